"""What a categorical column changes: it has no Gaussian error, and no linear mean."""

from dataclasses import replace

import numpy as np
from scipy import stats

from .._engine.forms import DirectedGraph
from .._input.confounds import are_measured
from .._input.residuals import filled_rows, unit_columns
from .._input.sample import Sample
from .._input.variables import Variables
from .._support.types import Floats, Mask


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
    table, values = data.table, data.table.values
    if data.steps.distribution == "copula":
        return table.is_dichotomy
    is_end = (values == table.low) | (values == table.high) | np.isnan(values)
    return table.is_dichotomy | is_end.all(axis=0)


def are_curved(lineage: Mask, given: Mask, is_categorical: Mask, data: Sample) -> Mask:
    """Mark the pairs in which neither end has a mean that is linear in what is given.

    A category's chance is no linear function of its causes, unless it has just one that
    is a category too. The other end is curved if it inherits from a category.
    ``lineage`` marks each variable's ancestors and itself.
    """
    curved, size, n_confounds = np.zeros_like(given), len(given), 0
    if data.groups and data.table.confounds is not None:
        # A category counts once, and a measurement twice.
        n_confounds = len(data.confounds) + int(
            are_measured(data.table.confounds).any()
        )
    is_saturated = given @ np.where(is_categorical, 1, 2) + n_confounds <= 1
    is_root = lineage.sum(axis=1) + n_confounds == 1
    for node in np.flatnonzero(is_categorical & ~is_saturated):
        # The shift by a given category without causes is linear.
        sources = is_categorical & ~(given[node] & is_root)
        behind = lineage[given[node]].any(axis=0)
        is_related = (lineage & behind).any(axis=1) | (n_confounds > 0)
        curved[node] = is_related & (lineage[:, :size] & sources).any(axis=1)
    return curved


def inflation_of_categories(
    data: Sample, graph: DirectedGraph, is_categorical: Mask
) -> Floats:
    """Return the sandwich variance of each pair of categories, if it is above 1.

    Their variances differ between the levels of their causes, and a few rows that share
    two rare levels would otherwise be significant. Other pairs get 0.
    """
    inflation, columns = np.zeros((data.size,) * 2), np.flatnonzero(is_categorical)
    if not data.groups or len(columns) < 2:
        return inflation
    (group,) = data.groups
    values = (filled_rows(group) - group.low) / group.spread
    for k, node in enumerate(columns.tolist()):
        near = graph.neighbours(node)
        rows = ~np.isnan(group.values[:, [node, *near]]).any(axis=1)
        design, own = (
            np.hstack([group.basis, values[:, near]])[rows],
            values[rows][:, columns],
        )
        if len(design) > design.shape[1]:
            own = own - design @ np.linalg.lstsq(design, own, rcond=None)[0]
            squares = unit_columns(own) ** 2
            inflation[node, columns] = np.maximum(len(own) * squares[:, k] @ squares, 1)
    return inflation


def excess_kurtoses(data: Sample, is_categorical: Mask) -> Floats:
    """Return that of each category with a rare level, and 0 for the other columns."""
    found = np.zeros(data.size)
    if is_categorical.any():
        values = data.table.values[:, is_categorical].astype(np.float64)
        kurtoses = stats.kurtosis(values, nan_policy="omit")
        found[is_categorical] = np.maximum(kurtoses, 0)
    return found
