"""The result to publish: every pair, with its weight and its status."""

from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from .._inference.statuses import STATUSES, multiple_to_settle, statuses
from .._input.parameters import check_number
from .._result.record import Record, record_of
from .._support.limits import require_dense, require_memory
from .._support.messages import printable, warn
from .._support.threads import one_blas_thread
from .._support.types import Mask
from .._support.waits import waiting
from ..exceptions import AssumptionWarning, UntestableWarning
from ._edges import edge_table, ends_of, pair_table
from ._network_summary import DEFAULT_NEGLIGIBLE, advice_on_rows, caveats, describe
from ._page import Report, Text


class Network:
    """The result of :func:`network`. It shows its summary in a notebook.

    Parameters
    ----------
    nodes : list
        The columns' labels.
    pairs : DataFrame
        A row for every pair, the present ones first and the strongest of those on top:
        ``source``, ``target``, ``partial_correlation`` with its limits ``low`` and
        ``high``, ``pvalue``, ``adjusted_pvalue`` and ``status``. With groups the
        correlation is their mean, between the ``smallest`` and the ``largest``, and
        ``differs`` says whether that mean hides a difference.
    sections : dict
        The text of the summary, as in :class:`Report`.
    """

    def __init__(
        self, nodes: list[Any], pairs: pd.DataFrame, sections: dict[str, list[Any]]
    ) -> None:
        self.nodes = nodes
        self.pairs = pairs
        self.sections = sections

    @property
    def weights(self) -> pd.DataFrame:
        """The square matrix of the present pairs' partial correlations, and zeros."""
        present, matrix = self._present, np.zeros((len(self.nodes),) * 2)
        i, j = ends_of(present, self.nodes).T
        matrix[i, j] = matrix[j, i] = present["partial_correlation"]
        return pd.DataFrame(matrix, pd.Index(self.nodes), pd.Index(self.nodes))

    def to_networkx(self) -> nx.Graph:
        """Return the network as a graph that GraphML and GEXF files can hold.

        Returns
        -------
        networkx.Graph
            All the nodes, and the present pairs. An edge has the columns of ``pairs``,
            and its partial correlation also as ``weight``, which may be negative. A
            control character in a name is escaped, as those files cannot hold it.
        """
        graph = nx.Graph()
        names = {x: printable(x) if isinstance(x, str) else x for x in self.nodes}
        graph.add_nodes_from(names.values())
        for row in self._present.to_dict("records"):
            ends = names[row.pop("source")], names[row.pop("target")]
            graph.add_edge(*ends, weight=row["partial_correlation"], **row)
        return graph

    def summary(self) -> str:
        """Describe the network.

        Returns
        -------
        str
            The counts, the strongest pairs, how many rows would settle most of the
            undecided ones, and a paragraph for a paper's methods.
        """
        return Text.of(self._page())

    @property
    def _present(self) -> pd.DataFrame:
        return self.pairs[self.pairs["status"] == "present"]

    def _page(self) -> Report:
        return Report(f"The network of {len(self.nodes)} columns", self.sections)

    def __repr__(self) -> str:
        return repr(self._page())

    def _repr_html_(self) -> str:
        return self._page()._repr_html_()


