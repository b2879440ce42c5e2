"""Statistics made of the products of the nodes' own residuals."""

from functools import partial

import numpy as np
from scipy import special

from .._engine.forms import Problem
from .._engine.kernels.lanes import WIDTH
from .._engine.kernels.reductions import add_edge_squares, transpose
from .._engine.kernels.regression import NEGLIGIBLE
from .._engine.products import inner_products
from .._engine.terms import (
    residual_correlations,
    robust_tiles,
    row_totals,
    unit_residuals,
)
from .._engine.workspace import Workspace
from .._input.labels import Columns
from .._support.types import Floats, Integers
from ._base import BuiltIn, GroupScorer
from ._thresholded import Parts, Thresholded

_NODES_AT_ONCE = 64


class ERC(Thresholded):
    """Sum of the squared Fisher scores of the significant residual correlations.

    Each column is regressed on its own neighbours. For each non-edge, the two
    residuals' correlation becomes a Fisher score. Its name is ``"erc"``.

    Parameters
    ----------
    threshold : float, default=0.05
        The largest two-sided p-value of a score that counts. The default is that
        of the paper's text. Its tables were made with 0.1.
    weights : array-like or DataFrame of shape (n_features, n_features), default=None
        A symmetric, non-negative weight for each pair, chosen without the data.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from sklearn_ggm_gof.statistics import ERC
    >>> round(ERC()(load_iris().data, [(0, 1), (0, 2), (2, 3)]))
    76
    """

    _name = "erc"

    def _parts_for(self, problem: Problem, threshold: float) -> Parts:
        degree = problem.graph.degree
        dof = problem.scatter.dof - 1 - np.minimum.outer(degree, degree)
        critical = np.tanh(-special.ndtri(threshold / 2) / np.sqrt(np.maximum(dof, 1)))

        def squared_scores(correlations: Floats, pairs: Integers) -> Floats:
            z = np.arctanh(np.minimum(np.abs(correlations), 1 - NEGLIGIBLE))
            return np.maximum(dof.ravel()[pairs], 0) * z**2

        return partial(residual_correlations, problem), critical, squared_scores


class Robust(BuiltIn):
    """Sum of studentised residual products, for rows with heavy tails.

    With ``e`` and ``f`` the residuals of a non-edge's two columns on their own
    neighbours, its term is ``sum(e * f)**2 / sum(e**2 * f**2)``. The test is exact
    on Gaussian rows, and approximately valid on heavy-tailed ones. It needs the
    rows, not only their covariance. Its name is ``"robust"``.

    It does not allow for skewness or autocorrelation, and has far less power than
    ``"omnibus"``. Prefer that with ``GoFTest(distribution="heavy-tailed")``.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from sklearn_ggm_gof.statistics import Robust
    >>> round(Robust()(load_iris().data, [(0, 1), (0, 2), (2, 3)]))
    52
    """

    _name = "robust"
    _needs_rows = _is_robust = True

    def _group_scorer(self, problem: Problem, data: Columns) -> GroupScorer:
        def score(columns: Floats, workspace: Workspace, count: int) -> Floats:
            sums, _ = row_totals(robust_tiles(problem, columns, workspace), data.size)
            return sums[problem.nodes, :count].sum(axis=0) / 2

        return score


class ResidualSum(BuiltIn):
    """Sum of squared residual correlations, at a cost linear in the columns.

    It sums the squares of the correlations behind :class:`ERC` over all non-edges,
    without visiting the pairs. Use it for thousands of columns. Its name is
    ``"residual_sum"``.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from sklearn_ggm_gof.statistics import ResidualSum
    >>> round(ResidualSum()(load_iris().data, [(0, 1), (0, 2), (2, 3)]), 2)
    0.43
    """

    _name = "residual_sum"

    def _check_width(self, n_columns: int) -> None:
        """Accept any width, since the pairs are never visited."""

    def _group_scorer(self, problem: Problem, data: Columns) -> GroupScorer:
        groups = [problem.nodes, np.setdiff1d(np.arange(data.size), problem.nodes)]

        tiles = [
            [
                self._tile(problem, group[k : k + _NODES_AT_ONCE])
                for k in range(0, len(group), _NODES_AT_ONCE)
            ]
            for group in groups
        ]
        return partial(self._score, problem, tiles)

    @staticmethod
    def _tile(problem: Problem, nodes: Integers) -> tuple[Integers, ...]:
        """Return the nodes with their neighbours, and their places in that list."""
        neighbours = np.concatenate([problem.graph.neighbours(node) for node in nodes])
        members = np.union1d(nodes, neighbours)
        own = np.searchsorted(members, nodes)
        # A node is paired with itself too, to take the diagonal out of the sum.
        sources = np.concatenate([own, own.repeat(problem.graph.degree[nodes])])
        targets = np.concatenate([own, np.searchsorted(members, neighbours)])
        return members, own, sources, targets

    @staticmethod
    def _score(
        problem: Problem,
        tiles: list[list[tuple[Integers, ...]]],
        columns: Floats,
        workspace: Workspace,
        count: int,
    ) -> Floats:
        size, length = columns.shape[:2]
        if size <= length:
            terms = residual_correlations(problem, columns, workspace)
            return (
                np.square(terms, out=terms).sum(axis=1)[problem.nodes, :count].sum(0)
                / 2
            )

        # With R the residuals as columns, the squared correlations between two groups
        # of nodes sum to the inner product of their matrices R R', which are n by n.
        chosen, others = outer = np.zeros((2, length, length, WIDTH))
        joined = np.zeros((2, 1, 1, WIDTH))
        for group, group_tiles in enumerate(tiles):
            for members, own, sources, targets in group_tiles:
                residuals = unit_residuals(problem, columns, workspace, nodes=members)
                add_edge_squares(residuals, sources, targets, joined[group])
                rows = workspace.lanes("transposed", length, len(own))
                transpose(residuals, own, rows)
                outer[group] += inner_products(rows, rows, workspace, "outer")
        everything = np.einsum("stk,stk->k", chosen, chosen + others)
        return np.maximum(everything - joined[0, 0, 0], 0)[:count] / 2
