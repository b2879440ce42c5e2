"""Get the graph of the features, and test it."""

import warnings
from typing import Any

from sklearn.exceptions import ConvergenceWarning

from .._check_graph import recommended_selection
from .._engine.forms import Graph
from .._gof_test import GoFTest
from .._input.labels import name_columns
from .._input.rows import Rows
from .._support.limits import MAX_DENSE_COLUMNS
from .._support.messages import only_warnings_of
from .._support.types import GraphLike
from .._support.wrappers import frozen_if_fitted
from ..exceptions import InputWarning
from ..model_selection import StepwiseGraph

# The complete graph is always right, and with so many rows for each column it costs at
# most a quarter of the degrees of freedom.
_ROWS_PER_COLUMN = 4


def find_graph(
    given: GraphLike, rows: Rows, n_tested: int, **params: Any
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
    given = frozen_if_fitted(given)
    statistic = "omnibus" if rows.size <= MAX_DENSE_COLUMNS else "f_sum"
    selection = recommended_selection(given, statistic)
    test = GoFTest(given, statistic, n_copies="auto", selection=selection, **params)
    name_columns(test, rows)
    # The advice of this test names parameters that the selector does not have, and a
    # learner's covariance is not used.
    with only_warnings_of(InputWarning), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The solver did not", ConvergenceWarning)
        graph = test._fit(test._plan(), rows)._record.problem.graph
    return graph, test if graph.n_non_edges else None
