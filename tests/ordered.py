"""Independent columns of noise, in which each row resembles its neighbours."""

import numpy as np
from scipy import signal


def series(n, coefficient, p, rng):
    noise = rng.standard_normal((n + 100, p))
    rows = signal.lfilter([1], [1, -coefficient], noise, axis=0)[100:]
    return rows * np.sqrt(1 - coefficient**2 or 1)


def clusters(count, sizes, p, rng):
    """Half of the variance lies between the clusters."""
    means = rng.standard_normal((count, p)).repeat(sizes, axis=0)
    return (means + rng.standard_normal(means.shape)) / np.sqrt(2)


def uneven_clusters(count, p, rng):
    """The typical cluster has four rows, and the largest of fifty about forty."""
    sizes = np.maximum(rng.lognormal(1.5, 1, count).astype(int), 1)
    return clusters(count, sizes, p, rng)


def panel(n_units, n_periods, p, rng):
    """The rows are listed by unit. Each unit and each period has an effect."""
    periods = np.tile(rng.standard_normal((n_periods, p)), (n_units, 1))
    return (2 * clusters(n_units, n_periods, p, rng) + periods) / np.sqrt(5)
