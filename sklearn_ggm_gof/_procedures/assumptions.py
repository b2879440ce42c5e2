"""Measure how far rows are from independent Gaussian draws.

Each check is flagged only if it is both significant and large enough to matter.
Columns may be dependent in any way, so a mean over the columns is given the
variance that their correlations imply.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from .._input.confounds import confound_basis
from .._input.sample import residual_rows
from .._input.table import Table
from .._support.messages import warn
from .._support.threads import one_blas_thread
from .._support.types import Floats, Integers
from ..exceptions import AssumptionWarning
from .relations import count_relations, has_constant_sums, repeated_share

MIN_ROWS = 12
# One-sided, this is passed once in 4,000 times; the checks share a budget of 1%.
_PLAIN = 3.5
_MAX_JOINT_COLUMNS = 200
_NONE = np.empty(0, dtype=np.int64)
ROBUST = 'statistic="robust"'


@dataclass(frozen=True)
class Finding:
    """One check: its measure, verdict, worst columns, and what to do about it."""

    check: str
    value: float
    flagged: bool
    worst: Integers
    symptom: str
    remedy: str


@one_blas_thread()
def diagnose(table: Table, thorough: bool) -> list[Finding]:
    """Check the leading rows, at least 500, and all of them for repeats."""
    repeats, max_numbers = repeated_share(table), 5_000_000 if thorough else 30_000
    table = table.take(slice(max(500, max_numbers // table.size)))
    n = len(table.values)
    basis = confound_basis(table.confounds, n)
    dof = n - basis.shape[1]
    varying = np.flatnonzero(table.high > table.low)
    if dof + 1 < MIN_ROWS or varying.size == 0:
        return []
    residuals = _unit(
        residual_rows(table)[:, varying] / (table.high - table.low)[varying]
    )
    # Confounds leave some rows with less variance, which would look like tails.
    room = 1 - np.einsum("ij,ij->i", basis, basis)
    rows = _unit(residuals[room > 1e-6] / np.sqrt(room[room > 1e-6, None]))
    some = slice(None, None, -(-len(varying) // _MAX_JOINT_COLUMNS))
    correlation = residuals[:, some].T @ residuals[:, some]
    return [
        _column_tails(rows, correlation, varying),
        _joint_tails(rows[:, some], dof),
        _skewness(rows, correlation, varying),
        _autocorrelation(residuals, basis, correlation, varying),
        _singularity(table, thorough),
        Finding(
            "repeated rows",
            repeats,
            repeats > 0.02,
            _NONE,
            "repeated",
            "X.drop_duplicates(), and do not resample",
        ),
    ]


def _singularity(table: Table, thorough: bool) -> Finding:
    # With more columns than rows, constant sums do not show in the rank.
    sums = has_constant_sums(table)
    count = max(int(sums), count_relations(table) if thorough else 0)
    symptom, remedy = "tied by a linear relation", "drop one column of each relation"
    if sums:
        symptom = "of a constant sum, so that no graph is true"
        remedy = "the values before they were centred or closed, or drop one column"
    return Finding("singular covariance", count, count > 0, _NONE, symptom, remedy)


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


def _column_tails(rows: Floats, correlation: Floats, varying: Integers) -> Finding:
    # Bonett and Seier (2002): the log ratio of the standard to the mean absolute
    # deviation is close to normal, where the sample kurtosis is far from it.
    n = len(rows)
    ratio = np.maximum(np.abs(rows).sum(axis=0) / np.sqrt(n), 1e-3)
    scores = np.sqrt(n + 2) * (-13.29 * np.log(ratio) - 3) / 3.54
    scores += 0.94 / np.sqrt(n)  # the bias from centring
    excess = n * np.square(np.square(rows)).sum(axis=0) - 3 * (n - 1) / (n + 1)
    plain = (
        _pooled(scores, correlation, 4) > _PLAIN + 5 / np.sqrt(n)
        and excess.mean() > 0.2
    )
    bound = _lone_bound(len(scores))
    lone = (scores > bound + bound**2 / np.sqrt(n)) & (excess > 2)
    flagged = bool(plain or lone.any())
    worst = _worst(scores, varying)
    return Finding(
        "column tails", excess.mean(), flagged, worst, "heavy-tailed", ROBUST
    )


def _joint_tails(rows: Floats, dof: int) -> Finding:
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
    return Finding("joint tails", excess, flagged, _NONE, "heavy-tailed", ROBUST)


def _skewness(rows: Floats, correlation: Floats, varying: Integers) -> Finding:
    # The gap between mean and median, since the third moment mistakes heavy tails
    # for skewness.
    n = len(rows)
    median = np.median(rows, axis=0)
    gap = (rows.mean(axis=0) - median) / np.maximum(
        np.abs(rows - median).mean(0), 1e-300
    )
    variance = (np.pi / 2 - 1) * np.pi / 2 / n
    scores = gap**2 / variance
    pooled = _pooled((scores - 1) / np.sqrt(2), correlation, 4)
    size = np.sqrt(max(np.mean(gap**2) - variance, 0))
    lone = (np.sqrt(scores) > 1.2 * _lone_bound(len(scores))) & (np.abs(gap) > 0.3)
    flagged = bool((pooled > 2 * _PLAIN and size > 0.15) or lone.any())
    remedy = "preprocessing.NormalScores"
    return Finding("skewness", size, flagged, _worst(scores, varying), "skewed", remedy)


def _autocorrelation(
    residuals: Floats, basis: Floats, correlation: Floats, varying: Integers
) -> Finding:
    dof = len(basis) - basis.shape[1]
    lagged = np.einsum("ij,ij->j", residuals[1:], residuals[:-1])
    lagged += np.vdot(basis[1:], basis[:-1]) / dof  # what regressing out takes away
    scores = lagged * np.sqrt(dof)
    plain = abs(_pooled(scores, correlation, 2)) > _PLAIN and abs(lagged.mean()) > 0.05
    lone = (np.abs(scores) > _lone_bound(len(scores))) & (np.abs(lagged) > 0.3)
    return Finding(
        "autocorrelation",
        lagged.mean(),
        bool(plain or lone.sum() > 1),
        _worst(np.abs(scores), varying),
        "autocorrelated",
        "preprocessing.Prewhitener if the rows are in time order, "
        "but never if they are only sorted",
    )


def warn_of_assumptions(table: Table, robust: bool, lead: str) -> None:
    """After a rejection, warn if the rows may be to blame."""
    remedies = {
        finding.symptom: finding.remedy
        for finding in diagnose(table, thorough=False)
        if finding.flagged and not (robust and finding.remedy == ROBUST)
    }
    if remedies:
        advice = "; ".join(
            f"{symptom} (try {fix})" for symptom, fix in remedies.items()
        )
        warn(
            f"{lead} The rows are plainly {advice}. See "
            "inspection.check_assumptions(X).",
            AssumptionWarning,
        )
