"""A few numbers by which rows can be known again, but not rebuilt."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._support.types import Floats
from .covariance import Covariance
from .data import Data
from .table import Table, row_blocks

_N_ROWS = 32


@dataclass(frozen=True)
class Trace:
    """Some correlations, which survive rescaling, and the hashes of some rows."""

    correlations: Floats
    hashes: NDArray[np.uint64]

    @classmethod
    def of(cls, data: Data, learning: Table | None = None) -> "Trace":
        """Trace the data, and within it the rows that a graph was learned on."""
        hashes = np.empty(0, dtype=np.uint64)
        if isinstance(data, Table):
            if data.origin is not None:  # prepared rows cannot be known again
                data, learning = data.origin, None
            values = (learning or data).values
            # Rows of a few levels come again by chance.
            head = values[:200, :4]
            if max(len(np.unique(column)) for column in head.T) > 0.9 * len(head):
                hashes = _hash(values[:: -(-len(values) // _N_ROWS)])
        return cls(_correlations(data), hashes)

    def is_in(self, data: Data) -> bool:
        """Say whether the data is the traced one, or shares rows with it."""
        data = data.origin or data if isinstance(data, Table) else data
        found = _correlations(data)
        if found.shape != self.correlations.shape:
            return False
        if np.allclose(found, self.correlations, rtol=0, atol=1e-9):
            return True
        if isinstance(data, Covariance):
            return False
        hashes = (_hash(data.values[rows]) for rows in row_blocks(data.values))
        return sum(int(np.isin(self.hashes, some).sum()) for some in hashes) >= 3


def _hash(rows: Floats) -> NDArray[np.uint64]:
    frame = pd.DataFrame(rows[:, :4].astype(np.float64))
    return pd.util.hash_pandas_object(frame, index=False).to_numpy()


def _correlations(data: Data) -> Floats:
    if isinstance(data, Covariance):
        return data.sample.factor[1:3] @ data.sample.factor[0]
    units = data.high[:3] - data.low[:3]
    columns = np.subtract(data.values[:, :3], data.low[:3], dtype=np.float64)
    columns /= units
    if data.has_holes:
        columns = np.nan_to_num(columns - np.nanmean(columns, axis=0))
    columns -= columns.mean(axis=0)
    products = columns.T @ columns
    return products[0, 1:] / np.sqrt(products[0, 0] * products.diagonal()[1:])
