"""Style a table of edges, bend them around the nodes, and draw them."""

from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from .._support.types import Floats, Integers
from .labels import overlaps
from .style import BLUE, GREY, VERMILION

ENDS = ["source", "target"]
# In the legend's order. Where the opacity is NaN, weak edges fade.
_STYLES = pd.DataFrame(
    [
        ("positive", BLUE, "-", np.nan),
        ("negative", VERMILION, "-", np.nan),
        ("positive, lag > 1", BLUE, "--", 1),
        ("negative, lag > 1", VERMILION, "--", 1),
        ("positive, only estimated", BLUE, "-", 0.3),
        ("negative, only estimated", VERMILION, "-", 0.3),
        ("nominal cause", "#009E73", "-", 1),
        ("no sign", GREY, "-", 1),
        ("not significant", GREY, "-", 1),
        ("not estimated", "#CCCCCC", "-", 1),
        ("undecided", GREY, ":", 1),
        ("negligible", "#CCCCCC", "-.", 1),
        ("edge", GREY, "-", 1),
    ],
    columns=["kind", "colour", "dashes", "opacity"],
)
_ALONG = np.linspace(0, 1, 41)[:, None]


def edge_table(ends: Integers, weights: Any, kinds: Any = "present") -> pd.DataFrame:
    """Give each edge the style of its kind, with its sign in the place of "present".

    The strongest edges come last, and so are drawn on top.
    """
    weights = np.nan_to_num(np.asarray(weights, dtype=np.float64))
    signs = np.where(weights > 0, "positive", "negative")
    kinds = [kind.replace("present", sign) for kind, sign in np.broadcast(kinds, signs)]
    return (
        _STYLES.iloc[pd.Index(_STYLES["kind"]).get_indexer(kinds)]
        .assign(source=ends[:, 0], target=ends[:, 1])
        .assign(weight=weights, strength=np.abs(weights))
        .sort_values("strength", kind="stable")
    )


def curve(start: Floats, end: Floats, bend: Any = 0.0) -> Floats:
    """Return points along what Matplotlib's connection style "arc3" draws."""
    normal = (end - start)[..., ::-1] * [1, -1]
    return start + _ALONG * (end - start + 2 * (1 - _ALONG) * bend * normal)


def route(
    points: Floats, halves: Any, ends: Integers, liked: float
) -> tuple[Floats, Floats]:
    """Bend each line around the other nodes' boxes. Return the bends and the curves.

    A bend stays near the ``liked`` one, to either side, and keeps the line's middle
    away from those of earlier lines, such as others between the same nodes.
    """
    bends, curves = np.empty(len(ends)), np.empty((len(ends), len(_ALONG), 2))
    middle = len(_ALONG) // 2
    tried = (
        liked * np.array([1, -1, 0.6, -0.6, 1.5, -1.5, 2.5, -2.5])
        if liked
        else np.linspace(-1.5, 1.5, 49)
    )
    for k, pair in enumerate(ends):
        options = curve(points[pair[0]], points[pair[1]], tried[:, None, None])
        covered = np.delete(overlaps(options, points, halves), pair, axis=2)
        shared = overlaps(options[:, middle], curves[:k, middle], np.min(halves) / 2)
        best = np.argmin(
            np.abs(np.abs(tried) - liked)
            + 8 * covered.sum(axis=(1, 2)) / np.min(halves) ** 2
            + 0.3 * shared.any(axis=1)
            # Of two equal bends, that toward the centre keeps the picture small.
            + 1e-3 * np.linalg.norm(options[:, middle] - points.mean(axis=0), axis=1)
        )
        bends[k], curves[k] = tried[best], options[best]
    return bends, curves


def colours(edges: pd.DataFrame) -> Floats:
    from matplotlib.colors import to_rgba

    pairs = zip(edges["colour"], edges["opacity"])
    return np.reshape([to_rgba(*pair) for pair in pairs], (-1, 4))


def draw_edges(
    ax: Any,
    points: Floats,
    edges: pd.DataFrame,
    bends: Floats | None = None,
    node_area: float = 0,
) -> Any:
    """Draw one collection of straight lines, or with ``bends`` a list of arrows."""
    from matplotlib.collections import LineCollection

    drawn = nx.draw_networkx_edges(
        nx.empty_graph(len(points)),
        dict(enumerate(points)),
        edges[ENDS].to_numpy().tolist(),
        width=edges["width"].tolist(),
        edge_color=colours(edges),
        style=edges["dashes"].tolist(),
        arrows=bends is not None,
        node_size=node_area,
        ax=ax,
    )
    if bends is None:
        return drawn or ax.add_collection(LineCollection([]))
    for arrow, bend, width in zip(drawn, bends, edges["width"]):
        arrow.set(
            arrowstyle=f"-|>,head_length={6 + width},head_width={2.5 + width / 2}",
            connectionstyle=f"arc3,rad={bend}",
            mutation_scale=1,
            joinstyle="miter",
            capstyle="butt",
        )
    return drawn


def sample(edge: Any, label: str, is_cell: bool = False) -> Any:
    """Return what stands for a row of a table of edges in a legend."""
    from matplotlib.lines import Line2D

    look: Any = (
        {"ls": "", "marker": "s", "ms": edge.width, "mew": 0}
        if is_cell
        else {"ls": edge.dashes, "lw": edge.width, "solid_capstyle": "butt"}
    )
    return Line2D([], [], color=edge.colour, alpha=edge.opacity, label=label, **look)


def kind_samples(edges: pd.DataFrame, is_cell: bool = False) -> list[Any]:
    """Return a legend's entry for each kind of edge, with its count."""
    counts = edges["kind"].value_counts()
    return [
        sample(style, f"{style.kind} ({counts[style.kind]})", is_cell)
        for style in _STYLES.fillna(1).assign(width=7 if is_cell else 2).itertuples()
        if style.kind in counts
    ]
