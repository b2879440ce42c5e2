"""Tables of the nodes and the pairs at which a graph fails."""

import warnings
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._engine.chains import Chain
from .._engine.loop import score_copies
from .._engine.pooling import largest_term, pair_terms
from .._engine.pvalues import MAX_TOLERANCE, holm
from .._engine.workspace import Workspace
from .._inference.local_tests import enough_copies, node_tests, node_tests_by_imputation
from .._input.parameters import check_count
from .._preparation.imputation import Imputation
from .._result.record import record_of
from .._support.types import Floats, Integers
from ..exceptions import AssumptionWarning, UntestableWarning
from ._edges import group_columns

_STOP_AFTER = 20


def local_tests(test: Any, *, n_copies: int | None = None) -> pd.DataFrame:
    """Test at each node that it is independent of the rest, given its neighbours.

    Each node's test moves only its own column. It uses the rows, the confounds and
    the conditioning of ``test``. If the graph is right, the chance that any
    adjusted p-value is at most a level is at most that level. Latent values are imputed
    anew for each node, under its own claim alone, which takes as long as a fit.

    Parameters
    ----------
    test : GoFTest, GraphicalLassoGoF or Pipeline
        A fitted test, or a pipeline that ends in one.
    n_copies : int, default=None
        The copies for each node. None draws enough for the correction to reject at
        the test's level: at least twice the number of nodes over the level. A node
        then stops once 20 of its copies were as extreme, so a large p-value is rough.

    Returns
    -------
    DataFrame
        A row for each of the test's nodes, in the order of the columns.
        ``statistic`` is the sum of the node's F values, or of its robust terms if
        the test was robust. ``adjusted_pvalue`` is ``pvalue`` after Holm's
        correction. A node with nothing to test has p = 1.

    See Also
    --------
    missing_edges : The pairs at which the graph fails.

    Examples
    --------
    >>> from sklearn_ggm_gof import GoFTest
    >>> from sklearn_ggm_gof.inspection import local_tests
    >>> from sklearn_ggm_gof.simulation import make_band
    >>> X = make_band(200, 5, bandwidth=1, strength=0.4, random_state=0).data
    >>> test = GoFTest([(0, 1), (1, 2), (2, 3)], random_state=0).fit(X)
    >>> local_tests(test).round(3)
          statistic  pvalue  adjusted_pvalue
    node
    0         1.710   0.625            1.000
    1         0.149   0.952            1.000
    2         1.170   0.667            1.000
    3        43.218   0.001            0.005
    4        61.050   0.001            0.005
    """
    record = record_of(test)
    problem = record.problem
    count = enough_copies(n_copies, len(problem.testable), record.settings.level)
    stop_after = _STOP_AFTER if n_copies is None else None
    settings = replace(record.settings, n_copies=count, stop_after=stop_after)
    if record.untested.separated:
        untested = record.untested.name_separated(record.sample)
        warnings.warn(
            f"{untested}. These nodes get p = 1.", UntestableWarning, stacklevel=2
        )
    if imputation := record.steps.find(Imputation):
        if not imputation.can_be_local(record.steps):
            warnings.warn(
                imputation.whole_graph_warning, AssumptionWarning, stacklevel=2
            )
        statistics, pvalues = node_tests_by_imputation(
            problem, settings, record.steps, imputation
        )
    else:
        statistics, pvalues = node_tests(problem, settings, robust=record.robust)
    adjusted = np.ones_like(pvalues)
    adjusted[problem.testable] = holm(pvalues[problem.testable])
    nodes = np.sort(problem.nodes)
    return pd.DataFrame(
        {
            "statistic": statistics[nodes],
            "pvalue": pvalues[nodes],
            "adjusted_pvalue": adjusted[nodes],
        },
        index=pd.Index(record.sample.at(nodes), name="node", tupleize_cols=False),
    )


