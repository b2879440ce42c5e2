"""What a categorical column changes: it has no Gaussian error, and no linear mean."""

from dataclasses import replace

import numpy as np

from .._input.sample import Sample
from .._input.variables import Variables
from .._support.types import Mask


def as_contrasts(rows: Sample, variables: Variables) -> Sample:
    """Make each variable's dummies orthogonal, so that all its levels count alike."""
    if not (nominal := np.flatnonzero(variables.widths > 1)).size:
        return rows
    values = rows.table.values.astype(np.float64)
    for own in map(variables.of_variables, nominal):
        cells = np.ix_(~np.isnan(values[:, own[0]]), own)
        centred = values[cells] - values[cells].mean(axis=0)
        root = np.linalg.cholesky(centred.T @ centred / len(centred))
        values[cells] = centred @ np.linalg.inv(root).T
    table = rows.table.with_values(values)
    return replace(
        rows,
        table=table,
        groups=(table,),
        n_missing=int(np.isnan(values[:, variables.firsts]).sum()),
    )


def categorical_columns(data: Sample) -> Mask:
    """Mark the columns that are categories, with no latent value behind them."""
    if not data.groups:
        return np.zeros(data.size, dtype=bool)
    if data.steps.distribution == "copula":
        return data.table.is_dichotomy
    return data.table.is_dichotomy | data.table.has_two_values
