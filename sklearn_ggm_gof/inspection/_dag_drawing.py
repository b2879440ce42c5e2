"""Draw a DAG in layers, with its coefficients and its failed claims."""

from collections.abc import Hashable
from functools import partial
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from .._support.types import Floats
from ._drawing import MAX_DRAWN_NODES
from ._page import picture_of
from ._style import BLUE, GREY, VERMILION, YELLOW, ink, literal

_MAX_MARKS, _MAX_FIGURES, _MAX_LETTERS = 6, 25, 28
_N_SWEEPS = 8
# The bends that a line may take to get around the nodes, the slightest first.
_BENDS = 0.0, *(sign * k / 16 for k in range(1, 25) for sign in (1, -1))
_ALONG = np.linspace(0.04, 0.96, 47)[:, None]
# In inches: a letter of a name, a box's margin and its height, and the room between
# layers and within one.
_LETTER, _MARGIN, _HEIGHT, _BETWEEN, _WITHIN = 0.085, 0.22, 0.3, 1.1, 0.6
_MIN_WIDTH, _LEGEND_HEIGHT = 6.4, 0.5


def dag_picture(
    dag: nx.DiGraph, paths: pd.DataFrame, failed: pd.DataFrame, level: float
) -> bytes | None:
    """Of a large DAG, show only the ends of the failed claims and their parents."""
    marks = list(dict.fromkeys(map(frozenset, zip(failed["source"], failed["target"]))))
    note = f", worst {_MAX_MARKS} of {len(marks)} pairs" * (len(marks) > _MAX_MARKS)
    marks, title = marks[:_MAX_MARKS], ""
    if len(dag) > MAX_DRAWN_NODES:
        ends = set[Hashable]().union(*marks)
        near = ends.union(*map(dag.predecessors, ends))
        dag = dag.subgraph(near if len(near) <= MAX_DRAWN_NODES else ends)
        title = "Only the nodes around the failed claims"
    if not len(dag):
        return None
    drawing = _Drawing(dag, marks)
    draw = partial(drawing.draw, paths, level, f"failed claim{note}", title)
    return picture_of(drawing.inches, draw)


def _layers(dag: nx.DiGraph) -> dict[Hashable, tuple[float, float]]:
    """Give each node its generation, and a place near its neighbours' mean."""
    layers = [sorted(own, key=str) for own in nx.topological_generations(dag)]
    places = {n: k - (len(own) - 1) / 2 for own in layers for k, n in enumerate(own)}

    def pull(node: Hashable) -> float:
        near = [places[other] for other in nx.all_neighbors(dag, node)]
        return round(float(np.mean(near or [places[node]])), 9)

    for own in (layers + layers[::-1]) * _N_SWEEPS:
        own.sort(key=pull)
        places |= {node: k - (len(own) - 1) / 2 for k, node in enumerate(own)}
    # A zigzag keeps layers of one node from lying on a line, where arcs would overlap.
    return {
        node: (
            depth,
            places[node] + (len(own) == 1 < len(layers) - 1) * (depth % 2 - 0.5),
        )
        for depth, own in enumerate(layers)
        for node in own
    }


