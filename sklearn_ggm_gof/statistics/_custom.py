"""A user's function or estimator as a statistic."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import clone

from .._engine.forms import Problem
from .._engine.loop import Scorer
from .._engine.rows import copies_as_rows
from .._input.labels import Columns
from .._input.reader import read_table
from .._input.residuals import filled_rows
from .._input.sample import Sample
from .._support.fitting import fit_estimator
from .._support.limits import require_dense
from .._support.types import DataLike, Floats
from ._base import Statistic, TableScorer


def wants_graph(function: Callable[..., Any]) -> bool:
    try:
        return "graph" in inspect.signature(function).parameters
    except (TypeError, ValueError):  # some compiled functions have no signature
        return False


def as_numbers(result: Any, name: str, count: int = 1) -> Floats:
    """Return a number for each of the ``count`` data sets that a function was given."""
    values = np.asarray(result) if not isinstance(result, tuple) else np.empty(0)
    if values.size != count or values.dtype.kind not in "fiub":
        raise ValueError(
            f"The statistic {name!r} must return a single number for each data set, "
            f"got {type(result).__name__} {result!r:.60}. Reduce it with a sum or a "
            "maximum, or combine several statistics with Omnibus."
        )
    # NaN compares false with everything, which would give the smallest p-value.
    if np.isnan(values).any():
        raise ValueError(
            f"The statistic {name!r} returned NaN, which cannot be ranked. It must "
            "give a number for any real-valued data, since a copy need not be positive "
            "or whole where X is."
        )
    return values.astype(np.float64).ravel()


def log_likelihood(estimator: Any, X: DataLike) -> float:
    """Fit a clone to the mean-filled data, and score it on the same."""
    if np.isnan(np.asarray(X)).any():
        rows = read_table(X, keep="everything")
        X = rows.wrap(filled_rows(rows.table))
    return fit_estimator(clone(estimator), X).score(X)


class Custom(Statistic):
    """Call a function on the rows of each data set."""

    _needs_rows = _holds_gil = True
    _grows_with_misfit = False

    def __init__(
        self, function: Callable[..., Any], name: str, frozen: Any = None
    ) -> None:
        self.function = function
        self.frozen = frozen
        self._frozen_parts = () if frozen is None else (frozen,)
        self.name = self._name = name
        self._wants_graph = wants_graph(function)

    def _check_width(self, n_columns: int) -> None:
        if self._wants_graph:
            require_dense(n_columns, "A statistic with a parameter named graph")

    def _scorer(self, problem: Problem, data: Columns) -> Scorer:
        assert isinstance(data, Sample)
        (rows, places), score = data.for_user, self._table_scorer(problem, data)
        as_rows = partial(copies_as_rows, problem.scatters, places, rows.table.values)
        return lambda batch: score(as_rows(batch), batch.workspace)

    def _table_scorer(self, problem: Problem, data: Sample) -> TableScorer:
        rows, _ = data.for_user
        return lambda tables, _: np.array(
            [self._call(x, problem, rows) for x in tables]
        )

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
        rows, _ = data.for_user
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
