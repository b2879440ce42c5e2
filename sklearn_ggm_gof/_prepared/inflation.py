"""Studentise the data: measure how much more each pair's term varies than a copy's.

The term of (i, j) is a sum of products, of the residuals e of i and x of j on the
neighbours of i. Its variance is estimated by the sum of e² x². Over the rows that
allows for tails and volatility, and over the frequencies for what whitening has left.
"""

import numpy as np
from scipy import fft, special

from .._engine.forms import Graph, Problem
from .._engine.kernels.regression import NEGLIGIBLE
from .._engine.regressions import Given
from .._input.groups import groups_of
from .._input.sample import residual_rows
from .._input.table import Table
from .._support.threads import one_blas_thread
from .._support.types import Floats
from .rows import RowModel


@one_blas_thread()
def inflation_of(table: Table, problem: Problem, model: RowModel) -> Floats:
    """Return a matrix of factors for each group. Gaussian rows give about 1."""
    factors = []
    for group in groups_of(table):
        slack = None
        if problem.box is not None:
            share = len(group.table.values) / problem.sample.n_rows
            bounds = np.array([problem.box.lower, problem.box.upper])
            slack = (bounds - problem.sample.correlation) / share
        factors.append(_of_group(group.table, problem.graph, model, slack))
    return np.array(factors)


def _of_group(
    table: Table, graph: Graph, model: RowModel, slack: Floats | None
) -> Floats:
    columns = (residual_rows(table) / (table.high - table.low)).T.copy()
    columns /= np.linalg.norm(columns, axis=1, keepdims=True)
    size, n_rows = columns.shape
    correlation = columns @ columns.T
    views = [columns] * model.has_tails
    if model.time_series:
        # The cosine coefficients of a short series are far closer to independent than
        # Fourier's, which the jump between its two ends ties together.
        views.append(fft.dct(columns, norm="ortho"))
    squares, factors = [view**2 for view in views], np.ones((size, size))
    for i in np.flatnonzero(graph.degree < min(size - 1, n_rows - 2)).tolist():
        given = Given.of(correlation, graph.neighbours(i))
        for view, squared in zip(views, squares):
            factors[i] *= _of_node(i, given, view, squared)
        if slack is not None:
            variances = np.maximum(given.variances * given.variances[i], NEGLIGIBLE)
            units = np.sqrt((n_rows - graph.degree[i] - 1) / variances)
            scores = given.covariances(i) * units
            factors[i] = _within_box(factors[i], scores, scores + slack[:, i] * units)
    return factors


def _within_box(factors: Floats, scores: Floats, limits: Floats) -> Floats:
    """Return the factors for scores that a box confines to their ``limits``.

    A score that was merely divided could leave the box, where no copy goes. So it
    keeps its quantile instead, from its own cut normal law to that of the copies.
    """
    # Only the lower tail keeps its digits, so positive scores are mirrored.
    points = np.vstack([scores, limits]) * np.where(scores > 0, -1, 1)
    here, first, second = special.ndtr(points / np.sqrt(factors))
    _, start, end = special.ndtr(points)
    with np.errstate(all="ignore"):
        moved = special.ndtri(start + (here - first) / (second - first) * (end - start))
        ratios = (scores / moved) ** 2
    return np.where(np.isfinite(ratios) & (ratios > 0), ratios, np.maximum(factors, 1))


def _of_node(node: int, given: Given, columns: Floats, squares: Floats) -> Floats:
    n_rows, near, coefficients = columns.shape[1], given.regressors, given.coefficients
    regressors = columns[near]
    weights = (columns[node] - coefficients[:, node] @ regressors) ** 2
    # This is the sum of e² x² for each column, without forming any x.
    moments = (regressors * weights) @ columns.T
    fitted = moments[:, near] @ coefficients - 2 * moments
    sums = squares @ weights + (coefficients * fitted).sum(axis=0)
    free = np.minimum(given.variances, given.variances[node]) > 1e-8
    ratios = n_rows * sums / np.where(free, given.variances * given.variances[node], 1)
    # A large correlation raises its own ratio, which shortens the term's tail. These
    # factors restore the mean and the variance of F on Gaussian rows. The 9 is from
    # simulation.
    ratios *= (1 + 3 / (n_rows + 9)) / (1 + given.correlations(node) ** 2)
    return np.where(free, np.maximum(ratios, 0.05), 1.0)
