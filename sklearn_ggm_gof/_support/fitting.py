"""Fit a user's estimator, and explain the failure that users meet most."""

from contextvars import ContextVar
from typing import Any

import numpy as np
from sklearn.preprocessing import StandardScaler

from .types import DataLike
from .wrappers import searched_steps

# Whether the package is fitting an estimator to rows that it has screened and filled.
is_nested: ContextVar[bool] = ContextVar("is_nested", default=False)


def fit_estimator(estimator: Any, X: DataLike) -> Any:
    """Return the fitted estimator."""
    token = is_nested.set(True)
    try:
        estimator.fit(X, None)  # a FrozenEstimator has no default for y
    except FloatingPointError as error:
        spread = np.std(np.asarray(X, dtype=np.float64), axis=0)
        scaled = any(
            isinstance(step, StandardScaler) for step in searched_steps(estimator)
        )
        advice = (
            "Raise"
            if scaled or np.allclose(spread, 1, atol=0.1)
            else "Standardise the columns, as in make_pipeline(StandardScaler(), "
            "GraphicalLassoCV()). Or raise"
        )
        raise ValueError(
            "scikit-learn's graphical lasso found the data too ill-conditioned. "
            f"{advice} the penalty, or use covariance.WeightedGraphicalLasso or "
            "WeightedGraphicalLassoCV of this package, whose solver copes with such "
            "data."
        ) from error
    finally:
        is_nested.reset(token)
    return estimator
