"""Run tasks on joblib's workers, which must see just what the caller sees."""

import os
import warnings
from collections.abc import Callable, Generator, Iterable
from contextlib import nullcontext
from itertools import islice, takewhile
from typing import Any

from joblib import Parallel, delayed, effective_n_jobs, wrap_non_picklable_objects
from sklearn import config_context, get_config

from .threads import limited_by_thread, one_blas_thread


class _Parcel:
    """A function, and the caller's warning filters and configuration of scikit-learn.

    sklearn.utils.parallel would carry them too, but it resets the process's
    warning filters in every thread.
    """

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self.function, self.config = function, get_config()
        self.filters: list[Any] = list(warnings.filters)
        self.process = os.getpid()

    def __getstate__(self) -> dict[str, Any]:
        # The function travels as one plain pickle. Left to joblib, a transposed view
        # of a memory map inside it is rebuilt in the wrong order, and a lambda does
        # not reach the multiprocessing backend.
        return vars(self) | {
            name: wrap_non_picklable_objects(getattr(self, name), keep_wrapper=False)
            for name in ("function", "filters")
        }

    def __sizeof__(self) -> int:
        # joblib's Dask backend sends an argument once, instead of with every task,
        # if it reports a size above a kilobyte.
        return 2**11


def _run(parcel: _Parcel, task: Any) -> Any:
    libraries = limited_by_thread()
    with (
        config_context(**parcel.config),
        one_blas_thread(),
        libraries.limit(limits=1) if len(libraries) else nullcontext(),
    ):
        if parcel.process == os.getpid():
            return parcel.function(task)
        with warnings.catch_warnings():
            warnings.resetwarnings()
            for action, message, category, module, line in parcel.filters:
                text, place = (
                    str(getattr(p, "pattern", p or "")) for p in (message, module)
                )
                warnings.filterwarnings(
                    action, text, category, place, line, append=True
                )
            return parcel.function(task)


def run_tasks(
    function: Callable[[Any], Any],
    tasks: Iterable[Any],
    n_jobs: int | None,
    prefer: str | None = None,
) -> Generator[Any, None, None]:
    """Yield the function's result for each task, in order. Close it to stop early."""
    # Where threads are preferred, joblib would forget the n_jobs of parallel_config.
    n_workers = effective_n_jobs(n_jobs)
    if n_workers == 1:
        for task in tasks:
            with one_blas_thread():
                result = function(task)
            yield result
        return
    parcel, stopped = _Parcel(function), False
    calls = (delayed(_run)(parcel, t) for t in takewhile(lambda _: not stopped, tasks))
    try:
        Parallel(prefer=prefer)
    except ValueError:  # the caller requires shared memory
        prefer = "threads"
    options = {"n_jobs": n_workers, "prefer": prefer, "batch_size": 1}
    # Libraries change the warning filters for a moment, which threads make permanent.
    with warnings.catch_warnings(), one_blas_thread():
        try:
            streaming = Parallel(return_as="generator", **options)
        except ValueError:  # this backend can only return lists
            streaming = None
        if streaming is None:
            with Parallel(**options) as parallel:
                while some := list(islice(calls, 2 * n_workers)):
                    yield from parallel(some)
            return
        results = streaming(calls)
        try:
            for result in results:
                yield result
        except GeneratorExit:
            # joblib warns about abandoned tasks, so let the few under way finish.
            stopped = True
            for _ in results:
                pass
            raise
