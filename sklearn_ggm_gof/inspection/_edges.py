"""A table of the graph's edges: which of them does the data need?"""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._engine.pvalues import benjamini_hochberg, holm
from .._inference.evidence import Evidence
from .._inference.pairs import Pooled
from .._input.labels import Columns
from .._input.parameters import check_choice, check_number
from .._result.record import Record, record_of
from .._support.threads import one_blas_thread
from .._support.types import Floats, Integers
from ..exceptions import AssumptionWarning, UntestableWarning

_CORRECTIONS = {"fdr": benjamini_hochberg, "holm": holm}


def edge_tests(
    test: Any, *, correction: str = "fdr", confidence: float = 0.95
) -> pd.DataFrame:
    """Test for each edge of the graph whether the data needs it.

    An edge gets the t test of the correlation of its two ends, given all their other
    neighbours. If the graph is fixed or split, and contains the true one, that is their
    partial correlation given all columns, and on Gaussian rows the p-value is exact.

    If the graph was learned on the same rows, the correction runs over all pairs of
    columns. That is approximate, and the intervals do not allow for the learning.

    Read more in the :doc:`guide </guide/misfit>`.

    Parameters
    ----------
    test : GoFTest, GraphicalLassoGoF or Pipeline
        A fitted test, or a pipeline that ends in one. Its graph may be complete.
    correction : {"fdr", "holm"}, default="fdr"
        Whether the adjusted p-values bound the expected share of false edges among
        those that are kept (Benjamini and Hochberg), or the chance of keeping any.
    confidence : float, default=0.95
        The confidence of each interval.

    Returns
    -------
    DataFrame
        A row for each edge, the surest first: ``source``, ``target``,
        ``partial_correlation`` with its limits ``low`` and ``high``, ``pvalue`` and
        ``adjusted_pvalue``. A large p-value does not prove an edge needless: look at
        its interval. With groups the correlation is their mean, and an edge is needed
        if any group needs it. The table then has the ``smallest`` and the ``largest``
        of the groups' correlations, and says whether the strength ``differs`` between
        them, at the false discovery rate of the test's level.

    See Also
    --------
    network : All pairs, from all the rows. That is the table to publish.
    missing_edges : The pairs that the graph lacks.

    Examples
    --------
    >>> from sklearn_ggm_gof import GoFTest
    >>> from sklearn_ggm_gof.inspection import edge_tests
    >>> from sklearn_ggm_gof.simulation import make_band
    >>> X = make_band(200, 4, bandwidth=1, strength=-0.4, random_state=0).data
    >>> test = GoFTest([(0, 1), (1, 2), (2, 3), (0, 3)], random_state=0).fit(X)
    >>> edge_tests(test).query("adjusted_pvalue > 0.05")[["source", "target"]]
       source  target
    3       0       3
    """
    record = record_of(test)
    check_choice(correction, "correction", tuple(_CORRECTIONS))
    table = edge_table(record, correction, check_number(confidence, "confidence", 0, 1))
    if record.rejects and len(table):
        warnings.warn(
            "The graph was rejected, so these correlations may not be those given all "
            "columns, and a needless edge can stand in for a missing one. For numbers "
            "to publish, call network.",
            AssumptionWarning,
            stacklevel=2,
        )
    if n_untested := table["partial_correlation"].isna().sum():
        warnings.warn(
            f"{n_untested} of the {len(table)} edges cannot be tested, and have p = 1: "
            "their ends have more neighbours than the complete rows allow. Use a "
            "sparser graph.",
            UntestableWarning,
            stacklevel=2,
        )
    return table


@one_blas_thread()
def edge_table(
    record: Record, correction: str = "fdr", confidence: float = 0.95
) -> pd.DataFrame:
    graph = record.problem.graph
    sources, targets = graph.edges()
    found = record.evidence.between(sources, targets, both=True).pooled(confidence)
    # A learner kept the pairs that looked best, so those that it left out count too.
    unseen = np.ones(graph.n_non_edges * record.is_reused)
    adjusted = _CORRECTIONS[correction](np.concatenate([found.pvalues, unseen]))
    table = pair_table(
        record.sample, sources, targets, found, adjusted[: graph.n_edges]
    ).assign(**group_columns(record.evidence, record.settings.level, found))
    return table.sort_values("pvalue", kind="stable", ignore_index=True)


def pair_table(
    columns: Columns,
    sources: Integers,
    targets: Integers,
    found: Pooled,
    adjusted: Floats,
) -> pd.DataFrame:
    labels = pd.Series(columns.labels)
    return pd.DataFrame(
        {
            "source": labels.iloc[sources].reset_index(drop=True),
            "target": labels.iloc[targets].reset_index(drop=True),
            "partial_correlation": found.correlations,
            "low": found.low,
            "high": found.high,
            "pvalue": found.pvalues,
            "adjusted_pvalue": adjusted,
        }
    )


def ends_of(pairs: pd.DataFrame, labels: Sequence[Any]) -> Integers:
    """Return the positions of the two ends of each row of a table of pairs."""
    index = pd.Index(labels, dtype=object, tupleize_cols=False)
    ends = (
        pd.Index(pairs[end].to_numpy(object), object, tupleize_cols=False)
        for end in ("source", "target")
    )
    return np.column_stack([index.get_indexer(end) for end in ends]).astype(np.int64)


def group_columns(
    evidence: Evidence, level: float, found: Pooled, n_others: int = 0
) -> dict[str, Any]:
    """Say how the groups differ, in pairs that were picked from so many others."""
    if len(evidence.scatters) == 1:
        return {}
    adjusted, of_zero = (
        benjamini_hochberg(np.append(own, np.ones(n_others)))[: len(own)]
        for own in (found.of_difference, found.pvalues)
    )
    # A pair that is significant, although its mean is not, must differ.
    is_hidden = (of_zero <= level) & (found.low <= 0) & (found.high >= 0)
    return {
        "smallest": found.smallest,
        "largest": found.largest,
        "differs": (adjusted <= level) | is_hidden,
    }
