"""A user's function or estimator as a statistic."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import clone

from .._engine.forms import Problem
from .._engine.loop import Scorer
from .._engine.rows import copies_as_rows
from .._engine.workspace import Batch
from .._input.labels import Columns
from .._input.reader import read_table
from .._input.residuals import filled_rows
from .._input.sample import Sample
from .._support.fitting import fit_estimator
from .._support.limits import require_dense
from .._support.types import DataLike, Floats, GraphLike, Integers
from ._base import Statistic
from ._results import as_numbers, wants_graph


def log_likelihood(estimator: Any, X: DataLike) -> float:
    """Fit a clone to the mean-filled data, and score it on the same."""
    if np.isnan(np.asarray(X)).any():
        rows = read_table(X, keep="everything")
        X = rows.wrap(filled_rows(rows.table))
    return fit_estimator(clone(estimator), X).score(X)


def call_override(statistic: Any, X: DataLike, graph: GraphLike) -> Any:
    """Call a subclass of a built-in statistic, whatever it names its arguments."""
    return statistic(X, graph)


class Custom(Statistic):
    """Call a function on the rows of each data set."""

    def __init__(
        self, function: Callable[..., Any], name: str, frozen: Any = None
    ) -> None:
        self.function = function
        self.frozen = frozen
        self.name = self._name = name
        self._wants_graph = wants_graph(function)

    def _needs_rows(self) -> bool:
        return True

    def _holds_gil(self) -> bool:
        return True

    def _is_foreign(self) -> bool:
        return True

    def _frozen_parts(self) -> list[Any]:
        return [] if self.frozen is None else [self.frozen]

    def _check_width(self, n_columns: int) -> None:
        if self._wants_graph:
            require_dense(n_columns, "A statistic with a parameter named graph")

    def _scorer(self, problem: Problem, data: Columns) -> Scorer:
        assert isinstance(data, Sample)
        return partial(self._score, problem, *data.for_user)

    def _score(
        self, problem: Problem, rows: Sample, places: list[Integers], batch: Batch
    ) -> Floats:
        copies = copies_as_rows(problem.scatters, places, rows.table.values, batch)
        return np.array([self._call(copy, problem, rows) for copy in copies])

    def _call(self, values: Floats, problem: Problem, rows: Sample) -> float:
        # Each call gets arguments of its own, which it may write into.
        extra = {"graph": problem.graph.to_mask()} if self._wants_graph else {}
        result = self.function(rows.wrap(values), **extra)
        return float(as_numbers(result, self.name)[0])

    def _is_kept(self, values: Floats, problem: Problem, data: Columns) -> bool:
        """Compare the values' range with what round-off in the data does to them.

        No relative tolerance can tell that for a value near zero, such as the mean
        of a centred column. So the function is also tried on slightly shaken data,
        but only where its values are suspiciously close.
        """
        assert isinstance(data, Sample)
        rows = data.for_user[0]
        table = rows.table
        if not np.isfinite(values).all():
            return False
        spread, sizes = np.ptp(values), np.maximum(-table.low, table.high)
        if (
            not 0
            < spread
            <= 1e-6 * max(abs(values[0]), min(sizes.max(), 1e150) ** 2, 1)
        ):
            return False
        step = 1e-11 * problem.scatter.std + 32 * np.spacing(sizes)
        rng = np.random.default_rng(0)

        def response(scale: float) -> float:
            shaken = (
                table.values + scale * step * rng.standard_normal(table.values.shape)
                for _ in range(4)
            )
            return max(abs(self._call(X, problem, rows) - values[0]) for X in shaken)

        try:
            small = response(1)
            # A jump, as from breaking ties between ranks, does not grow with the shake.
            return bool(spread <= small and response(100) > 5 * small)
        except ValueError:  # the shake left the function's domain
            return False


class RowLikelihood(Custom):
    """The score of an estimator that needs the rows."""

    def _takes_prepared_rows(self) -> bool:
        return False  # a Gaussian likelihood takes the rows' tails for misfit
