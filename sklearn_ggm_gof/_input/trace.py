"""A few numbers by which rows can be known again, but not rebuilt."""

import base64
from dataclasses import dataclass
from typing import Any

import networkx as nx
import numpy as np
from scipy import sparse

from .._support.types import Floats
from .groups import Group
from .labels import columns_of
from .sample import Sample
from .scatter import make_scatter

_MARK = "ggm_gof_rows"


@dataclass(frozen=True)
class Trace:
    """Some correlations of a table, which survive rescaling and any order of rows."""

    correlations: Floats

    @classmethod
    def of(cls, data: Sample) -> "Trace":
        if data.fingerprint is not None:
            return cls(data.fingerprint)
        if data.table is None:
            root = data.scatter.root
        else:
            values = data.table.values[:, :3]
            root = make_scatter(Group.of(values, columns_of(values))).root
        return cls(root[1:3] @ root[0])

    def is_of(self, data: Sample) -> bool:
        found, own = self.of(data).correlations, self.correlations
        # Columns that share no rows have the correlation 0 in any table.
        is_telling = found.shape == own.shape and abs(found).max() > 1e-9
        return is_telling and np.allclose(found, own, 0, 1e-9)

    def mark(self, graph: nx.Graph, adjacency: sparse.csr_array) -> None:
        """Leave the trace on a learned graph, as text that any file format takes."""
        text = base64.b64encode(self.correlations.astype("<f8").tobytes()).decode()
        graph.graph[_MARK] = vars(adjacency)[_MARK] = text

    @classmethod
    def left_on(cls, graph: Any) -> "Trace | None":
        holder = graph.graph if isinstance(graph, nx.Graph) else None
        text = (vars(graph) if sparse.issparse(graph) else holder or {}).get(_MARK)
        # Stored graphs can have more after a colon.
        return text and cls(np.frombuffer(base64.b64decode(text.split(":")[0]), "<f8"))
