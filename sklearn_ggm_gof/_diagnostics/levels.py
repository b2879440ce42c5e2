"""Find a nominal confound whose levels differ in their scales, and group by it.

Pooled levels have the graph only if their columns' scales are in proportion.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from .._input.finding import Finding
from .._input.residuals import residual_rows
from .._input.sample import Sample
from .._input.steps import Steps
from .._support.limits import MAX_DENSE_COLUMNS
from .._support.messages import quote
from .._support.types import Floats, Integers

# Pooling biases a pair's score by about the variance of the log scales times √n.
_MAX_BIAS = 0.5
# A smaller level stays with the largest.
_MIN_ROWS = 30


def by_levels(rows: Sample, steps: Steps) -> Sample:
    """Make groups of the levels that differ most, if that matters and is allowed."""
    is_free = steps.distribution != "gaussian" and not (
        steps.is_serial or rows.is_grouped
    )
    if not (is_free and rows.confounds and rows.size <= MAX_DENSE_COLUMNS):
        return rows
    table, ends = rows.table, np.cumsum([width for _, width, _ in rows.confounds])
    levels = {
        name: _codes(table.covariates[:, end - width : end])
        for (name, width, one), end in zip(rows.confounds, ends)
        if width > 1 or one
    }
    sizes = np.abs(residual_rows(table))
    sizes[np.isnan(table.values)] = np.nan
    biases = {name: _bias(sizes, codes) for name, codes in levels.items()}
    if max(biases.values(), default=0) < _MAX_BIAS:
        return rows
    name = max(biases, key=biases.__getitem__)
    labels = tuple(f"level {k + 1} of {name}" for k in range(levels[name].max() + 1))
    grouped = replace(rows.grouped(levels[name], labels), is_grouped_by_levels=True)
    # Other confounds, such as the states within a year, may use up a level's rows.
    if min(group.dof for group in grouped.groups) < _MIN_ROWS / 2:
        return rows
    text = (
        f"The levels of {quote(name)} differ in their scales, so each large one is "
        "taken as a group, with parameters of its own."
    )
    return grouped.with_groups(grouped.groups).noting(Finding("levels", text=text))


def _codes(dummies: Floats) -> Integers:
    codes = (dummies @ np.arange(1, dummies.shape[1] + 1)).astype(np.int64)
    counts = np.bincount(codes)
    return pd.factorize(np.where(counts[codes] < _MIN_ROWS, counts.argmax(), codes))[0]


def _bias(sizes: Floats, codes: Integers) -> float:
    """Measure how far the scales are from a level's factor times a column's."""
    means = pd.DataFrame(sizes).groupby(codes).mean()
    logs = np.log((means / means.mean()).clip(0.5, 2)).fillna(0).to_numpy()
    logs = logs - logs.mean(axis=1, keepdims=True)
    shares = np.bincount(codes) / len(codes)
    variance = np.mean(shares @ (logs - shares @ logs) ** 2)
    # A level of m rows adds noise of up to 2 / m, if its tails are heavy.
    return float((variance - 2 * len(shares) / len(codes)) * len(codes) ** 0.5)
