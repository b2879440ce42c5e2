"""Get the graph of the features, and test it."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._check_graph import recommended_selection
from .._engine.forms import Graph
from .._gof_test import GoFTest
from .._input.graph import read_graph
from .._input.labels import name_columns
from .._input.sample import Sample
from .._input.variables import Variables
from .._support.limits import MAX_DENSE_COLUMNS
from .._support.types import GraphLike
from .._support.wrappers import frozen_if_fitted
from ..model_selection import StepwiseGraph

# The complete graph is always right, and with so many rows for each column it costs at
# most a quarter of the degrees of freedom.
_ROWS_PER_COLUMN = 4


def find_graph(
    given: GraphLike, rows: Sample, n_tested: int, is_dependent: bool, **params: Any
) -> tuple[Graph, GoFTest | None]:
    """Return the graph for tests on so many rows, and its test if it has claims."""
    if given is None:
        dof = n_tested - (rows.scatter.n_rows - rows.scatter.dof)
        if dof >= _ROWS_PER_COLUMN * rows.size or rows.size == 1:
            return Graph.complete(rows.size), None
        if rows.size > MAX_DENSE_COLUMNS:
            raise ValueError(
                f"The search for a graph takes at most {MAX_DENSE_COLUMNS} columns, "
                f"and X has {rows.size}. Pass a graph, or keep fewer columns by a rule "
                "that does not look at y, such as VarianceThreshold."
            )
        given = StepwiseGraph()
    given, variables = frozen_if_fitted(given), rows.variables or Variables.of(rows)
    if not hasattr(given, "get_params") and rows.size > variables.columns.size:
        # The dummies of a nominal column share its edges, and are joined to each other.
        joined = read_graph(given, variables.columns).graph.to_mask()
        given = variables.spread(joined | np.eye(len(joined), dtype=bool))
    elif rows.size == variables.columns.size:
        rows = replace(rows, offered=variables.columns.offered)
    statistic = "omnibus" if rows.size <= MAX_DENSE_COLUMNS else "f_sum"
    selection = recommended_selection(given, statistic)
    # The regressions are on the features as they are, and so must their graph be.
    can_allow = is_dependent and rows.size <= MAX_DENSE_COLUMNS
    params["distribution"] = "heavy-tailed" if can_allow else "gaussian"
    test = GoFTest(given, statistic, n_copies="auto", selection=selection, **params)
    name_columns(test, rows)
    # Its findings name parameters that the selector does not have, so it does not warn.
    graph = test._fit(test._plan(), rows)._result.problem.graph
    return graph, test if graph.n_non_edges else None
