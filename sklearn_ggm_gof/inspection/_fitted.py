"""Get at the fitted estimator that the user means."""

from typing import Any, TypeVar

from sklearn.utils.validation import check_is_fitted

from .._support.wrappers import steps

Estimator = TypeVar("Estimator")


def last_step(estimator: Any, expected: type[Estimator]) -> Estimator:
    """Return the estimator, or the end of its pipeline, if it is fitted."""
    last = steps(estimator)[-1]
    if not isinstance(last, expected):
        raise ValueError(
            f"Expected a fitted {expected.__name__}, or a pipeline that ends in one, "
            f"got {type(last).__name__}."
        )
    check_is_fitted(last)
    return last
