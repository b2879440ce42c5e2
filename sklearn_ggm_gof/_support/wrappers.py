"""Look inside scikit-learn's pipelines, searches and frozen estimators."""

from contextlib import suppress
from typing import Any

from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted


def steps(estimator: Any) -> list[Any]:
    """Return the estimators that the data goes through, without their wrappers."""
    if isinstance(estimator, FrozenEstimator):
        return steps(estimator.estimator)
    if isinstance(estimator, Pipeline):
        parts = [
            step for _, step in estimator.steps if step not in (None, "passthrough")
        ]
        return [inner for step in parts for inner in steps(step)]
    return [estimator]


def is_frozen(estimator: Any) -> bool:
    if isinstance(estimator, Pipeline):
        return is_frozen(estimator.steps[-1][1])
    return isinstance(estimator, FrozenEstimator)


def chosen_steps(estimator: Any) -> list[Any]:
    """Do as `steps`, with a fitted search's best estimator in its place."""
    return [
        inner
        for step in steps(estimator)
        for inner in (chosen_steps(step.best_estimator_) if is_tuned(step) else [step])
    ]


def is_tuned(estimator: Any) -> bool:
    return any(hasattr(step, "best_estimator_") for step in steps(estimator))


def searched_steps(estimator: Any) -> list[Any]:
    """Do as `steps`, with the estimator that a search would tune in its place."""
    return [
        inner
        for step in steps(estimator)
        for inner in (searched_steps(step.estimator) if _grids(step) else [step])
    ]


def _grids(step: Any) -> list[dict[str, Any]]:
    grids = getattr(step, "param_grid", getattr(step, "param_distributions", []))
    return grids if isinstance(grids, list) else [grids]


def alternative_steps(estimator: Any) -> list[Any]:
    """List the steps that a search may put in the place of those that it has."""
    return [
        inner
        for step in steps(estimator)
        for grid in _grids(step)
        for name, values in grid.items()
        if isinstance(values, list | tuple)
        for value in values
        if name == "steps" or hasattr(value, "fit")
        for inner in steps(value)
    ]


def frozen_if_fitted(estimator: Any) -> Any:
    """Keep a fitted estimator from being fitted again."""
    if isinstance(estimator, BaseEstimator) and not is_frozen(estimator):
        with suppress(NotFittedError, TypeError):
            check_is_fitted(steps(estimator)[-1])
            return FrozenEstimator(estimator)
    return estimator
