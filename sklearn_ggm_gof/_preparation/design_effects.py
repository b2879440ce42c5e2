"""Kish's (1965) design effect of each pair's score, on rows that may depend.

A score is a sum over the rows of the products of two residuals. Its design effect is
its variance, over what that would be if the rows were independent.
"""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import fft

from .._engine.forms import Graph
from .._engine.regressions import Given, invert
from .._input.residuals import unit_columns
from .._support.threads import one_blas_thread
from .._support.types import Floats, Mask

# A pair that is worth fewer rows cannot be tested, as the estimate of its variance then
# rests on a handful of cosines.
MIN_EFFECTIVE_ROWS = 20
# No design effect counts as smaller, and no cosine's leverage as closer to 1.
_FLOOR = 0.05
# To bound the time, the pooled part reads about so many products, or eight nodes.
_MAX_PRODUCTS = 10**8
# The a of :eq:`design-margin`. It was set on few clusters under dense graphs, where the
# cosines show about half of the leverage, and on other seeds than any published ones.
_ABSORBED = 2.5


class Scores(NamedTuple):
    """One ``residual`` and the rows of its ``partners``, all as unit `cosines`.

    ``leverages`` are those of the residual's regressors. Only the partners that are
    ``pooled`` count toward what all the pairs share.
    """

    residual: Floats
    partners: Floats
    leverages: Floats
    pooled: Mask


def cosines(columns: Floats) -> Floats:
    """Return each column's cosine coefficients, as a row."""
    return fft.dct(columns.T, norm="ortho")


@one_blas_thread()
def design_effects(scores: Iterable[Scores], power: Floats | None = None) -> Floats:
    """Return that of each residual with each of its partners, :eq:`design-effect`.

    If many terms will be summed, ``power`` is the mean of all the columns' squared
    cosines.
    """
    own, count = [np.empty(0)], 0
    sums: Any = 0.0
    for e, x, leverages, pooled in scores:
        # The cosines of a stationary series are nearly independent. So their sandwich
        # is Bartlett's (1935) formula, and its HC2 form allows for the regression.
        n, left = len(e), np.maximum(1 - leverages, _FLOOR)
        sandwiches = np.array([e**2, e**2 * left.mean() / left]) @ x.T**2
        plain, weighted = n * sandwiches / (1 + 2 * (x @ e) ** 2)
        # That holds to first order in the leverage where the columns have their power,
        # and in 1 / n. A sum of many terms would notice the rest, so it is bounded.
        absorbed = (
            np.average(leverages, weights=None if power is None else power**2)
            - leverages.mean()
        )
        margins = (
            1
            + np.clip(_ABSORBED * absorbed, 0, 0.6) ** 2
            + np.minimum(weighted / n, 1 / MIN_EFFECTIVE_ROWS)
        )
        own.append(np.maximum(weighted * margins, _FLOOR))
        # Each pair counts as much as it does in a statistic.
        pooled = pooled & (plain > _FLOOR) & (weighted < n / MIN_EFFECTIVE_ROWS)
        if pooled.any():
            sums += _autocorrelations(e, x[pooled], 1 / plain[pooled])
            count += pooled.sum()
    return np.concatenate(own) * (
        _shortfall(sums[0] / count, sums[1] / count, count) if count else 1.0
    )


def _autocorrelations(e: Floats, x: Floats, weights: Floats) -> Floats:
    """Sum those of the centred products, and those that Bartlett's formula gives."""
    e, x, n = fft.idct(e, norm="ortho"), fft.idct(x, norm="ortho"), len(e)
    length = fft.next_fast_len(2 * n, real=True)
    products = unit_columns((x * e).T - x @ e / n).T

    def summed(rows: Floats, weights: Floats) -> Floats:
        return fft.irfft(weights @ np.abs(fft.rfft(rows, length)) ** 2, length)[:n]

    stationary = (
        summed(e[None], np.ones(1)) * summed(x, weights) * n / (n - np.arange(n))
    )
    return np.array([summed(products, weights), stationary])


def _shortfall(of_products: Floats, stationary: Floats, count: int) -> float:
    """Return the factor by which the sandwiches fall short, :eq:`pooled-design-effect`.

    They see two thirds of what equal clusters or a panel's periods add, and less of
    what a few large clusters do.
    """
    n = len(of_products)
    # Centring lowers all lags alike, so the dependence ends where they reach the level
    # of the far ones. Twice that lag takes in the rest (Politis, 2003).
    levels = of_products / (n - np.arange(n))
    end = np.argmax(levels <= np.median(levels[1 : n // 2 + 2]))
    reach = int(np.clip(2 * end, 1, max(n // 4, 1)))
    share = 1 - (n - reach) * (n - reach + 1) / n**2
    of_series = 2 * stationary.sum() - stationary[0]
    total = 2 * (of_products[:reach].sum() + stationary[reach:].sum()) - of_products[0]
    total /= 1 - share
    # The copies do not show this estimate's noise. So one standard error is added, but
    # no more than it has found beyond a stationary series.
    return max(
        total + np.clip(total - of_series, 0, abs(total) * np.sqrt(4 * share / count)),
        1.0,
    )


def design_effects_in(graph: Graph, columns: Floats) -> Floats:
    """Return those of all ordered pairs, given the neighbours of their first ends."""
    spectra = cosines(unit_columns(columns))
    power = np.mean(spectra**2, axis=0) if graph.n_non_edges else None
    return design_effects(_scores_in(graph, spectra), power).reshape(graph.size, -1)


def pairs_in_question(graph: Graph) -> Mask:
    """Mark the non-edges, or all the pairs if there are none."""
    non_edges = graph.non_edges()
    return non_edges if non_edges.any() else ~np.eye(graph.size, dtype=bool)


def _scores_in(graph: Graph, columns: Floats) -> Iterator[Scores]:
    size, correlation = graph.size, columns @ columns.T
    is_complete = graph.n_non_edges == 0 and size < columns.shape[1] - 1
    pooled = pairs_in_question(graph)
    step = min(size * columns.size // _MAX_PRODUCTS, size // 8) + 1
    if is_complete:  # one inverse serves all the nodes
        duals = invert(correlation) @ columns
        leverages = np.sum(duals * columns, axis=0)
    for i in range(size):
        if is_complete:
            e = unit_columns(duals[i])
            x, own = duals - np.outer(duals @ e, e), leverages - e**2
        else:
            given = Given.of(correlation, graph.neighbours(i))
            regressors = columns[given.regressors]
            x = columns - given.coefficients.T @ regressors
            # A neighbour is taken given the other neighbours.
            x[given.regressors] = given.inverse @ regressors
            e, own = (
                unit_columns(x[i]),
                np.sum(x[given.regressors] * regressors, axis=0),
            )
        x[i] = 0.0
        yield Scores(e, unit_columns(x.T).T, own, pooled[i] & (i % step == 0))
