"""Solve the graphical lasso with a penalty for each pair, on a unit diagonal."""

from dataclasses import dataclass, field

import numpy as np
from scipy.linalg import lapack

from .._support.types import Floats, Integers, Mask
from .kernels.lasso import assemble_precision, descend
from .kernels.regression import NEGLIGIBLE

TIGHT = 1e-11
MAX_PASSES = 10_000


class NoEstimateError(ValueError):
    """The likelihood has no maximum."""

    def __str__(self) -> str:
        return (
            "The estimate does not exist: no positive definite covariance could be "
            "found that matches the data on the diagonal and on all unpenalised "
            "pairs. There are too few rows for so dense a graph, or some joined "
            "columns are collinear. Use more rows, fewer edges, or a penalty."
        )


@dataclass
class LassoFit:
    """The fitted covariance, and each column's regression on the others."""

    covariance: Floats
    coefficients: Floats
    active: Integers
    sizes: Integers
    variances: Floats
    n_passes: int = field(default=0, init=False)
    converged: bool = field(default=False, init=False)
    log_determinant: float = field(default=0.0, init=False)

    @property
    def precision(self) -> Floats:
        return assemble_precision(
            self.coefficients, self.active, self.sizes, self.variances
        )


def _descend_from(
    start: Floats,
    S: Floats,
    penalty: Floats,
    like: LassoFit | None = None,
    tolerance: float = TIGHT,
    relaxation: float = 1.0,
) -> LassoFit | None:
    """Return the fit, or None if it does not end up positive definite."""
    p = len(S)
    if like is None:
        # Free pairs are always active, even where their coefficient is zero.
        free = (penalty == 0) & ~np.eye(p, dtype=bool)
        active, sizes = np.argsort(~free, axis=1, kind="stable"), free.sum(axis=1)
        fit = LassoFit(start.copy(), np.zeros((p, p)), active, sizes, np.ones(p))
    else:
        regressions = like.coefficients.copy(), like.active.copy(), like.sizes.copy()
        fit = LassoFit(start.copy(), *regressions, np.ones(p))
    state = fit.covariance, fit.coefficients, fit.active, fit.sizes, fit.variances
    while not fit.converged and fit.n_passes < MAX_PASSES:
        pause = min(fit.n_passes + 1 + 10**8 // p**3, MAX_PASSES)  # to hear Ctrl-C
        fit.n_passes, fit.converged = descend(
            S, penalty, *state, tolerance, relaxation, fit.n_passes, pause
        )
    if not fit.variances.min() > NEGLIGIBLE:
        return None
    triangle, failed = lapack.dpotrf(fit.covariance.T, lower=True, clean=False)
    if failed:
        return None
    fit.log_determinant = 2 * float(np.log(triangle.diagonal()).sum())
    return fit


def fit_on_graph(
    S: Floats, non_edges: Mask, tolerance: float = TIGHT, near: Floats | None = None
) -> LassoFit:
    """Return the maximum likelihood fit whose inverse is zero on the non-edges.

    ``near`` is a guess at its covariance, which saves passes if it is good.
    """
    penalty = np.where(non_edges, np.inf, 0.0)
    fit = None if near is None else _descend_from(near, S, penalty, None, tolerance)
    if fit is None or not fit.converged:
        fit = _descend_from(S, S, penalty, None, tolerance)
    if fit is None:
        raise NoEstimateError
    return fit


def fit_lasso(
    S: Floats,
    penalty: Floats,
    base: LassoFit | None = None,
    tolerance: float = TIGHT,
    relaxation: float = 1.0,
) -> LassoFit:
    """Return the lasso's fit, starting from ``base``, the fit of the free pairs."""
    base = base or fit_on_graph(S, penalty > 0)
    # The attempts go from the quickest to the one that cannot fail.
    start = base.covariance
    for pace in (1.0, 1.0) if relaxation == 1 else (relaxation, relaxation, 1.0):
        fit = _descend_from(start, S, penalty, base, tolerance, pace)
        if fit is not None and (fit.converged or pace == 1):
            return fit
        # Only a plain descent from within the penalties' bounds is sure to stay
        # positive definite. So move toward S until the start is within them.
        gap = np.abs(base.covariance - S)
        bounded = (penalty > 0) & (gap > penalty)
        share = np.min(penalty[bounded] / gap[bounded], initial=1.0)
        start = share * base.covariance + (1 - share) * S
    raise NoEstimateError
