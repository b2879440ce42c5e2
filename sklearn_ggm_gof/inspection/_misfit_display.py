"""Plot a graph with the nodes and the pairs at which it fails."""

from collections.abc import Mapping
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from .._gof_test import GoFTest
from .._input.labels import Columns, locate
from .._input.parameters import check_choice
from .._support.messages import listing
from .._support.types import Floats
from ._fitted import last_step
from ._style import BLUE, GREY, SKY, VERMILION, get_axes, literal
from ._tables import local_tests, missing_edges

_MAX_DRAWN_NODES = 60
_MAX_LABELS = 30
_MAX_PAIRS = 200


class MisfitDisplay:
    """A graph with its failing nodes and its suspect pairs.

    Failing nodes are squares, and suspect pairs are dashed lines or crosses, so
    the picture does not rest on colour. Make one with :meth:`from_estimator`.

    Parameters
    ----------
    graph : networkx.Graph
        The graph that was tested.
    nodes : DataFrame
        The result of :func:`local_tests`.
    pairs : DataFrame
        The result of :func:`missing_edges`.
    level : float, default=0.05
        A node or a pair is marked if its adjusted p-value is at most this.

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

    def __init__(
        self,
        *,
        graph: nx.Graph,
        nodes: pd.DataFrame,
        pairs: pd.DataFrame,
        level: float = 0.05,
    ) -> None:
        self.graph = graph
        self.nodes = nodes
        self.pairs = pairs
        self.level = level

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
        test : GoFTest or Pipeline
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
        fitted = last_step(test, GoFTest)
        return cls(
            graph=fitted.graph_,
            nodes=local_tests(fitted, n_copies=n_copies),
            pairs=missing_edges(fitted, top=_MAX_PAIRS, n_copies=n_copies),
            level=fitted._record.settings.level,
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

        def positions(pairs: Any) -> Any:
            return np.array([[place[a], place[b]] for a, b in pairs], int).reshape(
                -1, 2
            )

        suspects = self.pairs[self.pairs["adjusted_pvalue"] <= self.level]
        suspects = positions(zip(suspects["source"], suspects["target"]))
        failing = self.nodes[self.nodes["adjusted_pvalue"] <= self.level]
        failing = failing.sort_values("statistic", ascending=False).index
        failing = np.array([place[label] for label in failing], dtype=int)
        edges = positions(self.graph.edges())

        too_large = pos is None and columns.size > _MAX_DRAWN_NODES
        as_matrix = kind == "matrix" or (kind == "auto" and too_large)
        points = None if as_matrix else self._points(pos, columns)
        self.ax_ = ax = get_axes(ax, figsize=(6.4, 6.4))
        self.figure_ = ax.figure
        if points is None:
            self._draw_matrix(columns, edges, suspects, failing)
        else:
            self._draw_graph(columns, edges, suspects, failing, points)
        self.edges_.set_label("edge")
        self.suspect_pairs_.set_label(f"suspect pair ({len(suspects)})")
        self.failing_nodes_.set_label(f"failing node ({len(failing)})")
        legend = ax.legend(
            loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False
        )
        for handle in legend.legend_handles:
            if hasattr(handle, "set_sizes"):
                handle.set_sizes([40])
        return self

    def _points(self, pos: Any, columns: Columns) -> Floats:
        if pos is None:
            # Layouts by distance need every node to be reachable.
            lengths = nx.floyd_warshall_numpy(self.graph, weight=None)
            lengths[np.isinf(lengths)] = lengths[np.isfinite(lengths)].max() / 2 + 2
            distances = dict(enumerate(dict(enumerate(row)) for row in lengths))
            layout = nx.kamada_kawai_layout(nx.empty_graph(columns.size), distances)
            return np.array([layout[node] for node in range(columns.size)])
        if isinstance(pos, pd.DataFrame):
            pos = dict(zip(pos.index, pos.to_numpy()))
        if isinstance(pos, Mapping):
            if not all(label in pos for label in columns.labels):
                found = locate(list(pos), columns, "pos")
                pos = dict(zip(columns.at(found), pos.values()))
            absent = [label for label in columns.labels if label not in pos]
            if absent:
                raise ValueError(f"pos has no position for {listing(absent)}. Add one.")
            pos = [pos[label] for label in columns.labels]
        points = np.asarray(pos, dtype=np.float64)
        if points.shape != (columns.size, 2) or not np.isfinite(points).all():
            raise ValueError(
                f"pos must give two finite coordinates for each of the {columns.size} "
                f"nodes, got shape {points.shape}."
            )
        return points

    def _draw_graph(
        self, columns: Columns, edges: Any, suspects: Any, failing: Any, points: Floats
    ) -> None:
        from matplotlib.collections import LineCollection

        ax, area = self.ax_, float(np.clip(3000 / columns.size, 8, 160))
        self.edges_ = ax.add_collection(
            LineCollection(points[edges], colors=GREY, lw=1.0 if area > 20 else 0.4)
        )
        self.suspect_pairs_ = ax.add_collection(
            LineCollection(points[suspects], colors=VERMILION, lw=2, linestyles="--")
        )
        ax.scatter(*np.delete(points, failing, axis=0).T, s=area, color=SKY, zorder=3)
        self.failing_nodes_ = ax.scatter(
            *points[failing].T,
            s=max(area, 25),
            c=VERMILION,
            marker="s",
            ec="k",
            zorder=4,
        )
        labelled = (
            range(columns.size) if columns.size <= _MAX_DRAWN_NODES else failing[:10]
        )
        for node in labelled:
            ax.annotate(
                literal(columns.labels[node]),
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
        self, columns: Columns, edges: Any, suspects: Any, failing: Any
    ) -> None:
        ax, size = self.ax_, columns.size
        area = max((250 / size) ** 2, 1.0)
        edges, suspects = (np.vstack([p, p[:, ::-1]]) for p in (edges, suspects))
        self.edges_ = ax.scatter(*edges.T, s=area, color=BLUE, marker="s", lw=0)
        mark = float(np.clip(area, 30, 300))
        self.suspect_pairs_ = ax.scatter(*suspects.T, s=mark, c=VERMILION, marker="x")
        self.failing_nodes_ = ax.scatter(
            failing, failing, s=mark, color=VERMILION, marker="s", ec="k"
        )
        ticks = list(range(size))
        if size > _MAX_LABELS:
            # The worst nodes get their names first, where there is room.
            ticks = []
            for node in [*failing, *range(0, size, max(size // 10, 1))]:
                if all(abs(node - tick) >= size / _MAX_LABELS for tick in ticks):
                    ticks.append(node)
        names = [literal(label) for label in columns.at(ticks)]
        ax.set_xticks(ticks, names, rotation=90, fontsize=8)
        ax.set_yticks(ticks, names, fontsize=8)
        ax.set(xlim=(-0.5, size - 0.5), ylim=(size - 0.5, -0.5), aspect="equal")
