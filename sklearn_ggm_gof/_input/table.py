"""Read the user's rows, and hand rows back in the same kind of container."""

import sys
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.utils import check_array
from sklearn.utils.validation import validate_data

from .._support.messages import quote, shorten
from .._support.types import DataLike, Floats, Integers, Mask
from .confounds import encode_confounds
from .frames import check_names, frame_to_numbers, is_polars, to_pandas
from .labels import Columns, columns_of

_BLOCK_NUMBERS = 2**16


@dataclass(frozen=True)
class Table(Columns):
    """Finite numbers in any dtype, which may be the user's own memory: never write.

    ``kept`` marks the rows of the input that were not empty, if some were.
    """

    values: NDArray[Any]
    low: Floats
    high: Floats
    container: str
    index: pd.Index | None
    kept: Mask | None
    confounds: Floats | None

    def take(self, rows: Integers | slice) -> "Table":
        values = self.values[rows]
        low, high = _extremes(values)
        return replace(
            self,
            values=values,
            low=low,
            high=high,
            index=None if self.index is None else self.index[rows],
            kept=None,
            confounds=None if self.confounds is None else self.confounds[rows],
        )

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
    min_rows: int = 2,
    min_columns: int = 2,
) -> Table:
    """Read X, and record or check its columns on ``estimator``."""
    if isinstance(X, list | tuple) and X and all(np.ndim(part) == 2 for part in X):
        raise ValueError(
            f"X is a list of {len(X)} tables. Stack them with np.vstack or pd.concat, "
            "and say which rows belong together with confounds."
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
    low, high = _extremes(values)
    if not (np.isfinite(low).all() and np.isfinite(high).all()):
        kept = _rows_to_keep(values, columns, min_rows)
    encoded = encode_confounds(confounds, len(values), index, kept)
    if kept is not None:
        values, index = values[kept], None if index is None else index[kept]
        low, high = _extremes(values)
    return Table(
        columns.labels,
        columns.named,
        values,
        low,
        high,
        container,
        index,
        kept,
        encoded,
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


def _extremes(values: NDArray[Any]) -> tuple[Floats, Floats]:
    """Return each column's least and greatest value, or NaN if it has one."""
    low, high = np.full(values.shape[1], np.inf), np.full(values.shape[1], -np.inf)
    for rows in row_blocks(values):
        np.minimum(low, values[rows].min(axis=0), out=low)
        np.maximum(high, values[rows].max(axis=0), out=high)
    return low, high


def _rows_to_keep(values: NDArray[Any], columns: Columns, min_rows: int) -> Mask:
    """Mark the rows that are not wholly empty, and refuse any other gap."""
    kept, counts = np.empty(len(values), dtype=bool), np.zeros(columns.size, dtype=int)
    for rows in row_blocks(values):
        kept[rows] = ~np.isnan(values[rows]).all(axis=1)
        counts += (~np.isfinite(values[rows][kept[rows]])).sum(axis=0)
    if counts.any():
        places = shorten(
            f"{counts[j]} in column {quote(columns.labels[j])}"
            for j in np.flatnonzero(counts)
        )
        raise ValueError(
            f"X has missing (NaN) or infinite values: {places}. Drop those rows or "
            "columns. Imputing them voids the test's guarantee."
        )
    if kept.sum() < min_rows:
        raise ValueError(
            f"X has {kept.sum()} rows that are not empty (NaN), and needs {min_rows}."
        )
    return kept
