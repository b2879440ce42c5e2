"""Fit latent factors beside a graph, :eq:`factor-model`, by maximum likelihood.

The covariance is Λ Λ' plus one whose inverse Ω has the graph's zeros. Given Ω, the best
loadings Λ come from the leading eigenvectors of Ω S. Given those, the EM step for Ω is
the fit of the graph to S - Λ Λ'.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy import linalg

from .._support.types import Floats, Mask
from .lasso import fit_on_graph
from .regressions import invert

# EM stops by _NO_GAIN, and this only bounds the time.
_MAX_ROUNDS = 50
# A gain in twice the log-likelihood that no test would notice.
_NO_GAIN = 0.05
# Without a ridge a factor can become one of the columns, and leave it no residual. It
# weighs as so many rows. Set by judgement (``benchmarks.constants``).
_RIDGE = 0.02
# Among more parameters the factors are as good as observed, and the information matrix
# would take over 50 MB.
_MAX_PARAMETERS = 2500
# An extrapolation that fails is shortened by this ratio, down to this many EM steps.
# That changes the fit only within _NO_GAIN.
_SHORTENING, _MIN_EXTRAPOLATION = 3, 1.5
# A factor acts as one edge if two columns take this share of its effect. Among
# _FEW_COLUMNS, equal effects already give two of them 0.4, so none is blamed.
_PAIR_SHARE, _FEW_COLUMNS = 0.8, 5


class Factors(NamedTuple):
    """A fit. ``strengths`` are the factors' variances over that of the noise."""

    precision: Floats
    loadings: Floats
    strengths: Floats
    # Twice the log-likelihood of a row, up to a constant.
    score: float

    def posterior(self) -> tuple[Floats, Floats]:
        """Return the weights of the factors' means given a row, and their spread."""
        weights = self.loadings.T @ self.precision / self.strengths[:, None]
        return weights, self.strengths**-0.5

    def n_wide(self) -> int:
        """Count the factors that were kept, and that act on more than one pair."""
        effects = (self.precision @ self.loadings) ** 2
        effects /= self.precision.diagonal()[:, None]
        of_pair = np.sort(effects, axis=0)[-2:].sum(axis=0)
        is_wide = of_pair < _PAIR_SHARE * effects.sum(axis=0)
        is_wide |= len(effects) <= _FEW_COLUMNS
        return int(np.sum((self.strengths > 1) & is_wide))


def n_loadings(size: int, count: int) -> int:
    """Count the parameters of so many factors, which a rotation does not change."""
    return size * count - count * (count - 1) // 2


def ridged(correlation: Floats) -> Floats:
    """Shrink by a thousandth, so that a fit on any graph exists."""
    return 0.999 * correlation + 1e-3 * np.eye(len(correlation))


def gains(strengths: Floats) -> Floats:
    """Return what each factor adds to twice the log-likelihood of a row."""
    return strengths - 1 - np.log(strengths)


def fit_factors(
    root: Floats, dof: int, non_edges: Mask, count: int, least_gain: float = 0.0
) -> Factors:
    """Fit to the correlations ``root @ root.T``, of so many free rows.

    Factors that add less than ``least_gain`` to the score get no loadings.
    """
    size = len(root)
    if root.shape[1] > size:
        root = np.asarray(np.linalg.qr(root.T, "r")).T
    count = min(count, root.shape[1])
    ridge = _RIDGE / dof + 1.0 * ~root.any(axis=1)
    S = root @ root.T + np.diag(ridge)

    def given(precision: Floats) -> Factors:
        inner = root.T @ precision @ root
        last = len(inner) - 1
        values, vectors = linalg.eigh(inner, subset_by_index=(last - count + 1, last))
        values = np.maximum(values, 1)
        values[gains(values) < least_gain] = 1.0
        score = 2 * np.log(np.linalg.cholesky(precision).diagonal()).sum()
        score += np.maximum(gains(values) - least_gain, 0).sum() - np.vdot(S, precision)
        loadings = root @ vectors * np.sqrt(1 - 1 / values)
        return Factors(precision, loadings, values, float(score))

    def without(loadings: Floats) -> Factors:
        left = S - loadings @ loadings.T
        units = np.outer(*[np.sqrt(left.diagonal())] * 2)
        return given(fit_on_graph(left / units, non_edges, 1e-5).precision / units)

    # From the first start, the graph has taken what it can. From the second, the
    # factors have. Either can end in a lower maximum.
    starts = without(np.zeros((size, 0))), without(given(np.eye(size)).loadings)
    fits = (_climb(start, given, without, _NO_GAIN / dof) for start in starts)
    return max(fits, key=lambda fit: fit.score)


def _climb(
    fit: Factors,
    given: Callable[[Floats], Factors],
    without: Callable[[Floats], Factors],
    tolerance: float,
) -> Factors:
    """Take EM steps, and extrapolate from each two (Varadhan and Roland, 2008)."""
    for _ in range(_MAX_ROUNDS):
        first = without(fit.loadings)
        best = without(first.loadings)
        if best.score - fit.score < tolerance / 10:
            return best
        step = first.precision - fit.precision
        curvature = best.precision - first.precision - step
        units = np.outer(*[fit.precision.diagonal() ** -0.5] * 2)
        length = np.linalg.norm(step * units) / (
            np.linalg.norm(curvature * units) + 1e-300
        )
        while length > _MIN_EXTRAPOLATION:
            with suppress(ValueError):  # it may not be positive definite
                far = given(fit.precision + 2 * length * step + length**2 * curvature)
                if (far := without(far.loadings)).score > best.score:
                    best = far
                    break
            length /= _SHORTENING
        if best.score - fit.score < tolerance:
            return best
        fit = best
    return fit


def edge_inflation(correlation: Floats, non_edges: Mask, loadings: Floats) -> Floats:
    """Return how much more each edge varies than it would if the factors were seen.

    Fitted loadings can stand in for a part of the edges. The information that is left
    on the precision is that of the covariance without the loadings' directions.
    """
    i, j = np.nonzero(np.triu(~non_edges))
    inflation = np.ones(correlation.shape)
    if len(i) > _MAX_PARAMETERS:
        return inflation
    fit = fit_on_graph(ridged(correlation), non_edges, 1e-6)
    units = np.sqrt(fit.precision.diagonal())
    precision, whole = (
        fit.precision / units / units[:, None],
        fit.covariance * units * units[:, None],
    )
    loadings = loadings * units[:, None]
    taken = loadings @ invert(loadings.T @ precision @ loadings) @ loadings.T
    # An entry of the precision counts twice, unless it is on the diagonal.
    edges, ends, counts = np.flatnonzero(i != j), np.flatnonzero(i == j), 1 + (i != j)
    r, gradients = -precision[i, j][edges], np.zeros((len(i), len(edges)))
    gradients[edges, np.arange(len(edges))] = 1.0
    for end in i[edges], j[edges]:
        gradients[ends[end], np.arange(len(edges))] = r / 2

    def variances(C: Floats) -> Floats:
        information = (
            C[np.ix_(i, i)] * C[np.ix_(j, j)] + C[np.ix_(i, j)] * C[np.ix_(j, i)]
        )
        information *= np.outer(counts, counts) / 4
        solved = np.linalg.solve(information + 1e-6 * np.eye(len(i)), gradients)
        return (gradients * solved).sum(axis=0)

    more = np.maximum(variances(whole - taken) - variances(whole), 0) / (1 - r**2) ** 2
    inflation[i[edges], j[edges]] = inflation[j[edges], i[edges]] = 1 + more
    return inflation
