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
from .._support.messages import listing
from .._support.types import GraphLike
from .._support.wrappers import chosen_steps, is_frozen
from .learners import check_learner, has_graph, labels_seen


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
        if not (is_frozen(graph) and has_graph(graph)):
            return columns, needed
        steps = chosen_steps(graph)
        if not hasattr(steps[0], "feature_names_in_") or not columns.named:
            offered = _by_count(len(steps[-1].precision_), frame, columns)
            return offered, offered.labels
        names = labels_seen(graph, columns)
        try:
            offered = _by_name(names, columns)
        except ValueError:
            raise ValueError(
                "The fitted model's graph has columns that X lacks: "
                f"{listing(name for name in names if name not in frame)}. Pass the "
                "table that its last step saw, or the unfitted model."
            ) from None
        return offered, offered.labels
    if graph is None:
        return columns, needed
    if (count := matrix_size(graph, columns)) is not None:
        labelled = with_row_labels(graph) if hasattr(graph, "columns") else None
        if labelled is not None and columns.named:
            columns = _by_name(tuple(labelled.columns), columns)
        else:
            columns = _by_count(count, frame, columns)
        if count < columns.size:  # it may be about the nodes that the reader leaves
            return columns, needed
    has_edge = read_graph(graph, columns).graph.degree > 0
    return columns, {*needed, *columns.at(np.flatnonzero(has_edge))}


def _by_name(names: tuple[Hashable, ...], columns: Columns) -> Columns:
    places = np.unique(locate(names, columns, "the graph"))
    return Columns(tuple(columns.at(places)), True)


def _by_count(count: int, frame: pd.DataFrame, columns: Columns) -> Columns:
    """Guess the columns of a graph without names: all, or else the numbers."""
    if count == columns.size:
        return columns
    numbers = tuple(frame.select_dtypes("number"))
    return Columns(numbers, True) if len(numbers) == count else columns
