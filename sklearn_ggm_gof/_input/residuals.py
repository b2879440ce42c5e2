"""The rows of a table without their means, or without their holes."""

import numpy as np

from .._support.types import Floats
from .confounds import confound_basis
from .table import Table, row_blocks


def residual_rows(table: Table) -> Floats:
    """Return the rows less their fit on the intercept and the confounds.

    Each column is fitted on its own cells, and a hole becomes 0.
    """
    basis = confound_basis(table.confounds, len(table.values))
    rows = np.subtract(table.values, table.low, dtype=np.float64)
    if not table.has_holes:
        fit = basis.T @ rows
        for block in row_blocks(rows):
            rows[block] -= np.dot(basis[block], fit)
        return rows
    observed = ~np.isnan(rows)
    rows[~observed] = 0.0
    if basis.shape[1] == 1:
        return (
            rows - rows.sum(axis=0) / np.maximum(observed.sum(axis=0), 1)
        ) * observed
    for column, seen in zip(rows.T, observed.T):
        column[seen] -= (
            basis[seen] @ np.linalg.lstsq(basis[seen], column[seen], 1e-7)[0]
        )
    return rows


def filled_rows(table: Table) -> Floats:
    """Return the rows with each column's mean in its holes."""
    if not table.has_holes:
        return table.values
    means = np.nanmean(table.values, axis=0, dtype=np.float64)
    return np.where(np.isnan(table.values), means, table.values)
