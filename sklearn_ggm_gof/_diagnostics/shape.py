"""Score the tails and the skewness of residuals. Gaussian rows give normal scores."""

from typing import Any

import numpy as np
from scipy import special, stats

from .._engine.regressions import invert
from .._input.residuals import unit_columns
from .._support.missing import completed
from .._support.types import Floats, Mask
from .residuals import MIN_ROWS, Residuals


def tail_scores(found: Residuals) -> Floats:
    """Score each column's tails, by Bonett and Seier (2002).

    The log ratio of the standard to the mean absolute deviation is close to normal,
    where the sample kurtosis is far from it.
    """
    n = found.counts
    ratio = np.maximum(np.abs(found.levelled).sum(axis=0) / np.sqrt(n), 1e-3)
    # Residuals with d degrees of freedom lie on a sphere, which lowers that log ratio
    # by 1 / 4d. Many small groups would otherwise seem to have light tails.
    dof = np.array([group.dof for group in found.groups])[found.codes]
    bias = np.mean(1 / (4 * dof)) * len(found.levelled) / n
    # Their statistic is 13.29 times that log ratio, with the mean 3 and the standard
    # deviation 3.54 / √(n + 2).
    return np.sqrt(n + 2) * (13.29 * (bias - np.log(ratio)) - 3) / 3.54


def skewness_scores(found: Residuals) -> Floats:
    """Score each column's third moment, by the transformation of D'Agostino (1970)."""
    rows = np.where(found.observed, found.levelled, np.nan)
    return np.asarray(stats.skewtest(rows, nan_policy="omit").statistic)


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
    found: Residuals, rows: Floats, columns: slice, is_used: Any
) -> tuple[float, float, float]:
    """Return the variance of the rows' lengths over that of Gaussian rows.

    Its error and the excess kurtosis follow. The ``rows`` stand for the levelled ones.
    """
    # Groups have covariances of their own, whose mixture would look like tails. So
    # only those that are too small to check are pooled.
    parts = [is_used & (found.codes == g) for g in range(len(found.groups))]
    dofs = [
        int(x.sum()) - group.basis.shape[1] for x, group in zip(parts, found.groups)
    ]
    if np.median(dofs) + 1 < MIN_ROWS:
        parts, dofs = [is_used], [found.dof - int(np.sum(~is_used))]
    each = []
    for is_own, dof in zip(parts, dofs):
        if dof + 1 >= MIN_ROWS:
            own, seen = rows[is_own, columns], found.observed[is_own, columns]
            varies = own.any(axis=0)
            each.append(_lengths(unit_columns(own[:, varies]), seen[:, varies], dof))
    ratios, spreads, excess = np.transpose(each or [(1.0, 1.0, 0.0)])
    weights = spreads**-2
    ratio, kurtosis = np.array([ratios, excess]) @ weights / weights.sum()
    return ratio, weights.sum() ** -0.5, kurtosis


def joint_pvalue(found: Residuals, rows: Floats) -> float:
    """Test that the lengths of some levelled rows vary no more than Gaussian ones."""
    # The tails of all columns count, but only so many can predict a missing value.
    some = slice(None) if found.observed.all() else found.some
    ratio, error, _ = joint_tails(
        found, rows, some, found.observed[:, some].any(axis=1)
    )
    dof = 2 / error**2  # that of a chi-squared with the same error
    return float(special.chdtrc(dof, dof * ratio))


def _lengths(rows: Floats, observed: Mask, dof: int) -> tuple[float, float, float]:
    """Return the lengths' variance over a Gaussian one, its error, and the kurtosis."""
    # Mardia's (1970) kurtosis, with the inverse covariance damped so that it exists at
    # any p. Given the scatter matrix, the variance of the rows' lengths is known
    # exactly.
    n, size = rows.shape
    ridge = max(size / dof, 0.1)
    if not (is_complete := observed.all()):
        # Given the ridge, more rounds change a length by under a percent.
        for _ in range(2):
            rows = completed(
                rows, ~observed, invert(rows.T @ rows + ridge * np.eye(size))
            )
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
    excess = 3 * (ratio - 1) * gaussian / (gaussian + lengths.mean() ** 2)
    return ratio, np.sqrt((kurtosis - 1) / dof), excess
