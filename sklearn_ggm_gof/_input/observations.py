"""Catch a table that does not hold observations."""

import numpy as np

from .._support.messages import warn
from .._support.types import Floats, Integers
from ..exceptions import InputWarning
from .table import Block, Table


def check_rows(table: Table) -> None:
    """Refuse a constant column or a square matrix, and warn of row counters."""
    _check_varying(table)
    if len(table.values) == table.size and is_symmetric(table.values):
        raise ValueError(
            "X is square and symmetric, so it does not look like rows of data. For a "
            "covariance or correlation matrix, call GoFTest.fit_covariance(covariance, "
            "n_samples), or give deviance_test n_samples. A graph or a precision "
            "matrix goes in the graph parameter."
        )
    if (
        table.values.shape == (table.size,) * 2
        and not table.has_missing
        and _is_rescaled_covariance(table.values)
    ):
        warn(
            "X is square, and looks like a covariance or correlation matrix whose "
            "columns were rescaled. If so, it is no table of rows: leave out the "
            "scaler, and call GoFTest.fit_covariance(covariance, n_samples).",
            InputWarning,
        )
    _warn_of_row_counters(table)


def is_symmetric(values: Floats) -> bool:
    roots = np.sqrt(np.abs(np.nan_to_num(values.diagonal().astype(np.float64))))
    # NumPy 1 cannot take a NaN together with an array of tolerances.
    values = np.nan_to_num(values * 1.0)
    return all(
        np.allclose(row, column, 1e-6, 1e-9 * root * roots)
        for row, column, root in zip(values, values.T, roots)
    )


def _is_rescaled_covariance(values: Floats) -> bool:
    size = min(len(values), 8)
    if size >= 4 and (values.argmax(axis=0) == np.arange(len(values))).all():
        return True
    corner = values[:size, :size].astype(np.float64)
    if size < 6 or len(np.unique(corner)) < size * size / 2:
        return False
    # Can a scale and a shift for each column make it symmetric? One common shift and
    # no scale always can, so look for a second solution.
    i, j = np.triu_indices(size, 1)
    corner, unit = corner - corner.mean(axis=0), np.eye(size)
    corner /= np.maximum(np.abs(corner).max(axis=0), 1e-300)
    scales = corner[i, j, None] * unit[j] - corner[j, i, None] * unit[i]
    system = np.hstack([scales, unit[j] - unit[i]])
    return bool(np.linalg.svd(system, compute_uv=False)[-2] < 1e-6)


def constant_columns(table: Block) -> Integers:
    """Return the columns that do not vary, among them the empty ones."""
    # Round-off alone can spread a constant over a few neighbouring floats.
    size = np.maximum(np.abs(table.low), np.abs(table.high))
    return np.flatnonzero(~(table.high / 2 - table.low / 2 > 2 * np.spacing(size)))


def _check_varying(table: Table) -> None:
    if (constant := constant_columns(table)).size:
        raise ValueError(
            f"{table.subject(constant)} constant or empty, so there is no dependence "
            "to test. Drop such columns from X and from the graph."
        )


def _warn_of_row_counters(table: Table) -> None:
    values = table.values
    if len(values) < 5:
        return
    rising = (np.diff(values[:5].astype(np.float64), axis=0) >= 1).all(axis=0)
    steps = 1 if table.kept is None else np.diff(np.flatnonzero(table.kept))
    for j in np.flatnonzero(rising):
        gaps = np.diff(values[:, j].astype(np.float64))
        saved_index = str(table.labels[j]).startswith("Unnamed:") and (gaps >= 1).all()
        if saved_index or (gaps == 1).all() or (gaps == steps).all():
            warn(
                f"{table.subject([int(j)])} only counting the rows, yet is treated as "
                "a variable. Drop it, or read the file with index_col=0.",
                InputWarning,
            )
