"""Score how far each sample's partial correlations lie from the others'."""

import numpy as np

from .._engine.forms import Graph
from .._engine.pvalues import Ranked, combine_ranks, rank_pvalues, tie_tolerance
from .._engine.workspace import Batch
from .._preparation.design_effects import MIN_EFFECTIVE_ROWS, design_effects_in
from .._support.types import Floats, Mask
from .influence import Influence, adder
from .permutations import Permutations

# Each part of the statistic, with its weight and what it responds to. The weights were
# fixed beforehand, on other seeds than those of ``benchmarks.comparison``.
PARTS = {
    "switch": (3.0, "one sample lacks or reverses an edge"),
    "edge_max": (1.0, "one edge differs"),
    "edge_sum": (1.5, "many edges each differ a little"),
    "strength": (2.0, "the edges are stronger in one sample"),
    "pair_max": (0.5, "one pair differs"),
    "pair_sum": (0.5, "many pairs each differ a little"),
    "marginal": (1.0, "the plain correlations differ, and so the partial ones"),
}
WEIGHTS = np.array([weight for weight, _ in PARTS.values()])
# A pair counts as half an edge if it is so many standard errors from 0 in the pooled
# rows. A sharp threshold would let the noise of imputations flip the p-value.
# Set by judgement (``benchmarks.constants``).
_EDGE = 2
# Any other pair counts as one too, with its squared score less this. Otherwise an edge
# of opposite signs, which cancels in the pooled rows, would hardly count. Set by
# judgement (``benchmarks.constants``).
_HANDICAP = 8
# The typical variance weighs as much as so many degrees of freedom of an own one, in
# :eq:`moderated`. Set by judgement (``benchmarks.constants``).
_TYPICAL = 20
# For a smallest sample of n, a sum of squares has at most n² over the first of these
# terms, and one of scores n times the second. Set by judgement
# (``benchmarks.constants``).
_SQUARES_DIVISOR, _SCORES_MULTIPLE = 8, 2
# The tail of a part is this share of the data sets, and at least so many. Any values
# give a valid test. The last only keeps 1 / p finite.
_TAIL_SHARE, _MIN_TAIL, _MAX_EXCESS = 0.1, 8, 50


class PairScores:
    """Gives each pair's excess in a sample, in standard errors.

    ``inflation`` says how much more each unit's sample varies than its rows would if
    they were independent, unless the units are exchangeable as they are.
    """

    def __init__(
        self, influence: Influence, design: Permutations, inflation: Floats | None
    ) -> None:
        # Single precision would lose nearly collinear columns, and the ties between
        # labelings that mirror each other.
        self.residuals, self.units = influence.residuals, influence.owners
        self.shares, self.chances = influence.shares, design.chances
        self.inflation = 1.0 if inflation is None else inflation
        self.i, self.j = pairs = np.triu_indices(len(influence.r), 1)
        self.half_r = influence.r[pairs] / 2
        # Of two samples, one tells all.
        counts = np.bincount(design.labels)
        self.samples = (
            [int(counts.argmin())] if len(counts) == 2 else range(len(counts))
        )
        variances, self.noise = _variances(influence, design)
        dof = len(design.labels) - len(design.counts)
        self.scales = _moderated(variances[pairs], influence.r[pairs], dof) ** -0.5
        self.excess = np.ones(len(self.i))
        if design.has_blocks:
            self.effects, excess = (
                own[pairs] for own in _beyond_blocks(influence, design)
            )
            # What all pairs share is the units', which the global strength needs too.
            self.inflation = self.inflation * max(float(np.median(excess)), 1)
            is_thin = self.effects > len(self.units) / MIN_EFFECTIVE_ROWS
            self.excess = np.where(
                is_thin & design.is_dependent, np.inf, excess / np.median(excess)
            )
        self.expected = {
            g: self._sums(
                (self.residuals.T * self.chances[self.units, g] @ self.residuals)[None]
            )
            for g in self.samples
        }

    def _sums(self, grams: Floats) -> Floats:
        squares = grams.diagonal(axis1=1, axis2=2)
        both = squares.take(self.i, axis=1) + squares.take(self.j, axis=1)
        flat = grams.reshape(len(grams), -1).take(
            self.i * grams.shape[1] + self.j, axis=1
        )
        return flat - self.half_r * both

    def __call__(self, labels: Floats, g: int, is_data: bool) -> Floats:
        chosen = labels == g
        parts = (self.residuals.compress(own[self.units], axis=0) for own in chosen)
        z = self._sums(np.array([part.T @ part for part in parts]))
        z -= self.expected[g]
        # A sample may vary more than the others, by its tails, ties or missing values.
        # So it has its own variances (Chung and Romano, 2013), smoothed to a scale for
        # each end.
        contrast = chosen - self.chances[:, g]
        # Where the chosen units weigh more or less, the pooled fit's error stays in.
        contrast -= (contrast @ self.shares)[:, None]
        weights = contrast**2 * (self.inflation if is_data else 1.0)
        noise = np.maximum(weights @ self.noise, 1e-150)
        of_ends = noise.mean(axis=1, keepdims=True) ** 0.25 / np.sqrt(noise)
        z *= self.scales / (np.sqrt(self.excess) if is_data else 1)
        z *= of_ends.take(self.i, axis=1)
        z *= of_ends.take(self.j, axis=1)
        return z


