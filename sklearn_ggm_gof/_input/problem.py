"""Check that a graph and a sample make a problem that can be tested."""

from collections.abc import Callable, Hashable, Sequence

import numpy as np

from .._engine.forms import Problem
from .._engine.terms import unit_residuals
from .._engine.workspace import Workspace
from .._support.messages import listing, warn
from .._support.types import DataLike, GraphLike
from ..exceptions import UntestableWarning
from .covariance import read_covariance
from .data import Data, read_rows, samples_of
from .graph import read_graph
from .groups import groups_of
from .labels import Columns, read_nodes
from .table import Table

_NODES_AT_ONCE = 512


def read_problem(
    X: DataLike,
    graph: GraphLike,
    keep_rows: bool = False,
    check_width: Callable[[int], None] | None = None,
    holes: bool = False,
    n_samples: int | None = None,
) -> tuple[Data, Problem]:
    """Read the two arguments of a function that tests or scores a fixed graph."""
    table: Data = (
        read_rows(X, holes=holes)
        if n_samples is None
        else read_covariance(X, n_samples)
    )
    if check_width is not None:
        check_width(table.size)
    fixed, _ = read_graph(graph, table)
    problem = Problem(samples_of(table, keep_rows), fixed, read_nodes(None, table))
    check_residuals(problem, table)
    return table, problem


def check_residuals(problem: Problem, columns: Columns) -> None:
    """Refuse a column that its neighbours explain, although it has rows to spare."""
    for group in problem.by_group:
        # In a small group of several, that can happen by chance.
        if (
            len(problem.by_group) == 1
            or group.sample.dof > 2 * group.max_regressors + 10
        ):
            _check_group(group, columns)


def _check_group(problem: Problem, columns: Columns) -> None:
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


def warn_if_untestable(
    problem: Problem, columns: Columns, small_groups: Sequence[Hashable] = ()
) -> None:
    """Say so if nothing, or only a part of the graph, can be tested."""
    graph, nodes = problem.graph, problem.nodes
    claiming = nodes[graph.degree[nodes] < graph.size - 1]
    stuck = np.setdiff1d(claiming, problem.testable)
    largest = max(problem.samples, key=lambda sample: sample.dof)
    too_many = (
        f"a node can move only with at most {largest.dof - 1} neighbours, "
        f"given {'a group of' if len(problem.samples) > 1 else 'these'} "
        f"{largest.n_rows} rows"
    )
    if stuck.size and graph.degree[stuck].min() < largest.dof:
        too_many = (
            "a node moves only on the rows that have it and all its neighbours, and "
            "the missing values leave too few"
        )
    if small_groups:
        warn(
            "These groups have too few rows to test this graph: "
            f"{listing(small_groups)}. Merge them with others, or drop them.",
            UntestableWarning,
        )
    if graph.n_non_edges == 0:
        message = (
            "The graph is complete, so nothing can be tested and p = 1. To see which "
            "of its edges are real, call inspection.edge_tests. StepwiseGraph and "
            "GraphicalLassoGoF learn sparser graphs."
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


def small_groups(problem: Problem, tested: Table) -> tuple[Hashable, ...]:
    """Return the labels of the groups in which nothing moves, unless that is all."""
    if tested.groups is None or not problem.testable.size:
        return ()
    parts = zip(groups_of(tested), problem.by_group)
    large = {group.label for group, part in parts if part.testable.size}
    return tuple(label for label in tested.group_labels if label not in large)
