"""Which columns of a table a graph or a fitted learner is about."""

from collections.abc import Collection, Hashable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._input.edges import matrix_size
from .._input.frames import to_pandas
from .._input.graph import read_graph
from .._input.labels import Columns, locate
from .._input.matrices import with_row_labels
from .._input.roles import Scope
from .._support.types import GraphLike
from .._support.wrappers import is_frozen
from .learners import by_count, check_learner, has_graph, inputs_of, labels_seen
from .learning_rows import picked_columns

_LACKING = (
    " A fitted model needs the table that its last step saw, or pass it unfitted."
)


def scope_of(graph: GraphLike, nodes: Any = None) -> Scope:
    """The reader keeps the columns that have an edge, and any chosen ``nodes``."""
    check_learner(graph)
    return partial(_scope, to_pandas(graph), nodes)


def _scope(
    graph: GraphLike, nodes: Any, frame: pd.DataFrame, columns: Columns
) -> tuple[Columns, Collection[Hashable]]:
    chosen = list(nodes) if isinstance(nodes, list | tuple | set) else []
    needed = [label for label in columns.labels if label in chosen]
    if hasattr(graph, "fit") and not isinstance(graph, pd.DataFrame):
        if is_frozen(graph) and has_graph(graph):
            names = labels_seen(graph, inputs_of(graph, columns, frame))
        elif not (names := picked_columns(graph, frame)):
            return columns, needed
        offered = _by_name(names, columns, _LACKING)
        return offered, offered.labels
    if graph is None:
        return columns, needed
    if (count := matrix_size(graph, columns)) is not None:
        labelled = with_row_labels(graph) if hasattr(graph, "columns") else None
        if labelled is not None and columns.named:
            columns = _by_name(tuple(labelled.columns), columns)
        else:
            columns = by_count(count, frame, columns)
        if count < columns.size:  # it may be about the nodes that the reader leaves
            return columns, needed
    has_edge = read_graph(graph, columns).graph.degree > 0
    return columns, {*needed, *columns.at(np.flatnonzero(has_edge))}


def _by_name(names: tuple[Hashable, ...], columns: Columns, hint: str = "") -> Columns:
    places = np.unique(locate(names, columns, "the graph", hint))
    return Columns(tuple(columns.at(places)), True)
