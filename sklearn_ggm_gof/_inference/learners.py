"""What the test needs to know of an estimator that learns a graph."""

import re
from collections.abc import Callable, Collection, Hashable
from copy import deepcopy
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn import preprocessing
from sklearn.compose import ColumnTransformer
from sklearn.covariance import GraphicalLasso, GraphicalLassoCV
from sklearn.feature_selection import VarianceThreshold
from sklearn.impute import SimpleImputer

from .._engine.conditioning import LassoView
from .._input.finding import Finding
from .._input.graph import GraphReading, read_graph
from .._input.labels import Columns, locate
from .._input.matrices import read_penalty
from .._input.sample import Sample
from .._support.types import Integers
from .._support.wrappers import (
    alternative_steps,
    chosen_steps,
    is_tuned,
    searched_steps,
    steps,
)
from ..covariance import WeightedGraphicalLasso
from ..covariance._cross_validated import WeightedGraphicalLassoCV
from ..preprocessing import NormalScores, PowerLogTransformer, ShiftedBoxCox

# Matched by exact type, since a subclass may do anything to the data.
LASSOS = (
    GraphicalLasso,
    GraphicalLassoCV,
    WeightedGraphicalLasso,
    WeightedGraphicalLassoCV,
)
# Each of these changes, codes or drops a column by itself.
_BY_COLUMN = (
    SimpleImputer,
    VarianceThreshold,
    preprocessing.MaxAbsScaler,
    preprocessing.MinMaxScaler,
    preprocessing.OrdinalEncoder,
    preprocessing.PowerTransformer,
    preprocessing.QuantileTransformer,
    preprocessing.RobustScaler,
    preprocessing.StandardScaler,
    NormalScores,
    PowerLogTransformer,
    ShiftedBoxCox,
)
_FOREIGN = {"nilearn": "nilearn", "gglasso": "GGLasso"}


def split_steps(
    estimator: Any, look: Callable[[Any], list[Any]] = chosen_steps
) -> tuple[list[Any], list[Any]]:
    """Cut the steps in front of the last one and any standard scalers before that."""
    *front, last = look(estimator)
    tail = [last]
    while front and type(front[-1]) is preprocessing.StandardScaler:
        tail.insert(0, front.pop())
    return front, tail


def is_lasso(estimator: Any) -> bool:
    """Say whether this is a graphical lasso, alone or after standard scalers."""
    front, tail = split_steps(estimator)
    return type(tail[-1]) in LASSOS and not front


def has_lasso(estimator: Any) -> bool:
    """Say whether a lasso sees each column by itself, whatever a search may choose."""
    *front, last = chosen_steps(estimator)
    if not has_graph(estimator):
        *front, last = searched_steps(estimator)
        front += (x for x in alternative_steps(estimator) if type(x) not in LASSOS)
    return type(last) in LASSOS and all(map(_is_by_column, front))


def _is_by_column(step: Any) -> bool:
    if type(step) is ColumnTransformer:
        parts = step.remainder, *(part for _, part, _ in step.transformers)
        inner = (x for part in parts if not isinstance(part, str) for x in steps(part))
        return all(map(_is_by_column, inner))
    has_indicator = getattr(step, "add_indicator", False)
    return _is_by_cell(step) or (type(step) in _BY_COLUMN and not has_indicator)


def _is_by_cell(step: Any) -> bool:
    is_function = type(step) is preprocessing.FunctionTransformer
    return is_function and isinstance(step.func, np.ufunc | None)


def picks_columns(estimator: Any) -> bool:
    return isinstance(chosen_steps(estimator)[0], ColumnTransformer)


def takes_missing(estimator: Any) -> bool:
    """Say whether it has an imputer, or ends in one of ours that needs none."""
    last = searched_steps(estimator)[-1]
    has_imputer = any(x.endswith("missing_values") for x in estimator.get_params())
    return has_imputer or getattr(last, "_takes_missing", False)


def is_search(estimator: Any) -> bool:
    """Say whether this is the stepwise search itself, which takes prepared rows."""
    return "_fit_prepared" in vars(type(estimator))


def is_cross_validated(estimator: Any) -> bool:
    last = chosen_steps(estimator)[-1]
    return isinstance(last, GraphicalLassoCV | WeightedGraphicalLassoCV) or is_tuned(
        estimator
    )


def failed_tuning(estimator: Any) -> Finding:
    """Flag a GraphicalLassoCV that stopped at the last penalty that it could fit."""
    if not isinstance(lasso := chosen_steps(estimator)[-1], GraphicalLassoCV):
        return Finding("failed tuning", flagged=False)
    alphas, scores = (lasso.cv_results_[x] for x in ("alphas", "mean_test_score"))
    lower = scores[(alphas > 0) & (alphas < lasso.alpha_)]
    return Finding("failed tuning", lasso.alpha_, not np.isfinite(lower[:1]).all())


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
    matrix = sparse.csr_array(getattr(last, "adjacency_", last.precision_))
    if (
        matrix.shape[0] != columns.size
        or len({*labels_seen(estimator, columns)}) < columns.size
    ):
        raise ValueError(
            f"{type(last).__name__} has a graph on {matrix.shape[0]} columns, but X "
            f"has {columns.size} that can be nodes. Fit it on those, without any "
            "unordered categories or dates, and put any step that mixes the columns in "
            "front of the test."
        )
    pairs = np.ix_(*[column_order(estimator, columns)] * 2)
    return read_graph(matrix[pairs], columns.without_data())