def network(test: Any, *, negligible: float = 0.1, confidence: float = 0.95) -> Network:
    """Give every pair its partial correlation, and say whether it is an edge.

    A pair is *present* if it differs from 0, and *negligible* if it is not present and
    significantly smaller than ``negligible``. Each is decided over all pairs, at the
    false discovery rate of the test's ``level``. The others are *undecided*.

    It uses all the rows, also after a split. With over three times as many rows as
    columns, a pair is taken given all other columns, so the tested graph does not
    matter. With fewer, or with hidden factors, it is taken given its ends' neighbours
    in the graph of a stepwise search, which keeps the edges of a fixed graph. The
    p-values are exact for complete Gaussian rows in the first case, and otherwise
    approximate.

    Read more in the :doc:`guide </guide/network>`.

    Parameters
    ----------
    test : GoFTest, GraphicalLassoGoF or Pipeline
        A fitted test, or a pipeline that ends in one.
    negligible : float, default=0.1
        The size of partial correlation below which a pair does not matter to you.
    confidence : float, default=0.95
        The confidence of each interval.

    Returns
    -------
    Network
        The ``pairs`` and the ``weights``, with a summary and a graph to export. Under
        a copula they are those of the latent columns.

    See Also
    --------
    NetworkDisplay : Its picture.
    mend : Add the edges that a graph lacks.

    Examples
    --------
    >>> from sklearn_ggm_gof import GoFTest
    >>> from sklearn_ggm_gof.inspection import network
    >>> from sklearn_ggm_gof.simulation import make_band
    >>> X = make_band(900, 4, bandwidth=1, strength=-0.4, random_state=0).data
    >>> result = network(GoFTest([(0, 1)], random_state=0).fit(X))
    >>> sorted(result.to_networkx().edges)
    [(0, 1), (1, 2), (2, 3)]
    """
    record = record_of(test)
    negligible = check_number(negligible, "negligible", 0, 1)
    result = network_of(
        record, negligible, check_number(confidence, "confidence", 0, 1)
    )
    for caveat in caveats(record) + advice_on_rows(record):
        warn(caveat, AssumptionWarning)
    if n_unmeasured := result.pairs["partial_correlation"].isna().sum():
        warn(
            f"{n_unmeasured} of the {len(result.pairs)} pairs cannot be measured, and "
            "are undecided: too few rows have them and the columns that they are "
            "conditioned on, or a column is a sum of others. Drop such columns and "
            "nearly empty ones, or use a sparser graph.",
            UntestableWarning,
        )
    return result


def _require_room(record: Record) -> None:
    require_dense(record.columns.size, "A network")
    n_numbers = 8 * len(record.problem.scatters) * record.columns.size**2
    require_memory(n_numbers, "A network", "Use fewer columns or groups.")


def has_network(record: Record) -> bool:
    """Say whether the columns and the groups are few enough for one."""
    try:
        _require_room(record)
    except ValueError:
        return False
    return True


@one_blas_thread()
@waiting("measuring all pairs, for the network")
def network_of(
    record: Record, negligible: float = DEFAULT_NEGLIGIBLE, confidence: float = 0.95
) -> Network:
    size, level = record.columns.size, record.settings.level
    _require_room(record)
    sources, targets = np.triu_indices(size, 1)
    evidence = record.evidence_of_all
    found = evidence.between(sources, targets, both=True).pooled(confidence)
    adjusted, status = statuses(found, level, negligible)
    multiple = multiple_to_settle(found, status, level, negligible)
    # To sort the table instead, or to keep the words, would take gigabytes.
    rank = np.select([status == each for each in STATUSES], range(len(STATUSES)))
    del status
    order = np.lexsort((-np.abs(np.nan_to_num(found.correlations)), rank))
    for column in sources, targets, adjusted, rank, *found:
        column[:] = column[order]
    pairs = pair_table(record, sources, targets, found, adjusted)
    pairs.insert(7, "status", np.array(STATUSES, dtype=object)[rank])
    sections = describe(record, pairs, negligible, confidence, multiple)
    return Network(list(record.columns.labels), pairs, sections)


def judged_pairs(record: Record) -> tuple[pd.DataFrame, Mask]:
    """Return the network's pairs, and mark those that are edges of the tested graph.

    With too many columns or groups for a network, there are only the edges.
    """
    if not has_network(record):
        pairs = edge_table(record)
        is_present = pairs["adjusted_pvalue"] <= record.settings.level
        pairs["status"] = np.where(is_present, "present", "undecided")
        return pairs, np.ones(len(pairs), dtype=bool)
    pairs = network_of(record).pairs
    return pairs, record.problem.graph.to_mask()[
        tuple(ends_of(pairs, record.columns.labels).T)
    ]
