"""Plot a graph with the nodes and the pairs at which it fails."""

from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from .._input.graph import to_networkx
from .._input.parameters import check_choice
from .._plot.edges import edge_table
from .._plot.graph import draw_graph
from .._result.record import record_of
from ._drawing import read_groups, read_positions
from ._edges import ends_of
from ._network import judged_pairs
from ._tables import local_tests, missing_edges


class MisfitDisplay:
    """A graph with its failing nodes and its suspect pairs.

    Edges are blue for a positive partial correlation and orange for a negative one,
    and wider the stronger it is. Those that the data does not show are grey. Failing
    nodes are squares, and suspect pairs are dashed arcs or crosses. Make one with
    :meth:`from_estimator`, which takes the weights from :func:`network`.

    Parameters
    ----------
    graph : networkx.Graph
        The graph that was tested.
    nodes : DataFrame or None
        The result of :func:`local_tests`. None marks no nodes.
    pairs : DataFrame or None
        The result of :func:`missing_edges`. None marks no pairs.
    level : float, default=0.05
        A node or a pair is marked if its adjusted p-value is at most this.
    edges : DataFrame, default=None
        The result of :func:`edge_tests`, or the graph's rows of ``Network.pairs``. None
        draws all edges alike.

    Attributes
    ----------
    edges_, suspect_pairs_, failing_nodes_ : matplotlib.collections.Collection
        The artists of the edges and of the two kinds of finding.
    ax_ : matplotlib.axes.Axes
        The axes.
    figure_ : matplotlib.figure.Figure
        Their figure.

    Examples
    --------
    >>> from sklearn_ggm_gof import GoFTest
    >>> from sklearn_ggm_gof.inspection import MisfitDisplay
    >>> from sklearn_ggm_gof.simulation import make_band
    >>> X = make_band(200, 5, bandwidth=1, strength=0.4, random_state=0).data
    >>> test = GoFTest([(0, 1), (1, 2), (2, 3)], random_state=0).fit(X)
    >>> MisfitDisplay.from_estimator(test).nodes.shape
    (5, 3)
    """

    edges: pd.DataFrame | None = None  # for displays that release 0.1 stored

    def __init__(
        self,
        *,
        graph: nx.Graph,
        nodes: pd.DataFrame | None,
        pairs: pd.DataFrame | None,
        level: float = 0.05,
        edges: pd.DataFrame | None = None,
    ) -> None:
        self.graph = graph
        self.nodes = nodes
        self.pairs = pairs
        self.level = level
        self.edges = edges

    @classmethod
    def from_estimator(
        cls,
        test: Any,
        *,
        pos: Any = None,
        kind: str = "auto",
        n_copies: int | None = None,
        ax: Any = None,
        node_groups: Any = None,
    ) -> "MisfitDisplay":
        """Locate the misfit of a test, and plot it with up to 200 suspect pairs.

        Parameters
        ----------
        test : GoFTest, GraphicalLassoGoF or Pipeline
            A fitted test, or a pipeline that ends in one.
        pos : dict, DataFrame or array-like of shape (n_features, 2), default=None
            As in :meth:`plot`.
        kind : {"auto", "graph", "matrix"}, default="auto"
            As in :meth:`plot`.
        n_copies : int, default=None
            Passed to :func:`local_tests` and :func:`missing_edges`.
        ax : matplotlib.axes.Axes, default=None
            Where to draw. None makes a new figure.
        node_groups : dict or Series, default=None
            As in :meth:`plot`.

        Returns
        -------
        MisfitDisplay
            The display.
        """
        record = record_of(test)
        judged, is_edge = judged_pairs(record)
        return cls(
            graph=to_networkx(record.problem.graph, record.sample),
            nodes=local_tests(test, n_copies=n_copies),
            pairs=missing_edges(test, top=200, n_copies=n_copies),
            level=record.settings.level,
            edges=judged[is_edge].reset_index(drop=True),
        ).plot(ax, pos=pos, kind=kind, node_groups=node_groups)

    def plot(
        self,
        ax: Any = None,
        *,
        pos: Any = None,
        kind: str = "auto",
        node_groups: Any = None,
    ) -> "MisfitDisplay":
        """Draw the display.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, default=None
            Where to draw. None makes a new figure.
        pos : dict, DataFrame or array-like of shape (n_features, 2), default=None
            Two coordinates for each node, by label or in the order of the columns.
            None lays the graph out.
        kind : {"auto", "graph", "matrix"}, default="auto"
            "auto" draws the graph if it has positions or at most 60 nodes, and its
            adjacency matrix otherwise, in an order that shows its blocks.
        node_groups : dict or Series, default=None
            Columns, each with a label such as its scale or its pathway. The labels
            colour the nodes.

        Returns
        -------
        self : object
            The display.
        """
        check_choice(kind, "kind", ("auto", "graph", "matrix"))
        labels, suspects, failing = list(self.graph), None, None
        if self.pairs is not None:
            marked = self.pairs[self.pairs["adjusted_pvalue"] <= self.level]
            suspects = ends_of(marked, labels)
        if self.nodes is not None:
            marked = self.nodes[self.nodes["adjusted_pvalue"] <= self.level]
            worst = marked.sort_values("statistic", ascending=False).index
            failing = np.array([labels.index(x) for x in worst], dtype=np.int64)
        if (table := self.edges) is None:
            table = pd.DataFrame(list(self.graph.edges()), columns=["source", "target"])
            edges = edge_table(ends_of(table, labels), [0.25] * len(table), "edge")
        else:
            weights = table["partial_correlation"]
            kinds = np.select(
                [weights.isna(), table["adjusted_pvalue"] <= self.level],
                ["edge", "present"],
                table.get("status", "undecided"),
            )
            edges = edge_table(ends_of(table, labels), weights, kinds)
        drawn = draw_graph(
            ax,
            labels,
            edges,
            kind=kind,
            points=read_positions(pos, labels),
            groups=read_groups(node_groups, labels),
            suspects=suspects,
            failing=failing,
            name_all=False,
        )
        self.edges_, self.ax_, self.figure_ = drawn.edges, drawn.ax, drawn.ax.figure
        self.suspect_pairs_, self.failing_nodes_ = drawn.suspects, drawn.failing
        return self
