"""One exact test from several statistics."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse.csgraph import shortest_path

from .._engine.forms import Problem
from .._engine.kernels.reductions import misfit_profile
from .._engine.loop import Scorer
from .._engine.pooling import pair_terms
from .._engine.pvalues import Ranked, combine_ranks
from .._engine.workspace import Batch
from .._input.labels import Columns
from .._input.sample import Sample
from .._support.types import Floats
from ._base import Statistic, TableScorer
from ._names import read_single_statistic

# In the order in which the kernel returns them.
DEFAULT_WEIGHTS = {
    "f_sum": 3.0,
    "f_max": 1.0,
    "signed_sum": 1.0,
    "nearby_sum": 1.0,
    "hub": 1.0,
    "factor": 1.0,
}
_MAXIMUM = list(DEFAULT_WEIGHTS).index("f_max")
_SIGNED = list(DEFAULT_WEIGHTS).index("signed_sum")
_FACTOR = list(DEFAULT_WEIGHTS).index("factor")
# Any number of steps gives a valid statistic.
_POWER_STEPS = 3


class Omnibus(Statistic):
    """Several statistics in one exact test, for when the kind of misfit is unknown.

    Each component becomes a rank p-value among the data and its copies. The
    statistic is the weighted mean of their reciprocals, so a large value means a
    small harmonic mean. All data sets are treated alike, which keeps the test
    exact. Its name is ``"omnibus"``.

    Parameters
    ----------
    statistics : list, default=None
        Names, objects, covariance estimators or callables. None means six
        summaries of the F values, which cost little more than one: ``f_sum``,
        ``f_max``, ``signed_sum`` (misfit of one sign), ``nearby_sum`` (pairs close
        in the graph), ``hub`` (the worst node) and ``factor`` (a hidden common
        cause).
    weights : array-like, default=None
        A non-negative weight for each component, chosen without the data. None
        means equal weights for a list, and 3, 1, 1, 1, 1, 1 for the default.

    Examples
    --------
    >>> from sklearn_ggm_gof import GoFTest
    >>> from sklearn_ggm_gof.simulation import make_band
    >>> from sklearn_ggm_gof.statistics import Omnibus
    >>> design = make_band(random_state=0)
    >>> statistic = Omnibus(["f_sum", "mrc"], weights=[2, 1])
    >>> GoFTest(design.graph, statistic, random_state=0).fit(design.data).pvalue_
    0.009
    """

    _name = "omnibus"

    def __init__(
        self, statistics: Sequence[Any] | None = None, weights: Any = None
    ) -> None:
        self.statistics = statistics
        self.weights = weights

    def _read_parts(self) -> None:
        """Check the parameters, and take on what the listed statistics need and do."""
        listed = self.statistics
        if listed is not None and not (isinstance(listed, list | tuple) and listed):
            raise ValueError(
                f"statistics must be None or a non-empty list, got {listed!r}."
            )
        self._parts = parts = [read_statistic(statistic) for statistic in listed or ()]
        if any(isinstance(part, Omnibus) for part in parts):
            raise ValueError("An Omnibus cannot hold another. List the parts in one.")

        default = np.array([1.0] * len(parts) or [*DEFAULT_WEIGHTS.values()])
        try:
            weights = np.array(default if self.weights is None else self.weights, float)
        except (TypeError, ValueError):
            weights = np.empty(0)
        valid = np.isfinite(weights).all() and (weights >= 0).all() and weights.any()
        if weights.shape != default.shape or not valid:
            raise ValueError(
                f"weights must be {len(default)} non-negative numbers, one for each "
                f"component and not all zero, got {self.weights!r}."
            )
        self._weights = weights / weights.sum()

        self._needs_rows = any(part._needs_rows for part in parts)
        self._holds_gil = any(part._holds_gil for part in parts)
        self._is_robust = bool(parts) and all(part._is_robust for part in parts)
        self._takes_prepared_rows = all(part._takes_prepared_rows for part in parts)
        self._allows_for_search = not parts and self._weights[_MAXIMUM] < 1
        # One part that says nothing lets the data lie below all copies by design.
        self._grows_with_misfit = all(part._grows_with_misfit for part in parts)
        self._frozen_parts = sum((part._frozen_parts for part in parts), ())

    def _check_width(self, n_columns: int) -> None:
        if self.statistics is None:
            super()._check_width(n_columns)
        for part in self._parts:
            part._check_width(n_columns)

    def _scorer(self, problem: Problem, data: Columns) -> Scorer:
        if self.statistics is None:
            distances = shortest_path(problem.graph.to_sparse(), unweighted=True)
            return partial(self._profile, problem, 0.5**distances)
        scorers = [part._scorer(problem, data) for part in self._parts]
        return lambda batch: np.column_stack([scorer(batch) for scorer in scorers])

    def _table_scorer(self, problem: Problem, data: Sample) -> TableScorer:
        scorers = [part._table_scorer(problem, data) for part in self._parts]
        return lambda *tables: np.column_stack([scorer(*tables) for scorer in scorers])

    @staticmethod
    def _profile(problem: Problem, closeness: Floats, batch: Batch) -> Floats:
        ((_, terms),) = pair_terms(problem, batch, whole=True)
        vectors = batch.workspace.lanes("power", 2, len(terms))
        out = batch.workspace.lanes("profile", 1, len(DEFAULT_WEIGHTS))
        misfit_profile(terms, problem.nodes, closeness, _POWER_STEPS, vectors, out)
        return out[0].T[: batch.n_sets].copy()

    def _finish(self, scores: Floats, problem: Problem, data: Columns) -> Ranked:
        parts, weights = self._parts, self._weights.copy()
        if problem.search_threshold is not None:
            weights[_MAXIMUM] = 0.0  # as the largest term then says nothing
        for k, is_unfit in (
            (_SIGNED, problem.has_shift),
            (_FACTOR, problem.has_dependent_rows),
        ):
            if is_unfit and not parts and np.delete(weights, k).any():
                weights[k] = 0.0
        names = [part._name for part in parts] or list(DEFAULT_WEIGHTS)
        is_kept = [
            (parts[k] if parts else self)._is_kept(values, problem, data)
            for k, values in enumerate(scores.T)
        ]
        return combine_ranks(np.where(is_kept, 0.0, scores), list(zip(names, weights)))


def read_statistic(statistic: Any) -> Statistic:
    """Read the ``statistic`` parameter of an estimator."""
    is_default = isinstance(statistic, str) and statistic == Omnibus._name
    statistic = Omnibus() if is_default else read_single_statistic(statistic)
    if isinstance(statistic, Omnibus):
        statistic._read_parts()
    return statistic
