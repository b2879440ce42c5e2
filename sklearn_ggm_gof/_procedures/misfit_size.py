"""Estimate the mean of f² = ρ² / (1 - ρ²) over the ordered non-edges, with limits.

ρ is the correlation of i and j given the neighbours of i. With m degrees of freedom,
the mean of F is m / (m - 2) (1 + (m + 1) f²), which gives an unbiased estimate at any
n and p. At the true value θ, its variance is about v + c θ.
"""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

from .._engine.chains import Chain
from .._engine.forms import Problem, Sample
from .._engine.kernels.lanes import WIDTH
from .._engine.kernels.regression import NEGLIGIBLE
from .._engine.loop import score_copies, score_observed
from .._engine.regressions import Given, correlations_given
from .._engine.terms import f_tiles, row_totals
from .._engine.workspace import Batch
from .._support.limits import require_dense
from .._support.types import Floats, Integers
from .global_test import Settings

# With fewer degrees of freedom, F has no variance.
MIN_DOF = 5
_N_COPIES = 400


class Size(NamedTuple):
    """The estimate of θ and its two limits."""

    estimate: float
    low: float
    high: float


class Pairs(NamedTuple):
    """Each group's ordered pairs. ``shares`` add up to 1, and leave out the edges."""

    correlations: Floats
    dof: Integers
    shares: Floats
    # The typical factor by which the rows inflate the terms, in each group.
    inflation: Floats


def find_pairs(problem: Problem) -> Pairs:
    graph = problem.graph
    require_dense(graph.size, "The size of the misfit")
    shape = (len(problem.samples), graph.size, graph.size)
    correlations, dof = np.zeros(shape), np.zeros(shape, dtype=np.int64)
    for g, sample in enumerate(problem.samples):
        for i in problem.nodes[
            graph.degree[problem.nodes] < sample.dof - MIN_DOF
        ].tolist():
            correlations[g, i], dof[g, i] = correlations_given(
                sample, i, graph.neighbours(i)
            )
    counted = graph.non_edges() & (dof >= MIN_DOF)
    if not counted.any():
        raise ValueError(
            "No pair is left on which to measure the misfit: the graph is complete, or "
            "its nodes have nearly as many neighbours as there are complete rows. Use "
            "a sparser graph."
        )
    shares = counted * np.reshape([s.n_rows for s in problem.samples], (-1, 1, 1))
    inflation = np.ones((len(counted), 1, 1))
    if problem.inflation is not None:
        inflation[:, 0, 0] = np.median(
            problem.inflation[:, counted.any(axis=0)], axis=1
        )
    dof = np.maximum(dof, MIN_DOF)
    return Pairs(correlations * counted, dof, shares / shares.sum(), inflation)


def largest_correlation(
    problem: Problem, pairs: Pairs, confidence: float, is_reused: bool, dimming: Floats
) -> float:
    """Return an upper limit for the largest ρ, given the rows' ``dimming`` of it."""
    counted = pairs.shares > 0
    # The largest of the limits fails only if that of the strongest pair does, so they
    # need no correction, unless a learner chose which pairs are here.
    tail = (1 - confidence) / 2 / (counted.sum() if is_reused else 1)
    inflation = pairs.inflation
    if problem.inflation is not None and problem.box is None:
        inflation = np.maximum(inflation, problem.inflation)
    levels, level_of = np.unique(pairs.dof, return_inverse=True)
    t = -special.stdtrit(levels, tail)[level_of].reshape(counted.shape)
    reach = np.arcsinh(t * np.sqrt(inflation / pairs.dof))
    limits = np.tanh(np.arctanh(np.abs(pairs.correlations)) + reach) / dimming
    return min(float(limits[counted].max()), 1.0)


def squared_size(
    problem: Problem,
    pairs: Pairs,
    settings: Settings,
    confidence: float,
    scaling: float,
) -> Size:
    """Return θ, for rows that were divided by this power of their length."""
    m, squares = pairs.dof, pairs.correlations**2
    F = m * squares / (1 - squares) / pairs.inflation
    if problem.inflation is not None and problem.box is None:
        # Studentising would damp a strong term, which no tail can have caused.
        F = np.where(F > 15, F, F * pairs.inflation / problem.inflation)
    weights = pairs.shares * pairs.inflation * (m - 2) / (m * (m + 1))
    noise = np.sum(weights * m / (m - 2))
    estimate = np.vdot(weights, F) - noise

    plain = Problem(
        tuple(map(_without_holes, problem.samples)), problem.graph, problem.nodes
    )
    # A pair that holes leave few rows has a large weight, and so varies more.
    v = _null_values(plain, weights, settings)[1:].var()
    linear = bend = 0.0
    for group, correlations, dof, shares, inflation in zip(plain.by_group, *pairs):
        S = group.sample.correlation
        product = _gradient(group, correlations, shares) @ S
        if shares.any():
            # The delta method, for Gaussian rows.
            n_free = np.average(dof, weights=shares) + 1
            linear += 2 * np.vdot(product, product.T) * inflation.item() / n_free
            bend += np.vdot(product, S)
    # Scaling the rows takes about 2 S² / p off their covariance S.
    total = float(np.vdot(pairs.shares, squares / (1 - squares)))
    bend = max(bend, 0.0) / max(total, 1e-300)
    undone = (1 + scaling * bend / problem.graph.size) ** 2
    # The least c is that of a noncentral chi-squared. Noise alone gives twice v.
    c = max(2 * v / noise, (linear - 2 * v) / max(estimate, np.sqrt(v)))
    z = special.ndtri((1 + confidence) / 2)
    size = _interval(estimate, v, c, z)
    if problem.box is None:
        return Size(*np.multiply(size, undone))

    # The lasso left out the pairs that looked weakest, so that size is too small. Among
    # the conditional copies there is no such bias, but the box damps the signal.
    values = _null_values(problem, weights, settings)
    damping = min(max(values[1:].var(), 1e-4 * v) / v, 1.0)
    excess = (values[0] - values[1:].mean()) / damping
    boxed = _interval(excess, v / damping, c / damping, z)
    # That damping holds for weak misfit. A strong pair that is pressed against a face
    # of the box hides more, which the upper limit must allow for.
    hidden = _hidden_by_box(problem, pairs.shares.sum(axis=0))
    high = max(boxed.high, _interval(estimate + hidden, v, c, z).high)
    return Size(*np.maximum(size, boxed._replace(high=high)) * undone)


