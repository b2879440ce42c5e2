"""A progress bar that suits terminals and notebooks."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import TqdmWarning


@contextmanager
def progress_bar(
    total: int, unit: str, verbose: bool
) -> Iterator[Callable[[int], object]]:
    """Yield a function that advances the bar, or does nothing if not ``verbose``."""
    if not verbose:
        yield lambda count: None
        return
    with warnings.catch_warnings():
        # A notebook without ipywidgets gets the text bar, which needs no warning.
        warnings.simplefilter("ignore", TqdmWarning)
        from tqdm.auto import tqdm
    with tqdm(total=total, unit=f" {unit}") as bar:
        yield bar.update
