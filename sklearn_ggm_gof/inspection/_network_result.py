"""A network: what the data shows, and our best estimate."""

from itertools import repeat
from typing import Any, ClassVar

import networkx as nx
import numpy as np
import pandas as pd

from .._engine.regressions import partial_correlations
from .._support.messages import printable
from .._support.storage import Storable, resolved
from ._edges import ends_of
from ._estimates import Estimates
from ._network_summary import with_estimates
from ._page import Report, Text


class Network(Storable):
    """The result of :func:`network`. It shows its summary in a notebook.

    It has two tiers. ``weights`` is what the data shows: the pairs that are
    significant. ``regularized_weights`` is our best estimate of every pair, from which
    ``centrality`` is computed. The estimates are worked out when they are first read.

    Read more in the :doc:`guide </guide/network>`.

    Parameters
    ----------
    nodes : list
        The columns' labels.
    pairs : DataFrame
        A row for every pair, the present ones first and the strongest of those on top:
        ``source``, ``target``, ``partial_correlation`` with its limits ``low`` and
        ``high``, ``pvalue``, ``adjusted_pvalue`` and ``status``. With groups the
        correlation is their mean, between the ``smallest`` and the ``largest``, and
        ``differs`` says whether that mean hides a difference. :func:`network` adds the
        best estimate, as ``regularized``.
    sections : dict
        The text of the summary, as in :class:`Report`.
    """

    _stored: ClassVar = {"_estimates": Estimates}
    # Release 0.3 had none.
    _estimates: Estimates | None = None

    def __init__(
        self, nodes: list[Any], pairs: pd.DataFrame, sections: dict[str, list[Any]]
    ) -> None:
        self.nodes = nodes
        self.pairs = pairs
        self.sections = sections

    @property
    def pairs(self) -> pd.DataFrame:
        """A row for every pair, with its test and its best estimate."""
        pairs = vars(self)["pairs"]
        if self._estimates is not None and "regularized" not in pairs:
            ends = ends_of(pairs, self.nodes).T
            pairs["regularized"] = self.regularized_weights.to_numpy()[tuple(ends)]
        return pairs

    @pairs.setter
    def pairs(self, pairs: pd.DataFrame) -> None:
        vars(self)["pairs"] = pairs

    @property
    def weights(self) -> pd.DataFrame:
        """The square matrix of the present pairs' partial correlations, and zeros.

        A zero says that a pair was not shown, and is a poor estimate of it.
        """
        # Reading ``pairs`` would work out the estimates, which takes time.
        pairs, matrix = vars(self)["pairs"], np.zeros((len(self.nodes),) * 2)
        present = pairs[pairs["status"] == "present"]
        i, j = ends_of(present, self.nodes).T
        matrix[i, j] = matrix[j, i] = present["partial_correlation"]
        return self._square(matrix)

    @property
    def regularized_weights(self) -> pd.DataFrame:
        """The square matrix of best estimates, from a cross-validated graphical lasso.

        They are shrunk toward 0, and one that is not 0 need not be a real edge.
        """
        return self._square(partial_correlations(self._part("precision")))

    @property
    def centrality(self) -> pd.DataFrame:
        """A row for each column, with how central it is.

        ``strength`` sums its absolute regularized weights, and ``expected_influence``
        the signed ones. ``predictability`` is the share of its variance that the others
        explain, and ``rank`` is 1 for the highest strength. Each has limits, such as
        ``strength_low`` and ``strength_high``, which are NaN if the rows are too few.
        ``community`` numbers those of Louvain's method, and ``bridge_strength`` is the
        part of the strength that goes to other communities.
        """
        return self._part("centrality")[0].copy()

    @property
    def effects(self) -> pd.DataFrame:
        """A row for each confound or lagged column, and each column that it may act on.

        It has ``source``, ``lag`` and ``target``, and goes on as ``pairs`` does. The
        partial correlation is given the other confounds and lagged columns, and not the
        other present ones, so it is a total effect. With
        ``lags`` this is the temporal network. A confound has the lag 0. Two labels
        count as 0 and 1. More get an F test, and the root of their adjusted partial R²,
        which has no sign. An effect that cannot be tested is NaN, and the summary says
        why.
        """
        return self._part("effects")[0].copy()

    @property
    def loadings(self) -> pd.DataFrame:
        """Each column's standardised loading on each latent factor, if there are any.

        The factors are the principal axes, the strongest first. Any rotation of them
        fits as well.
        """
        return self._part("loadings").copy()

    def to_networkx(
        self, *, regularized: bool = False, signed: bool = True
    ) -> nx.Graph:
        """Return the network as a graph that GraphML and GEXF files can hold.

        Parameters
        ----------
        regularized : bool, default=False
            Whether the edges are all the regularized weights that are not 0, in place
            of the present pairs.
        signed : bool, default=True
            Whether ``weight`` may be negative. Layouts, communities and PageRank need
            False, which gives the absolute value.

        Returns
        -------
        networkx.Graph
            A node has its ``name``, its ``label`` and its row of ``centrality``. An
            edge has ``weight``, ``sign`` and its row of ``pairs``. What is NaN is left
            out. A control character in a name is escaped, as those files cannot hold
            it.
        """
        graph, pairs = nx.Graph(), self.pairs
        column = "regularized" if regularized else "partial_correlation"
        names = {x: printable(x) if isinstance(x, str) else x for x in self.nodes}
        has_rows = regularized or self._estimates is not None
        rows: Any = self.centrality.to_dict("records") if has_rows else repeat({})
        for name, row in zip(names.values(), rows):
            text = printable(str(name))
            graph.add_node(name, name=text, label=text, **_known(row))
        is_edge = pairs[column] != 0 if regularized else pairs["status"] == "present"
        for row in pairs[is_edge].to_dict("records"):
            ends = [names[row.pop(end)] for end in ("source", "target")]
            graph.add_edge(
                *ends,
                weight=row[column] if signed else abs(row[column]),
                sign=-1 if row[column] < 0 else 1,
                **_known(row),
            )
        return graph

    def summary(self) -> str:
        """Describe the network.

        Returns
        -------
        str
            What the data shows, with how many rows would settle most undecided pairs.
            Then the best estimates, the central nodes, any effects, and a paragraph for
            a paper's methods.
        """
        page = self._page()
        text: Any = Text(page)
        text._repr_html_ = page._repr_html_
        return text

    def _part(self, field: str) -> Any:
        if self._estimates is None:
            raise ValueError(
                "This Network was built by hand, or stored by release 0.3, so it has "
                "no estimates. Fit it again: call network(X)."
            )
        if isinstance(found := resolved(getattr(self._estimates, field)), str):
            raise ValueError(found)
        return found

    def _square(self, matrix: Any) -> pd.DataFrame:
        return pd.DataFrame(matrix, pd.Index(self.nodes), pd.Index(self.nodes))

    def _page(self) -> Report:
        sections = self.sections
        if self._estimates is not None:
            sections = with_estimates(sections, self.pairs, self._estimates)
        return Report(f"The network of {len(self.nodes)} columns", sections)

    def __repr__(self) -> str:
        return repr(self._page())

    def _repr_html_(self) -> str:
        return self._page()._repr_html_()


def _known(row: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in row.items() if value == value}