class _Drawing:
    """The nodes' boxes, in inches. The layers run right or down, whichever fits."""

    def __init__(self, dag: nx.DiGraph, marks: list[frozenset[Hashable]]) -> None:
        self.dag, places = dag, _layers(dag)
        self.nodes = list(places)
        self.names = [_shortened(str(node)) for node in self.nodes]
        widths = _LETTER * np.array([*map(len, self.names)]) + _MARGIN
        self.halves = np.column_stack([widths, np.full(len(widths), _HEIGHT)]) / 2
        grid, widest = np.array([*places.values()], dtype=np.float64), widths.max()
        across = grid * [widest + _BETWEEN, -_HEIGHT - _WITHIN]
        down = grid[:, ::-1] * [widest + _WITHIN, -_HEIGHT - _BETWEEN]
        self.points = min(
            across, down, key=lambda own: np.max(np.ptp(own, axis=0) / [4, 3])
        )
        # The points of the lines and the places of the figures so far.
        self.lines, self.figures = self.points, self.points
        arcs = sorted((self.nodes.index(a), self.nodes.index(b)) for a, b in dag.edges)
        self.routes = {(i, j): self._route(i, j) for i, j in arcs}
        pairs = (sorted(map(self.nodes.index, pair)) for pair in marks)
        self.marks = [(i, j, self._route(i, j)[0]) for i, j in pairs]
        corners = np.vstack(
            [self.lines, self.points - self.halves, self.points + self.halves]
        )
        low, high = (
            corners.min(axis=0) - [0.3, _LEGEND_HEIGHT + 0.2],
            corners.max(axis=0) + 0.3,
        )
        spare = max(_MIN_WIDTH - high[0] + low[0], 0) / 2
        self.limits = (low[0] - spare, high[0] + spare), (low[1], high[1])
        self.inches = float(np.ptp(self.limits[0])), float(np.ptp(self.limits[1]))

    def draw(
        self,
        paths: pd.DataFrame,
        level: float,
        failure: str,
        title: str,
        figure: Any,
    ) -> None:
        from matplotlib.lines import Line2D

        figure.set_layout_engine("none")
        ax = figure.add_axes((0, 0, 1, 1), xlim=self.limits[0], ylim=self.limits[1])
        ax.set_axis_off()
        ax.text(0.5, 0.99, title, transform=ax.transAxes, ha="center", va="top")
        boxes = [self._box(ax, k, text) for k, text in enumerate(literal(self.names))]
        shown = self._arcs(ax, boxes, paths, level)
        for i, j, bend in self.marks:
            self._line(ax, boxes, i, j, bend, "-", color=YELLOW, lw=6, zorder=0)
            shown[failure] = {"color": ink(), "lw": 1.2, "ls": "--"}
            self._line(ax, boxes, i, j, bend, "-", **shown[failure])
        handles = [Line2D([], [], label=name, **style) for name, style in shown.items()]
        if handles:
            ax.legend(
                handles=handles, loc="lower center", ncols=5, frameon=False, fontsize=8
            )

    def _box(self, ax: Any, k: int, text: str) -> Any:
        from matplotlib.patches import Ellipse, FancyBboxPatch

        point, size = self.points[k], 2 * self.halves[k]
        style: Any = {"fc": "white", "ec": "#444444", "zorder": 3}
        box = (
            Ellipse(tuple(point), *size * 1.2, ls="--", **style)
            if self.dag.nodes[self.nodes[k]]["latent"]
            else FancyBboxPatch(
                tuple(point - size / 2),
                size[0],
                size[1],
                boxstyle="round,pad=0,rounding_size=0.05",
                **style,
            )
        )
        ax.text(
            *point, text, ha="center", va="center", fontsize=10, color="black", zorder=4
        )
        return ax.add_patch(box)

    def _arcs(
        self, ax: Any, boxes: list[Any], paths: pd.DataFrame, level: float
    ) -> dict[str, dict[str, Any]]:
        """Return the styles that were used, by their names."""
        shown, curves = {}, []
        for arc in paths.itertuples():
            if not self.dag.has_edge(arc.source, arc.target):
                continue
            name, style = _style(arc, level)
            shown[name], (i, j) = style, map(self.nodes.index, (arc.source, arc.target))
            width = 0.8 + 3 * min(abs(np.nan_to_num(arc.coefficient)), 1)
            head = f"-|>,head_length={6 + width},head_width={2.5 + width / 2}"
            bend, curve = self.routes[i, j]
            self._line(ax, boxes, i, j, bend, head, lw=width, **style)
            if arc.pvalue <= level:
                curves.append((arc.coefficient, curve))
        for value, curve in curves * (len(curves) <= _MAX_FIGURES):
            self._figure(ax, value, curve)
        return dict(sorted(shown.items(), reverse=True))

    def _route(self, i: int, j: int) -> tuple[float, Floats]:
        """Return the bend that best avoids other nodes and lines, and its points."""
        start, end = self.points[i], self.points[j]
        normal, others = (
            (end - start)[::-1] * [1, -1],
            np.delete(range(len(self.nodes)), [i, j]),
        )
        curves, costs = [], []
        for bend in _BENDS:
            curve = start + _ALONG * (end - start + 2 * (1 - _ALONG) * bend * normal)
            gaps = np.abs(curve[:, None] - self.points[others]) - self.halves[others]
            is_covered = (gaps.max(axis=2) < 0.1).any(axis=1)
            is_hidden = gaps.max(axis=2) < 0
            is_shared = (
                np.abs(curve[8:-8, None] - self.lines).max(axis=2).min(axis=1) < 0.07
            )
            curves.append(curve)
            cost = 200 * is_hidden.any() + 10 * is_covered.sum() + 2 * is_shared.sum()
            costs.append(cost + 30 * abs(bend))
        best = int(np.argmin(costs))
        self.lines = np.vstack([self.lines, curves[best]])
        return _BENDS[best], curves[best]

    def _line(
        self,
        ax: Any,
        boxes: list[Any],
        i: int,
        j: int,
        bend: float,
        head: str,
        **style: Any,
    ) -> None:
        from matplotlib.patches import FancyArrowPatch

        ends: Any = map(tuple, self.points[[i, j]])
        ax.add_patch(
            FancyArrowPatch(
                *ends,
                arrowstyle=head,
                connectionstyle=f"arc3,rad={bend}",
                patchA=boxes[i],
                patchB=boxes[j],
                joinstyle="miter",
                capstyle="butt",
                **style,
            )
        )

    def _figure(self, ax: Any, value: float, curve: Floats) -> None:
        """Write a coefficient near its arc's middle, where it covers least."""
        spots = curve[12:-12]
        crowd = (np.abs(spots[:, None] - self.lines).max(axis=2) < 0.15).sum(axis=1)
        clashes = (np.abs(spots[:, None] - self.figures) < [0.42, 0.22]).all(axis=2)
        gaps = np.abs(spots[:, None] - self.points) - self.halves
        crowd += 50 * (gaps < [0.4, 0.25]).all(axis=2).any(axis=1)  # the arrowheads
        offsets = np.abs(np.linspace(-3, 3, len(spots)))
        spot = spots[np.argmin(100 * clashes.sum(axis=1) + crowd + offsets)]
        self.figures = np.vstack([self.figures, spot])
        box = {"fc": "white", "ec": "none", "pad": 1}
        ax.text(
            *spot,
            f"{value:.2f}",
            ha="center",
            va="center",
            fontsize=8,
            color="black",
            bbox=box,
        )


def _style(arc: Any, level: float) -> tuple[str, dict[str, Any]]:
    if np.isnan(arc.coefficient):
        return "not estimated", {"color": "#CCCCCC"}
    if arc.pvalue > level:
        return "not significant", {"color": GREY}
    if not arc.has_sign:
        return "nominal cause", {"color": "#009E73"}
    if arc.coefficient > 0:
        return "positive", {"color": BLUE}
    return "negative", {"color": VERMILION}


def _shortened(name: str) -> str:
    """Keep both ends, since long names often share their start."""
    half = _MAX_LETTERS // 2 - 1
    return name if len(name) <= _MAX_LETTERS else f"{name[:half]}…{name[-half:]}"
