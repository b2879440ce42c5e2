"""Gibbs sweeps over cells of which only the order is known (Hoff, 2007), or nothing.

Beside a tied level lies a threshold, which has a flat prior (Albert and Chib, 1993). So
the cells' distribution is weighted by the gap that holds it, :eq:`thresholds`.

Within a sweep, a column is sorted by level, and in units of its residual's standard
deviation.
"""

import math

import numpy as np
from scipy import special

from ..._support.types import Floats, Integers
from .compiler import kernel

# The most knots at which a sweep reshapes a column. Any number keeps its distribution.
N_KNOTS = 32
# Tables of the normal distribution: its function and density within _RANGE deviations,
# and its quantiles but for a _TAIL at each end. To interpolate in them errs by under
# 1e-5 in a probability, and 2e-4 in a quantile.
_N_STEPS, _RANGE, _TAIL = 4096, 6.0, 1 / 256
_GRID = np.linspace(-_RANGE, _RANGE + 2 * _RANGE / _N_STEPS, _N_STEPS + 2)
_NORMAL = np.column_stack(
    [special.ndtr(_GRID), np.exp(-(_GRID**2) / 2) / np.sqrt(2 * np.pi)]
)
_QUANTILES = special.ndtri(np.clip(np.linspace(0, 1, _N_STEPS + 1), _TAIL, 1 - _TAIL))
# The tables serve an interval with at least this probability.
_MIN_MASS = 0.02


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
def _normal(x: float) -> tuple[float, float]:
    """Return the distribution function and the density."""
    place = (min(max(x, -_RANGE), _RANGE) + _RANGE) * (_N_STEPS / (2 * _RANGE))
    k = np.uint32(place)
    part, after = place - k, k + np.uint32(1)
    below = _NORMAL[k, 0] + part * (_NORMAL[after, 0] - _NORMAL[k, 0])
    return below, _NORMAL[k, 1] + part * (_NORMAL[after, 1] - _NORMAL[k, 1])


@kernel
def draw_level(
    z: Floats,
    fit: Floats,
    innovations: Floats,
    low: float,
    high: float,
    rng: np.random.Generator,
) -> None:
    """Draw cells between two bounds, and note how far each lies from its expectation.

    In a narrow or a remote interval that is next to nothing, and counts as 0.
    """
    # Each loop is simple enough to overlap its steps. The last takes the rare cases.
    for t in range(z.size):
        z[t] = rng.random()
    for t in range(z.size):
        (start, at_a), (end, at_b) = _normal(low - fit[t]), _normal(high - fit[t])
        is_wide = end - start >= _MIN_MASS
        z[t] = start + (end - start) * z[t] if is_wide else np.nan
        innovations[t] = (at_b - at_a) / (end - start) if is_wide else 0.0
    for t in range(z.size):
        u = z[t]
        if _TAIL <= u <= 1 - _TAIL:
            k = np.uint32(u * _N_STEPS)
            step = _QUANTILES[k + np.uint32(1)] - _QUANTILES[k]
            x = _QUANTILES[k] + (u * _N_STEPS - k) * step
        else:
            a, b = low - fit[t], high - fit[t]
            if u < _TAIL:
                a, b = min(a, _QUANTILES[0]), min(b, _QUANTILES[0])
            elif u > _TAIL:
                a, b = max(a, _QUANTILES[-1]), max(b, _QUANTILES[-1])
            x = truncated_normal(a, b, rng)
        z[t] = min(max(fit[t] + x, low), high)
        innovations[t] += x if u == u else 0.0


@kernel
def _largest(z: Floats, first: int, stop: int, sign: float) -> float:
    """Return the largest of these cells times the sign, two at a time for speed."""
    one = other = sign * z[stop - 1] if first < stop else -np.inf
    for t in range(np.uint64(first), np.uint64(max(stop - 1, 0)), np.uint64(2)):
        one, other = max(one, sign * z[t]), max(other, sign * z[t + np.uint64(1)])
    return max(one, other)


@kernel
def _has_threshold(ends: Integers, k: int) -> bool:
    """Say whether one lies above the level k: that or the next has several cells."""
    if k + 1 >= ends.size:
        return False
    return ends[k + 1] - (ends[k - 1] if k > 0 else 0) > 2


@kernel
def _draw_cells(
    z: Floats,
    fit: Floats,
    innovations: Floats,
    ends: Integers,
    rng: np.random.Generator,
) -> None:
    """Redraw each level's cells between its thresholds, or the cells beside it."""
    low, first = -np.inf, 0
    for k in range(ends.size):
        last = ends[k]
        high = -_largest(z, last, ends[min(k + 1, ends.size - 1)], -1.0)
        has_threshold = _has_threshold(ends, k)
        if has_threshold:
            high -= (high - _largest(z, first, last, 1.0)) * rng.random()
        if high - low > _MIN_MASS:
            own = slice(first, last)
            draw_level(z[own], fit[own], innovations[own], low, high, rng)
        elif low < high:
            for t in range(first, last):
                z[t] = fit[t] + truncated_normal(low - fit[t], high - fit[t], rng)
        low = high if has_threshold else max(low, _largest(z, first, last, 1.0))
        first = last


