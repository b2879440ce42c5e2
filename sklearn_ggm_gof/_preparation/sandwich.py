"""The sandwich variance of each pair's score, over its variance on Gaussian rows.

The score of (i, j) is a sum of products, of the residuals e of i and x of j on the
neighbours of i. White (1980) estimates its variance by the sum of e² x²,
:eq:`sandwich`. Over the rows that allows for heavy tails, and over the frequencies for
autocorrelation.
"""

from collections.abc import Sequence

import numpy as np

from .._engine.forms import Graph
from .._engine.regressions import Given, invert
from .._input.steps import Basis
from .._support.types import Floats, Mask

# :eq:`small-sample` and :eq:`ratio-shrinkage` hold to first order in 1 / n. Their n is
# raised by this offset, which is set by the Gaussian rows of
# ``python -m benchmarks.real_tables real_size``.
_ROW_OFFSET = 9
# The ratios are shrunk if there are so many pairs, but none by more than _MAX_SHRINKAGE
# standard errors, as Efron and Morris (1975) limit theirs. Set by judgement
# (``benchmarks.constants``).
_MIN_PAIRS, _MAX_SHRINKAGE = 20, 2.5
# No ratio counts as smaller, and no row's leverage as closer to 1. Set by judgement
# (``benchmarks.constants``).
_MIN_RATIO, _MIN_RESIDUAL_SHARE = 0.05, 0.01
# The skewness of a pair's score is one over the root of the rows that are expected to
# have both rare values. With fewer, their count gives the variance to worse than 20%.
_FEW_COINCIDENCES = 25
# Blocks of so many rows stay in the cache. That changes only round-off.
_ROWS_IN_CACHE = 8192
# A share of a variance below the root of the machine's precision is round-off.
VANISHING = 1e-8


class Sandwich:
    """One group's regressions, and the variance ``inflation`` of its ordered pairs.

    That is the product of the ratios in each of the ``bases``.
    """

    def __init__(self, columns: Floats, graph: Graph, bases: Sequence[Basis]) -> None:
        (size, n_rows), self.non_edges = columns.shape, graph.non_edges()
        self.n_rows, self.inflation = n_rows, np.ones((size, size))
        self.givens: dict[int, Given] = {}
        # For each basis, the pairs' raw ratios and the nodes' squared residuals.
        self.sums: list[tuple[Floats, Floats]] = []
        correlation = columns @ columns.T
        if graph.n_non_edges == 0 and size < n_rows - 1:
            for k, basis in enumerate(bases):
                ratios, r = _of_complete_graph(basis.columns, correlation)
                own = shrunk_ratios(ratios, r, ~np.eye(size, dtype=bool), n_rows - size)
                self.inflation *= _rescale_excess(own, basis.visible_share)
                if k > 0:
                    # A correlation raises its own ratio in each basis, but counts once.
                    self.inflation /= (1 + 2 * r**2) / (1 + r**2)
        else:
            r = np.zeros_like(correlation)
            for i in np.flatnonzero(graph.degree < n_rows - 2).tolist():
                self.givens[i] = Given.of(correlation, graph.neighbours(i))
                r[i] = self.givens[i].correlations(i)
            for basis in bases:
                ratios, residuals = (
                    np.full((size, size), np.nan),
                    np.zeros(columns.shape),
                )
                ratios[list(self.givens)] = 0.0
                for start in range(0, n_rows, _ROWS_IN_CACHE):
                    some = slice(start, start + _ROWS_IN_CACHE)
                    block = basis.columns[:, some].copy()
                    squares = block**2
                    for i, given in self.givens.items():
                        sums, residuals[i, some] = _of_node(
                            i, given, block, squares, n_rows
                        )
                        ratios[i] += n_rows * sums
                self.sums.append((ratios, residuals))
                own = shrunk_ratios(ratios, r, self.non_edges, n_rows)
                self.inflation *= _rescale_excess(own, basis.visible_share)


def _rescale_excess(v: Floats, s: float) -> Floats:
    """Return the inflation of which v shows the share s, by :eq:`rescaled-excess`."""
    return v if s == 1 else np.maximum(v, 1 + (v - 1) / s)


def _small_sample(ratios: Floats, r: Floats, n: int) -> Floats:
    """Apply :eq:`small-sample`, which restores the mean and the variance of F.

    A large correlation r raises its own ratio, which would shorten the term's tail.
    """
    return np.maximum(ratios * (1 + 3 / (n + _ROW_OFFSET)) / (1 + r**2), _MIN_RATIO)


