"""Plot a graph with the nodes and the pairs at which it fails."""

from collections.abc import Callable
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._input.graph import to_networkx
from .._input.labels import Columns
from .._input.parameters import check_choice
from .._result.record import record_of
from .._support.types import Floats, Integers
from ._edges import edge_table
from ._layout import arcs, lay_out, read_positions
from ._style import BLUE, GREY, VERMILION, YELLOW, get_axes, literal
from ._tables import local_tests, missing_edges

_MAX_DRAWN_NODES = 60
_MAX_LABELS = 30
_MAX_PAIRS = 200
_EDGE_STYLES = {
    "positive": (BLUE, "-"),
    "negative": (VERMILION, "-"),
    "not needed": (GREY, ":"),
    "edge": (GREY, "-"),
}


class _Edges(NamedTuple):
    ends: Integers
    strengths: Floats
    kinds: NDArray[np.str_]


class MisfitDisplay:
    """A graph with its failing nodes and its suspect pairs.

    Edges are blue for a positive partial correlation and red for a negative one, and
    wider the stronger it is. Those that the data does not need are dotted. Failing
    nodes are squares, and suspect pairs are dashed arcs or crosses. Make one with
    :meth:`from_estimator`.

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
        The result of :func:`edge_tests`. None draws all edges alike.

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

        Returns
        -------
        MisfitDisplay
            The display.
        """
        record = record_of(test)
        return cls(
            graph=to_networkx(record.problem.graph, record.columns),
            nodes=local_tests(test, n_copies=n_copies),
            pairs=missing_edges(test, top=_MAX_PAIRS, n_copies=n_copies),
            level=record.settings.level,
            edges=edge_table(record),
        ).plot(ax, pos=pos, kind=kind)

    def plot(
        self, ax: Any = None, *, pos: Any = None, kind: str = "auto"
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
            adjacency matrix otherwise.

        Returns
        -------
        self : object
            The display.
        """
        check_choice(kind, "kind", ("auto", "graph", "matrix"))
        columns = Columns(tuple(self.graph), True)
        place = {label: position for position, label in enumerate(columns.labels)}

        def positions(pairs: Any) -> Integers:
            listed = [[place[a], place[b]] for a, b in pairs]
            return np.array(listed, dtype=np.int64).reshape(-1, 2)

        suspects, failing = positions([]), np.empty(0, dtype=np.int64)
        if self.pairs is not None:
            marked = self.pairs[self.pairs["adjusted_pvalue"] <= self.level]
            suspects = positions(zip(marked["source"], marked["target"]))
        if self.nodes is not None:
            marked = self.nodes[self.nodes["adjusted_pvalue"] <= self.level]
            worst = marked.sort_values("statistic", ascending=False).index
            failing = np.array([place[label] for label in worst], dtype=np.int64)
        edges = self._edges(positions)

        too_large = pos is None and columns.size > _MAX_DRAWN_NODES
        points = None
        if kind == "graph" or (kind == "auto" and not too_large):
            points = (
                lay_out(columns.size, edges.ends, edges.strengths)
                if pos is None
                else read_positions(pos, columns)
            )
        self.ax_ = ax = get_axes(ax, figsize=(6.4, 6.4))
        self.figure_ = ax.figure
        if points is None:
            self._draw_matrix(columns, edges, suspects, failing)
        else:
            self._draw_graph(columns, edges, suspects, failing, points)
        self.suspect_pairs_.set_label(f"suspect pair ({len(suspects)})")
        self.failing_nodes_.set_label(f"failing node ({len(failing)})")
        self._draw_legend(edges, as_lines=points is not None)
        return self

    def _edges(self, positions: Callable[[Any], Integers]) -> _Edges:
        if self.edges is None:
            ends = positions(self.graph.edges())
            return _Edges(ends, np.ones(len(ends)) / 4, np.full(len(ends), "edge"))
        table = self.edges[::-1]  # the surest are drawn last
        correlations = table["partial_correlation"].fillna(0).to_numpy()
        kinds = np.where(correlations > 0, "positive", "negative")
        kinds = np.where(table["adjusted_pvalue"] > self.level, "not needed", kinds)
        kinds = np.where(table["partial_correlation"].isna(), "edge", kinds)
        ends = positions(zip(table["source"], table["target"]))
        return _Edges(ends, np.abs(correlations), kinds)

    def _draw_legend(self, edges: _Edges, as_lines: bool) -> None:
        from matplotlib.lines import Line2D

        handles = []
        for kind, (colour, line) in _EDGE_STYLES.items():
            if count := (edges.kinds == kind).sum():
                style: Any = (
                    {"ls": line, "lw": 2} if as_lines else {"ls": "", "marker": "s"}
                )
                label = f"{kind} ({count})"
                handles.append(Line2D([], [], color=colour, label=label, **style))
        handles += [self.suspect_pairs_] * (self.pairs is not None)
        handles += [self.failing_nodes_] * (self.nodes is not None)
        legend = self.ax_.legend(
            handles=handles,
            loc="lower center",
            bbox_to_anchor=(0.5, 1),
            ncols=3,
            frameon=False,
        )
        for handle in legend.legend_handles:
            if hasattr(handle, "set_sizes"):
                handle.set_sizes([40])

    def _draw_graph(
        self,
        columns: Columns,
        edges: _Edges,
        suspects: Any,
        failing: Any,
        points: Floats,
    ) -> None:
        from matplotlib.collections import LineCollection

        ax, area = self.ax_, float(np.clip(3000 / columns.size, 8, 160))
        styles = [_EDGE_STYLES[kind] for kind in edges.kinds] or [(GREY, "-")]
        widths = np.maximum(
            np.sqrt(area) / 2 * edges.strengths, 0.7 if area > 20 else 0.3
        )
        colours, lines = map(list, zip(*styles))
        self.edges_ = ax.add_collection(
            LineCollection(
                list(points[edges.ends]),
                colors=colours,
                linestyles=lines,
                linewidths=widths if len(widths) else 1,
            )
        )
        curves = arcs(suspects, points)
        self.suspect_pairs_ = ax.add_collection(
            LineCollection(
                curves, colors="k", lw=1.5 if len(curves) < 20 else 0.6, linestyles="--"
            )
        )
        ax.scatter(
            *np.delete(points, failing, axis=0).T, s=area, c="w", ec="0.3", zorder=3
        )
        self.failing_nodes_ = ax.scatter(
            *points[failing].T, s=max(area, 25), c=YELLOW, marker="s", ec="k", zorder=4
        )
        labelled = (
            range(columns.size) if columns.size <= _MAX_DRAWN_NODES else failing[:10]
        )
        for node, name in zip(labelled, literal(columns.labels, labelled)):
            ax.annotate(
                name,
                points[node],
                xytext=(0, 2 + max(area, 25) ** 0.5 / 2),
                textcoords="offset points",
                ha="center",
                va="bottom",
                fontsize=9 if columns.size <= _MAX_LABELS else 7,
                bbox={"fc": "white", "ec": "none", "alpha": 0.7, "pad": 0.5},
                zorder=5,
            )
        ax.margins(0.1)
        ax.set_axis_off()

    def _draw_matrix(
        self, columns: Columns, edges: _Edges, suspects: Any, failing: Any
    ) -> None:
        ax, size = self.ax_, columns.size
        area = max((250 / size) ** 2, 1.0)
        cells, suspects = (np.vstack([p, p[:, ::-1]]) for p in (edges.ends, suspects))
        colours = [_EDGE_STYLES[kind][0] for kind in edges.kinds] * 2
        self.edges_ = ax.scatter(*cells.T, s=area, c=colours, marker="s", lw=0)
        mark = float(np.clip(area, 30, 300))
        self.suspect_pairs_ = ax.scatter(*suspects.T, s=mark, c="k", marker="x", lw=1)
        self.failing_nodes_ = ax.scatter(
            failing, failing, s=mark, color=YELLOW, marker="s", ec="k"
        )
        ticks = list(range(size))
        if size > _MAX_LABELS:
            # The worst nodes get their names first, where there is room.
            ticks = []
            for node in [*failing, *range(0, size, max(size // 10, 1))]:
                if all(abs(node - tick) >= size / _MAX_LABELS for tick in ticks):
                    ticks.append(node)
        names = literal(columns.labels, ticks)
        ax.set_xticks(ticks, names, rotation=90, fontsize=8)
        ax.set_yticks(ticks, names, fontsize=8)
        ax.set(xlim=(-0.5, size - 0.5), ylim=(size - 0.5, -0.5), aspect="equal")
