"""Read the user's rows, and hand rows back in the same kind of container."""

import sys
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.utils import check_array
from sklearn.utils.validation import validate_data

from .._support.messages import quote, shorten
from .._support.types import DataLike, Floats, Integers, Mask, Places
from .confounds import encode_confounds, encode_groups
from .frames import check_names, frame_to_numbers, is_polars, to_pandas
from .labels import Columns, columns_of

_BLOCK_NUMBERS = 2**16
# The fields of a table, beside its values, that have an entry for each row.
BY_ROW = ("index", "confounds", "groups", "bounds")


@dataclass(frozen=True)
class Table(Columns):
    """Numbers in any dtype, which may be the user's own memory: never write.

    A hole is NaN. ``kept`` marks the rows of the input that were not empty, if some
    were. ``groups`` gives each row's position in ``group_labels``.

    A prepared table knows its ``origin``, whether its rows are ``in_time`` order, and
    the power of its length by which each row was divided, its ``scaling``.
    If some cells must still be drawn, ``bounds[t, j]`` holds each cell's two limits.
    """

    values: NDArray[Any]
    low: Floats
    high: Floats
    container: str
    index: pd.Index | None
    kept: Mask | None
    confounds: Floats | None
    has_holes: bool = False
    groups: Integers | None = None
    group_labels: tuple[Hashable, ...] = ()
    bounds: Floats | None = None
    in_time: bool = False
    scaling: float = 0.0
    origin: "Table | None" = None

    def with_values(self, values: NDArray[Any], **changes: Any) -> "Table":
        low, high, has_holes = _extremes(values)
        changes.update(low=low, high=high, has_holes=has_holes)
        return replace(self, values=values, **changes)

    def take(self, rows: Places) -> "Table":
        beside = {name: getattr(self, name) for name in BY_ROW}
        taken = {name: None if v is None else v[rows] for name, v in beside.items()}
        return self.with_values(self.values[rows], kept=None, **taken)

    def wrap(self, values: NDArray[Any]) -> DataLike:
        """Return a fresh copy of rows like these, in the user's kind of container."""
        values = np.array(values, dtype=np.float64, order="C")
        if self.container == "pandas":
            return pd.DataFrame(values, index=self.index, columns=list(self.labels))
        if self.container == "polars":
            schema = list(self.labels)
            return sys.modules["polars"].DataFrame(values, schema=schema, orient="row")
        return values

    def restore_empty_rows(self, values: Floats) -> Floats:
        """Put the input's empty rows back, along the last axis but one."""
        if self.kept is None:
            return values
        full = np.full((*values.shape[:-2], len(self.kept), self.size), np.nan)
        full[..., self.kept, :] = values
        return full


