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


def arcs(ends: Floats, centre: Floats) -> Floats:
    """Bend each segment toward the centre, off the edges and nodes in its way."""
    start, end, steps = ends[:, :1], ends[:, 1:], np.linspace(0, 1, 25)[:, None]
    normal = (end - start)[..., ::-1] * [1, -1]
    side = np.where((normal * (centre - start)).sum(axis=-1, keepdims=True) < 0, -1, 1)
    return start + steps * (end - start) + 0.8 * steps * (1 - steps) * side * normal
