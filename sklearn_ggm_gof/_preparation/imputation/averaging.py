"""Average a chain of imputations in batches, which show its Monte Carlo error."""

import math

import numpy as np

from ..._engine.regressions import invert, partial_correlations
from ..._support.types import Floats
from .gibbs import GibbsSampler, State
from .model import PRIOR_ROWS_PER_COLUMN

# The batches' variance has 7 degrees of freedom, so a standard error of theirs is right
# to within about a quarter. Each batch keeps a table.
N_BATCHES = 8
# With fewer degrees of freedom, to take the noise out can leave no covariance matrix.
_MIN_DOF = 12


class Batches:
    """One group's mean tables, and mean covariances given any latent confounds.

    Both have the noise of the draws taken out, by :eq:`control-variate`.
    """

    def __init__(self, state: State) -> None:
        self.state, size = state, state.group.size
        self.origin = self.guess = state.table()
        # Single precision does for the differences from the origin.
        self.tables = np.zeros((N_BATCHES, *self.origin.shape), np.float32)
        self.covariances = np.zeros((N_BATCHES, size, size))
        # The sums of the pairs' scores, and of their squares.
        self.moments = np.zeros((2, size, size))
        self.missing_information: list[Floats] = []
        self.loadings: list[Floats] = []

    def start(self) -> None:
        state, size = self.state, self.state.group.size
        state.innovations[:] = 0.0
        self.total = np.zeros(self.origin.shape)
        # These columns turn a row into its residuals on any latent confounds.
        weights = np.vstack([np.eye(size), -state.model.slopes])
        self.weights = weights * state.units[:size] / state.units[:, None]

    def add(self, batch: int) -> None:
        state = self.state
        self.total += state.columns if state.is_ordinal else state.table()
        self.covariances[batch] += state.given * np.outer(*[state.deviations] * 2)
        if not state.has_claims:
            r = partial_correlations(invert(state.given)).clip(-1 + 1e-12, 1 - 1e-12)
            r[state.group.empty] = r[:, state.group.empty] = 0.0
            z = np.arctanh(r) * np.sqrt(max(state.dof_left - len(r) + 1, 0))
            self.moments += z, z**2

    def stop(self, batch: int, length: int) -> None:
        state = self.state
        innovations = state.innovations * state.units[:, None] * (state.dof >= _MIN_DOF)
        # The guess precedes these draws, so its product with them has the mean 0.
        guess = self.guess - self.guess @ state.basis @ state.basis.T
        noise = self.weights.T @ (innovations @ guess.T) @ self.weights / state.dof
        self.covariances[batch] -= noise + noise.T
        self.guess = (self.total - innovations) / length
        self.tables[batch] += length * (self.guess - self.origin)
        self.missing_information.append(state.missing_information)
        # The slopes on any factors, in units of the residuals.
        self.loadings.append(
            (state.model.slopes[state.model.n_lagged :] / state.model.units).T
        )


class Averages:
    """Runs a sampler that has been burnt in, and keeps the `Batches` of each group."""

    def __init__(self, sampler: GibbsSampler, burn_in: int) -> None:
        self.sampler, self.length = sampler, 0
        self.groups = [Batches(state) for state in sampler.states]
        # Much shorter batches would be too alike to show the error.
        self.extend(math.ceil(burn_in / 2 / N_BATCHES))

    @property
    def n_imputations(self) -> int:
        return N_BATCHES * self.length

    def extend(self, length: int) -> None:
        """Add so many successive imputations to each batch."""
        for batch in range(N_BATCHES):
            for own in self.groups:
                own.start()
            for number in range(length):
                self.sampler.sweep(is_measured=number == 0)
                for own in self.groups:
                    own.add(batch)
            for own in self.groups:
                own.stop(batch, length)
        self.length += length

    def observed_information(self) -> Floats:
        """Return the fraction of each column's residual, as a mean over the groups."""
        states = self.sampler.states
        sums, squares = np.swapaxes([own.moments for own in self.groups], 0, 1)
        between = (squares - sums**2 / self.n_imputations) / (self.n_imputations - 1)
        if between.any():
            return _by_rubins_rule(between, [state.dof_left for state in states])
        counts = [len(s.group.values) * ~s.group.empty for s in states]
        missing = [np.mean(own.missing_information, axis=0) for own in self.groups]
        return 1 - np.average(missing, 0, np.array(counts) + 1e-9)


def _by_rubins_rule(between: Floats, dofs: list[float]) -> Floats:
    """Return fractions of observed information, whose products are those of the pairs.

    Given all others, a pair also suffers from what is imputed in those. By :eq:`rubin`,
    its score's variance ``between`` the imputations adds to the 1 that it has in each.
    """
    size = between.shape[1]
    # Each draw has the noise of all the other slopes, but their mean has not, and the
    # ridge damps it further: :eq:`net-information`.
    noise = (1 + 2 * PRIOR_ROWS_PER_COLUMN) * size * between.mean(axis=(1, 2)) / dofs
    ratios = (1 + between) / (1 + noise[:, None, None])
    losses = np.log(ratios[between.any(axis=(1, 2))].mean(axis=0).clip(1)).sum(axis=1)
    # A pair's own variance is noisy, so its loss is fitted as a sum over its two ends.
    return np.exp((losses.sum() / (2 * size - 2) - losses) / max(size - 2, 1))
