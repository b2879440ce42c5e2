"""The user's variables, where a nominal one takes several columns."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._support.types import Integers, Mask
from .labels import Columns


@dataclass(frozen=True)
class Variables:
    """The user's ``columns``, and the one that each column of the data stands for."""

    columns: Columns
    owners: Integers

    @classmethod
    def of(cls, columns: Columns) -> "Variables":
        return cls(columns.without_data(), np.arange(columns.size, dtype=np.int64))

    @property
    def widths(self) -> Integers:
        return np.bincount(self.owners)

    @property
    def firsts(self) -> Integers:
        return np.cumsum(self.widths) - self.widths

    def of_variables(self, variables: Any) -> Integers:
        """Return the data's columns that stand for some variables."""
        return np.flatnonzero(np.isin(self.owners, variables))

    def spread(self, pairs: Mask) -> Mask:
        """Turn a mask of pairs of variables into one of pairs of columns."""
        return pairs[np.ix_(self.owners, self.owners)]
