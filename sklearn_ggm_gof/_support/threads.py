"""Keep BLAS on one thread while a test runs."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_n_holders = 0
_limit: Any = None


@cache
def _controller() -> ThreadpoolController:
    # Finding the libraries takes milliseconds, as long as a small test.
    return ThreadpoolController()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS, so that it neither fights joblib nor rounds differently under it.

    The limit belongs to the process. It is counted, so that the last of several
    threads to leave restores the user's setting.
    """
    global _limit, _n_holders
    with _lock:
        if _n_holders == 0:
            _limit = _controller().limit(limits=1, user_api="blas")
        _n_holders += 1
    try:
        yield
    finally:
        with _lock:
            _n_holders -= 1
            if _n_holders == 0:
                _limit.restore_original_limits()
