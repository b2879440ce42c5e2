"""Measure how far another seed would move a p-value, beyond the count of its copies.

All copies share one parent and one mean of imputations. So the test is repeated on a
small scale, each time with another parent and a replicate of that mean.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from .._engine.loop import (
    OTHER_SEEDS,
    Copier,
    Scorer,
    find_parent,
    score_copies,
    score_observed,
    stream,
)
from .._engine.workspace import Workspace
from .._input.parameters import draw_seed
from .._preparation.imputation import N_BATCHES
from .._support.threads import one_blas_thread
from .._support.types import Floats

# The copies of each repeat. Together they cost a quarter of a test's default 999.
_N_COPIES = 24
# The normal score of the least p-value among a thousand data sets.
_FAR = 3.1


@dataclass(frozen=True)
class SeedError:
    """The mean and the deviation of the statistic over seeds, as a normal score."""

    mean: float
    deviation: float


@one_blas_thread()
def seed_error(
    repeat: Callable[[int], tuple[Copier, Scorer]], weights: Floats, seed: int
) -> SeedError:
    """Follow :eq:`seed-error`. The statistic's parts have these ``weights``."""
    rng, values = stream(seed, OTHER_SEEDS), []
    common = draw_seed(rng)
    for number in range(N_BATCHES):
        copier, scorer = repeat(number)
        parent = find_parent(copier, draw_seed(rng), Workspace())
        # The same random numbers make the repeats' copies alike, which saves many.
        batches = score_copies(copier, scorer, _N_COPIES, common, parent=parent)
        values.append(np.concatenate([[score_observed(copier, scorer)], *batches]))
    parts = np.reshape(values, (N_BATCHES, 1 + _N_COPIES, -1))
    # The cube root of a sum of few squares is near normal (Wilson and Hilferty, 1931).
    parts = np.where((parts >= 0).all(axis=(0, 1)), np.cbrt(parts), parts)
    return _from_gaps(parts[:, :1] - parts[:, 1:], weights)


def _from_gaps(gaps: Floats, weights: Floats) -> SeedError:
    """Take the data's statistic less each copy's, by repeat, copy and part."""
    with np.errstate(all="ignore"):
        scores = gaps / np.sqrt(gaps.var(axis=1, ddof=1).mean(axis=0))
    scores = np.where(np.isfinite(scores).all(axis=(0, 1)), scores, 0.0)
    means = scores.mean(axis=1)
    noise = (scores - means[:, None]).var(axis=0, ddof=1).sum(axis=0)
    noise /= _N_COPIES * (_N_COPIES - 1)
    excess = means.var(axis=0, ddof=1) - noise
    # An excess that is lost in its own error does not show that there is none.
    variances = (excess + np.hypot(excess, noise * np.sqrt(2 / (N_BATCHES - 1)))) / 2
    # A part counts as it does in a harmonic mean of p-values.
    shares = weights / special.ndtr(-np.clip(means.mean(axis=0), -_FAR, _FAR))
    shares /= shares.sum()
    return SeedError(
        float(shares @ means.mean(axis=0)), float(np.sqrt(shares @ variances))
    )
