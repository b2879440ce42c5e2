"""The rows of a table without their means, or with missing values filled."""

from collections.abc import Sequence

import numpy as np

from .._engine.regressions import invert
from .._support.types import Floats
from .groups import Group, row_blocks


def residual_rows(table: Group) -> Floats:
    """Return the rows less their fit on the intercept and the confounds.

    Each column is fitted on its own cells, and a missing value becomes 0.
    """
    rows = np.subtract(table.values, table.low, dtype=np.float64)
    return take_out(table.basis, rows, table.has_missing)


def take_out(basis: Floats, rows: Floats, has_missing: bool) -> Floats:
    """Do as `residual_rows`, on a basis with the intercept. It overwrites the rows."""
    if not has_missing:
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
        gram = np.eye(basis.shape[1]) - basis[~seen].T @ basis[~seen]
        column -= seen * (basis @ (invert(gram) @ (column @ basis)))
    return rows


def filled_rows(table: Group) -> Floats:
    """Return the rows with each column's mean for its missing values."""
    if not table.has_missing:
        return table.values
    missing = np.isnan(table.values)
    sums = np.nansum(table.values, axis=0, dtype=np.float64)
    return np.where(missing, sums / np.maximum((~missing).sum(axis=0), 1), table.values)


def unit_columns(values: Floats) -> Floats:
    """Scale the columns to the length 1, leaving those that are zero."""
    return values / np.maximum(np.linalg.norm(values, axis=0), 1e-300)


def unit_centred(values: Floats) -> Floats:
    """Centre and scale without overflow. A constant column becomes exactly zero."""
    shifted = np.subtract(values, values[0], dtype=np.float64)
    shifted /= np.maximum(np.ptp(shifted, axis=0), 1e-300)
    return unit_columns(shifted - shifted.mean(axis=0))


def unit_residuals_of(table: Group) -> Floats:
    return unit_columns(residual_rows(table) / table.spread)


def standardised(groups: Sequence[Group]) -> Floats:
    """Stack the groups' residuals, with the variance 1 in each."""
    return np.vstack([unit_residuals_of(g) * len(g.values) ** 0.5 for g in groups])


def has_constant_sums(values: Floats) -> bool:
    values = values[~np.isnan(values).any(axis=1)].astype(np.float64)
    if len(values) < 5:
        return False
    values -= values[0]
    # A file keeps only a few digits.
    return bool(values.sum(axis=1).std() < 1e-3 * np.sqrt(values.var(axis=0).sum()))


def with_dichotomies(table: Group, columns: Sequence[int]) -> Floats | None:
    """Return the confounds, with some two-valued columns beside them."""
    if not columns:
        return table.confounds
    return np.hstack([table.covariates, filled_rows(table)[:, list(columns)]])
