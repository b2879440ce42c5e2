"""Score the tails and the skewness of residuals. Gaussian rows give normal scores."""

from typing import Any, NamedTuple

import numpy as np

from .._engine.regressions import invert
from .._input.residuals import unit_columns
from .._support.types import Floats, Mask
from .residuals import Residuals

# Bonett and Seier's (2002) statistic is 13.29 times a log ratio, with the mean 3 and
# the standard deviation 3.54 / √(n + 2).
_BS_SCALE, _BS_MEAN, _BS_DEVIATION = 13.29, 3, 3.54
# The metric of the rows' lengths has at least this ridge.
_MIN_RIDGE = 0.1
# Missing values are predicted in so many rounds, of so many conjugate gradients each.
# Given that ridge, more change a length by under a percent.
_N_ROUNDS, _N_GRADIENTS = 2, 4


class JointTails(NamedTuple):
    """The variance of the rows' lengths over that of Gaussian rows, and its error."""

    ratio: float = 1.0
    error: float = 1.0
    kurtosis: float = 0.0


def tail_scores(found: Residuals) -> Floats:
    """Score each column's tails, by Bonett and Seier (2002).

    The log ratio of the standard to the mean absolute deviation is close to normal,
    where the sample kurtosis is far from it.
    """
    n = found.counts
    ratio = np.maximum(np.abs(found.levelled).sum(axis=0) / np.sqrt(n), 1e-3)
    # Residuals with d degrees of freedom lie on a sphere, which lowers that log ratio
    # by 1 / 4d. Many small groups would otherwise seem to have light tails.
    bias = np.mean(1 / (4 * found.dof_of_rows)) * len(found.levelled) / n
    logs = bias - np.log(ratio)
    return np.sqrt(n + 2) * (_BS_SCALE * logs - _BS_MEAN) / _BS_DEVIATION


def skewness_scores(found: Residuals) -> Floats:
    """Score each column's third moment, by the transformation of D'Agostino (1970)."""
    rows, n = found.levelled, np.maximum(found.counts, 8.0)
    skewness = np.sqrt(n) * np.einsum("ij,ij->j", rows * rows, rows)
    y = skewness * np.sqrt((n + 1) * (n + 3) / (6 * (n - 2)))
    beta = 3 * (n**2 + 27 * n - 70) * (n + 1) * (n + 3)
    beta /= (n - 2) * (n + 5) * (n + 7) * (n + 9)
    w2 = np.sqrt(2 * (beta - 1)) - 1
    return np.arcsinh(y * np.sqrt((w2 - 1) / 2)) / np.sqrt(np.log(w2) / 2)


def median_gaps(found: Residuals) -> tuple[Floats, Floats]:
    """Return each column's gap from median to mean, and its Gaussian variance.

    This is the skewness of Miao, Gel and Gastwirth (2006). The third moment would
    mistake heavy tails for skewness.
    """
    if found.observed.all():
        gaps = found.levelled - np.median(found.levelled, axis=0)
    else:
        rows = np.where(found.observed, found.levelled, np.nan)
        gaps = np.nan_to_num(rows - np.nanmedian(rows, axis=0))
    gap = gaps.sum(axis=0) / np.maximum(np.abs(gaps).sum(axis=0), 1e-300)
    return gap, (np.pi / 2 - 1) * np.pi / 2 / found.counts


def joint_tails(
    rows: Floats, observed: Mask, parts: list[tuple[Mask, int]]
) -> JointTails:
    """Pool the parts, each of which marks some rows and has degrees of freedom."""
    each = []
    for is_own, dof in parts:
        some: Any = slice(None) if is_own.all() else is_own
        own, seen = rows[some], observed[some]
        if not (varies := own.any(axis=0)).all():
            own, seen = own[:, varies], seen[:, varies]
        each.append(_lengths(unit_columns(own), seen, dof))
    if not each:
        return JointTails()
    ratios, spreads, excess = np.transpose(each)
    weights = spreads**-2
    ratio, kurtosis = np.array([ratios, excess]) @ weights / weights.sum()
    return JointTails(ratio, weights.sum() ** -0.5, kurtosis)


def _lengths(rows: Floats, observed: Mask, dof: int) -> tuple[float, float, float]:
    """Return the lengths' variance over a Gaussian one, its error, and the kurtosis."""
    # Mardia's (1970) kurtosis, with the inverse covariance damped so that it exists at
    # any p. Given the scatter matrix, the variance of the rows' lengths is known
    # exactly.
    n, size = rows.shape
    ridge = max(size / dof, _MIN_RIDGE)
    if not (is_complete := observed.all()):
        rows = _completed(rows, observed, ridge)
    if size <= n:
        eigenvalues, eigenvectors = np.linalg.eigh(rows.T @ rows)
        squares = np.square(rows @ eigenvectors)
    else:
        eigenvalues, eigenvectors = np.linalg.eigh(rows @ rows.T)
        squares = np.square(eigenvectors) * eigenvalues
    eigenvalues = np.maximum(eigenvalues, 0)
    lengths = squares @ (1 / (eigenvalues + ridge))
    deviations = lengths - lengths.mean()
    if not is_complete:
        # A length is about chi-squared on the row's number of values (Yuan, Lambert
        # and Fouladi, 2004).
        counts = np.maximum(observed.sum(axis=1), 1)
        expected = counts * lengths.sum() / counts.sum()
        deviations = (lengths - expected) * np.sqrt(counts.mean() ** 2 / counts / size)
    shares = eigenvalues / (eigenvalues + ridge)
    centred = np.append(shares[-dof:], np.zeros(max(dof - len(shares), 0)))
    centred -= centred.mean()
    total = max(float(centred @ centred), 1e-12)
    gaussian = 2 * total * dof / (dof + 2) / n**2
    ratio = max(deviations @ deviations / n / gaussian, 1e-12)
    # A length is a quadratic form on a sphere, which has this kurtosis.
    kurtosis = 3 + 12 * np.sum(centred**4) / total**2
    kurtosis *= dof * (dof + 2) / (dof + 4) / (dof + 6)
    spread = np.sqrt((kurtosis - 1) / dof)
    excess = 3 * (ratio - 1) * gaussian / (gaussian + lengths.mean() ** 2)
    return ratio, spread, excess


def _completed(rows: Floats, observed: Mask, ridge: float) -> Floats:
    """Fill in the missing values that make each row shortest: their predictions."""
    rows, missing = rows.copy(), ~observed
    for _ in range(_N_ROUNDS):
        metric = invert(rows.T @ rows + ridge * np.eye(rows.shape[1]))
        direction = descent = -(rows @ metric) * missing
        slope = np.square(descent).sum(axis=1, keepdims=True)
        for _ in range(_N_GRADIENTS):
            image = (direction @ metric) * missing
            step = slope / ((direction * image).sum(axis=1, keepdims=True) + 1e-300)
            rows += step * direction
            descent, before = descent - step * image, slope
            slope = np.square(descent).sum(axis=1, keepdims=True)
            direction = descent + slope / (before + 1e-300) * direction
    return rows
