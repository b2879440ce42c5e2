"""Read the user's rows, and hand rows back in the same kind of container."""

import sys
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field, fields, replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.utils import check_array
from sklearn.utils.validation import validate_data

from .._support.messages import quote, shorten
from .._support.types import DataLike, Floats, Integers, Mask
from .confounds import Confound, encode_confounds, encode_groups, find_gaps
from .frames import check_names, frame_to_numbers, is_polars, to_pandas
from .kinds import Kinds, encode_categories, two_valued
from .labels import Columns, columns_of

_BLOCK_NUMBERS = 2**16
_Self = TypeVar("_Self", bound="Block")


@dataclass(frozen=True)
class Block(Columns):
    """Numbers in any dtype, which may be the user's own memory: never write.

    A missing value is NaN, and so are ``low`` and ``high`` in an empty column.
    ``follows`` marks the rows that come right after an earlier one of their group, with
    no gap. The ``dichotomies`` are columns with no latent value behind them.
    """

    values: NDArray[Any]
    low: Floats
    high: Floats
    has_missing: bool
    confounds: Floats | None
    follows: Mask
    dichotomies: tuple[int, ...] = field(default=(), kw_only=True)

    @property
    def empty(self) -> Mask:
        return np.isnan(self.low)

    @property
    def spread(self) -> Floats:
        """Each column's range, or 1 if it has none."""
        return np.where(self.high > self.low, self.high - self.low, 1.0)

    @property
    def is_dichotomy(self) -> Mask:
        return np.isin(np.arange(self.size), self.dichotomies)

    def fields_of_block(self) -> dict[str, Any]:
        return {own.name: getattr(self, own.name) for own in fields(Block)}

    def with_values(self: _Self, values: NDArray[Any], **changes: Any) -> _Self:
        return replace(self, **_described(values), **changes)


@dataclass(frozen=True)
class Table(Block):
    """The rows as they were read, without the empty ones.

    ``kept`` marks the rows of the input that were not empty, if some were.
    ``group_codes`` gives each row's position in ``group_labels``.
    """

    container: str
    index: pd.Index | None
    kept: Mask | None
    group_codes: Integers | None
    group_labels: tuple[Hashable, ...]
    kinds: Kinds = field(default_factory=Kinds)
    confound_terms: tuple[Confound, ...] = ()

    @property
    def n_given(self) -> int:
        """The number of rows in the input."""
        return len(self.values if self.kept is None else self.kept)

    def showing(self, places: Integers, values: NDArray[Any]) -> "Table":
        """Return a bare table of other values, under the labels of some rows."""
        return self.with_values(
            values,
            confounds=None,
            follows=self.follows[places],
            index=None if self.index is None else self.index[places],
            kept=None,
            group_codes=None,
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
        full = np.full((*values.shape[:-2], len(self.kept), values.shape[-1]), np.nan)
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
    allow_nan: bool = False,
    min_rows: int = 2,
    min_columns: int = 2,
) -> Table:
    """Read X, with missing values if allowed, and record or check its columns."""
    if isinstance(X, list | tuple) and X and all(np.ndim(part) == 2 for part in X):
        raise ValueError(
            f"X is a list of {len(X)} tables. Stack them with np.vstack or pd.concat, "
            "and say which rows belong together with groups."
        )
    data = to_pandas(X)
    if isinstance(data, pd.DataFrame):
        check_names(data, "X")
    numbers, kinds = _to_numbers(
        data, {} if reset else getattr(estimator, "_levels", {})
    )
    values = check_array(
        numbers,
        dtype="numeric",
        ensure_all_finite=False,
        ensure_min_samples=min_rows,
        ensure_min_features=min_columns if reset else 1,
        estimator=estimator,
        input_name="X",
    )
    if values.dtype.kind == "f" and values.dtype not in (np.float32, np.float64):
        values = values.astype(np.float64)  # neither pandas nor LAPACK takes the others
    if isinstance(data, pd.DataFrame):
        index = data.index
        container = "polars" if is_polars(X) else "pandas"
    else:
        index, container, data = None, "array", values
    columns = columns_of(data)
    if estimator is not None:
        validate_data(estimator, data, reset=reset, skip_check_array=True)
        if reset:
            estimator._levels = kinds.levels

    kept, described = None, _described(values)
    if (
        described["has_missing"]
        or np.isinf([described["low"], described["high"]]).any()
    ):
        kept = _rows_to_keep(values, columns, min_rows, allow_nan, reset)
    encoded, terms = encode_confounds(confounds, len(values), index, kept)
    codes, group_labels = encode_groups(groups, len(values), index, kept)
    follows = ~find_gaps(codes, len(values), kept)
    if kept is not None:
        described, index = _described(values[kept]), _kept(index, kept)
        codes, follows = _kept(codes, kept), follows[kept]
    binary = two_valued(described["values"], described["low"], described["high"], kinds)
    return Table(
        kinds=replace(kinds, two_valued=binary),
        dichotomies=kinds.dichotomies,
        labels=columns.labels,
        named=columns.named,
        **described,
        confounds=encoded,
        confound_terms=terms,
        follows=follows,
        container=container,
        index=index,
        kept=kept,
        group_codes=codes,
        group_labels=group_labels,
    )


def _kept(by_row: Any, kept: Mask) -> Any:
    return None if by_row is None else by_row[kept]


def check_same_columns(fitted: Columns, table: Columns) -> None:
    """Compare labels that are not strings, which scikit-learn does not."""
    if fitted.named and table.named and fitted.labels != table.labels:
        raise ValueError(
            "The feature names should match those that were passed during fit, and "
            f"be in the same order: {fitted.quote(range(fitted.size))}."
        )


def _to_numbers(data: Any, known: dict[int, list[Any]]) -> tuple[Any, Kinds]:
    if isinstance(data, np.ma.MaskedArray):
        return np.ma.filled(data.astype(np.float64), np.nan), Kinds()
    data = np.asarray(data) if isinstance(data, list | tuple) else data
    if isinstance(data, np.ndarray) and data.ndim == 2 and data.dtype.kind in "OUSMm":
        data = pd.DataFrame(data)
    if not isinstance(data, pd.DataFrame):
        return data, Kinds()
    coded, kinds = encode_categories(data, known)
    return frame_to_numbers(coded, "X"), kinds


def _described(values: NDArray[Any]) -> dict[str, Any]:
    """Return the fields of a block that follow from its values."""
    low, high = np.full((2, values.shape[1]), np.nan)
    has_missing = False
    for rows in row_blocks(values):
        least, greatest = values[rows].min(axis=0), values[rows].max(axis=0)
        if np.isnan(least).any():
            has_missing = True
            least, greatest = np.fmin.reduce(values[rows]), np.fmax.reduce(values[rows])
        low, high = np.fmin(low, least), np.fmax(high, greatest)
    return {"values": values, "low": low, "high": high, "has_missing": has_missing}


def _rows_to_keep(
    values: NDArray[Any],
    columns: Columns,
    min_rows: int,
    allow_nan: bool,
    fitting: bool,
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
    if absent.any() and not allow_nan:
        raise ValueError(
            f"X has missing values (NaN), which cannot be used here: {places(absent)}. "
            "GoFTest and GraphicalLassoGoF take them as they are. Imputing them, or "
            "using pairwise correlations, gives wrong p-values."
        )
    return None if kept.all() else kept