def row_blocks(values: NDArray[Any]) -> Iterator[slice]:
    """Cut the rows into blocks, so that a memory map is never copied whole."""
    step = max(_BLOCK_NUMBERS // values.shape[1], 256)
    return (slice(first, first + step) for first in range(0, len(values), step))


def read_table(
    X: DataLike,
    estimator: Any = None,
    *,
    reset: bool = True,
    confounds: DataLike = None,
    groups: DataLike = None,
    holes: bool = False,
    min_rows: int = 2,
    min_columns: int = 2,
) -> Table:
    """Read X, with ``holes`` if allowed, and record or check its columns."""
    if isinstance(X, list | tuple) and X and all(np.ndim(part) == 2 for part in X):
        raise ValueError(
            f"X is a list of {len(X)} tables. Stack them with np.vstack or pd.concat, "
            "and say which rows belong together with groups."
        )
    data = to_pandas(X)
    if isinstance(data, pd.DataFrame):
        check_names(data, "X")
    values = check_array(
        _to_numbers(data),
        dtype="numeric",
        ensure_all_finite=False,
        ensure_min_samples=min_rows,
        ensure_min_features=min_columns if reset else 1,
        estimator=estimator,
        input_name="X",
    )
    if isinstance(data, pd.DataFrame):
        index = data.index
        container = "polars" if is_polars(X) else "pandas"
    else:
        index, container, data = None, "array", values
    columns = columns_of(data)
    if estimator is not None:
        validate_data(estimator, data, reset=reset, skip_check_array=True)

    kept = None
    low, high, has_holes = _extremes(values)
    if has_holes or not np.isfinite([low, high]).all():
        kept = _rows_to_keep(values, columns, min_rows, holes, reset)
    beside = len(values), index, kept
    encoded = encode_confounds(confounds, *beside)
    codes, group_labels = encode_groups(groups, *beside)
    if kept is not None:
        values, index = values[kept], None if index is None else index[kept]
        low, high, has_holes = _extremes(values)
    return Table(
        labels=columns.labels,
        named=columns.named,
        values=values,
        low=low,
        high=high,
        container=container,
        index=index,
        kept=kept,
        confounds=encoded,
        has_holes=has_holes,
        groups=codes,
        group_labels=group_labels,
    )


def check_same_columns(fitted: Columns, table: Table) -> None:
    """Compare labels that are not strings, which scikit-learn does not."""
    if fitted.named and table.named and fitted.labels != table.labels:
        raise ValueError(
            "The feature names should match those that were passed during fit, and "
            f"be in the same order: {fitted.quote(range(fitted.size))}."
        )


def _to_numbers(data: Any) -> Any:
    if isinstance(data, pd.DataFrame):
        return frame_to_numbers(data, "X")
    if isinstance(data, np.ma.MaskedArray):
        return np.ma.filled(data.astype(np.float64), np.nan)
    array = np.asarray(data) if isinstance(data, list | tuple) else data
    if (
        isinstance(array, np.ndarray)
        and array.ndim == 2
        and array.dtype.kind in "OUSMm"
    ):
        return frame_to_numbers(pd.DataFrame(array), "X")
    return array


def _extremes(values: NDArray[Any]) -> tuple[Floats, Floats, bool]:
    """Return each column's least and greatest value, and whether any is missing."""
    low, high = np.full((2, values.shape[1]), np.nan)
    has_holes = False
    for rows in row_blocks(values):
        least, greatest = values[rows].min(axis=0), values[rows].max(axis=0)
        if np.isnan(least).any():
            has_holes = True
            least, greatest = np.fmin.reduce(values[rows]), np.fmax.reduce(values[rows])
        low, high = np.fmin(low, least), np.fmax(high, greatest)
    return low, high, has_holes


def _rows_to_keep(
    values: NDArray[Any], columns: Columns, min_rows: int, holes: bool, fitting: bool
) -> Mask | None:
    """Mark the rows that are not wholly empty, and refuse what cannot be used."""
    kept, counts = np.empty(len(values), dtype=bool), np.zeros((2, columns.size), int)
    for rows in row_blocks(values):
        missing = np.isnan(values[rows])
        kept[rows] = ~missing.all(axis=1)
        counts += np.isinf(values[rows]).sum(axis=0), missing[kept[rows]].sum(axis=0)
    infinite, absent = counts

    def places(counts: Integers) -> str:
        return shorten(
            f"{counts[j]} in column {quote(columns.labels[j])}"
            for j in np.flatnonzero(counts)
        )

    if infinite.any():
        raise ValueError(
            f"X has infinite values: {places(infinite)}. Mend them, or set them to NaN."
        )
    if kept.sum() < min_rows:
        raise ValueError(
            f"X has {kept.sum()} rows that are not empty (NaN), and needs {min_rows}."
        )
    empty = absent * (absent == kept.sum())
    if fitting and empty.any():
        raise ValueError(
            f"X has wholly empty columns (NaN): {places(empty)}. Drop them from X and "
            "from the graph."
        )
    if absent.any() and not holes:
        raise ValueError(
            f"X has missing values (NaN), which cannot be used here: {places(absent)}. "
            "GoFTest and GraphicalLassoGoF take them as they are. Imputing them, or "
            "using pairwise correlations, gives wrong p-values."
        )
    return None if kept.all() else kept
