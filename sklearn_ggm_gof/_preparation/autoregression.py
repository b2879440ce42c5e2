"""Fit one autoregression to all the columns of a series that may be incomplete."""

import numpy as np

from .._engine.kernels.regression import NEGLIGIBLE
from .._input.groups import Group
from .._input.residuals import residual_rows
from .._support.types import Floats

# Each order costs a row, so the filter may use up one row in so many. Set by judgement
# (``benchmarks.constants``).
ROWS_PER_ORDER = 8


def spaced(values: Floats, group: Group) -> Floats:
    """Put a row of NaN into each gap, so that a filter does not reach across it."""
    gaps = np.flatnonzero(~group.follows[1:]) + 1
    return np.insert(values.astype(np.float64), gaps, np.nan, axis=0)


def reflections_of(group: Group, max_order: int) -> tuple[Floats, Floats]:
    """Return Burg's (1968) reflection coefficients of a group's residuals, and those.

    They follow :eq:`burg`, up to the best BIC. The sums run over all the columns, and
    skip the missing values.
    """
    rows = np.where(np.isnan(group.values), np.nan, residual_rows(group))
    rows = rows[:, ~group.empty]
    rows = spaced(rows / np.maximum(np.nanstd(rows, axis=0), 1e-300), group)
    forward = backward = rows
    reflections, gains, n_cells = [], [0.0], np.isfinite(rows).sum()
    for _ in range(min(len(rows) // ROWS_PER_ORDER, max_order)):
        forward, backward = forward[1:], backward[:-1]
        count = np.isfinite(forward + backward).sum()
        energy = np.nansum(forward**2 + backward**2)
        if count < n_cells / 2 or not energy > NEGLIGIBLE * count:
            break
        k = np.clip(2 * np.nansum(forward * backward) / energy, -0.9999, 0.9999)
        forward, backward = forward - k * backward, backward - k * forward
        reflections.append(k)
        gains.append(gains[-1] - count * np.log1p(-(k**2)) - np.log(count))
    return np.array(reflections[: np.argmax(gains)]), rows


def filter_of(reflections: Floats) -> Floats:
    """Return the prediction-error filter, by the Levinson recursion."""
    weights = np.ones(1)
    for reflection in reflections:
        weights = np.append(weights, 0.0)
        weights = weights - reflection * weights[::-1]
    return weights
