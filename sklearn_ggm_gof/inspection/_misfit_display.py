"""Plot a graph with the nodes and the pairs at which it fails."""

from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from .._input.graph import to_networkx
from .._input.labels import Columns
from .._input.parameters import check_choice
from .._result.record import record_of
from .._support.types import Integers
from ._drawing import Drawing, Edges
from ._edges import ends_of
from ._layout import arcs
from ._network import judged_pairs
from ._style import YELLOW, ink
from ._tables import local_tests, missing_edges

_MAX_PAIRS = 200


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
            pairs=missing_edges(test, top=_MAX_PAIRS, n_copies=n_copies),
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
        columns = Columns(tuple(self.graph), True)
        suspects, failing = np.empty((0, 2), np.int64), np.empty(0, np.int64)
        if self.pairs is not None:
            marked = self.pairs[self.pairs["adjusted_pvalue"] <= self.level]
            suspects = ends_of(marked, columns.labels)
        if self.nodes is not None:
            marked = self.nodes[self.nodes["adjusted_pvalue"] <= self.level]
            worst = marked.sort_values("statistic", ascending=False).index
            failing = np.array([columns.labels.index(x) for x in worst], dtype=np.int64)
        drawing = Drawing(ax, columns, self._edges(columns), pos, node_groups, kind)
        self.edges_, self.ax_, self.figure_ = (
            drawing.edge_artist,
            drawing.ax,
            drawing.ax.figure,
        )
        self._mark(drawing, suspects, failing)
        self.suspect_pairs_.set_label(f"suspect pair ({len(suspects)})")
        self.failing_nodes_.set_label(f"failing node ({len(failing)})")
        handles: list[Any] = [] if self.pairs is None else [self.suspect_pairs_]
        if self.nodes is not None:
            handles.append(self.failing_nodes_)
        drawing.finish(handles, failing)
        return self

    def _edges(self, columns: Columns) -> Edges:
        if (table := self.edges) is None:
            ends = ends_of(
                pd.DataFrame(list(self.graph.edges()), columns=["source", "target"]),
                columns.labels,
            )
            return Edges(ends, np.ones(len(ends)) / 4, np.full(len(ends), "edge"))
        status = np.where(
            table["adjusted_pvalue"] <= self.level,
            "present",
            table.get("status", "undecided"),
        )
        return Edges.of(
            ends_of(table, columns.labels), table["partial_correlation"], status
        )

    def _mark(self, drawing: Drawing, suspects: Integers, failing: Integers) -> None:
        from matplotlib.collections import LineCollection

        ax, points, area = self.ax_, drawing.points, max(drawing.area, 25)
        spots: Any
        if points is None:
            area, spots = min(area, 300), np.tile(drawing.places[failing], (2, 1))
            self.suspect_pairs_ = ax.scatter(
                *drawing.cells(suspects), s=area, color=ink(), marker="x", lw=1
            )
        else:
            curves, spots = arcs(suspects, points), points[failing].T
            width = 1.5 if len(curves) < 20 else 0.6
            self.suspect_pairs_ = ax.add_collection(
                LineCollection(curves, colors=ink(), lw=width, linestyles="--")
            )
        colours = list(drawing.colours[failing]) if drawing.groups else YELLOW
        self.failing_nodes_ = ax.scatter(
            *spots, s=area, c=colours, marker="s", ec=ink(), zorder=4
        )
