"""Read the order and the gaps of a series from its dates."""

from dataclasses import replace

import numpy as np
import pandas as pd

from .._input.finding import Finding
from .._input.groups import Group
from .._input.sample import Sample
from .._support.types import Integers, Mask

# Steps within this ratio of each other are one step, as half months are. From the
# second ratio on, a step has skipped one.
_SAME_STEP, _SKIPPED = 1.3, 1.7
# Dates lie on a grid if this share of the steps are the shortest, and at most the
# second share lie between the two ratios.
_MIN_SHORTEST, _MAX_BETWEEN = 0.2, 0.05
# Exchanges close on fewer weekdays than this share. Nothing happens then, so it is no
# gap.
_MAX_HOLIDAYS = 0.08


def has_dates(rows: Sample) -> bool:
    """Say whether each row of a group has a time of its own."""
    if (dates := rows.dates) is None or dates.hasnans:
        return False
    return not any(dates[group.places].has_duplicates for group in rows.groups)


def by_dates(rows: Sample) -> tuple[Sample, int]:
    """Sort each group by any dates, and mark where they skip. Count those gaps too."""
    if (dates := rows.dates) is None:
        return rows, 0
    if not has_dates(rows):
        return rows.noting(
            Finding(
                "input",
                text="The rows have missing or repeated dates, so they are taken in "
                "their own order. If they are several series, pass each row's series "
                "as groups. Otherwise check that they are in time order, as after "
                "X.sort_index().",
            )
        ), 0
    groups = tuple(_in_order(group, dates[group.places]) for group in rows.groups)
    n_gaps = sum(int(np.sum(~group.follows[1:])) for group in groups)
    return replace(rows, groups=groups), n_gaps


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
