"""Turn the columns of any data frame into numbers."""

import re
from collections.abc import Hashable
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from .._support.messages import listing, quote
from .._support.types import Floats


def is_polars(data: Any) -> bool:
    return type(data).__module__.partition(".")[0] == "polars"


def to_pandas(data: Any) -> Any:
    """Convert a Polars frame or series, without Arrow. Return all else as it is."""
    if not is_polars(data):
        return data
    if type(data).__name__ == "LazyFrame":
        raise ValueError("A LazyFrame holds no values yet. Pass frame.collect().")
    if not hasattr(data, "columns"):
        return pd.Series(_from_polars(data), name=data.name)
    return pd.DataFrame({name: _from_polars(data[name]) for name in data.columns})


def _from_polars(series: Any) -> Any:
    values, kind = series.to_numpy(), type(series.dtype).__name__
    if kind == "Enum":
        return pd.Categorical(values, series.dtype.categories.to_list(), ordered=True)
    return pd.Categorical(values) if kind == "Categorical" else values


def check_header(frame: pd.DataFrame, what: str) -> None:
    if _has_title(frame):
        raise ValueError(
            f"{what} has the column names {listing(frame.columns)}, so its header "
            "seems to be further down. Skip the lines above it, as in "
            "pandas.read_csv(path, skiprows=1)."
        )


def check_names(frame: pd.DataFrame, what: str) -> None:
    """Refuse repeated names, and a file read with the wrong header or separator."""
    check_header(frame, what)
    if frame.shape[1] == 1 and re.search(r"[;\t]", str(frame.columns[0])):
        raise ValueError(
            f"{what} has the single column {quote(frame.columns[0]):.60}, so its file "
            'has another separator. Read it with sep=";" or sep="\\t", and with '
            'decimal="," if it has decimal commas.'
        )
    if frame.columns.has_duplicates:
        repeated = frame.columns[frame.columns.duplicated()].unique()
        raise ValueError(
            f"{what} has repeated column names: {listing(repeated)}. Rename or drop "
            "the repeats, so that each name stands for one column."
        )


def _has_title(frame: pd.DataFrame) -> bool:
    """Say whether a title, a blank line or a ``sep=`` line was taken for the header."""
    names = [str(label) for label in frame.columns]
    if not names or frame.empty:
        return False
    if names[0].lower().startswith("sep="):
        return True
    if len(names) == 1:
        # Under a title of one field, pandas puts all other fields in the index.
        first = frame.index[0]
        fields = [*(first if isinstance(first, tuple) else [first]), frame.iloc[0, 0]]
        return all(map(_is_word, fields[1:])) and not isinstance(first, Integral)
    n_blank = sum(bool(re.match(r"Unnamed: \d|_duplicated_|$", n)) for n in names[1:])
    return 2 * n_blank > len(names) - 1 and any(
        sum(map(_is_word, row)) >= n_blank or pd.isna(row).all()
        for row in frame.head(20).to_numpy(dtype=object)[:, 1:]
    )


def _is_word(value: Any) -> bool:
    return isinstance(value, str) and not re.fullmatch(r"[-+\d\s.,eE]*", value)


def frame_to_numbers(frame: pd.DataFrame, what: str) -> Floats:
    """Return the frame as floats, with NaN for what is missing."""
    if all(isinstance(t, np.dtype) and t.kind in "fiub" for t in set(frame.dtypes)):
        return frame.to_numpy(dtype=np.float64)
    numbers = np.empty(frame.shape)
    for position, (label, column) in enumerate(frame.items()):
        numbers[:, position] = _column_to_numbers(column, label, what)
    return numbers


def _column_to_numbers(column: pd.Series, label: Hashable, what: str) -> Floats:
    if column.dtype.kind in "fiub":
        return column.to_numpy(dtype=np.float64, na_value=np.nan)
    numbers = np.full(len(column), np.nan)
    for row, (value, missing) in enumerate(zip(column, column.isna())):
        if missing or (isinstance(value, str) and not value.strip()):
            continue
        try:
            numbers[row] = float(value)
        except (TypeError, ValueError) as error:
            start = f"Column {quote(label)} of {what} is not numeric: "
            start += f"it holds {quote(value)}."
            if isinstance(value, dict | list | set | tuple):
                raise TypeError(f"{start} The {error}.") from None
            raise ValueError(f"{start} {_way_out(value)}") from None
    return numbers


def _way_out(value: Any) -> str:
    if isinstance(value, str) and re.fullmatch(r"\s*[-+]?[\d.]*,[\d,.eE+-]+\s*", value):
        return (
            'If that is a decimal comma, read the file with decimal=",". If it marks '
            'thousands, use thousands=",".'
        )
    return (
        "If that marks a missing value, read the file with na_values. If the values "
        "have an order, make the column an ordered categorical. If it has three or "
        "more that have none, such as sites, pass it as confounds= or groups=. Row "
        "labels and dates belong in the index."
    )
