"""Draw the values behind ranks, ties and holes, under the claims that are tested.

Ranking or rounding a Gaussian, or filling its holes, destroys the zeros of its
precision. A table that is drawn under the graph keeps them if the graph is right.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy import special, stats

from .._engine.kernels.latent import sweep_latent
from .._engine.lasso import fit_on_graph
from .._engine.regressions import invert
from .._input.confounds import confound_basis
from .._input.groups import Group
from .._input.rows import Rows
from .._support.types import Floats, Mask

# The least residual variance that the ridge assumes, which bounds a run-away.
_LEAST_VARIANCE = 0.02


def draw_latent(
    rows: Rows, claims: Mask, rng: np.random.Generator, count: int
) -> Iterator[Rows]:
    """Yield so many tables without holes, in which the claimed pairs are independent.

    Their facts have each column's reliability: the share of its residual that is not
    drawn. The later draws together take about as long as the first, and so each
    remembers the one before.
    """
    facts, n_rows = rows.facts, len(rows.places)
    latents = [_Latent(group, claims, facts.ranked, rng) for group in rows.groups]
    counts = np.array([len(g.values) * ~g.empty for g in rows.groups]) + 1e-9
    # The start is forgotten at a steady rate, and longer tables notice smaller rests.
    # Binary columns are the slowest, and holes alone need far fewer sweeps.
    first = (10 if facts.n_tied else 4 if facts.ranked else 2) * np.log(n_rows)
    for n_sweeps in [first, *[1.2 * first / count] * (count - 1)]:
        for _ in range(math.ceil(n_sweeps)):
            for latent, correlation, dof in zip(latents, *_shrunk(latents, claims)):
                latent.sweep(correlation, dof, rng)
        redrawn = np.average([latent.redrawn for latent in latents], 0, counts)
        yield rows.with_groups(
            [latent.drawn() for latent in latents],
            undrawn=rows.groups,
            reliability=np.clip(1 - redrawn, 0.05, 1),
        )


class _Latent:
    """One group's latent columns, each scaled to a residual variance of 1."""

    def __init__(
        self, group: Group, claims: Mask, ranked: bool, rng: np.random.Generator
    ) -> None:
        self.group, self.fit = group, _Fit(_without(claims, group.empty))
        self.is_ranked = ranked
        self.basis = confound_basis(group.confounds, len(group.values))
        self.dof = max(len(self.basis) - self.basis.shape[1], 1)
        values = np.where(group.empty, 0.0, group.values).T
        # Ties are broken at random, and NaN is sorted last.
        self.order = np.lexsort((rng.random(values.shape), values))
        self.n_seen = np.where(group.empty, 0, np.isfinite(values).sum(axis=1))
        ordered = np.take_along_axis(values, self.order, axis=1)
        is_end = (np.diff(ordered, append=np.nan) != 0) & np.isfinite(ordered)
        is_end &= ranked & ~group.empty[:, None]
        self.ends = np.nonzero(is_end)[1] + 1
        self.starts = np.append(0, np.cumsum(is_end.sum(axis=1)))
        self.mean: Floats = np.nanmean(values, axis=1)
        self.units = np.ones(group.size)
        self.columns = np.ascontiguousarray(np.nan_to_num(values - self.mean[:, None]))
        self.columns[group.empty] = rng.standard_normal(values[group.empty].shape)
        for j in np.flatnonzero(ranked & (is_end.sum(axis=1) < self.n_seen)).tolist():
            self._untie(j, is_end[j])
        self.variances = np.ones(group.size)
        self._standardise()

    def _untie(self, j: int, is_end: Mask) -> None:
        """Spread each level's cells out, or the levels would start far apart."""
        cells = self.order[j, : self.n_seen[j]]
        if not cells.size:
            return
        ends = np.append(0, np.flatnonzero(is_end) + 1)
        middles = special.ndtri((ends[:-1] + ends[1:]) / 2 / cells.size)
        plain = special.ndtri((np.arange(cells.size) + 0.5) / cells.size)
        scores = self.columns[j, cells[ends[1:] - 1]]
        slope = (scores[-1] - scores[0]) / max(middles[-1] - middles[0], 1e-9)
        gaps = np.interp(plain, middles, scores - slope * middles)
        self.columns[j, cells] = gaps + slope * plain

    def _standardise(self) -> None:
        # An order fixes neither place nor scale. In a small group both would drift
        # until they overflow, and so would slopes on confounds that explain the order.
        if self.is_ranked:
            self.columns -= self.columns.mean(axis=1, keepdims=True)
        self.means = self.columns @ self.basis @ self.basis.T
        residuals = self.columns - self.means
        scatter = residuals @ residuals.T
        units = np.sqrt(np.maximum(scatter.diagonal(), 1e-300) / self.dof)
        self.correlation = scatter / np.outer(units, units) / self.dof
        if self.is_ranked:
            units = np.maximum(units, _LEAST_VARIANCE * self.means.std(axis=1))
        else:
            self.units *= units
        self.columns /= units[:, None]
        self.means /= units[:, None]

    def sweep(self, correlation: Floats, dof: float, rng: np.random.Generator) -> None:
        # One fit on the whole graph. Each node's own regression would let the pairs
        # with a common neighbour drift, which gets a true graph rejected too often.
        precision, before = self.fit(correlation), self.columns.copy()
        if not self.fit.claims.any() and (left := dof - len(before) + 1) >= len(before):
            # Without a graph the fit has so many parameters that it would pull the
            # drawn cells toward its own noise. So it is drawn too.
            precision = stats.wishart.rvs(left, precision / dof, random_state=rng)
        if self.basis.shape[1] > 1:
            # The fitted slopes would pull the drawn cells toward the confounds' noise.
            noise = rng.standard_normal((len(before), self.basis.shape[1]))
            self.means += (
                np.linalg.solve(np.linalg.cholesky(precision).T, noise) @ self.basis.T
            )
        layout = self.order, self.ends, self.starts, self.n_seen
        sweep_latent(self.columns, self.means, precision, *layout, rng)
        self.variances = 1 / precision.diagonal()
        before -= self.columns
        self.redrawn = before.var(axis=1) / self.variances / 2
        self._standardise()

    def drawn(self) -> Group:
        values = self.columns.T * self.units + self.mean
        return self.group.with_values(np.where(self.group.empty, np.nan, values))


