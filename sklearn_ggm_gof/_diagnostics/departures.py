"""Measure how far rows are from independent Gaussian draws.

Each check is flagged only if it is both significant and large enough to matter. Columns
may be dependent in any way, so a mean over the columns is given the variance that their
correlations imply. The checks give advice, and never change a p-value. Their thresholds
are held to ``python -m benchmarks.false_alarms``.
"""

import numpy as np
from scipy import special

from .._input.finding import N_WORST, Finding
from .._input.residuals import unit_columns
from .._input.sample import Sample
from .._support.types import Floats, Mask
from .residuals import Residuals, rank_scores
from .shape import joint_tails, median_gaps, tail_scores

# A normal score exceeds this once in 4,000 times. The checks share a budget of 1%.
_CRITICAL = 3.5
# The level at which one column alone is flagged, before Bonferroni's correction.
_LONE_LEVEL = 5e-5
# In few rows these scores have a long right tail, so their critical values are raised:
# for tails by so much over √n, and for skewness by these multiples.
_TAIL_MARGIN, _POOLED_SKEW_MARGIN, _LONE_SKEW_MARGIN = 5, 2, 1.2
# The smallest effects that are flagged, in the mean of all columns and in one alone.
_MIN_KURTOSIS, _MIN_LONE_KURTOSIS = 0.2, 2
_MIN_SKEWNESS, _MIN_LONE_SKEWNESS = 0.15, 0.3
_MIN_AUTOCORRELATION, _MIN_LONE_AUTOCORRELATION = 0.05, 0.3


def measure(data: Sample) -> dict[str, Finding]:
    """Check the tails, the skewness and the autocorrelation, given rows enough."""
    if (found := Residuals.of(data)) is None:
        return {}
    # This score makes a single column significant, among so many.
    n, bound = found.counts, float(-special.ndtri(_LONE_LEVEL / len(found.varying)))

    # The tails of each column.
    tails = tail_scores(found)
    excess = n * np.square(np.square(found.levelled)).sum(axis=0) - 3 * (n - 1) / (
        n + 1
    )
    in_all = found.pooled(tails, 4) > _CRITICAL + _TAIL_MARGIN / np.sqrt(n.mean())
    lone = (tails > bound + bound**2 / np.sqrt(n)) & (excess > _MIN_LONE_KURTOSIS)
    is_heavy = bool((in_all and excess.mean() > _MIN_KURTOSIS) or lone.any())

    # The joint tails of the complete rows, whose lengths have a known variance.
    is_complete = found.observed[:, found.some].all(axis=1)
    ratio, error, kurtosis = joint_tails(found, found.levelled, found.some, is_complete)
    # Their variance matters if it is a tenth above that of Gaussian rows.
    is_uneven = bool(np.log(ratio) > _CRITICAL * error and ratio > 1.1)

    # How alike successive rows are, and whether they are a series.
    lagged = found.autocorrelation()
    z, likeness = lagged * np.sqrt(found.dof), float(lagged.mean())
    in_all = (
        abs(found.pooled(z, 2)) > _CRITICAL and abs(likeness) > _MIN_AUTOCORRELATION
    )
    lone = (np.abs(z) > bound) & (np.abs(lagged) > _MIN_LONE_AUTOCORRELATION)
    are_alike = bool(in_all or lone.sum() > 1)
    is_series = are_alike and _decays(found.in_order[:, lone | in_all], found.linked)
    is_sorted = are_alike and not is_series

    # The skewness. The gap is odd and has no linear part, so in a series its terms
    # correlate about as the cube of the values do.
    gap, variance = median_gaps(found)
    cubes = np.clip(lagged * is_series, 0, 1 - 1 / n) ** 3
    variance *= (1 + cubes) / (1 - cubes)
    squares = gap**2 / variance
    skewness = float(np.sqrt(np.mean(gap**2 - variance).clip(0)))
    in_all = (
        found.pooled((squares - 1) / np.sqrt(2), 4) > _POOLED_SKEW_MARGIN * _CRITICAL
    )
    lone = (np.sqrt(squares) > _LONE_SKEW_MARGIN * bound) & (
        np.abs(gap) > _MIN_LONE_SKEWNESS
    )
    is_skewed = bool((in_all and skewness > _MIN_SKEWNESS) or lone.any())

    findings = (
        Finding("column tails", float(excess.mean()), is_heavy, _worst(tails, found)),
        Finding("joint tails", float(kurtosis), is_uneven),
        Finding("skewness", skewness, is_skewed, _worst(squares, found)),
        Finding("autocorrelation", likeness, is_series, _worst(np.abs(z), found)),
        Finding(
            "sorted rows", likeness * is_sorted, is_sorted, _worst(np.abs(z), found)
        ),
    )
    return {finding.check: finding for finding in findings}


def _worst(scores: Floats, found: Residuals) -> tuple[int, ...]:
    return tuple(found.varying[np.argsort(-scores)[:N_WORST]].tolist())


def _decays(residuals: Floats, linked: Mask) -> bool:
    """Say whether rows two apart differ more than neighbours do, as in a series.

    In a sorted table, or one of long blocks, they differ just as much. Ranks keep a few
    far rows from deciding.
    """
    scores = unit_columns(rank_scores(residuals))
    likeness = np.vdot(scores[1:][linked], scores[:-1][linked]) / scores.shape[1]
    steps = np.diff(scores, axis=0)
    first, second = (s[linked[1:] & linked[:-1]] for s in (steps[:-1], steps[1:]))
    near = (first**2 + second**2).sum(axis=1) / 2
    growth = ((first + second) ** 2).sum(axis=1) - near
    # An autoregression grows by its coefficient, and a sorted table by nothing.
    least = max(likeness / 2 * near.sum(), 2 * np.linalg.norm(growth))
    return bool(likeness < 0 or growth.sum() > least)
