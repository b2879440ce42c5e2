"""Read an undirected graph in any form, and give it back with the columns' labels."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
import pandas as pd
from scipy import sparse

from .._engine.forms import Graph
from .._support.messages import listing
from .._support.types import Floats, GraphLike, Integers
from .edges import as_edges, locate_edges, matrix_size
from .finding import Finding
from .frames import to_pandas
from .labels import Columns, columns_of, spelling
from .matrices import marks_ends, read_entries, read_matrix, with_row_labels
from .schema import CONSTANT, PASSED, Schema, with_reasons

_WAYS_TO_SYMMETRY = (
    "Keep a pair if both directions have it (and: A & A.T) or if either does "
    "(or: A | A.T). To test a DAG, use DAGTest."
)
_ARCS_AS_EDGES = (
    "and the arcs were read as plain edges, which is another claim. To test a DAG, "
    "use DAGTest."
)


class GraphReading(NamedTuple):
    """A graph in column order, and the columns that it does not name.

    Each of the ``notes`` tells the user of another likely reading.
    """

    graph: Graph
    unnamed: Integers
    notes: tuple[Finding, ...]


def read_graph(graph: GraphLike, columns: Columns) -> GraphReading:
    """Read it without any of its nodes that the reading of X has left out."""
    if graph is None or columns.offered is None:
        return _read_whole(graph, columns)
    if matrix_size(graph, columns) == columns.size:  # it is about the nodes alone
        return _read_whole(graph, columns.without_data())
    at = columns.offered.positions_of(columns)
    whole, unnamed, notes = _read_whole(graph, columns.offered, at[0])
    # To drop a node that still varies would link its neighbours, and change the claim.
    joined = set(columns.offered.at(np.flatnonzero(whole.degree)))
    aside = columns.set_aside.items() if isinstance(columns, Schema) else ()
    if lost := {x: y for x, y in aside if x in joined and y not in (CONSTANT, PASSED)}:
        raise ValueError(
            f"The graph has edges at columns that cannot be nodes: {with_reasons(lost)}"
            ". Convert such a column to numbers, or take it out of the graph. "
            "Positions count all the columns of X."
        )
    sources, targets = whole.to_sparse()[at][:, at].nonzero()
    part = Graph.from_pairs(sources, targets, columns.size)
    return GraphReading(part, np.flatnonzero(np.isin(at, unnamed)), notes)


def _read_whole(graph: GraphLike, columns: Columns, first: int = 0) -> GraphReading:
    """The columns before the ``first`` are no nodes."""
    graph = nx.empty_graph(columns.labels) if graph is None else to_pandas(graph)
    if isinstance(graph, nx.Graph):
        if graph.is_directed():
            lone = [e for e in graph.edges() if not graph.has_edge(e[1], e[0])]
            example = f", as in ({listing(lone[0])})" if lone else ""
            raise ValueError(
                f"The graph is directed{example}, and the test is for undirected "
                f"graphs. {_WAYS_TO_SYMMETRY} graph.to_undirected() applies 'or', and "
                "with reciprocal=True 'and'."
            )
        edges: list[Any] | None = list(graph.edges(data="weight"))
    else:
        edges = as_edges(graph, columns)
    if edges is None:
        return _from_matrix(graph, columns)
    nodes = list(graph) if isinstance(graph, nx.Graph) else []
    pairs, position, notes = locate_edges(edges, nodes, columns)
    if type(graph).__name__.startswith(("OutEdge", "InEdge", "OutMulti", "InMulti")):
        notes.append(f"The edges are those of a directed graph, {_ARCS_AS_EDGES}")
    used = set(position.values())
    as_positions = all(spelling(node) == str(k) for node, k in position.items())
    if as_positions and used.isdisjoint(range(first + 1)) and columns.size - 1 in used:
        notes.append(
            "The graph's nodes were read as positions from 0, but they name the last "
            "column and never the first. If they count from 1, as in R, subtract 1. If "
            "not, add the pair (0, 0), which is no edge."
        )
    read = Graph.from_pairs(pairs[:, 0], pairs[:, 1], columns.size)
    unnamed = np.setdiff1d(np.arange(columns.size), list(used))
    return GraphReading(read, unnamed, as_findings(notes))


def as_findings(notes: Iterable[str]) -> tuple[Finding, ...]:
    return tuple(Finding("graph", text=note) for note in notes)


def _from_matrix(matrix: Any, columns: Columns) -> GraphReading:
    dtypes = np.atleast_1d(getattr(matrix, "dtypes", getattr(matrix, "dtype", ())))
    entries = read_entries(matrix, columns)
    round_off = 1e-5 if any(dtype == np.float32 for dtype in dtypes) else 1e-9
    i, j = entries.row.astype(np.int64), entries.col.astype(np.int64)
    roots = np.sqrt(np.abs(entries.diagonal()))
    real = (i != j) & (np.abs(entries.data) > round_off * roots[i] * roots[j])
    i, j = i[real], j[real]
    graph = Graph.from_pairs(i, j, columns.size)
    units = roots[i] * roots[j] if roots.all() else np.abs(entries.data).max(initial=0)
    sizes = np.abs(entries.data[real]) / units
    if len(graph.indices) == len(i):
        notes = _note_noise(sizes[i < j])
        if marks_ends(entries):
            notes += (
                "The matrix marks the two ends of an edge differently, "
                + _ARCS_AS_EDGES,
            )
    elif (i < j).all() or (i > j).all():
        notes = (
            *_note_noise(sizes),
            "The graph has only one triangle, which was mirrored. If it is the matrix "
            "of a DAG, use DAGTest instead.",
        )
    else:
        lone = np.flatnonzero(~np.isin(j * columns.size + i, i * columns.size + j))[0]
        raise ValueError(
            f"The graph is not symmetric: it has the pair "
            f"({columns.quote([i[lone], j[lone]])}) but not its reverse. "
            + _WAYS_TO_SYMMETRY
        )
    return GraphReading(graph, np.arange(0), as_findings(notes))


def _note_noise(sizes: Floats) -> tuple[str, ...]:
    """Note a crowd of entries that are tiny beside the diagonal or the largest.

    Small estimates spread evenly, so few lie below a bound and more in the decade
    above it. A solver's noise heaps up below.
    """
    for bound in (1e-3, 1e-4, 1e-5, 1e-6):
        n_tiny = int((sizes < bound).sum())
        n_small = int((sizes < 10 * bound).sum()) - n_tiny
        if max(2, len(sizes) / 20, 2 * n_small + 1) < n_tiny < len(sizes):
            return (
                f"The graph has {len(sizes)} edges, but {n_tiny} of its entries are "
                f"below {bound:g} of its scale. If they are zeros blurred by a solver, "
                "as in the inverse of a lasso's covariance_, set them to zero or pass "
                f"the lasso's precision_. That leaves {len(sizes) - n_tiny} edges.",
            )
    return ()


def to_networkx(graph: Graph, columns: Columns) -> nx.Graph:
    labelled = nx.Graph()
    labelled.add_nodes_from(columns.labels)
    labelled.add_edges_from(zip(*(columns.at(e.tolist()) for e in graph.edges())))
    return labelled


def graph_columns(X: Any) -> Columns | None:
    """Return the nodes if X is a networkx graph or a symmetric 0/1 matrix, not data."""
    if isinstance(X, nx.Graph):
        positions = tuple(range(len(X)))
        return Columns(positions if set(X) == set(positions) else tuple(X), True)
    X = to_pandas(X)
    if isinstance(X, list | tuple) and all(np.shape(row) == (len(X),) for row in X):
        X = np.array(X)
    shape: tuple[int, ...] = getattr(X, "shape", ())
    if len(shape) != 2 or shape[0] != shape[1] or shape[0] < 2:
        return None
    columns = columns_of(X)
    if isinstance(X, pd.DataFrame):
        if with_row_labels(X) is None or any(t.kind not in "fiub" for t in X.dtypes):
            return None
        X = read_matrix(X, columns, "The graph")
    if X.dtype.kind not in "fiub":
        return None
    matrix = sparse.csr_array(X)
    is_graph = np.isin(matrix.data, (0, 1)).all() and (matrix != matrix.T).nnz == 0
    return columns if is_graph else None


def refuse_graph_as_y(y: Any, columns: Columns, n_rows: int) -> None:
    """Catch a graph in the place of y, which is ignored. X was given with n_rows."""
    y = to_pandas(y)
    if isinstance(y, nx.Graph) or hasattr(y, "get_params"):
        is_graph = True
    elif hasattr(y, "__len__") and not sparse.issparse(y) and len(y) != n_rows:
        is_graph = _as_graph(y, columns) is not None
    else:
        # With as many rows as X it may be a real target, unless it could hardly be.
        square = getattr(y, "shape", None) == (columns.size, columns.size)
        graph = _as_graph(y, columns) if square or _names_columns(y, columns) else None
        is_graph = graph is not None and graph.n_non_edges > 0
    if is_graph:
        raise ValueError(
            "The second argument is y, which is ignored, but it looks like a graph. A "
            "graph goes in the constructor: GoFTest(graph).fit(X)."
        )


def _as_graph(y: Any, columns: Columns) -> Graph | None:
    try:
        return read_graph(y, columns).graph
    except (TypeError, ValueError):
        return None


def _names_columns(y: Any, columns: Columns) -> bool:
    if isinstance(y, pd.DataFrame):
        return {"source", "target"} <= set(map(spelling, y.columns)) or (
            y.shape[1] == 2 and set(y.iloc[:, 0]) <= set(columns.labels) - {0, 1}
        )
    # An edge list repeats no pair, where the targets of many rows would.
    tuples = isinstance(y, list) and all(isinstance(row, tuple) for row in y)
    return (tuples and len(set(y)) == len(y)) or type(y).__module__.startswith(
        "networkx"
    )
