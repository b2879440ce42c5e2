"""Prepare the samples so that only their correlations differ, and pool them."""

from dataclasses import replace

import numpy as np

from .._engine.forms import Graph, is_long
from .._engine.loop import SPLIT, stream
from .._inference.search import search_graph
from .._inference.selection import select_graph
from .._input.finding import PRESSING, Finding
from .._input.sample import Sample
from .._preparation.copula import lost_to_ties
from .._preparation.imputation import FIXED_SEED
from .._support.messages import quote
from .._support.types import GraphLike
from .reading import Study


def sparse_graph(given: GraphLike, rows: Sample) -> tuple[Graph, tuple[Finding, ...]]:
    """Return the user's graph, or a learner's, or else that of the stepwise search.

    Any notes on its reading follow.
    """
    # The standardised rows come in an order that hides their labels.
    stacked = rows.for_learner()
    order = stream(FIXED_SEED, SPLIT).permutation(stacked.n_rows)
    pooled = stacked.showing(order, stacked.table.values[order])
    if given is None:
        return search_graph(pooled, Graph.empty(rows.size))[0], ()
    # It is no harm that a graph stems from these rows, so long as it has not seen y.
    pooled = replace(pooled, offered=rows.offered)
    (learned,) = select_graph(given, "none", 0.5, pooled, FIXED_SEED)
    return learned.graph, tuple(x for x in learned.data.findings if x.check == "graph")


def has_many_rows(rows: Sample) -> bool:
    return is_long(len(rows.places) - len(rows.groups), rows.size)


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
    # ``python -m benchmarks.comparison comparison_size`` has designs on both sides of
    # this gap between the samples' fractions of observed information.
    return Finding(
        "untested",
        gap,
        gap > 0.1,
        text=f"The sample {quote(worst)} has more missing or tied values than "
        "another. With so many columns they are imputed under a sparse graph, which "
        "alone can make it differ. So there is no verdict, and p = 1. Compare fewer "
        "columns, with over three rows in all for each.",
        severity=PRESSING,
    )
