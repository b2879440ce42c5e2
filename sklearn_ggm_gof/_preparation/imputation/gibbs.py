"""Impute by stochastic EM (Nielsen, 2000), under the claims that are tested.

Ranking or rounding a Gaussian, or filling in means, destroys the zeros of its
precision. A table that is imputed under the graph keeps them if the graph is right. A
sweep fits the model, and then draws each cell given all else, within its ranks (Hoff,
2007).

Confounds can be latent too: lagged values that are tied or missing, and factors. They
are imputed as further columns, which are joined to all others.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from ..._engine.factors import fit_factors
from ..._engine.kernels.latent import N_KNOTS, sweep_latent
from ..._input.confounds import confound_basis
from ..._input.groups import Group
from ..._input.residuals import unit_residuals_of
from ..._input.steps import Latent
from ..._support.types import Floats, Mask
from .model import (
    MIN_VARIANCE,
    ImputationModel,
    mean_slopes,
    shrunk_correlations,
    spread_of_slopes,
)

# The longest burn-in, in sweeps for each unit of log n: with ties, of which binary
# columns are the slowest, with untied ranks, and with missing values alone. Factors get
# at least _FACTOR_SWEEPS. Set by judgement (``benchmarks.constants``).
_TIED_SWEEPS, _RANKED_SWEEPS, _MISSING_SWEEPS, _FACTOR_SWEEPS = 10, 4, 2, 25
# A shorter burn-in leaves n to this power of the start's error: 1 / n of the sampling
# error. See :eq:`burn-in`.
_ERROR_EXPONENT = -1.5
# That rate holds with so many rows for each column. Set by judgement
# (``benchmarks.constants``).
_ROWS_PER_COLUMN = 30
# To measure the rate costs a tenth of a sweep, so only every so many do.
_MEASURE_EVERY = 4


class GibbsSampler:
    """One Markov chain of imputations, with a state for each group.

    Groups that are ``alike`` have the same correlations.
    """

    def __init__(
        self,
        groups: Sequence[Group],
        latent: Latent,
        claims: Mask,
        alike: bool,
        rng: np.random.Generator,
    ) -> None:
        self.latent, self.claims, self.alike, self.rng = latent, claims, alike, rng
        self.states = [State(group, latent, claims, rng) for group in groups]
        # Estimated in the chain, it would feed on the values that it has shaped.
        self.spread = spread_of_slopes([state.model for state in self.states])
        self.spread /= np.mean([state.likeness for state in self.states]) ** 4
        self.seen = np.array([~group.empty for group in groups])

    def burn_in(self) -> int:
        """Sweep until the start is forgotten, and return how often that was."""
        log_n = np.log(sum(len(state.group.values) for state in self.states))
        # The start is forgotten at a steady rate, and longer tables notice less of it.
        untied = _RANKED_SWEEPS if self.latent.is_ordinal else _MISSING_SWEEPS
        longest = (_TIED_SWEEPS if self.latent.n_tied else untied) * log_n
        longest, count = max(longest, _FACTOR_SWEEPS * (self.latent.n_factors > 0)), 0
        while count < min(longest, max(map(State.burn_in, self.states)) * log_n):
            self.sweep(is_measured=count % _MEASURE_EVERY == 0)
            count += 1
        return count

    def sweep(self, is_measured: bool) -> None:
        """If it ``is_measured``, the states renew their missing information."""
        shrunk = self.shrunk(np.array([state.given for state in self.states]))
        prior = mean_slopes([state.model for state in self.states]), self.spread
        for state, correlation, dof in zip(self.states, *shrunk):
            precision = state.model.precision(correlation, dof, prior, self.rng)
            state.sweep(precision, self.rng, is_measured)

    def shrunk(self, correlations: Floats) -> tuple[Floats, Floats]:
        """Return the correlations to fit each group's model to, and their dof."""
        dofs = np.array([state.dof_left for state in self.states], dtype=np.float64)
        variances = np.array([state.shares for state in self.states])
        return shrunk_correlations(
            correlations, dofs, self.seen, variances, self.claims, self.alike
        )


