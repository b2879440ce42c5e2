"""Studentise the data: measure how much more each pair's term varies than a copy's.

The term of (i, j) is a sum of products, of the residuals e of i and x of j on the
neighbours of i. Its variance is estimated by the sum of e² x². Over the rows that
allows for tails and volatility, and over the frequencies for what whitening has left.
"""

import numpy as np
from scipy import fft, special, stats

from .._engine.forms import Box, Problem
from .._engine.regressions import Given
from .._input.groups import groups_of
from .._input.residuals import residual_rows
from .._input.table import Table
from .._support.threads import one_blas_thread
from .._support.types import Floats, Mask
from .rows import RowModel

_MANY_PAIRS = 20
_ROWS_IN_CACHE = 8192
_VANISHING = 1e-8


@one_blas_thread()
def inflation_of(table: Table, problem: Problem, model: RowModel) -> Floats:
    """Return a matrix of factors for each group. Gaussian rows give about 1."""
    return np.array([_of_group(g.table, problem, model) for g in groups_of(table)])


def _of_group(table: Table, problem: Problem, model: RowModel) -> Floats:
    graph, box = problem.graph, problem.box
    columns = residual_rows(table).T.copy()
    columns /= (table.high - table.low)[:, None]
    columns /= np.sqrt(np.einsum("it,it->i", columns, columns))[:, None]
    size, n_rows = columns.shape
    correlation = columns @ columns.T
    views = [columns] * model.has_tails
    if model.time_series:
        # The cosine coefficients of a short series are far closer to independent than
        # Fourier's, which the jump between its two ends ties together.
        views.append(fft.dct(columns, norm="ortho"))
    nodes = np.flatnonzero(graph.degree < n_rows - 2).tolist()
    givens = {i: Given.of(correlation, graph.neighbours(i)) for i in nodes}
    factors, correlations = np.ones((size, size)), np.zeros((size, size))
    for i, given in givens.items():
        correlations[i] = given.correlations(i)
        correlations[i, given.regressors] = given.own_correlations(i)
    excess = 1.0
    for view in views:
        ratios = np.full((size, size), np.nan)
        ratios[nodes] = 0.0
        for start in range(0, n_rows, _ROWS_IN_CACHE):
            block = view[:, start : start + _ROWS_IN_CACHE].copy()
            squares = block**2
            for i, given in givens.items():
                ratios[i] += n_rows * _of_node(i, given, block, squares)
        factors *= _steadied(ratios, correlations, graph.non_edges(), n_rows)
        if box is not None:
            excess *= _free_excess(view, givens, ratios, graph.non_edges())
    if box is None:
        return factors
    slack = box.slack(problem.sample.correlation) * problem.sample.n_rows / n_rows
    # The 2 is from simulation.
    excess = max(excess, 1.0) ** (2 * _confined_share(box, problem.sample.dof))
    for i, given in givens.items():
        units = given.score_units(i, n_rows - graph.degree[i] - 1)
        scores = given.covariances(i) * units
        boxed = _within_box(factors[i], scores, scores + slack[:, i] * units)
        factors[i] = np.where(np.isfinite(slack[0, i]), excess * boxed, factors[i])
    return factors


def _steadied(ratios: Floats, correlations: Floats, non_edges: Mask, n: int) -> Floats:
    """Turn the pairs' noisy ratios into factors. A pair that has none gets 1."""
    # A large correlation raises its own ratio, which shortens the term's tail. This
    # restores the mean and the variance of F on Gaussian rows. The 9 is from
    # simulation.
    own = np.maximum(ratios * (1 + 3 / (n + 9)) / (1 + correlations**2), 0.05)
    pairs = non_edges & np.isfinite(ratios)
    if pairs.sum() >= _MANY_PAIRS:
        # Their noise costs power, so as far as they differ by noise alone, the pairs
        # share their mean. One that stands out keeps most of its own.
        mean, noise = ratios[pairs].mean(), 4 / (n + 9)
        trust = max(1 - noise / np.var(ratios[pairs] / mean), 0.0)
        shared = 1 / (trust / own + (1 - trust) / mean)
        own = np.where(pairs, np.maximum(shared, own / (1 + 2.5 * noise**0.5)), own)
    return np.nan_to_num(own, nan=1.0)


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


def _confined_share(box: Box, dof: int) -> float:
    """Return the share of a typical correlation's variance that the box takes away."""
    reaches = box.reach(dof)[np.isfinite(box.upper)]
    if not reaches.size:
        return 0.0
    reach = max(float(np.median(reaches)), 0.01)
    return float(1 - stats.truncnorm.var(-reach, reach))


def _free_excess(
    columns: Floats, givens: dict[int, Given], ratios: Floats, non_edges: Mask
) -> float:
    """Return how much more the part of the terms that a box leaves free varies.

    A box confines correlations, and so mostly the directions in which the columns
    vary together. What it leaves free is close to the product of the two ends' own
    residuals, into which scaling the rows moves variance.
    """
    squares = np.zeros(columns.shape)
    for i, given in givens.items():
        residual = columns[i] - given.coefficients[:, i] @ columns[given.regressors]
        squares[i] = residual**2 / max(given.variances[i], _VANISHING)
    pairs = non_edges & np.isfinite(ratios + ratios.T)
    total = ratios[pairs].sum() / columns.shape[1]
    return (squares @ squares.T)[pairs].sum() / total if total > 0 else 1.0


def _of_node(node: int, given: Given, columns: Floats, squares: Floats) -> Floats:
    """Return some rows' part of the sum of e² x², for unit residuals."""
    near, coefficients = given.regressors, given.coefficients
    regressors = columns[near]
    residual = columns[node] - coefficients[:, node] @ regressors
    weights = residual**2
    # Expanding x² spares forming any x.
    moments = (regressors * weights) @ columns.T
    fitted = moments[:, near] @ coefficients - 2 * moments
    sums = squares @ weights + (coefficients * fitted).sum(axis=0)
    free = np.minimum(given.variances, given.variances[node]) > _VANISHING
    sums /= np.where(free, given.variances * given.variances[node], 1)
    if near.size and given.variances[node] > _VANISHING:
        # An edge gets the sum that it would have as a non-edge, for its own test.
        units = np.sqrt(given.inverse.diagonal())
        own = given.inverse @ regressors / units[:, None]
        slopes = coefficients[:, node] / units
        products = (residual + slopes[:, None] * own) * own
        sums[near] = np.einsum("at,at->a", products, products)
        sums[near] /= given.variances[node] + slopes**2
        free[near] = True
    return np.where(free, sums, np.nan)
