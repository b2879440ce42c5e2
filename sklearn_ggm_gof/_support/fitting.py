"""Fit a user's estimator, and explain the failure that users meet most."""

from typing import Any

from .types import DataLike


def fit_estimator(estimator: Any, X: DataLike) -> Any:
    """Return the fitted estimator."""
    try:
        estimator.fit(X, None)  # a FrozenEstimator has no default for y
    except FloatingPointError as error:
        raise ValueError(
            "The graphical lasso failed, because the data is unscaled or "
            "ill-conditioned. Standardise the columns, as in make_pipeline("
            "StandardScaler(), GraphicalLassoCV()), or raise the penalty."
        ) from error
    return estimator
