"""Rotate each node's residual on its parents, and rank the claims' F values."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import linalg

from .._engine.chains import Chain
from .._engine.forms import DirectedGraph, Problem, Scatter
from .._engine.local_terms import LocalTerms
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
    curved: Floats,
    settings: Settings,
) -> Outcome:
    """Test the columns in this order. Only the data's terms have the ``inflation``.

    Those of the ``curved`` nodes were measured on the rows, by `Families.claims`.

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
    r, dof, ratios = curved
    measured = (
        np.divide(
            r**2 / (1 - r**2) * dof, ratios, out=np.full_like(r, np.nan), where=dof > 0
        )[pairs]
        * graph.tested
    )
    weights, divisors = 1.0 * summed[pairs][nodes], inflation[pairs][nodes, :, None]
    terms_of = LocalTerms(chain.problem, missing)

    def scorer(batch: Batch) -> Floats:
        if not nodes.size:
            return np.zeros((batch.n_sets, len(_PARTS)))
        (columns,), workspace = batch.states, batch.workspace
        observed = chain.sweepers[0].regressors(columns, workspace)
        terms = terms_of(nodes, columns, workspace, observed)
        if batch.is_data:
            own = measured[nodes, :, None]
            terms[:] = np.where(np.isnan(own), terms / divisors, own)
        sums, maxima = row_totals([(0, terms)], len(nodes), weights)
        return np.column_stack([sums.sum(axis=0), maxima.max(axis=0)])[: batch.n_sets]

    outcome = rank(chain, scorer, partial(combine_ranks, weights=_PARTS), settings)
    return outcome if nodes.size else replace(outcome, pvalue=1.0)
