"""Read a matrix with an entry for each pair of columns."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._support.messages import listing
from .._support.types import Floats
from .column_types import numbers_of
from .frames import check_names, to_pandas
from .labels import Columns, locate, spelling
from .parameters import check_number


def with_row_labels(frame: pd.DataFrame) -> pd.DataFrame | None:
    """Return a square frame with its rows labelled, or None if it is no such matrix."""
    if frame.shape[1] == len(frame) + 1:
        frame = frame.set_index(frame.columns[0])  # read without index_col=0
    elif frame.shape[1] != len(frame):
        return None
    if set(map(spelling, frame.index)) == set(map(spelling, frame.columns)):
        return frame
    if frame.index.equals(pd.RangeIndex(len(frame))):
        return frame.set_axis(frame.columns, axis=0)
    return None


def _check_shape(shape: tuple[int, ...], columns: Columns, what: str) -> None:
    if shape != (columns.size, columns.size):
        raise ValueError(
            f"{what} has shape {shape}, but X has {columns.size} columns. Pass a "
            f"{columns.size} x {columns.size} matrix."
        )


def read_matrix(matrix: Any, columns: Columns, what: str) -> Floats:
    """Return a dense matrix in the order of the columns, matching any labels."""
    matrix = to_pandas(matrix)
    if columns.offered and np.shape(matrix)[:1] == (columns.offered.size,):
        pairs = np.ix_(*[columns.offered.positions_of(columns)] * 2)
        return read_matrix(matrix, columns.offered, what)[pairs]
    if not isinstance(matrix, pd.DataFrame):
        try:
            dense = matrix.toarray() if sparse.issparse(matrix) else matrix
            dense = np.array(dense, dtype=np.float64, order="C")
        except (TypeError, ValueError):
            raise ValueError(f"{what} must be a matrix of numbers.") from None
        _check_shape(dense.shape, columns, what)
        return dense
    check_names(matrix, what)
    frame = with_row_labels(matrix)
    if frame is None:
        _check_shape(matrix.shape, columns, what)
        raise ValueError(
            f"{what} has the rows {listing(matrix.index)}, but the columns "
            f"{listing(matrix.columns)}. Give both the same labels."
        )
    _check_shape(frame.shape, columns, what)
    orders = []
    for axis in frame.axes:
        positions = locate(list(axis), columns, what)
        columns.refuse(
            np.bincount(positions) > 1,
            what + " names {names} more than once. Give each column one row and one "
            "column.",
        )
        orders.append(np.argsort(positions))
    values = np.column_stack([numbers_of(own, [], what) for _, own in frame.items()])
    return np.ascontiguousarray(values[np.ix_(*orders)])


def read_entries(matrix: Any, columns: Columns) -> sparse.coo_array:
    """Return the entries of a graph's matrix that are not zero, row by row."""
    if sparse.issparse(matrix) or (
        isinstance(matrix, np.ndarray) and matrix.dtype.kind in "fiub"
    ):
        _check_shape(matrix.shape, columns, "The graph")
    else:
        matrix = read_matrix(matrix, columns, "The graph")
    entries = sparse.coo_array(matrix, copy=True).astype(np.float64)
    entries.sum_duplicates()
    entries.eliminate_zeros()
    bad = np.flatnonzero(~np.isfinite(entries.data))[:1]
    if bad.size:
        raise ValueError(
            "The graph has a missing (NaN) or infinite value at row "
            f"{columns.quote(entries.row[bad])}, column "
            f"{columns.quote(entries.col[bad])}. Use 0 where there is no edge."
        )
    return entries


def marks_ends(entries: sparse.coo_array) -> bool:
    """Say whether a matrix codes each end of an edge, as -1 and +1, or 2 and 3, do."""
    matrix = entries.tocsr()
    coded = np.isin(matrix.data, range(-1, 7)).all()
    opposed = (matrix + matrix.T).count_nonzero() < matrix.count_nonzero()
    return bool(opposed or (coded and (matrix != matrix.T).nnz))


def read_pair_values(
    matrix: Any, columns: Columns, what: str, *, symmetric: bool, finite: bool = True
) -> Floats:
    """Return non-negative weights or penalties, with a zero diagonal."""
    values = read_matrix(matrix, columns, what)
    np.fill_diagonal(values, 0.0)
    columns.refuse(
        ~(values >= 0) | (finite & np.isinf(values)),
        f"{what} must be {'finite and ' * finite}non-negative, but is not for the pair "
        "({names}).",
    )
    if not symmetric:
        return values
    columns.refuse(
        ~np.isclose(values, values.T, rtol=1e-8, atol=0),
        what + " must be symmetric, but differs between the two orders of the pair "
        "({names}). Mirror it with np.maximum(A, A.T).",
    )
    return np.maximum(values, values.T)


def read_penalty(alpha: Any, columns: Columns) -> Floats:
    """Return the lasso's penalty for each pair, from a number or a matrix."""
    if np.ndim(alpha) == 0:
        value = check_number(alpha, "alpha", 0, np.inf, "both")
        alpha = np.full((columns.size, columns.size), value)
    return read_pair_values(alpha, columns, "alpha", symmetric=True, finite=False)


def is_symmetric(values: Floats) -> bool:
    roots = np.sqrt(np.abs(np.nan_to_num(values.diagonal().astype(np.float64))))
    # NumPy 1 cannot take a NaN together with an array of tolerances.
    values = np.nan_to_num(values * 1.0)
    return all(
        np.allclose(row, column, 1e-6, 1e-9 * root * roots)
        for row, column, root in zip(values, values.T, roots)
    )
