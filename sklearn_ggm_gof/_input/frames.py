"""Take any data frame as one of pandas, and refuse a file that was misread."""

import re
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import check_array

from .._support.messages import listing, quote
from .._support.types import DataLike


def is_polars(data: Any) -> bool:
    return type(data).__module__.partition(".")[0] == "polars"


def to_pandas(data: Any) -> Any:
    """Give a frame or series of Polars or Arrow its NumPy form. Leave all else."""
    if type(data).__name__ == "LazyFrame":
        raise ValueError("A LazyFrame holds no values yet. Pass frame.collect().")
    if is_polars(data) and hasattr(data, "columns"):
        return pd.DataFrame({name: to_pandas(data[name]) for name in data.columns})
    if is_polars(data):
        return pd.Series(_from_polars(data), name=data.name)
    if isinstance(data, pd.DataFrame) and any(map(_is_arrow, set(data.dtypes))):
        return pd.concat([to_pandas(column) for _, column in data.items()], axis=1)
    if isinstance(data, pd.Series) and _is_arrow(data.dtype):
        values = data.array.__arrow_array__().to_pandas()
        return values.set_axis(data.index).rename(data.name)
    return data


def _is_arrow(dtype: Any) -> bool:
    return isinstance(dtype, pd.ArrowDtype)


def _from_polars(series: Any) -> Any:
    """Convert without Arrow, which Polars does not need."""
    kind = type(series.dtype).__name__
    values = series.to_list() if series.dtype.is_nested() else series.to_numpy()
    if kind == "Enum":
        return pd.Categorical(values, series.dtype.categories.to_list(), ordered=True)
    return pd.Categorical(values) if kind == "Categorical" else values


def as_table(X: DataLike) -> Any:
    """Return a frame whose columns can be told apart, or a matrix of any dtype."""
    if isinstance(X, list | tuple) and X and all(np.ndim(part) == 2 for part in X):
        raise ValueError(
            f"X is a list of {len(X)} tables. Stack them with np.vstack or pd.concat, "
            "and say which rows belong together with groups."
        )
    if isinstance(X := to_pandas(X), pd.DataFrame):
        check_names(X, "X")
        return X
    if isinstance(X, np.ma.MaskedArray):
        return np.ma.filled(X.astype(np.float64), np.nan)
    return check_array(X, dtype=None, ensure_all_finite=False, input_name="X")


def check_header(frame: pd.DataFrame, what: str) -> None:
    if _has_title(frame):
        raise ValueError(
            f"{what} has the column names {listing(frame.columns)}, so its header "
            "seems to be further down. Skip the lines above it, as in "
            "pandas.read_csv(path, skiprows=1)."
        )


def check_names(frame: pd.DataFrame, what: str) -> None:
    """Refuse repeated names, and a file read with the wrong header or separator."""
    if frame.shape[1] == 1 and re.match(r"(?!sep=).*[;\t]", str(frame.columns[0])):
        raise ValueError(
            f"{what} has the single column {quote(frame.columns[0]):.60}, so its file "
            'has another separator. Read it with sep=";" or sep="\\t", and with '
            'decimal="," if it has decimal commas.'
        )
    check_header(frame, what)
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
