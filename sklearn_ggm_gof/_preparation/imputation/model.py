"""The Gaussian model under which a sweep imputes."""

from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import numpy as np
from scipy import stats

from ..._engine.lasso import TIGHT, fit_on_graph
from ..._engine.regressions import invert
from ..._support.types import Floats, Mask

# The least residual variance that the ridge assumes, which keeps the fit finite. Set by
# judgement (``benchmarks.constants``).
MIN_VARIANCE = 0.02
# With so many rows for each lagged value, the slopes are not shrunk. Set by judgement
# (``benchmarks.constants``).
_ROWS_PER_SLOPE = 6
# The fit's tolerance, a tenth of a correlation's standard error in a million rows.
_TOLERANCE = 1e-4
# A fit that took more passes starts the next, as many strongly correlated columns need.
# That changes it only within the tolerance.
_SLOW_PASSES = 20
# The c of :eq:`posterior-ridge`, with which the others explain about 80% of a column.
# Set by judgement (``benchmarks.constants``).
PRIOR_ROWS_PER_COLUMN = 0.25


# The groups' mean slopes on the lagged values, and the variance around those.
SlopePrior: TypeAlias = tuple[Floats, float]


class ImputationModel:
    """The model of one group's columns, and of the latent confounds that follow them.

    It is fitted in two steps, between which the groups share what they can.
    """

    def __init__(self, claims: Mask, empty: Mask, n_factors: int) -> None:
        self.n_lagged = len(empty) - len(claims) - n_factors
        self.size, self.loose = len(claims), empty | empty[:, None]
        self.has_slope = ~self.loose[self.size :, : self.size][: self.n_lagged]
        self.n_confounds = int(np.sum(~empty[self.size :]))
        self.fit: Callable[[Floats], Floats] = partial(_fit_dag, claims)
        if np.array_equal(claims, claims.T):
            # An empty column is cut loose, and no longer parts its neighbours.
            joined = ~claims
            for j in np.flatnonzero(empty[: self.size]):
                joined |= joined[j] & joined[j, :, None]
                joined[j] = joined[:, j] = False
            claims = ~joined & ~np.eye(self.size, dtype=bool)
            self.fit = _Fit(claims)
        self.has_claims = claims.any()
        # The slopes on the latent confounds, and the deviations that those leave.
        self.slopes: Floats = np.empty((0, self.size))
        self.units: Floats = np.ones(self.size)

    def residuals(
        self, correlation: Floats, dof: int, variances: Floats
    ) -> tuple[Floats, float, Floats]:
        """Return correlations given the confounds, their dof, and the variances."""
        if len(correlation) == (size := self.size):
            return correlation, dof, variances
        C = np.where(self.loose, np.eye(len(correlation)), correlation)
        # The ridge stops a latent confound from becoming a column, or another one.
        C.flat[:: len(C) + 1] += MIN_VARIANCE / dof
        self.dof, self.inverse = dof, invert(C[size:, size:])
        self.slopes = self.inverse @ C[size:, :size]
        left = max(dof - self.n_confounds, 1)
        residual = C[:size, :size] - C[:size, size:] @ self.slopes
        own = residual.diagonal()
        self.units = np.sqrt(own * dof / left)
        self.among = C[size:, size:]
        shares = np.minimum(variances[:size] / self.units**2, 1)
        return residual / np.sqrt(own * own[:, None]), left, shares

    def precision(
        self,
        correlation: Floats,
        dof: float,
        prior: SlopePrior,
        rng: np.random.Generator,
    ) -> Floats:
        """Return the precision of all, from the correlations given the confounds."""
        # One fit on the whole graph. Each node's own regression would let the pairs
        # with a common neighbour drift, which gets a true graph rejected too often.
        own, size = self.fit(correlation), self.size
        if not self.has_claims and size <= (left := dof - size + 1) < np.inf:
            # Without a graph the fit has so many parameters that it would pull the
            # imputed cells toward its own noise. So it is drawn from its posterior.
            ridge = PRIOR_ROWS_PER_COLUMN * size / dof / own.diagonal()
            own = invert(correlation + np.diag(ridge))
            own = stats.wishart.rvs(left, own / dof, random_state=rng)
        if len(self.loose) == size:
            return own
        own = own / self.units / self.units[:, None]
        # The fitted slopes would pull the imputed confounds toward their own noise.
        noise = rng.standard_normal(self.slopes.shape) / np.sqrt(self.dof)
        noise = np.linalg.cholesky(self.inverse) @ noise
        noise = np.linalg.solve(np.linalg.cholesky(own).T, noise.T).T
        slopes = self.slopes + noise
        slopes[: self.n_lagged] = self._shrunk_slopes(prior, noise[: self.n_lagged])
        self.slopes = np.where(self.loose[size:, :size], 0.0, slopes)
        weights = np.vstack([np.eye(size), -self.slopes])
        joint = weights @ own @ weights.T
        joint[size:, size:] += self.inverse
        joint[:size, :size] = own
        return joint

    def _shrunk_slopes(self, prior: SlopePrior, noise: Floats) -> Floats:
        """Draw the slopes on the lagged values, shrunk by :eq:`slope-shrinkage`.

        In a short series they are mostly noise. Taken at face value, they would let
        imputed lagged values act as so many factors, and hide any misfit. In a longer
        one, to shrink them would leave a part of their effect in the residuals.
        """
        if self.dof >= _ROWS_PER_SLOPE * self.n_lagged:
            return self.slopes[: self.n_lagged] + noise
        centre, variance = prior
        weight = 1 - 1 / (1 + self.dof * variance)
        return centre + weight * self.gaps(centre) + np.sqrt(weight) * noise

    def gaps(self, centre: Floats) -> Floats:
        return self.has_slope * (self.slopes[: self.n_lagged] - centre)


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
        self.near: Floats | None = None

    def __call__(self, correlation: Floats) -> Floats:
        # An error as large as a residual variance could leave no valid precision, as
        # among the neighbouring channels of a spectrum.
        gap = 1 - np.abs(np.triu(correlation, 1)).max(initial=0)
        tolerance = np.clip(gap / 100, TIGHT, _TOLERANCE)
        if not self.is_local:
            fit = fit_on_graph(correlation, self.claims, tolerance, self.near)
            if self.near is not None or fit.n_passes > _SLOW_PASSES:
                self.near = fit.covariance
            return fit.precision
        precision = np.zeros_like(correlation)
        if (local := correlation[self.local]).size:
            precision[self.local] = fit_on_graph(
                local, self.claims[self.local], tolerance
            ).precision
        precision[self.rest] += invert(correlation[self.rest])
        precision[self.border] -= invert(correlation[self.border])
        return precision


