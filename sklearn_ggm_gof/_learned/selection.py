"""Get the graph to test, with what it takes to test a learned one fairly."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from .._engine.conditioning import select
from .._engine.forms import Box, Graph, Sample
from .._engine.loop import SPLIT, stream
from .._input.graph import read_graph
from .._input.labels import Columns
from .._input.sample import make_sample, residual_rows
from .._input.table import Table
from .._support.fitting import fit_estimator
from .._support.limits import require_dense
from .._support.messages import warn
from .._support.threads import one_blas_thread
from .._support.types import DataLike, Floats, GraphLike
from ..exceptions import SelectionWarning
from . import learners

# Above this, a lasso with a fixed penalty is not handed a copy of the rows.
_MANY_NUMBERS = 2_000_000


@dataclass(frozen=True)
class Selection:
    """A graph, and how it came about.

    ``method`` is "fixed", or what was done about a learned graph: "conditional",
    "split" or "none".
    """

    graph: Graph
    method: str
    box: Box | None = None
    estimator: Any = None
    n_unnamed: int = 0
    n_learning_rows: int = 0


def choose_method(graph: GraphLike, selection: str) -> str:
    """Resolve the ``selection`` parameter, as far as that can be done without data."""
    if isinstance(graph, type):
        raise ValueError(f"graph is a class. Pass an instance: {graph.__name__}().")
    if not hasattr(graph, "fit") or isinstance(graph, pd.DataFrame):
        if selection in ("conditional", "split"):
            raise ValueError(
                f"selection={selection!r} needs an estimator that learns the graph, "
                'but graph is fixed. Pass the estimator, or leave selection="auto".'
            )
        return "fixed"
    is_lasso = learners.is_lasso(graph)
    if selection == "conditional" and not is_lasso:
        raise ValueError(
            'selection="conditional" works for GraphicalLasso, GraphicalLassoCV and '
            "WeightedGraphicalLasso, alone or after a StandardScaler, but not for "
            f'{graph!r}. Use selection="split".'
        )
    if learners.is_frozen(graph):
        if selection == "split":
            raise ValueError(
                'selection="split" has to refit the estimator, but it is frozen. '
                'Unfreeze it, or leave selection="auto".'
            )
        return "frozen"
    if selection == "auto":
        return "conditional" if is_lasso else "split"
    return selection


def select_on_rows(
    graph: GraphLike,
    selection: str,
    table: Table,
    test_size: float,
    seed: int,
    keep_rows: bool,
) -> tuple[Selection, Table, Sample]:
    """Return the selection, and the rows to test it on in both their forms."""
    method = choose_method(graph, selection)
    if method == "fixed":
        return _fixed(graph, table), table, make_sample(table, keep_rows)
    require_dense(table.size, "A learned graph")
    if getattr(learners.steps(graph)[-1], "covariance", None) == "precomputed":
        raise ValueError(
            'The lasso has covariance="precomputed", but fit takes rows. Remove that '
            "setting, or call fit_covariance."
        )
    learning, testing = (
        _split(table, test_size, seed) if method == "split" else (table, table)
    )
    sample = make_sample(testing, keep_rows)
    mean = sample.mean if table.confounds is None else np.zeros(table.size)
    if table.values.size > _MANY_NUMBERS and _needs_no_rows(graph, method):
        data = _stand_in(sample, mean, table)
    elif table.confounds is None:
        data = learning.wrap(learning.values)
    else:
        data = learning.wrap(residual_rows(learning))
    chosen = _learn(graph, selection, data, len(learning.values), sample, mean, table)
    return chosen, testing, sample


def select_on_covariance(
    graph: GraphLike, selection: str, sample: Sample, columns: Columns
) -> Selection:
    """Return the selection, where there are no rows."""
    method = choose_method(graph, selection)
    if method == "fixed":
        return _fixed(graph, columns)
    if method != "frozen" and not _needs_no_rows(graph, method):
        raise ValueError(
            "Splitting, cross-validation and learners other than the lasso need the "
            "rows, which fit_covariance does not have. Use a fixed graph or a "
            "GraphicalLasso with a fixed alpha, or call fit."
        )
    if getattr(learners.steps(graph)[0], "covariance", None) == "precomputed":
        data = _labelled(sample.correlation * np.outer(sample.std, sample.std), columns)
    else:
        data = _stand_in(sample, sample.mean, columns)
    return _learn(graph, selection, data, sample.n_rows, sample, sample.mean, columns)


def _needs_no_rows(learner: Any, method: str) -> bool:
    """Say whether the learner sees only the means and the covariance."""
    if method == "split" or not learners.is_lasso(learner):
        return False
    return method == "frozen" or not learners.is_cross_validated(learner)


def _stand_in(sample: Sample, mean: Floats, columns: Columns) -> DataLike:
    """Return a few rows with this mean and the sample's covariance."""
    half = sample.factor.T * sample.std * math.sqrt(sample.factor.shape[1])
    return _labelled(np.vstack([mean + half, mean - half]), columns)


