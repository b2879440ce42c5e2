"""Reduce a band-passed or smoothed series to its effective number of rows.

A filter's stopband holds only leakage, which whitening would blow up. So the passband
is cut out, levelled, and turned back into a shorter series, by :eq:`levelling`.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import fft, ndimage, signal

from .._input.groups import Group
from .._input.residuals import filled_rows, residual_rows, unit_columns
from .._input.sample import Sample
from .._input.steps import Description, Step
from .._support.types import Floats, Integers
from .autoregression import filter_of, reflections_of

# The stopband is where the power is below STOPBAND times its _HIGH_QUANTILE, by an
# autoregression of order _ORDER. A series counts as filtered if that is over
# MAX_STOPBAND_SHARE of the frequencies. Set by judgement (``benchmarks.constants``).
STOPBAND, _HIGH_QUANTILE, _ORDER, MAX_STOPBAND_SHARE = 1e-3, 0.9, 8, 0.08
# However steep its spectrum, a series is whitened if no reflection coefficient beyond
# this order reaches that size. Each such one would explain 1% of what is left.
LOW_ORDER, _MAX_REFLECTION = 3, 0.1
# The shortest run that has a spectrum, and the longest that is read to find one, on a
# grid of _N_FREQUENCIES. Set by judgement (``benchmarks.constants``).
_MIN_ROWS, _SPECTRUM_ROWS, _N_FREQUENCIES = 30, 5000, 200
# The passband has at least this share of the highest power, in a periodogram that is
# smoothed over √n / _SMOOTHING cosines. Set by judgement (``benchmarks.constants``).
_PASSBAND, _SMOOTHING = 0.1, 8
# A filter rings for about as many rows as one over the band's width, and the cut leaks
# into the ends of the shorter series. These many are dropped at each end. They are set
# by ``python -m benchmarks.more_rows band_ends``.
_RINGING, _LEAKING = 2.2, 2
# A confound was not filtered if over a tenth of its power lies where the series has
# under a hundredth of its top, ten times what the same filter would leave. It only
# warns.
_ABOVE_BAND, _MAX_POWER_ABOVE = 1e-2, 0.1


@dataclass(frozen=True)
class BandPass(Step):
    """A series of which only the passband was kept. Whitening takes this step."""

    kind = "band-pass"

    n_rows: int = 0
    n_effective: int = 0

    def describe(self) -> Description:
        return Description(
            note=f"the series is filtered, so its {self.n_rows} rows are worth "
            f"{self.n_effective}",
            methods="Of the filtered series, only the frequencies in their band were "
            "used.",
        )


def stopband_share(group: Group, floor: float) -> float:
    """Return the share of the frequencies whose power is below a relative floor."""
    if len(group.values) < _MIN_ROWS:
        return 0.0
    # Confounds that were not filtered would fill the stopband again.
    head = replace(group, confounds=None).take(
        np.arange(len(group.values))[:_SPECTRUM_ROWS]
    )
    # So would missing values in a periodogram, but an autoregression can skip them.
    reflections = reflections_of(head, _ORDER)[0]
    if np.abs(reflections[LOW_ORDER:]).max(initial=0) < _MAX_REFLECTION:
        return 0.0
    power = np.abs(fft.rfft(filter_of(reflections), _N_FREQUENCIES)) ** -2
    return float(np.mean(power < floor * np.quantile(power, _HIGH_QUANTILE)))


def median_stopband_share(rows: Sample) -> float:
    return float(np.median([stopband_share(group, STOPBAND) for group in rows.groups]))


def rows_in_band(rows: Sample) -> int:
    """Return what a typical filtered group is worth, by Bartlett's (1935) formula."""
    spectra = (_spectrum(residual_rows(group)) for group in rows.groups)
    return int(np.median([own.sum() ** 2 / (own @ own) for own in spectra]))


def _runs(group: Group) -> list[Integers]:
    """Return the runs of rows without a gap that are long enough to have a band."""
    gaps = np.flatnonzero(~group.follows[1:]) + 1
    runs = np.split(np.arange(len(group.values)), gaps)
    return [run for run in runs if len(run) >= _MIN_ROWS]


def can_cut(group: Group) -> bool:
    """Say whether the series is complete enough for its band to be cut out."""
    has_missing = np.isnan(group.values[:, ~group.empty]).any()
    return not has_missing and 2 * sum(map(len, _runs(group))) > len(group.values)


def cut_band(group: Group) -> Group:
    """Return the shorter series, with its confounds, at the places of some rows."""
    values = np.nan_to_num(filled_rows(group) - group.low) / group.spread
    table = np.hstack([values, group.covariates])
    parts, places = [], []
    for run in _runs(group):
        width = np.mean(_spectrum(values[run]) > _PASSBAND) / 2
        ringing = min(int(_RINGING / width), len(run) // 3)
        run = run[ringing : len(run) - ringing]
        power = _spectrum(values[run])
        band = np.flatnonzero(power[1:] > _PASSBAND) + 1
        if band.size <= 2 * _LEAKING:
            continue
        # A constant confound must give zeros, and not round-off.
        cosines = fft.dct(table[run] - table[run[0]], axis=0, norm="ortho")[band]
        short = fft.idct(cosines / np.sqrt(power[band, None]), axis=0, norm="ortho")
        inner = slice(_LEAKING, len(band) - _LEAKING)
        parts.append(short[inner])
        evenly = np.arange(len(band), dtype=np.int64) * len(run) // len(band)
        places.append(run[evenly][inner])
    if sum(map(len, parts)) < 3:
        raise ValueError(
            "The series is filtered to so narrow a band that it is worth hardly a row. "
            "Use a longer series, or the unfiltered one."
        )
    values, confounds = np.hsplit(np.vstack(parts), [group.size])
    return group.with_values(
        np.where(group.empty, np.nan, values * group.spread),
        confounds=confounds if confounds.size else None,
        follows=np.concatenate([np.arange(len(part)) > 0 for part in parts]),
        places=group.places[np.concatenate(places)],
    )


def _spectrum(values: Floats) -> Floats:
    """Return the columns' mean power at each cosine's frequency, with the top at 1."""
    count = len(values)
    tapered = unit_columns(values - values.mean(axis=0))
    tapered *= signal.windows.hann(count)[:, None]
    power = np.square(np.abs(fft.rfft(tapered, 2 * count, axis=0)[:count])).sum(axis=1)
    power = ndimage.gaussian_filter1d(power, np.sqrt(count) / _SMOOTHING)
    return power / power.max()


def has_unfiltered_confounds(group: Group) -> bool:
    """Say whether a confound has much power above the band."""
    run = max(_runs(group), key=len)[:_SPECTRUM_ROWS]
    power = _spectrum(np.nan_to_num(group.values[run] / group.spread))
    above = np.arange(len(run)) > np.flatnonzero(power > _ABOVE_BAND)[-1]
    varying = group.covariates[run][:, np.ptp(group.covariates[run], axis=0) > 0]
    spectra = (_spectrum(column[:, None]) for column in varying.T)
    return any(own[above].sum() > _MAX_POWER_ABOVE * own.sum() for own in spectra)
