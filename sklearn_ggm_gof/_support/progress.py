"""A progress bar that suits terminals and notebooks."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from importlib.util import find_spec


@contextmanager
def progress_bar(
    total: int, unit: str, verbose: bool
) -> Iterator[Callable[[int], object]]:
    """Yield a function that advances the bar, or does nothing if not ``verbose``."""
    if not verbose:
        yield lambda count: None
        return
    # tqdm.auto warns in a notebook without ipywidgets, where the text bar does well.
    tqdm = import_module("tqdm.auto" if find_spec("ipywidgets") else "tqdm").tqdm
    with tqdm(total=total, unit=f" {unit}") as bar:
        yield bar.update
