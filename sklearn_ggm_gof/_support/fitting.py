"""Fit a user's estimator, and explain the failure that users meet most."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np
from sklearn.preprocessing import StandardScaler

from .types import DataLike
from .wrappers import searched_steps

# Whether the package itself is fitting an estimator, to rows that it has read or drawn.
is_nested: ContextVar[bool] = ContextVar("is_nested", default=False)


@contextmanager
def nested() -> Iterator[None]:
    """Have our estimators take the rows as they are, and not screen them."""
    token = is_nested.set(True)
    try:
        yield
    finally:
        is_nested.reset(token)


@nested()
def fit_estimator(estimator: Any, X: DataLike) -> Any:
    """Return the fitted estimator."""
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
    return estimator
