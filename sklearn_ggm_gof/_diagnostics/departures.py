"""Measure how far rows are from independent Gaussian draws.

Each check is flagged only if it is both significant and large enough to matter. Columns
may be dependent in any way, so a mean over the columns is given the variance that their
correlations imply. The checks give advice, and never change a p-value. Their thresholds
are held to ``python -m benchmarks.false_alarms``.
"""

import numpy as np
from scipy import special, stats

from .._input.finding import N_WORST, Finding
from .._input.residuals import unit_columns
from .._input.sample import Sample
from .._support.types import Floats, Integers, Mask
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
_MIN_AUTOCORRELATION, _MIN_LONE_AUTOCORRELATION = 0.05, 0.3
# The same for the variance of the rows' lengths, over that of Gaussian rows.
_MIN_LENGTH_RATIO = 1.1


def measure(data: Sample) -> dict[str, Finding]:
    """Check the tails, the skewness and the autocorrelation, given rows enough."""
    if (found := Residuals.of(data)) is None:
        return {}
    lagged = autocorrelation(found, data)
    in_time = _in_time(found, lagged, np.concatenate(_follows(data))[1:])
    findings = (
        _column_tails(found),
        _joint_tails(found),
        _skewness(found, lagged * in_time[0].flagged),
        *in_time,
    )
    return {finding.check: finding for finding in findings}


def _lone_bound(n_columns: int) -> float:
    """Return the score that makes a single column significant, among so many."""
    return float(-special.ndtri(_LONE_LEVEL / n_columns))


def _worst(scores: Floats, varying: Integers) -> tuple[int, ...]:
    return tuple(varying[np.argsort(-scores)[:N_WORST]].tolist())


def _column_tails(found: Residuals) -> Finding:
    rows, n, scores = found.levelled, found.counts, tail_scores(found)
    excess = n * np.square(np.square(rows)).sum(axis=0) - 3 * (n - 1) / (n + 1)
    in_all = (
        found.pooled(scores, 4) > _CRITICAL + _TAIL_MARGIN / np.sqrt(n.mean())
        and excess.mean() > _MIN_KURTOSIS
    )
    bound = _lone_bound(len(scores))
    lone = (scores > bound + bound**2 / np.sqrt(n)) & (excess > _MIN_LONE_KURTOSIS)
    flagged, worst = bool(in_all or lone.any()), _worst(scores, found.varying)
    return Finding("column tails", float(excess.mean()), flagged, worst)


def _joint_tails(found: Residuals) -> Finding:
    """Read the complete rows, whose lengths have an exactly known variance."""
    rows, observed = found.levelled[:, found.some], found.observed[:, found.some]
    tails = joint_tails(rows, observed, found.parts(np.all(observed, axis=1)))
    is_significant = np.log(tails.ratio) > _CRITICAL * tails.error
    flagged = bool(is_significant and tails.ratio > _MIN_LENGTH_RATIO)
    return Finding("joint tails", float(tails.kurtosis), flagged)


def _skewness(found: Residuals, likeness: Floats) -> Finding:
    gap, variance = median_gaps(found)
    # The gap is odd and has no linear part, so in a series its terms correlate about as
    # the cube of the values do.
    cubes = np.clip(likeness, 0, 1 - 1 / found.counts) ** 3
    variance *= (1 + cubes) / (1 - cubes)
    scores = gap**2 / variance
    pooled = found.pooled((scores - 1) / np.sqrt(2), 4)
    effect = np.sqrt(np.mean(gap**2 - variance).clip(0))
    lone = (np.sqrt(scores) > _LONE_SKEW_MARGIN * _lone_bound(len(scores))) & (
        np.abs(gap) > _MIN_LONE_SKEWNESS
    )
    flagged = bool(
        (pooled > _POOLED_SKEW_MARGIN * _CRITICAL and effect > _MIN_SKEWNESS)
        or lone.any()
    )
    return Finding("skewness", float(effect), flagged, _worst(scores, found.varying))


def _follows(data: Sample) -> list[Mask]:
    return [np.append(False, group.follows[1:]) for group in data.groups]


def autocorrelation(found: Residuals, data: Sample) -> Floats:
    """Return that of each column, at lag one."""
    residuals, follows = found.in_order, _follows(data)
    linked = np.concatenate(follows)[1:]
    lagged = np.einsum("ij,ij->j", residuals[1:][linked], residuals[:-1][linked])
    # This is what regressing out takes away.
    lost = (np.vdot(b[1:][f[1:]], b[:-1][f[1:]]) for b, f in zip(found.bases, follows))
    return lagged + sum(lost) / found.dof


def _in_time(found: Residuals, lagged: Floats, linked: Mask) -> tuple[Finding, Finding]:
    """Measure how alike successive rows are, and say whether they are a series."""
    scores, value = lagged * np.sqrt(found.dof), float(lagged.mean())
    in_all = (
        abs(found.pooled(scores, 2)) > _CRITICAL and abs(value) > _MIN_AUTOCORRELATION
    )
    lone = (np.abs(scores) > _lone_bound(len(scores))) & (
        np.abs(lagged) > _MIN_LONE_AUTOCORRELATION
    )
    flagged = bool(in_all or lone.sum() > 1)
    worst = _worst(np.abs(scores), found.varying)
    decays = not flagged or _decays(found.in_order[:, lone | in_all], linked)
    return (
        Finding("autocorrelation", value, flagged and decays, worst),
        Finding("sorted rows", value * (not decays), not decays, worst),
    )


def _decays(residuals: Floats, linked: Mask) -> bool:
    """Say whether rows two apart differ more than neighbours do, as in a series.

    In a sorted table, or one of long blocks, they differ just as much. Ranks keep a few
    far rows from deciding.
    """
    ranks = stats.rankdata(residuals, axis=0)
    scores = unit_columns(special.ndtri(ranks / (len(ranks) + 1)))
    likeness = np.vdot(scores[1:][linked], scores[:-1][linked]) / scores.shape[1]
    steps = np.diff(scores, axis=0)
    first, second = (s[linked[1:] & linked[:-1]] for s in (steps[:-1], steps[1:]))
    near = (first**2 + second**2).sum(axis=1) / 2
    growth = ((first + second) ** 2).sum(axis=1) - near
    # An autoregression grows by its coefficient, and a sorted table by nothing.
    least = max(likeness / 2 * near.sum(), 2 * np.linalg.norm(growth))
    return bool(likeness < 0 or growth.sum() > least)
