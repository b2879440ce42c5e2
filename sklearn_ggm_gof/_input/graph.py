"""Read a graph in any form, and give it back with the columns' labels."""

from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
from scipy import sparse

from .._engine.forms import Graph
from .._support.messages import listing, only_warnings_of
from .._support.types import GraphLike
from ..exceptions import UntestableWarning
from .adjacency import WAYS_TO_SYMMETRY, from_matrix, warn_of_arcs
from .edges import as_edges, from_edges
from .frames import to_pandas
from .labels import Columns, columns_of, spelling
from .matrices import read_matrix, with_row_labels
from .table import Table


def read_graph(graph: GraphLike, columns: Columns) -> tuple[Graph, int]:
    """Return the graph in column order, and how many columns it does not name."""
    graph = to_pandas(graph)
    if graph is None:
        return from_edges([], [], columns)[0], 0
    if isinstance(graph, nx.Graph):
        if graph.is_directed():
            lone = [e for e in graph.edges() if not graph.has_edge(e[1], e[0])]
            example = f", as in ({listing(lone[0])})" if lone else ""
            raise ValueError(
                f"The graph is directed{example}, and the test is for undirected "
                f"graphs. {WAYS_TO_SYMMETRY} graph.to_undirected() applies 'or', and "
                "with reciprocal=True 'and'."
            )
        return from_edges(list(graph.edges(data="weight")), list(graph), columns)
    if type(graph).__name__.startswith(("OutEdge", "InEdge", "OutMulti", "InMulti")):
        warn_of_arcs("The edges are those of a directed graph")
    pairs = as_edges(graph, columns)
    if pairs is None:
        return from_matrix(graph, columns), 0
    return from_edges(pairs, [], columns)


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


def refuse_graph_as_y(y: Any, table: Table) -> None:
    """Catch a graph in the place of y, which is ignored."""
    if y is None:
        return
    y = to_pandas(y)
    if isinstance(y, nx.Graph) or hasattr(y, "get_params"):
        is_graph = True
    elif hasattr(y, "__len__") and not sparse.issparse(y) and len(y) != table.n_given:
        is_graph = _as_graph(y, table) is not None
    else:
        # With as many rows as X it may be a real target, unless it could hardly be.
        square = getattr(y, "shape", None) == (table.size, table.size)
        graph = _as_graph(y, table) if square or _names_columns(y, table) else None
        is_graph = graph is not None and graph.n_non_edges > 0
    if is_graph:
        raise ValueError(
            "The second argument is y, which is ignored, but it looks like a graph. A "
            "graph goes in the constructor: GoFTest(graph).fit(X)."
        )


def _as_graph(y: Any, columns: Columns) -> Graph | None:
    try:
        with only_warnings_of(UntestableWarning):
            return read_graph(y, columns)[0]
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
