"""The maximum likelihood covariance on a graph, from incomplete rows, by EM."""

import numpy as np

from .._engine.lasso import LassoFit, fit_on_graph
from .._support.missing import by_missing_count, completed
from .._support.types import Floats, Mask

_MAX_STEPS = 200
_TOLERANCE = 1e-6


def fit_incomplete(rows: Floats, non_edges: Mask) -> tuple[Floats, Floats, LassoFit]:
    """Return the means, the deviations and the fit to the correlations, by EM.

    The covariance of the mean-filled table would be too small.
    """
    missing = np.isnan(rows)
    origin, units = np.nanmean(rows, axis=0), np.nanstd(rows, axis=0)
    filled = np.nan_to_num((rows - origin) / units)
    doubt = before = np.zeros(non_edges.shape)
    for _ in range(_MAX_STEPS):
        mean = filled.mean(axis=0)
        scatter = np.cov(filled.T, bias=True) + doubt / len(rows)
        std = np.sqrt(scatter.diagonal())
        fit = fit_on_graph(scatter / np.outer(std, std), non_edges)
        if np.abs(scatter - before).max() < _TOLERANCE:
            break
        precision = fit.precision / np.outer(std, std)
        before, doubt = scatter, np.zeros_like(scatter)
        filled = mean + completed(filled - mean, missing, precision)
        for _, _, pairs in by_missing_count(missing):
            np.add.at(doubt, pairs, np.linalg.inv(precision[pairs]))
    return origin + units * mean, units * std, fit


def observed_distances(centred: Floats, precision: Floats) -> tuple[Floats, Floats]:
    """Return each row's squared distance and log-likelihood, in its observed cells."""
    missing = np.isnan(centred)
    filled = completed(centred, missing, precision)
    distances = np.einsum("ti,ti->t", filled @ precision, filled)
    volumes = np.full(len(filled), np.linalg.slogdet(precision)[1])
    for which, _, pairs in by_missing_count(missing):
        volumes[which[:, 0]] -= np.linalg.slogdet(precision[pairs])[1]
    return distances, (
        volumes - distances - (~missing).sum(axis=1) * np.log(2 * np.pi)
    ) / 2
