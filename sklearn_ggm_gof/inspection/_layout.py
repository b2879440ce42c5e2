"""Where a graph's nodes, the arcs between them, and a matrix's rows are drawn."""

from collections.abc import Mapping
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from .._input.labels import Columns, locate
from .._support.messages import listing
from .._support.types import Floats, Integers

# So many loose parts would crowd around the largest.
_MANY_NODES = 60


def lay_out(size: int, edges: Integers, strengths: Floats) -> Floats:
    """Place strongly joined nodes close together, but never all on one line."""
    graph = nx.empty_graph(size)
    lengths = 1 / (strengths / max(strengths.max(initial=0), 1e-9) + 0.25)
    graph.add_weighted_edges_from(zip(*edges.T.tolist(), lengths))
    if size > _MANY_NODES and not nx.is_connected(graph):
        return _packed(graph, edges, strengths)
    distances = nx.floyd_warshall_numpy(graph)
    # Layouts by distance need every node to be reachable.
    distances[np.isinf(distances)] = distances[np.isfinite(distances)].max() / 2 + 2
    targets = dict(enumerate(dict(enumerate(row)) for row in distances))
    layout = nx.kamada_kawai_layout(nx.empty_graph(size), targets)
    points = np.array([layout[node] for node in range(size)])
    spreads = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    if max(degree for _, degree in graph.degree) > 2 and spreads[1] > 0.3 * spreads[0]:
        return _apart(_pulled(points, edges, strengths))
    # Chains and bands go around a circle, in their own order.
    order = _along(graph, distances)
    angles = np.pi / 2 - 2 * np.pi * np.argsort(order) / size
    return np.column_stack([np.cos(angles), np.sin(angles)])


def _packed(graph: nx.Graph, edges: Integers, strengths: Floats) -> Floats:
    """Lay out each component in a square of its own, and shelve those by size."""
    points, parts = (
        np.empty((len(graph), 2)),
        map(sorted, nx.connected_components(graph)),
    )
    width, x, y, height = 1.7 * len(graph) ** 0.5, 0.0, 0.0, 0.0
    for nodes in sorted(parts, key=len, reverse=True):
        side, is_own = len(nodes) ** 0.6, np.isin(edges[:, 0], nodes)
        own = np.array([[0.0, 0.0], [1.0, 1.0]])[: len(nodes)]
        if len(nodes) > 2:
            ends = np.searchsorted(nodes, edges[is_own])
            own = lay_out(len(nodes), ends, strengths[is_own])
            own = (own - own.min(axis=0)) / np.ptp(own, axis=0)
        if x + side > width:
            x, y = 0.0, y - height
        height = height if x else side + 0.2
        points[nodes] = own * (side - 0.8) + [x, y - side]
        x += side + 0.2
    return points


def _pulled(points: Floats, edges: Integers, strengths: Floats) -> Floats:
    """Let the strong edges pull clusters together, which many weak shortcuts hide."""
    size = len(points)
    if len(edges) < 1.5 * size or size >= 500:
        return points
    # A slight pull between all nodes keeps the loose ones in the picture.
    graph = nx.from_numpy_array(np.full((size, size), 0.12 / size))
    weights = (strengths / max(strengths.max(), 1e-9)) ** 1.5 + 0.12 / size
    graph.add_weighted_edges_from(zip(*edges.T.tolist(), weights))
    layout = nx.spring_layout(
        graph, pos=dict(enumerate(points)), iterations=200, seed=0
    )
    return np.array([layout[node] for node in range(size)])


def _apart(points: Floats) -> Floats:
    """Fill a square, and push the nodes that would touch away from each other."""
    least = 0.62 / len(points) ** 0.5
    for _ in range(100 * (len(points) < 500)):
        points = (points - points.min(axis=0)) / np.ptp(points, axis=0)
        steps = points[:, None] - points
        lengths = np.linalg.norm(steps, axis=2, keepdims=True) + 1e-9
        points += (steps / lengths * np.maximum(least - lengths, 0)).sum(axis=1) / 3
    return points


def block_order(
    size: int, edges: Integers, strengths: Floats, groups: Integers
) -> Integers:
    """Order the nodes by their groups, and so that edges lie near a matrix's diagonal.

    The columns' own order stays if it is nearly as good.
    """
    graph = nx.empty_graph(size)
    graph.add_weighted_edges_from(zip(*edges.T.tolist(), strengths + 0.01))
    blocks = sorted(nx.community.louvain_communities(graph, seed=0), key=len)[::-1]
    parts = (graph.subgraph(sorted(block)) for block in blocks)
    order = np.array(
        [node for part in parts for node in nx.utils.cuthill_mckee_ordering(part)]
    )
    found, given = (
        np.log1p(np.abs(np.diff(places[edges]))).ravel() @ strengths
        for places in (np.argsort(order), np.arange(size))
    )
    order = order if found < 0.9 * given else np.arange(size)
    return order[np.argsort(groups[order] % (size + 1), kind="stable")]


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
    elif isinstance(pos, pd.Series):
        pos = pos.to_dict()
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