def column_order(estimator: Any, columns: Columns) -> Integers:
    """Return each column's position in the matrices of a fitted estimator."""
    return np.argsort(locate(labels_seen(estimator, columns), columns, "the estimator"))


def by_count(count: int, frame: pd.DataFrame | None, columns: Columns) -> Columns:
    """Return the columns of a graph or a model without names: all, or the numbers."""
    if count == columns.size or frame is None:
        return columns
    labels = tuple(frame if count == frame.shape[1] else frame.select_dtypes("number"))
    return Columns(labels, True) if len(labels) == count else columns


def inputs_of(estimator: Any, columns: Columns, frame: Any = None) -> Columns:
    """Return the columns that a fitted estimator takes, in its order."""
    first = chosen_steps(estimator)[0]
    if hasattr(first, "feature_names_in_") and columns.named:
        return Columns(tuple(first.feature_names_in_), True)
    count = getattr(first, "n_features_in_", columns.size)
    if (
        inputs := by_count(count, getattr(columns, "frame", frame), columns)
    ).size != count:
        raise ValueError(
            f"The model was fitted to {count} columns, but X has {columns.size}. Pass "
            "the table that it saw, or the unfitted model."
        )
    return inputs


def labels_seen(estimator: Any, columns: Columns) -> tuple[Hashable, ...]:
    """Return the labels of the columns that the last step saw, in its order."""
    labels = inputs_of(estimator, columns).labels
    for step, following in pairwise(chosen_steps(estimator)):
        # Where scikit-learn saw no names it makes up x0, x1, ..., which are positions.
        made_up = [f"x{k}" for k in range(len(labels))]
        known = dict(zip(getattr(step, "feature_names_in_", made_up), labels))
        names = _names_out(step, following, np.array([*known], dtype=object))
        labels = tuple(known.get(_stem(name, known), name) for name in names)
    return labels


def _names_out(step: Any, following: Any, names: Any) -> list[str]:
    if isinstance(step, ColumnTransformer | preprocessing.FunctionTransformer):
        step = deepcopy(step)
        parts = [step, *(own for _, own, _ in getattr(step, "transformers_", ()))]
        for inner in (x for part in parts for x in steps(part) if _is_by_cell(x)):
            inner.feature_names_out = inner.feature_names_out or "one-to-one"
    try:
        names = step.get_feature_names_out(names)
    except AttributeError as error:
        if (names := getattr(following, "feature_names_in_", None)) is None:
            raise ValueError(
                f"{type(step).__name__} does not name the columns that it gives, so "
                "the graph cannot be matched to X. Give a FunctionTransformer that "
                'moves none feature_names_out="one-to-one", and a step of your own the '
                "method get_feature_names_out."
            ) from error
    has_prefix = getattr(step, "verbose_feature_names_out", False) is True
    return [name.split("__", has_prefix)[-1] for name in names]


def _stem(name: str, known: Collection[str]) -> str:
    """Strip the prefixes of nested transformers, and a suffix such as "_log"."""
    starts = [0, *(found.end() for found in re.finditer("__", name))]
    ends = [*(found.start() for found in re.finditer(r"[\W_]", name)), len(name)]
    stems = (name[a:b] for b in reversed(ends) for a in starts)
    return next((stem for stem in stems if stem in known), name)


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


def lasso_view(estimator: Any, rows: Sample) -> LassoView:
    """Describe the problem that a fitted lasso solved, if these rows reached it.

    The lasso's own variances give the units, so the rows may have any scale.
    """
    *scalers, lasso = split_steps(estimator)[1]
    order = column_order(estimator, rows)
    seen = Columns(labels_seen(estimator, rows), rows.named)
    if isinstance(lasso, WeightedGraphicalLassoCV):
        penalty = lasso.alpha_ * lasso._weights(seen)
    else:
        alpha = lasso.alpha_ if is_cross_validated(lasso) else lasso.alpha
        units = np.sqrt(lasso.covariance_.diagonal(), dtype=np.float64)
        penalty = read_penalty(alpha, seen) / units / units[:, None]
    centred = (
        not lasso.assume_centered
        or getattr(lasso, "covariance", None) == "precomputed"
        or any(scaler.with_mean for scaler in scalers)
    )
    ratio = np.zeros(rows.size) if centred else np.divide(*rows.moments)
    return LassoView.of(rows.scatter, ratio, penalty[np.ix_(order, order)])