def missing_edges(
    test: Any, *, top: int = 20, n_copies: int | None = None
) -> pd.DataFrame:
    """List the non-edges that speak most against the graph, worst first.

    Each pair's statistic is compared with the largest one of each copy, so if the
    graph is right, the chance of flagging any pair is at most the level. A flagged
    pair means that ``target`` helps to predict ``source`` beyond the neighbours of
    ``source``. That is no proof of an edge: it may stand in for another column.

    Parameters
    ----------
    test : GoFTest, GraphicalLassoGoF or Pipeline
        A fitted test, or a pipeline that ends in one. Its rows, confounds and
        conditioning are used.
    top : int, default=20
        The most pairs to list.
    n_copies : int, default=None
        The number of copies. None draws at least 999, and enough to reject at the
        test's level.

    Returns
    -------
    DataFrame
        A row for each pair, in the order in which it is worse. ``statistic`` is its
        F value, or its robust term if the test was robust.
        ``partial_correlation`` is that of ``source`` and ``target``, given the
        neighbours of ``source``. ``adjusted_pvalue`` allows for all pairs. With groups
        it has the further columns of :func:`edge_tests`.

    See Also
    --------
    edge_tests : The edges that the graph does not need.
    sklearn_ggm_gof.model_selection.StepwiseGraph : Adds them one at a time.

    Examples
    --------
    >>> from sklearn_ggm_gof import GoFTest
    >>> from sklearn_ggm_gof.inspection import missing_edges
    >>> from sklearn_ggm_gof.simulation import make_band
    >>> X = make_band(200, 5, bandwidth=1, strength=0.4, random_state=0).data
    >>> test = GoFTest([(0, 1), (1, 2), (2, 3)], random_state=0).fit(X)
    >>> sorted(missing_edges(test, top=1)[["source", "target"]].iloc[0])
    [3, 4]
    """
    record = record_of(test)
    problem, settings = replace(record.problem, search_threshold=None), record.settings
    top, count = check_count(top, "top"), enough_copies(n_copies, 1, settings.level)
    chain = Chain(problem, settings.n_sweeps)
    sources, targets, statistics = _worst_pairs(chain, record.robust, top)
    batches = score_copies(
        chain,
        partial(largest_term, problem, record.robust),
        count,
        settings.seed,
        n_jobs=settings.n_jobs,
        verbose=settings.verbose,
    )
    maxima = np.sort(np.concatenate(list(batches)))
    n_smaller = np.searchsorted(maxima, statistics * (1 - MAX_TOLERANCE))
    found = record.evidence.between(sources, targets).pooled()
    return pd.DataFrame(
        {
            "source": record.sample.at(sources),
            "target": record.sample.at(targets),
            "partial_correlation": found.correlations,
            "statistic": statistics,
            "adjusted_pvalue": (count + 1 - n_smaller) / (count + 1),
            **group_columns(
                record.evidence,
                settings.level,
                found,
                problem.graph.n_non_edges - len(sources),
            ),
        }
    )


def _worst_pairs(
    chain: Chain, robust: bool, top: int
) -> tuple[Integers, Integers, Floats]:
    """Return the two ends and the term of the worst pairs, each in its worse order."""
    problem = chain.problem
    nodes = np.sort(problem.nodes)
    found: list[tuple[float, int, int]] = []
    for start, terms in pair_terms(problem, chain.observed(Workspace()), robust=robust):
        sizes = np.abs(terms[nodes, :, 0])
        # Each pair may stand twice, once in each order.
        best = np.argsort(-sizes, axis=None, kind="stable")[: 2 * top]
        rows, columns = np.unravel_index(best[sizes.flat[best] > 0], sizes.shape)
        found += zip(-sizes[rows, columns], nodes[rows], columns + start)
    worst: dict[frozenset[int], tuple[int, int, float]] = {}
    for negative, source, target in sorted(found):
        worst.setdefault(frozenset((source, target)), (source, target, -negative))
    listed = np.reshape(list(worst.values())[:top], (-1, 3))
    return listed[:, 0].astype(np.int64), listed[:, 1].astype(np.int64), listed[:, 2]
