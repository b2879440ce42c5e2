"""Draw weighted edges and coloured nodes, as a graph or as a matrix."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._input.labels import Columns, locate
from .._support.types import Floats, Integers
from ._edges import ends_of
from ._labels import place_labels
from ._layout import block_order, lay_out, read_positions
from ._style import BLUE, GREY, GROUP_COLOURS, VERMILION, get_axes, ink, literal

MAX_DRAWN_NODES = 60
_MAX_TICKS = 40
EDGE_STYLES = {
    "positive": (BLUE, "-"),
    "negative": (VERMILION, "-"),
    "positive, lag > 1": (BLUE, "--"),
    "negative, lag > 1": (VERMILION, "--"),
    "no sign": (GREY, "-"),
    "undecided": (GREY, ":"),
    "negligible": ("#CCCCCC", "-."),
    "edge": (GREY, "-"),
}
# The weights that a scale may show.
_STEPS = 0.02, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.8
# The opacity of an edge that is only an estimate, and the least of a present one.
FAINT, _SOLID, _SOLID_CELL = 0.3, 0.65, 0.5


class Edges(NamedTuple):
    """Each edge's ends, the size of its correlation and its kind."""

    ends: Integers
    strengths: Floats
    kinds: NDArray[np.str_]

    @classmethod
    def of(cls, ends: Integers, correlations: Any, status: Any) -> "Edges":
        values = np.asarray(correlations, dtype=np.float64)
        kinds = np.where(
            status == "present", np.where(values > 0, "positive", "negative"), status
        )
        kinds = np.where(np.isnan(values), "edge", kinds)
        strengths = np.abs(np.nan_to_num(values))
        order = np.argsort(strengths, kind="stable")  # the strongest are drawn last
        return cls(ends[order], strengths[order], kinds[order])


def signed_edges(pairs: pd.DataFrame, weight: str, columns: Columns) -> Edges:
    ends = ends_of(pairs, columns.labels)
    return Edges.of(ends, pairs[weight], np.full(len(ends), "present"))


