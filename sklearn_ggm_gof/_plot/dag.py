"""Draw a DAG in layers, with its coefficients and its failed claims."""

from collections.abc import Hashable
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from .edges import ENDS, draw_edges, edge_table, kind_samples, route
from .labels import choose_spots, overlaps
from .layout import layers
from .style import MAX_DRAWN_NODES, YELLOW, literal

_MAX_MARKS, _MAX_COEFFICIENTS = 6, 25


def around_failures(dag: nx.DiGraph, failed: pd.DataFrame) -> nx.DiGraph:
    """Of a large DAG, keep only the ends of the worst claims, and their parents."""
    ends = set[Hashable]().union(*_pairs(failed)[:_MAX_MARKS])
    near = ends.union(*map(dag.predecessors, ends))
    return dag.subgraph(
        next(nodes for nodes in (dag, near, ends) if len(nodes) <= MAX_DRAWN_NODES)
    )


def _pairs(failed: pd.DataFrame) -> list[frozenset[Hashable]]:
    return list(dict.fromkeys(map(frozenset, failed[ENDS].to_numpy(object))))


def draw_dag(
    figure: Any,
    dag: nx.DiGraph,
    paths: pd.DataFrame,
    failed: pd.DataFrame,
    level: float,
) -> None:
    """Draw on a figure, and give it the size that the DAG needs.

    The nodes have the attribute ``latent``. Both tables have ``source`` and ``target``.
    The ``paths`` also have ``coefficient``, ``pvalue`` and ``has_sign``, and the
    ``failed`` claims have the worst first. All lengths are in inches.
    """
    from matplotlib.collections import LineCollection

    pos, pairs = layers(around_failures(dag, failed)), _pairs(failed)
    places = {node: k for k, node in enumerate(pos)}
    # Long names often share their start, so both of their ends are kept.
    names = [x if len(x) <= 28 else f"{x[:13]}…{x[-13:]}" for x in map(str, pos)]
    halves = np.array([[0.043 * len(name) + 0.11, 0.15] for name in names])
    grid, widest = np.array([*pos.values()]), 2 * halves.max()
    # The layers run to the right or down, whichever fits a page better.
    points = min(
        grid * [widest + 1.1, -0.9],
        grid[:, ::-1] * [widest + 0.8, -1.4],
        key=lambda points: np.max(np.ptp(points, axis=0) / [4, 3]),
    )

    paths = paths[paths[ENDS].isin(list(pos)).all(axis=1)]
    kinds = np.select(
        [paths["coefficient"].isna(), paths["pvalue"] > level, ~paths["has_sign"]],
        ["not estimated", "not significant", "nominal cause"],
        "present",
    )
    arcs = edge_table(
        paths[ENDS].map(places.get).to_numpy(np.int64), paths["coefficient"], kinds
    ).assign(opacity=1, width=lambda arcs: 0.8 + 3 * arcs["strength"].clip(upper=1))
    marks = [sorted(places[node] for node in pair) for pair in pairs[:_MAX_MARKS]]
    ends = np.vstack([arcs[ENDS].to_numpy(), *marks])
    bends, curves = route(points, halves + 0.16, ends, 0)

    corners = np.vstack([*curves, points - halves * 1.3, points + halves * 1.3])
    (x, y), size = (corners.min(0) + corners.max(0)) / 2, np.ptp(corners, axis=0)
    width, height = max(size[0] + 0.5, 6.4), size[1] + 1.1
    figure.set(size_inches=(width, height), layout_engine="none")
    ax = figure.add_axes(
        (0, 0, 1, 1),
        xlim=(x - width / 2, x + width / 2),
        ylim=(y - height / 2 - 0.25, y + height / 2 - 0.25),
    )
    ax.set_axis_off()

    font: Any = {"ha": "center", "va": "center", "color": "black"}
    boxes = [
        ax.text(
            *point,
            name,
            fontsize=10,
            bbox={"fc": "white", "ec": "#444444"}
            | (
                {"boxstyle": "ellipse", "ls": "--"}
                if dag.nodes[node]["latent"]
                else {"boxstyle": "round,pad=0.55,rounding_size=0.35"}
            ),
            **font,
        ).get_bbox_patch()
        for node, point, name in zip(pos, points, literal(names))
    ]
    # A text's box gets its place when it is drawn, so the arrows must come after it.
    for arrow, (i, j) in zip(draw_edges(ax, points, arcs, bends), ends):
        arrow.set(patchA=boxes[i], patchB=boxes[j], zorder=4)

    is_tested = ~arcs["kind"].str.startswith("not ").to_numpy(bool)
    if 0 < is_tested.sum() <= _MAX_COEFFICIENTS:
        options = curves[: len(arcs)][is_tested, 8:-8]
        costs = np.abs(np.linspace(-3, 3, options.shape[1]))
        # The margin around the nodes is that of the arrowheads.
        costs = costs + 500 * overlaps(options, points, halves + 0.35).sum(axis=2)
        sizes = np.tile([0.21, 0.11], (len(options), 1))
        spots = choose_spots(options, sizes, costs, curves)
        for spot, weight in zip(spots, arcs["weight"][is_tested]):
            box = {"fc": "white", "ec": "none", "pad": 1}
            ax.annotate(f"{weight:.2f}", spot, fontsize=8, bbox=box, zorder=5, **font)

    worst = f"worst {_MAX_MARKS} of " if len(pairs) > _MAX_MARKS else ""
    claims = LineCollection(
        list(curves[len(arcs) :]),
        colors="black",
        linestyles="--",
        lw=1.2,
        label=f"failed claim ({worst}{len(pairs)})",
    )
    ax.add_collection(LineCollection(claims.get_segments(), colors=YELLOW, lw=6))
    ax.add_collection(claims)
    ax.legend(
        handles=kind_samples(arcs) + ([claims] if marks else []),
        title="Only the nodes around the failed claims" if len(pos) < len(dag) else "",
        loc="lower center",
        ncols=4,
        frameon=False,
        fontsize=8,
    )
