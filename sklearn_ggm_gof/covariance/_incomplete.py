"""The maximum likelihood covariance on a graph, from incomplete rows, by EM."""

import numpy as np

from .._engine.lasso import LassoFit, fit_on_graph
from .._support.missing import by_missing_count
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
        pull = np.where(missing, 0.0, filled - mean) @ precision
        for which, places, pairs in by_missing_count(missing):
            spread = np.linalg.inv(precision[pairs])
            shift = np.einsum("tab,tb->ta", spread, pull[which, places])
            filled[which, places] = mean[places] - shift
            np.add.at(doubt, pairs, spread)
    return origin + units * mean, units * std, fit


def observed_distances(centred: Floats, precision: Floats) -> tuple[Floats, Floats]:
    """Return each row's squared distance and log-likelihood, in its observed cells."""
    missing, filled = np.isnan(centred), np.nan_to_num(centred)
    pull = filled @ precision
    distances = np.einsum("ti,ti->t", pull, filled)
    volumes = np.full(len(filled), np.linalg.slogdet(precision)[1])
    for which, places, pairs in by_missing_count(missing):
        own = pull[which, places][..., None]
        distances[which[:, 0]] -= (own * np.linalg.solve(precision[pairs], own)).sum(
            axis=(1, 2)
        )
        volumes[which[:, 0]] -= np.linalg.slogdet(precision[pairs])[1]
    return distances, (
        volumes - distances - (~missing).sum(axis=1) * np.log(2 * np.pi)
    ) / 2
