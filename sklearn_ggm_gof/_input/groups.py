"""Rows that share all their parameters."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._support.types import Floats, Integers, Mask
from .confounds import confound_basis
from .labels import Columns

# Beyond its regressors, a group needs two rows for a correlation, and one to test it.
MIN_SPARE_ROWS = 3
# A column with a third value usually shows it in so many rows.
_FIRST_ROWS = 20
_BLOCK_NUMBERS = 2**16


@dataclass(frozen=True, kw_only=True)
class Group(Columns):
    """Numbers in any dtype, which may be the user's own memory: never write.

    A missing value is NaN, and so are ``low`` and ``high`` in an empty column.
    ``places`` are the rows' positions in the table. ``follows`` marks those that come
    right after an earlier one, with no gap. The last confounds may be lagged values,
    which ``lagged`` has with any NaN. The ``dichotomies`` are columns with no latent
    value behind them.
    """

    values: NDArray[Any]
    low: Floats
    high: Floats
    has_missing: bool
    places: Integers
    follows: Mask
    label: Hashable = None
    confounds: Floats | None = None
    lagged: Floats | None = None
    dichotomies: tuple[int, ...] = ()

    @classmethod
    def of(cls, values: NDArray[Any], columns: Columns, **fields: Any) -> "Group":
        """Return successive rows, unless the ``fields`` say otherwise."""
        rows: Any = {
            "places": np.arange(len(values)),
            "follows": np.ones(len(values), bool),
        }
        return cls(columns.labels, columns.named, **_described(values), **rows | fields)

    def with_values(self, values: NDArray[Any], **changes: Any) -> "Group":
        return replace(self, **_described(values), **changes)

    def take(self, rows: Integers) -> "Group":
        """Return some rows, in which a column that is constant counts as empty."""
        part = self.with_values(
            self.values[rows],
            confounds=None if self.confounds is None else self.confounds[rows],
            follows=self.follows[rows] & (np.diff(rows, prepend=-2) == 1),
            places=self.places[rows],
            lagged=None if self.lagged is None else self.lagged[rows],
        )
        if not part.is_constant.any():
            return part
        # A constant may hide a latent value, so nothing may be conditioned on it.
        values = part.values.astype(np.float64)
        values[:, part.is_constant] = np.nan
        return part.with_values(values)

    @cached_property
    def basis(self) -> Floats:
        """Orthonormal columns that span the intercept and the confounds."""
        return confound_basis(self.confounds, len(self.values))

    @property
    def covariates(self) -> Floats:
        """The confounds, with no columns where there are none."""
        return (
            np.empty((len(self.values), 0))
            if self.confounds is None
            else self.confounds
        )

    @property
    def dof(self) -> int:
        return len(self.values) - self.basis.shape[1]

    @property
    def empty(self) -> Mask:
        return np.isnan(self.low)

    @property
    def is_constant(self) -> Mask:
        """Marks the columns that do not vary, among them the empty ones."""
        # Round-off alone can spread a constant over a few neighbouring floats.
        size = np.maximum(np.abs(self.low), np.abs(self.high))
        return ~(self.high / 2 - self.low / 2 > 2 * np.spacing(size))

    @property
    def spread(self) -> Floats:
        """Each column's range, or 1 if it has none."""
        return np.where(self.high > self.low, self.high - self.low, 1.0)

    @property
    def has_two_values(self) -> Mask:
        # A few rows rule out most columns.
        found = self.low < self.high
        for rows in self.values[:_FIRST_ROWS], self.values:
            some, low, high = rows[:, found], self.low[found], self.high[found]
            found[found] = ~((low < some) & (some < high)).any(axis=0)
        return found

    @property
    def is_dichotomy(self) -> Mask:
        return np.isin(np.arange(self.size), self.dichotomies)

    @property
    def lacks_lagged_values(self) -> bool:
        """Whether lagged values are missing, other than those of empty columns."""
        missing = np.isnan(np.empty((0, 0)) if self.lagged is None else self.lagged)
        return bool((missing.any(axis=0) & ~missing.all(axis=0)).any())


def row_blocks(values: NDArray[Any]) -> Iterator[slice]:
    """Cut the rows into blocks, so that a memory map is never copied whole."""
    step = max(_BLOCK_NUMBERS // max(values.shape[1], 1), 256)
    return (slice(first, first + step) for first in range(0, len(values), step))


def _described(values: NDArray[Any]) -> dict[str, Any]:
    """Return the fields of a group that follow from its values."""
    low, high = np.full((2, values.shape[1]), np.nan)
    has_missing = False
    for rows in row_blocks(values):
        least, greatest = values[rows].min(axis=0), values[rows].max(axis=0)
        if np.isnan(least).any():
            has_missing = True
            least, greatest = np.fmin.reduce(values[rows]), np.fmax.reduce(values[rows])
        low, high = np.fmin(low, least), np.fmax(high, greatest)
    return {"values": values, "low": low, "high": high, "has_missing": has_missing}
