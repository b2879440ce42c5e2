"""Gibbs sweeps over cells that are known only to lie between two bounds."""

import math

import numpy as np

from ..._support.types import Floats, Integers
from .compiler import kernel


@kernel
def truncated_normal(low: float, high: float, rng: np.random.Generator) -> float:
    """Draw by rejection, from the proposal that suits the interval (Robert, 1995)."""
    sign = -1.0 if high < -low else 1.0
    if sign < 0:
        low, high = -high, -low
    nearest = max(low, 0.0)
    if (high - low) * (1 + nearest) < 2:
        while True:
            z = low + (high - low) * rng.random()
            if 2 * rng.standard_exponential() >= z * z - nearest * nearest:
                return sign * z
    if low < 0.3:
        while True:
            z = rng.standard_normal()
            z = abs(z) if low >= 0 else z
            if low <= z <= high:
                return sign * z
    rate = (low + math.sqrt(low * low + 4)) / 2
    while True:
        z = low + rng.standard_exponential() / rate
        if z <= high and 2 * rng.standard_exponential() >= (z - rate) ** 2:
            return sign * z


@kernel
def sweep_latent(
    X: Floats,
    low: Floats,
    high: Floats,
    nodes: Integers,
    precision: Floats,
    rng: np.random.Generator,
) -> None:
    """Redraw the loose cells of the rows ``X[nodes]``, which have the mean zero."""
    p, n = X.shape
    fit = np.empty(n)
    for i in nodes:
        for t in range(n):
            fit[t] = 0.0
        for j in range(p):
            if j != i and precision[i, j] != 0:
                coefficient = -precision[i, j] / precision[i, i]
                for t in range(n):
                    fit[t] += coefficient * X[j, t]
        scale = math.sqrt(precision[i, i])
        for t in range(n):
            lower, upper = (low[i, t] - fit[t]) * scale, (high[i, t] - fit[t]) * scale
            if lower < upper:
                X[i, t] = fit[t] + truncated_normal(lower, upper, rng) / scale
