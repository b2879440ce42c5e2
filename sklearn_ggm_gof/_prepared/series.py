"""Whiten a time series with one autoregression for all its columns.

One filter leaves the graph as it is if the columns share a spectrum. Where they plainly
do not, it is weakened, and the studentised terms allow for what it leaves.
"""

import numpy as np
from scipy import fft, signal, stats

from .._engine.kernels.regression import NEGLIGIBLE
from .._input.groups import groups_of
from .._input.observations import check_varying
from .._input.residuals import filled_rows, residual_rows
from .._input.table import Table
from .._support.messages import warn
from .._support.types import Floats
from ..exceptions import InputWarning

MAX_EMPTIED_SHARE = 0.08
_MAX_ORDER = 30

# Up to this, the bend that whitening gives the graph stays below the sampling error.
_MAX_UNEVENNESS = 5.0


def with_gaps(table: Table) -> Table:
    """Put the empty rows back, since the rows around them are not successive."""
    if table.kept is None:
        return table
    previous = np.maximum(np.cumsum(table.kept) - 1, 0)
    return table.take(previous).with_values(table.restore_empty_rows(table.values))


def whiten(table: Table) -> Table:
    """Filter the rows and the confounds, and drop the rows that lack their past.

    A hole spreads to the cells that follow it.
    """
    check_varying(table)
    rows = np.where(np.isnan(table.values), np.nan, residual_rows(table))
    rows /= np.maximum(np.nanstd(rows, axis=0), 1e-300)
    weights = _even_filter(rows)
    order = len(weights) - 1

    def filtered(values: Floats) -> Floats:
        centred = values - np.nanmean(values, axis=0, dtype=np.float64)
        return signal.lfilter(weights, 1, centred, axis=0)[order:]

    confounds = None if table.confounds is None else filtered(table.confounds)
    values = filtered(table.values)
    white = table.take(slice(order, None)).with_values(values, confounds=confounds)
    return white.take(np.flatnonzero(~np.isnan(values).all(axis=1)))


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


def warn_if_sorted(table: Table) -> None:
    """Warn if a column or the rows' total only rises or only falls."""
    rows = filled_rows(table.take(slice(None, None, -(-len(table.values) // 500))))
    if len(rows) < 20:
        return
    scaled = (rows - table.low) / (table.high - table.low)
    keys = np.column_stack([scaled, rows.sum(axis=1), scaled.sum(axis=1)])
    ranks = stats.rankdata(keys, axis=0) - (len(rows) + 1) / 2
    times = np.arange(len(rows)) - (len(rows) - 1) / 2
    trend = np.abs(times @ ranks) / (times @ times)
    if trend[-2:].max() > 0.98 or trend.max() > 0.9999:
        warn(
            "The rows seem to be sorted by a column or by their total. Whitening rows "
            "that are not in time order gets a true graph rejected. If they are in "
            "time order, take their differences, or pass the trend as confounds.",
            InputWarning,
        )


def emptied_share(table: Table) -> float:
    """Return the share of the frequencies that a filter seems to have emptied."""
    shares = []
    for group in groups_of(table):
        rows = residual_rows(group.table.take(slice(5000)))
        if len(rows) >= 30:
            rows /= np.maximum(rows.std(axis=0), 1e-300)
            power = signal.periodogram(rows, window="hann", axis=0)[1][1:].mean(axis=1)
            shares.append(np.mean(power < 1e-3 * np.quantile(power, 0.9)))
    return float(np.median(shares or [0.0]))
