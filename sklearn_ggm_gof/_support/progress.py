"""A progress bar that suits terminals and notebooks."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from importlib.util import find_spec

from .waits import waiting


@contextmanager
def progress_bar(
    total: int, unit: str, verbose: bool
) -> Iterator[Callable[[int], object]]:
    """Yield a function that advances the bar.

    If not ``verbose``, there is only a line that says how long a long wait will be.
    """
    if not verbose:
        started, steps = time.perf_counter(), list[int]()

        def reason() -> str:
            text = f"working through up to {total:,} {unit}"
            if not (done := sum(steps)):
                return text
            left = (time.perf_counter() - started) * (total - done) / done
            return f"{text}, for about {max(left, 1):.0f} s more"

        with waiting(reason):
            yield steps.append
        return
    # tqdm.auto warns in a notebook without ipywidgets, where the text bar does well.
    tqdm = import_module("tqdm.auto" if find_spec("ipywidgets") else "tqdm").tqdm
    with tqdm(total=total, unit=f" {unit}") as bar, waiting(None):
        yield bar.update
