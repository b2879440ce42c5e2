"""Read a graph in any form, and give it back with the columns' labels."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
from scipy import sparse

from .._engine.forms import Graph
from .._support.messages import listing, quote, warn
from .._support.types import GraphLike
from ..exceptions import InputWarning
from .frames import check_names, to_pandas
from .labels import Columns, columns_of, locate, spelling
from .matrices import check_shape, read_matrix, with_row_labels

_END_NAMES = [("source", "target"), ("from", "to")]
_WAYS_TO_SYMMETRY = (
    "Keep a pair if both directions have it (and: A & A.T) or if either does "
    "(or: A | A.T). For a DAG, pass networkx.moral_graph(dag)."
)


def read_graph(graph: GraphLike, columns: Columns) -> tuple[Graph, int]:
    """Return the graph in column order, and how many columns it does not name."""
    graph = to_pandas(graph)
    if graph is None:
        return _from_pairs([], [], columns)[0], 0
    if isinstance(graph, nx.Graph):
        if graph.is_directed():
            lone = [e for e in graph.edges() if not graph.has_edge(e[1], e[0])]
            example = f", as in ({listing(lone[0])})" if lone else ""
            raise ValueError(
                f"The graph is directed{example}, and the test is for undirected "
                f"graphs. {_WAYS_TO_SYMMETRY} graph.to_undirected() applies 'or', and "
                "with reciprocal=True 'and'."
            )
        return _from_pairs(list(graph.edges()), list(graph), columns)
    pairs = _as_pairs(graph, columns)
    if pairs is None:
        return _from_matrix(graph, columns), 0
    return _from_pairs(pairs, [], columns)


def to_networkx(graph: Graph, columns: Columns) -> nx.Graph:
    labelled = nx.Graph()
    labelled.add_nodes_from(columns.labels)
    sources = np.arange(graph.size).repeat(graph.degree)
    once = sources < graph.indices
    labelled.add_edges_from(
        zip(
            columns.at(sources[once].tolist()), columns.at(graph.indices[once].tolist())
        )
    )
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


def looks_like_pairs(X: Any) -> bool:
    """Say whether X has two columns that hold text, or small whole numbers."""
    if not isinstance(X, list | tuple | np.ndarray | pd.DataFrame) or np.ndim(X) != 2:
        return False
    values = np.asarray(X)
    if values.shape[1] != 2 or len(values) == 0:
        return False
    if values.dtype.kind in "iu":
        return bool(0 <= values.min() <= values.max() <= 2 * len(values))
    return all(isinstance(value, str) for value in values[0])


def _as_pairs(graph: Any, columns: Columns) -> list[Any] | None:
    """Return the rows of an edge list, or None if the graph is meant as a matrix."""
    if sparse.issparse(graph):
        return None
    if isinstance(graph, pd.DataFrame):
        return [] if graph.empty else _frame_as_pairs(graph, columns)
    if isinstance(graph, np.ndarray):
        if graph.size == 0:
            return []
        if graph.ndim != 2 or graph.shape[1] != 2 or graph.dtype.kind == "b":
            return None
        if len(graph) == 2 and graph.dtype.kind in "fiu":
            could_be_matrix = graph[0, 1] == graph[1, 0] and graph.max() <= 1
            if columns.size == 2 or could_be_matrix:
                return None
        return graph.tolist()
    if hasattr(graph, "fit"):
        raise ValueError(
            "Only GoFTest takes an estimator as its graph. Here, pass the fitted "
            "estimator's precision_."
        )
    if isinstance(graph, Iterator):
        raise ValueError(
            "The graph is an iterator, which would be empty at the next fit. Pass "
            "list(graph)."
        )
    is_edge_view = isinstance(graph, nx.reportviews.OutEdgeView)
    rows = None
    if hasattr(graph, "__len__") and (is_edge_view or not isinstance(graph, Mapping)):
        rows = list(graph)
    if rows is None or any(
        isinstance(r, str) or not hasattr(r, "__len__") for r in rows
    ):
        raise ValueError(
            "The graph must be a networkx graph, a matrix, a list of pairs or a "
            f"DataFrame of edges, got {type(graph).__name__} {graph!r:.60}."
        )
    square = all(len(row) == len(rows) for row in rows)
    numeric = all(
        isinstance(value, int | float | np.number | np.bool_)
        for row in rows
        for value in row
    )
    tuples = all(isinstance(row, tuple | set | frozenset) for row in rows)
    if square and numeric and len(rows) == columns.size == 3 and tuples:
        raise ValueError(
            "Three triples for three columns could be a matrix or weighted edges. "
            "Pass a NumPy array for a matrix, or pairs without their weights."
        )
    if rows and square and numeric and not (tuples and len(rows) <= 3):
        return rows if len(rows) == 2 < columns.size else None
    return rows


def _frame_as_pairs(frame: pd.DataFrame, columns: Columns) -> list[Any] | None:
    check_names(frame, "The graph")
    names = [spelling(label) for label in frame.columns]
    matrix = with_row_labels(frame)
    if matrix is not None and (
        set(names) >= set(map(spelling, columns.labels))
        or not isinstance(frame.index, pd.RangeIndex)
    ):
        return None
    ends = [
        [names.index(e) for e in ends] for ends in _END_NAMES if {*ends} <= {*names}
    ]
    if ends:
        edges = frame.iloc[:, ends[0]]
    else:
        edges = frame.iloc[:, 1:] if str(names[0]).startswith("unnamed:") else frame
        holds_labels = any(dtype.kind not in "fiub" for dtype in edges.dtypes)
        # Three columns of numbers could also be a part of a matrix.
        weighted = edges.shape[1] == 3 and (
            holds_labels or (len(edges) > 3 and not edges.isin([0, 1]).all(axis=None))
        )
        if edges.shape[1] != 2 and not weighted:
            if matrix is not None or len(frame) == len(names):
                return None
            raise ValueError(
                f"The graph is a DataFrame of shape {frame.shape}, with the columns "
                f"{listing(frame.columns)}. Pass a {columns.size} x {columns.size} "
                "matrix, or name the columns of the edges' ends 'source' and 'target'."
            )
        edges = edges.iloc[:, :2]
        if all(isinstance(label, str) for label in edges.columns):
            _check_header([spelling(label) for label in edges.columns], columns)
    return list(edges.dropna(how="all").itertuples(index=False, name=None))


def _check_header(header: list[Hashable], columns: Columns) -> None:
    if set(header) <= set(map(spelling, columns.labels)):
        raise ValueError(
            f"The header of the edges, ({listing(header)}), is itself a pair of "
            "columns of X. If it is the first edge, read the file with header=None. "
            "If not, name the two columns 'source' and 'target'."
        )


def _from_pairs(
    pairs: Sequence[Any], nodes: list[Any], columns: Columns
) -> tuple[Graph, int]:
    ends = []
    for number, pair in enumerate(pairs):
        if len(pair) not in (2, 3):
            raise ValueError(
                f"Edge {number} of the graph is {quote(pair):.60}. An edge is two "
                "nodes and perhaps a weight, and a matrix has the shape "
                f"({columns.size}, {columns.size})."
            )
        ends += list(pair)[:2]
    for place, end in enumerate(ends):
        if not isinstance(end, Hashable) or end is None or end is pd.NA or end != end:
            raise ValueError(
                f"Edge {place // 2} of the graph, {quote(pairs[place // 2])}, has an "
                "end that is missing (NaN) or is no label. Complete it, or drop it."
            )
    named = list(dict.fromkeys(nodes + ends))
    position = dict(zip(named, locate(named, columns, "the graph").tolist()))
    found = np.array([position[end] for end in ends], dtype=np.int64)
    graph = Graph.from_pairs(found[0::2], found[1::2], columns.size)
    return graph, columns.size - len(set(position.values()))


def _from_matrix(matrix: Any, columns: Columns) -> Graph:
    dtypes = (
        matrix.dtypes
        if isinstance(matrix, pd.DataFrame)
        else [getattr(matrix, "dtype", None)]
    )
    round_off = 1e-5 if any(dtype == np.float32 for dtype in dtypes) else 1e-9
    if sparse.issparse(matrix) or (
        isinstance(matrix, np.ndarray) and matrix.dtype.kind in "fiub"
    ):
        check_shape(matrix.shape, columns, "The graph")
    else:
        matrix = read_matrix(matrix, columns, "The graph")
    entries = sparse.coo_array(matrix, copy=True).astype(np.float64)
    entries.sum_duplicates()
    i, j = entries.row.astype(np.int64), entries.col.astype(np.int64)
    bad = np.flatnonzero(~np.isfinite(entries.data))
    if bad.size:
        raise ValueError(
            f"The graph has a missing (NaN) or infinite value at row "
            f"{columns.quote(i[bad[:1]])}, column {columns.quote(j[bad[:1]])}. Use 0 "
            "where there is no edge."
        )
    roots = np.sqrt(np.abs(entries.diagonal()))
    real = (i != j) & (np.abs(entries.data) > round_off * roots[i] * roots[j])
    i, j = i[real], j[real]
    graph = Graph.from_pairs(i, j, columns.size)
    if len(graph.indices) == len(i):
        return graph
    if (i < j).all() or (i > j).all():
        warn(
            "The graph has only one triangle, which was mirrored. If it is the matrix "
            "of a DAG, pass networkx.moral_graph(dag) instead.",
            InputWarning,
        )
        return graph
    lone = np.flatnonzero(~np.isin(j * columns.size + i, i * columns.size + j))[0]
    raise ValueError(
        f"The graph is not symmetric: it has the pair "
        f"({columns.quote([i[lone], j[lone]])}) but not its reverse. "
        + _WAYS_TO_SYMMETRY
    )
