"""Where a graph's nodes, a DAG's layers and a matrix's rows are drawn."""

from collections.abc import Hashable

import networkx as nx
import numpy as np

from .._support.types import Floats, Integers
from .style import MAX_DRAWN_NODES


def circle(size: int) -> Floats:
    """Place the nodes clockwise, from the top."""
    return np.array([*nx.circular_layout(range(size)).values()])[:, ::-1]


def lay_out(size: int, ends: Integers, strengths: Floats) -> Floats:
    """Place strongly joined nodes close together, and spread all over a square."""
    graph = nx.empty_graph(size)
    lengths = 1 / (strengths / strengths.max(initial=1e-9) + 0.25)
    graph.add_weighted_edges_from(zip(*ends.T.tolist(), lengths))
    if size <= MAX_DRAWN_NODES and max(degree for _, degree in graph.degree) <= 2:
        # Chains go around a circle, each from one of its ends.
        tips = sorted(graph, key=lambda node: graph.degree[node] != 1)
        order = dict.fromkeys(
            k for tip in tips for k in nx.dfs_preorder_nodes(graph, tip)
        )
        return circle(size)[np.argsort([*order])]
    distances = nx.floyd_warshall_numpy(graph)
    # Layouts by distance need every node to be reachable.
    distances[np.isinf(distances)] = distances[np.isfinite(distances)].max() / 2 + 2
    # A concave function of the distances curls a band, which would lie on a line.
    targets = {i: dict(enumerate(row)) for i, row in enumerate(distances**0.9)}
    pos = nx.kamada_kawai_layout(graph, targets)
    is_scattered = size > MAX_DRAWN_NODES and not nx.is_connected(graph)
    if size < 500 and (len(ends) >= 1.5 * size or is_scattered):
        # Distances show neither clusters among many weak shortcuts, nor many separate
        # parts. Springs do, and a slight pull between all nodes keeps the parts near.
        pulls = np.full((size, size), 0.12 / size)
        pulls[tuple(ends.T)] += (strengths / strengths.max(initial=1e-9)) ** 1.5
        springs = nx.from_numpy_array(np.maximum(pulls, pulls.T))
        pos = nx.spring_layout(springs, pos=pos, iterations=200, seed=0)
    points = np.array([*pos.values()])
    # Push the nodes that would touch away from each other.
    for _ in range(100 * (size < 500)):
        points = (points - points.min(axis=0)) / np.ptp(points, axis=0)
        steps = points[:, None] - points
        gaps = np.linalg.norm(steps, axis=2, keepdims=True) + 1e-9
        points += (steps * np.maximum(0.62 / size**0.5 / gaps - 1, 0)).sum(axis=1) / 3
    return points


def layers(dag: nx.DiGraph) -> dict[Hashable, Floats]:
    """Put each generation in a column of a unit grid, so that few arcs cross."""
    columns = [sorted(nodes, key=str) for nodes in nx.topological_generations(dag)]
    # Sweeps to and fro sort each column by the mean place of its nodes' neighbours.
    for nodes in (columns + columns[::-1]) * 4:
        pos = nx.multipartite_layout(dag, dict(enumerate(columns)))
        nodes.sort(
            key=lambda node, pos=pos: np.mean(  # type: ignore[misc]
                [pos[other][1] for other in [*nx.all_neighbors(dag, node)] or [node]]
            ).round(9)
        )
    extent = np.ptp([*pos.values()], axis=0).max() or 1
    scale = (max(len(columns), *map(len, columns)) - 1) / extent
    # A zigzag keeps columns of one node off a line, along which arcs would overlap.
    return {
        node: scale * pos[node]
        + [0, (len(nodes) == 1 < len(columns) - 1) * (depth % 2 - 0.5)]
        for depth, nodes in enumerate(columns)
        for node in nodes
    }


def block_order(ends: Integers, strengths: Floats, groups: Integers) -> Integers:
    """Order the nodes by their groups, and so that edges lie near a matrix's diagonal.

    The columns' own order stays if it is nearly as good.
    """
    graph = nx.empty_graph(size := len(groups))
    graph.add_weighted_edges_from(zip(*ends.T.tolist(), strengths + 0.01))
    blocks = sorted(nx.community.louvain_communities(graph, seed=0), key=len)[::-1]
    order = np.concatenate(
        [[*nx.utils.cuthill_mckee_ordering(graph.subgraph(block))] for block in blocks]
    )
    blocked, given = (
        np.log1p(np.abs(np.diff(places[ends]))).ravel() @ strengths
        for places in (np.argsort(order), np.arange(size))
    )
    order = order if blocked < 0.9 * given else np.arange(size)
    # The nodes without a group, whose code is -1, come last.
    return order[np.argsort(groups[order] % (size + 1), kind="stable")]
