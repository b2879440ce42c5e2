"""Get the graph to test, with what it takes to test a learned one fairly."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator
from sklearn.preprocessing import StandardScaler

from .._engine.conditioning import select
from .._engine.forms import Graph
from .._input.finding import NOTE, Finding
from .._input.folds import folds_of, is_explicit, takes_groups
from .._input.graph import read_graph
from .._input.labels import Columns
from .._input.sample import Sample
from .._input.stand_in import labelled, stand_in
from .._input.trace import Trace
from .._preparation.constraints import Constraints
from .._preparation.imputation import without_factors
from .._support.fitting import fit_estimator
from .._support.limits import require_dense
from .._support.threads import one_blas_thread
from .._support.types import Floats, GraphLike
from .._support.wrappers import chosen_steps, is_frozen, is_tuned, searched_steps, steps
from . import learners
from .own_rows import (
    as_lasso_saw,
    as_read,
    complete_rows,
    is_learned_here,
    solves_lasso,
)
from .search import DEFAULT_FDR, first_graph
from .splitting import split_rows

# Above this, a lasso with a fixed penalty is not handed a copy of the rows.
_MANY_NUMBERS = 2_000_000


@dataclass(frozen=True)
class Selection:
    """How a graph came about.

    ``method`` is "fixed", or what was done about a learned graph: "conditional",
    "split" or "none". ``trace`` knows the rows that it was learned on, and
    ``n_steps`` counts the graphs so far on a path. ``has_learned_start`` marks a
    mended graph that keeps edges which the test does not know were learned here.
    """

    method: str
    estimator: Any = None
    n_unnamed: int = 0
    n_learning_rows: int = 0
    trace: Trace | None = None
    n_steps: int = 0
    has_learned_start: bool = False
    # Whether the lasso saw other values than the test, so that :eq:`slope` links them.
    is_carried: bool = False
    # Whether the graph was given as a fixed one, but was learned on this data.
    is_mistaken: bool = False


class Candidate(NamedTuple):
    """A graph, with the data to test it on, and what the test is conditional on."""

    graph: Graph
    selection: Selection
    data: Sample
    event: Constraints | None = None
    search_threshold: float | None = None


def can_condition(learner: Any) -> bool:
    look = chosen_steps if is_frozen(learner) else searched_steps
    return learners.has_lasso(learner, look) or learners.is_search(learner)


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
    # A search that is fitted again may pick any estimator.
    is_lasso = learners.is_lasso(graph) and (is_frozen(graph) or not is_tuned(graph))
    if selection == "conditional" and not can_condition(graph):
        raise ValueError(
            'selection="conditional" works for GraphicalLasso, GraphicalLassoCV and '
            "their weighted forms, alone, in a grid search or after scalers, and for a "
            f'bare StepwiseGraph, but not for {graph!r}. Use selection="split".'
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
    data: Sample,
    seed: int,
    allows_for_search: bool = False,
) -> Iterator[Candidate]:
    """Yield the one graph that the parameters of a test stand for.

    Only a statistic that ``allows_for_search`` can condition on a frozen one.
    """
    method = choose_method(graph, selection)
    if method == "fixed":
        fixed, unnamed, notes = read_graph(graph, data)
        is_learned = is_learned_here(graph, data)
        yield _as_fixed(fixed, is_learned, data.noting(*notes), None, len(unnamed))
        return
    require_dense(data.size, "A learned graph")
    learning = testing = data
    if method == "conditional" and not learners.is_search(graph):
        learning = as_learners_see(data)
    if data.groups and method == "split":
        learning, testing = split_rows(data, test_size, seed)
    estimator = (
        graph
        if isinstance(graph, FrozenEstimator)
        else fit_learner(graph, method, learning)
    )
    learned, _, notes = learners.learned_graph(estimator, data)
    event = search_threshold = None
    if method == "frozen":
        seen = _fitted_on(estimator, data, allows_for_search)
        if seen is None and selection == "conditional":
            raise ValueError(
                'selection="conditional" needs a lasso that was fitted on these rows, '
                "but the frozen one does not meet its optimality conditions on them. "
                'Leave selection="auto" to test its graph as a fixed one.'
            )
        if seen is None:
            is_learned, data = is_learned_here(estimator, data), data.noting(*notes)
            yield _as_fixed(
                learned, is_learned, data, estimator, 0, selection == "none"
            )
            return
        learning = seen
        method = "none" if selection == "none" else "conditional"
    else:
        if learners.has_graph(graph):
            notes += (_change_by_refit(graph, learned, data),)
        if method == "conditional" and not learners.is_search(graph):
            learning = as_lasso_saw(estimator, learning, by_user=False)
    last = chosen_steps(estimator)[-1]
    if method == "conditional" and learners.is_search(last):
        search_threshold = last._threshold
    elif method == "conditional":
        learned, event = _condition(estimator, learning, data)
    chosen = Selection(
        method,
        estimator,
        n_learning_rows=learning.n_rows,
        trace=Trace.of(data, learning),
        is_carried=event is not None and event.seen is not None,
    )
    yield Candidate(learned, chosen, testing.noting(*notes), event, search_threshold)


def _fitted_on(estimator: Any, data: Sample, allows_for_search: bool) -> Sample | None:
    """Return the form of the data that a frozen learner saw, if a test can allow."""
    *before, last = chosen_steps(estimator)
    if learners.is_search(last) and allows_for_search:
        is_scaled = all(type(step) is StandardScaler for step in before)
        return data if is_scaled and last._has_searched(data) else None
    if not learners.has_lasso(estimator):
        return None
    forms = [] if data.steps.need_whole_graph else [data]
    # A filter, lagged values and factors all mix what the raw columns had apart.
    if forms and not data.steps.is_serial:
        forms += [x for x in (as_read(data), *complete_rows(data)) if x is not data]
    for form in forms:
        with suppress(ValueError):  # its transformers cannot have seen this form
            seen = as_lasso_saw(estimator, form, by_user=True)
            if solves_lasso(estimator, seen.scatter, _mean(seen), seen):
                return seen
    return None


def _mean(data: Sample) -> Floats:
    """Return the means of the rows that a learner sees."""
    confounded = any(group.confounds is not None for group in data.groups)
    return np.zeros(data.size) if confounded else data.scatter.mean


def fitted_graph(
    graph: Graph, selection: Selection, given: GraphLike, data: Sample, seed: int
) -> Iterator[Candidate]:
    """Yield a graph that was tested before, as a fixed one for new rows."""
    if selection.method == "fixed":
        origin = given if selection.estimator is None else selection.estimator
        learned = is_learned_here(origin, data)
    else:
        learned = selection.trace is not None and selection.trace.is_in(data)
    yield _as_fixed(graph, learned, data, None)


def _as_fixed(
    graph: Graph,
    learned: bool,
    data: Sample,
    estimator: Any,
    n_unnamed: int = 0,
    is_intended: bool = False,
) -> Candidate:
    """Describe a graph that is tested as it is, though it may stem from this data."""
    if not learned:
        return Candidate(graph, Selection("fixed", estimator, n_unnamed), data)
    selection = Selection(
        "none",
        estimator,
        n_unnamed,
        data.n_rows,
        Trace.of(data),
        is_mistaken=not is_intended,
    )
    return Candidate(graph, selection, data)


@one_blas_thread()
def _condition(estimator: Any, seen: Sample, data: Sample) -> tuple[Graph, Constraints]:
    view = learners.lasso_view(estimator, seen.scatter, _mean(seen), seen)
    if learners.is_cross_validated(estimator):
        # The grid starts at the largest covariance. If that penalty is picked, the
        # data lies on a constraint of the selection event, where no copy does.
        view = replace(view, penalty=view.penalty * (1 - 1e-6))
    _, graph, event = select(view)
    return graph, Constraints.of(event, seen, data)


@one_blas_thread()
def as_learners_see(data: Sample) -> Sample:
    """Take any latent confounds out. That needs a graph, which a search gives."""
    if data.steps.is_imputed or not data.steps.need_whole_graph:
        return data
    no_edges = np.zeros((data.size, data.size), dtype=bool)
    graph = first_graph(data, Graph.from_mask(no_edges), no_edges, DEFAULT_FDR)
    return without_factors(data, graph)


def fit_learner(learner: Any, method: str, data: Sample) -> Any:
    """Fit a clone to the rows, or to a stand-in if their covariance is enough."""
    if learners.is_search(learner) and (data.groups or method != "split"):
        return clone(learner)._fit_prepared(data)
    data = as_learners_see(data)
    precomputed = getattr(steps(learner)[-1], "covariance", None) == "precomputed"
    needs_rows = not learners.is_lasso(learner) or method == "split"
    needs_rows |= learners.is_cross_validated(learner) and method != "frozen"
    if data.groups:
        if precomputed:
            raise ValueError(
                'The lasso has covariance="precomputed", but fit takes rows. Remove '
                "that setting, or call fit_covariance."
            )
        if needs_rows or data.n_rows * data.size <= _MANY_NUMBERS:
            learner, shown = clone(learner), data.for_learner()
            last, X = steps(learner)[-1], shown.wrap(shown.table.values)
            cv = getattr(last, "cv", None)
            if isinstance(cv, Integral | None) or not (
                is_explicit(cv) or takes_groups(cv)
            ):
                return fit_estimator(learner, X)
            # The folds are those of the rows as the user gave them.
            last.cv = folds_of(cv, data, data.group_codes)
            fitted = fit_estimator(learner, X)
            last.cv = cv
            return fitted
    elif needs_rows and method != "frozen":
        raise ValueError(
            "Splitting, cross-validation and learners other than the lasso need the "
            "rows, which fit_covariance does not have. Use a fixed graph, a "
            "GraphicalLasso with a fixed alpha, or StepwiseGraph with "
            'selection="conditional". Or call fit.'
        )
    scatter = data.scatter
    if precomputed:
        X = labelled(scatter.correlation * np.outer(scatter.std, scatter.std), data)
    else:
        X = stand_in(scatter.root * scatter.std[:, None], _mean(data), data)
    return fit_estimator(clone(learner), X)


def _change_by_refit(fitted: Any, refitted: Graph, columns: Columns) -> Finding:
    try:
        before = learners.learned_graph(fitted, columns).graph
        is_same = np.array_equal(before.to_mask(), refitted.to_mask())
    except ValueError:  # it was fitted on other columns
        is_same = False
    return Finding(
        "selection",
        flagged=not is_same,
        text="The estimator was already fitted, and refitting it has changed its "
        "graph. To test the graph that it had, wrap it in "
        "sklearn.frozen.FrozenEstimator.",
        severity=NOTE,
    )
