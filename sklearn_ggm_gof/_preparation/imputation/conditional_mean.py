"""Turn the mean of the imputations into a table that has the graph, :eq:`mean-table`.

One imputation is much noise. The efficient score is the mean over all of them, but the
mean table lacks the covariance within the imputations. So it is mapped back.
"""

import numpy as np
from scipy import linalg

from ..._input.groups import Group
from ..._support.types import Floats, Mask
from .averaging import N_BATCHES, Averages, Batches
from .gibbs import State

# No direction is scaled up from less than this fraction of observed information. Noise
# makes up the rest, or the table would not have the graph. Set by judgement
# (``benchmarks.constants``).
_MIN_FRACTION = 0.02


class MeanTable:
    """One group's mean of the imputations, with the map that restores its covariance.

    ``mean`` is the covariance S̄ and ``precision`` the inverse of its fit Σ, both on
    the scale of correlations, with the ``units``.
    """

    def __init__(
        self, batches: Batches, weights: Floats, mean: Floats, precision: Floats
    ) -> None:
        state, self.batches = batches.state, batches
        table = batches.origin + np.tensordot(
            weights.astype(np.float32), batches.tables, 1
        )
        self.group = state.as_group(table)
        self.varies = np.flatnonzero(~state.group.empty)
        own = np.ix_(self.varies, self.varies)
        self.units = np.sqrt(mean.diagonal()[self.varies])
        basis = self.group.basis
        n_factors = len(state.columns) - state.first_factor
        left = max(self.group.dof - n_factors, 1)
        self.dof = left / max(1 - _lost_to_lags(state, basis), _MIN_FRACTION)
        values = self.group.values[:, self.varies]
        self.residuals = (values - basis @ (basis.T @ values)) / self.units
        within = mean[own] / self.units / self.units[:, None]
        within -= self.residuals.T @ self.residuals / self.dof
        # With Σ⁻¹ = L L', the eigenvalues of I - L' C L are the observed fractions.
        self.precision = precision[own]
        root = np.linalg.cholesky(self.precision)
        lost, directions = linalg.eigh(root.T @ within @ root)
        fractions = np.maximum(1 - lost, _MIN_FRACTION)
        self.shortfall = fractions - (1 - lost)
        self.back = linalg.solve_triangular(root.T, directions).T
        self.map = root @ directions / np.sqrt(fractions) @ self.back

    def mapped(self, rng: np.random.Generator) -> Group:
        """Return the table to test. It keeps the means and the confounds' effects."""
        change = self.residuals @ self.map - self.residuals
        if (short := self.shortfall > 0).any():
            noise = rng.standard_normal((len(change), int(short.sum())))
            noise *= np.sqrt(self.shortfall[short] / _MIN_FRACTION)
            change += noise @ self.back[short]
        values = self.group.values.copy()
        values[:, self.varies] += change * self.units
        return self.group.with_values(values)

    def noise(self, pairs: Mask, length: int) -> tuple[float, Floats]:
        """Return the Monte Carlo variance of these pairs' scores, whose own is 1.

        That is its mean, and a number for each column, whose products are the part that
        comes from C. The rows do not show that part, so it adds to the inflation.
        """
        batches, varies, size = self.batches, self.varies, len(pairs)
        pairs = pairs[np.ix_(varies, varies)]
        to_scores = self.map @ (self.precision * self.precision.diagonal() ** -0.5)
        scaled, rows = to_scores / self.units[:, None], self.residuals @ to_scores
        weights = batches.weights[:, varies] @ scaled
        # Factors stay in the table, and the map takes them out.
        weights[batches.state.first_factor :] = 0.0
        whole, of_within = np.empty((2, N_BATCHES, *pairs.shape))
        for k in range(N_BATCHES):
            whole[k] = (
                scaled.T @ batches.covariances[k][np.ix_(varies, varies)] @ scaled
            )
            of_rows = weights.T @ (batches.tables[k] @ rows) / self.dof
            of_within[k] = whole[k] - of_rows - of_rows.T
        factor = self.dof / length**2 / N_BATCHES
        excess = factor * of_within.var(axis=0, ddof=1) * pairs
        # A pair's own variance is noisy, so it is smoothed to a product over its ends.
        of_ends = np.zeros(size)
        of_ends[varies] = excess.sum(axis=1) / np.maximum(pairs.sum(axis=1), 1)
        count, own = max(int(pairs.sum()), 1), of_ends[varies]
        of_ends *= np.sqrt(excess.sum() / max(own @ pairs @ own, 1e-300))
        return factor * whole.var(axis=0, ddof=1)[pairs].sum() / count, of_ends


def _lost_to_lags(state: State, basis: Floats) -> float:
    """Return t of :eq:`lag-loss`, given the basis of the mean table's confounds.

    Each imputation regresses on its own lagged values. Their noise takes this share of
    the mean table with it.
    """
    if not state.model.n_lagged:
        return 0.0
    overlap = np.square(state.as_group(state.columns).basis.T @ basis).sum()
    return float((basis.shape[1] - overlap) / max(len(basis) - basis.shape[1], 1))


def mean_tables(averages: Averages) -> list[MeanTable]:
    """Return each group's mean of the batches."""
    weights = np.full(N_BATCHES, 1 / N_BATCHES) / averages.length
    means = np.array(
        [np.tensordot(weights, own.covariances, 1) for own in averages.groups]
    )
    units = np.sqrt(means.diagonal(axis1=1, axis2=2))
    shrunk, _ = averages.sampler.shrunk(means / units[:, None] / units[:, :, None])
    return [
        MeanTable(own, weights, mean, own.state.model.fit(correlation))
        for own, mean, correlation in zip(averages.groups, means, shrunk)
    ]
