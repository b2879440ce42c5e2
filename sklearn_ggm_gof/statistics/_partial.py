"""Statistics made of the pairs' correlations given both ends' neighbours."""

import math
from collections.abc import Callable
from functools import partial
from operator import itemgetter

import numpy as np
from scipy import special

from .._engine.forms import Problem
from .._engine.terms import pair_dof, row_totals, squared_partial_correlations
from .._engine.workspace import Workspace
from .._input.labels import Columns
from .._support.types import DataLike, Floats, Integers
from ._base import BuiltIn, GroupScorer, read_weights
from ._thresholded import Parts, Thresholded


def _summary(
    of_both: Callable[[Floats], Floats],
    problem: Problem,
    dof: Integers,
    weights: Floats | None,
    columns: Floats,
    workspace: Workspace,
    count: int,
) -> Floats:
    """Return a function of the terms' sum and their maximum."""
    terms = squared_partial_correlations(problem, dof, columns, workspace)
    sums, maxima = row_totals([(0, terms)], len(terms), weights)[
        :, problem.nodes, :count
    ]
    # A pair stands in the rows of both its ends, so each chosen end counts half.
    return of_both(np.array([sums.sum(axis=0) / 2, maxima.max(axis=0)]))


class SRC(BuiltIn):
    """Sum of squared partial correlations.

    For each non-edge, take the correlation of its two columns given the
    neighbours of both. Pairs with no degree of freedom left are left out. Its name
    is ``"src"``.

    Parameters
    ----------
    weights : array-like or DataFrame of shape (n_features, n_features), default=None
        A symmetric, non-negative weight for each pair, chosen without the data.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from sklearn_ggm_gof.statistics import SRC
    >>> round(SRC()(load_iris().data, [(0, 1), (0, 2), (2, 3)]), 2)
    0.62
    """

    _name = "src"

    def __init__(self, weights: DataLike = None) -> None:
        self.weights = weights

    def _group_scorer(self, problem: Problem, data: Columns) -> GroupScorer:
        weights = read_weights(self.weights, data)
        return partial(_summary, itemgetter(0), problem, pair_dof(problem), weights)


class MRC(BuiltIn):
    """Largest squared partial correlation.

    It is the largest term of :class:`SRC`. Its name is ``"mrc"``.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from sklearn_ggm_gof.statistics import MRC
    >>> round(MRC()(load_iris().data, [(0, 1), (0, 2), (2, 3)]), 2)
    0.38
    """

    _name = "mrc"

    def _group_scorer(self, problem: Problem, data: Columns) -> GroupScorer:
        return partial(_summary, itemgetter(1), problem, pair_dof(problem), None)


class Union(BuiltIn):
    """The larger of :class:`SRC` and :class:`MRC`, after centring and scaling each.

    This is the statistic T3 of Lin et al. (2025), which is rate-optimal on
    clique-star graphs against both dense and sparse misfit. Its name is
    ``"union"``.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from sklearn_ggm_gof.statistics import Union
    >>> round(Union()(load_iris().data, [(0, 1), (0, 2), (2, 3)]))
    52
    """

    _name = "union"

    def _group_scorer(self, problem: Problem, data: Columns) -> GroupScorer:
        dof = pair_dof(problem)
        n_pairs = np.count_nonzero(dof[problem.nodes]) / 2
        n = problem.scatter.dof + 1

        def larger(both: Floats) -> Floats:
            total, largest = both
            if n_pairs == 0:
                return total
            q = (1 + math.sqrt(1 + 8 * n_pairs)) / 2
            dense = n / (2 * q) * (2 * total - q * (q - 1) / n)
            return np.maximum(
                dense, n * largest - 4 * math.log(q) + math.log(math.log(q))
            )

        return partial(_summary, larger, problem, dof, None)


class PRC(Thresholded):
    """Sum of the squared normal scores of the significant partial correlations.

    Each term of :class:`SRC` gets a two-sided t test. The p-values that are at
    most ``threshold`` become normal scores, whose squares are summed. Its name is
    ``"prc"``.

    Parameters
    ----------
    threshold : float, default=0.05
        The largest p-value that counts. The default is that of the paper's text.
        Its tables were made with 0.1.
    weights : array-like or DataFrame of shape (n_features, n_features), default=None
        A symmetric, non-negative weight for each pair, chosen without the data.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from sklearn_ggm_gof.statistics import PRC
    >>> round(PRC(threshold=0.1)(load_iris().data, [(0, 1), (0, 2), (2, 3)]))
    106
    """

    _name = "prc"

    def _parts_for(self, problem: Problem, threshold: float) -> Parts:
        dof = pair_dof(problem)
        levels, level_of = np.unique(dof, return_inverse=True)
        critical = special.betainccinv(0.5, np.maximum(levels, 1) / 2, threshold)
        return (
            partial(squared_partial_correlations, problem, dof),
            np.where(dof > 0, critical[level_of].reshape(dof.shape), np.inf),
            lambda squares, pairs: normal_scores(squares, dof.ravel()[pairs]) ** 2,
        )


def correlation_pvalues(squares: Floats, dof: Integers) -> Floats:
    """Return the two-sided p-values of squared partial correlations."""
    return special.betainc(dof / 2, 0.5, 1 - squares)


def normal_scores(squares: Floats, dof: Integers) -> Floats:
    """Return the normal scores with the same p-values, finite however small those."""
    pvalues = correlation_pvalues(squares, dof)
    scores = special.ndtri(pvalues / 2)
    far = pvalues < 1e-290
    # The first terms of the incomplete beta function's series, as a logarithm.
    a, square = dof[far] / 2, squares[far]
    log_p = a * np.log1p(-square) - 0.5 * np.log(square)
    log_p += np.log1p(-(1 - square) / (2 * (a + 1) * square))
    log_p -= np.log(2 * a) + special.betaln(a, 0.5)
    scores[far] = special.ndtri_exp(log_p)
    return scores
