"""Tell a list or a table of edges from a matrix, and match its ends to the columns."""

import re
from collections.abc import Hashable, Iterator, Mapping, Sequence
from numbers import Number
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
from scipy import sparse

from .._support.messages import listing, quote
from .._support.types import Integers
from .frames import check_names, to_pandas
from .labels import Columns, locate, spelling
from .matrices import with_row_labels

_END_NAMES = [
    ("source", "target"),
    ("from", "to"),
    ("parent", "child"),
    ("cause", "effect"),
    ("predictor", "response"),
    ("predictor", "outcome"),
    ("exposure", "outcome"),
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
        is_matrix = graph.shape[1:] != (2,) or graph.dtype.kind == "b"
        if graph.shape == (2, 2) and graph.dtype.kind in "fiu":
            is_symmetric = graph[0, 1] == graph[1, 0]
            is_matrix = columns.size == 2 or (is_symmetric and graph.max() <= 1)
        return None if is_matrix else graph.tolist()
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
    is_list = hasattr(graph, "__len__") and (
        is_edge_view or not isinstance(graph, Mapping)
    )
    if not is_list or any(
        isinstance(row, str) or not hasattr(row, "__len__") for row in graph
    ):
        raise ValueError(
            "The graph must be a networkx graph, a matrix, a list of pairs or a "
            f"DataFrame of edges, got {type(graph).__name__} {graph!r:.60}."
        )
    rows = list(graph)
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


def matrix_size(graph: Any, columns: Columns) -> int | None:
    """Count the nodes of a graph that is a matrix."""
    is_table = isinstance(graph, list) or hasattr(graph, "shape")
    is_matrix = is_table and as_edges(to_pandas(graph), columns) is None
    return np.shape(graph)[0] if is_matrix else None


def named_ends(frame: pd.DataFrame) -> list[int]:
    """Return the positions of the sources and the targets, if a table names them."""
    names = [spelling(label) for label in frame.columns]
    ends = next((ends for ends in _END_NAMES if {*ends} <= {*names}), ())
    return [names.index(end) for end in ends]


def _frame_as_edges(frame: pd.DataFrame, columns: Columns) -> list[Any] | None:
    check_names(frame, "The graph")
    names = [spelling(label) for label in frame.columns]
    known = set(map(spelling, columns.labels))
    matrix = with_row_labels(frame)
    if matrix is not None and (
        set(names) >= known or not isinstance(frame.index, pd.RangeIndex)
    ):
        return None
    if ends := named_ends(frame):
        numeric = [
            k
            for k, name in enumerate(names)
            if k not in ends and frame.dtypes.iloc[k].kind in "fiub"
            if not re.match(r"unnamed:|index$|id$", str(name))
        ]
        named = [k for k in numeric if re.search(_WEIGHT_NAMES, str(names[k]))]
        weights = named[:1] or (numeric if len(numeric) == 1 else [])
        edges = frame.iloc[:, ends + weights]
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
        header = edges.columns[:2]
        if all(isinstance(name, str) and spelling(name) in known for name in header):
            raise ValueError(
                f"The header of the edges, ({listing(header)}), is itself a pair of "
                "columns of X. If it is the first edge, read the file with "
                "header=None. If not, name the two columns 'source' and 'target'."
            )
    edges = edges.dropna(how="all", subset=edges.columns[:2])
    return list(edges.itertuples(index=False, name=None))


def locate_edges(
    edges: Sequence[Any],
    nodes: Sequence[Hashable],
    columns: Columns,
    latent: Sequence[Hashable] | None = None,
) -> tuple[Integers, dict[Hashable, int], list[str]]:
    """Return the edges as pairs of positions, each named node's position, and notes.

    The ``nodes`` are named even if they have no edge. Only a DAG has a list of
    ``latent`` nodes, whose positions follow those of the columns.
    """
    ends, is_zero = list[Hashable](), np.zeros(len(edges), dtype=bool)
    for number, edge in enumerate(edges):
        if len(edge) not in (2, 3):
            raise ValueError(
                f"Edge {number} of the graph is {quote(edge):.60}. An edge is two "
                "nodes and perhaps a weight, and a matrix has the shape "
                f"({columns.size}, {columns.size})."
            )
        source, target, weight = (*edge, None)[:3]
        if not (_is_label(source) and _is_label(target)):
            raise ValueError(
                f"Edge {number} of the graph, {quote(edge)}, has an end that is "
                "missing (NaN) or is no label. Complete it, or drop it."
            )
        ends += source, target
        weight = weight.get("weight") if isinstance(weight, Mapping) else weight
        is_zero[number] = isinstance(weight, Number | np.bool_) and weight == 0

    named = dict.fromkeys([*nodes, *ends])
    hidden = {node: columns.size + k for k, node in enumerate(latent or ())}
    if absent := [node for node in hidden if node not in named]:
        raise ValueError(
            f"latent has {listing(absent)}, which the graph does not. Spell each "
            "latent node as it is in the graph."
        )
    observed = [node for node in named if node not in hidden]
    hint = "" if latent is None else " If it was not measured, list it in latent=."
    places = locate(observed, columns, "the graph", hint).tolist()
    position = dict(zip(observed, places)) | hidden
    pairs = np.array([position[end] for end in ends], dtype=np.int64).reshape(-1, 2)
    if not is_zero.any():
        return pairs, position, []

    ordered = np.sort(pairs, axis=1) if latent is None else pairs
    is_edge = pairs[:, 0] != pairs[:, 1]
    n_edges = len(np.unique(ordered[is_edge], axis=0))
    n_left = len(np.unique(ordered[is_edge & ~is_zero], axis=0))
    note = (
        f"Weights are ignored, so the graph has {n_edges} edges, of which "
        f"{n_edges - n_left} have the weight 0. If that means no edge, drop those "
        f"pairs, which leaves {n_left}."
    )
    return pairs, position, [note] if n_left < n_edges else []


def _is_label(end: Any) -> bool:
    is_missing = end is None or end is pd.NA
    return isinstance(end, Hashable) and not is_missing and end == end
