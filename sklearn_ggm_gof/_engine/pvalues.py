"""From the statistics of the data and its copies to p-values."""

from typing import NamedTuple

import numpy as np
from scipy import stats

from .._support.types import Floats

# Values this close, relative to their size, always tie.
MIN_TOLERANCE = 1e-12
# Values further apart never tie, unless the statistic says that the copies keep it.
MAX_TOLERANCE = 1e-9
# So many of the largest values give the scale of a tail.
_TAIL = 8


class Ranked(NamedTuple):
    """The values to rank, of the data and then its copies.

    A combined statistic also has its parts' p-values, the most telling first, and
    values that are ``sharpened`` to tell more among few copies.
    """

    values: Floats
    components: tuple[tuple[str, float], ...] = ()
    sharpened: Floats | None = None


def tie_tolerance(values: Floats) -> Floats:
    """Return, for each value, the distance within which another ties with it.

    A chain of rotations leaves far more round-off than a few machine epsilons.
    Yet a statistic may be a large constant plus a small signal, so the tolerance
    also stays well below the range of the values.
    """
    finite = np.isfinite(values)
    if not finite.any():
        return np.zeros_like(values)
    sizes = np.where(finite, np.abs(values), 0.0)
    sizes = np.maximum(sizes, np.median(sizes[finite]))
    tolerance = 1e-8 * np.ptp(values[finite])
    return np.minimum(
        np.maximum(MIN_TOLERANCE * sizes, tolerance), MAX_TOLERANCE * sizes
    )


def sides(observed: float, null: Floats) -> Floats:
    """Return 1, 0 or -1 for each copy above, tied with or below the observed value."""
    tolerance = tie_tolerance(np.append(observed, null))[0]
    return (null > observed + tolerance) * 1.0 - (null < observed - tolerance)


def monte_carlo_pvalue(
    side: Floats, alternative: str, ties: str, rng: np.random.Generator
) -> float:
    """Return :eq:`p-value`, given each copy's side of the observed statistic."""
    above, below = int(np.sum(side > 0)), int(np.sum(side < 0))
    tied = len(side) - above - below
    share = tied + 1 if ties == "conservative" else int(rng.integers(1, tied + 2))
    count = {
        "greater": above + share,
        "less": below + share,
        "two-sided": 2 * (min(above, below) + share),
    }[alternative]
    return min(1.0, count / (len(side) + 1))


def stopping_point(side: Floats, alternative: str, stop_after: int) -> int | None:
    """Count the copies up to the ``stop_after``-th that is at least as extreme."""
    extreme = np.flatnonzero(side >= 0 if alternative == "greater" else side <= 0)
    return int(extreme[stop_after - 1]) + 1 if len(extreme) >= stop_after else None


def rank_pvalues(values: Floats) -> Floats:
    """Return, for each value, the share of all values that are at least as large."""
    smaller = np.searchsorted(np.sort(values), values - tie_tolerance(values))
    return (len(values) - smaller) / len(values)


def combine_ranks(scores: Floats, weights: list[tuple[str, float]]) -> Ranked:
    """Return each data set's weighted mean of 1 / p over some named scores."""
    names, shares = zip(*weights)
    # The data is ranked among all M + 1 data sets, exactly as each copy is.
    pvalues = np.column_stack([rank_pvalues(values) for values in scores.T])
    top = np.sort(scores, axis=0)[-_TAIL - 2 :]
    with np.errstate(all="ignore"):
        # The data's distance above its copies, in their standard deviations.
        leads = np.nan_to_num([(x[0] - x[1:].mean()) / x[1:].std() for x in scores.T])
        # By ranks alone, a departure that only a light part sees could not stand out
        # among few copies, however strong it is. So an exponential tail says how much
        # rarer each part's largest value is than its rank.
        scales = (top[:-1] - top[0]).sum(axis=0) / _TAIL
        rarity = np.exp(np.clip(np.nan_to_num((top[-1] - top[-2]) / scales), 0, 50))
    # A strong departure gives several parts the least p-value. The one that lies
    # furthest beyond its copies then tells most about the cause.
    order = np.lexsort((-leads, pvalues[0]))
    components = tuple((names[k], float(pvalues[0, k])) for k in order if shares[k])
    terms = np.divide(shares, sum(shares)) / pvalues
    sharpened = terms * np.where(pvalues * len(scores) < 1.5, rarity, 1)
    return Ranked(terms.sum(axis=1), components, sharpened.sum(axis=1))


def holm(pvalues: Floats) -> Floats:
    """Adjust p-values by Holm's step-down rule."""
    order = np.argsort(pvalues)
    adjusted = np.empty_like(pvalues)
    adjusted[order] = np.maximum.accumulate(
        pvalues[order] * np.arange(len(order), 0, -1)
    )
    return np.minimum(adjusted, 1.0)


def benjamini_hochberg(pvalues: Floats) -> Floats:
    """Adjust p-values so that they bound the false discovery rate."""
    return stats.false_discovery_control(pvalues) if len(pvalues) else pvalues


def two_stage_pvalue(n_extreme: int, n_copies: int, n_early: int) -> float:
    """Return the p-value of a test that would have stopped at its first copies.

    It rejects at once if the data beats ``n_early`` copies, with p = 1 / (n_early + 1).
    Those outcomes rank before all others. So the chance of the ones among them that
    would have ended with more extreme copies is added.
    """
    more = np.arange(n_extreme + 1, n_copies + 1)
    passed_early = stats.hypergeom.pmf(0, n_copies, more, n_early).sum()
    return min(1.0, float(n_extreme + 1 + passed_early) / (n_copies + 1))
