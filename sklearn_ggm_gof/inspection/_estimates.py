"""The parts of a network that estimate, and do not assert. Each is worked out late."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from .._engine.regressions import partial_correlations
from .._inference import centrality
from .._inference.pairs import Pooled
from .._inference.regularized import regularized_precision
from .._input.scatter import correlation_root
from .._preparation.copula import lost_to_ties
from .._preparation.imputation import imputation_in
from .._result.record import NetworkResult
from .._support.storage import Deferred
from .._support.threads import one_blas_thread
from .._support.types import Floats, Integers
from ._effects import effects_table, loadings_table

# Louvain's method is greedy. Up to so many columns, the best of so many runs is taken.
_FEW_COLUMNS, _N_RUNS = 100, 3
# The variance inflation of a typical pair is the median of about so many.
_N_PAIRS = 2000
# :eq:`scaled-eigenvalues` is approximate, by more than a long table's standard error.
# So this share of its correction widens the limits. ``python -m benchmarks.estimates
# centrality_coverage`` has heavy tails.
_DOUBTED = 0.5


@dataclass(frozen=True)
class Estimates:
    """Each is a `Deferred` until it is pickled. A text says why a part is missing."""

    precision: Any
    # The table, and why it has no intervals, if it has none.
    centrality: Any
    # The table, the sources that have no sign, and some notes.
    effects: Any
    loadings: Any

    @classmethod
    def of(
        cls, rows: NetworkResult, negligible: float, confidence: float
    ) -> "Estimates":
        precision = Deferred(partial(_precision, rows))
        return cls(
            precision,
            Deferred(partial(_centrality, rows, precision, confidence)),
            Deferred(partial(effects_table, rows, negligible, confidence)),
            Deferred(partial(loadings_table, rows)),
        )


@one_blas_thread()
def _precision(rows: NetworkResult) -> Floats:
    evidence, size = rows.evidence, rows.sample.size
    dofs = np.array([scatter.dof for scatter in evidence.scatters])
    correlations = evidence.correlations()
    # A group says nothing of a column that it lacks.
    weights = np.array([s.root.any(axis=1) * s.dof**0.5 for s in evidence.scatters])
    pooled = np.einsum("gi,gij,gj->ij", weights, correlations, weights)
    pooled /= np.maximum(weights.T @ weights, 1e-300)
    np.fill_diagonal(pooled, 1.0)
    if not weights[dofs > 0].all():
        # Means over different groups need not be the correlations of any table.
        root = correlation_root(*np.linalg.eigh(pooled))
        pooled = root @ root.T
    inflation = 1.0
    if evidence.steps.members:
        ends = np.array(np.triu_indices(size, 1))[:, :: size**2 // (2 * _N_PAIRS) + 1]
        pairs = evidence.between(*ends, both=True)
        inflation = (
            np.median(pairs.inflation / pairs.information) / evidence.unexplained
        )
    if evidence.steps.latent.n_tied and "rows" not in rows.lacks:
        # Ties hide more of a partial correlation than of a plain one, where fewer rows
        # would hide as much of both. The lasso shrinks the first by bounding the
        # second.
        ranked = imputation_in(evidence.steps).incomplete_rows(evidence.steps)
        inflation = inflation**0.5 / float(np.median(1 - lost_to_ties(ranked)))
    return regularized_precision(pooled, dofs.sum() / inflation)


@one_blas_thread()
def _centrality(
    rows: NetworkResult, fit: Deferred, confidence: float
) -> tuple[pd.DataFrame, str]:
    precision = fit.result()
    weights = partial_correlations(precision)
    sizes, community = np.abs(weights), _communities(np.abs(weights))
    strength = sizes.sum(axis=1)
    found = {
        "strength": strength,
        "expected_influence": weights.sum(axis=1),
        "predictability": np.maximum(1 - 1 / precision.diagonal(), 0),
    }
    rank = pd.Series(strength).rank(ascending=False, method="min").to_numpy(np.int64)
    limits: Any = {name: np.full((2, len(rank)), np.nan) for name in (*found, "rank")}
    measured = _limits(rows, strength, confidence)
    if not isinstance(measured, str):
        found["predictability"], limits = measured
    table: dict[str, Any] = {}
    for name, values in (found | {"rank": rank}).items():
        low, high = limits[name]
        # The lasso shrinks, so its estimate may lie outside what the rows allow.
        low, high = np.minimum(low, values), np.maximum(high, values)
        table |= {name: values, f"{name}_low": low, f"{name}_high": high}
    table |= {
        "community": community,
        "bridge_strength": np.sum(sizes * (community != community[:, None]), axis=1),
    }
    index = pd.Index(rows.sample.labels, name="node", tupleize_cols=False)
    return pd.DataFrame(table, index), measured if isinstance(measured, str) else ""


def _limits(
    rows: NetworkResult, strength: Floats, confidence: float
) -> tuple[Floats, dict[str, Any]] | str:
    """Return the predictability and all limits, or else why there are none."""
    evidence, size = rows.evidence, rows.sample.size
    if evidence.steps.need_whole_graph:
        return (
            "With latent factors, the nodes have no intervals and cannot be ranked. "
            "The predictability is that of what the factors leave."
        )
    if rows.rests_on_graph:
        return (
            "The rows are too few to rank the nodes, or to give them intervals. That "
            "takes over two rows for each column in each group, and more with lags or "
            "with missing or tied values."
        )
    ends = np.triu_indices(size, 1)
    pairs = evidence.between(*ends, both=True)
    found, is_imputed = pairs.pooled(confidence), evidence.steps.is_imputed
    if not np.isfinite(found.errors).all():
        return "The rows are too few for some pairs, so the nodes have no intervals."
    dof = pairs.dof.min(axis=1)

    def measure(own: Pooled, correlations: Floats) -> dict[str, Floats]:
        r, errors = np.zeros((2, size, size))
        r[ends], errors[ends] = own.correlations, own.errors
        fits = correlations[dof > 0], dof[dof > 0]
        return centrality.limits_of(
            r + r.T, errors + errors.T, *fits, strength, confidence, is_imputed
        )

    limits = measure(found, evidence.correlations())
    if not np.array_equal(pairs.tested, pairs.restored):
        scaled = np.array([scatter.correlation for scatter in evidence.scatters])
        before = measure(pairs._replace(restored=pairs.tested).pooled(), scaled)
        for name in "strength", "expected_influence", "predictability":
            doubt = _DOUBTED * np.abs(limits[name] - before[name]).max(axis=0)
            limits[name] += np.array([-doubt, doubt])
        limits["strength"] = limits["strength"].clip(0)
        limits["predictability"] = limits["predictability"].clip(0, 1)
    return limits.pop("share"), limits


def _communities(sizes: Floats) -> Integers:
    """Number those of Louvain's method (Blondel et al., 2008), the largest first."""
    # The order of the columns must not matter.
    order = np.argsort(-sizes.sum(axis=1).round(6), kind="stable")
    ends = np.nonzero(np.triu(sizes[np.ix_(order, order)]))
    graph = nx.empty_graph(len(sizes))
    weights = sizes[order[ends[0]], order[ends[1]]]
    graph.add_weighted_edges_from(zip(*(x.tolist() for x in (*ends, weights))))
    best = [{node} for node in graph]
    if weights.size:
        seeds = range(_N_RUNS if len(sizes) <= _FEW_COLUMNS else 1)
        runs = (nx.community.louvain_communities(graph, seed=seed) for seed in seeds)
        best = max(runs, key=partial(nx.community.modularity, graph))
    numbers = np.empty(len(sizes), dtype=np.int64)
    for k, members in enumerate(sorted(best, key=lambda own: (-len(own), min(own)))):
        numbers[order[list(members)]] = k
    return numbers
