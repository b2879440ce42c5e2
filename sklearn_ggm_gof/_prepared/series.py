"""Whiten a time series with one autoregression for all its columns.

One filter leaves the graph as it is if the columns share a spectrum. Where they plainly
do not, it is weakened, and the studentised terms allow for what it leaves.
"""

from collections.abc import Sequence

import numpy as np
from scipy import fft, signal, stats

from .._engine.kernels.regression import NEGLIGIBLE
from .._input.groups import Group
from .._input.residuals import filled_rows, residual_rows, unit_residuals_of
from .._input.rows import Rows
from .._input.table import Block
from .._support.messages import warn
from .._support.types import Floats
from ..exceptions import AssumptionWarning, InputWarning

MAX_EMPTIED_SHARE = 0.08
_MAX_ORDER = 30

# Up to this, the bend that whitening gives the graph stays below the sampling error.
_MAX_UNEVENNESS = 5.0


def check_series(rows: Rows) -> Rows:
    """Warn of rows that whitening cannot serve."""
    warn_if_sorted(rows.groups)
    if emptied_share(rows) > MAX_EMPTIED_SHARE:
        warn(
            "The series seems to be band-passed or smoothed. The test then rejects "
            "true graphs far too often, whitened or not. Use the unfiltered series, "
            "and pass slow drifts as confounds.",
            AssumptionWarning,
        )
    return rows


def whiten(rows: Rows) -> Rows:
    """Filter the rows and the confounds, and drop the rows that lack their past."""
    return rows.with_groups(rows.each(_whitened))


def _whitened(group: Group) -> Group:
    # An empty row stands in each gap. Like any hole, it spreads to the cells after it.
    gaps = np.flatnonzero(~group.follows[1:]) + 1

    def spaced(values: Floats) -> Floats:
        return np.insert(values.astype(np.float64), gaps, np.nan, axis=0)

    rows = np.where(np.isnan(group.values), np.nan, residual_rows(group))
    rows = rows[:, ~group.empty]
    weights = _even_filter(spaced(rows / np.maximum(np.nanstd(rows, axis=0), 1e-300)))
    order, real = len(weights) - 1, np.isfinite(spaced(1.0 * group.places))

    def filtered(values: Floats) -> Floats:
        centred = spaced(values - np.nan_to_num(values[0]))
        return signal.lfilter(weights, 1, centred, axis=0)[real]

    confounds = None if group.confounds is None else filtered(group.confounds)
    white = group.with_values(filtered(group.values), confounds=confounds)
    has_past = ~np.isnan(white.values).all(axis=1) & (np.flatnonzero(real) >= order)
    return white.take(np.flatnonzero(has_past))


def _even_filter(rows: Floats) -> Floats:
    """Return the strongest filter that shrinks the columns alike, or the identity."""
    reflections = _burg(rows)
    if reflections.size:
        power = np.abs(fft.rfft(np.nan_to_num(rows), axis=0)[1:]) ** 2 + 1e-300
        spectra = power / power.sum(axis=0)
        for strength in np.linspace(1, 0, 10, endpoint=False):
            weights = _filter(strength * reflections)
            if _unevenness(spectra, weights, len(rows)) <= _MAX_UNEVENNESS:
                return weights
    return np.ones(1)


def _burg(rows: Floats) -> Floats:
    """Return Burg's reflections, pooled over the columns, as many as BIC asks for."""
    forward = backward = rows
    reflections, gains, n_cells = [], [0.0], np.isfinite(rows).sum()
    for _ in range(min(len(rows) // 8, _MAX_ORDER)):
        forward, backward = forward[1:], backward[:-1]
        count = np.isfinite(forward + backward).sum()
        energy = np.nansum(forward**2 + backward**2)
        if count < n_cells / 2 or not energy > NEGLIGIBLE * count:
            break
        k = np.clip(2 * np.nansum(forward * backward) / energy, -0.9999, 0.9999)
        forward, backward = forward - k * backward, backward - k * forward
        reflections.append(k)
        gains.append(gains[-1] - count * np.log1p(-(k**2)) - np.log(count))
    return np.array(reflections[: np.argmax(gains)])


def _filter(reflections: Floats) -> Floats:
    weights = np.ones(1)
    for reflection in reflections:
        weights = np.append(weights, 0.0)
        weights = weights - reflection * weights[::-1]
    return weights


def _unevenness(before: Floats, weights: Floats, n_rows: int) -> float:
    """Measure how differently a filter shrinks the columns, beyond chance.

    This is n times the variance of the logarithm of their shrinkage. ``before`` holds
    their spectra, each with the sum 1.
    """
    after = before * np.abs(fft.rfft(weights, n_rows)[1:, None]) ** 2
    shrinkage = after.sum(axis=0)
    noise = np.mean(np.square(after / shrinkage - before).sum(axis=0)) / 2
    excess = np.log(shrinkage).var(ddof=1) - noise * (1 + 2 / np.sqrt(len(shrinkage)))
    return float(n_rows * excess)


def warn_if_sorted(groups: Sequence[Block]) -> None:
    """Warn if in most groups, a column or the rows' total only rises or only falls."""
    if np.mean([_is_sorted(group) for group in groups]) > 0.5:
        warn(
            "The rows seem to be sorted by a column or by their total. Whitening rows "
            "that are not in time order gets a true graph rejected. If they are in "
            "time order, take their differences, or pass the trend as confounds.",
            InputWarning,
        )


def _is_sorted(group: Block) -> bool:
    rows = filled_rows(group)[:: -(-len(group.values) // 500)]
    if len(rows) < 20:
        return False
    scaled = (rows - np.nan_to_num(group.low)) / group.spread
    keys = np.column_stack([scaled, rows.sum(axis=1), scaled.sum(axis=1)])
    ranks = stats.rankdata(keys, axis=0) - (len(rows) + 1) / 2
    times = np.arange(len(rows)) - (len(rows) - 1) / 2
    trend = np.abs(times @ ranks) / (times @ times)
    return bool(trend[-2:].max() > 0.98 or trend.max() > 0.9999)


def emptied_share(rows: Rows) -> float:
    """Return the share of the frequencies that a filter seems to have emptied."""
    shares = []
    for group in rows.groups:
        if len(group.values) >= 30:
            head = unit_residuals_of(group.take(np.arange(len(group.values))[:5000]))
            power = signal.periodogram(head, window="hann", axis=0)[1][1:].mean(axis=1)
            shares.append(np.mean(power < 1e-3 * np.quantile(power, 0.9)))
    return float(np.median(shares or [0.0]))
