"""From the pairs' terms to a few numbers for each copy."""

import numpy as np

from ..._support.types import Floats, Integers
from .compiler import integer, kernel
from .lanes import WIDTH, if_above, larger, load, magnitude, repeat, root, store
from .products import dot


@kernel
def add_row_totals(terms: Floats, weights: Floats, start: int, out: Floats) -> None:
    """Add a tile's absolute terms to row sums ``out[0]`` and row maxima ``out[1]``.

    ``weights`` apply to the sums, and are empty for none.
    """
    for i in range(terms.shape[0]):
        total, largest = load(out, 0, i), load(out, 1, i)
        for j in range(terms.shape[1]):
            term = magnitude(load(terms, i, j))
            total += term * (weights[i, start + j] if weights.size else 1.0)
            largest = larger(largest, term)
        store(out, 0, i, total)
        store(out, 1, i, largest)


@kernel
def exceedances(terms: Floats, critical: Floats, out: Integers) -> int:
    """List the flat indices below the diagonal where ``abs(terms) >= critical``."""
    count = 0
    p = terms.shape[0]
    for i in range(p):
        for j in range(i):
            bound = critical[i, j]
            for lane in range(WIDTH):
                # Writing always is cheaper than a branch that cannot be predicted.
                out[np.uint64(count)] = (i * p + j) * WIDTH + lane
                count += abs(terms[i, j, lane]) >= bound
    return count


@kernel
def add_edge_squares(
    R: Floats, sources: Integers, targets: Integers, out: Floats
) -> None:
    """Add the squared inner products of the listed pairs of rows to ``out[0, 0]``."""
    total = load(out, 0, 0)
    for k in range(sources.size):
        product = dot(R, sources[k], R, targets[k])
        total += product * product
    store(out, 0, 0, total)


@kernel
def transpose(A: Floats, rows: Integers, out: Floats) -> None:
    """Set ``out[t, k] = A[rows[k], t]``."""
    for k in range(rows.size):
        for t in range(A.shape[1]):
            store(out, t, k, load(A, rows[k], t))


@kernel
def misfit_profile(
    F: Floats,
    nodes: Integers,
    closeness: Floats,
    n_steps: int,
    V: Floats,
    out: Floats,
) -> None:
    """Summarise the rows ``nodes`` of signed F values in six ways, in ``out[0]``.

    They are the sum; the maximum; the absolute sum of T, the signed square roots;
    the sum weighted by ``closeness``; the largest row sum; and a few steps toward
    T's largest singular value. ``F`` is overwritten by T.
    """
    p = F.shape[1]
    right, previous = integer(0), integer(1)
    for j in range(p):
        store(V, right, j, repeat(0.0))
    total = largest = signed = near = heaviest = repeat(0.0)
    for i in nodes:
        row_total = row_near = repeat(0.0)
        for j in range(p):
            f = load(F, i, j)
            size = magnitude(f)
            t = if_above(f, 0.0, root(size), 0.0 - root(size))
            store(F, i, j, t)
            row_total += size
            row_near += size * closeness[i, j]
            signed += t
            largest = larger(largest, size)
        total += row_total
        near += row_near
        heaviest = larger(heaviest, row_total)
        # The power iteration starts from the heaviest rows, not from a fixed vector, so
        # that relabelling the nodes changes nothing.
        left = row_total / 1e8  # so that a perfect fit does not overflow
        left = left * left * left * left
        for j in range(p):
            store(V, right, j, load(V, right, j) + left * left * load(F, i, j))

    length = root(dot(V, right, V, right))
    for _ in range(n_steps):
        scale = if_above(length, 0.0, 1.0 / length, 0.0)
        for j in range(p):
            store(V, previous, j, load(V, right, j) * scale)
            store(V, right, j, repeat(0.0))
        for i in nodes:
            left = dot(F, i, V, previous)
            for j in range(p):
                store(V, right, j, load(V, right, j) + left * load(F, i, j))
        length = root(dot(V, right, V, right))

    store(out, 0, 0, total)
    store(out, 0, 1, largest)
    store(out, 0, 2, magnitude(signed))
    store(out, 0, 3, near)
    store(out, 0, 4, heaviest)
    store(out, 0, 5, root(length))
