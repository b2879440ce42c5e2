"""Samples that take turns within one series, as weekdays and weekends do.

A row's lagged values are then those of the subject's whole series, whatever their
sample. So the steps are taken on that, and the samples are parted afterwards.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from .._input.groups import Group
from .._input.residuals import unit_columns, unit_residuals_of
from .._input.sample import Sample, is_usable
from .._support.types import Floats, Integers
from .reading import Study

# Bartlett's sum runs over at most so many lags, and this share of the rows.
_MAX_LAG, _MAX_LAG_SHARE = 100, 0.25


def take_turns(study: Study) -> bool:
    """Say whether the samples are parts of one series, and not a series each."""
    table, subject = study.rows.table, study.series
    order = np.argsort(subject, kind="stable")
    cells = subject * len(study.labels) + study.sample
    is_turn = (np.diff(subject[order]) == 0) & (np.diff(cells[order]) != 0)
    if is_turn.sum() <= len(np.unique(cells)) - len(np.unique(subject)):
        return False
    if (dates := study.rows.dates) is not None and not dates.hasnans:
        return not pd.MultiIndex.from_arrays([subject, dates]).has_duplicates
    # Simultaneous series can be interleaved too. Their rows follow their own sample's.
    rows, own_last = np.zeros(table.values.shape), np.full(len(cells), -1)
    for group in study.rows.groups:
        rows[group.places] = unit_residuals_of(group) * len(group.places) ** 0.5
        own_last[group.places[1:]] = group.places[:-1]
    is_turn &= own_last[order[1:]] >= 0
    now, last = order[1:][is_turn], order[:-1][is_turn]

    def gain(earlier: Integers) -> float:
        """Sum the log-likelihoods that each column gains from its best predictor."""
        r = unit_columns(rows[now]).T @ unit_columns(rows[earlier])
        return -float(np.log1p(1e-12 - np.square(r).max(axis=1)).sum())

    return gain(last) >= gain(own_last[now])


def whole_series(study: Study) -> Sample:
    """Return each subject's rows as one group, whose confounds include the sample."""
    rows, labels = study.rows, tuple(range(study.series.max() + 1))
    dummies = np.eye(len(study.labels))[study.sample, 1:]
    known = [] if rows.table.confounds is None else [rows.table.confounds]
    confounds = np.hstack([*known, dummies])
    table = replace(rows.table, follows=study.follows, confounds=confounds)
    whole = replace(rows, table=table).grouped(study.series, labels)
    return replace(rows, groups=whole.groups)


def parted(rows: Sample) -> Sample:
    """Undo `whole_series`, after any steps."""
    codes, labels = rows.group_codes, rows.group_labels
    assert codes is not None
    parts = {
        code: group.take(np.flatnonzero(codes[group.places] == code))
        for group in rows.groups
        for code in np.unique(codes[group.places]).tolist()
    }
    groups = (replace(parts[code], label=labels[code]) for code in sorted(parts))
    return replace(rows, groups=tuple(filter(is_usable, groups)))


def beyond_blocks(group: Group, length: int) -> float:
    """Return how much more a series' correlations vary than its blocks show.

    By Bartlett's (1935) formula each lag k adds twice its squared autocorrelation, of
    which blocks keep the share 1 - k / length.
    """
    columns = unit_residuals_of(group)
    lags = np.arange(1, min(_MAX_LAG, int(_MAX_LAG_SHARE * len(columns))) + 1)
    each: Floats = np.array([(columns[k:] * columns[:-k]).sum(axis=0) for k in lags])
    if not lags.size:
        return 1.0
    # Two columns' estimates have independent errors, so their product has no bias.
    size = each.shape[1]
    squares = (each.sum(axis=1) ** 2 - np.square(each).sum(axis=1)) / size / (size - 1)
    kept = np.maximum(1 - lags / length, 0)
    return max((1 + 2 * squares.sum()) / max(1 + 2 * float(squares @ kept), 1), 1.0)
