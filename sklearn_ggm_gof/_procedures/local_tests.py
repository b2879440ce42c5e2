"""The local test of every node, in one run of the loop."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import linalg

from .._engine.chains import Chain
from .._engine.forms import Problem
from .._engine.kernels.pairs import clear_edges, products_to_f
from .._engine.kernels.regression import NEGLIGIBLE
from .._engine.loop import score_copies, score_observed
from .._engine.pooling import Tiles, pool
from .._engine.products import inner_products
from .._engine.pvalues import MAX_TOLERANCE
from .._engine.terms import robust_tiles, row_totals
from .._engine.workspace import Batch, Workspace
from .._input.parameters import check_count
from .._support.limits import require_dense
from .._support.messages import warn
from .._support.threads import one_blas_thread
from .._support.types import Floats
from ..exceptions import UntestableWarning
from .global_test import Settings


def enough_copies(requested: int | None, n_tests: int, level: float) -> int:
    """Return how many copies to draw, for a correction over ``n_tests`` p-values."""
    step = math.ceil(max(n_tests, 1) / level)
    if requested is None:
        # A multiple puts the corrected level on the p-values' grid. With two steps,
        # one unlucky copy does not hide a finding.
        return step * max(2, math.ceil(1000 / step)) - 1
    if check_count(requested, "n_copies") + 1 < step:
        warn(
            f"With n_copies={requested} nothing can be flagged at level {level:g}. Use "
            f"at least {step - 1} copies, or leave n_copies=None.",
            UntestableWarning,
        )
    return requested


def regress_on_neighbours(problem: Problem, node: int, responses: Floats) -> Floats:
    """Return the residuals of some rows of the factor on one node's neighbours."""
    neighbours = problem.sample.factor[problem.graph.neighbours(node)]
    if not len(neighbours):
        return responses
    basis = linalg.orth(neighbours.T, rcond=math.sqrt(NEGLIGIBLE) / 10)
    return responses - responses @ basis @ basis.T


class _FTerms:
    """The F values of each node's moved column, against the observed others.

    The regressors stay as observed, so the fits and the residual variances are the
    same for all copies, and a copy costs one matrix product.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.fits = problem.sample.factor.copy()
        self.variances = np.zeros((problem.graph.size, problem.graph.size))
        self.dof = np.maximum(problem.sample.dof - problem.graph.degree - 1, 0)
        for node in np.flatnonzero(self.dof).tolist():
            residuals = regress_on_neighbours(problem, node, problem.sample.factor)
            self.fits[node] -= residuals[node]
            self.variances[node] = np.einsum("ij,ij->i", residuals, residuals)

    def __call__(
        self, columns: Floats, workspace: Workspace, observed: Floats
    ) -> Tiles:
        residuals = workspace.repeated("residuals", self.fits, columns.shape[1])
        np.subtract(columns, residuals, out=residuals)
        terms = inner_products(residuals, observed, workspace, "terms")
        products_to_f(terms, self.variances, self.dof)
        clear_edges(terms, 0, self.problem.graph.indptr, self.problem.graph.indices)
        yield 0, terms


def _node_totals(
    chain: Chain, tiles: list[Callable[..., Tiles]], largest: bool, batch: Batch
) -> Floats:
    def terms(group: int) -> Tiles:
        columns, workspace = batch.states[group], batch.workspace
        observed = chain.sweepers[group].regressors(columns, workspace)
        yield from tiles[group](columns, workspace, observed)

    pooled = pool(chain.problem, batch, list(map(terms, range(len(tiles)))))
    sums, maxima = row_totals(pooled, chain.problem.graph.size)
    return (maxima if largest else sums).T[: batch.n_sets]


@one_blas_thread()
def node_tests(
    problem: Problem, settings: Settings, *, robust: bool = False, largest: bool = False
) -> tuple[Floats, Floats]:
    """Return each node's sum of terms, or its ``largest``, and its exact p-value."""
    require_dense(problem.graph.size, "Testing every node")
    # A rotation forgets where it started, so only slice steps gain from more sweeps.
    chain = Chain(problem, 1 if problem.box is None else settings.n_sweeps, alone=True)
    tiles: list[Any] = [
        partial(robust_tiles, g) if robust else _FTerms(g) for g in problem.groups
    ]
    scorer = partial(_node_totals, chain, tiles, largest)
    observed = score_observed(chain, scorer)
    n_extreme = np.zeros(problem.graph.size)
    for batch in score_copies(
        chain,
        scorer,
        settings.n_copies,
        settings.seed,
        n_jobs=settings.n_jobs,
        verbose=settings.verbose,
    ):
        n_extreme += (batch >= observed * (1 - MAX_TOLERANCE)).sum(axis=0)
    return observed, (n_extreme + 1) / (settings.n_copies + 1)
