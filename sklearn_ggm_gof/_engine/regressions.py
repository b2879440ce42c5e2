"""Regress all columns on a few, from their correlation matrix."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from .._support.limits import MAX_DENSE_COLUMNS
from .._support.types import Floats, Integers, Mask
from .forms import Graph, Scatter
from .kernels.regression import NEGLIGIBLE

_NUMBERS_AT_ONCE = 2**21


def invert(gram: Floats) -> Floats:
    """Invert a small Gram matrix, with a negligible ridge if it is singular."""
    if not len(gram):
        return gram
    triangle, failed = lapack.dpotrf(gram)
    if failed or triangle.diagonal().min() ** 2 < NEGLIGIBLE:
        return np.linalg.inv(gram + NEGLIGIBLE * np.eye(len(gram)))
    root = lapack.dtrtri(triangle)[0]
    return root @ root.T


def orthonormal(columns: Floats) -> Floats:
    """Return a basis of residuals of unit columns, without what is only round-off."""
    squares, axes = np.linalg.eigh(columns.T @ columns)
    is_real = squares > NEGLIGIBLE
    return columns @ (axes[:, is_real] / np.sqrt(squares[is_real]))


def partial_correlations(precision: Floats) -> Floats:
    """Return them with a zero diagonal."""
    units = np.sqrt(precision.diagonal())
    weights = 0.0 - precision / units / units[:, None]
    np.fill_diagonal(weights, 0.0)
    return (weights + weights.T) / 2


class Given(NamedTuple):
    """All columns' regressions on some of them, and the variances that those leave.

    ``inverse`` is that of the regressors' correlations.
    """

    correlation: Floats
    regressors: Integers
    inverse: Floats
    coefficients: Floats
    variances: Floats

    @classmethod
    def of(cls, correlation: Floats, regressors: Integers) -> "Given":
        products = correlation[regressors]
        inverse = invert(products[:, regressors])
        coefficients = inverse @ products
        variances = correlation.diagonal() - (coefficients * products).sum(axis=0)
        variances[regressors] = 0.0
        return cls(
            correlation, regressors, inverse, coefficients, np.maximum(variances, 0)
        )

    def covariances(self, node: int) -> Floats:
        """Return what is left of one column's covariance with each."""
        explained = self.correlation[node, self.regressors] @ self.coefficients
        return self.correlation[node] - explained

    def score_units(self, node: int, dof: int) -> Floats:
        """Return the multipliers that turn one column's `covariances` into z-scores."""
        variances = np.maximum(self.variances * self.variances[node], NEGLIGIBLE)
        return np.sqrt(dof / variances)

    def correlations(self, node: int) -> Floats:
        """Return one column's partial correlation with each, or 0 if none is left.

        That with a regressor is given the other regressors.
        """
        scale = np.sqrt(self.variances * self.variances[node])
        free = np.minimum(self.variances, self.variances[node]) > NEGLIGIBLE
        ratios = self.covariances(node) / np.where(free, scale, np.inf)
        r = np.clip(ratios, NEGLIGIBLE - 1, 1 - NEGLIGIBLE)
        slopes = self.coefficients[:, node] / np.sqrt(self.inverse.diagonal())
        r[self.regressors] = slopes / np.sqrt(
            slopes**2 + max(self.variances[node], NEGLIGIBLE)
        )
        return r


def complete_rows(scatter: Scatter, members: Integers) -> tuple[Floats, Floats, Mask]:
    """Return the columns, the basis and what is seen, on the rows that have these."""
    assert scatter.missing is not None
    padding = (0, 0), (0, scatter.root.shape[1] - scatter.missing.basis.shape[1])
    observed = np.pad(scatter.missing.observed, padding, constant_values=True)
    rows = observed[members].all(axis=0)
    return (
        scatter.root[:, rows],
        np.pad(scatter.missing.basis, padding)[:, rows],
        observed[:, rows],
    )


def complete_columns(scatter: Scatter, members: Integers) -> tuple[Floats, int]:
    """Return some columns on the rows that have them all, centred, and the dof."""
    if scatter.missing is None:
        return scatter.root[members], scatter.dof
    columns, basis, _ = complete_rows(scatter, members)
    columns = columns[members]
    if basis.size:
        columns = columns - np.linalg.lstsq(basis.T, columns.T, 1e-7)[0].T @ basis
    return columns, scatter.missing.dof(members)


