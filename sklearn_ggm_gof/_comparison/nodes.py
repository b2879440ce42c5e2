"""Test for each column whether any of its pairs differs between the samples."""

import numpy as np
from scipy import special
from scipy.spatial import distance

from .._support.types import Floats
from .differences import Differences


def node_pvalues(found: Differences, size: int, is_plain: bool) -> Floats:
    """Combine the pairs' own tests, which hold whatever the other pairs do.

    Simes's (1986) test finds a few changed links, and a sum of squares many. The sum
    needs the scores' correlations, which are known for independent rows that are taken
    given all columns.
    """
    pvalues = distance.squareform(found.pvalues) + np.eye(size)
    ordered = np.sort(pvalues, axis=1)[:, :-1]
    simes = np.min(ordered * (size - 1) / np.arange(1, size), axis=1)
    if not is_plain:
        return np.minimum(simes, 1)
    # Two pairs of a node correlate about as strongly as their other ends' pair.
    r = distance.squareform(np.mean(np.tanh(np.nan_to_num(found.z)) ** 2, axis=0))
    # Satterthwaite's (1946) scale, for a sum of correlated squares.
    scale = 1 + (r.sum() - 2 * r.sum(axis=1)) / (size - 1)
    squares = np.square(special.ndtri(np.maximum(pvalues, 1e-300) / 2)).sum(axis=1)
    of_sum = special.chdtrc((size - 1) / scale, squares / scale)
    return np.minimum(2 * np.minimum(simes, of_sum), 1)
