"""Inner products between the rows of lane arrays."""

from typing import Any

from ..._support.types import Floats
from .compiler import kernel
from .lanes import WIDTH, load, repeat, store

# The rows of A that `cross` takes at a time.
BLOCK = 3


@kernel
def short_dot(A: Floats, i: int, B: Floats, j: int, n: int) -> Any:
    """Return ``A[i, :n] @ B[j, :n]``, for a handful of terms."""
    total = repeat(0.0)
    for t in range(n):
        total += load(A, i, t) * load(B, j, t)
    return total


@kernel
def dot(A: Floats, i: int, B: Floats, j: int) -> Any:
    """Return ``A[i] @ B[j]``, in four sums that need not wait for each other."""
    n = A.shape[1]
    s0 = s1 = s2 = s3 = repeat(0.0)
    for quad in range(n // 4):
        t = 4 * quad
        s0 += load(A, i, t) * load(B, j, t)
        s1 += load(A, i, t + 1) * load(B, j, t + 1)
        s2 += load(A, i, t + 2) * load(B, j, t + 2)
        s3 += load(A, i, t + 3) * load(B, j, t + 3)
    for t in range(n - n % 4, n):
        s0 += load(A, i, t) * load(B, j, t)
    return (s0 + s1) + (s2 + s3)


@kernel
def cross(
    A: Floats, B: Floats, first: int, stop: int, symmetric: bool, out: Floats
) -> None:
    """Set ``out[i, j] = A[i] @ B[j]`` for ``first <= i < stop``.

    If ``symmetric``, only ``j <= i`` is computed, and mirrored. The work goes in
    blocks of 3 by 2, which fit in AVX2's registers; at an edge, a block repeats a row.
    """
    for i0 in range(first, stop, BLOCK):
        i1, i2 = min(i0 + 1, stop - 1), min(i0 + 2, stop - 1)
        width = i2 + 1 if symmetric else B.shape[0]
        for j0 in range(0, width, 2):
            j1 = min(j0 + 1, width - 1)
            s0 = s1 = s2 = u0 = u1 = u2 = repeat(0.0)
            for t in range(A.shape[1]):
                b, c = load(B, j0, t), load(B, j1, t)
                a0, a1, a2 = load(A, i0, t), load(A, i1, t), load(A, i2, t)
                s0, u0 = s0 + a0 * b, u0 + a0 * c
                s1, u1 = s1 + a1 * b, u1 + a1 * c
                s2, u2 = s2 + a2 * b, u2 + a2 * c
            _store_pair(out, i0, j0, j1, s0, u0, symmetric)
            _store_pair(out, i1, j0, j1, s1, u1, symmetric)
            _store_pair(out, i2, j0, j1, s2, u2, symmetric)


@kernel
def _store_pair(
    out: Floats, i: int, j: int, k: int, at_j: Any, at_k: Any, mirror: bool
) -> None:
    store(out, i, j, at_j)
    store(out, i, k, at_k)
    if mirror:
        store(out, j, i, at_j)
        store(out, k, i, at_k)


@kernel
def fill(matrix: Floats, out: Floats) -> None:
    """Put one matrix in every lane, with zeros after its last column."""
    for i in range(out.shape[0]):
        for t in range(matrix.shape[1]):
            store(out, i, t, repeat(matrix[i, t]))
        for t in range(matrix.shape[1], out.shape[1]):
            store(out, i, t, repeat(0.0))


@kernel
def expand(reduced: Floats, reflectors: Floats, out: Floats) -> None:
    """Turn free coordinates back into one value for each row of the data.

    Each ``h`` in ``reflectors`` stands for the Householder matrix ``I - h h'``.
    """
    k, n = reflectors.shape
    for i in range(out.shape[0]):
        for t in range(k):
            store(out, i, t, repeat(0.0))
        for t in range(k, n):
            store(out, i, t, load(reduced, i, t - k))
        for h in range(k - 1, -1, -1):
            along = repeat(0.0)
            for t in range(h, n):
                along += load(out, i, t) * reflectors[h, t]
            for t in range(h, n):
                store(out, i, t, load(out, i, t) - along * reflectors[h, t])


@kernel
def view(memory: Floats, n_rows: int, length: int) -> Floats:
    """Return the start of a lane array's memory in another shape."""
    size = n_rows * length * WIDTH
    return memory.reshape(-1)[:size].reshape(n_rows, length, WIDTH)
