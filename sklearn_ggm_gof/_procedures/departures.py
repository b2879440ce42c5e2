"""Measure how far rows are from independent Gaussian draws.

Each check is flagged only if it is both significant and large enough to matter.
Columns may be dependent in any way, so a mean over the columns is given the
variance that their correlations imply.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from .._input.confounds import confound_basis
from .._input.groups import groups_of
from .._input.residuals import residual_rows
from .._input.table import Table
from .._support.types import Floats, Integers

MIN_ROWS = 12
# One-sided, this is passed once in 4,000 times; the checks share a budget of 1%.
_PLAIN = 3.5
_MAX_JOINT_COLUMNS = 200


class Departure(NamedTuple):
    """One check's measure, its verdict, and the worst columns."""

    value: float
    flagged: bool
    worst: Integers = np.empty(0, dtype=np.int64)


def measure(table: Table) -> dict[str, Departure]:
    """Check the tails, the skewness and the autocorrelation, given rows enough."""
    residuals, basis = _residuals(table)
    dof, observed = len(basis) - basis.shape[1], ~np.isnan(table.values)
    varying = np.flatnonzero(residuals.any(axis=0) & (observed.sum(axis=0) >= MIN_ROWS))
    if dof + 1 < MIN_ROWS or varying.size == 0:
        return {}
    residuals, observed = _unit(residuals[:, varying]), observed[:, varying]
    # Confounds leave some rows with less variance, which would look like tails.
    room = 1 - np.einsum("ij,ij->i", basis, basis)
    rows = _unit(residuals[room > 1e-6] / np.sqrt(room[room > 1e-6, None]))
    observed = observed[room > 1e-6]
    some = slice(None, None, -(-len(varying) // _MAX_JOINT_COLUMNS))
    correlation = residuals[:, some].T @ residuals[:, some]
    complete = rows[observed[:, some].all(axis=1), some]
    n_free = dof - len(rows) + len(complete)
    joint = Departure(0.0, False)
    if n_free + 1 >= MIN_ROWS:
        joint = _joint_tails(_unit(complete), n_free)
    return {
        "column tails": _column_tails(rows, observed.sum(axis=0), correlation, varying),
        "joint tails": joint,
        "skewness": _skewness(np.where(observed, rows, np.nan), correlation, varying),
        "autocorrelation": _autocorrelation(residuals, basis, correlation, varying),
    }


def _residuals(table: Table) -> tuple[Floats, Floats]:
    """Return the residuals, scaled within groups, and a basis of what they lack."""
    residuals, regressors = np.zeros(table.values.shape), table.confounds
    for group in groups_of(table):
        spread = np.nan_to_num(group.table.high - group.table.low)
        rows = np.nan_to_num(residual_rows(group.table)) / np.where(
            spread, spread, np.inf
        )
        residuals[group.rows] = _unit(rows) * np.sqrt(len(rows))
    if table.groups is not None:
        dummies = table.groups[:, None] == np.unique(table.groups)
        regressors = (
            dummies * 1.0 if regressors is None else np.hstack([dummies, regressors])
        )
    return residuals, confound_basis(regressors, len(residuals))


def _unit(columns: Floats) -> Floats:
    return columns / np.maximum(np.linalg.norm(columns, axis=0), 1e-300)


def _pooled(scores: Floats, correlation: Floats, power: int) -> float:
    """Standardise the mean of scores that correlate as this power of the columns."""
    size = len(correlation)
    shared = (np.sum((correlation**2) ** (power // 2)) - size) / max(
        size * (size - 1), 1
    )
    return float(scores.mean() / np.sqrt(max(float(shared), 0.0) + 1 / len(scores)))


def _lone_bound(n_columns: int) -> float:
    """Return the score that makes a single column plain, among so many."""
    return float(-special.ndtri(5e-5 / n_columns))


def _worst(scores: Floats, varying: Integers) -> Integers:
    return varying[np.argsort(-scores)[:3]]


def _column_tails(
    rows: Floats, n: Integers, correlation: Floats, varying: Integers
) -> Departure:
    # Bonett and Seier (2002): the log ratio of the standard to the mean absolute
    # deviation is close to normal, where the sample kurtosis is far from it.
    ratio = np.maximum(np.abs(rows).sum(axis=0) / np.sqrt(n), 1e-3)
    scores = np.sqrt(n + 2) * (-13.29 * np.log(ratio) - 3) / 3.54
    scores += 0.94 / np.sqrt(n)  # the bias from centring
    excess = n * np.square(np.square(rows)).sum(axis=0) - 3 * (n - 1) / (n + 1)
    plain = (
        _pooled(scores, correlation, 4) > _PLAIN + 5 / np.sqrt(n.mean())
        and excess.mean() > 0.2
    )
    bound = _lone_bound(len(scores))
    lone = (scores > bound + bound**2 / np.sqrt(n)) & (excess > 2)
    return Departure(excess.mean(), bool(plain or lone.any()), _worst(scores, varying))


def _joint_tails(rows: Floats, dof: int) -> Departure:
    # Mardia's kurtosis, with the inverse covariance damped so that it exists at any
    # p. Given the scatter matrix, the variance of the rows' lengths is known exactly.
    n = len(rows)
    eigenvalues, eigenvectors = np.linalg.eigh(rows.T @ rows)
    eigenvalues = np.maximum(eigenvalues, 0)
    ridge = max(rows.shape[1] / dof, 0.1)
    lengths = np.square(rows @ eigenvectors) @ (1 / (eigenvalues + ridge))
    shares = eigenvalues / (eigenvalues + ridge)
    centred = np.append(shares[-dof:], np.zeros(max(dof - len(shares), 0)))
    centred -= centred.mean()
    squares = max(float(centred @ centred), 1e-12)
    expected = 2 * squares * dof / (dof + 2) / n**2
    ratio = max(lengths.var() / expected, 1e-12)
    spread = np.sqrt((2 + 12 * np.sum(centred**4) / squares**2) / dof)
    excess = 3 * (ratio - 1) * expected / (expected + lengths.mean() ** 2)
    flagged = bool(np.log(ratio) > _PLAIN * spread and ratio > 1.1)
    return Departure(excess, flagged)


def _skewness(rows: Floats, correlation: Floats, varying: Integers) -> Departure:
    # The gap between mean and median, since the third moment mistakes heavy tails
    # for skewness.
    n = np.isfinite(rows).sum(axis=0)
    gaps = rows - (np.median if n.min() == len(rows) else np.nanmedian)(rows, axis=0)
    gap = np.nansum(gaps, axis=0) / np.maximum(np.nansum(np.abs(gaps), axis=0), 1e-300)
    variance = (np.pi / 2 - 1) * np.pi / 2 / n
    scores = gap**2 / variance
    pooled = _pooled((scores - 1) / np.sqrt(2), correlation, 4)
    size = np.sqrt(max(np.mean(gap**2 - variance), 0))
    lone = (np.sqrt(scores) > 1.2 * _lone_bound(len(scores))) & (np.abs(gap) > 0.3)
    flagged = bool((pooled > 2 * _PLAIN and size > 0.15) or lone.any())
    return Departure(size, flagged, _worst(scores, varying))


def _autocorrelation(
    residuals: Floats, basis: Floats, correlation: Floats, varying: Integers
) -> Departure:
    dof = len(basis) - basis.shape[1]
    lagged = np.einsum("ij,ij->j", residuals[1:], residuals[:-1])
    lagged += np.vdot(basis[1:], basis[:-1]) / dof  # what regressing out takes away
    scores = lagged * np.sqrt(dof)
    plain = abs(_pooled(scores, correlation, 2)) > _PLAIN and abs(lagged.mean()) > 0.05
    lone = (np.abs(scores) > _lone_bound(len(scores))) & (np.abs(lagged) > 0.3)
    flagged = bool(plain or lone.sum() > 1)
    return Departure(lagged.mean(), flagged, _worst(np.abs(scores), varying))
