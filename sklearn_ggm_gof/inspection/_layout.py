"""Where a graph's nodes, and the arcs between them, are drawn."""

from collections.abc import Mapping
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from .._input.labels import Columns, locate
from .._support.messages import listing
from .._support.types import Floats, Integers


def lay_out(size: int, edges: Integers, strengths: Floats) -> Floats:
    """Place strongly joined nodes close together, but never all on one line."""
    graph = nx.empty_graph(size)
    lengths = 1 / (strengths / max(strengths.max(initial=0), 1e-9) + 0.25)
    graph.add_weighted_edges_from(zip(*edges.T.tolist(), lengths))
    distances = nx.floyd_warshall_numpy(graph)
    # Layouts by distance need every node to be reachable.
    distances[np.isinf(distances)] = distances[np.isfinite(distances)].max() / 2 + 2
    targets = dict(enumerate(dict(enumerate(row)) for row in distances))
    layout = nx.kamada_kawai_layout(nx.empty_graph(size), targets)
    points = np.array([layout[node] for node in range(size)])
    spreads = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    if max(degree for _, degree in graph.degree) > 2 and spreads[1] > 0.3 * spreads[0]:
        return points
    # Chains and bands go around a circle, in their own order.
    order = _along(graph, distances)
    angles = np.pi / 2 - 2 * np.pi * np.argsort(order) / size
    return np.column_stack([np.cos(angles), np.sin(angles)])


def _along(graph: nx.Graph, distances: Floats) -> list[int]:
    """List the nodes of each component, from one of its ends to the other."""
    order: list[int] = []
    for component in map(sorted, nx.connected_components(graph)):
        end = component[distances[component[-1], component].argmax()]
        if max(degree for _, degree in graph.degree(component)) <= 2:
            order += nx.dfs_preorder_nodes(graph, end)
        else:
            order += sorted(component, key=distances[end].__getitem__)
    return order


def read_positions(pos: Any, columns: Columns) -> Floats:
    """Return the user's positions, in the order of the columns."""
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


def arcs(pairs: Integers, points: Floats) -> list[Floats]:
    """Bend each pair's line off any edge, and as clear of the other nodes as can be."""
    steps, curves = np.linspace(0, 1, 41)[:, None], []
    clear = 0.05 * np.ptp(points, axis=0).max()
    for pair in pairs:
        start, end = points[pair]
        normal = (end - start)[::-1] * [1, -1]
        # Of the bends that are clear enough, the first is taken: toward the centre.
        normal *= -1 if normal @ (points.mean(axis=0) - start) < 0 else 1
        bends = np.array([0.8, -0.8, 0.5, -0.5, 1.2, -1.2])[:, None, None]
        options = start + steps * (end - start) + bends * steps * (1 - steps) * normal
        gaps = np.linalg.norm(options[:, :, None] - np.delete(points, pair, 0), axis=-1)
        curves.append(options[gaps.min(axis=(1, 2), initial=clear).argmax()])
    return curves
