"""The local test of every node, in one run of the loop."""

import math
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._engine.chains import Chain
from .._engine.forms import Problem
from .._engine.local_terms import LocalTerms
from .._engine.loop import ROUNDS, find_parent, score_copies, score_observed, stream
from .._engine.nuisance import is_projected
from .._engine.pooling import Tiles, pool
from .._engine.pvalues import MAX_TOLERANCE
from .._engine.terms import robust_tiles, row_totals
from .._engine.workspace import Batch, Workspace
from .._input.parameters import check_count, draw_seed
from .._input.steps import Steps
from .._preparation.imputation import Imputation
from .._preparation.pipeline import pose
from .._support.limits import require_dense
from .._support.progress import progress_bar
from .._support.threads import one_blas_thread
from .._support.types import Floats, Integers
from .._support.workers import run_tasks
from ..exceptions import UntestableWarning
from .global_test import Settings

# The fewest data sets by default, as in a test of the whole graph.
_MIN_DATA_SETS = 1000


def enough_copies(requested: int | None, n_tests: int, level: float) -> int:
    """Return how many copies to draw, for a correction over ``n_tests`` p-values."""
    step = math.ceil(max(n_tests, 1) / level)
    if requested is None:
        # A multiple puts the corrected level on the p-values' grid. With two steps,
        # one unlucky copy does not hide a finding.
        return step * max(2, math.ceil(_MIN_DATA_SETS / step)) - 1
    if check_count(requested, "n_copies") + 1 < step:
        warnings.warn(
            f"With n_copies={requested} nothing can be flagged at level {level:g}. Use "
            f"at least {step - 1} copies, or leave n_copies=None.",
            UntestableWarning,
            stacklevel=2,
        )
    return requested


def _robust_terms(problem: Problem, nodes: Integers, *batch: Any) -> Floats:
    return next(robust_tiles(problem, *batch))[1][nodes]


def _node_totals(
    chain: Chain, of_groups: list[Callable[..., Floats]], largest: bool, batch: Batch
) -> Floats:
    """Return the sum of the terms, or the largest, for each of the chain's nodes."""
    nodes = chain.problem.nodes

    def terms(group: int) -> Tiles:
        columns, workspace = batch.states[group], batch.workspace
        observed = chain.sweepers[group].regressors(columns, workspace)
        yield 0, of_groups[group](nodes, columns, workspace, observed)

    pooled = pool(chain.problem, batch, list(map(terms, range(len(of_groups)))), nodes)
    sums, maxima = row_totals(pooled, len(nodes))
    return (maxima if largest else sums).T[: batch.n_sets]


@one_blas_thread()
def node_tests(
    problem: Problem, settings: Settings, *, robust: bool = False, largest: bool = False
) -> tuple[Floats, Floats]:
    """Return each node's sum of terms, or its ``largest``, and its exact p-value.

    With ``stop_after``, a node leaves once so many of its copies were as extreme (Besag
    and Clifford, 1991).
    """
    require_dense(problem.graph.size, "Testing every node")
    # A rotation forgets where it started, so only slice steps gain from more sweeps.
    n_sweeps = 1 if problem.event is None else settings.n_sweeps
    terms: list[Any] = [
        partial(_robust_terms, g) if robust else LocalTerms(g) for g in problem.by_group
    ]
    chain, observed = Chain(problem, n_sweeps, alone=True), np.zeros(problem.graph.size)
    observed[problem.nodes] = score_observed(
        chain, partial(_node_totals, chain, terms, largest)
    )
    # All rounds must share one parent, or their copies would not be exchangeable.
    parent = find_parent(chain, settings.seed, Workspace())
    enough = settings.stop_after or settings.n_copies + 1
    pvalues, n_extreme = np.ones(problem.graph.size), np.zeros(problem.graph.size)
    nodes, done = problem.testable, 0
    with progress_bar(settings.n_copies, "copies", settings.verbose) as advance:
        while nodes.size and done < settings.n_copies:
            count = min(max(done, 4 * enough), settings.n_copies - done)
            chain = Chain(replace(problem, nodes=nodes), n_sweeps, alone=True)
            scorer = partial(_node_totals, chain, terms, largest)
            seed = draw_seed(stream(settings.seed, ROUNDS, done))
            for batch in score_copies(
                chain, scorer, count, seed, n_jobs=settings.n_jobs, parent=parent
            ):
                extreme = batch >= observed[nodes] * (1 - MAX_TOLERANCE)
                counts = n_extreme[nodes] + extreme.cumsum(axis=0)
                ended = (n_extreme[nodes] < enough) & (counts[-1] >= enough)
                last = done + 1 + (counts[:, ended] >= enough).argmax(axis=0)
                pvalues[nodes[ended]], n_extreme[nodes] = enough / last, counts[-1]
                done += len(batch)
                advance(len(batch))
            nodes = nodes[n_extreme[nodes] < enough]
    pvalues[nodes] = (n_extreme[nodes] + 1) / (settings.n_copies + 1)
    return observed, pvalues


def node_tests_by_imputation(
    problem: Problem, settings: Settings, steps: Steps, imputation: Imputation
) -> tuple[Floats, Floats]:
    """Do as `node_tests`, on values that are imputed under one node's claim at a time.

    Values that were imputed under the whole graph carry its misfit to other nodes.
    """
    if not imputation.can_be_local(steps):
        return node_tests(
            imputation.unprojected(problem) if is_projected(problem) else problem,
            settings,
        )
    rows = imputation.incomplete_rows(steps)
    quiet = replace(settings, n_jobs=1, verbose=False)
    observed, pvalues = np.zeros(problem.graph.size), np.ones(problem.graph.size)

    def test(node: int) -> tuple[int, Floats, Floats]:
        _, own = pose(rows, problem.graph, np.array([node]), None, settings.seed)
        return node, *node_tests(own, quiet)

    with progress_bar(len(problem.testable), "nodes", settings.verbose) as advance:
        for node, sums, own in run_tasks(
            test, problem.testable, settings.n_jobs, "threads"
        ):
            observed[node], pvalues[node] = sums[node], own[node]
            advance(1)
    return observed, pvalues
