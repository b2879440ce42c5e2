"""Show the progress of a long loop, and say when kernels compile."""

import logging
import multiprocessing
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from importlib.util import find_spec

from tqdm.std import TqdmDefaultWriteLock, tqdm

_DELAY_SECONDS = 3.0
_logger = logging.getLogger("sklearn_ggm_gof")


class _DelayedBar(tqdm):
    """A bar that nobody asked for, and which must leave the process as it was.

    A plain one starts a monitor thread, and its lock fixes the start method of
    multiprocessing, even if it never shows.
    """

    monitor_interval = 0


_DelayedBar.set_lock(TqdmDefaultWriteLock.th_lock)


def _may_speak() -> bool:
    # A worker does not know its caller's level, and the caller speaks for it.
    is_worker = multiprocessing.parent_process() is not None
    return not is_worker and _logger.isEnabledFor(logging.WARNING)


def _in_notebook() -> bool:
    return "ipykernel" in type(sys.stderr).__module__


def _in_terminal() -> bool:
    # tqdm's disable=None fails on a closed stream, and takes a notebook for a file.
    try:
        return sys.stderr.isatty()
    except (AttributeError, ValueError):  # there is none, or it is closed
        return False


@cache
def announce_compiling() -> None:
    """Log one line in a process. Python shows no level below a warning by default."""
    if _may_speak():
        _logger.warning("sklearn-ggm-gof is compiling its kernels, on their first use.")


@contextmanager
def progress_bar(
    total: int, unit: str, verbose: bool
) -> Iterator[Callable[[int], object]]:
    """Yield a function that advances the bar.

    If not ``verbose``, the bar shows only in a terminal or a notebook, after a delay,
    and is cleared at the end.
    """
    if verbose:
        # tqdm.auto warns in a notebook without ipywidgets, where a text bar does well.
        module = import_module("tqdm.auto" if find_spec("ipywidgets") else "tqdm")
        bar = module.tqdm(total=total, unit=f" {unit}")
    elif _may_speak() and (_in_notebook() or _in_terminal()):
        bar = _DelayedBar(
            desc="sklearn-ggm-gof",
            total=total,
            unit=f" {unit}",
            delay=_DELAY_SECONDS,
            leave=False,
            miniters=1,
            # A notebook cannot move the cursor up, so nested bars share one line.
            position=0 if _in_notebook() else None,
        )
    else:
        yield lambda count: None
        return
    with bar:
        yield bar.update
