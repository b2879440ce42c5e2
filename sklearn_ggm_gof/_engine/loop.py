"""The one Monte Carlo loop: the hub, blocks of copies, seeds, joblib and progress."""

import math
import time
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import CancelledError
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs

from .._support.progress import progress_bar
from .._support.threads import one_blas_thread
from .._support.types import Floats
from .chains import Chain
from .kernels.lanes import WIDTH
from .workspace import Workspace

# Takes a batch, scratch space and the number of lanes in use. Returns a new array
# with a row for each of those lanes. It must pickle, so it cannot be a closure.
Scorer: TypeAlias = Callable[[Floats, Workspace, int], Floats]

# Each use of random numbers has a stream of its own under the one seed.
HUB, COPIES, TIES, SPLIT, PATH, DESIGN, REPEATS = range(7)
# Long enough to hide a task's overhead, short enough to answer Ctrl-C.
_BLOCK_SECONDS = 0.25
_MAX_RETRIES = 3


def stream(seed: int, *key: int) -> np.random.Generator:
    """Return the generator for one use, which no other use overlaps."""
    # SFC64 is the fastest of NumPy's generators, and normals are much of the cost.
    sequence = np.random.SeedSequence(seed, spawn_key=key)
    return np.random.Generator(np.random.SFC64(sequence))


@dataclass
class _Job:
    """All that a worker needs. A batch's seed depends on its number alone."""

    chain: Chain
    hub: Floats
    scorer: Scorer
    n_copies: int
    seed: int
    spare: list[Workspace]

    def batch(self, number: int) -> Floats:
        # Fresh memory costs as much as a batch, so workers hand theirs on.
        try:
            workspace = self.spare.pop()
        except IndexError:
            workspace = Workspace()
        with one_blas_thread():
            rng = stream(self.seed, COPIES, number)
            copies = self.chain.copies(self.hub, rng, workspace)
            count = min(WIDTH, self.n_copies - number * WIDTH)
            scores = self.scorer(copies, workspace, count)
        self.spare.append(workspace)
        return scores

    def __sizeof__(self) -> int:
        # joblib's Dask backend sends an argument once, instead of with every task,
        # if it reports a size above a kilobyte.
        return 2**10 + 2 * self.hub.nbytes


def _run_block(job: _Job, numbers: range) -> list[Floats]:
    return [job.batch(number) for number in numbers]


def score_observed(chain: Chain, scorer: Scorer) -> Floats:
    """Score the data by the very code that scores its copies."""
    workspace = Workspace()
    with one_blas_thread():
        return scorer(chain.observed(workspace), workspace, 1)[0]


def score_copies(
    chain: Chain,
    scorer: Scorer,
    n_copies: int,
    seed: int,
    *,
    n_jobs: int | None = None,
    holds_gil: bool = False,
    verbose: bool = False,
) -> Generator[Floats, None, None]:
    """Yield the copies' scores in order, a batch at a time. Close it to stop early."""
    workspace = Workspace()
    with one_blas_thread():
        # Copies made straight from the data would all be closer to it than they
        # are to each other. From a hub, the data is just one more spoke.
        hub = chain.hub(stream(seed, HUB), workspace)
    job = _Job(chain, hub, scorer, n_copies, seed, [workspace])
    numbers = range(math.ceil(n_copies / WIDTH))
    with progress_bar(n_copies, "copies", verbose) as advance:
        if effective_n_jobs(n_jobs) == 1:
            batches = (job.batch(number) for number in numbers)
        else:
            batches = _in_parallel(job, numbers, n_jobs, holds_gil)
        try:
            for scores in batches:
                advance(len(scores))
                yield scores
        finally:
            batches.close()


def _in_parallel(
    job: _Job, numbers: range, n_jobs: int | None, holds_gil: bool
) -> Generator[Floats, None, None]:
    n_workers, started = effective_n_jobs(n_jobs), time.perf_counter()
    done, stopped = 0, False

    def blocks(rest: range) -> Iterator[range]:
        # Blocks follow the pace so far, and shrink toward the end so that the workers
        # finish together. Their sizes change no result.
        while rest and not stopped:
            pace = done / (n_workers * (time.perf_counter() - started + 1e-6))
            size = 1 + int(min(pace * _BLOCK_SECONDS, len(rest) / (3 * n_workers)))
            yield rest[:size]
            rest = rest[size:]

    for retries_left in range(_MAX_RETRIES, -1, -1):
        if done == len(numbers):
            return
        results = Parallel(
            n_jobs=n_jobs,
            prefer="processes" if holds_gil else "threads",
            batch_size=1,
            return_as="generator",
        )(delayed(_run_block)(job, block) for block in blocks(numbers[done:]))
        try:
            for block in results:
                done += len(block)
                yield from block
        except GeneratorExit:
            # joblib warns about abandoned tasks, so let the few under way finish.
            stopped = True
            for _ in results:
                pass
            raise
        except CancelledError:
            # A Dask worker died with the only copy of the job. Send it again.
            if not retries_left:
                raise
