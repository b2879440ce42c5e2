"""Keep BLAS on one thread while a test runs."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

_held = threading.Lock()


@cache
def _controller() -> ThreadpoolController:
    # Finding the libraries takes milliseconds, as long as a small test.
    return ThreadpoolController()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS, so that it neither fights joblib nor rounds differently under it.

    The limit belongs to the process, so only the first thread to ask sets it. It has
    to be used as a context: threadpoolctl lets no other thread set a limit until then.
    """
    if not _held.acquire(blocking=False):
        yield
        return
    try:
        with _controller().limit(limits=1, user_api="blas"):
            yield
    finally:
        _held.release()


@cache
def limited_by_thread() -> ThreadpoolController:
    """Select the libraries whose limit holds only in the thread that sets it."""
    paths = [
        library["filepath"]
        for library in _controller().select(user_api="blas").info()
        if library["internal_api"] == "mkl"
        or library.get("threading_layer") == "openmp"
    ]
    return _controller().select(filepath=paths)
