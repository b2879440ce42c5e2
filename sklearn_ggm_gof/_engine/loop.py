"""The one Monte Carlo loop, for any source of copies: blocks, seeds and progress."""

import math
import time
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import CancelledError
from contextlib import closing
from functools import partial
from typing import Protocol, TypeAlias

import numpy as np
from joblib import effective_n_jobs

from .._support.progress import progress_bar
from .._support.threads import one_blas_thread
from .._support.types import Floats
from .._support.workers import run_tasks
from .kernels.lanes import WIDTH
from .workspace import Batch, Workspace

# Returns a new array, with a row for each data set of the batch.
Scorer: TypeAlias = Callable[[Batch], Floats]

# Each use of random numbers has a stream of its own under the one seed.
(
    PARENT,
    COPIES,
    TIES,
    SPLIT,
    PATH,
    DESIGN,
    REPEATS,
    LATENT,
    ROUNDS,
    PILOT,
    ROW_LEVELS,
) = range(11)
# Long enough to hide a task's overhead, short enough to answer Ctrl-C.
_BLOCK_SECONDS = 0.25
_MAX_RETRIES = 3


class Copier(Protocol):
    """A source of copies that are exchangeable with the data under the null."""

    def observed(self, workspace: Workspace) -> Batch:
        """Return the data in the form of a batch of copies."""

    def parent(self, rng: np.random.Generator, workspace: Workspace) -> list[Floats]:
        """Return what all the copies start from."""

    def copies(
        self, parent: list[Floats], rng: np.random.Generator, workspace: Workspace
    ) -> list[Floats]:
        """Return the states of one batch."""


def stream(seed: int, *key: int) -> np.random.Generator:
    """Return the generator for one use, which no other use overlaps."""
    # SFC64 is the fastest of NumPy's generators, and normals are much of the cost.
    sequence = np.random.SeedSequence(seed, spawn_key=key)
    return np.random.Generator(np.random.SFC64(sequence))


def _score_block(
    copier: Copier,
    parent: list[Floats],
    scorer: Scorer,
    n_copies: int,
    seed: int,
    spare: list[Workspace],
    numbers: range,
) -> list[Floats]:
    """Score some batches on a worker. A batch's seed depends on its number alone."""
    # Fresh memory costs as much as a batch, so workers hand theirs on.
    try:
        workspace = spare.pop()
    except IndexError:
        workspace = Workspace()
    scores = []
    for number in numbers:
        copies = copier.copies(parent, stream(seed, COPIES, number), workspace)
        count = min(WIDTH, n_copies - number * WIDTH)
        scores.append(scorer(Batch(copies, workspace, count)))
    spare.append(workspace)
    return scores


@one_blas_thread()
def score_observed(copier: Copier, scorer: Scorer) -> Floats:
    """Score the data by the very code that scores its copies."""
    return scorer(copier.observed(Workspace()))[0]


@one_blas_thread()
def find_parent(copier: Copier, seed: int, workspace: Workspace) -> list[Floats]:
    # Copies made straight from the data would all be closer to it than they are to
    # each other. From a parent, the data is just one more sibling.
    return copier.parent(stream(seed, PARENT), workspace)


def score_copies(
    copier: Copier,
    scorer: Scorer,
    n_copies: int,
    seed: int,
    *,
    n_jobs: int | None = None,
    holds_gil: bool = False,
    verbose: bool = False,
    parent: list[Floats] | None = None,
) -> Generator[Floats, None, None]:
    """Yield the copies' scores in order, a batch at a time. Close it to stop early."""
    workspace = Workspace()
    parent = parent or find_parent(copier, seed, workspace)
    job = partial(_score_block, copier, parent, scorer, n_copies, seed, [workspace])
    prefer = "processes" if holds_gil else "threads"
    numbers, done = range(math.ceil(n_copies / WIDTH)), 0
    n_workers, started = effective_n_jobs(n_jobs), time.perf_counter()
    seconds = _BLOCK_SECONDS if n_workers > 1 else 0.0

    def blocks(rest: range) -> Iterator[range]:
        # Blocks follow the pace so far, and shrink toward the end so that the workers
        # finish together. Their sizes change no result.
        while rest:
            pace = done / (n_workers * (time.perf_counter() - started + 1e-6))
            size = 1 + int(min(pace * seconds, len(rest) / (3 * n_workers)))
            yield rest[:size]
            rest = rest[size:]

    with progress_bar(n_copies, "copies", verbose) as advance:
        for retries_left in range(_MAX_RETRIES, -1, -1):
            try:
                with closing(
                    run_tasks(job, blocks(numbers[done:]), n_jobs, prefer)
                ) as run:
                    for block in run:
                        done += len(block)
                        advance(sum(map(len, block)))
                        yield from block
                return
            except CancelledError:
                # A Dask worker died with the only copy of the job. Send it again.
                if not retries_left:
                    raise