class Drawing:
    """A picture of some edges. It has ``points`` unless it is a matrix.

    Add any marks, and then `finish` it. Pictures with the same ``darkest`` strength
    share their shades. The ``faint`` edges lie beneath the others.
    """

    def __init__(
        self,
        ax: Any,
        columns: Columns,
        edges: Edges,
        pos: Any,
        node_groups: Any,
        kind: str,
        darkest: float = 0.0,
        faint: Edges | None = None,
    ) -> None:
        self.darkest = max(darkest, edges.strengths.max(initial=0), 1e-9)
        self.note = ""  # what the picture leaves out
        self.columns, self.edges, size = columns, edges, columns.size
        self.codes, self.groups = _read_groups(node_groups, columns)
        self.points = None if pos is None else read_positions(pos, columns)
        both: Any = edges
        if faint is not None:
            both = [np.concatenate(parts) for parts in zip(edges, faint)]
        self.faint, self.is_named = faint, size <= MAX_DRAWN_NODES or faint is not None
        if kind == "matrix" or (
            kind == "auto" and pos is None and size > MAX_DRAWN_NODES
        ):
            self.points = None
            self.places = np.argsort(block_order(size, both[0], both[1], self.codes))
        elif pos is None:
            # Among many nodes, the faint edges would pull all into one ball.
            self.points = lay_out(
                size, *(both if size <= MAX_DRAWN_NODES else edges)[:2]
            )
        inches = 9.6 if self.is_named and size > MAX_DRAWN_NODES else 6.4
        self.ax = get_axes(ax, figsize=(inches, inches + 0.4))
        self.palette = _palette(len(self.groups))
        self.colours = np.array([*self.palette, "#FFFFFF"])[self.codes]
        is_short = max(len(str(label)) for label in columns.labels) <= 3
        self.area = float(np.clip(3000 / size, 8, 160))
        if is_short and size <= MAX_DRAWN_NODES:  # the names go inside
            self.area = 430.0 if size <= 30 else 250.0
        draw = self._cells if self.points is None else self._lines
        self.faint_artist = None if faint is None else draw(faint, FAINT)
        self.edge_artist = draw(edges, None)

    def _opacity(self, strengths: Any) -> Any:
        if self.faint is not None and self.points is None:
            return np.minimum(_SOLID_CELL + 0.55 * strengths / self.darkest, 1)
        least = 0.25 if self.faint is None else _SOLID
        return np.minimum(least + 1.1 * strengths / self.darkest, 1)

    def _width(self, strengths: Any) -> Any:
        full = 11 if self.columns.size <= MAX_DRAWN_NODES else self.area**0.5
        return np.maximum(full * strengths, full / 14)

    def _edge_colours(self, edges: Edges, opacity: float | None) -> Floats:
        from matplotlib.colors import to_rgba_array

        colours = to_rgba_array([EDGE_STYLES[kind][0] for kind in edges.kinds])
        signed = np.isin(edges.kinds, ["positive", "negative"])
        colours[signed, 3] = opacity or self._opacity(edges.strengths[signed])
        return colours

    def _lines(self, edges: Edges, opacity: float | None) -> Any:
        from matplotlib.collections import LineCollection

        assert self.points is not None
        lines = LineCollection(
            list(self.points[edges.ends]),
            colors=self._edge_colours(edges, opacity),
            linestyles=[EDGE_STYLES[kind][1] for kind in edges.kinds] or "-",
            linewidths=self._width(edges.strengths) if len(edges.ends) else 1,
        )
        return self.ax.add_collection(lines)

    def _cells(self, edges: Edges, opacity: float | None) -> Any:
        self.area = max((290 / self.columns.size) ** 2, 1.0)
        colours = np.vstack([self._edge_colours(edges, opacity)] * 2)
        areas = np.tile(self._cell_areas(edges.strengths), 2)
        return self.ax.scatter(
            *self.cells(edges.ends), s=areas, c=colours, marker="s", lw=0
        )

    def _cell_areas(self, strengths: Floats) -> Floats:
        """Where paleness marks an estimate, a large cell's area shows its weight."""
        if self.faint is None or self.columns.size > MAX_DRAWN_NODES:
            return np.full(len(strengths), self.area)
        return self.area * np.maximum(strengths / self._largest, 0.03)

    @property
    def _largest(self) -> float:
        faint: Any = [] if self.faint is None else self.faint.strengths
        return float(np.max(faint, initial=self.darkest))

    def cells(self, pairs: Integers) -> Any:
        """Return the columns and the rows of some pairs, on both sides of a matrix."""
        return self.places[np.vstack([pairs, pairs[:, ::-1]])].T

    def finish(self, handles: list[Any], marked: Integers) -> tuple[Any, list[Any]]:
        """Add the legend. Add and return the unmarked nodes, and the names.

        Where only some nodes can be named, the marked ones come first.
        """
        ax, size = self.ax, self.columns.size
        self._legend(handles)
        plain = np.setdiff1d(np.arange(size), marked)
        if self.points is None:
            spots, colours = self.places[plain], self.colours[plain]
            colours = np.where(self.codes[plain] < 0, "#DDDDDD", colours)
            area = max(self.area, 20 * bool(self.groups))
            nodes = ax.scatter(spots, spots, s=area, c=list(colours), marker="s", lw=0)
            return nodes, self._ticks(marked)
        nodes = ax.scatter(
            *self.points[plain].T,
            s=self.area,
            c=list(self.colours[plain]),
            ec="0.25",
            lw=0.8,
            zorder=3,
        )
        ax.margins(0.06 if self.area > 200 else 0.14)
        ax.set_axis_off()
        named = list(range(size) if self.is_named else marked[:10])
        names = dict(zip(named, literal(self.columns.labels, named)))
        radius = max(self.area, 25) ** 0.5 / 2
        return nodes, place_labels(
            ax, names, self.points, radius, self.points[self.edges.ends]
        )

    def _ticks(self, marked: Integers) -> list[Any]:
        ax, size = self.ax, self.columns.size
        named: list[int] = []
        is_free = np.ones(size, dtype=bool)
        for node in [*marked, *np.argsort(self.places)]:
            if is_free[node]:
                named.append(node)
                is_free &= np.abs(self.places - self.places[node]) >= size / _MAX_TICKS
        names = literal(self.columns.labels, named)
        ax.set_xticks(self.places[named], names, rotation=90, fontsize=7)
        ax.set_yticks(self.places[named], names, fontsize=7)
        ax.set(xlim=(-0.5, size - 0.5), ylim=(size - 0.5, -0.5), aspect="equal")
        return ax.get_yticklabels()

    def _sample(self, strength: float, colour: Any, opacity: float, label: str) -> Any:
        from matplotlib.lines import Line2D

        style: Any = {"ls": "", "marker": "s", "ms": 9, "mew": 0}
        if self.points is not None:
            style = {"lw": self._width(strength), "solid_capstyle": "butt"}
        return Line2D([], [], color=colour, alpha=opacity, label=label, **style)

    def _scale(self) -> None:
        """Show what three weights look like, below the picture."""
        from matplotlib.legend import Legend

        if not (steps := [step for step in _STEPS if step <= self._largest]):
            return
        shown = sorted(
            {
                steps[-1],
                *(min(steps, key=lambda x: abs(x - steps[-1] / k)) for k in (2, 5)),
            }
        )
        samples = [self._sample(x, ink(), self._opacity(x), f"{x:g}") for x in shown]
        if np.ptp(areas := self._cell_areas(np.array(shown))) and self.points is None:
            for sample, area in zip(samples, areas):
                sample.set_markersize(area**0.5)
        place: Any = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "ncols": 3}
        if self.points is None:  # the names are there
            place = {"loc": "upper left", "bbox_to_anchor": (1, 1)}
            place["labelspacing"] = max(areas.max() ** 0.5 / 9, 0.5)
        legend = Legend(
            self.ax,
            samples,
            [sample.get_label() for sample in samples],
            title="partial correlation",
            frameon=False,
            fontsize=9,
            title_fontsize=9,
            **place,
        )
        self.ax.add_artist(legend).set_clip_on(False)

    def _legend(self, others: list[Any]) -> None:
        from matplotlib.lines import Line2D

        handles = []
        for kind, (colour, line) in EDGE_STYLES.items():
            if count := (self.edges.kinds == kind).sum():
                style: Any = (
                    {"ls": "", "marker": "s"}
                    if self.points is None
                    else {"ls": line, "lw": 2}
                )
                handles.append(
                    Line2D([], [], color=colour, label=f"{kind} ({count})", **style)
                )
        for kind in "positive", "negative":
            if self.faint is not None and (count := (self.faint.kinds == kind).sum()):
                label = f"{kind}, only estimated ({count})"
                handles.append(self._sample(0.2, EDGE_STYLES[kind][0], FAINT, label))
        handles += others
        for name, colour in zip(literal(self.groups), self.palette):
            handles.append(
                Line2D(
                    [], [], ls="", marker="o", ms=9, mfc=colour, mec="0.25", label=name
                )
            )
        self._scale()
        if not handles:
            return
        legend = self.ax.legend(
            handles=handles,
            title=self.note,
            title_fontsize=9,
            loc="lower center",
            bbox_to_anchor=(0.5, 1),
            ncols=3 if self.faint is None or len(handles) > 4 else 2,
            frameon=False,
            fontsize=9,
        )
        for handle in legend.legend_handles:
            if hasattr(handle, "set_sizes"):
                handle.set_sizes([40])


def _read_groups(node_groups: Any, columns: Columns) -> tuple[Integers, list[Any]]:
    """Return each column's place among the groups' labels, or -1, and those labels."""
    codes = np.full(columns.size, -1)
    if node_groups is None:
        return codes, []
    if not isinstance(node_groups, Mapping | pd.Series) or any(
        isinstance(label, list | set | np.ndarray | pd.Index)
        for _, label in node_groups.items()
    ):
        raise ValueError(
            "node_groups must map each column to one label, as in "
            '{"sleep": "body", "worry": "mind"}.'
        )
    given = dict(node_groups.items())
    places = locate(list(given), columns, "node_groups")
    codes[places], labels = pd.Series(list(given.values()), dtype=object).factorize()
    return codes, list(labels)


def _palette(count: int) -> list[str]:
    from matplotlib.colors import hsv_to_rgb, to_hex

    if count <= len(GROUP_COLOURS):
        return list(GROUP_COLOURS[:count])
    shades = [(k / count, 0.35 + 0.3 * (k % 2), 0.95) for k in range(count)]
    return [to_hex(tuple(colour)) for colour in hsv_to_rgb(shades)]
