"""Read the table, in which a nominal variable takes several columns."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._diagnostics import rare_values
from .._input.kinds import encode_categories
from .._input.labels import Columns, columns_of, name_columns, warn_of_slips
from .._input.rows import Rows
from .._reading import as_frame, read_screened
from .._support.messages import listing, quote
from .._support.types import DataLike, Integers, Mask

# A nominal variable needs so many rows for each level, on average.
_ROWS_PER_LEVEL = 4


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


def read_variables(
    X: DataLike, y: Any, estimator: Any, confounds: DataLike
) -> tuple[Rows, Variables]:
    # The claims between categories allow for rare values.
    options = {
        "confounds": confounds,
        "allow_nan": True,
        "allowed": [rare_values.CHECK],
    }
    frame = as_frame(X)
    nominal = () if frame is None else encode_categories(frame, {})[1].nominal
    if frame is None or not nominal:
        rows = read_screened(X, y, estimator, **options)
        return rows, Variables.of(rows)
    columns = replace(columns_of(frame), named=not isinstance(X, np.ndarray))
    name_columns(estimator, columns)
    parts = [
        _dummies(frame.iloc[:, j]) if j in nominal else frame.iloc[:, [j]]
        for j in range(columns.size)
    ]
    owners = np.arange(columns.size).repeat([part.shape[1] for part in parts])
    rows = read_screened(pd.concat(parts, axis=1), y, **options)
    return _as_contrasts(rows, owners), Variables(columns, owners)


def _dummies(column: pd.Series) -> pd.DataFrame:
    """Leave out the most frequent level. Neither names nor the rows' order decide."""
    labels = column.astype(object)
    labels = labels.mask(labels.map(lambda x: isinstance(x, str) and not x.strip()))
    counts = labels.value_counts()
    levels = sorted(counts.index, key=lambda level: (-counts[level], str(level)))
    warn_of_slips(levels, f"Column {quote(column.name)}")
    if _ROWS_PER_LEVEL * len(levels) > counts.sum():
        raise ValueError(
            f"Column {quote(column.name)} has {len(levels)} labels in {counts.sum()} "
            f"rows, such as {listing(levels[:3])}. If it names the rows, drop it. If "
            "not, merge its rare levels."
        )
    dummies = {
        f"{column.name}: {level}": pd.Categorical.from_codes(
            np.where(labels.isna(), -1, labels.eq(level).fillna(False)), [0, 1]
        )
        for level in levels[1:]
    }
    return pd.DataFrame(dummies, column.index)


def _as_contrasts(rows: Rows, owners: Integers) -> Rows:
    """Make each variable's dummies orthogonal, so that all its levels count alike."""
    table, values = rows.table, rows.table.values.astype(np.float64)
    for variable in np.flatnonzero(np.bincount(owners) > 1):
        own = owners == variable
        cells = np.ix_(~np.isnan(values[:, own.argmax()]), own)
        centred = values[cells] - values[cells].mean(axis=0)
        root = np.linalg.cholesky(centred.T @ centred / len(centred))
        values[cells] = centred @ np.linalg.inv(root).T
    # Those columns are categories, but no dichotomies or items of the user's.
    is_own = np.bincount(owners)[owners] == 1
    kinds = table.kinds
    codings = tuple(c for j, c in zip(kinds.dichotomies, kinds.codings) if is_own[j])
    table = table.with_values(values, kinds=replace(kinds, codings=codings))
    return replace(Rows.of(table), origin=replace(rows.origin, codings=codings))