@kernel
def _move_knot(
    z: Floats,
    fit: Floats,
    middle: int,
    tops: tuple[float, float, float],
    n_thresholds: tuple[int, int],
    rng: np.random.Generator,
) -> float:
    """Move the top of the cells before ``middle``, and return by how much.

    The cells on its two sides are stretched, up to the fixed outer ``tops``. A side
    whose top is infinite is shifted. The move is a slice step (Neal, 2003).
    """
    left, right = tops[1] - tops[0], tops[2] - tops[1]
    if not (left > 0 and right > 0):
        return 0.0
    curvature = pull = 0.0
    to_left, to_right = 1 / left, 1 / right
    for t in range(z.size):
        weight = 1 - abs(z[t] - tops[1]) * (to_left if t < middle else to_right)
        curvature += weight * weight
        pull += weight * (fit[t] - z[t])
    # Each cell and threshold that is stretched adds to the Jacobian, but for the tops.
    below, above = middle - 1 + n_thresholds[0], z.size - middle - 1 + n_thresholds[1]
    width = 8 / math.sqrt(
        curvature
        + (below + above + 2) ** 3 / (below + 1) / (above + 1) / (left + right) ** 2
    )
    low = -width * rng.random()
    low, high, level = (
        max(low, -left),
        min(low + width, right),
        -rng.standard_exponential(),
    )
    while True:
        step = low + (high - low) * rng.random()
        density = step * (pull - curvature * step / 2)
        density += below * math.log1p(step / left) + above * math.log1p(-step / right)
        if density >= level:
            break
        low, high = (step, high) if step < 0 else (low, step)
    for t in range(z.size):
        z[t] += step * (1 - abs(z[t] - tops[1]) * (to_left if t < middle else to_right))
    return step


@kernel
def _warp(z: Floats, fit: Floats, ends: Integers, rng: np.random.Generator) -> None:
    """Move whole stretches of the order, from the longest down to the shortest.

    A single cell has so little room between its neighbours that the column's shape
    would take about n sweeps to change.
    """
    n_cells = ends[-1]
    places, tops = np.zeros(N_KNOTS + 2, np.int64), np.full(N_KNOTS + 2, -np.inf)
    # The thresholds below each knot.
    passed = np.zeros(N_KNOTS + 2, np.int64)
    count, top, first, n_passed = 0, -np.inf, 0, 0
    for level, end in enumerate(ends[:-1]):
        top, first = max(top, _largest(z, first, end, 1.0)), end
        if end * N_KNOTS // n_cells > places[count] * N_KNOTS // n_cells or not count:
            count += 1
            places[count], tops[count], passed[count] = end, top, n_passed
        n_passed += _has_threshold(ends, level)
    places[count + 1], tops[count + 1], passed[count + 1] = n_cells, np.inf, n_passed
    stride = N_KNOTS
    while stride:
        for k in range(stride, count + 1, 2 * stride):
            before, after = k - stride, min(k + stride, count + 1)
            three = tops[before], tops[k], tops[after]
            first, stop = places[before], places[after]
            between = passed[k] - passed[before], passed[after] - passed[k]
            step = _move_knot(
                z[first:stop], fit[first:stop], places[k] - first, three, between, rng
            )
            for m in range(before + 1, after):
                span = three[1] - three[0] if m < k else three[2] - three[1]
                tops[m] += step * (1 - abs(tops[m] - three[1]) / span) if step else 0.0
        stride //= 2


@kernel
def _add_fit(fit: Floats, residuals: Floats, precision: Floats, i: int) -> None:
    """Add a column's regression on the others, of which four share each pass."""
    slopes = precision / -precision[i]
    slopes[i] = 0.0
    near = np.append(np.flatnonzero(slopes), np.full(3, i))
    for k in range(0, near.size - 3, 4):
        a, b, c, d = near[k], near[k + 1], near[k + 2], near[k + 3]
        A, B, C, D = residuals[a], residuals[b], residuals[c], residuals[d]
        u, v, w, x = slopes[a], slopes[b], slopes[c], slopes[d]
        for t in range(fit.size):
            fit[t] += u * A[t] + v * B[t] + w * C[t] + x * D[t]


@kernel
def sweep_latent(
    X: Floats,
    means: Floats,
    precision: Floats,
    order: Integers,
    ends: Integers,
    starts: Integers,
    n_seen: Integers,
    innovations: Floats,
    rng: np.random.Generator,
) -> None:
    """Redraw each row of X: its missing values, and the others within their order.

    ``order[i]`` sorts the cells, and has the missing ones after the first
    ``n_seen[i]``. The levels end at ``ends[starts[i] : starts[i + 1]]``. With no
    levels, the cells stay. ``innovations`` gains each draw less its conditional
    expectation.
    """
    p, n = X.shape
    by_row, z, fit, own = np.empty(n), np.empty(n), np.empty(n), np.empty(n)
    residuals = X - means
    for i in range(p):
        levels = ends[starts[i] : starts[i + 1]]
        if levels.size == 0 and n_seen[i] == n:
            continue
        for t in range(n):
            by_row[t] = means[i, t]
        _add_fit(by_row, residuals, precision[i], i)
        scale, first = math.sqrt(precision[i, i]), 0 if levels.size else n_seen[i]
        column, cells, total = X[i], order[i], innovations[i]
        for t in range(np.uint64(first), np.uint64(n)):
            row = np.uint64(cells[t])
            z[t], fit[t], own[t] = column[row] * scale, by_row[row] * scale, 0.0
        if levels.size:
            _warp(z, fit, levels, rng)
            _draw_cells(z, fit, own, levels, rng)
        for t in range(n_seen[i], n):
            own[t] = rng.standard_normal()
            z[t] = fit[t] + own[t]
        unit = 1 / scale
        for t in range(np.uint64(first), np.uint64(n)):
            row = np.uint64(cells[t])
            column[row] = z[t] * unit
            total[row] += own[t] * unit
        for t in range(n):
            residuals[i, t] = X[i, t] - means[i, t]