def correlations_among(scatter: Scatter, members: Integers) -> tuple[Floats, int]:
    """Return some columns' correlations, each pair given the others, and the dof."""
    columns, n_free = complete_columns(scatter, members)
    lengths, dof = (
        np.linalg.norm(columns, axis=1, keepdims=True),
        n_free - len(members) + 1,
    )
    if dof <= 0 or lengths.min() ** 2 < NEGLIGIBLE:
        return np.zeros((len(members), len(members))), 0
    inverse = invert(columns @ columns.T / lengths / lengths.T)
    units = np.sqrt(inverse.diagonal())
    if units.max() ** -2 < 100 * NEGLIGIBLE:  # a column is a function of the others
        return np.zeros((len(members), len(members))), 0
    return np.clip(
        -inverse / units / units[:, None], NEGLIGIBLE - 1, 1 - NEGLIGIBLE
    ), dof


def correlations_between(
    scatter: Scatter, graph: Graph, sources: Integers, targets: Integers, both: bool
) -> tuple[Floats, Integers]:
    """Return some pairs' correlations and their dof.

    Each is given the neighbours of its source, or of ``both`` its ends.
    """
    if graph.n_non_edges == 0:
        among, left = correlations_among(scatter, np.arange(graph.size))
        return among[sources, targets], np.full(len(sources), left)
    correlations, dof = np.zeros(len(sources)), np.zeros(len(sources), np.int64)
    varies = np.asarray(scatter.root.any(axis=1))
    for pairs, members in _by_count(graph, sources, targets, both):
        left = scatter.dof - members.shape[1] + 1
        if scatter.missing is not None or graph.size > MAX_DENSE_COLUMNS:
            for k, own in zip(pairs, members):
                among, dof[k] = correlations_among(scatter, own)
                correlations[k] = among[-1, -2]
        elif left > 0:
            grams = scatter.correlation[members[:, :, None], members[:, None]]
            ridge = NEGLIGIBLE * np.eye(members.shape[1])
            # The last block of the root is that of the two residuals.
            shared, own = np.linalg.cholesky(grams + ridge)[:, -1, -2:].T
            dof[pairs] = left * varies[members].all(axis=1)
            correlations[pairs] = shared / np.hypot(shared, own) * (dof[pairs] > 0)
    return np.clip(correlations, NEGLIGIBLE - 1, 1 - NEGLIGIBLE), dof


def _by_count(
    graph: Graph, sources: Integers, targets: Integers, both: bool
) -> Iterator[tuple[Integers, Integers]]:
    """Yield pairs with equally many columns to condition on, those, and the ends."""
    joined = graph.to_sparse()
    step = _NUMBERS_AT_ONCE // (2 * int(graph.degree.max()) + 2)
    for first in range(0, len(sources), step):
        ends = np.column_stack([x[first : first + step] for x in (sources, targets)])
        near = (joined[ends[:, 0]] + joined[ends[:, int(both)]]).tocoo()
        others = (near.col[:, None] != ends[near.row]).all(axis=1)
        columns = near.col[others]
        counts = np.bincount(near.row[others], minlength=len(ends))
        starts = np.cumsum(counts) - counts
        for count in np.unique(counts):
            alike = np.flatnonzero(counts == count)
            n_parts = -(-len(alike) * (count + 2) ** 2 // _NUMBERS_AT_ONCE)
            for some in np.array_split(alike, n_parts):
                given = columns[starts[some, None] + np.arange(count)]
                yield first + some, np.hstack([given, ends[some]])


def correlations_given(
    scatter: Scatter, node: int, near: Integers
) -> tuple[Floats, Integers]:
    """Return a node's correlation with each column given some, and the dof of each.

    One of those columns is taken given the others. With missing values, each pair has
    the rows on which it and the given columns are complete.
    """
    size = len(scatter.root)
    if scatter.missing is None:
        correlations = Given.of(scatter.correlation, near).correlations(node)
        dof = np.full(size, scatter.dof - len(near) - 1)
        dof[near] += 1
    else:
        family = np.append(near, node)
        columns, basis, observed = complete_rows(scatter, family)
        shared = np.vstack([basis, columns[family]])
        count = len(shared)
        grams = np.empty((size, count + 1, count + 1))
        for k, row in enumerate(shared):
            grams[:, k, :count] = (observed * row) @ shared.T
        grams[:, count, :count] = grams[:, :count, count] = columns @ shared.T
        grams[:, count, count] = np.einsum("jt,jt->j", columns, columns)
        inverse = np.linalg.inv(grams + NEGLIGIBLE * np.eye(count + 1))
        correlations = -inverse[:, -1, -2] / np.sqrt(
            np.abs(inverse[:, -1, -1] * inverse[:, -2, -2])
        )
        dof = scatter.missing.dof(family) - (~observed).sum(axis=1) - len(near) - 1
        among, dof[near] = correlations_among(scatter, family)
        correlations[near] = among[-1, :-1]
    dof[node] = 0
    return np.clip(correlations, NEGLIGIBLE - 1, 1 - NEGLIGIBLE) * (
        dof > 0
    ), np.maximum(dof, 0)
