"""Find a penalty at which a lasso would lack less. It only decides advice."""

from typing import Any

import numpy as np

from .._engine.forms import Scatter
from .._engine.lasso import NoEstimateError, fit_lasso
from .._support.threads import one_blas_thread
from .._support.types import Integers
from .._support.wrappers import chosen_steps
from ..covariance import WeightedGraphicalLassoCV
from .learners import has_lasso

# The penalty falls by this factor, at most so often. A smaller change is not advised.
_STEP, _N_STEPS = 0.7, 8


def penalty_of(estimator: Any) -> float | None:
    """Return a fitted lasso's one penalty, for standardised columns."""
    if estimator is None or not has_lasso(estimator):
        return None
    lasso = chosen_steps(estimator)[-1]
    if isinstance(lasso, WeightedGraphicalLassoCV):
        return lasso.alpha_ if lasso.weights is None else None
    alpha = lasso.alpha_ if hasattr(lasso, "alpha_") else lasso.alpha
    unit = np.exp(np.log(lasso.covariance_.diagonal()).mean())
    return None if np.ndim(alpha) else float(alpha / unit)


@one_blas_thread()
def lower_penalty(now: float, scatter: Scatter, wanted: Integers) -> float | None:
    """Return the largest that keeps the wanted pairs, if it is well below this one.

    It is at most √(log p / n), the size of the largest correlations of noise. It does
    not depend on the present one, so it is never advised twice.
    """
    size, fit = len(scatter.std), None
    for penalty in np.sqrt(np.log(size) / scatter.dof) * _STEP ** np.arange(_N_STEPS):
        penalty = float(f"{penalty:.2g}")
        try:
            fit = fit_lasso(
                scatter.correlation, penalty * (1 - np.eye(size)), fit, 1e-5
            )
        except NoEstimateError:
            return None
        claims_anything = not fit.precision.all()
        if fit.precision[tuple(wanted.T)].all():
            break
    return penalty if penalty < _STEP * now and claims_anything else None
