"""Look inside scikit-learn's pipelines, searches and frozen estimators."""

from typing import Any

from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline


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
