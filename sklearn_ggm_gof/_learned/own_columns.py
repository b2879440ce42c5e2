"""Which columns of a table a graph or a fitted learner is about."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._input.edges import as_edges
from .._input.frames import to_pandas
from .._input.graph import read_graph, to_networkx
from .._input.labels import Columns, columns_of, locate
from .._input.matrices import read_matrix, with_row_labels
from .._input.trace import Trace
from .._support.messages import listing, warn
from .._support.types import GraphLike
from .._support.wrappers import chosen_steps, is_frozen
from ..exceptions import InputWarning
from .learners import check_learner, has_graph, labels_seen


@dataclass(frozen=True)
class OwnColumns:
    """The columns that are ``offered`` as nodes, if not all, and the ``needed`` ones.

    To leave out a needed column would change what the graph claims of the others.
    """

    graph: GraphLike
    offered: tuple[Hashable, ...] | None = None
    needed: frozenset[Hashable] = frozenset()

    @classmethod
    def of(cls, graph: GraphLike, frame: pd.DataFrame | None) -> "OwnColumns":
        check_learner(graph)
        if frame is None or graph is None:
            return cls(graph)
        if _is_learner(graph):
            if not (is_frozen(graph) and has_graph(graph)):
                return cls(graph)
            if hasattr(chosen_steps(graph)[0], "feature_names_in_"):
                seen = _of_model(labels_seen(graph, columns_of(frame)), frame)
            else:
                seen = _by_count(len(chosen_steps(graph)[-1].precision_), frame)
            return cls(graph, seen, frozenset(seen or ()))
        offered: Any = tuple(frame.columns)
        if _is_matrix(graph := to_pandas(graph), columns_of(frame)):
            labelled = with_row_labels(graph) if hasattr(graph, "columns") else None
            if labelled is not None:
                offered = _matched(tuple(labelled.columns), frame)
            elif np.ndim(graph) == 2:
                offered = _by_count(np.shape(graph)[0], frame)
        if offered is None:
            return cls(graph)
        degree = read_graph(graph, _columns(offered)).graph.degree
        needed = frozenset(label for label, d in zip(offered, degree) if d)
        return cls(graph, offered, needed)

    def graph_on(self, nodes: Columns) -> GraphLike:
        """Return the graph without the columns that are no nodes."""
        graph, kept = self.graph, list(nodes.labels)
        if self.offered is None or _is_learner(graph):
            return graph
        if len(kept) == len(self.offered):
            return graph
        columns = _columns(self.offered)
        if _is_matrix(graph, columns) and Trace.left_on(graph) is None:
            # Its values tell whether it was learned on these rows.
            at = locate(kept, columns, "X")
            matrix = read_matrix(graph, columns, "The graph")[np.ix_(at, at)]
            return pd.DataFrame(matrix, kept, kept)
        whole, _, notes = read_graph(graph, columns)
        for note in notes:
            warn(note, InputWarning)
        part = to_networkx(whole, columns).subgraph(kept).copy()
        if not _is_matrix(graph, columns):  # the summary counts what it does not name
            named = self.needed | set(getattr(graph, "nodes", ()))
            part.remove_nodes_from([label for label in kept if label not in named])
        if trace := Trace.left_on(graph):
            trace.mark(part, whole.to_sparse())
        return part


def _is_learner(graph: GraphLike) -> bool:
    return hasattr(graph, "fit") and not isinstance(graph, pd.DataFrame)


def _is_matrix(graph: GraphLike, columns: Columns) -> bool:
    return not hasattr(graph, "adj") and as_edges(graph, columns) is None


def _columns(labels: tuple[Hashable, ...]) -> Columns:
    return Columns(labels, labels != tuple(range(len(labels))))


def _matched(names: tuple[Hashable, ...], frame: pd.DataFrame) -> Any:
    """Return the columns of these names. An array has them all, in their order."""
    if isinstance(frame.columns, pd.RangeIndex):
        return _by_count(len(names), frame)
    places = np.unique(locate(names, columns_of(frame), "the graph"))
    return tuple(frame.columns[places])


def _of_model(names: tuple[Hashable, ...], frame: pd.DataFrame) -> Any:
    try:
        return _matched(names, frame)
    except ValueError:
        raise ValueError(
            "The fitted model's graph has columns that X lacks: "
            f"{listing(name for name in names if name not in frame)}. Pass the table "
            "that its last step saw, or the unfitted model."
        ) from None


def _by_count(count: int, frame: pd.DataFrame) -> Any:
    """Guess the columns of a graph without names: all, or else the numbers."""
    for part in frame, frame.select_dtypes("number"):
        if part.shape[1] == count:
            return tuple(part.columns)
    return None
