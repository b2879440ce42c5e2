"""Read the order and the gaps of a series from the dates in its index."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from .._input.groups import Group
from .._input.rows import Rows
from .._support.messages import warn
from .._support.types import Integers, Mask
from ..exceptions import InputWarning

# Steps within this ratio of each other are one step, as half months are. From the
# second ratio on, a step has skipped one.
_SAME_STEP, _SKIPPED = 1.3, 1.7
# Dates lie on a grid if this share of the steps are the shortest, and at most the
# second share lie between the two ratios.
_MIN_SHORTEST, _MAX_BETWEEN = 0.2, 0.05
# Exchanges close on fewer weekdays than this share. Nothing happens then, so it is no
# gap.
_MAX_HOLIDAYS = 0.08


def dates_of(index: pd.Index | None) -> pd.DatetimeIndex | None:
    """Return the dates in any level of an index, if no row lacks one."""
    return next((dates for dates in _levels_of_dates(index) if not dates.hasnans), None)


def _levels_of_dates(index: pd.Index | None) -> Iterator[pd.DatetimeIndex]:
    for level in range(0 if index is None else index.nlevels):
        assert index is not None
        labels = index.get_level_values(level)
        if isinstance(labels, pd.PeriodIndex):
            labels = labels.to_timestamp()
        elif isinstance(labels, pd.TimedeltaIndex):
            labels = pd.Timestamp(0) + labels
        elif labels.dtype.kind == "O" and re.match(r"\d{4}-\d\d-\d\d", str(labels[0])):
            # Date objects, or dates that a file was read without parsing.
            text = labels.astype(str)
            labels = pd.to_datetime(text, format="ISO8601", errors="coerce", utc=True)
        if isinstance(labels, pd.DatetimeIndex):
            yield labels


def has_dates(rows: Rows) -> bool:
    """Say whether the index gives each row of a group a time of its own."""
    if (dates := dates_of(rows.table.index)) is None:
        return False
    return not any(dates[group.places].has_duplicates for group in rows.groups)


def by_dates(rows: Rows) -> tuple[Rows, int]:
    """Sort each group by any dates, and mark where they skip. Count those gaps too."""
    if not any(True for _ in _levels_of_dates(rows.table.index)):
        return rows, 0
    if (dates := dates_of(rows.table.index)) is None or not has_dates(rows):
        warn(
            "The index has missing or repeated dates, so the rows are taken in their "
            "own order. If they are several series, pass each row's series as groups. "
            "Otherwise check that they are in time order, as after X.sort_index().",
            InputWarning,
        )
        return rows, 0
    groups = tuple(_in_order(group, dates[group.places]) for group in rows.groups)
    n_gaps = sum(int(np.sum(~group.follows[1:])) for group in groups)
    return replace(rows, groups=groups), n_gaps


def warn_of_dates(index: pd.Index | None) -> None:
    """Warn where the rows have to stay as they are, although their dates disagree."""
    if (dates := dates_of(index)) is None or dates.has_duplicates:
        return
    if not dates.is_monotonic_increasing or skips(dates).any():
        warn(
            "The dates in the index skip or run backward, but the rows are taken as "
            "successive. Call X.sort_index(), and then asfreq for any gaps.",
            InputWarning,
        )


def _in_order(group: Group, dates: pd.DatetimeIndex) -> Group:
    order = dates.argsort()
    follows = np.append(True, ~skips(dates[order]))
    if dates.is_monotonic_increasing:
        return replace(group, follows=follows & group.follows)
    return replace(group.take(order), follows=follows)


def skips(dates: pd.DatetimeIndex) -> Mask:
    """Mark the steps between sorted dates that leave out a point of their grid."""
    return grid_steps(dates) > 1


def grid_steps(dates: pd.DatetimeIndex) -> Integers:
    """Count the points of their grid from each of some sorted dates to the next."""
    successive = np.ones(len(dates) - 1, dtype=np.int64)
    if not successive.size:
        return successive
    days = np.asarray((dates - dates[0]) / pd.Timedelta(days=1))
    if 1 / _SAME_STEP < np.quantile(np.diff(days), 0.05) < _SAME_STEP:
        # Daily rows count by their day, whatever the hour and the time zone.
        hour = np.angle(np.exp(2j * np.pi * days).mean()) / 2 / np.pi
        days = np.rint(days - hour)
    if not (steps := np.diff(days)).all():
        return successive
    ratios = steps / np.quantile(steps, 0.05)
    is_shortest = ratios <= _SAME_STEP
    is_between = ~is_shortest & (ratios < _SKIPPED)
    if is_shortest.mean() < _MIN_SHORTEST or is_between.mean() > _MAX_BETWEEN:
        return successive  # The times are irregular, so no row is missing.
    unit = steps[is_shortest].mean()
    # A working week is any five or six days that have all the rows.
    whole = days.astype(np.int64)
    week = np.bincount(whole % 7, minlength=7) > 0
    if unit == 1 and 5 <= week.sum() < 7:
        working = whole // 7 * week.sum() + week.cumsum()[whole % 7]
        counts = np.diff(working)
        return counts if np.mean(counts > 1) > _MAX_HOLIDAYS else successive
    return np.maximum(np.rint(steps / unit), 1).astype(np.int64)
