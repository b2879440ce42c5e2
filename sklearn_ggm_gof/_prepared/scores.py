"""Replace each column by the latent values that its order suggests."""

from collections.abc import Callable

import numpy as np
from scipy import special

from .._input.confounds import confound_basis
from .._input.groups import groups_of
from .._input.table import Table
from .._support.types import Floats, Integers, Mask

_N_STEPS = 10


def _levels(column: Floats) -> tuple[Integers, Floats]:
    """Return each cell's level, and the shares of the cells below each and in all."""
    _, levels, counts = np.unique(column, return_inverse=True, return_counts=True)
    return levels, np.concatenate([[0], np.cumsum(counts)]) / len(column)


def tied_columns(table: Table) -> Mask:
    """Mark the columns whose ties hide enough of the latent values to matter."""

    def hidden(shares: Floats) -> float:
        """Return the variance of a normal within the levels that these shares cut."""
        heights = np.exp(-(special.ndtri(shares) ** 2) / 2) / np.sqrt(2 * np.pi)
        return float(1 - np.sum(np.diff(heights) ** 2 / np.diff(shares)))

    lost = np.zeros(table.size)
    for group in groups_of(table):
        ordered = np.sort(group.table.values, axis=0)
        for j in np.flatnonzero((ordered[1:] == ordered[:-1]).any(axis=0)):
            levels, shares = _levels(ordered[~np.isnan(ordered[:, j]), j])
            untied = np.linspace(0, 1, len(levels) + 1)
            lost[j] += (hidden(shares) - hidden(untied)) * len(ordered)
    # Noise of a smaller variance leaves a misfit well below the sampling error.
    return lost / len(table.values) > 0.2 / np.sqrt(len(table.values))


def latent_scores(table: Table, tied: Mask) -> Table:
    """Return the scores, with the ``bounds`` of the cells if any column is tied."""
    scores = np.full(table.values.shape, np.nan)
    limits = np.full((*scores.shape, 2), [-np.inf, np.inf]) if tied.any() else None
    for j, column in enumerate(table.values.T):
        seen = ~np.isnan(column)
        levels, shares = _levels(column[seen])
        middles = ((shares[:-1] + shares[1:]) / 2)[levels]
        quantile = special.ndtri
        if table.confounds is not None:
            basis = confound_basis(table.confounds[seen], len(levels))
            quantile = _shifted_quantile(middles, basis)
        scores[seen, j] = quantile(middles)
        if limits is not None:
            ends = quantile(shares)[levels[:, None] + [0, 1]]
            limits[seen, j] = ends if tied[j] else scores[seen, j, None]
    return table.with_values(scores, bounds=limits)


def _shifted_quantile(shares: Floats, basis: Floats) -> Callable[[Floats], Floats]:
    """Return the quantile function of a normal whose mean the confounds shift.

    Such a column is a mixture of normals, which plain scores would bend.
    """
    scores = special.ndtri(shares)
    for _ in range(_N_STEPS):
        fit = basis @ (basis.T @ scores)
        dof = max(len(basis) - basis.shape[1], 1)
        noise = max(np.linalg.norm(scores - fit) / np.sqrt(dof), 0.05 * scores.std())
        means = np.quantile(fit, np.linspace(0.005, 0.995, 100)) / noise
        grid = np.linspace(means[0] - 5, means[-1] + 5, 80)
        below = special.ndtri(special.ndtr(grid[:, None] - means).mean(axis=1))
        scores = np.interp(special.ndtri(shares), below, grid)
    return lambda u: np.interp(special.ndtri(u), below, grid, -np.inf, np.inf)
