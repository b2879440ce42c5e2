"""A few numbers by which rows can be known again, but not rebuilt."""

import base64
from dataclasses import dataclass
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from .._support.types import Floats
from .groups import row_blocks
from .sample import Sample

_N_ROWS = 32
_MARK = "ggm_gof_rows"


@dataclass(frozen=True)
class Trace:
    """Some correlations, which survive rescaling, and the hashes of some rows."""

    correlations: Floats
    hashes: NDArray[np.uint64]

    @classmethod
    def of(cls, data: Sample, learning: Sample | None = None) -> "Trace":
        """Trace the data, and within it the rows that a graph was learned on."""
        hashes, rows = np.empty(0, dtype=np.uint64), learning or data
        if rows.table is not None:
            places = rows.places
            some = rows.table.values[places[:: -(-len(places) // 200)], :4]
            # A value that repeats, such as a level, a zero or NaN, comes again in
            # other rows by chance.
            lone = np.array(
                [~pd.Series(c * 1.0).duplicated(keep=False) for c in some.T]
            )
            lone = (lone & ~np.isnan(some.T))[lone.sum(axis=1).argmax()]
            if lone.mean() > 0.5:
                hashes = _hash(some[lone][:: -(-int(lone.sum()) // _N_ROWS)])
        return cls(fingerprint(data), hashes)

    def is_in(self, data: Sample) -> bool:
        """Say whether the data is the traced one, or shares rows with it."""
        found = fingerprint(data)
        if found.shape != self.correlations.shape:
            return False
        # Columns that share no rows have the correlation 0 in any table.
        if np.allclose(found, self.correlations, 0, 1e-9) and abs(found).max() > 1e-9:
            return True
        if data.table is None:
            return False
        values, known = data.table.values, np.unique(self.hashes)
        met = [np.isin(known, _hash(values[rows])) for rows in row_blocks(values)]
        return bool(np.any(met, axis=0).sum() >= 3)

    def mark(self, graph: nx.Graph, adjacency: sparse.csr_array) -> None:
        """Leave the trace on a learned graph, as text that any file format takes."""
        parts = self.correlations.astype("<f8"), self.hashes.astype("<u8")
        text = ":".join(base64.b64encode(part.tobytes()).decode() for part in parts)
        graph.graph[_MARK] = vars(adjacency)[_MARK] = text

    @classmethod
    def left_on(cls, graph: Any) -> "Trace | None":
        holder = graph.graph if isinstance(graph, nx.Graph) else None
        text = (vars(graph) if sparse.issparse(graph) else holder or {}).get(_MARK)
        if text is None:
            return None
        correlations, hashes = map(base64.b64decode, text.split(":"))
        return cls(np.frombuffer(correlations, "<f8"), np.frombuffer(hashes, "<u8"))


def _hash(rows: Floats) -> NDArray[np.uint64]:
    frame = pd.DataFrame(rows[:, :4].astype(np.float64))
    return pd.util.hash_pandas_object(frame, index=False).to_numpy()


def fingerprint(data: Sample) -> Floats:
    if data.fingerprint is not None:
        return data.fingerprint
    if data.table is None:
        return data.scatter.root[1:3] @ data.scatter.root[0]
    table = data.table
    columns = np.subtract(table.values[:, :3], table.low[:3], dtype=np.float64)
    columns /= table.spread[:3]
    if table.has_missing:
        columns = np.nan_to_num(columns - np.nanmean(columns, axis=0))
    columns -= columns.mean(axis=0)
    products = columns.T @ columns
    return products[0, 1:] / np.sqrt(products[0, 0] * products.diagonal()[1:])