def shrunk_ratios(ratios: Floats, r: Floats, non_edges: Mask, n: int) -> Floats:
    """Shrink the pairs' noisy ratios toward their mean, by :eq:`ratio-shrinkage`.

    Their noise costs power. A pair that has no ratio gets 1.
    """
    own, pairs = _small_sample(ratios, r, n), non_edges & np.isfinite(ratios)
    if pairs.sum() >= _MIN_PAIRS:
        mean, noise = ratios[pairs].mean(), 4 / (n + _ROW_OFFSET)
        weight = 1 - noise / max(np.var(ratios[pairs] / mean), noise)
        shrunk = 1 / (weight / own + (1 - weight) / mean)
        least = own / (1 + _MAX_SHRINKAGE * noise**0.5)
        own = np.where(pairs, np.maximum(shrunk, least), own)
    return np.nan_to_num(own, nan=1.0)


def _hc3_weights(leverages: Floats, n_regressors: int, n_rows: int) -> Floats:
    """Return the weights of :eq:`hc3` (MacKinnon and White, 1985), with a mean near 1.

    A row with large regressors pulls the fit toward itself, and so hides its noise.
    """
    left = np.maximum(1 - leverages - 1 / n_rows, _MIN_RESIDUAL_SHARE)
    return ((1 - (n_regressors + 1) / n_rows) / left) ** 2


def ratios_of(residual: Floats, partners: Floats, basis: Floats) -> Floats:
    """Return :eq:`sandwich` of unit residuals on a basis that has the intercept."""
    n_rows, rank = basis.shape
    leverages = np.einsum("ij,ij->i", basis, basis) - 1 / n_rows
    weights = residual**2 * _hc3_weights(leverages, rank - 1, n_rows)
    return n_rows * np.einsum("t,tj,tj->j", weights, partners, partners)


def guard_rare_values(inflation: Floats, columns: Floats) -> None:
    """Give pairs of skewed unit columns at least the variance of independent ones.

    The sandwich of two rare values rests on the few rows that have both. If by chance
    there is none, it is far too small just when the score is at its lowest.
    """
    squares = np.einsum("it,it,it->i", columns, columns, columns) ** 2
    is_sparse = np.outer(squares, squares) * columns.shape[1] > 1 / _FEW_COINCIDENCES
    np.maximum(inflation, 1, out=inflation, where=is_sparse)


def _of_node(
    node: int, given: Given, columns: Floats, squares: Floats, n_rows: int
) -> tuple[Floats, Floats]:
    """Return some rows' part of the sum of e² x², and e², for unit residuals."""
    near, coefficients = given.regressors, given.coefficients
    regressors = columns[near]
    residual = columns[node] - coefficients[:, node] @ regressors
    own = given.inverse @ regressors
    hc3 = _hc3_weights((own * regressors).sum(axis=0), len(near), n_rows)
    weights = residual**2 * hc3
    # Expanding x² spares forming any x.
    moments = (regressors * weights) @ columns.T
    fitted = moments[:, near] @ coefficients - 2 * moments
    sums = squares @ weights + (coefficients * fitted).sum(axis=0)
    free = np.minimum(given.variances, given.variances[node]) > VANISHING
    sums /= np.where(free, given.variances * given.variances[node], 1)
    if near.size and given.variances[node] > VANISHING:
        # An edge gets the sum that it would have as a non-edge, for its own test.
        units = np.sqrt(given.inverse.diagonal())
        own /= units[:, None]
        slopes = coefficients[:, node] / units
        products = (residual + slopes[:, None] * own) * own
        sums[near] = products**2 @ hc3
        sums[near] /= given.variances[node] + slopes**2
        free[near] = True
    squared = weights / max(given.variances[node], VANISHING)
    return np.where(free, sums, np.nan), squared


def _of_complete_graph(columns: Floats, correlation: Floats) -> tuple[Floats, Floats]:
    """Return all pairs' ratios and partial correlations, from one inverse.

    With a and b two columns' unit residuals on all others, the product of those that
    they have without each other is (ρ a² + (1 + ρ²) a b + ρ b²) / (1 - ρ²).
    """
    (size, n_rows), inverse = columns.shape, invert(correlation)
    units, residuals = np.sqrt(inverse.diagonal()), inverse @ columns
    leverages = (residuals * columns).sum(axis=0)
    residuals /= units[:, None]
    hc3 = _hc3_weights(leverages - residuals**2, size - 1, n_rows)
    r = (np.eye(size) - inverse / units / units[:, None]) * (1 - VANISHING)
    mixed = 2 * r * (1 + r**2)
    weights = r**2, mixed, 2 * r**2 + (1 + r**2) ** 2, mixed, r**2
    powers = np.cumprod([np.ones_like(residuals), *[residuals] * 4], axis=0)
    sums = sum(w * (hc3 * powers[4 - k] @ powers[k].T) for k, w in enumerate(weights))
    return n_rows * sums / (1 - r**2) ** 2, r
