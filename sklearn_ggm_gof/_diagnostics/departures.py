"""Measure how far rows are from independent Gaussian draws.

Each check is flagged only if it is both significant and large enough to matter. Columns
may be dependent in any way, so a mean over the columns is given the variance that their
correlations imply. The checks give advice, and never change a p-value. Their thresholds
are held to ``python -m benchmarks.false_alarms``.
"""

import numpy as np
from scipy import special, stats

from .._input.confounds import confound_basis
from .._input.origin import Finding
from .._input.residuals import unit_columns, unit_residuals_of
from .._input.rows import Rows
from .._support.types import Floats, Integers, Mask

# The fewest rows that are checked, and the most columns that are checked jointly or
# named.
MIN_ROWS, _MAX_JOINT_COLUMNS, N_WORST = 12, 200, 3
# A normal score exceeds this once in 4,000 times. The checks share a budget of 1%.
_CRITICAL = 3.5
# The level at which one column alone is flagged, before Bonferroni's correction.
_LONE_LEVEL = 5e-5
# Bonett and Seier's (2002) statistic is 13.29 times a log ratio, with the mean 3 and
# the standard deviation 3.54 / √(n + 2). Centring lowers that log ratio by 1 / 4n.
_BS_SCALE, _BS_MEAN, _BS_DEVIATION = 13.29, 3, 3.54
_BS_BIAS = 0.94  # 13.29 / 4 / 3.54
# In few rows these scores have a long right tail, so their critical values are raised:
# for tails by so much over √n, and for skewness by these multiples.
_TAIL_MARGIN, _POOLED_SKEW_MARGIN, _LONE_SKEW_MARGIN = 5, 2, 1.2
# The smallest effects that are flagged, in the mean of all columns and in one alone.
_MIN_KURTOSIS, _MIN_LONE_KURTOSIS = 0.2, 2
_MIN_SKEWNESS, _MIN_LONE_SKEWNESS = 0.15, 0.3
_MIN_AUTOCORRELATION, _MIN_LONE_AUTOCORRELATION = 0.05, 0.3
# The same for the variance of the rows' lengths, over that of Gaussian rows. Their
# metric has at least this ridge.
_MIN_LENGTH_RATIO, _MIN_RIDGE = 1.1, 0.1
# A series rises and falls, each in at least this share of its steps. With so many
# levels, it seldom stays.
_MIN_TURNS, _MANY_LEVELS = 0.05, 10


