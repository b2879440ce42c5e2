"""What the test needs to know of an estimator that learns a graph."""

from collections.abc import Callable, Hashable
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn import preprocessing
from sklearn.compose import ColumnTransformer
from sklearn.covariance import GraphicalLasso, GraphicalLassoCV
from sklearn.impute import SimpleImputer

from .._engine.conditioning import LassoView
from .._engine.forms import Scatter
from .._input.graph import GraphReading, read_graph
from .._input.labels import Columns, locate
from .._input.matrices import read_penalty
from .._support.types import Floats, Integers
from .._support.wrappers import chosen_steps, is_tuned
from ..covariance import WeightedGraphicalLasso
from ..covariance._cross_validated import WeightedGraphicalLassoCV
from ..preprocessing import NormalScores, PowerLogTransformer, ShiftedBoxCox

# Matched by exact type, since a subclass may do anything to the data.
_LASSOS = (
    GraphicalLasso,
    GraphicalLassoCV,
    WeightedGraphicalLasso,
    WeightedGraphicalLassoCV,
)
# Each of these changes a column by itself, and keeps the order of its observed values.
_BY_COLUMN = (
    SimpleImputer,
    preprocessing.MaxAbsScaler,
    preprocessing.MinMaxScaler,
    preprocessing.PowerTransformer,
    preprocessing.QuantileTransformer,
    preprocessing.RobustScaler,
    preprocessing.StandardScaler,
    NormalScores,
    PowerLogTransformer,
    ShiftedBoxCox,
)
_FOREIGN = {"nilearn": "nilearn", "gglasso": "GGLasso"}


def is_lasso(estimator: Any) -> bool:
    """Say whether this is a graphical lasso, alone or after standard scalers."""
    *scalers, last = chosen_steps(estimator)
    are_standard = all(type(step) is preprocessing.StandardScaler for step in scalers)
    return type(last) in _LASSOS and are_standard


def has_lasso(estimator: Any, look: Callable[[Any], list[Any]] = chosen_steps) -> bool:
    """Say whether a lasso sees each column by itself, in the steps that are looked at.

    By default those are the steps that a fitted search has chosen.
    """
    *transformers, last = look(estimator)
    return type(last) in _LASSOS and all(
        type(step) in _BY_COLUMN and not getattr(step, "add_indicator", False)
        for step in transformers
    )


def is_search(estimator: Any) -> bool:
    """Say whether this is the stepwise search itself, which takes prepared rows."""
    return "_fit_prepared" in vars(type(estimator))


def is_cross_validated(estimator: Any) -> bool:
    last = chosen_steps(estimator)[-1]
    return isinstance(last, GraphicalLassoCV | WeightedGraphicalLassoCV) or is_tuned(
        estimator
    )


def scale_ratio(estimator: Any) -> float:
    """Return the ratio of the extreme deviations that a lasso's one penalty met."""
    lasso = chosen_steps(estimator)[-1]
    has_one_penalty = isinstance(lasso, GraphicalLasso | GraphicalLassoCV) or (
        isinstance(lasso, WeightedGraphicalLasso) and np.ndim(lasso.alpha) == 0
    )
    variances = lasso.covariance_.diagonal() if has_one_penalty else np.ones(1)
    return float(np.sqrt(variances.max() / variances.min()))


def has_graph(estimator: Any) -> bool:
    return getattr(chosen_steps(estimator)[-1], "precision_", None) is not None


def learned_graph(estimator: Any, columns: Columns) -> GraphReading:
    """Return the graph of a fitted estimator, in the order of the columns."""
    last = chosen_steps(estimator)[-1]
    if not has_graph(estimator):
        raise ValueError(
            f"{type(last).__name__} has no precision_, so it gives no graph. Use an "
            "estimator such as GraphicalLassoCV, and fit it before you freeze it. A "
            "search needs refit=True."
        )
    matrix = getattr(last, "adjacency_", last.precision_)
    if matrix.shape != (columns.size, columns.size):
        raise ValueError(
            f"{type(last).__name__} has a graph on {matrix.shape[0]} columns, but X "
            f"has {columns.size}. Fit it on the columns of X, and put any step that "
            "changes the columns in front of the test."
        )
    labels = labels_seen(estimator, columns)
    if labels != columns.labels:
        dense = matrix.toarray() if sparse.issparse(matrix) else matrix
        matrix = pd.DataFrame(dense, index=list(labels), columns=list(labels))
    return read_graph(matrix, columns.without_data())


