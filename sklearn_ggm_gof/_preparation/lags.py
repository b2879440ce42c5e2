"""Make the lagged values confounds, so that the innovations of a series are tested."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from .._engine.kernels.regression import NEGLIGIBLE
from .._input.finding import Finding
from .._input.groups import MIN_SPARE_ROWS, Group
from .._input.labels import columns_of
from .._input.residuals import (
    filled_rows,
    residual_rows,
    unit_columns,
    unit_residuals_of,
)
from .._input.sample import PANEL, Sample
from .._input.steps import Description, Findings, Measure, Step
from .._support.messages import counted
from .._support.types import Integers
from .time_order import checks_after, is_filtered

# The grid, the iterations and the step of the finite difference for
# :eq:`lag-inflation`, and the largest coefficient whose peak that grid resolves. Set by
# judgement (``benchmarks.constants``).
_N_FREQUENCIES, _N_ITERATIONS, _DIFFERENCE_STEP, _MAX_COEFFICIENT = 255, 30, 1e-4, 0.98
# Nothing allows for autocorrelation in the innovations, but a short regression on the
# lagged values feigns up to this much. It only decides advice.
_MAX_LEFT_OVER = 0.3


@dataclass(frozen=True)
class Lags(Step):
    """A vector autoregression of some ``order``, whose innovations have the graph."""

    kind = "lags"

    order: int = 1
    # The columns' typical autoregressive coefficient at lag one.
    coefficient: float = 0.0

    def fit(self, rows: Sample) -> Sample:
        """Drop the rows that follow a gap, and the groups that then keep too few."""
        if is_filtered(rows):
            rows = rows.noting(
                Finding(
                    "assumption",
                    text="The series seems to be band-passed or smoothed, so hardly "
                    "anything is new in a row, and lags gets a true graph rejected. "
                    "Use time_series=True.",
                )
            )
        groups = [g for g in rows.groups if spare_rows(g, self.order) >= MIN_SPARE_ROWS]
        if not groups:
            best = max(rows.groups, key=lambda group: spare_rows(group, self.order))
            count = len(rows_with_lags(best, self.order))
            needed = count - spare_rows(best, self.order) + MIN_SPARE_ROWS
            raise ValueError(
                f"lags={self.order} needs over {needed - 1} rows that follow "
                f"{counted(self.order, 'other')} without a gap, but "
                f"{'the longest group' if rows.is_grouped else 'X'} has {count}. Use "
                "fewer lags or columns, or time_series=True, which spends no rows on "
                "the columns." + f" {PANEL}" * rows.is_grouped
            )
        # The coefficient is the root mean square of the autocorrelations at lag one.
        total = np.zeros(groups[0].size)
        for group in groups:
            columns = unit_residuals_of(group)
            linked = np.flatnonzero(group.follows[1:])
            before, after = map(unit_columns, (columns[linked], columns[linked + 1]))
            a = (before * after).sum(axis=0)
            total += len(columns) * a + 1 + 3 * a  # its bias is about -(1 + 3a) / n
        a = total / sum(len(group.values) for group in groups)
        typical = min(float(np.sqrt(np.mean(a**2))), _MAX_COEFFICIENT)
        lagged = (_lagged(group, self.order, rows.is_grouped) for group in groups)
        return rows.with_groups(lagged).with_step(Lags(self.order, typical))

    def group_inflation(self, group: Group) -> float:
        size = int(np.sum(~group.empty))
        # After a gap, the lagged values are not those of rows that are tested.
        a = round(self.coefficient * float(group.follows[1:].mean()), 2)
        return _variance_inflation(max(group.dof, 2), size, self.order, a)

    def describe(self) -> Description:
        return Description(
            given=counted(self.order, "earlier row"),
            methods="The network is the contemporaneous one of a vector autoregression "
            f"of order {self.order}.",
        )

    def review(self, findings: Findings, rows: Sample, measure: Measure) -> Findings:
        return findings | checks_after(self, rows, measure, _MAX_LEFT_OVER)


@lru_cache(maxsize=1024)
def _variance_inflation(dof: int, p: int, lags: int, a: float) -> float:
    """Return κ of :eq:`lag-inflation`, for the autoregressive coefficient a.

    The lagged values are made of the same noise as the present ones. So the regression
    overfits most at the frequencies where they are strong, and leaves uneven residuals.
    """
    n = dof + lags * p
    count = min(n, _N_FREQUENCIES) + 1
    shifts = np.exp(-2j * np.pi * np.arange(1, count) / count)
    v = shifts ** np.arange(lags + 1)[:, None] / (1 - a * shifts)

    def s(t: float) -> float:
        """Solve :eq:`lag-weights` by iteration, and return the residual variance."""
        w = np.ones(count - 1)
        for _ in range(_N_ITERATIONS):
            inverse = np.linalg.inv(((v * w) @ v.conj().T).real / (count - 1))
            slopes = inverse[0] / inverse[0, 0]
            G = inverse + (t - inverse[0, 0]) * np.outer(slopes, slopes)
            w = 1 / (1 + p / n * ((G @ v) * v.conj()).real.sum(axis=0))
            # The mean of w is known at the solution. To impose it speeds this up.
            w *= (dof / n - p / n * t / inverse[0, 0]) / w.mean()
        return float(1 / inverse[0, 0])

    mean = s(0.0)
    variance = (mean - s(_DIFFERENCE_STEP)) / _DIFFERENCE_STEP
    return max(variance / mean**2 * dof / p, 1.0)


def spare_rows(group: Group, lags: int) -> int:
    """Count the residual degrees of freedom of the regression on the lagged values."""
    n_confounds = group.covariates.shape[1]
    n_regressors = 1 + n_confounds + lags * (n_confounds + np.sum(~group.empty))
    return len(rows_with_lags(group, lags)) - int(n_regressors)


def rows_with_lags(group: Group, lags: int) -> Integers:
    times = np.arange(len(group.values))
    starts = np.maximum.accumulate(np.where(group.follows, 0, times))
    return np.flatnonzero(times - starts >= lags)


def _lagged(group: Group, lags: int, is_one_of_many: bool) -> Group:
    now = rows_with_lags(group, lags)
    earlier, part = now[:, None] - np.arange(1, lags + 1), group.take(now)
    lagged = ((group.values[earlier] - group.low) / group.spread).reshape(len(now), -1)
    filled = filled_rows(Group.of(lagged, columns_of(lagged)))
    # The earlier rows carry the effects of their own confounds.
    before = group.covariates[earlier].reshape(len(now), -1)
    part = part.with_values(
        part.values,
        confounds=np.hstack([part.covariates, before, filled]),
        lagged=lagged,
    )
    if not is_one_of_many:
        return part
    # In a short diary, the lagged values can explain a rare rating wholly by chance.
    is_gone = np.sum((residual_rows(part) / part.spread) ** 2, axis=0) < NEGLIGIBLE**0.5
    return part.with_values(np.where(is_gone, np.nan, part.values))