def _labelled(values: Floats, columns: Columns) -> DataLike:
    return (
        pd.DataFrame(values, columns=list(columns.labels)) if columns.named else values
    )


def _fixed(graph: GraphLike, columns: Columns) -> Selection:
    fixed, n_unnamed = read_graph(graph, columns)
    return Selection(fixed, "fixed", n_unnamed=n_unnamed)


def _split(table: Table, test_size: float, seed: int) -> tuple[Table, Table]:
    n_rows = len(table.values)
    n_test = math.ceil(round(test_size * n_rows, 9))
    if min(n_test, n_rows - n_test) < 2:
        raise ValueError(
            f"test_size={test_size} splits the {n_rows} rows into {n_rows - n_test} to "
            f"learn on and {n_test} to test on, and each part needs at least 2."
        )
    order = stream(seed, SPLIT).permutation(n_rows)
    return table.take(np.sort(order[n_test:])), table.take(np.sort(order[:n_test]))


def _learn(
    learner: Any,
    selection: str,
    data: DataLike,
    n_rows: int,
    sample: Sample,
    mean: Floats,
    columns: Columns,
) -> Selection:
    method = choose_method(learner, selection)
    estimator = fit_estimator(clone(learner), data)
    graph, box = learners.learned_graph(estimator, columns), None
    if method == "frozen":
        method = _method_for_frozen(estimator, selection, sample, mean, columns)
    elif learners.has_graph(learner):
        _warn_if_changed(learner, graph, columns)
    if method == "conditional":
        with one_blas_thread():
            _, graph, box = select(
                learners.lasso_view(estimator, sample, mean, columns)
            )
    return Selection(graph, method, box, estimator, n_learning_rows=n_rows)


def _method_for_frozen(
    estimator: Any, selection: str, sample: Sample, mean: Floats, columns: Columns
) -> str:
    names = getattr(learners.steps(estimator)[0], "feature_names_in_", None)
    reordered = columns.named and names is not None and tuple(names) != columns.labels
    same_rows = (
        learners.is_lasso(estimator)
        and not reordered
        and learners.is_optimal_on(estimator, sample, mean, columns)
    )
    if same_rows:
        return "none" if selection == "none" else "conditional"
    if selection == "conditional":
        raise ValueError(
            'selection="conditional" needs a lasso that was fitted on these rows, but '
            "the frozen one does not meet its optimality conditions on them. Leave "
            'selection="auto" to test its graph as a fixed one.'
        )
    return "fixed"


def _warn_if_changed(fitted: Any, refitted: Graph, columns: Columns) -> None:
    try:
        before = learners.learned_graph(fitted, columns)
        same = np.array_equal(before.to_mask(), refitted.to_mask())
    except ValueError:  # it was fitted on other columns
        same = False
    if not same:
        warn(
            "The estimator was already fitted, and refitting it has changed its graph. "
            "To test the graph that it had, wrap it in sklearn.frozen.FrozenEstimator.",
            SelectionWarning,
        )
