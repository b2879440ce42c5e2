"""Prepare the samples so that only their correlations differ, and pool them."""

from dataclasses import replace

import numpy as np

from .._engine.forms import Graph, is_long
from .._engine.loop import SPLIT, stream
from .._inference.search import DEFAULT_FDR, search_graph
from .._inference.selection import select_graph
from .._input.finding import Finding
from .._input.residuals import unit_residuals_of
from .._input.sample import Sample
from .._preparation.copula import lost_to_ties
from .._preparation.imputation import FIXED_SEED, Imputed
from .._preparation.pipeline import finish_jointly
from .._support.messages import quote
from .._support.types import Floats, GraphLike
from .reading import Study

# The gap between the samples' fractions of observed information that draws a warning.
# ``python -m benchmarks.comparison comparison_size`` has designs on both sides of it.
_MAX_UNEVEN = 0.1


def sparse_graph(given: GraphLike, rows: Sample) -> tuple[Graph, tuple[Finding, ...]]:
    """Return the user's graph, or a learner's, or else that of the stepwise search.

    Any notes on its reading follow.
    """
    # The standardised rows come in an order that hides their labels.
    stacked = rows.for_learner()
    order = stream(FIXED_SEED, SPLIT).permutation(stacked.n_rows)
    pooled = stacked.showing(order, stacked.table.values[order])
    if given is None:
        no_edges = np.zeros((rows.size, rows.size), dtype=bool)
        found = search_graph(pooled, Graph.from_mask(no_edges), no_edges, DEFAULT_FDR)
        return found[0], ()
    # It is no harm that a graph stems from these rows, so long as it has not seen y.
    pooled = replace(pooled, offered=rows.offered)
    (learned,) = select_graph(given, "none", 0.5, pooled, FIXED_SEED)
    return learned.graph, tuple(x for x in learned.data.findings if x.check == "graph")


def has_many_rows(rows: Sample) -> bool:
    return is_long(len(rows.places) - len(rows.groups), rows.size)


def finished(study: Study, graph: Graph, seed: int) -> Sample | Imputed:
    """Take the steps that have to treat all samples alike."""
    rows = study.rows
    # A graph that lacks something would bias the sample of which more is imputed.
    claims = (Graph.complete(rows.size) if has_many_rows(rows) else graph).non_edges()
    # Samples are imputed under the claim that they are alike. Subjects may differ.
    return finish_jointly(rows, claims, seed, alike=not study.by_subject)


def uneven_information(study: Study) -> Finding:
    """Flag short samples of which one has more imputed under the graph than another."""
    rows = study.rows
    if study.by_subject or has_many_rows(rows):
        return Finding("assumption", flagged=False)
    observed = []
    for group in rows.groups:
        lost = (
            lost_to_ties(replace(rows, groups=(group,))) * rows.steps.latent.is_ordinal
        )
        observed.append(np.mean(~np.isnan(group.values) * (1 - lost)))
    gap, worst = float(np.ptp(observed)), rows.groups[np.argmin(observed)].label
    text = (
        f"The sample {quote(worst)} has more missing or tied values than another. "
        "With so many columns they are imputed under a sparse graph, which alone can "
        "make it differ. Compare fewer columns, with over three rows in all for each."
    )
    return Finding("assumption", gap, gap > _MAX_UNEVEN, text=text)


def standardised(rows: Sample) -> Floats:
    """Return the rows with unit columns in each group."""
    return np.vstack([unit_residuals_of(g) * len(g.values) ** 0.5 for g in rows.groups])