def column_order(estimator: Any, columns: Columns) -> Integers:
    """Return each column's position in the matrices of a fitted estimator."""
    return np.argsort(locate(labels_seen(estimator, columns), columns, "the estimator"))


def labels_seen(estimator: Any, columns: Columns) -> tuple[Hashable, ...]:
    """Return the labels of the columns that the last step saw, in its order."""
    *transformers, last = chosen_steps(estimator)
    names = getattr(chosen_steps(estimator)[0], "feature_names_in_", None)
    # Where scikit-learn saw no names it makes up x0, x1, ..., which are positions.
    by_position = names is None or not columns.named
    given = [f"x{k}" for k in range(columns.size)] if names is None else list(names)
    names = given
    for step in transformers:
        names = _names_after(step, list(getattr(step, "feature_names_in_", names)))
    names = list(getattr(last, "feature_names_in_", names))
    if any(isinstance(step, ColumnTransformer) for step in transformers):
        # It puts the names of its parts in front.
        for k in range(len(names)):
            while names[k] not in given and "__" in names[k]:
                names[k] = names[k].partition("__")[2]
    label = dict(zip(given, columns.labels)) if by_position else {}
    return tuple(label.get(name, name) for name in names)


def _names_after(step: Any, names: list[str]) -> list[str]:
    with suppress(AttributeError):
        return list(step.get_feature_names_out(np.array(names, dtype=object)))
    # A step that does not say may still reorder the columns, so try it on some.
    probe = np.random.default_rng(0).uniform(1, 2, (max(40, len(names)), len(names)))
    named = hasattr(step, "feature_names_in_")
    with suppress(Exception):
        out = step.transform(pd.DataFrame(probe, columns=names) if named else probe)
        alike = np.corrcoef(probe.T, np.asarray(out).T)[len(names) :, : len(names)]
        if (np.abs(alike).max(axis=1) > 0.9).all():
            return [names[k] for k in np.abs(alike).argmax(axis=1)]
    return names


def check_learner(learner: Any) -> None:
    """Refuse what looks like an estimator of a graph, but cannot serve as one."""
    if isinstance(learner, type):
        raise ValueError(f"graph is a class. Pass an instance: {learner.__name__}().")
    last = type(chosen_steps(learner)[-1])
    if library := _FOREIGN.get(last.__module__.partition(".")[0]):
        raise ValueError(
            f"{last.__name__} is {library}'s, and is not fitted to one table as "
            "scikit-learn's covariance estimators are. Pass one of those, such as "
            "GraphicalLassoCV(), or a precision matrix that was fitted to other rows."
        )


def lasso_view(
    estimator: Any, scatter: Scatter, mean: Floats, columns: Columns
) -> LassoView:
    """Describe the problem that a fitted lasso solved, if this was its data.

    The lasso's own variances give the units, so the data may have any scale.
    """
    *scalers, lasso = chosen_steps(estimator)
    order = column_order(estimator, columns)
    seen = Columns(labels_seen(estimator, columns), columns.named)
    if isinstance(lasso, WeightedGraphicalLassoCV):
        penalty = lasso.alpha_ * lasso._weights(seen)
    else:
        alpha = lasso.alpha_ if is_cross_validated(lasso) else lasso.alpha
        units = np.sqrt(lasso.covariance_.diagonal(), dtype=np.float64)
        penalty = read_penalty(alpha, seen) / units / units[:, None]
    centred = (
        not lasso.assume_centered
        or getattr(lasso, "covariance", None) == "precomputed"
        or (is_lasso(estimator) and any(scaler.with_mean for scaler in scalers))
    )
    ratio = np.zeros_like(mean) if centred else mean / scatter.std
    return LassoView.of(scatter, ratio, penalty[np.ix_(order, order)])
