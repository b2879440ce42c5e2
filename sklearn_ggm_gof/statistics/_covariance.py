"""A user's function or estimator as a statistic, where it needs no rows."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._engine.forms import Problem, Scatter
from .._engine.products import inner_products
from .._engine.pvalues import MAX_TOLERANCE
from .._engine.workspace import Workspace
from .._input.labels import Columns
from .._input.stand_in import stand_in
from .._support.types import Floats, Integers, Mask
from .._support.wrappers import steps
from ._base import BuiltIn, GroupScorer
from ._custom import as_numbers, log_likelihood, wants_graph


class CovarianceStatistic(BuiltIn):
    """Your own statistic, as a function of the covariance matrix.

    It needs no rows, so its cost does not grow with them, and it serves
    ``fit_covariance``. With confounds it gets the covariance of the residuals, with
    missing values that of the mean-filled table, and with groups it is summed over
    them.

    Parameters
    ----------
    function : callable
        It gets the covariance matrix with the divisor n, as an array in the order of
        the columns, and returns a number. If it has a parameter named ``graph``, it
        gets the boolean adjacency matrix too.
    vectorized : bool, default=False
        If True, it gets a stack of shape (k, n_features, n_features), and returns k
        numbers. That is faster for a cheap function.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.datasets import load_iris
    >>> from sklearn_ggm_gof.statistics import CovarianceStatistic
    >>> def largest_missed(covariance, graph):
    ...     return np.abs(np.triu(np.linalg.inv(covariance) * ~graph, 1)).max()
    >>> statistic = CovarianceStatistic(largest_missed)
    >>> round(statistic(load_iris().data, [(0, 1), (0, 2), (2, 3)]), 1)
    6.5
    """

    _holds_gil = True
    _grows_with_misfit = False

    def __init__(
        self, function: Callable[..., Any], *, vectorized: bool = False
    ) -> None:
        self.function = function
        self.vectorized = vectorized

    @property
    def _name(self) -> str:  # type: ignore[override]
        return getattr(self.function, "__name__", type(self).__name__)

    def _group_scorer(self, problem: Problem, data: Columns) -> GroupScorer:
        if not callable(self.function):
            raise ValueError(f"function must be callable, got {self.function!r}.")
        graph = problem.graph.to_mask() if wants_graph(self.function) else None
        units = np.outer(problem.scatter.std, problem.scatter.std)
        kept = np.nonzero(~problem.graph.non_edges())
        entries = (problem.scatter.correlation * units)[kept]
        return partial(self._score, graph, units, kept, entries)

    def _score(
        self,
        graph: Mask | None,
        units: Floats,
        kept: tuple[Integers, ...],
        entries: Floats,
        columns: Floats,
        workspace: Workspace,
        count: int,
    ) -> Floats:
        gram = inner_products(columns, columns, workspace, "gram")
        stack, values = np.multiply(gram.T[:count], units, order="C"), []
        # What the copies keep is then the same to the last bit, so that a statistic of
        # those entries alone does not rank round-off.
        own = stack[:, kept[0], kept[1]]
        is_kept = np.abs(own - entries) <= 1e-7 * units[kept]
        stack[:, kept[0], kept[1]] = np.where(is_kept, entries, own)
        for given in [stack] if self.vectorized else stack:
            extra = {} if graph is None else {"graph": graph.copy()}
            result = self.function(given, **extra)
            values.append(
                as_numbers(result, self._name, count if self.vectorized else 1)
            )
        return np.concatenate(values)


class Likelihood(BuiltIn):
    """The log-likelihood of an estimator that sees only means and covariances."""

    _holds_gil = True
    _grows_with_misfit = False  # the estimator may not look at the non-edges at all

    def __init__(self, estimator: Any) -> None:
        self.estimator = estimator
        self._name = type(estimator).__name__

    def _group_scorer(self, problem: Problem, data: Columns) -> GroupScorer:
        scatter = problem.scatter
        if not steps(self.estimator)[-1].assume_centered:
            # The mean plays no part, and a large one would cost digits.
            scatter = replace(scatter, mean=np.zeros(data.size))
        return partial(self._score, scatter, data.without_data())

    def _is_kept(self, values: Floats, problem: Problem, data: Columns) -> bool:
        # A log-likelihood has no natural zero, so its round-off is absolute too.
        return bool(np.allclose(values, values[0], MAX_TOLERANCE, MAX_TOLERANCE))

    def _score(
        self,
        scatter: Scatter,
        data: Columns,
        columns: Floats,
        workspace: Workspace,
        count: int,
    ) -> Floats:
        roots = (columns[:, :, lane] * scatter.std[:, None] for lane in range(count))
        tables = (stand_in(root, scatter.mean, data) for root in roots)
        return as_numbers(
            [log_likelihood(self.estimator, X) for X in tables], self._name, count
        )
