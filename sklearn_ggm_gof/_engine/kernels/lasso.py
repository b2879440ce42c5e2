"""Block coordinate descent for the graphical lasso with a penalty for each pair.

Friedman, Hastie and Tibshirani (2008) update one row of the fitted covariance W
at a time, by a lasso regression on the rest of W. Here each regression is solved
exactly on its active set, which strongly correlated neighbours cannot slow down.
"""

import math
from typing import Any

import numpy as np

from ..._support.types import Floats, Integers
from .compiler import kernel

_SMALLEST_PIVOT = 1e-13
# A pair enters only if it breaks its bound by more than round-off could.
_SLACK = 1e-13

# Unsigned indices spare Numba the test for negative ones, which blocks vector code.
_index: Any = np.uint64


@kernel
def _solve(W: Floats, active: Integers, size: int, L: Floats, x: Floats) -> None:
    """Solve ``W[active, active] x = x`` in place. A redundant unknown gets 0."""
    m = _index(size)
    one = _index(1)
    for a in range(m):
        row = _index(active[a])
        for b in range(a, m):
            L[a, b] = W[row, _index(active[b])]
    for a in range(m):
        reciprocal = 1.0 / L[a, a] if L[a, a] > _SMALLEST_PIVOT else 0.0
        L[a, a] = reciprocal
        for b in range(a + one, m):
            ratio = L[a, b] * reciprocal
            x[b] -= ratio * x[a]
            for c in range(b, m):
                L[b, c] -= ratio * L[a, c]
    for back in range(m):
        a = m - one - back
        rest = x[a]
        for b in range(a + one, m):
            rest -= L[a, b] * x[b]
        x[a] = rest * L[a, a]


@kernel
def _regress(
    j: int,
    S: Floats,
    penalty: Floats,
    W: Floats,
    coefficients: Floats,
    active: Integers,
    size: int,
    signs: Floats,
    L: Floats,
    target: Floats,
    fitted: Floats,
) -> int:
    """Solve row j's lasso; put W's new row in ``fitted``; return the active size."""
    p = S.shape[0]
    for a in range(size):
        signs[a] = math.copysign(1.0, coefficients[a])
    for _ in range(10 * p + 10):
        for a in range(size):
            target[a] = S[j, active[a]] - penalty[j, active[a]] * signs[a]
        _solve(W, active, size, L, target)

        # Walk toward the target until a coefficient would change its sign.
        step, blocked = 1.0, False
        for a in range(size):
            if penalty[j, active[a]] > 0 and target[a] * signs[a] < 0:
                step = min(step, coefficients[a] / (coefficients[a] - target[a]))
                blocked = True
        kept = 0
        for a in range(size):
            old = coefficients[a]
            crosses = penalty[j, active[a]] > 0 and target[a] * signs[a] < 0
            if not (crosses and old / (old - target[a]) <= step):
                coefficients[kept] = old + step * (target[a] - old)
                active[kept], signs[kept] = active[a], signs[a]
                kept += 1
        size = kept
        if blocked:
            continue

        for k in range(p):
            fitted[k] = 0.0
        for a in range(size):
            row, coefficient = _index(active[a]), coefficients[a]
            for k in range(p):
                fitted[k] += coefficient * W[row, k]
        for a in range(size):
            fitted[active[a]] = S[j, active[a]] - penalty[j, active[a]] * signs[a]
        fitted[j] = S[j, j]
        n_broken = 0
        for k in range(p):
            n_broken += abs(S[j, k] - fitted[k]) > penalty[j, k] + _SLACK
        if n_broken == 0:
            break
        for k in range(p):
            if abs(S[j, k] - fitted[k]) > penalty[j, k] + _SLACK:
                active[size], coefficients[size] = k, 0.0
                signs[size] = math.copysign(1.0, S[j, k] - fitted[k])
                size += 1
    return size


@kernel
def descend(
    S: Floats,
    penalty: Floats,
    W: Floats,
    coefficients: Floats,
    active: Integers,
    sizes: Integers,
    variances: Floats,
    tolerance: float,
    relaxation: float,
    passes_done: int,
    max_passes: int,
) -> tuple[int, bool]:
    """Pass over the rows of W; return the passes so far and whether it has settled.

    After the first passes, each row moves ``relaxation`` times as far as its
    regression says. Above 1, that shortens a slow descent.

    Row j's regression has the first ``sizes[j]`` of ``coefficients[j]`` on the
    columns ``active[j]``, and leaves the variance ``variances[j]``. A negative
    variance means that W is not positive definite, and ends the descent.
    """
    p = S.shape[0]
    L = np.empty((p, p + 1))
    signs, target, fitted = np.empty(p), np.empty(p), np.empty(p)
    for n_passes in range(passes_done + 1, max_passes + 1):
        overshoot = relaxation - 1.0 if n_passes > 2 else 0.0
        n_changed = 0
        for j in range(p):
            sizes[j] = _regress(
                j,
                S,
                penalty,
                W,
                coefficients[j],
                active[j],
                sizes[j],
                signs,
                L,
                target,
                fitted,
            )
            variance = S[j, j]
            for a in range(sizes[j]):
                variance -= coefficients[j, a] * fitted[active[j, a]]
            variances[j] = variance
            if not variance > -1e-6:
                return n_passes, True
            for k in range(p):
                change = fitted[k] - W[j, k]
                n_changed += abs(change) > tolerance
                fitted[k] += overshoot * change
                W[j, k] = fitted[k]
            for k in range(p):
                W[k, j] = fitted[k]
        if n_changed == 0:
            return n_passes, True
    return max_passes, False


@kernel
def assemble_precision(
    coefficients: Floats, active: Integers, sizes: Integers, variances: Floats
) -> Floats:
    """Return the precision matrix that the regressions imply, made symmetric."""
    p = sizes.size
    halves = np.zeros((p, p))
    for j in range(p):
        for a in range(sizes[j]):
            halves[j, active[j, a]] = -0.5 * coefficients[j, a] / variances[j]
    precision = np.zeros((p, p))
    for j in range(p):
        precision[j, j] = 1.0 / variances[j]
        for a in range(sizes[j]):
            k = active[j, a]
            precision[j, k] = precision[k, j] = halves[j, k] + halves[k, j]
    return precision
