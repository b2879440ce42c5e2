"""Project out of the terms the nuisance directions of latent factors' loadings.

The loadings were fitted, so in those directions the data's terms are 0. The copies'
must be too. The directions come from what all copies keep.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._support.types import Floats, Integers
from .factors import n_loadings, ridged
from .forms import Graph, Problem
from .kernels.lanes import WIDTH
from .lasso import fit_on_graph
from .regressions import Given, invert, orthonormal

# Beyond this it would cost more than the copies do, and the factors take little.
_MAX_NUMBERS = 2**20
_MAX_GROUPS = 16
# The least share of a variance that the projection counts as leaving. Set by judgement
# (``benchmarks.constants``).
_MIN_LEFT = 0.1


class Nuisance(NamedTuple):
    """The ordered non-edges as flat indices, and the directions among their scores."""

    pairs: Integers
    directions: Floats
    units: Floats

    @classmethod
    def of(cls, correlation: Floats, graph: Graph, loadings: Floats) -> "Nuisance":
        size, non_edges = graph.size, graph.non_edges()
        covariance = fit_on_graph(ridged(correlation), non_edges, 1e-4).covariance
        # Other loadings add Λ a' + a Λ' to the covariance, for any a.
        changes = np.empty((size, size, *loadings.shape))
        for i in range(size):
            given, weights = Given.of(covariance, graph.neighbours(i)), np.eye(size)
            weights[:, given.regressors] -= given.coefficients.T
            weights /= np.sqrt(np.maximum(given.variances, 1e-6))[:, None]
            left = weights @ loadings
            changes[i] = (
                weights[:, :, None] * left[i] + weights[i, :, None] * left[:, None]
            )
        pairs = np.flatnonzero(non_edges)
        directions = orthonormal(changes.reshape(size**2, -1)[pairs])
        variances = np.maximum(1 - np.square(directions).sum(axis=1), _MIN_LEFT)
        return cls(pairs, directions, variances[:, None] ** -0.5)

    def take_from(
        self, tiles: Iterator[tuple[int, Floats]]
    ) -> Iterator[tuple[int, Floats]]:
        ((_, terms),) = tiles
        flat = terms.reshape(-1, WIDTH)
        scores = flat[self.pairs]
        scores = np.copysign(np.sqrt(np.abs(scores)), scores)
        scores -= self.directions @ (self.directions.T @ scores)
        scores *= self.units
        flat[self.pairs] = scores * np.abs(scores)
        yield 0, flat.reshape(terms.shape)


def is_projected(problem: Problem) -> bool:
    """Say whether there are nuisance directions, and few enough to project out."""
    if (loadings := problem.loadings) is None:
        return False
    n_numbers = problem.graph.size**2 * loadings[0].size
    return n_numbers * max(len(loadings) / _MAX_GROUPS, 1) <= _MAX_NUMBERS


def inflate_for_projection(problem: Problem, for_rows: list[float]) -> Problem:
    """Raise the inflation to that of the projected terms, by :eq:`rescaled-excess`.

    What the projection takes away has lighter tails than the rest, and is taken to have
    none. That errs on the safe side. What each group has ``for_rows`` that the factors
    use up is no excess.
    """
    assert problem.loadings is not None
    assert problem.inflation is not None
    graph, used = problem.graph, n_loadings(*problem.loadings.shape[1:])
    left = max(1 - used / graph.n_non_edges, _MIN_LEFT)
    mean = np.maximum(
        problem.inflation[:, graph.non_edges()].mean(axis=1) / for_rows, 1
    )
    raised = (1 + (mean - 1) / left) / mean
    return replace(problem, inflation=problem.inflation * raised[:, None, None])


def share_left(correlation: Floats, graph: Graph, loadings: Floats) -> Floats:
    """Return about the share of each non-edge's variance outside those directions.

    They take it in proportion to the two ends' leverages, :eq:`share-left`.
    """
    non_edges = graph.non_edges()
    precision = fit_on_graph(ridged(correlation), non_edges, 1e-4).precision
    effects = precision @ loadings
    leverages = (effects @ invert(loadings.T @ effects) * effects).sum(axis=1)
    kept = 1 - leverages / precision.diagonal()
    taken = (1 - np.outer(kept, kept)) * non_edges
    taken *= 2 * n_loadings(*loadings.shape) / max(taken.sum(), 1e-300)
    return np.maximum(1 - taken, _MIN_LEFT)
