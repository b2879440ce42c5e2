"""Get the graph to test, with what it takes to test a learned one fairly."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator

from .._engine.conditioning import select
from .._engine.forms import Box, Graph, Sample
from .._engine.loop import SPLIT, stream
from .._input.covariance import Covariance
from .._input.data import Data, samples_of
from .._input.graph import read_graph
from .._input.groups import comparable_rows, groups_of
from .._input.labels import Columns
from .._input.stand_in import labelled, stand_in
from .._input.table import Table
from .._input.trace import Trace
from .._support.fitting import fit_estimator
from .._support.limits import require_dense
from .._support.messages import warn
from .._support.threads import one_blas_thread
from .._support.types import DataLike, Floats, GraphLike
from .._support.wrappers import is_frozen, steps
from ..exceptions import SelectionWarning
from . import learners
from .own_rows import (
    is_learned_here,
    solves_lasso,
    warn_if_learned_here,
    warn_of_own_rows,
)

# Above this, a lasso with a fixed penalty is not handed a copy of the rows.
_MANY_NUMBERS = 2_000_000


@dataclass(frozen=True)
class Selection:
    """How a graph came about.

    ``method`` is "fixed", or what was done about a learned graph: "conditional",
    "split" or "none". ``trace`` knows the rows that it was learned on, and
    ``n_steps`` counts the graphs so far on a path.
    """

    method: str
    estimator: Any = None
    n_unnamed: int = 0
    n_learning_rows: int = 0
    trace: Trace | None = None
    n_steps: int = 0


class Candidate(NamedTuple):
    """A graph, with the data to test it on and any box to stay in."""

    graph: Graph
    selection: Selection
    data: Data
    samples: tuple[Sample, ...]
    box: Box | None = None


def choose_method(graph: GraphLike, selection: str) -> str:
    """Resolve the ``selection`` parameter, as far as that can be done without data."""
    learners.check_learner(graph)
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
            "their weighted forms, alone or after a StandardScaler, but not for "
            f'{graph!r}. Use selection="split".'
        )
    if is_frozen(graph):
        if selection == "split":
            raise ValueError(
                'selection="split" has to refit the estimator, but it is frozen. '
                'Unfreeze it, or leave selection="auto".'
            )
        return "frozen"
    if selection == "auto":
        return "conditional" if is_lasso else "split"
    return selection


def select_graph(
    graph: GraphLike,
    selection: str,
    test_size: float,
    data: Data,
    seed: int,
    keep_rows: bool,
) -> Iterator[Candidate]:
    """Yield the one graph that the parameters of a test stand for."""
    method = choose_method(graph, selection)
    if method == "fixed":
        fixed, n_unnamed = read_graph(graph, data)
        samples = samples_of(data, keep_rows)
        sample = Sample.pool(samples)
        own = warn_if_learned_here(graph, data, sample)
        yield Candidate(
            fixed, _fixed(own, data, sample, None, n_unnamed), data, samples
        )
        return
    require_dense(data.size, "A learned graph")
    if method == "conditional" and must_split(data):
        if selection == "conditional":
            raise ValueError(
                'selection="conditional" is not valid here: the values behind ties and '
                "holes are drawn under the graph, so the lasso cannot see them first. "
                'Use selection="split".'
            )
        method = "split"
    learning = testing = data
    if isinstance(data, Table) and method == "split":
        learning, testing = split_rows(data, test_size, seed)
    samples = samples_of(testing, keep_rows)
    sample = Sample.pool(samples)
    confounded = isinstance(data, Table) and data.confounds is not None
    mean = np.zeros(data.size) if confounded else sample.mean
    if isinstance(graph, FrozenEstimator):
        estimator = graph
    else:
        X = _learners_data(graph, method, learning, sample, mean)
        estimator = fit_estimator(clone(graph), X)
    learned, box = learners.learned_graph(estimator, data), None
    if method == "frozen":
        if must_split(data) or not solves_lasso(estimator, sample, mean, data):
            chosen = _frozen(estimator, selection, data, sample)
            yield Candidate(learned, chosen, data, samples)
            return
        method = "none" if selection == "none" else "conditional"
    elif learners.has_graph(graph):
        _warn_if_changed(graph, learned, data)
    if method == "conditional":
        learned, box = _condition(estimator, sample, mean, data)
    if isinstance(learning, Table):
        n_rows, trace = len(learning.values), Trace.of(data, learning)
    else:
        n_rows, trace = sample.n_rows, Trace.of(data)
    chosen = Selection(method, estimator, 0, n_rows, trace)
    yield Candidate(learned, chosen, testing, samples, box)


def must_split(data: Data) -> bool:
    """Say whether the rows to test depend on the graph, which rules out a box."""
    return isinstance(data, Table) and data.bounds is not None


def fitted_graph(
    graph: Graph,
    selection: Selection,
    given: GraphLike,
    data: Data,
    seed: int,
    keep_rows: bool,
) -> Iterator[Candidate]:
    """Yield a graph that was tested before, as a fixed one for new rows."""
    samples, trace = samples_of(data, keep_rows), selection.trace
    sample = Sample.pool(samples)
    if selection.method == "fixed":
        origin = given if selection.estimator is None else selection.estimator
        learned = warn_if_learned_here(origin, data, sample)
    elif learned := trace is not None and trace.is_in(data):
        warn_of_own_rows()
    yield Candidate(graph, _fixed(learned, data, sample, None), data, samples)


def _fixed(
    learned: bool, data: Data, sample: Sample, estimator: Any, n_unnamed: int = 0
) -> Selection:
    """Describe a graph that is tested as it is, though it may stem from this data."""
    if learned:
        return Selection("none", estimator, n_unnamed, sample.n_rows, Trace.of(data))
    return Selection("fixed", estimator, n_unnamed)


def _frozen(estimator: Any, selection: str, data: Data, sample: Sample) -> Selection:
    if selection == "conditional":
        raise ValueError(
            'selection="conditional" needs a lasso that was fitted on these rows, but '
            "the frozen one does not meet its optimality conditions on them. Leave "
            'selection="auto" to test its graph as a fixed one.'
        )
    check = is_learned_here if selection == "none" else warn_if_learned_here
    return _fixed(check(estimator, data, sample), data, sample, estimator)


@one_blas_thread()
def _condition(
    estimator: Any, sample: Sample, mean: Floats, columns: Columns
) -> tuple[Graph, Box]:
    view = learners.lasso_view(estimator, sample, mean, columns)
    if learners.is_cross_validated(estimator):
        # The grid starts at the largest covariance. If that penalty is picked, the
        # data lies on the face of the box, where no copy does.
        view = replace(view, penalty=view.penalty * (1 - 1e-6))
    return select(view)[1:]


def _learners_data(
    learner: Any, method: str, data: Data, sample: Sample, mean: Floats
) -> DataLike:
    """Return what the learner is fitted to."""
    precomputed = getattr(steps(learner)[-1], "covariance", None) == "precomputed"
    needs_rows = not learners.is_lasso(learner) or method == "split"
    needs_rows |= learners.is_cross_validated(learner) and method != "frozen"
    if isinstance(data, Covariance):
        if needs_rows and method != "frozen":
            raise ValueError(
                "Splitting, cross-validation and learners other than the lasso need "
                "the rows, which fit_covariance does not have. Use a fixed graph or a "
                "GraphicalLasso with a fixed alpha, or call fit."
            )
        if precomputed:
            return labelled(sample.correlation * np.outer(sample.std, sample.std), data)
        return stand_in(sample.factor * sample.std[:, None], mean, data)
    if precomputed:
        raise ValueError(
            'The lasso has covariance="precomputed", but fit takes rows. Remove that '
            "setting, or call fit_covariance."
        )
    if data.values.size > _MANY_NUMBERS and not needs_rows:
        return stand_in(sample.factor * sample.std[:, None], mean, data)
    rows = comparable_rows(data)
    return rows.wrap(rows.values)


def split_rows(table: Table, test_size: float, seed: int) -> tuple[Table, Table]:
    """Split each group at random, or a series into its earlier and its later part."""
    rng, n_rows = stream(seed, SPLIT), len(table.values)
    is_tested = np.zeros(n_rows, dtype=bool)
    for group in groups_of(table):
        rows = np.arange(n_rows)[group.rows]
        rows = rows[::-1] if table.in_time else rng.permutation(rows)
        is_tested[rows[: math.ceil(round(test_size * len(rows), 9))]] = True
    n_test = int(is_tested.sum())
    if min(n_test, n_rows - n_test) < 2:
        raise ValueError(
            f"test_size={test_size} splits the {n_rows} rows into {n_rows - n_test} to "
            f"learn on and {n_test} to test on, and each part needs at least 2."
        )
    return table.take(np.flatnonzero(~is_tested)), table.take(np.flatnonzero(is_tested))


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
