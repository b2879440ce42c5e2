"""What the test needs to know of an estimator that learns a graph."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.compose import ColumnTransformer
from sklearn.covariance import GraphicalLasso, GraphicalLassoCV
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler

from .._engine.conditioning import LassoView
from .._engine.forms import Graph, Sample
from .._input.graph import read_graph
from .._input.labels import Columns
from .._input.matrices import read_penalty
from .._support.types import Floats
from ..covariance import WeightedGraphicalLasso

# Matched by exact type, since a subclass may do anything to the data.
_LASSOS = (GraphicalLasso, GraphicalLassoCV, WeightedGraphicalLasso)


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


def is_lasso(estimator: Any) -> bool:
    """Say whether this is a graphical lasso, alone or after standard scalers."""
    *scalers, last = steps(estimator)
    return type(last) in _LASSOS and all(type(s) is StandardScaler for s in scalers)


def is_cross_validated(estimator: Any) -> bool:
    return isinstance(steps(estimator)[-1], GraphicalLassoCV)


def has_graph(estimator: Any) -> bool:
    return getattr(steps(estimator)[-1], "precision_", None) is not None


def learned_graph(estimator: Any, columns: Columns) -> Graph:
    """Return the graph of a fitted estimator, in the order of the columns."""
    last = steps(estimator)[-1]
    if not has_graph(estimator):
        raise ValueError(
            f"{type(last).__name__} has no precision_, so it gives no graph. Use an "
            "estimator such as GraphicalLassoCV, and fit it before you freeze it."
        )
    matrix = getattr(last, "adjacency_", last.precision_)
    if matrix.shape != (columns.size, columns.size):
        raise ValueError(
            f"{type(last).__name__} has a graph on {matrix.shape[0]} columns, but X "
            f"has {columns.size}. Fit it on the columns of X, and put any step that "
            "changes the columns in front of the test."
        )
    names = _column_names(estimator)
    if columns.named and names is not None and tuple(names) != columns.labels:
        dense = matrix.toarray() if hasattr(matrix, "toarray") else matrix
        matrix = pd.DataFrame(dense, index=names, columns=names)
    return read_graph(matrix, columns)[0]


def _column_names(estimator: Any) -> list[str] | None:
    """Return the names of the columns that the last step saw, if they are known."""
    names = None
    *transformers, last = steps(estimator)
    for step in transformers:
        names = getattr(step, "feature_names_in_", names)
        if names is not None and hasattr(step, "get_feature_names_out"):
            names = step.get_feature_names_out(names)
    names = getattr(last, "feature_names_in_", names)
    if names is None:
        return None
    # A ColumnTransformer puts the name of its part in front.
    if any(isinstance(step, ColumnTransformer) for step in transformers):
        return [name.split("__", 1)[-1] for name in names]
    return list(names)


def _moments(estimator: Any, sample: Sample, mean: Floats) -> tuple[Floats, Floats]:
    """Return the std that the lasso saw, and the mean that it did not remove."""
    *scalers, lasso = steps(estimator)
    std = sample.std
    for scaler in scalers:
        mean = mean - scaler.mean_ if scaler.with_mean else mean
        if scaler.with_std:
            mean, std = mean / scaler.scale_, std / scaler.scale_
    return std, mean if lasso.assume_centered else np.zeros_like(mean)


def _penalty(estimator: Any, columns: Columns) -> Floats:
    lasso = steps(estimator)[-1]
    alpha = lasso.alpha_ if isinstance(lasso, GraphicalLassoCV) else lasso.alpha
    return read_penalty(alpha, columns)


def lasso_view(
    estimator: Any, sample: Sample, mean: Floats, columns: Columns
) -> LassoView:
    """Describe the problem that a fitted lasso solved on data with this mean."""
    penalty = _penalty(estimator, columns)
    if is_cross_validated(estimator):
        # The grid starts at the largest covariance. If that penalty is picked, the
        # data lies on the face of the box, where no copy does.
        penalty *= 1 - 1e-6
    return LassoView.of(sample, *_moments(estimator, sample, mean), penalty)


def is_optimal_on(
    estimator: Any, sample: Sample, mean: Floats, columns: Columns
) -> bool:
    """Say whether a fitted lasso meets its optimality conditions on this sample.

    scikit-learn's solution is too loose to check pair by pair. But it records its
    duality gap, which only the rows that it was fitted on will reproduce.
    """
    lasso = steps(estimator)[-1]
    std, mean = _moments(estimator, sample, mean)
    moments = sample.correlation * np.outer(std, std) + np.outer(mean, mean)
    if not np.allclose(lasso.covariance_.diagonal(), moments.diagonal(), 1e-5, 0):
        return False
    penalty, precision = _penalty(estimator, columns), lasso.precision_
    used = precision != 0
    if used.sum() == columns.size:
        return bool(
            (np.abs(moments - lasso.covariance_) * ~used <= penalty * (1 + 1e-9)).all()
        )
    gap = (
        np.vdot(moments, precision)
        - columns.size
        + penalty[used] @ abs(precision[used])
    )
    recorded = np.ravel(getattr(lasso, "costs_", 0.0))[-1]
    return bool(abs(gap - recorded) <= 1e-6 * columns.size)
