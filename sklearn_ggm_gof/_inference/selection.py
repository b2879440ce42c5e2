"""Get the graph to test, with what it takes to test a learned one fairly."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator

from .._engine.conditioning import select
from .._engine.forms import Graph
from .._input.finding import Finding
from .._input.graph import read_graph
from .._input.sample import Sample
from .._input.trace import Trace
from .._preparation.constraints import Constraints
from .._support.limits import require_dense
from .._support.threads import one_blas_thread
from .._support.types import GraphLike
from .._support.wrappers import chosen_steps, is_frozen, is_tuned
from . import learners
from .learning_rows import fit_learner, forms_of, less_factors, replay, with_encoder
from .own_rows import is_learned_here, solves_lasso
from .splitting import split_rows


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
    # A search that is fitted again may pick any of its candidates, so its clone counts.
    return hasattr(learner, "fit") and (
        learners.has_lasso(clone(learner, safe=False)) or learners.is_search(learner)
    )


def choose_method(graph: GraphLike, selection: str) -> str:
    """Resolve the ``selection`` parameter, as far as that can be done without data."""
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
        yield _as_fixed(fixed, graph, data.noting(*notes), None, len(unnamed))
        return
    require_dense(data.size, "A learned graph")
    learning = testing = data
    if data.groups and method == "split":
        learning, testing = split_rows(data, test_size, seed)
    if isinstance(graph, FrozenEstimator):
        estimator = graph.estimator
    else:
        estimator, learning = fit_learner(graph, method, learning)
    learned, _, notes = learners.learned_graph(estimator, data)
    notes += (learners.failed_tuning(estimator),)
    if method == "frozen":
        form = _fitted_on(estimator, data, allows_for_search)
        if form is None and selection == "conditional":
            raise ValueError(
                'selection="conditional" needs a lasso that was fitted on these rows, '
                "but the frozen one does not meet its optimality conditions on them. "
                'Leave selection="auto" to test its graph as a fixed one.'
            )
        if form is None:
            yield _as_fixed(
                learned,
                estimator,
                data.noting(*notes),
                estimator,
                0,
                selection == "none",
            )
            return
        learning, method = form, "none" if selection == "none" else "conditional"
    elif learners.has_graph(graph):
        before, after = (chosen_steps(own)[-1].precision_ for own in (graph, estimator))
        notes += (
            Finding("refitted", flagged=not np.array_equal(before != 0, after != 0)),
        )
    event = search_threshold = None
    last = chosen_steps(estimator)[-1]
    if method == "conditional" and learners.is_search(last):
        search_threshold = last._threshold
    elif method == "conditional":
        learned, event = _condition(*replay(estimator, learning), data)
    chosen = Selection(
        method,
        estimator if is_frozen(graph) else with_encoder(estimator, data),
        n_learning_rows=learning.n_rows,
        trace=Trace.of(data),
        is_carried=event is not None and event.seen is not None,
    )
    yield Candidate(learned, chosen, testing.noting(*notes), event, search_threshold)


def _fitted_on(estimator: Any, data: Sample, allows_for_search: bool) -> Sample | None:
    """Return the form of the data that a frozen learner saw, if a test can allow."""
    front, (*_, last) = learners.split_steps(estimator)
    if learners.is_search(last) and allows_for_search:
        return data if not front and last._has_searched(data) else None
    if not learners.has_lasso(estimator):
        return None
    # A filter, lagged values and factors all mix what the raw columns had apart.
    for form in [less_factors(data)] if data.steps.mix_rows else forms_of(data):
        with suppress(ValueError):  # its transformers cannot have seen this form
            if solves_lasso(*replay(estimator, form)):
                return form
    return None


def fitted_graph(
    graph: Graph, selection: Selection, given: GraphLike, data: Sample, seed: int
) -> Iterator[Candidate]:
    """Yield a graph that was tested before, as a fixed one for new rows."""
    origin = given if selection.estimator is None else selection.estimator
    yield _as_fixed(graph, selection.trace or origin, data, None)


def _as_fixed(
    graph: Graph,
    origin: Any,
    data: Sample,
    estimator: Any,
    n_unnamed: int = 0,
    is_intended: bool = False,
) -> Candidate:
    """Describe a graph that is tested as it is, though its origin may be this data."""
    if not is_learned_here(origin, data):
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
    view = learners.lasso_view(estimator, seen)
    if learners.is_cross_validated(estimator):
        # The grid starts at the largest covariance. If that penalty is picked, the
        # data lies on a constraint of the selection event, where no copy does.
        view = replace(view, penalty=view.penalty * (1 - 1e-6))
    _, graph, event = select(view)
    return graph, Constraints.of(event, seen, data)
