"""Rows in time order: what whitening and lags both have to know first."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy import stats

from .._input.finding import TAIL_CHECKS, Finding
from .._input.groups import Group
from .._input.residuals import residual_rows
from .._input.sample import Sample
from .._input.steps import Description, Findings, Measure, Step
from .._support.messages import counted
from .band_pass import MAX_STOPBAND_SHARE, median_stopband_share
from .dates import by_dates, has_dates
from .periods import without_periods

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
    # How many groups had their periods' means taken out.
    n_sharing: int = 0

    def fit(self, rows: Sample) -> Sample:
        rows, n_gaps = by_dates(rows)
        if not has_dates(rows):
            rows = rows.noting(sorted_series(rows.groups))
        has_stopband = median_stopband_share(rows) > MAX_STOPBAND_SHARE
        if (within := without_periods(rows)) is None:
            return rows.with_step(TimeOrder(has_stopband, n_gaps))
        left = (own for own in rows.findings if own.check != "dependent groups")
        step = TimeOrder(has_stopband, n_gaps, len(rows.groups))
        return replace(within, findings=tuple(left)).with_step(step)

    def group_inflation(self, group: Group) -> float:
        """The periods' means use up one of the groups."""
        return self.n_sharing / (self.n_sharing - 1) if self.n_sharing else 1.0

    def describe(self) -> Description:
        notes = {
            f"the dates leave {counted(self.n_gaps, 'gap')}": self.n_gaps,
            "the mean of each period was taken out of the groups": self.n_sharing,
        }
        return Description(
            note="; ".join(text for text, count in notes.items() if count),
            methods="The groups shared their periods, whose means were subtracted."
            * bool(self.n_sharing),
        )


def is_filtered(rows: Sample) -> bool:
    return getattr(rows.steps.find(TimeOrder), "is_filtered", False)


def checks_after(
    step: Step, rows: Sample, measure: Measure, most_left: float
) -> Findings:
    """Judge the autocorrelation that a filter leaves, if it leaves enough rows.

    Autocorrelation hides or feigns heavy tails, so they too are judged after it.
    """
    with suppress(ValueError):
        if found := measure(step.fit(rows)):
            left = found["autocorrelation"]
            left = replace(left, flagged=left.flagged and abs(left.value) > most_left)
            return {name: found[name] for name in TAIL_CHECKS} | {left.check: left}
    return {}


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
    rows = residual_rows(group)[:: -(-len(group.values) // _SORTING_ROWS)]
    if len(rows) < _MIN_SORTING_ROWS:
        return False
    scaled = rows / group.spread
    keys = np.column_stack([scaled, rows.sum(axis=1), scaled.sum(axis=1)])
    ranks = stats.rankdata(keys, axis=0) - (len(rows) + 1) / 2
    times = np.arange(len(rows)) - (len(rows) - 1) / 2
    trend = np.abs(times @ ranks) / (times @ times)
    return bool(trend[-2:].max() > _SORTED_TOTAL or trend.max() > _SORTED_COLUMN)
