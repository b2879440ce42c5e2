"""Rows in time order: what whitening and lags both have to know first."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy import stats

from .._input.finding import TAIL_CHECKS, Finding
from .._input.groups import Group
from .._input.residuals import filled_rows
from .._input.sample import Sample
from .._input.steps import Description, Findings, Measure, Step
from .._support.messages import counted
from .band_pass import MAX_STOPBAND_SHARE, median_stopband_share
from .dates import by_dates, has_dates

# The check for sorting changes no result. It reads about 500 rows, and needs 20, of
# which a random order is monotone once in 10^18 times.
_SORTING_ROWS, _MIN_SORTING_ROWS = 500, 20
# The rank correlations with time that count as sorted: that of a column, up to ties,
# and that of the rows' total, which the user may have weighted otherwise.
_SORTED_COLUMN, _SORTED_TOTAL = 0.9999, 0.98


@dataclass(frozen=True)
class TimeOrder(Step):
    """Successive times. It looks at the rows before any other step has changed them."""

    kind = "time order"

    # Whether the series was band-passed or smoothed.
    is_filtered: bool = False
    # How many gaps it has, if its dates were read.
    n_gaps: int = 0

    def fit(self, rows: Sample) -> Sample:
        rows, n_gaps = by_dates(rows)
        if not has_dates(rows):
            rows = rows.noting(sorted_series(rows.groups))
        has_stopband = median_stopband_share(rows) > MAX_STOPBAND_SHARE
        return rows.with_step(TimeOrder(has_stopband, n_gaps))

    def describe(self) -> Description:
        note = f"the dates leave {counted(self.n_gaps, 'gap')}"
        return Description(note=note if self.n_gaps else "")


def is_filtered(rows: Sample) -> bool:
    order = rows.steps.find(TimeOrder)
    return order is not None and order.is_filtered


def checks_after(step: Step, rows: Sample, measure: Measure) -> Findings:
    """Check the rows that a step leaves, if it leaves enough of them."""
    with suppress(ValueError):
        return measure(step.fit(rows))
    return {}


def tails_among(findings: Findings) -> Findings:
    """Autocorrelation hides or feigns heavy tails, so they are judged without it."""
    return {name: findings[name] for name in TAIL_CHECKS if name in findings}


def sorted_series(groups: Sequence[Group]) -> Finding:
    """Flag it if in most groups, a column or the rows' total is monotone."""
    share = float(np.mean([_is_sorted(group) for group in groups]))
    return Finding(
        "input",
        share,
        share > 0.5,
        text="The rows seem to be sorted by a column or by their total. Whitening rows "
        "that are not in time order gets a true graph rejected. If they are in time "
        "order, take their differences, or pass the trend as confounds.",
    )


def _is_sorted(group: Group) -> bool:
    rows = filled_rows(group)[:: -(-len(group.values) // _SORTING_ROWS)]
    if len(rows) < _MIN_SORTING_ROWS:
        return False
    scaled = (rows - np.nan_to_num(group.low)) / group.spread
    keys = np.column_stack([scaled, rows.sum(axis=1), scaled.sum(axis=1)])
    ranks = stats.rankdata(keys, axis=0) - (len(rows) + 1) / 2
    times = np.arange(len(rows)) - (len(rows) - 1) / 2
    trend = np.abs(times @ ranks) / (times @ times)
    return bool(trend[-2:].max() > _SORTED_TOTAL or trend.max() > _SORTED_COLUMN)
