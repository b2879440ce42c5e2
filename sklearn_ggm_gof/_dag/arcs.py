"""Read a DAG in any form, and match its nodes to the columns."""

import re
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from .._input.edges import as_edges, locate_edges, matrix_size, named_ends
from .._input.finding import Finding
from .._input.frames import to_pandas
from .._input.graph import as_findings
from .._input.labels import Columns, columns_of, spelling
from .._input.matrices import marks_ends, read_entries, with_row_labels
from .._support.messages import listing, quote
from .._support.types import GraphLike, Integers

# What lavaan, dagitty and Tetrad write between two nodes, but for a plain arrow.
_OPERATOR = re.compile(r"~~?|[=<]~|[<o]-+[>o]?|-+o|--+")
_UNDIRECTED = (
    "so it does not say which way its edges run. Pass a networkx.DiGraph or a list of "
    "(cause, effect) pairs. To test an undirected graph, use GoFTest."
)
_NO_ARC = (
    "Give an undirected edge a direction. For correlated errors, give the two nodes a "
    "latent parent instead, and list it in latent=."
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


def dag_scope(
    graph: GraphLike, latent: Any, _: pd.DataFrame, columns: Columns
) -> tuple[Columns, list[Hashable]]:
    """The reader keeps the columns that have an arc."""
    if (_unlabelled_size(graph, columns) or columns.size) < columns.size:
        return columns, []  # it may be about the nodes that the reader leaves
    ends = np.unique(read_dag(graph, latent, columns)[0].arcs)
    return columns, columns.at(ends[ends < columns.size])


def _unlabelled_size(graph: GraphLike, columns: Columns) -> int | None:
    return None if hasattr(graph, "columns") else matrix_size(graph, columns)


def read_dag(
    graph: GraphLike, latent: Any, columns: Columns
) -> tuple[Dag, tuple[Finding, ...]]:
    """Return the DAG, and notes that tell the user of other likely readings."""
    if columns.offered and _unlabelled_size(graph, columns) != columns.size:
        whole, findings = read_dag(graph, latent, columns.offered)
        # The reading of X may have left columns out.
        at = whole.columns.positions_of(columns)
        kept = np.append(at, np.arange(whole.columns.size, whole.nodes.size))
        if (lost := np.setdiff1d(whole.arcs, kept)).size:
            raise ValueError(
                f"{whole.columns.subject(lost)} in the DAG, but cannot be a node. A "
                "node must vary, and hold numbers or a few labels that many rows "
                "share. Convert dates to numbers and merge rare labels, or take it out "
                "of the DAG. Positions count all the columns of X."
            )
        unnamed = tuple(np.flatnonzero(np.isin(at, whole.unnamed)).tolist())
        pairs = np.searchsorted(kept, whole.arcs)
        return Dag(columns.without_data(), whole.latent, pairs, unnamed), findings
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
    hidden, graph = tuple(dict.fromkeys(listed)), to_pandas(graph)
    everything = Columns((*columns.labels, *hidden), columns.named)
    nodes, arcs = _nodes_and_arcs(graph, everything)
    pairs, position, notes = locate_edges(arcs, nodes, columns, hidden)
    if isinstance(graph, pd.DataFrame) and not nodes and not named_ends(graph):
        header = [name for name in graph if not re.match(r"\d|Unnamed:", str(name))]
        if header and arcs:
            notes.append(
                f"The graph's table was read with the causes in {quote(header[0])}, "
                "since that column comes first. Name the causes 'source' and the "
                "effects 'target', to say which way the arcs run."
            )
    unnamed = tuple(sorted(set(range(columns.size)) - set(position.values())))
    dag = Dag(columns, hidden, np.unique(pairs, axis=0), unnamed)
    if not nx.is_directed_acyclic_graph(dag.graph):
        cycle = [source for source, _ in nx.find_cycle(dag.graph)]
        shown = " -> ".join(map(quote, dag.nodes.at([*cycle, cycle[0]])))
        undirected = f" If the two stand for one edge without a direction: {_NO_ARC}"
        raise ValueError(
            f"The graph has the cycle {shown}, so it is no DAG. Remove or reverse one "
            f"of those arcs.{undirected * (len(cycle) == 2)} {' '.join(notes)}".strip()
        )
    return dag, as_findings(notes)


def _nodes_and_arcs(graph: Any, everything: Columns) -> tuple[list[Any], list[Any]]:
    """Return the nodes that a graph lists apart from its arcs, and the arcs."""
    if graph is None:
        return list(everything.labels), []
    if isinstance(graph, nx.Graph):
        if not graph.is_directed():
            raise ValueError(f"The graph is undirected, {_UNDIRECTED}")
        return list(graph), list(graph.edges(data="weight"))
    if hasattr(graph, "get_params"):
        raise ValueError(
            "DAGTest takes a DAG that was drawn beforehand, and no estimator. To test "
            "a learned DAG, learn it on other rows, and pass its arcs."
        )
    if isinstance(graph, pd.DataFrame):
        if {"lhs", "rhs"} <= set(graph) - set(everything.labels):
            return _from_lavaan(graph)
        _refuse_operators(graph.select_dtypes(exclude=["number", "bool"]).to_numpy())
    if (arcs := as_edges(graph, everything)) is None:
        return _from_matrix(graph, everything)
    is_view = type(graph).__name__.startswith(("Edge", "MultiEdge"))
    if is_view or any(isinstance(arc, set | frozenset) for arc in arcs):
        raise ValueError(f"The graph lists undirected edges, {_UNDIRECTED}")
    _refuse_operators(arcs)
    return [], arcs


def _refuse_operators(rows: Iterable[Any]) -> None:
    for cell in chain.from_iterable(rows):
        if isinstance(cell, str) and _OPERATOR.fullmatch(cell.strip()):
            raise ValueError(
                f"The graph has the operator {quote(cell)}, which is not read. List "
                f"its arcs as (cause, effect): y ~ x is (x, y). {_NO_ARC}"
            )


def _from_lavaan(table: pd.DataFrame) -> tuple[list[Any], list[Any]]:
    """Read a parameter table. Variances, intercepts and constraints are no arcs."""
    if "op" not in table:
        raise ValueError(
            "The graph has lavaan's lhs and rhs without its op, so it does not say "
            "which way the arcs run: y ~ x has the cause on the right, and f =~ y on "
            "the left. Keep the column op, or name the columns 'source' and 'target'."
        )
    is_fixed = table.filter(["free", "se"]).eq(0).all(axis=1)
    is_zero = table.filter(["ustart", "est", "est.std"]).eq(0).any(axis=1)
    nodes, arcs = list[Any](), list[Any]()
    for lhs, op, rhs, is_absent in zip(
        table["lhs"], table["op"], table["rhs"], is_fixed & is_zero
    ):
        if op in ("~1", "|", "~*~", ":=", "==", "<", ">"):
            continue
        nodes += lhs, rhs
        if op in ("~", "<~", "=~") and not is_absent:
            arcs.append((lhs, rhs) if op == "=~" else (rhs, lhs))
        elif not (is_absent or (op == "~~" and lhs == rhs)):
            raise ValueError(
                f"The graph has the row {lhs} {op} {rhs}, which is no arc. For "
                f"correlated errors, put u =~ {lhs} and u =~ {rhs} in its place, and "
                "list u in latent=."
            )
    return nodes, arcs


def _from_matrix(matrix: Any, nodes: Columns) -> tuple[list[Any], list[Any]]:
    frame = with_row_labels(matrix) if isinstance(matrix, pd.DataFrame) else None
    nodes = nodes if frame is None else columns_of(frame)
    entries = read_entries(matrix, nodes)
    has_arc = entries.astype(bool)
    if (entries.row != entries.col).any() and (has_arc != has_arc.T).nnz == 0:
        if not marks_ends(entries):
            raise ValueError(f"The graph is a symmetric matrix, {_UNDIRECTED}")
        # The marks of a tail and a head add up to 0, or in pcalg to 5.
        sums = (entries + entries.T).toarray()
        others = np.argwhere(~np.isin(sums, (0, 5)))
        first = (
            f" The pair ({nodes.quote(others[0])}) has no tail and head. {_NO_ARC}"
            if others.size
            else ""
        )
        raise ValueError(
            "The graph marks both ends of each edge, as with -1 and +1, and programs "
            "differ in which mark is the arrowhead. Pass a matrix whose rows are the "
            "causes: A == -1 for that of causal-learn, or A == 2 for a PAG of pcalg."
            + first
        )
    return list(nodes.labels), list(zip(nodes.at(entries.row), nodes.at(entries.col)))