class State:
    """One group's columns and latent confounds, each with a residual variance of 1."""

    def __init__(
        self, group: Group, latent: Latent, claims: Mask, rng: np.random.Generator
    ) -> None:
        self.group, self.known, values = group, group.confounds, group.values.T
        self.is_ordinal, n_factors = latent.is_ordinal, latent.n_factors
        has_latent_lags = self.is_ordinal or group.lacks_lagged_values
        if has_latent_lags and group.lagged is not None and self.known is not None:
            # A value is imputed in its own row, and again in each that it precedes. Its
            # score alone would leave a part of its effect in the later rows.
            self.known = self.known[:, : -group.lagged.shape[1]]
            values = np.vstack([values, group.lagged.T])
        self.first_factor, self.has_claims = len(values), bool(claims.any())
        if n_factors:
            # The factors are first drawn under their maximum likelihood fit.
            columns, dof = unit_residuals_of(group).T, len(group.values) - 1
            weights, spread = fit_factors(columns, dof, claims, n_factors).posterior()
            noise = spread[:, None] * rng.standard_normal((len(weights), dof + 1))
            values = np.vstack([values, weights @ columns * np.sqrt(dof) + noise])
        self.empty = empty = ~(np.fmax.reduce(values, 1) > np.fmin.reduce(values, 1))
        self.model = ImputationModel(claims, empty, n_factors)
        self.basis = confound_basis(self.known, len(group.values))
        self.dof = max(len(self.basis) - self.basis.shape[1], 1)
        values = np.where(empty[:, None], 0.0, values)
        # Ties are broken at random, and NaN is sorted last.
        shuffled = rng.permuted(np.indices(values.shape)[1], axis=1)
        ranked = np.take_along_axis(values, shuffled, axis=1).argsort(axis=1)
        self.order = np.take_along_axis(shuffled, ranked, axis=1)
        self.n_seen = np.where(empty, 0, np.isfinite(values).sum(axis=1))
        ordered = np.take_along_axis(values, self.order, axis=1)
        is_end = (np.diff(ordered, append=np.nan) != 0) & np.isfinite(ordered)
        is_factor = np.arange(len(values)) >= self.first_factor
        # The lagged values repeat the columns.
        is_dichotomy = np.resize(group.is_dichotomy, len(values))
        has_levels = self.is_ordinal & ~empty & ~is_factor & ~is_dichotomy
        is_end &= has_levels[:, None]
        self.ends = np.nonzero(is_end)[1] + 1
        self.starts = np.append(0, np.cumsum(is_end.sum(axis=1)))
        self.mean: Floats = np.nanmean(values, axis=1)
        self.units = np.ones(len(values))
        self.columns = np.ascontiguousarray(np.nan_to_num(values - self.mean[:, None]))
        self.columns[empty] = rng.standard_normal(values[empty].shape)
        is_tied = has_levels & (is_end.sum(axis=1) < self.n_seen)
        # Each column's correlation with its latent values, at the start.
        likeness = np.sqrt(self.n_seen / values.shape[1])
        for j in np.flatnonzero(is_tied).tolist():
            likeness[j] *= self._untie(j, is_end[j])
        self.likeness = float(likeness[~empty & ~is_factor].mean())
        self.variances, self.means = np.ones(len(values)), np.zeros(values.shape)
        self.missing_information: Floats = np.ones(group.size)
        # The sum of the draws less their expectations, for whoever averages them.
        self.innovations = np.zeros(self.columns.shape)
        self._standardise()

    def _untie(self, j: int, is_end: Mask) -> float:
        """Spread each level's cells out, or the levels would start far apart.

        Return the share of their variance that lies between the levels.
        """
        cells = self.order[j, : self.n_seen[j]]
        ends = np.append(0, np.flatnonzero(is_end) + 1)
        middles = special.ndtri((ends[:-1] + ends[1:]) / 2 / cells.size)
        normal = special.ndtri((np.arange(cells.size) + 0.5) / cells.size)
        scores = self.columns[j, cells[ends[1:] - 1]]
        slope = (scores[-1] - scores[0]) / max(middles[-1] - middles[0], 1e-9)
        gaps = np.interp(normal, middles, scores - slope * middles)
        self.columns[j, cells] = gaps + slope * normal
        between = np.add.reduceat(normal, ends[:-1]) ** 2 / np.diff(ends)
        return float(between.sum() / (normal @ normal))

    def _standardise(self) -> None:
        # An order fixes neither place nor scale. In a small group both would drift
        # until they overflow, and so would slopes on confounds that explain the order.
        if self.is_ordinal:
            self.columns -= self.columns.mean(axis=1, keepdims=True)
        slopes, residuals = self.columns @ self.basis, self.columns
        if has_means := not self.is_ordinal or self.basis.shape[1] > 1:
            self.means = np.dot(slopes, self.basis.T)
            residuals = self.columns - self.means
        scatter = residuals @ residuals.T
        units = np.sqrt(np.maximum(scatter.diagonal(), 1e-300) / self.dof)
        correlation = scatter / np.outer(units, units) / self.dof
        deviations = units
        if self.is_ordinal:
            spread = np.linalg.norm(slopes, axis=1) / np.sqrt(len(self.basis))
            units = np.maximum(units, MIN_VARIANCE * spread)
        else:
            self.units *= units
        self.columns *= 1 / units[:, None]
        if has_means:
            self.means *= 1 / units[:, None]
        # The correlations given any latent confounds too, and what goes with them.
        self.given, self.dof_left, self.shares = self.model.residuals(
            correlation, self.dof, self.variances
        )
        self.deviations = (self.units * deviations / units)[: self.group.size]
        self.deviations *= self.model.units

    def burn_in(self) -> float:
        """Return the sweeps of :eq:`burn-in` over log n, if the rate is known.

        EM converges at the fraction of missing information (Dempster, Laird and Rubin,
        1977). A correlation's observed fraction is the product of its two columns'.
        """
        size, observed = self.group.size, 1 - self.missing_information.max()
        has_latent_confounds = len(self.columns) > size
        is_short = self.dof < _ROWS_PER_COLUMN * size
        if has_latent_confounds or is_short or not 0 < observed < 1:
            return np.inf
        # The shape of a column changes slowly between the knots.
        least = _RANKED_SWEEPS if np.diff(self.starts).max() > N_KNOTS else 1
        return float(max(_ERROR_EXPONENT / np.log1p(-(observed**2)), least))

    def sweep(
        self, precision: Floats, rng: np.random.Generator, is_measured: bool
    ) -> None:
        before = self.columns.copy() if is_measured else None
        if self.basis.shape[1] > 1:
            # The fitted slopes would pull imputed cells toward the confounds' noise.
            noise = rng.standard_normal((len(self.columns), self.basis.shape[1]))
            self.means += (
                np.linalg.solve(np.linalg.cholesky(precision).T, noise) @ self.basis.T
            )
        layout = self.order, self.ends, self.starts, self.n_seen, self.innovations
        sweep_latent(self.columns, self.means, precision, *layout, rng)
        self.variances = 1 / precision.diagonal()
        factors = self.columns[self.first_factor :]
        if factors.size:
            factors[:] = self._new_factors(precision, rng)
        if before is not None:
            # This is the share of each column's residual variance that is imputed. The
            # difference of two imputations has twice the variance of one.
            change, size = (
                np.subtract(before, self.columns, out=before),
                self.group.size,
            )
            missing = change[:size].var(axis=1) / self.variances[:size] / 2
            if len(change) > size:
                effects = precision[:size, size:] @ change[size:]
                of_confounds = effects.var(axis=1) * self.variances[:size]
                missing += (1 - np.minimum(missing, 1)) * of_confounds / 2
            self.missing_information = missing
        if factors.size:
            # Any basis of the factors will do, and they must not drift into one.
            factors -= factors @ self.basis @ self.basis.T
            left, _, right = np.linalg.svd(factors, full_matrices=False)
            factors[:] = left @ right * np.sqrt(self.dof)
        self._standardise()

    def _new_factors(self, precision: Floats, rng: np.random.Generator) -> Floats:
        own, rest = slice(self.first_factor, None), slice(self.first_factor)
        pull = precision[own, rest] @ (self.columns[rest] - self.means[rest])
        noise = rng.standard_normal(pull.shape)
        noise = np.linalg.cholesky(precision[own, own]) @ noise
        return self.means[own] + np.linalg.solve(precision[own, own], noise - pull)

    def table(self) -> Floats:
        """Return the columns in their own units."""
        return self.columns * self.units[:, None]

    def as_group(self, columns: Floats) -> Group:
        """Return the group with such values, and such lagged ones as its confounds."""
        size, shown = self.group.size, slice(self.first_factor)
        values = np.where(self.empty, np.nan, columns.T + self.mean)[:, shown]
        if self.first_factor == size:
            return self.group.with_values(values)
        assert self.known is not None
        confounds = np.hstack([self.known, np.nan_to_num(values[:, size:])])
        return self.group.with_values(
            values[:, :size], confounds=confounds, lagged=None
        )

    def completed(self) -> Group:
        """Return the present imputation, with any factors among its confounds."""
        group = self.as_group(self.table())
        if not (factors := self.columns[self.first_factor :].T).size:
            return group
        return replace(group, confounds=np.hstack([group.covariates, factors]))
