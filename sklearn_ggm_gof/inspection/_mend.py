"""Add the edges that a graph lacks, and test it again."""

from collections.abc import Iterator
from dataclasses import asdict, replace
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import clone

from .._engine.forms import SelectionEvent
from .._flow import run_each
from .._gof_test import GoFTest
from .._inference.selection import Candidate, select_graph
from .._input.checks import warn_of
from .._input.graph import to_networkx
from .._input.labels import name_columns
from .._input.parameters import check_choice
from .._input.row_model import AUTO
from .._input.sample import Sample
from .._preparation.constraints import Constraints
from .._result.record import Record, record_of
from .._support.wrappers import chosen_steps
from ..model_selection import StepwiseGraph
from ..statistics._omnibus import read_statistic


def mend(test: Any, *, prune: bool = False) -> GoFTest:
    """Add the significant edges that the graph lacks, and test again on all the rows.

    The search of :class:`~.StepwiseGraph` adds the strongest missing edge until the
    false discovery rate reaches the test's level. The new test allows for that search,
    approximately. If it still rejects, many weak edges or a hidden cause remain, and to
    mend again does not help.

    Read more in the :ref:`guide <mend>`.

    Parameters
    ----------
    test : GoFTest, GraphicalLassoGoF or Pipeline
        A fitted test, or a pipeline that ends in one. It is not changed.
    prune : bool, default=False
        Whether the search may also drop edges that the data does not support.

    Returns
    -------
    GoFTest
        A new fitted test with the same settings, whose ``estimator_`` has ``added_``
        and ``removed_``. Only "f_sum" and "omnibus" can allow for a search, so "f_sum"
        takes the place of any other statistic. In place of "robust", it comes with
        ``distribution="heavy-tailed"``. Of a pipeline, this is only the last step.

    See Also
    --------
    network : Every pair's weight and status.

    Examples
    --------
    >>> from sklearn_ggm_gof import GoFTest
    >>> from sklearn_ggm_gof.inspection import mend
    >>> from sklearn_ggm_gof.simulation import make_band
    >>> X = make_band(200, 5, bandwidth=1, strength=0.4, random_state=0).data
    >>> test = GoFTest([(0, 1), (1, 2), (2, 3)], random_state=0).fit(X)
    >>> mend(test).estimator_.added_
    [(3, 4)]
    """
    record, last = record_of(test), chosen_steps(test)[-1]
    check_choice(prune, "prune", (True, False))
    graph = to_networkx(record.problem.graph, record.sample)
    search = StepwiseGraph(
        graph, fdr=record.settings.level, keep=None if prune else graph
    )
    given = {
        name: clone(value, safe=False)
        for name, value in last.get_params(deep=False).items()
        if name in GoFTest().get_params() and name != "graph"
    }
    data = record.rows()
    mended = GoFTest(**given | asdict(data.steps.model))
    mended.set_params(graph=search, selection="conditional")
    if not read_statistic(mended.statistic)._allows_for_search:
        mended.statistic, mended.alternative = "f_sum", "greater"
    name_columns(mended, record.sample)
    source = partial(_searched, search, record)
    (found,) = run_each(
        mended._plan(), data, source, record.problem.nodes, record.effects
    )
    mended._keep(replace(found, checks=record.checks, lacks=record.lacks))
    warn_of((own for own in found.own_findings() if own.check != "selection"), data)
    if data.choice:  # so that a new fit reads the columns alike
        mended.distribution = AUTO
    return mended


def _searched(
    search: StepwiseGraph, before: Record, data: Sample, seed: int
) -> Iterator[Candidate]:
    """Yield the mended graph, allowing for a learner of the edges that it keeps."""
    (found,) = select_graph(search, "conditional", 0.5, data, seed)
    event, selection = before.problem.event, before.selection
    is_same_data = data.steps.model == before.steps.model
    if event is not None and is_same_data and not found.selection.estimator.removed_:
        # Without the selection event, a graph could pass although nothing was added.
        joined = found.graph.to_mask()
        event = SelectionEvent(
            np.where(joined, -np.inf, event.lower),
            np.where(joined, np.inf, event.upper),
        )
        # Values are imputed anew, and the constraints move with the correlations.
        tested = before.problem.scatter.correlation if data.needs_imputation else None
        carried = replace(found.selection, is_carried=selection.is_carried)
        yield found._replace(event=Constraints(event, tested), selection=carried)
        return
    was_searched = before.problem.search_threshold is not None
    is_learned = (
        selection.has_learned_start if was_searched else selection.method != "fixed"
    )
    is_kept = is_learned and search.keep is not None
    yield found._replace(selection=replace(found.selection, has_learned_start=is_kept))
