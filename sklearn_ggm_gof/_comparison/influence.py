"""Each row's influence on each partial correlation of the pooled rows."""

import numpy as np
from scipy import sparse

from .._engine.forms import Graph
from .._engine.regressions import Given, invert
from .._support.types import Floats, Integers


class Influence:
    """Residuals ``e`` whose rows add e_i e_j - r (e_i² + e_j²) / 2 to the pair (i, j).

    That is :eq:`influence`, in which r is the correlation of the residuals. On an edge,
    it is minus the partial correlation. ``owners`` number what the rows stand for,
    which may have several.
    """

    def __init__(self, rows: Floats, owners: Integers, graph: Graph) -> None:
        self.rows = rows
        correlation = rows.T @ rows / np.mean(np.einsum("ti,ti->i", rows, rows))
        # These weights turn the columns into residuals on their neighbours.
        weights = np.eye(graph.size) if graph.n_non_edges else invert(correlation)
        for i in range(graph.size) if graph.n_non_edges else ():
            given = Given.of(correlation, graph.neighbours(i))
            weights[i, given.regressors] = -given.coefficients[:, i]
        residuals = rows @ weights.T
        residuals /= np.maximum(np.linalg.norm(residuals, axis=0), 1e-300)
        self.residuals, self.owners, self.r = residuals, owners, residuals.T @ residuals
        self.is_edge = ~graph.non_edges()
        self.partial = np.where(self.is_edge, -self.r, self.r)
        self._squares = residuals**2 / 2
        # Each owner's weight in the pooled fit.
        squares = np.einsum("ti,ti->t", rows, rows)
        self.shares = np.bincount(owners, squares / squares.sum())

    def toward_best_weights(self) -> Floats:
        """Return how ``partial`` would change if the shares were squared.

        That is the best weighting of owners whose influences vary alike.
        """
        weights = self.shares[self.owners] / np.sum(self.shares**2)
        gram = (self.residuals.T * weights) @ self.residuals
        return gram - self.r * np.add.outer(gram.diagonal(), gram.diagonal()) / 2

    def on_pairs_of(self, i: int) -> Floats:
        """Return each row's influence on the pairs of one column."""
        influence = self._squares + self._squares[:, i, None]
        influence *= -self.r[i]
        influence += self.residuals * self.residuals[:, i, None]
        return influence


def adder(codes: Integers) -> sparse.csr_array:
    """Return the matrix that adds up the rows of each code."""
    return sparse.csr_array((np.ones(len(codes)), (codes, np.arange(len(codes)))))
