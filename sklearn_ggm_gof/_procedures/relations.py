"""Find exact relations among the rows or the columns, which no Gaussian law has."""

import numpy as np
import pandas as pd

from .._engine.forms import Sample
from .._engine.kernels.regression import NEGLIGIBLE
from .._input.data import samples_of
from .._input.table import Table

_MANY_ROWS = 500


def repeated_share(table: Table) -> float:
    """Return the share of the leading rows that come again, in continuous data."""
    head = np.nan_to_num(table.values[:_MANY_ROWS, :50])
    distinct = np.unique(head, axis=0)
    n_levels = (np.diff(np.sort(distinct, axis=0), axis=0) != 0).sum(axis=0) + 1
    # Rows of a few levels come again by chance.
    if len(distinct) < 10 or np.sort(n_levels)[-2:].min() < 0.9 * len(distinct):
        return 0.0
    column = int(n_levels.argmax())
    suspects = pd.Index(table.values[:, column]).isin(distinct[:, column])
    rows = np.nan_to_num(table.values[np.flatnonzero(suspects)[: 20 * _MANY_ROWS], :50])
    counts = np.unique(rows, axis=0, return_counts=True)[1]
    return float((counts > 1).sum() / len(distinct))


def has_constant_sums(table: Table) -> bool:
    rows = table.values[~np.isnan(table.values).any(axis=1)].astype(np.float64)
    if len(rows) < 5:
        return False
    rows -= rows[0]
    # A file keeps only a few digits.
    return bool(rows.sum(axis=1).std() < 1e-3 * np.sqrt(rows.var(axis=0).sum()))


def count_relations(table: Table) -> int:
    """Count the ranks that the covariance lacks, beyond what few rows explain."""
    sample = Sample.pool(samples_of(table))
    squares = np.linalg.svd(sample.factor, compute_uv=False) ** 2
    return min(sample.dof, table.size) - int((squares > NEGLIGIBLE).sum())
