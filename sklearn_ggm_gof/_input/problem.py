"""Check that a graph and the data make a problem that can be tested."""

from collections.abc import Iterator

import numpy as np

from .._engine.forms import Problem
from .._engine.kernels.regression import NEGLIGIBLE
from .._engine.regressions import complete_columns
from .._engine.terms import unit_residuals
from .._engine.workspace import Workspace
from .labels import Columns

_NODES_AT_ONCE = 512


def check_residuals(problem: Problem, columns: Columns) -> None:
    """Refuse a column that its neighbours explain, although it has rows to spare."""
    for group in problem.by_group:
        # In a small group of several, that can happen by chance.
        is_large = group.scatter.dof > 2 * group.max_regressors + 10
        for node in _explained(group) if is_large or group is problem else ():
            raise ValueError(
                f"{columns.subject([node])} a linear combination of its neighbours "
                f"{columns.quote(problem.graph.neighbours(node))}, so it has no "
                "residual to test. Drop one of these columns from X and the graph."
            )


def _explained(problem: Problem) -> Iterator[int]:
    workspace, scatter = Workspace(), problem.scatter
    data = workspace.repeated("copies", scatter.root)
    for first in range(0, len(problem.testable), _NODES_AT_ONCE):
        nodes = problem.testable[first : first + _NODES_AT_ONCE]
        residuals = unit_residuals(problem, data, workspace, nodes=nodes)
        yield from nodes[~residuals[:, :, 0].any(axis=1)]
    if scatter.missing is not None:
        # Filled-in means hide a relation that the complete rows have. With 30 of them
        # to spare, it is no chance.
        for node in problem.testable[problem.residual_dof[problem.testable] > 30]:
            family = np.append(problem.graph.neighbours(node), node)
            columns = complete_columns(scatter, family)[0].T
            parts = np.asarray(np.linalg.qr(columns, "r"))[:, -1]
            if parts[-1] ** 2 <= NEGLIGIBLE < np.sum(np.square(parts)):
                yield node
