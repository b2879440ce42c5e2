"""Draw weighted edges and coloured nodes, as a graph or as a matrix."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from .._support.types import Floats, Integers
from .edges import (
    ENDS,
    colours,
    curve,
    draw_edges,
    edge_table,
    kind_samples,
    route,
    sample,
)
from .labels import name_nodes
from .layout import block_order, circle, lay_out
from .style import GROUP_COLOURS, MAX_DRAWN_NODES, YELLOW, get_axes, literal


def draw_graph(
    ax: Any,
    labels: Sequence[Any],
    edges: pd.DataFrame,
    *,
    kind: str = "graph",
    points: Any = None,
    groups: Any = None,
    suspects: Integers | None = None,
    marked: str = "suspect pair",
    failing: Integers | None = None,
    palest: float = 0.25,
    name_all: bool = True,
    handles: Sequence[Any] = (),
    note: str = "",
) -> Bunch:
    """Draw a table of edges, and return the axes, the nodes' points and the artists.

    ``kind`` is "graph", "matrix", "temporal" for arrows, or "auto". ``groups`` is a
    Categorical that colours the nodes. The ``suspects`` are pairs, which the legend
    calls ``marked``. The ``failing`` are nodes, the worst first. Unless ``name_all``, a
    large graph names only those. ``palest`` is the opacity of the weakest edges that
    fade. The legend takes further ``handles``, and a ``note`` as its title.
    """
    size, is_large = len(labels), len(labels) > MAX_DRAWN_NODES
    is_matrix = kind == "matrix" or (kind == "auto" and points is None and is_large)
    ax = get_axes(ax, (9.6, 10) if is_large and name_all else (6.4, 6.8))
    # Without Matplotlib, the line above has said how to install it.
    from matplotlib import colormaps, rcParams
    from matplotlib.collections import LineCollection
    from matplotlib.colors import to_hex

    groups = pd.Categorical([None] * size) if groups is None else groups
    pairs = np.empty((0, 2), np.int64) if suspects is None else suspects
    worst = np.empty(0, np.int64) if failing is None else failing
    is_faint = (edges["opacity"] < 1).to_numpy()
    ends, strengths = edges[ENDS].to_numpy(), edges["strength"].to_numpy()
    largest, ink = strengths.max(initial=1e-9), rcParams["text.color"]
    if is_matrix:
        area = max((290 / size) ** 2, 1)
    elif not is_large and max(len(str(label)) for label in labels) <= 3:
        area = 430 if size <= 30 else 250  # the names go inside
    else:
        area = np.clip(3000 / size, 8, 160)

    def sized(edges: pd.DataFrame) -> pd.DataFrame:
        """Add the width of each line or cell, and let weak edges fade."""
        strengths = edges["strength"].to_numpy()
        if is_matrix:  # the cells of a large one are too small to differ in area
            widths = np.sqrt(
                area * np.clip(strengths / largest, max(is_large, 0.03), 1)
            )
        else:
            widths = (area**0.5 if is_large else 11) * np.maximum(strengths, 1 / 14)
        fading = np.interp(
            strengths, [0, 0.7 * largest if is_matrix else 0.25], [palest, 1]
        )
        opacities = np.where(edges["opacity"].isna(), fading, edges["opacity"])
        return edges.assign(width=widths, opacity=opacities)

    edges, drawn = sized(edges), Bunch(ax=ax, faint=None, points=None)
    tiers = edges[is_faint], edges[~is_faint]
    if is_matrix:
        places = np.argsort(block_order(ends, strengths, groups.codes.astype(int)))
        points = np.column_stack([places, places])
        drawn.faint, drawn.edges = (
            ax.scatter(
                *_cells(places, tier[ENDS].to_numpy()),
                s=np.tile(tier["width"] ** 2, 2),
                c=np.tile(colours(tier), (2, 1)),
                marker="s",
                lw=0,
            )
            for tier in tiers
        )
        drawn.suspects = ax.scatter(
            *_cells(places, pairs), s=np.clip(area, 25, 300), c=ink, marker="x", lw=1
        )
    elif kind == "temporal":
        if points is None:  # a circle leaves room for loops, and for arrows both ways
            points = circle(size)
        drawn.edges, lines = _draw_arrows(ax, points, edges, area)
    else:
        if points is None:
            # Among many nodes, the faint edges would pull all into one ball.
            pulls = ~(is_faint & is_large)
            points = lay_out(size, ends[pulls], strengths[pulls])
        drawn.faint, drawn.edges = (draw_edges(ax, points, tier) for tier in tiers)
        lines = curve(*points[ends[~is_faint]].swapaxes(0, 1)[:, :, None])
        span = _span(points)
        arcs = route(points / span, 0.05, pairs, 0.375)[1] * span
        width = 1.5 if len(arcs) < 20 else 0.6
        drawn.suspects = ax.add_collection(
            LineCollection(list(arcs), colors=ink, lw=width, linestyles="--")
        )

    palette = list(GROUP_COLOURS)
    if (n_groups := len(groups.categories)) > len(palette):
        hues = colormaps["hsv"](np.arange(n_groups) / n_groups)
        palette = [
            to_hex(0.55 + 0.4 * h - 0.2 * (k % 2)) for k, h in enumerate(hues[:, :3])
        ]
    fills = np.array([*palette, "#DDDDDD" if is_matrix else "#FFFFFF"])[groups.codes]
    plain = np.setdiff1d(np.arange(size), worst)
    drawn.nodes = ax.scatter(
        *points[plain].T,
        s=max(area, 20 * bool(n_groups)),
        c=list(fills[plain]),
        marker="s" if is_matrix else "o",
        lw=0 if is_matrix else 0.8,
        ec="0.25",
        zorder=3,
    )
    drawn.failing = ax.scatter(
        *points[worst].T,
        s=np.clip(area, 25, 300 if is_matrix else None),
        c=list(fills[worst]) if n_groups else YELLOW,
        marker="s",
        ec=ink,
        zorder=4,
        label=f"failing node ({len(worst)})",
    )

    entries = [*kind_samples(edges, is_matrix), *handles]
    if suspects is not None:
        drawn.suspects.set_label(f"{marked} ({len(pairs)})")
        entries.append(drawn.suspects)
    if failing is not None:
        entries.append(drawn.failing)
    entries += [
        ax.scatter([], [], s=80, c=colour, ec="0.25", label=name)
        for name, colour in zip(literal(groups.categories), palette)
    ]
    scale = sized(_scale(largest))
    if is_matrix and is_large:  # only the shades differ, and need room to be seen
        scale["width"] = 9
    _draw_legends(ax, entries, note, scale, is_matrix)

    if is_matrix:
        drawn.labels = _name_rows(ax, labels, places, worst)
        return drawn
    ax.margins(0.05 if area > 200 else 0.12)
    ax.set_axis_off()
    named = worst[:10] if is_large and not name_all else range(size)
    names = dict(zip(named, literal(labels, named)))
    drawn.labels = name_nodes(
        ax,
        names,
        points,
        max(area, 25) ** 0.5 / 2,
        lines[:, :: 1 if kind == "temporal" else 3],
    )
    drawn.points = points
    return drawn


def _cells(places: Integers, pairs: Integers) -> Integers:
    """Return the columns and the rows of some pairs, on both sides of a matrix."""
    return places[np.vstack([pairs, pairs[:, ::-1]])].T


def _span(points: Floats) -> Floats:
    """Return the lengths in the data that look alike along the two axes."""
    span = np.ptp(points, axis=0)
    return np.where(span > 0, span, span.max() or 1)


def _draw_arrows(
    ax: Any, points: Floats, edges: pd.DataFrame, area: float
) -> tuple[list[Any], Floats]:
    """Return the patches and their curves. A loop is a ring outside its node."""
    # All arrows are present, and a pale one would pass for a mere estimate.
    edges, span = edges.assign(opacity=1), _span(points)
    is_loop = (edges["source"] == edges["target"]).to_numpy()
    bends, curves = route(points / span, 0.04, edges[ENDS].to_numpy()[~is_loop], 0.125)
    patches = draw_edges(ax, points, edges[~is_loop], bends, 1.2 * area)
    loops, turn = (
        edges[is_loop].sort_values("dashes"),
        np.linspace(0, 2 * np.pi, curves.shape[1]),
    )
    # The rings of a node's further lags lie around its first.
    radii = 0.026 + 0.02 * loops.groupby("source").cumcount().to_numpy()[:, None, None]
    nodes = points[loops["source"], None] / span
    outward = nodes - points.mean(axis=0) / span + 1e-9
    outward /= np.linalg.norm(outward, axis=2, keepdims=True)
    rings = (
        nodes + (radii + 0.012) * outward + radii * np.c_[np.cos(turn), np.sin(turn)]
    )
    for ring, loop in zip(rings * span, loops.itertuples()):
        patches += ax.fill(
            *ring.T, fill=False, ec=loop.colour, lw=loop.width, ls=loop.dashes
        )
    return patches, np.vstack([curves, rings]) * span


def _scale(largest: float) -> pd.DataFrame:
    """Return up to three edges of round weights, that span those of a picture."""
    steps = np.array([0.02, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.8])
    top = steps[steps <= largest][-1:]
    weights = (
        np.unique(steps[np.abs(steps - top / [[1], [2], [5]]).argmin(axis=1)])
        if len(top)
        else top
    )
    return edge_table(np.zeros((len(weights), 2), np.int64), weights)


def _draw_legends(
    ax: Any, entries: list[Any], note: str, scale: pd.DataFrame, is_matrix: bool
) -> None:
    """Put the legend above the picture, and the scale of the weights below it."""
    from matplotlib import rcParams

    style = {"frameon": False, "fontsize": 9, "title_fontsize": 9}
    if len(scale):
        place: Any = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "ncols": 3}
        if is_matrix:  # its names are below it
            place = {"loc": "upper left", "bbox_to_anchor": (1, 1)}
            place["labelspacing"] = max(scale["width"].max() / 9, 0.5)
        samples = [
            sample(edge, f"{edge.weight:g}", is_matrix)
            for edge in scale.assign(colour=rcParams["text.color"]).itertuples()
        ]
        legend = ax.legend(
            handles=samples, title="partial correlation", **style, **place
        )
        ax.add_artist(legend).set_clip_on(False)
    is_wide = any(len(entry.get_label()) > 20 for entry in entries)
    legend = ax.legend(
        handles=entries,
        title=note,
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=2 if len(entries) <= 4 and is_wide else 3,
        **style,
    )
    for handle in legend.legend_handles:
        if hasattr(handle, "set_sizes"):
            handle.set_sizes([50])


def _name_rows(
    ax: Any, labels: Sequence[Any], places: Integers, first: Integers
) -> list[Any]:
    """Name up to 40 rows and columns of a matrix, starting with the ``first``."""
    named: list[int] = []
    for node in [*first, *np.argsort(places)]:
        if (np.abs(places[named] - places[node]) >= len(places) / 40).all():
            named.append(node)
    names, limits = literal(labels, named), (-0.5, len(places) - 0.5)
    ax.set_xticks(places[named], names, rotation=90, fontsize=7)
    ax.set_yticks(places[named], names, fontsize=7)
    ax.set(xlim=limits, ylim=limits[::-1], aspect="equal")
    return ax.get_yticklabels()
