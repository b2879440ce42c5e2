"""Estimate the mean of f² = ρ² / (1 - ρ²) over the ordered non-edges, with limits.

ρ is the correlation of i and j given the neighbours of i. With m degrees of freedom,
the mean of F is m / (m - 2) (1 + (m + 1) f²), :eq:`mean-of-f`. That gives an unbiased
estimate at any n and p. At the true value θ, its variance is about v + c θ.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

from .._engine.chains import Chain
from .._engine.forms import Graph, Problem, Scatter
from .._engine.kernels.lanes import WIDTH
from .._engine.kernels.regression import NEGLIGIBLE
from .._engine.loop import find_parent, score_copies, score_observed
from .._engine.regressions import Given
from .._engine.terms import f_tiles, row_totals
from .._engine.workspace import Batch, Workspace
from .._support.types import Floats, Integers
from .evidence import Evidence
from .global_test import Settings

# With fewer degrees of freedom, F has no variance.
MIN_DOF = 5
# With so many copies, the standard deviation √v has an error of 1 / √800, or 3.5%.
_N_COPIES = 400
# Above so many columns, fewer copies must do. Their t distribution costs 1.5% of the
# width.
_WIDE, _FEWER_COPIES = 200, 64
# A true graph's studentised term exceeds this once in 10,000 times.
_STRONG = 15
# The bandwidth, in standard errors, of the density of scores at a constraint. Set by
# judgement (``benchmarks.constants``).
_BANDWIDTH = 0.5


class EffectSize(NamedTuple):
    """The estimate of θ and its two limits."""

    estimate: float
    low: float
    high: float


class Misfit:
    """The non-edges of a problem. Their ``shares`` add up to 1 over the groups."""

    def __init__(self, problem: Problem, evidence: Evidence) -> None:
        self.problem, self.pairs = problem, evidence.of_nodes(problem.nodes)
        if problem.inflation is None:
            self.problem = replace(problem, inflation=evidence.inflation)
        self.counted = problem.graph.non_edges() & (self.pairs.dof >= MIN_DOF)
        if problem.unseen is not None:
            self.counted &= ~problem.unseen
        if not self.counted.any():
            raise ValueError(
                "No pair is left on which to measure the misfit: the graph is "
                "complete, or none of its pairs could be tested. The summary says "
                "which, and names the way out."
            )
        shares = self.counted * np.reshape(
            [s.n_rows for s in problem.scatters], (-1, 1, 1)
        )
        self.shares = shares / shares.sum()
        typical = np.median(self.pairs.inflation[:, self.counted.any(axis=0)], axis=1)
        self.typical = typical[:, None, None]

    def unmeasured(self) -> Integers:
        """Return the claimed pairs that no group measures from either end."""
        measured = self.counted.any(axis=0)
        claims = self.problem.graph.claims(self.problem.nodes)
        return np.argwhere(np.triu(claims & ~(measured | measured.T)))

    def largest(self, confidence: float, is_reused: bool) -> float:
        """Return an upper limit for the largest ρ."""
        # The largest of the limits fails only if that of the strongest pair does, so
        # they need no correction, unless a learner chose which pairs are here.
        tail = (1 - confidence) / 2 / (self.counted.sum() if is_reused else 1)
        pairs = self.pairs._replace(
            inflation=np.maximum(self.pairs.inflation, self.typical)
        )
        return float(
            np.tanh((np.abs(pairs.z) + pairs.margin(tail))[self.counted].max())
        )

    def squared_size(self, settings: Settings, confidence: float) -> EffectSize:
        """Return θ on the user's scale."""
        pairs, shares = self.pairs, self.shares
        tested, restored = (
            np.vdot(shares, _f_squared(r)) for r in (pairs.tested, pairs.restored)
        )
        # Where noise prevails, their ratio is that of two noises. It should then be
        # the one that a weak misfit has.
        attenuation, remaining = (
            np.sum(shares * x**2) for x in (pairs.attenuation, pairs.remaining)
        )
        noise = np.sum(shares * self.typical / np.maximum(pairs.dof, 1))
        of_noise = np.sum(shares * pairs.remaining / pairs.attenuation)
        restored += noise * max(remaining / attenuation - of_noise, 0)
        ratio = restored / (max(tested, 1e-300) * remaining)
        # A strong misfit is attenuated less, so the lower limit is not disattenuated.
        at_least = min(ratio, 1) if np.any(pairs.remaining < 1) else ratio
        size = self._as_tested(settings, confidence)
        return EffectSize(*np.multiply(size, [ratio, at_least, ratio]))

    def _as_tested(self, settings: Settings, confidence: float) -> EffectSize:
        problem, pairs, m = (
            self.problem,
            self.pairs,
            np.maximum(self.pairs.dof, MIN_DOF),
        )
        F = m * _f_squared(pairs.tested)
        # Studentising would damp a strong term, which no tail can have caused.
        F /= np.where(F / pairs.inflation > _STRONG, self.typical, pairs.inflation)
        weights = self.shares * self.typical * (m - 2) / (m * (m + 1))
        noise = np.sum(weights * m / (m - 2))
        estimate = np.vdot(weights, F) - noise

        scatters = tuple(map(_as_complete, problem.scatters))
        unconditional = Problem(scatters, problem.graph, problem.nodes)
        # The groups are independent, so the copies of each add to the dof of v.
        is_wide = problem.graph.size > _WIDE and problem.event is None
        n_copies = _FEWER_COPIES if is_wide else _N_COPIES
        n_copies = WIDTH * math.ceil(n_copies / len(scatters) / WIDTH)
        # A pair with few complete cases has a large weight, and so varies more.
        each = _null_values(unconditional, weights, settings, n_copies).var(0, ddof=1)
        v, parts = each.sum(), (each + 1e-300) / (each + 1e-300).sum()
        z = special.stdtrit((n_copies - 1) / (parts @ parts), (1 + confidence) / 2)
        # Noise alone has a gradient too, and a large one where the rows are few. The
        # copies have nothing else.
        chain, linear = Chain(unconditional, 2), self._linear(scatters, pairs.tested)
        count = 1 if len(scatters) * problem.graph.size > _WIDE else 2
        for k in range(count):
            roots = find_parent(chain, settings.seed + 1 + k, Workspace())
            copies = [_as_complete(replace(s, root=f)) for s, f in zip(scatters, roots)]
            tested = Evidence(copies, problem.graph).of_nodes(problem.nodes).tested
            linear -= self._linear(copies, tested) / count
        # The least c is that of a noncentral chi-squared.
        c = max(2 * v / noise, linear / max(estimate, np.sqrt(v)))
        size = _interval(estimate, v, c, z)
        if problem.search_threshold is not None:
            # The search took the largest terms of the noise, in one direction among
            # the groups, and it hides misfit as a constraint of the lasso does.
            taken = special.chdtrc(3, problem.search_threshold) / len(scatters)
            hidden = self._hidden_by_search(problem.search_threshold)
            v += np.sum((hidden + hidden.T) ** 2) / 2
            high = _interval(estimate + max(hidden.sum(), taken * noise), v, c, z).high
            size = _interval(estimate + taken * noise, v, c, z)._replace(high=high)
        if problem.event is None:
            return size

        # The lasso left out the pairs that looked weakest, so that size is too small.
        # Among the conditional copies there is no such bias, but the selection event
        # damps the signal.
        scorer = partial(_weighted_sums, problem, weights)
        observed = score_observed(Chain(problem, 1), scorer).sum()
        values = _null_values(problem, weights, settings, _N_COPIES).sum(axis=1)
        damping = min(max(values.var(), 1e-4 * v) / v, 1.0)
        excess = (observed - values.mean()) / damping
        conditional = _interval(excess, v / damping, c / damping, z)
        # That damping holds for weak misfit. A strong pair that is pressed against a
        # constraint hides more, which the upper limit must allow for.
        hidden = _hidden_by_selection(problem, self.shares.sum(axis=0))
        # Few pairs lie at a constraint, and each does so by chance.
        v += np.sum((hidden + hidden.T) ** 2) / 2
        high = max(conditional.high, _interval(estimate + hidden.sum(), v, c, z).high)
        return EffectSize(*np.maximum(size, conditional._replace(high=high)))

    def _hidden_by_search(self, search_threshold: float) -> Floats:
        """Do as `_hidden_by_selection`, for scores below a search's threshold."""
        constraint, pairs = np.sqrt(search_threshold), self.pairs
        gaps = constraint + special.ndtri(pairs.pooled().pvalues / 2)
        units = (self.shares * self.typical).sum(axis=0)
        return _hidden(constraint, gaps) * units / np.maximum(pairs.dof.sum(axis=0), 1)

    def _linear(self, scatters: Sequence[Scatter], tested: Floats) -> float:
        """Return the variance of the estimate by the delta method."""
        total = 0.0
        for g in np.flatnonzero(self.counted.any(axis=(1, 2))).tolist():
            S, shares = scatters[g].correlation, self.shares[g]
            product = (
                _gradient(S, self.problem.graph, tested[g] * self.counted[g], shares)
                @ S
            )
            n_free = np.average(self.pairs.dof[g], weights=shares) + 1
            total += 2 * np.vdot(product, product.T) * self.typical[g].item() / n_free
        return total


