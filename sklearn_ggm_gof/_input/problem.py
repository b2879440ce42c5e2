"""Check that a graph and a sample make a problem that can be tested."""

from collections.abc import Callable

import numpy as np

from .._engine.forms import Problem
from .._engine.terms import unit_residuals
from .._engine.workspace import Workspace
from .._support.messages import warn
from .._support.types import DataLike, GraphLike
from ..exceptions import UntestableWarning
from .data import read_rows
from .graph import read_graph
from .labels import Columns, read_nodes
from .sample import make_sample
from .table import Table

_NODES_AT_ONCE = 512


def read_problem(
    X: DataLike,
    graph: GraphLike,
    keep_rows: bool = False,
    check_width: Callable[[int], None] | None = None,
) -> tuple[Table, Problem]:
    """Read the two arguments of a function that tests or scores a fixed graph."""
    table = read_rows(X)
    if check_width is not None:
        check_width(table.size)
    fixed, _ = read_graph(graph, table)
    problem = Problem(make_sample(table, keep_rows), fixed, read_nodes(None, table))
    check_residuals(problem, table)
    return table, problem


def check_residuals(problem: Problem, columns: Columns) -> None:
    """Refuse a column that its neighbours explain, although it has rows to spare."""
    workspace = Workspace()
    data = workspace.repeated("copies", problem.sample.factor)
    for first in range(0, len(problem.testable), _NODES_AT_ONCE):
        nodes = problem.testable[first : first + _NODES_AT_ONCE]
        residuals = unit_residuals(problem, data, workspace, nodes=nodes)
        for node in nodes[~residuals[:, :, 0].any(axis=1)]:
            raise ValueError(
                f"{columns.subject([node])} a linear combination of its neighbours "
                f"{columns.quote(problem.graph.neighbours(node))}, so it has no "
                "residual to test. Drop one of these columns from X and the graph."
            )


def warn_if_untestable(problem: Problem, columns: Columns) -> None:
    """Say so if nothing, or only a part of the graph, can be tested."""
    graph, nodes = problem.graph, problem.nodes
    claiming = nodes[graph.degree[nodes] < graph.size - 1]
    stuck = np.setdiff1d(claiming, problem.testable)
    too_many = (
        f"a node can move only with at most {problem.sample.dof - 1} neighbours, "
        f"given these {problem.sample.n_rows} rows"
    )
    if graph.n_non_edges == 0:
        message = (
            "The graph is complete, so nothing can be tested and p = 1. If it was "
            "learned, raise the penalty, or let GraphicalLassoGoF find a sparser one."
        )
    elif claiming.size == 0:
        message = (
            "The chosen nodes are joined to all others, so nothing can be tested and "
            "p = 1."
        )
    elif problem.testable.size == 0:
        message = f"Nothing can be tested and p = 1: {too_many}. Use more rows."
    elif stuck.size:
        message = (
            f"Only part of the graph can be tested: {too_many}. "
            f"{columns.subject(stuck)} held fixed, so a missing edge between two such "
            "nodes cannot be noticed."
        )
    else:
        return
    warn(message, UntestableWarning)