def _hidden_by_box(problem: Problem, shares: Floats) -> float:
    """Return about the most that the box takes off the estimate.

    A normal score with the mean d, cut at b where its density is f, has a square that
    is too small by (b + d) f on average. Here d is taken to be b, and f is estimated
    from the pairs that lie close to their faces.
    """
    assert problem.box is not None
    sample, total, width = problem.sample, 0.0, 0.5
    slack = problem.box.slack(sample.correlation)
    for i in np.flatnonzero(shares.any(axis=1)).tolist():
        given = Given.of(sample.correlation, problem.graph.neighbours(i))
        dof, here = sample.dof - len(given.regressors), shares[i] > 0
        units = given.score_units(i, dof)
        gaps = slack[:, i, here] * units[here]
        faces = gaps + (given.covariances(i) * units)[here]
        density = 2 * stats.norm.pdf(gaps, scale=width)
        total += (2 * np.abs(faces) * density).sum(axis=0) @ shares[i, here] / dof
    return total


def _interval(estimate: float, v: float, c: float, z: float) -> Size:
    """Return the θ from which the estimate is within z standard deviations."""
    estimate, shift = max(estimate, 0.0), z**2 * c / 2
    reach = np.sqrt(shift**2 + 2 * shift * estimate + z**2 * v)
    return Size(estimate, max(estimate + shift - reach, 0.0), estimate + shift + reach)


def _without_holes(sample: Sample) -> Sample:
    """Return the mean-filled table as a complete one, on the fewest coordinates."""
    left, lengths, _ = np.linalg.svd(sample.factor, full_matrices=False)
    factor = np.ascontiguousarray((left * lengths)[:, : sample.dof])
    return replace(sample, factor=factor, reflectors=None, holes=None)


def _null_values(problem: Problem, weights: Floats, settings: Settings) -> Floats:
    """Return the weighted sum of F in the data, and then in its copies."""
    # Copies that remember the data would hide some of its misfit.
    chain, scorer = Chain(problem, 2), partial(_weighted_sum, problem, weights)
    options: Any = {"n_jobs": settings.n_jobs, "verbose": settings.verbose}
    batches = score_copies(chain, scorer, _N_COPIES, settings.seed, **options)
    return np.concatenate([[score_observed(chain, scorer)], *batches])


def _weighted_sum(problem: Problem, weights: Floats, batch: Batch) -> Floats:
    total = np.zeros(WIDTH)
    for g, (group, columns) in enumerate(zip(problem.by_group, batch.states)):
        own = weights[g]
        if batch.is_data and problem.inflation is not None:
            own = own / problem.inflation[g]
        tiles = f_tiles(group, columns, batch.workspace)
        total += row_totals(tiles, len(own), own)[0].sum(axis=0)
    return total[: batch.n_sets]


def _gradient(problem: Problem, correlations: Floats, shares: Floats) -> Floats:
    """Return the gradient of the weighted sum of f², in the covariance."""
    S = problem.sample.correlation
    gradient = np.zeros_like(S)
    for i in np.flatnonzero(shares.any(axis=1)).tolist():
        given, r = Given.of(S, problem.graph.neighbours(i)), correlations[i]
        near, slopes = given.regressors, shares[i] / (1 - r**2) ** 2
        units = np.maximum(given.variances, NEGLIGIBLE) ** -0.5
        # With a and b the weights of the two unit residuals, r² has the gradient
        # r (a b' + b a') - r² (a a' + b b').
        a, b = np.zeros(len(S)), slopes * r * units
        a[i], a[near] = units[i], -units[i] * given.coefficients[:, i]
        b[near] -= given.coefficients @ b
        family, own = np.append(near, i), slopes * (r * units) ** 2
        mixed = np.outer(a[family], b - a * (slopes @ r**2) / 2)
        mixed[:-1] += given.coefficients * own
        gradient[family] += mixed
        gradient[:, family] += mixed.T
        gradient.flat[:: len(S) + 1] -= own
        gradient[np.ix_(near, near)] -= (
            given.coefficients * own
        ) @ given.coefficients.T
    return gradient