class _Fit:
    """Fits a precision that is zero on the claims.

    If they are those of a few nodes, the others are all joined, and cost one inverse.
    """

    def __init__(self, claims: Mask) -> None:
        order = np.argsort(claims.sum(axis=1), kind="stable")
        count = int(
            np.append(np.tril(claims[np.ix_(order, order)]).any(axis=1), True).argmax()
        )
        rest, chosen = order[:count], order[count:]
        border = rest[~claims[np.ix_(rest, chosen)].all(axis=1)]
        self.local, self.rest, self.border = (
            np.ix_(part, part) for part in (np.append(border, chosen), rest, border)
        )
        self.claims, self.is_local = claims, 2 * count > len(claims)

    def __call__(self, correlation: Floats) -> Floats:
        if not self.is_local:
            return fit_on_graph(correlation, self.claims, 1e-4).precision
        precision = np.zeros_like(correlation)
        if (local := correlation[self.local]).size:
            precision[self.local] = fit_on_graph(
                local, self.claims[self.local], 1e-4
            ).precision
        precision[self.rest] += invert(correlation[self.rest])
        precision[self.border] -= invert(correlation[self.border])
        return precision


def _without(claims: Mask, empty: Mask) -> Mask:
    """Return what is claimed of the other columns, and cut the empty ones loose."""
    joined = ~claims
    for j in np.flatnonzero(empty):
        joined |= joined[j] & joined[j, :, None]
        joined[j] = joined[:, j] = False
    return ~joined & ~np.eye(len(claims), dtype=bool)


def _shrunk(latents: list[_Latent], claims: Mask) -> tuple[Floats, Floats]:
    """Return the correlations to draw each group under, and the dof that they have.

    A small group's own are so noisy that they bend its draw, and many such groups add
    that up. So they share their mean, as far as they differ by noise alone.
    """
    own = np.array([latent.correlation for latent in latents])
    dof = np.array([latent.dof for latent in latents], dtype=np.float64)[:, None, None]
    if len(latents) > 1:
        seen = np.array([~latent.group.empty for latent in latents])
        weights = dof * (seen[:, None] & seen[:, :, None])
        mean = np.sum(dof * own, axis=0) / dof.sum()
        weights = np.maximum(weights - 2, 0)[:, np.triu(~claims, 1)]
        z = np.arctanh(np.clip(own[:, np.triu(~claims, 1)], -0.9999, 0.9999))
        z -= np.sum(weights * z, axis=0) / np.maximum(weights.sum(axis=0), 1)
        n_free = np.count_nonzero(weights) - weights.any(axis=0).sum()
        spread = max(np.sum(weights * z**2) - n_free, 0) / max(weights.sum(), 1)
        trust = dof * spread / (1 + dof * spread)
        own, dof = (
            trust * own + (1 - trust) * mean,
            1 / (trust / dof + (1 - trust) / dof.sum()),
        )
    # One more row of noise makes the fit exist, and stops a binary column that its
    # neighbours separate from running away. It has the size of the residuals, since
    # more would weaken strong edges.
    variances = np.maximum([latent.variances for latent in latents], _LEAST_VARIANCE)
    return (dof * own + variances[:, None] * np.eye(len(claims))) / dof, dof.ravel()