def _f_squared(correlations: Floats) -> Floats:
    return correlations**2 / (1 - correlations**2)


def _hidden(constraints: Any, gaps: Floats) -> Floats:
    """Return about the most that truncation takes off the squares of these scores.

    A normal score with the mean d, truncated at b where its density is f, has a square
    that is too small by (b + d) f on average. Here d is taken to be b, and f is
    estimated from the pairs that lie close to their constraints.
    """
    return 4 * np.abs(constraints) * stats.norm.pdf(gaps, scale=_BANDWIDTH)


def _hidden_by_selection(problem: Problem, shares: Floats) -> Floats:
    """Return what the selection may take off each pair's part of the estimate."""
    assert problem.event is not None
    scatter, hidden = problem.scatter, np.zeros_like(shares)
    slack = problem.event.slack(scatter.correlation)
    for i in np.flatnonzero(shares.any(axis=1)).tolist():
        given = Given.of(scatter.correlation, problem.graph.neighbours(i))
        dof, here = scatter.dof - len(given.regressors), shares[i] > 0
        units = given.score_units(i, dof)
        gaps = slack[:, i, here] * units[here]
        constraints = gaps + (given.covariances(i) * units)[here]
        hidden[i, here] = _hidden(constraints, gaps).sum(axis=0) / dof
    return hidden * shares