def measure(data: Rows) -> dict[str, Finding]:
    """Check the tails, the skewness and the autocorrelation, given rows enough."""
    bases = [confound_basis(g.confounds, len(g.values)) for g in data.groups]
    residuals = np.vstack(
        [unit_residuals_of(g) * len(g.values) ** 0.5 for g in data.groups]
    )
    observed = ~np.isnan(np.vstack([group.values for group in data.groups]))
    dof = sum(len(basis) - basis.shape[1] for basis in bases)
    varying = np.flatnonzero(residuals.any(axis=0) & (observed.sum(axis=0) >= MIN_ROWS))
    if dof + 1 < MIN_ROWS or varying.size == 0:
        return {}
    residuals, observed = unit_columns(residuals[:, varying]), observed[:, varying]
    # Confounds leave some rows with less variance, which would look like tails.
    unexplained = 1 - np.concatenate([np.einsum("ij,ij->i", b, b) for b in bases])
    rows = unit_columns(
        residuals[unexplained > 1e-6] / np.sqrt(unexplained[unexplained > 1e-6, None])
    )
    observed = observed[unexplained > 1e-6]
    some = slice(None, None, -(-len(varying) // _MAX_JOINT_COLUMNS))
    correlation = residuals[:, some].T @ residuals[:, some]
    codes = np.arange(len(bases)).repeat([len(basis) for basis in bases])
    is_complete, codes = observed[:, some].all(axis=1), codes[unexplained > 1e-6]
    # Groups have covariances of their own, whose mixture would look like tails.
    parts = [
        (own := rows[is_complete & (codes == g)][:, some], len(own) - basis.shape[1])
        for g, basis in enumerate(bases)
    ]
    if np.median([n_free for _, n_free in parts]) + 1 < MIN_ROWS:
        parts = [(rows[is_complete][:, some], dof - int(np.sum(~is_complete)))]
    joint = _joint_tails([part for part in parts if part[1] + 1 >= MIN_ROWS])
    follows = [np.append(False, group.follows[1:]) for group in data.groups]
    in_time = _autocorrelation(residuals, bases, follows, correlation, varying)
    likeness = _lag_one(residuals, bases, follows) * in_time[0].flagged
    findings = (
        _column_tails(rows, observed.sum(axis=0), correlation, varying),
        joint,
        _skewness(np.where(observed, rows, np.nan), correlation, varying, likeness),
        *in_time,
    )
    return {finding.check: finding for finding in findings}


def _pooled(scores: Floats, correlation: Floats, power: int) -> float:
    """Standardise the mean of scores that correlate as this power of the columns."""
    size = len(correlation)
    shared = (np.sum((correlation**2) ** (power // 2)) - size) / max(
        size * (size - 1), 1
    )
    return float(scores.mean() / np.sqrt(max(float(shared), 0.0) + 1 / len(scores)))


def _lone_bound(n_columns: int) -> float:
    """Return the score that makes a single column significant, among so many."""
    return float(-special.ndtri(_LONE_LEVEL / n_columns))


def _worst(scores: Floats, varying: Integers) -> tuple[int, ...]:
    return tuple(varying[np.argsort(-scores)[:N_WORST]].tolist())


def _column_tails(
    rows: Floats, n: Integers, correlation: Floats, varying: Integers
) -> Finding:
    # Bonett and Seier (2002): the log ratio of the standard to the mean absolute
    # deviation is close to normal, where the sample kurtosis is far from it.
    ratio = np.maximum(np.abs(rows).sum(axis=0) / np.sqrt(n), 1e-3)
    scores = np.sqrt(n + 2) * (-_BS_SCALE * np.log(ratio) - _BS_MEAN) / _BS_DEVIATION
    scores += _BS_BIAS / np.sqrt(n)
    excess = n * np.square(np.square(rows)).sum(axis=0) - 3 * (n - 1) / (n + 1)
    in_all = (
        _pooled(scores, correlation, 4) > _CRITICAL + _TAIL_MARGIN / np.sqrt(n.mean())
        and excess.mean() > _MIN_KURTOSIS
    )
    bound = _lone_bound(len(scores))
    lone = (scores > bound + bound**2 / np.sqrt(n)) & (excess > _MIN_LONE_KURTOSIS)
    flagged, worst = bool(in_all or lone.any()), _worst(scores, varying)
    return Finding("column tails", float(excess.mean()), flagged, worst)


def _joint_tails(parts: list[tuple[Floats, int]]) -> Finding:
    """Pool the parts, each of which has rows and their degrees of freedom."""
    each = [
        _lengths(unit_columns(rows[:, rows.any(axis=0)]), dof) for rows, dof in parts
    ]
    if not each:
        return Finding("joint tails", 0.0, False)
    ratios, spreads, excess = np.transpose(each)
    weights = spreads**-2
    ratio = np.average(ratios, weights=weights)
    is_significant = np.log(ratio) > _CRITICAL / np.sqrt(weights.sum())
    flagged = bool(is_significant and ratio > _MIN_LENGTH_RATIO)
    return Finding("joint tails", float(np.average(excess, weights=weights)), flagged)


def _lengths(rows: Floats, dof: int) -> tuple[float, float, float]:
    """Return the lengths' variance over a Gaussian one, its error, and the kurtosis."""
    # Mardia's (1970) kurtosis, with the inverse covariance damped so that it exists at
    # any p. Given the scatter matrix, the variance of the rows' lengths is known
    # exactly.
    n = len(rows)
    eigenvalues, eigenvectors = np.linalg.eigh(rows.T @ rows)
    eigenvalues = np.maximum(eigenvalues, 0)
    ridge = max(rows.shape[1] / dof, _MIN_RIDGE)
    lengths = np.square(rows @ eigenvectors) @ (1 / (eigenvalues + ridge))
    shares = eigenvalues / (eigenvalues + ridge)
    centred = np.append(shares[-dof:], np.zeros(max(dof - len(shares), 0)))
    centred -= centred.mean()
    squares = max(float(centred @ centred), 1e-12)
    expected = 2 * squares * dof / (dof + 2) / n**2
    ratio = max(lengths.var() / expected, 1e-12)
    spread = np.sqrt((2 + 12 * np.sum(centred**4) / squares**2) / dof)
    excess = 3 * (ratio - 1) * expected / (expected + lengths.mean() ** 2)
    return ratio, spread, excess


def _skewness(
    rows: Floats, correlation: Floats, varying: Integers, likeness: Floats
) -> Finding:
    # The gap between mean and median (Miao, Gel and Gastwirth, 2006), since the third
    # moment mistakes heavy tails for skewness.
    n = np.isfinite(rows).sum(axis=0)
    gaps = rows - (np.median if n.min() == len(rows) else np.nanmedian)(rows, axis=0)
    gap = np.nansum(gaps, axis=0) / np.maximum(np.nansum(np.abs(gaps), axis=0), 1e-300)
    variance = (np.pi / 2 - 1) * np.pi / 2 / n
    # The gap is odd and has no linear part, so in a series its terms correlate about as
    # the cube of the values do.
    cubes = np.clip(likeness, 0, 1 - 1 / n) ** 3
    variance *= (1 + cubes) / (1 - cubes)
    scores = gap**2 / variance
    pooled = _pooled((scores - 1) / np.sqrt(2), correlation, 4)
    effect = np.sqrt(max(np.mean(gap**2 - variance), 0))
    lone = (np.sqrt(scores) > _LONE_SKEW_MARGIN * _lone_bound(len(scores))) & (
        np.abs(gap) > _MIN_LONE_SKEWNESS
    )
    flagged = bool(
        (pooled > _POOLED_SKEW_MARGIN * _CRITICAL and effect > _MIN_SKEWNESS)
        or lone.any()
    )
    return Finding("skewness", float(effect), flagged, _worst(scores, varying))


def _lag_one(residuals: Floats, bases: list[Floats], follows: list[Mask]) -> Floats:
    """Return each column's autocorrelation."""
    dof = sum(len(basis) - basis.shape[1] for basis in bases)
    linked = np.concatenate(follows)[1:]
    lagged = np.einsum("ij,ij->j", residuals[1:][linked], residuals[:-1][linked])
    # This is what regressing out takes away.
    lost = sum(np.vdot(b[1:][f[1:]], b[:-1][f[1:]]) for b, f in zip(bases, follows))
    return lagged + lost / dof


def _autocorrelation(
    residuals: Floats,
    bases: list[Floats],
    follows: list[Mask],
    correlation: Floats,
    varying: Integers,
) -> tuple[Finding, Finding]:
    """Measure how alike successive rows are, and say whether they are a series."""
    dof = sum(len(basis) - basis.shape[1] for basis in bases)
    linked, lagged = np.concatenate(follows)[1:], _lag_one(residuals, bases, follows)
    scores, value = lagged * np.sqrt(dof), float(lagged.mean())
    in_all = (
        abs(_pooled(scores, correlation, 2)) > _CRITICAL
        and abs(value) > _MIN_AUTOCORRELATION
    )
    lone = (np.abs(scores) > _lone_bound(len(scores))) & (
        np.abs(lagged) > _MIN_LONE_AUTOCORRELATION
    )
    flagged, worst = bool(in_all or lone.sum() > 1), _worst(np.abs(scores), varying)
    decays = not flagged or _decays(residuals[:, lone | in_all], linked)
    return (
        Finding("autocorrelation", value, flagged and decays, worst),
        Finding("sorted rows", value * (not decays), not decays, worst),
    )


def looks_like_series(rows: Rows) -> bool:
    """Say whether most columns are autocorrelated, and none is sorted or in blocks."""
    values = np.vstack([group.values for group in rows.groups])
    ranks = np.nan_to_num(
        stats.zscore(
            stats.rankdata(values, axis=0, nan_policy="omit"), nan_policy="omit"
        )
    )
    likeness = np.abs((ranks[1:] * ranks[:-1]).mean(axis=0))
    steps = np.diff(values, axis=0)
    stays, rises = (steps == 0).mean(axis=0), (steps > 0).mean(axis=0)
    falls = (steps < 0).mean(axis=0)
    is_sorted = np.minimum(rises, falls) < _MIN_TURNS
    n_levels = (np.diff(np.sort(values, axis=0), axis=0) > 0).sum(axis=0)
    is_blocked = (stays > 0.5) & (n_levels > _MANY_LEVELS)
    is_general = np.quantile(likeness, 0.25) > 2 / np.sqrt(len(values))
    return bool(is_general and not (is_sorted | is_blocked).any())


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
