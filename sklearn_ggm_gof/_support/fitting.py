"""Fit a user's estimator, and explain the failure that users meet most."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from .types import DataLike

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
        raise ValueError(
            "scikit-learn's graphical lasso found the data too ill-conditioned. Use "
            "covariance.WeightedGraphicalLasso or WeightedGraphicalLassoCV of this "
            "package, whose solver copes with such data. Or raise the penalty, and put "
            "a StandardScaler in front if the columns are not standardised."
        ) from error
    return estimator
