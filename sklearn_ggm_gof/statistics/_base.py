"""What the test needs from a statistic."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from .._engine.chains import Chain
from .._engine.forms import Problem
from .._engine.loop import Scorer, score_observed
from .._engine.pvalues import MAX_TOLERANCE, Ranked
from .._engine.workspace import Batch, Workspace
from .._input.checks import warn_of
from .._input.labels import Columns
from .._input.matrices import read_pair_values
from .._input.reader import read_problem
from .._input.sample import Sample
from .._input.scatter import make_scatter
from .._input.steps import Step
from .._preparation.robust import RobustVariance
from .._support.limits import require_dense
from .._support.types import DataLike, Floats, GraphLike

# Takes one group's lane array, scratch space and the number of lanes in use.
GroupScorer = Callable[[Floats, Workspace, int], Floats]
# Takes an array of shape (data sets, n, p), and scratch space.
TableScorer = Callable[[Floats, Workspace], Floats]


class Statistic(BaseEstimator, ABC):
    """A function of a data set, which scores batches of copies."""

    _name: str
    # Whether the scatter matrix is not enough.
    _needs_rows = False
    # Whether workers should be processes rather than threads.
    _holds_gil = False
    # Whether its terms have sandwich variances of their own.
    _is_robust = False
    # Whether it can do without the pairs that a search would have added.
    _allows_for_search = False
    # Whether its terms can be studentised. If not, copies must look like the data.
    _takes_prepared_rows = False
    # Whether a graph that was fitted to the data is known to give it a low value.
    _grows_with_misfit = True
    # The estimators in it that are not refitted to each data set.
    _frozen_parts: tuple[Any, ...] = ()

    def _steps(self) -> tuple[Step, ...]:
        """Return the steps that give the pairs the variances which it allows for."""
        return (RobustVariance(),) if self._is_robust else ()

    def _check_width(self, n_columns: int) -> None:
        require_dense(n_columns, f"The statistic {self._name!r}")

    @abstractmethod
    def _scorer(self, problem: Problem, data: Columns) -> Scorer:
        """Check the parameters, and compute once what all copies share."""

    def _table_scorer(self, problem: Problem, data: Sample) -> TableScorer:
        """Do as `_scorer`, for a stack of tables like the user's."""
        scorer, places = self._scorer(problem, data), data.for_user[1]

        def score(tables: Floats, workspace: Workspace) -> Floats:
            states = []
            for k, (group, own) in enumerate(zip(data.groups, places)):
                states.append(
                    workspace.repeated(f"tables {k}", problem.scatters[k].root)
                )
                for lane, values in enumerate(
                    np.where(group.empty, np.nan, tables[:, own])
                ):
                    states[k][..., lane] = make_scatter(
                        group.with_values(values), True
                    ).root
            return scorer(Batch(states, workspace, len(tables)))

        return score

    def _is_kept(self, values: Floats, problem: Problem, data: Columns) -> bool:
        """Say whether the values differ by round-off alone."""
        return bool(np.allclose(values, values[0], rtol=MAX_TOLERANCE, atol=0))

    def _finish(self, scores: Floats, problem: Problem, data: Columns) -> Ranked:
        """Turn the scores of the data and then its copies into the values to rank."""
        if self._is_kept(scores, problem, data):
            return Ranked(np.full_like(scores, scores[0]))
        return Ranked(scores)


class BuiltIn(Statistic):
    """A statistic that has a value on a single data set."""

    def _scorer(self, problem: Problem, data: Columns) -> Scorer:
        scorers = [self._group_scorer(group, data) for group in problem.by_group]
        return lambda batch: np.sum(
            [
                score(state, batch.workspace, batch.n_sets)
                for score, state in zip(scorers, batch.states)
            ],
            axis=0,
        )

    def _group_scorer(self, problem: Problem, data: Columns) -> GroupScorer:
        """Do as `_scorer` for one group, unless that is overridden."""
        raise NotImplementedError

    def __call__(self, X: DataLike, graph: GraphLike) -> float:
        """Compute the statistic.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_samples, n_features)
            The data.
        graph : graph-like
            The graph under test, in any form that :class:`~.GoFTest` takes for a
            fixed graph.

        Returns
        -------
        float
            The value of the statistic.
        """
        table, problem = read_problem(
            X, graph, self._needs_rows, self._check_width, allow_nan=True
        )
        warn_of(table.findings, table)
        return float(score_observed(Chain(problem, 1), self._scorer(problem, table)))


def read_weights(weights: Any, data: Columns, symmetric: bool = True) -> Floats | None:
    if weights is None:
        return None
    return read_pair_values(weights, data, "weights", symmetric=symmetric)