def _fit_dag(claims: Mask, correlation: Floats) -> Floats:
    """Fit a DAG, whose ``claims`` mark in each row what is not that node's parent."""
    # Each row turns the columns into one node's error, of variance 1.
    errors, parents = np.eye(len(claims)), ~claims ^ np.eye(len(claims), dtype=bool)
    for node, (row, own) in enumerate(zip(errors, map(np.flatnonzero, parents))):
        row[own] = -invert(correlation[np.ix_(own, own)]) @ correlation[own, node]
        row /= np.sqrt(row @ correlation[node])
    return errors.T @ errors


def shrunk_correlations(
    own: Floats, dof: Floats, seen: Mask, variances: Floats, claims: Mask, alike: bool
) -> tuple[Floats, Floats]:
    """Return the correlations to impute each group under, and the dof that they have.

    A small group's own are so noisy that they bias its imputation, and many such groups
    add that up. So they are shrunk toward their mean, by :eq:`group-shrinkage`. Groups
    that are ``alike`` get just that mean, which then counts as known.
    """
    dof = dof[:, None, None]
    if len(own) > 1:
        mean = np.sum(dof * own, axis=0) / dof.sum()
        between = 0.0
        if not alike:
            # The variance of the edges' Fisher's z between the groups is the moment
            # estimate of DerSimonian and Laird (1986), pooled over the edges, with the
            # plain sum of the weights as its divisor.
            edges = np.triu(~claims, 1)
            weights = np.maximum(dof * (seen[:, None] & seen[:, :, None]) - 2, 0)[
                :, edges
            ]
            z = np.arctanh(np.clip(own[:, edges], -0.9999, 0.9999))
            z -= np.sum(weights * z, axis=0) / np.maximum(weights.sum(axis=0), 1)
            n_free = np.count_nonzero(weights) - weights.any(axis=0).sum()
            between = max(np.sum(weights * z**2) - n_free, 0) / max(weights.sum(), 1)
        weight = dof * between / (1 + dof * between)
        own = weight * own + (1 - weight) * mean
        dof = 1 / (weight / dof + (1 - weight) / dof.sum())
    # One more row of noise makes the fit exist, and stops a binary column that its
    # neighbours separate from running away. It has the size of the residuals, since
    # more would weaken strong edges.
    variances = np.maximum(variances, MIN_VARIANCE)
    ridged = (dof * own + variances[:, None] * np.eye(len(claims))) / dof
    return ridged, np.full(len(own), np.inf) if alike else dof.ravel()


def mean_slopes(models: list[ImputationModel]) -> Floats:
    """Return the groups' mean slopes on the lagged values, or zeros for one group."""
    zeros = np.zeros((max(model.n_lagged for model in models), models[0].size))
    if len(models := [model for model in models if model.n_lagged]) < 2:
        return zeros
    weights = np.array([model.dof * model.has_slope for model in models])
    slopes = np.array([model.gaps(zeros) for model in models])
    return np.sum(weights * slopes, axis=0) / np.maximum(weights.sum(axis=0), 1)


def spread_of_slopes(models: list[ImputationModel]) -> float:
    """Estimate τ² of :eq:`slope-shrinkage`, by the method of moments."""
    centre = mean_slopes(models)
    models = [model for model in models if model.n_lagged]
    weights = np.array([model.dof * model.has_slope for model in models])
    excess = -float(np.count_nonzero(weights))
    if len(models) > 1:
        excess += weights.any(axis=0).sum()
    for model in models:
        gaps, lagged = model.gaps(centre) / model.units, slice(model.n_lagged)
        excess += model.dof * float(np.vdot(model.among[lagged, lagged] @ gaps, gaps))
    return max(excess, 0) / max(weights.sum(), 1)
