"""Samples that take turns within one series, as weekdays and weekends do.

A row's lagged values are then those of the subject's whole series, whatever their
sample. So the steps are taken on that, and the samples are parted afterwards.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._input.residuals import standardised, unit_columns
from .._input.sample import Sample, is_usable
from .._input.steps import Steps
from .._preparation.pipeline import fit_steps
from .._support.types import Integers
from .reading import Study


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
    rows[study.rows.places] = standardised(study.rows.groups)
    for group in study.rows.groups:
        own_last[group.places[1:]] = group.places[:-1]
    is_turn &= own_last[order[1:]] >= 0
    now, last = order[1:][is_turn], order[:-1][is_turn]

    def gain(earlier: Integers) -> float:
        """Sum the log-likelihoods that each column gains from its best predictor."""
        r = unit_columns(rows[now]).T @ unit_columns(rows[earlier])
        return -float(np.log1p(1e-12 - np.square(r).max(axis=1)).sum())

    return gain(last) >= gain(own_last[now])


def fit_whole_series(study: Study, steps: Steps) -> Iterator[Sample]:
    """Yield the samples' parts of each subject's series, before the steps and after."""
    rows, subjects = study.rows, tuple(range(study.series.max() + 1))
    # A subject's rows are one group, whose confounds include the sample.
    confounds = np.hstack(
        [rows.table.covariates, np.eye(len(study.labels))[study.sample, 1:]]
    )
    table = replace(rows.table, follows=study.follows, confounds=confounds)
    whole = replace(rows, table=table).grouped(study.series, subjects)
    codes: Any = rows.group_codes
    series = replace(rows, groups=whole.groups)
    for stage in series, fit_steps(series, steps):
        parts = {
            code: group.take(np.flatnonzero(codes[group.places] == code))
            for group in stage.groups
            for code in np.unique(codes[group.places]).tolist()
        }
        groups = (replace(parts[k], label=rows.group_labels[k]) for k in sorted(parts))
        yield replace(stage, groups=tuple(filter(is_usable, groups)))
