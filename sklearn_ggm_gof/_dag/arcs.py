"""Read a DAG in any form, and match its nodes to the columns."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from .._input.edges import as_edges, ends_of_pairs
from .._input.frames import to_pandas
from .._input.labels import Columns, columns_of, locate, spelling
from .._input.matrices import read_matrix, with_row_labels
from .._support.messages import listing, quote
from .._support.types import GraphLike, Integers

# Those of lavaan and dagitty that a table of plain arcs would be misread with.
_OPERATORS = ["~", "~~", "=~", "<->", "<-", "--"]
_UNDIRECTED = (
    "so it does not say which way its edges run. Pass a networkx.DiGraph or a list of "
    "(cause, effect) pairs. To test an undirected graph, use GoFTest."
)


@dataclass(frozen=True)
class Dag:
    """The ``arcs`` from source to target. The ``latent`` nodes follow the columns.

    The graph has not named the columns that are ``unnamed``.
    """

    columns: Columns
    latent: tuple[Hashable, ...]
    arcs: Integers
    unnamed: tuple[int, ...]

    @property
    def nodes(self) -> Columns:
        return Columns((*self.columns.labels, *self.latent), True)

    @cached_property
    def graph(self) -> nx.DiGraph:
        """The DAG on the nodes' positions."""
        graph = nx.empty_graph(self.nodes.size, nx.DiGraph)
        graph.add_edges_from(self.arcs.tolist())
        return graph

    def labelled(self) -> nx.DiGraph:
        graph = nx.relabel_nodes(self.graph, dict(enumerate(self.nodes.labels)))
        nx.set_node_attributes(graph, {n: n in self.latent for n in graph}, "latent")
        return graph


def read_dag(graph: GraphLike, latent: Any, columns: Columns) -> Dag:
    hidden = _read_latent(latent, columns)
    everything = Columns((*columns.labels, *hidden), columns.named)
    nodes, pairs = _nodes_and_arcs(to_pandas(graph), everything)
    ends = ends_of_pairs(pairs, everything)
    named = dict.fromkeys(nodes + ends)
    if absent := [node for node in hidden if node not in named]:
        raise ValueError(
            f"latent has {listing(absent)}, which the graph does not. Spell each "
            "latent node as it is in the graph."
        )
    observed = [node for node in named if node not in hidden]
    try:
        position = dict(zip(observed, locate(observed, columns, "the graph").tolist()))
    except ValueError as error:
        is_absent = "is not a column" in str(error)
        hint = " If it was not measured, list it in latent=." * is_absent
        raise ValueError(f"{error}{hint}") from None
    unnamed = tuple(sorted(set(range(columns.size)) - set(position.values())))
    position |= {node: columns.size + k for k, node in enumerate(hidden)}
    arcs = np.array([position[end] for end in ends], dtype=np.int64).reshape(-1, 2)
    dag = Dag(columns, hidden, np.unique(arcs, axis=0), unnamed)
    _refuse_cycle(dag)
    return dag


def _read_latent(latent: Any, columns: Columns) -> tuple[Hashable, ...]:
    listed = [] if latent is None else [latent] if isinstance(latent, str) else latent
    if not hasattr(listed, "__len__") or not all(
        isinstance(node, Hashable) for node in listed
    ):
        raise ValueError(f"latent must be None or a list of nodes, got {latent!r}.")
    # A set's own order changes from one process to the next.
    listed = sorted(listed, key=str) if isinstance(listed, set) else listed
    known = set(map(spelling, columns.labels))
    if measured := [node for node in listed if spelling(node) in known]:
        raise ValueError(
            f"latent has {listing(measured)}, which X has as a column. Take it out of "
            "latent, or drop it from X to test the DAG without its values."
        )
    return tuple(dict.fromkeys(listed))


def _nodes_and_arcs(graph: Any, everything: Columns) -> tuple[list[Any], list[Any]]:
    if graph is None:
        return list(everything.labels), []
    if isinstance(graph, nx.Graph):
        if not graph.is_directed():
            raise ValueError(f"The graph is undirected, {_UNDIRECTED}")
        return list(graph), list(graph.edges())
    if hasattr(graph, "get_params"):
        raise ValueError(
            "DAGTest takes a DAG that was drawn beforehand, and no estimator. To test "
            "a learned DAG, learn it on other rows, and pass its arcs."
        )
    if isinstance(graph, pd.DataFrame) and graph.isin(_OPERATORS).any(axis=None):
        raise ValueError(
            "The graph's table has operators such as '~' or '<->', which are not read. "
            "List its arcs as (cause, effect): y ~ x is (x, y). For a '~~' or '<->', "
            "give the two a parent that is listed in latent=."
        )
    if (pairs := as_edges(graph, everything)) is None:
        return _from_matrix(graph, everything)
    is_view = type(graph).__name__.startswith(("Edge", "MultiEdge"))
    if is_view or any(isinstance(pair, set | frozenset) for pair in pairs):
        raise ValueError(f"The graph lists undirected edges, {_UNDIRECTED}")
    return [], pairs


def _from_matrix(matrix: Any, nodes: Columns) -> tuple[list[Any], list[Any]]:
    frame = with_row_labels(matrix) if isinstance(matrix, pd.DataFrame) else None
    nodes = nodes if frame is None else columns_of(frame)
    values = read_matrix(matrix, nodes, "The graph")
    if (bad := np.argwhere(~np.isfinite(values))).size:
        raise ValueError(
            "The graph has a missing (NaN) or infinite value for the pair "
            f"({nodes.quote(bad[0])}). Use 0 where there is no arc."
        )
    has_arc = values != 0
    if np.triu(has_arc, 1).any() and np.array_equal(has_arc, has_arc.T):
        raise ValueError(f"The graph is a symmetric matrix, {_UNDIRECTED}")
    return list(nodes.labels), [*map(nodes.at, np.argwhere(has_arc).tolist())]


def _refuse_cycle(dag: Dag) -> None:
    if nx.is_directed_acyclic_graph(dag.graph):
        return
    cycle = [source for source, _ in nx.find_cycle(dag.graph)]
    shown = " -> ".join(map(quote, dag.nodes.at([*cycle, cycle[0]])))
    way_out = " For correlated errors, drop both, and give the two a latent parent." * (
        len(cycle) == 2
    )
    raise ValueError(
        f"The graph has the cycle {shown}, so it is no DAG. Remove or reverse one of "
        f"those arcs.{way_out}"
    )
