"""The graph that a network rests on, where pairs cannot be given all columns."""

from dataclasses import replace
from functools import partial

import numpy as np

from .._engine.chains import Chain
from .._engine.forms import Graph, Problem
from .._engine.pooling import summed_terms
from .._engine.pvalues import Ranked
from .._input.sample import Sample
from .._preparation.imputation import FIXED_SEED, Imputation
from .._support.threads import one_blas_thread
from .all_rows import ERROR_TO_PUBLISH, evidence_under, is_long_enough
from .evidence import Evidence
from .global_test import Settings, rank
from .search import search_graph

# The searched graph is tested at this level, whatever the user's test could reject.
LEVEL, _N_COPIES = 0.05, 99
# If it is rejected, all columns are given as long as that leaves this share of the
# information.
_LEAST_SHARE = 0.15


@one_blas_thread()
def evidence_of_network(
    data: Sample, keep: Graph, searched: tuple[Graph, float] | None
) -> tuple[Evidence, float | None]:
    """Take the complete graph if the rows allow that, and otherwise search for one.

    Under a graph that lacks much, marginal correlations would pass for partial ones.
    The search keeps some edges, unless it has been made already, with a threshold. The
    p-value is that of its graph.
    """
    can_be_complete = not data.steps.need_whole_graph
    if not (can_be_complete and is_long_enough(data)):
        evidence, pvalue = _under_searched_graph(data, keep, searched)
        if pvalue > LEVEL or not (
            can_be_complete and is_long_enough(data, _LEAST_SHARE)
        ):
            return evidence, pvalue
    return evidence_under(data, Graph.complete(data.size), ERROR_TO_PUBLISH), None


def _under_searched_graph(
    data: Sample, keep: Graph, searched: tuple[Graph, float] | None
) -> tuple[Evidence, float]:
    """What a rejected graph leaves unexplained counts as noise (Efron, 2004)."""
    graph, threshold = searched or search_graph(data, keep)
    evidence = evidence_under(data, graph, ERROR_TO_PUBLISH)
    # The sum of F is tested on the rows that were imputed for the network.
    scatters, nodes = tuple(evidence.scatters), np.arange(graph.size)
    problem = Problem(scatters, graph, nodes, None, evidence.inflation, threshold)
    if imputation := evidence.steps.find(Imputation):
        problem = imputation.unprojected(problem)
    if not problem.testable.size:
        return evidence, 1.0
    settings = Settings(_N_COPIES, FIXED_SEED, LEVEL)
    chain, scorer = Chain(problem, 1), partial(summed_terms, problem, None)
    outcome = rank(chain, scorer, Ranked, settings)
    if outcome.pvalue <= LEVEL:
        excess = outcome.statistic / outcome.null_distribution.mean()
        evidence = replace(evidence, unexplained=float(excess))
    return evidence, outcome.pvalue
