"""Tell an edge list from a matrix, and read its pairs."""

import re
from collections.abc import Hashable, Iterator, Mapping, Sequence
from numbers import Number
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
from scipy import sparse

from .._engine.forms import Graph
from .._support.messages import listing, quote, warn
from .._support.types import Integers
from ..exceptions import InputWarning
from .frames import check_names
from .labels import Columns, locate, spelling
from .matrices import with_row_labels

_END_NAMES = [
    ("source", "target"),
    ("from", "to"),
    ("parent", "child"),
    ("cause", "effect"),
]
_WEIGHT_NAMES = r"weight|value|strength|coef|cor|precision"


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


def as_edges(graph: Any, columns: Columns) -> list[Any] | None:
    """Return the rows of an edge list, or None if the graph is meant as a matrix."""
    if sparse.issparse(graph):
        return None
    if isinstance(graph, pd.DataFrame):
        return [] if graph.empty else _frame_as_edges(graph, columns)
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


def _frame_as_edges(frame: pd.DataFrame, columns: Columns) -> list[Any] | None:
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
        edges = frame.iloc[:, ends[0] + _weight_column(frame, names, ends[0])]
    else:
        edges = frame.iloc[:, 1:] if str(names[0]).startswith("unnamed:") else frame
        holds_labels = any(dtype.kind not in "fiub" for dtype in edges.dtypes)
        # Three columns of numbers could also be a part of a matrix.
        weighted = edges.shape[1] == 3 and (
            holds_labels or (len(edges) > 3 and not edges.isin([0, 1]).all(axis=None))
        )
        if edges.shape[1] != 2 and not weighted:
            # A table of edges has their ends in its first two columns.
            ends_first = set(edges.iloc[:, :2].to_numpy().ravel()) - {0, 1}
            has_ends = bool(ends_first) and ends_first <= set(columns.labels)
            is_square = matrix is not None or len(frame) == len(names)
            if is_square and len(frame) == columns.size and not has_ends:
                return None
            raise ValueError(
                f"The graph is a DataFrame of shape {frame.shape}, with the columns "
                f"{listing(frame.columns)}. Pass a {columns.size} x {columns.size} "
                "matrix, or name the columns of the edges' ends 'source' and 'target'."
            )
        if all(isinstance(label, str) for label in edges.columns[:2]):
            _check_header([spelling(label) for label in edges.columns[:2]], columns)
    edges = edges.dropna(how="all", subset=edges.columns[:2])
    return list(edges.itertuples(index=False, name=None))


def _weight_column(frame: pd.DataFrame, names: list[Any], ends: list[int]) -> list[int]:
    """Return the position of the edges' weights, if it is clear."""
    numeric = [
        k
        for k, name in enumerate(names)
        if k not in ends and frame.dtypes.iloc[k].kind in "fiub"
        if not re.match(r"unnamed:|index$|id$", str(name))
    ]
    named = [k for k in numeric if re.search(_WEIGHT_NAMES, str(names[k]))]
    return named[:1] or (numeric if len(numeric) == 1 else [])


def _check_header(header: list[Hashable], columns: Columns) -> None:
    if set(header) <= set(map(spelling, columns.labels)):
        raise ValueError(
            f"The header of the edges, ({listing(header)}), is itself a pair of "
            "columns of X. If it is the first edge, read the file with header=None. "
            "If not, name the two columns 'source' and 'target'."
        )


def ends_of_pairs(pairs: Sequence[Any], columns: Columns) -> list[Hashable]:
    """Return the first edge's two labels, then the second's, and so on."""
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
    return ends


def from_edges(
    pairs: Sequence[Any], nodes: list[Any], columns: Columns
) -> tuple[Graph, int]:
    ends = ends_of_pairs(pairs, columns)
    named = list(dict.fromkeys(nodes + ends))
    position = dict(zip(named, locate(named, columns, "the graph").tolist()))
    found = np.array([position[end] for end in ends], dtype=np.int64)
    graph = Graph.from_pairs(found[0::2], found[1::2], columns.size)
    _warn_of_zero_weights(pairs, found, graph)
    _warn_of_counting_from_one(position, columns)
    return graph, columns.size - len(set(position.values()))


def _warn_of_zero_weights(pairs: Sequence[Any], ends: Integers, graph: Graph) -> None:
    weights = (list(pair)[2] if len(pair) == 3 else None for pair in pairs)
    weights = (w.get("weight") if isinstance(w, Mapping) else w for w in weights)
    real = np.array(
        [not (isinstance(w, Number | np.bool_) and w == 0) for w in weights]
    )
    if real.all():
        return
    n_edges = Graph.from_pairs(ends[0::2][real], ends[1::2][real], graph.size).n_edges
    if n_edges < graph.n_edges:
        warn(
            f"Weights are ignored, so the graph has {graph.n_edges} edges, of which "
            f"{graph.n_edges - n_edges} have the weight 0. If that means no edge, drop "
            f"those pairs, which leaves {n_edges}.",
            InputWarning,
        )


def _warn_of_counting_from_one(position: dict[Any, int], columns: Columns) -> None:
    used = set(position.values())
    as_positions = all(spelling(node) == str(k) for node, k in position.items())
    if as_positions and 0 not in used and columns.size - 1 in used:
        warn(
            "The graph's nodes were read as positions from 0, but they name the last "
            "column and never the first. If they count from 1, as in R, subtract 1. If "
            "not, add the pair (0, 0), which is no edge.",
            InputWarning,
        )
