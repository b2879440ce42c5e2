"""The bias of lagged effects in short series, which a mean over many does not lose.

A series' lagged values are made of its own noise, and so is the mean that is taken
off. That biases its slopes by the order of 1 / n (Nickell, 1981), while the standard
error of G series is 1 / √(G n). A parametric bootstrap measures it, with the series'
own lengths, gaps and confounds.
"""

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from .._engine.loop import DESIGN, stream
from .._input.groups import Group
from .._input.residuals import unit_columns
from .._preparation.imputation import FIXED_SEED
from .._support.types import Floats
from .regressors import Regression, Terms, design_of

# The noise of so many series for each group adds 3% to the variance.
_N_SERIES = 32
# The largest root of the simulated autoregression, and the steps that forget its start.
_MAX_ROOT, _BURN_IN = 0.95, 40


def lag_bias(
    groups: Sequence[Group], fits: Sequence[Regression], terms: Terms
) -> tuple[Floats, Floats]:
    """Return the bias of Fisher's z by group, term and column, and its inflation."""
    first, rng = len(terms.widths), stream(FIXED_SEED, DESIGN)
    counts = np.array([(fit.df[first:] > 0) * fit.dof for fit in fits])
    slopes = np.average([fit.slopes[first:] for fit in fits], 0, counts + 1e-300)
    residuals = np.vstack([fit.residuals * fit.dof**0.5 for fit in fits])
    noise = unit_columns(residuals).T @ unit_columns(residuals)
    np.fill_diagonal(noise, 1 + 1e-6)
    usable = [g for g, fit in enumerate(fits) if fit.dof.any()]
    lengths = np.array([len(group.values) for group in groups])
    inflation, shift = np.ones(len(groups)), np.zeros_like(slopes)
    count, size = slopes.shape
    # The first round takes the bias out of the slopes that the second one simulates.
    for _ in range(2):
        # Make the autoregression stationary, and give its columns about unit variance.
        companion = np.eye(count, k=-size)
        companion[:size] = (slopes - shift).T
        shrink = min(_MAX_ROOT / (np.abs(linalg.eigvals(companion)).max() + 1e-300), 1)
        truth = (slopes - shift) * shrink ** (1 + np.arange(count)[:, None] // size)
        companion[:size] = truth.T
        lagged = linalg.solve_discrete_lyapunov(
            companion, np.pad(noise, (0, count - size))
        )
        units = lagged.diagonal()[:size] ** -0.5
        scaled = noise * units * units[:, None]
        lagged = linalg.solve_discrete_lyapunov(
            companion, np.pad(scaled, (0, count - size))
        )
        true_z = _fishers_z(truth, np.linalg.inv(lagged), scaled.diagonal())
        model = truth, np.linalg.cholesky(scaled).T, true_z
        of_slopes, of_z, inflation[usable] = map(
            np.array, zip(*(_errors(*model, groups[g], terms, rng) for g in usable))
        )
        weights = [fits[g].dof.max() for g in usable]
        shift = np.average(of_slopes, 0, weights)
    scale = np.average(of_z, 0, weights) / np.average(1 / lengths[usable], 0, weights)
    return scale / lengths[:, None, None], np.maximum(inflation, 1) + 1 / _N_SERIES


def _errors(
    truth: Floats,
    root: Floats,
    true_z: Floats,
    group: Group,
    terms: Terms,
    rng: np.random.Generator,
) -> tuple[Floats, Floats, float]:
    """Return the mean errors of the slopes and of z, and the inflation of z."""
    (count, size), lags = truth.shape, terms.lags
    # A gap is at least one row, and those that lack their lagged values.
    times = _BURN_IN + np.cumsum(np.where(group.follows, 1, lags + 2))
    series = rng.standard_normal((times[-1] + 1, _N_SERIES, size)) @ root
    for t in range(lags, len(series)):
        for k in range(lags):
            series[t] += series[t - 1 - k] @ truth[k * size : (k + 1) * size]
    table = np.concatenate([series[times - k] for k in range(lags + 1)], axis=2)
    design, owners = design_of(group.covariates, terms)
    known = np.c_[np.ones(len(times)), design[:, owners < len(terms.widths)]]
    basis = linalg.orth(known, 1e-7)
    table = table.swapaxes(0, 1)
    table = table - basis @ (basis.T @ table)
    gram = table.swapaxes(1, 2) @ table
    if (dof := len(times) - basis.shape[1] - count) < 2:
        return np.zeros_like(true_z), np.zeros_like(true_z), 1.0
    inverse = np.linalg.inv(gram[:, size:, size:])
    slopes = inverse @ gram[:, size:, :size]
    left = gram.diagonal(axis1=1, axis2=2)[:, :size]
    left = left - np.sum(slopes * gram[:, size:, :size], axis=1)
    z = _fishers_z(slopes, inverse, left)
    inflation = z.var(axis=0, ddof=1).mean() * (dof - 1)
    z -= np.tanh(z) / (2 * dof)  # which the pooling takes out itself
    return slopes.mean(axis=0) - truth, z.mean(axis=0) - true_z, inflation


def _fishers_z(slopes: Floats, inverse: Floats, left: Floats) -> Floats:
    variances = inverse.diagonal(axis1=-2, axis2=-1)[..., None] * left[..., None, :]
    return np.arcsinh(slopes / np.sqrt(variances))
