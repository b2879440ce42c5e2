"""Whiten a time series with one autoregression for all its columns.

One filter leaves the graph as it is if the columns share a spectrum. Where they differ
significantly, it is weakened, and a sandwich variance allows for what it leaves.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, signal, special

from .._input.finding import Finding
from .._input.groups import Group
from .._input.sample import PANEL, Sample
from .._input.steps import Basis, Description, Findings, Measure, Step, Steps, cleared
from .._support.types import Floats
from . import band_pass
from .autoregression import ROWS_PER_ORDER, filter_of, reflections_of, spaced
from .band_pass import BandPass, can_cut, cut_band
from .copula import Copula
from .time_order import checks_after, is_filtered

# The filter's highest order, the strengths of it that are tried, and the bound on
# :eq:`unevenness`, up to which its bias stays below the sampling error. Set by
# judgement (``benchmarks.constants``).
_MAX_ORDER, _N_STRENGTHS, _MAX_UNEVENNESS = 30, 10, 5.0
# The level at which the columns' autocorrelations differ after the whole filter.
_LEVEL = 0.01
# The errors of normal scores fill a stopband a little, so after a copula, or if most
# groups are filtered, it starts higher. Set by judgement (``benchmarks.constants``).
_RAISED_STOPBAND = 1e-2
# The autocorrelation that whitening may leave without a warning. Two columns that have
# it inflate their correlation's variance by (1 + a²) / (1 - a²), which is about 2.
MAX_LEFT_OVER = 0.6


@dataclass(frozen=True)
class Whitening(Step):
    """Autocorrelated rows, whose graph is that of the rows as they are."""

    kind = "whitening"

    # The highest order of any group's filter. Release 0.3 did not keep it.
    order: int | None = None

    def fit(self, rows: Sample) -> Sample:
        """Filter the rows and the confounds, and drop the rows that the filter needs.

        Of a series that was band-passed or smoothed, only the band is kept.
        """
        if rows.is_grouped and max(rows.lengths) < ROWS_PER_ORDER:
            rows = rows.noting(
                Finding(
                    "assumption", text=f"The groups are too short to whiten. {PANEL}"
                )
            )
        is_raised = is_filtered(rows) or rows.steps.find(Copula) is not None
        floor = _RAISED_STOPBAND if is_raised else band_pass.STOPBAND
        filtered = [
            group
            for group in rows.groups
            if band_pass.stopband_share(group, floor) > band_pass.MAX_STOPBAND_SHARE
        ]
        to_cut = {group.label for group in filtered if can_cut(group)}
        if len(to_cut) < len(filtered):
            rows = rows.noting(
                Finding(
                    "assumption",
                    text="The series seems to be band-passed or smoothed, and has "
                    "missing values or many gaps. The test then rejects true graphs "
                    "far too often. Use the unfiltered series, and pass slow drifts "
                    "as confounds.",
                )
            )
        elif any(map(band_pass.has_unfiltered_confounds, filtered)):
            rows = rows.noting(
                Finding(
                    "assumption",
                    text="The series seems to be band-passed or smoothed, but a "
                    "confound is not, so a part of its effect stays in the series. "
                    "That can get a true graph rejected. Pass the confounds through "
                    "the same filter.",
                )
            )
        groups, orders = zip(
            *rows.each(
                lambda g: (cut_band(g), 0) if g.label in to_cut else _whitened(g)
            )
        )
        white = rows.with_groups(groups).with_step(Whitening(max(orders)))
        if not to_cut:
            return white
        return white.with_step(BandPass(len(rows.places), len(white.places)))

    def variance_basis(self, columns: Floats, steps: Steps) -> Basis:
        # The cosine coefficients of a short series are far closer to independent than
        # Fourier's, which the jump between its two ends ties together.
        return Basis(fft.dct(columns, norm="ortho"))

    def describe(self) -> Description:
        methods = "The standard errors allow for autocorrelation."
        if self.order != 0:
            order = "" if self.order is None else f" of order up to {self.order}"
            methods = f"The series were whitened by an autoregression{order}. {methods}"
        return Description(dependence="a time series (whitened)", methods=methods)

    def review(self, findings: Findings, rows: Sample, measure: Measure) -> Findings:
        findings = findings | checks_after(self, rows, measure, MAX_LEFT_OVER)
        if all(map(can_cut, rows.groups)):
            return cleared(findings, "emptied band")
        return findings


def _whitened(group: Group) -> tuple[Group, int]:
    """Return the filtered rows, and the filter's order."""
    weights = _even_filter(*reflections_of(group, _MAX_ORDER))
    order, real = len(weights) - 1, np.isfinite(spaced(1.0 * group.places, group))

    def filtered(values: Floats) -> Floats:
        centred = spaced(
            np.subtract(values, np.nan_to_num(values[0]), dtype=np.float64), group
        )
        return signal.lfilter(weights, 1, centred, axis=0)[real]

    confounds = None if group.confounds is None else filtered(group.confounds)
    white = group.with_values(filtered(group.values), confounds=confounds)
    has_lags = ~np.isnan(white.values).all(axis=1) & (np.flatnonzero(real) >= order)
    return white.take(np.flatnonzero(has_lags)), order


def _even_filter(reflections: Floats, rows: Floats) -> Floats:
    """Return the strongest filter with one gain in all columns, or the identity."""
    if not reflections.size or _whitens_all(filter_of(reflections), rows):
        return filter_of(reflections)
    power = np.abs(fft.rfft(np.nan_to_num(rows), axis=0)[1:]) ** 2 + 1e-300
    spectra = power / power.sum(axis=0)
    for strength in np.linspace(1, 0, _N_STRENGTHS, endpoint=False):
        weights = filter_of(strength * reflections)
        if _unevenness(spectra, weights, len(rows)) <= _MAX_UNEVENNESS:
            return weights
    return np.ones(1)


def _whitens_all(weights: Floats, rows: Floats) -> bool:
    """Say whether the columns' autocorrelations are alike after a filter.

    Of persistent columns, the gains are too noisy to tell, but what is left is not.
    """
    left = signal.lfilter(weights, 1, rows, axis=0)[len(weights) - 1 :]
    products = left[1:] * left[:-1]
    each = np.nansum(products, axis=0) / (np.nansum(left**2, axis=0) + 1e-300)
    Q = np.isfinite(products).sum(axis=0) @ (each - each.mean()) ** 2
    return bool(special.chdtrc(len(each) - 1, Q) > _LEVEL)


def _unevenness(before: Floats, weights: Floats, n_rows: int) -> float:
    """Measure how far a filter's gain differs between the columns, :eq:`unevenness`.

    ``before`` holds their periodograms, each with the sum 1.
    """
    after = before * np.abs(fft.rfft(weights, n_rows)[1:, None]) ** 2
    gains = after.sum(axis=0)
    # By the delta method. An ordinate is exponential, so its square is twice its
    # variance.
    noise = np.mean(np.square(after / gains - before).sum(axis=0)) / 2
    excess = np.log(gains).var(ddof=1) - noise * (1 + 2 / np.sqrt(len(gains)))
    return float(n_rows * excess)
