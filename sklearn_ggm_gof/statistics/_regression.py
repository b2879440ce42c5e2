"""Statistics made of the F tests for adding a column to a node's regression."""

from functools import partial

from .._engine.forms import Problem
from .._engine.loop import Scorer
from .._engine.terms import f_tiles, row_totals
from .._engine.workspace import Workspace
from .._input.labels import Columns
from .._support.types import DataLike, Floats
from ._base import BuiltIn, read_weights


class FSum(BuiltIn):
    """Sum of F statistics: the default, strong against many weak missing edges.

    For each ordered non-edge (i, j), take the F statistic for adding column j to
    the regression of column i on its neighbours. Its name is ``"f_sum"``.

    Parameters
    ----------
    weights : array-like or DataFrame of shape (n_features, n_features), default=None
        A non-negative factor for each ordered pair, chosen without the data.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from sklearn_ggm_gof.statistics import FSum
    >>> round(FSum()(load_iris().data, [(0, 1), (0, 2), (2, 3)]))
    279
    """

    _name = "f_sum"

    def __init__(self, weights: DataLike = None) -> None:
        self.weights = weights

    def _check_width(self, n_columns: int) -> None:
        """Accept any width, since the pairs are visited in tiles."""

    def _scorer(self, problem: Problem, data: Columns) -> Scorer:
        weights = read_weights(self.weights, data, symmetric=False)
        return partial(self._score, problem, weights)

    @staticmethod
    def _score(
        problem: Problem,
        weights: Floats | None,
        columns: Floats,
        workspace: Workspace,
        count: int,
    ) -> Floats:
        sums, _ = row_totals(
            f_tiles(problem, columns, workspace), len(columns), weights
        )
        return sums[problem.nodes, :count].sum(axis=0)


class FMax(BuiltIn):
    """Largest F statistic, strong against one strong missing edge.

    It is the largest term of :class:`FSum`. Its name is ``"f_max"``.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from sklearn_ggm_gof.statistics import FMax
    >>> round(FMax()(load_iris().data, [(0, 1), (0, 2), (2, 3)]))
    120
    """

    _name = "f_max"

    def _check_width(self, n_columns: int) -> None:
        """Accept any width, since the pairs are visited in tiles."""

    def _scorer(self, problem: Problem, data: Columns) -> Scorer:
        return partial(self._score, problem)

    @staticmethod
    def _score(
        problem: Problem, columns: Floats, workspace: Workspace, count: int
    ) -> Floats:
        _, maxima = row_totals(f_tiles(problem, columns, workspace), len(columns))
        return maxima[problem.nodes, :count].max(axis=0)
