"""Read what is known of each row: its confounds and its group."""

from collections.abc import Hashable
from numbers import Integral

import numpy as np
import pandas as pd
from scipy import linalg, sparse

from .._support.messages import quote
from .._support.types import DataLike, Floats, Integers, Mask
from .frames import check_header, to_pandas
from .labels import spelling

_NUMERIC = {"integer", "floating", "mixed-integer-float", "decimal", "boolean"}
_TIMES = {"datetime64", "datetime", "date", "timedelta64", "timedelta", "period"}
# Its name, its number of columns, and which of two labels became 1.
Confound = tuple[Hashable, int, str]


def beside_rows(
    given: DataLike, name: str, n_rows: int, index: pd.Index | None
) -> pd.DataFrame:
    """Return an argument that has a row for each row of X."""
    given = to_pandas(given)
    if sparse.issparse(given):
        given = given.toarray()
    if np.ndim(given) not in (1, 2):
        raise ValueError(
            f"{name} must be an array, Series or DataFrame with a row for each row "
            f"of X, got {given!r}. Pass the values, not a column's name."
        )
    frame = pd.DataFrame(given)
    if frame.shape[1] > 1:
        check_header(frame, name)
    if frame.shape[1] != 1 and name != "confounds":
        raise ValueError(
            f"{name} has {frame.shape[1]} columns, but takes one value or label for "
            "each row. Take them in turn, or combine them, as in "
            "frame.groupby(list(frame)).ngroup()."
        )
    if len(frame) != n_rows:
        raise ValueError(
            f"{name} has {len(frame)} rows, but X has {n_rows}. Pass one row of "
            f"{name} for each row of X."
        )
    labelled = index is not None and isinstance(given, pd.DataFrame | pd.Series)
    if labelled and _is_reordered(frame.index, index):
        raise ValueError(
            f"{name} has index labels of X in another order, so it is not clear which "
            f"rows belong together. Mend any labels that differ and pass "
            f"{name}.loc[X.index], or pass {name}.to_numpy() to match them by position."
        )
    return frame


def _is_reordered(index: pd.Index, of_rows: pd.Index) -> bool:
    """Compare the labels by their values, whatever types the indexes have."""
    if type(index) is type(of_rows) and index.equals(of_rows):
        return False
    labels = pd.Series([*map(spelling, of_rows), *map(spelling, index)], dtype=object)
    theirs, ours = np.split(pd.factorize(labels)[0], 2)
    if np.isin(ours, theirs).all():
        return bool((ours != theirs).any())
    if any(np.array_equal(i, np.arange(len(i))) for i in (index, of_rows)):
        return False  # one side has lost its labels, and only counts the rows
    shared = ours[np.isin(ours, theirs)], theirs[np.isin(theirs, ours)]
    return not np.array_equal(*map(pd.unique, shared))


def encode_groups(
    frame: pd.DataFrame | None, kept: Mask | None, name: str = "groups"
) -> tuple[Integers | None, tuple[Hashable, ...]]:
    """Number the groups as they come, and return their labels too.

    An empty row needs no label, and gets -1 if no other row has its own.
    """
    if frame is None:
        return None, ()
    column = frame.iloc[:, 0]
    if isinstance(column.dtype, np.dtype) and column.dtype.kind == "f":
        column = column.astype(np.float64)
    codes, labels = pd.factorize(column if kept is None else column[kept])
    if (codes < 0).any():
        raise ValueError(
            f"{name} has {(codes < 0).sum()} missing labels. Label those rows, or drop "
            f"them from both X and {name}."
        )
    if kept is not None:
        codes = labels.get_indexer(column)
    return (codes.astype(np.int64) if len(labels) > 1 else None), tuple(labels)


def find_gaps(codes: Integers | None, n_rows: int, kept: Mask | None) -> Mask:
    """Mark the rows whose predecessor in their group is empty."""
    gaps = np.zeros(n_rows, dtype=bool)
    if kept is not None:
        # An empty row with no label belongs with the row above it.
        groups = pd.Series(np.zeros(n_rows) if codes is None else codes)
        order = np.argsort(groups.mask(groups < 0).ffill().to_numpy(), kind="stable")
        gaps[order[1:]] = ~kept[order[:-1]]
    return gaps


def encode_confounds(
    columns: list[pd.Series],
) -> tuple[Floats | None, tuple[Confound, ...]]:
    """Return the confounds as numbers, with dummies for labels, and what each one is.

    To have no label is one more level, so that no row is lost. Two labels become 0 and
    1, in their own order.
    """
    parts, terms = [], []
    for column in columns:
        name, kind, one = quote(column.name), pd.api.types.infer_dtype(column), ""
        if kind in _TIMES:
            raise ValueError(
                f"Confound {name} holds times, such as {quote(column.iloc[0])}. "
                'Convert it to numbers for a trend, or with astype("category") for '
                "batches."
            )
        if kind in _NUMERIC and not (kind == "boolean" and column.hasnans):
            numbers = column.to_numpy(dtype=np.float64, na_value=np.nan)
            if n_missing := int((~np.isfinite(numbers)).sum()):
                raise ValueError(
                    f"Confound {name} has {n_missing} missing (NaN) or infinite "
                    "values. Drop those rows from both X and confounds, or cut it into "
                    "categories."
                )
        else:
            codes, levels = pd.factorize(column, use_na_sentinel=False)
            if len(levels) == len(column):
                raise ValueError(
                    f"Confound {name} puts each row in a group of its own, such as "
                    f"{quote(levels[0])}, which leaves nothing to test. Convert it to "
                    "numbers, or drop it."
                )
            numbers = (codes[:, None] == np.arange(len(levels))).astype(np.float64)
            if len(levels) == 2:
                is_listed = isinstance(levels, pd.CategoricalIndex)
                last = np.argmax(levels.codes if is_listed else [*map(str, levels)])
                numbers, one = numbers[:, last], quote(levels[last])
        parts.append(numbers)
        label = f"confound {name}" if isinstance(column.name, Integral) else column.name
        terms.append((label, numbers[0].size, one))
    return np.column_stack(parts) if parts else None, tuple(terms)


def confound_basis(confounds: Floats | None, n_rows: int) -> Floats:
    """Return orthonormal columns: the intercept, then what the confounds add to it."""
    intercept = np.full((n_rows, 1), n_rows**-0.5)
    if confounds is None:
        return intercept
    spread, size = np.ptp(confounds, axis=0), np.abs(confounds).max(axis=0)
    varies = spread > 1e-14 * size
    if not varies.any():
        return intercept
    scaled = (confounds - confounds[0])[:, varies] / spread[varies]
    scaled -= scaled.mean(axis=0)
    directions, lengths, _ = linalg.svd(scaled, full_matrices=False)
    # Redundant dummies add no rank, so they must cost no degree of freedom.
    return np.hstack([intercept, directions[:, lengths > 1e-10 * lengths[0]]])


def are_measured(confounds: Floats) -> Mask:
    """Mark the encoded confounds that have more than two values, unlike dummies."""
    return np.array([len(np.unique(own)) > 2 for own in confounds.T], dtype=bool)