class Scores:
    """Gives the parts of the statistic, for the data's labels or for permuted ones.

    ``edges`` are the pairs that matter most, if they are given.
    """

    def __init__(
        self,
        influence: Influence,
        design: Permutations,
        inflation: Floats | None,
        edges: Mask | None,
    ) -> None:
        self.partial = PairScores(influence, design, inflation)
        # The pooled regressions hide a difference that is large enough to spoil them.
        marginal = Influence(
            influence.rows, influence.owners, Graph.empty(len(influence.r))
        )
        self.marginal = PairScores(marginal, design, inflation)
        pairs, counts = (self.partial.i, self.partial.j), np.bincount(design.labels)
        pooled = influence.partial[pairs] * self.partial.scales
        found = np.clip(np.abs(pooled) - _EDGE + 0.5, 0, 1)
        self.significant = np.flatnonzero(found)
        self.evidence = found[self.significant]
        # How far each pair counts as an edge.
        self.degrees = found if edges is None else 1.0 * edges[pairs]
        chosen = np.flatnonzero(self.degrees)
        chosen = chosen[np.argsort(-np.abs(pooled[chosen]), kind="stable")]
        # To standardise a sample of n shifts each square by about 1 / n, and each
        # edge's score by 1 / √n. A sum must have too few terms for that to show.
        fewest = len(pooled) if inflation is None else int(counts.min())
        self.n_summed = max(fewest**2 // _SQUARES_DIVISOR, 1)
        self.pooled, self.n_counted = pooled, _SCORES_MULTIPLE * fewest
        self.strongest, self.summed = chosen[: self.n_counted], chosen[: self.n_summed]
        self.influence = influence
        self.weights = (influence.partial[pairs] * self.degrees)[self.strongest]

    def __call__(self, batch: Batch) -> Floats:
        labels = batch.states[0][: batch.n_sets]
        squares, marginal = np.zeros((2, len(labels), len(self.degrees)))
        switch, strength = np.zeros((2, len(labels)))
        for g in self.partial.samples:
            marginal += self.marginal(labels, g, batch.is_data) ** 2
            z = self.partial(labels, g, batch.is_data)
            squares += z**2
            strength += (z[:, self.strongest] @ self.weights) ** 2
            share = float(self.partial.chances[:, g].mean())
            # The likelihood ratios for a pair being 0 in the sample, or in the rest.
            # Such a pair is only half as strong in the pooled rows. So this spends
            # little on strong edges, and nothing on pairs far from significant.
            pooled, excess = self.pooled[self.significant], z[:, self.significant]
            own = share**0.5 * pooled + (1 - share) ** 0.5 * excess
            rest = (1 - share) ** 0.5 * pooled - share**0.5 * excess
            switch += (
                _ratio(excess**2 - own**2) + _ratio(excess**2 - rest**2)
            ) @ self.evidence
            switch += _ratio(np.square(z).max(axis=1) - _HANDICAP)
        return np.column_stack(
            [
                np.log(switch + 1e-300),
                (squares - _HANDICAP * (1 - self.degrees)).max(axis=1),
                squares[:, self.summed] @ self.degrees[self.summed],
                strength,
                squares.max(axis=1),
                squares.sum(axis=1) * (len(self.degrees) <= self.n_summed),
                marginal.max(axis=1),
            ]
        )


def combined(scores: Floats) -> Ranked:
    """Return each data set's weighted mean of 1 / p, with exponential tails for p.

    By ranks alone, a light part could not decide however far out it lay, and a few
    copies would move it much. All data sets are treated alike, so the test stays valid.
    """
    pvalues = np.column_stack([rank_pvalues(values) for values in scores.T])
    count = min(max(int(_TAIL_SHARE * len(scores)), _MIN_TAIL), len(scores) - 1)
    for k, values in enumerate(scores.T):
        top, tolerance = np.sort(values)[-count - 1 :], tie_tolerance(values)
        # The largest may be the data's, which must not widen its own scale.
        scale = (np.minimum(top, top[-min(2, count)]) - top[0]).sum() / count
        if scale > tolerance.max():
            is_beyond = values > top[0] + tolerance
            excess = np.minimum((values[is_beyond] - top[0]) / scale, _MAX_EXCESS)
            pvalues[is_beyond, k] = count / len(values) * np.exp(-excess)
    means = 1 / pvalues @ WEIGHTS / WEIGHTS.sum()
    return Ranked(
        means, combine_ranks(scores, list(zip(PARTS, WEIGHTS))).components, means
    )


def _beyond_blocks(influence: Influence, design: Permutations) -> tuple[Floats, Floats]:
    """Return each pair's design effect, and its ratio to the one that blocks keep."""
    samples, by_unit = design.labels[influence.owners], adder(influence.owners)
    # The scores are of the pooled fit's residuals, which need no further regression.
    counts, no_edges = np.bincount(samples), Graph.empty(len(influence.r))
    parts = (influence.residuals[samples == k] for k in range(len(counts)))
    effects = np.average(
        [design_effects_in(no_edges, own) for own in parts], 0, 1 / counts
    )
    kept = [
        np.sum((by_unit @ own) ** 2 + 1e-300, axis=0) / np.sum(own**2 + 1e-300, axis=0)
        for own in map(influence.on_pairs_of, range(no_edges.size))
    ]
    return effects, effects / kept


def _ratio(deviance: Floats) -> Floats:
    return np.exp(np.minimum(deviance / 2, 600))


def raw_spreads(influence: Influence, design: Permutations) -> Floats:
    """Return how much each unit's influences vary, on average over the pairs."""
    return _variances(influence, design)[1].mean(axis=1)


def spreads(influence: Influence, design: Permutations) -> Floats:
    """Return `raw_spreads`, shrunk toward their mean."""
    size, own = len(influence.r), raw_spreads(influence, design)
    # A subject's own network cancels between its units only if they weigh the same.
    means = np.bincount(design.strata, own)[design.strata] / design.sizes
    own = np.where(design.is_paired, means, own)
    return _shrunk(own, size * (size - 1) // 2, max(own.mean(), 1e-300))


def _shrunk(own: Floats, dof: int, typical: Floats | float) -> Floats:
    return (dof * own + _TYPICAL * typical) / (dof + _TYPICAL)


def _moderated(variances: Floats, r: Floats, dof: int) -> Floats:
    """Shrink variances toward the typical one, by :eq:`moderated` (Smyth, 2004).

    Among few subjects, a pair's own difference would swell its variance and hide it.
    """
    shape = np.maximum(1 - r**2, 1e-12) ** 2
    return _shrunk(variances, dof, shape * np.median(variances / shape))


def _variances(influence: Influence, design: Permutations) -> tuple[Floats, Floats]:
    """Return each pair's variance, and each unit's share of a column's variances."""
    size, sizes = len(influence.r), design.sizes
    by_unit, by_stratum = adder(influence.owners), adder(design.strata)
    variances, noise = np.empty((size, size)), np.empty((len(sizes), size))
    unbiased, counts = sizes / np.maximum(sizes - 1, 1), design.counts.sum(axis=1)
    # A stratum of one sample cannot move, and so tells nothing.
    unbiased *= design.chances.max(axis=1) < 1
    for i in range(size):
        own = by_unit @ influence.on_pairs_of(i)
        own -= (by_stratum @ own / counts[:, None])[design.strata]
        own *= own
        variances[i] = np.maximum(unbiased @ own, 1e-24)
        noise[:, i] = (
            unbiased * (own @ ((np.arange(size) != i) / variances[i])) / (size - 1)
        )
    return variances, noise
