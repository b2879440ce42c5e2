"""Rotate each node's residual on its parents, and rank the claims' F values."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import linalg

from .._engine.chains import Chain
from .._engine.forms import DirectedGraph, Problem, Scatter
from .._engine.kernels.pairs import products_to_f
from .._engine.kernels.regression import NEGLIGIBLE
from .._engine.products import inner_products
from .._engine.pvalues import combine_ranks
from .._engine.terms import row_totals
from .._engine.workspace import Batch
from .._inference.global_test import Outcome, Settings, rank
from .._support.types import Floats, Integers, Mask
from .claims import directed_graph

_PARTS = [("f_sum", 1.0), ("f_max", 1.0)]


def rank_claims(
    scatter: Scatter,
    graph: DirectedGraph,
    order: Integers,
    summed: Mask,
    inflation: Floats,
    settings: Settings,
) -> Outcome:
    """Test the columns in this order. Only the data's terms have the ``inflation``.

    The nodes move independently. So the sum takes only the ``summed`` claims, whose
    terms are independent in the data too. The largest of dependent terms errs on the
    safe side (Šidák, 1967).
    """
    pairs = np.ix_(order, order)
    given = graph.to_sparse().toarray()[pairs]
    graph = directed_graph(given, graph.tested[pairs], graph.parents[pairs])
    nodes = np.flatnonzero(graph.tested.any(axis=1))
    # The root gets a triangular form, so that a seed gives one set of copies.
    missing, root = scatter.missing, scatter.root[order]
    first = 0 if missing is None else missing.basis.shape[1]
    if root.shape[1] > first:
        triangle = linalg.qr(root[:, first:].T, mode="economic")[1]
        triangle *= np.copysign(1.0, triangle.diagonal())[:, None]
        root = np.hstack([root[:, :first], triangle.T])
    if missing is not None:
        missing = replace(missing, observed=missing.observed[order])
    scatter = replace(scatter, root=np.ascontiguousarray(root), missing=missing)
    chain = Chain(Problem((scatter,), graph, nodes), 1, alone=True)
    scorer = _scorer(chain.problem, summed[pairs], inflation[pairs])
    outcome = rank(chain, scorer, partial(combine_ranks, weights=_PARTS), settings)
    return outcome if nodes.size else replace(outcome, pvalue=1.0)


def _scorer(
    problem: Problem, summed: Mask, inflation: Floats
) -> Callable[[Batch], Floats]:
    """Give the sum and the largest of the moved nodes' F values with other columns.

    A node is scored on the rows on which it moves. The other columns stay as observed,
    so the fits and the variances are the same for all copies.
    """
    nodes, root, missing = problem.nodes, problem.scatter.root, problem.scatter.missing
    weights, dof = 1.0 * summed[nodes], np.maximum(problem.residual_dof[nodes] - 1, 0)
    fits, variances = root[nodes], np.zeros((len(nodes), problem.graph.size))
    for k, node in enumerate(nodes.tolist()):
        # Mark the coordinates that have the node and its parents, and span those there.
        near, rows = problem.graph.neighbours(node), np.ones(root.shape[1], dtype=bool)
        design = root[near]
        if missing is not None:
            first = missing.basis.shape[1]
            rows[:first] = missing.observed[np.append(near, node)].all(axis=0)
            known = np.pad(missing.basis, ((0, 0), (0, len(rows) - first)))
            design = np.vstack([known, design])
        columns, basis = root[:, rows], np.empty((rows.sum(), 0))
        if design[:, rows].size:
            basis = linalg.orth(design[:, rows].T, rcond=np.sqrt(NEGLIGIBLE))
        slopes = columns @ basis
        fits[k, rows] = basis @ slopes[node]
        variances[k] = np.sum(columns**2, axis=1) - np.sum(slopes**2, axis=1)
    own_variances = variances[np.arange(len(nodes)), nodes]
    variances *= problem.graph.non_edges()[nodes]  # zero gives the term zero

    def score(batch: Batch) -> Floats:
        if not nodes.size:
            return np.zeros((batch.n_sets, len(_PARTS)))
        (columns,), workspace = batch.states, batch.workspace
        # The observed columns have no share in any further coordinates.
        residuals = workspace.repeated("residuals", fits)
        np.subtract(columns[nodes, : root.shape[1]], residuals, out=residuals)
        observed = workspace.repeated("sources", root)
        terms = inner_products(residuals, observed, workspace, "terms")
        products_to_f(terms, own_variances, variances, dof)
        if batch.is_data:
            terms /= inflation[nodes, :, None]
        sums, maxima = row_totals([(0, terms)], len(nodes), weights)
        return np.column_stack([sums.sum(axis=0), maxima.max(axis=0)])[: batch.n_sets]

    return score
