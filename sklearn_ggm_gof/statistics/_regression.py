"""Statistics made of the F tests for adding a column to a node's regression."""

from functools import partial

from .._engine.forms import Problem
from .._engine.loop import Scorer
from .._engine.pooling import largest_term, summed_terms
from .._input.labels import Columns
from .._support.types import DataLike
from ._base import BuiltIn, read_weights


class FStatistic(BuiltIn):
    """A summary of the F values, which pool over groups and can be studentised."""

    _takes_prepared_rows = True

    def _check_width(self, n_columns: int) -> None:
        """Accept any width, since the pairs are visited in tiles."""


class FSum(FStatistic):
    """Sum of F statistics: the default, which adds up the evidence of all pairs.

    For each ordered non-edge (i, j), take the F statistic for adding column j to
    the regression of column i on its neighbours. Its name is ``"f_sum"``.

    Parameters
    ----------
    weights : array-like or DataFrame of shape (n_features, n_features), default=None
        A non-negative weight for each ordered pair, chosen without the data.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from sklearn_ggm_gof.statistics import FSum
    >>> round(FSum()(load_iris().data, [(0, 1), (0, 2), (2, 3)]))
    279
    """

    _name = "f_sum"
    _allows_for_search = True

    def __init__(self, weights: DataLike = None) -> None:
        self.weights = weights

    def _scorer(self, problem: Problem, data: Columns) -> Scorer:
        weights = read_weights(self.weights, data, symmetric=False)
        return partial(summed_terms, problem, weights)


class FMax(FStatistic):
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

    def _scorer(self, problem: Problem, data: Columns) -> Scorer:
        return partial(largest_term, problem, False)
