"""The maximum likelihood covariance on a graph, from rows with holes."""

import numpy as np

from .._engine.lasso import LassoFit, fit_on_graph
from .._support.types import Floats, Mask

_MAX_STEPS = 200
_TOLERANCE = 1e-6


def fit_with_holes(rows: Floats, non_edges: Mask) -> tuple[Floats, Floats, LassoFit]:
    """Return the means, the deviations and the fit to the correlations, by EM.

    The covariance of the mean-filled table would be too small.
    """
    missing = np.isnan(rows)
    origin, units = np.nanmean(rows, axis=0), np.nanstd(rows, axis=0)
    filled, counts = np.nan_to_num((rows - origin) / units), missing.sum(axis=1)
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
        # Rows with as many holes are completed together.
        for count in np.unique(counts[counts > 0]):
            which = np.flatnonzero(counts == count)[:, None]
            places = np.nonzero(missing[which[:, 0]])[1].reshape(-1, count)
            pairs = places[:, :, None], places[:, None]
            spread = np.linalg.inv(precision[pairs])
            shift = np.einsum("tab,tb->ta", spread, pull[which, places])
            filled[which, places] = mean[places] - shift
            np.add.at(doubt, pairs, spread)
    return origin + units * mean, units * std, fit
