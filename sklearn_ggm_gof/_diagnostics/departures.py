"""Measure how far rows are from independent Gaussian draws.

Each check is flagged only if it is both significant and large enough to matter. Columns
may be dependent in any way, so a mean over the columns is given the variance that their
correlations imply. The checks give advice, and never change a p-value. Their thresholds
are held to ``python -m benchmarks.false_alarms``.
"""

import numpy as np
from scipy import special

from .._input.finding import N_WORST, Finding
from .._input.sample import Sample
from .._support.types import Floats
from .order import are_alike
from .residuals import Residuals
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

    lagged, is_dependent = found.autocorrelation(found.in_order), are_alike(found)

    # The skewness. The gap is odd and has no linear part, so in a series its terms
    # correlate about as the cube of the values do.
    gap, variance = median_gaps(found)
    cubes = np.clip(lagged * is_dependent, 0, 1 - 1 / n) ** 3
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
        Finding(
            "autocorrelation",
            float(lagged.mean()),
            is_dependent,
            _worst(np.abs(lagged), found),
        ),
    )
    return {finding.check: finding for finding in findings}


def _worst(scores: Floats, found: Residuals) -> tuple[int, ...]:
    return tuple(found.varying[np.argsort(-scores)[:N_WORST]].tolist())