def _interval(estimate: float, v: float, c: float, z: float) -> EffectSize:
    """Return the θ within z standard deviations of it, by :eq:`effect-interval`."""
    estimate, shift = max(estimate, 0.0), z**2 * c / 2
    half_width = np.sqrt(shift**2 + 2 * shift * estimate + z**2 * v)
    return EffectSize(
        estimate, max(estimate + shift - half_width, 0.0), estimate + shift + half_width
    )


def _as_complete(scatter: Scatter) -> Scatter:
    """Return the mean-filled table as a complete one, on the fewest coordinates."""
    left, lengths, _ = np.linalg.svd(scatter.root, full_matrices=False)
    root = np.ascontiguousarray((left * lengths)[:, : scatter.dof])
    return replace(scatter, root=root, reflectors=None, missing=None)


def _null_values(
    problem: Problem, weights: Floats, settings: Settings, count: int
) -> Floats:
    """Return the weighted sum of F in each copy and group."""
    # Copies that remember the data would hide some of its misfit.
    chain, scorer = Chain(problem, 2), partial(_weighted_sums, problem, weights)
    batches = score_copies(
        chain,
        scorer,
        count,
        settings.seed,
        n_jobs=settings.n_jobs,
        verbose=settings.verbose,
    )
    return np.vstack(list(batches))


def _weighted_sums(problem: Problem, weights: Floats, batch: Batch) -> Floats:
    sums = np.empty((WIDTH, len(weights)))
    for g, (group, columns) in enumerate(zip(problem.by_group, batch.states)):
        own = weights[g]
        if batch.is_data and problem.inflation is not None:
            own = own / problem.inflation[g]
        tiles = f_tiles(group, columns, batch.workspace)
        sums[:, g] = row_totals(tiles, len(own), own)[0].sum(axis=0)
    return sums[: batch.n_sets]


def _gradient(S: Floats, graph: Graph, correlations: Floats, shares: Floats) -> Floats:
    """Return the gradient of the weighted sum of f², in the covariance."""
    half, all_slopes = (
        np.zeros_like(S),
        shares * correlations / (1 - correlations**2) ** 2,
    )
    squares, totals = np.zeros(len(S)), (all_slopes * correlations).sum(axis=1)
    for i in np.flatnonzero(shares.any(axis=1)).tolist():
        given = Given.of(S, graph.neighbours(i))
        near, units = given.regressors, np.maximum(given.variances, NEGLIGIBLE) ** -0.5
        # With a and b the weights of the two unit residuals, r² has the gradient
        # r (a b' + b a') - r² (a a' + b b').
        a, b = -units[i] * given.coefficients[:, i], all_slopes[i] * units
        own = b * correlations[i] * units
        b[near] -= given.coefficients @ b + a * (totals[i] / 2)
        b[i] -= units[i] * totals[i] / 2
        weighted = given.coefficients * own
        mixed = a[:, None] * b + weighted
        mixed[:, near] -= weighted @ given.coefficients.T / 2
        half[near] += mixed
        half[i] += units[i] * b
        squares += own
    return half + half.T - np.diag(squares)
