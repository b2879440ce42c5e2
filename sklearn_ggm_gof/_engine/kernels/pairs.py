"""One term for each pair of nodes, in lanes. Edges and the diagonal get zero."""

from typing import Any

from ..._support.types import Floats, Integers, Mask
from .compiler import kernel
from .lanes import any_above, if_above, larger, load, magnitude, repeat, root, store
from .products import dot, short_dot
from .regression import NEGLIGIBLE, eliminate, factorise, whiten


@kernel
def clear_edges(terms: Floats, start: int, indptr: Integers, indices: Integers) -> None:
    """Zero the edges and the diagonal in a tile whose first column is ``start``."""
    for i in range(terms.shape[0]):
        if 0 <= i - start < terms.shape[1]:
            store(terms, i, i - start, repeat(0.0))
        for edge in range(indptr[i], indptr[i + 1]):
            if 0 <= indices[edge] - start < terms.shape[1]:
                store(terms, i, indices[edge] - start, repeat(0.0))


@kernel
def _f_value(c: Any, u: Any, v: Any, dof: int) -> Any:
    """Return the signed F for a covariance c between residuals of variance u and v."""
    # The floor makes a perfect fit large, finite and equal to its like.
    f = dof * c * magnitude(c) / larger(u * v - c * c, NEGLIGIBLE * u * v)
    return if_above(u, NEGLIGIBLE, if_above(v, NEGLIGIBLE, f, 0.0), 0.0)


@kernel
def signed_f(
    X: Floats,
    panel: Floats,
    first: int,
    stop: int,
    indptr: Integers,
    indices: Integers,
    dof: int,
    gram: Floats,
    known: Mask,
    L: Floats,
    U: Floats,
    out: Floats,
) -> None:
    """Set ``out[i, j]`` to the F for adding j to i's regression, with its sign.

    ``panel[a, j]`` is the inner product of column a with the tile's column j.
    """
    for i in range(first, stop):
        neighbours = indices[indptr[i] : indptr[i + 1]]
        d = neighbours.size
        if dof - d - 1 <= 0:
            for j in range(out.shape[1]):
                store(out, i, j, repeat(0.0))
            continue
        factorise(X, neighbours, gram, known, L)
        whiten(L, neighbours, panel, U)
        for a in range(d):
            k = neighbours[a]
            product = load(gram, i, k) if known.size else dot(X, i, X, k)
            store(L, d, a, (product - short_dot(L, a, L, d, a)) * load(L, a, a))
        u = 1.0 - short_dot(L, d, L, d, d)
        for j in range(out.shape[1]):
            c, v = load(panel, i, j), repeat(1.0)
            for a in range(d):
                coordinate = load(U, j, a)
                c -= coordinate * load(L, d, a)
                v -= coordinate * coordinate
            store(out, i, j, _f_value(c, u, v, dof - d - 1))


@kernel
def products_to_f(
    products: Floats, own: Floats, variances: Floats, dof: Integers
) -> None:
    """Turn the covariances given N(i) into F values, where the variances are known."""
    for i in range(products.shape[0]):
        for j in range(products.shape[1]):
            u, v = repeat(own[i]), repeat(variances[i, j])
            store(products, i, j, _f_value(load(products, i, j), u, v, dof[i]))


@kernel
def squared_partial_correlations(
    X: Floats,
    first: int,
    stop: int,
    indptr: Integers,
    indices: Integers,
    pair_dof: Integers,
    gram: Floats,
    known: Mask,
    L: Floats,
    U: Floats,
    schur: Floats,
    owner: Integers,
    members: Integers,
    out: Floats,
) -> None:
    """Set ``out[i, j]`` to the squared correlation given N(i) and N(j).

    The end with more neighbours is conditioned on first, once for all its pairs.
    ``schur[a, b]`` is then the covariance given N(i) if ``owner[a, b]`` is i, and is
    computed on demand. A pair only has to eliminate its further neighbours.
    Pairs with ``pair_dof`` 0 are not written.
    """
    for i in range(first, stop):
        neighbours = indices[indptr[i] : indptr[i + 1]]
        d = neighbours.size
        whitened = False
        for j in range(out.shape[0]):
            other_degree = indptr[j + 1] - indptr[j]
            if pair_dof[i, j] == 0 or other_degree > d or (other_degree == d and j > i):
                continue
            if not whitened:
                factorise(X, neighbours, gram, known, L)
                whiten(L, neighbours, gram, U)
                whitened = True
            e = a = 0
            for edge in range(indptr[j], indptr[j + 1]):
                while a < d and neighbours[a] < indices[edge]:
                    a += 1
                if a == d or neighbours[a] != indices[edge]:
                    members[e] = indices[edge]
                    e += 1
            members[e], members[e + 1] = j, i
            for a in range(e + 2):
                for b in range(a + 1):
                    s, t = members[a], members[b]
                    if owner[s, t] != i:
                        owner[s, t] = i
                        store(schur, s, t, load(gram, s, t) - short_dot(U, s, U, t, d))
                    store(L, a, b, load(schur, s, t))
            eliminate(L, e + 2, e)
            u = load(L, e, e) - short_dot(L, e, L, e, e)
            v = load(L, e + 1, e + 1) - short_dot(L, e + 1, L, e + 1, e)
            c = load(L, e + 1, e) - short_dot(L, e + 1, L, e, e)
            square = c * c / (u * v)
            square = if_above(square, 1.0 - NEGLIGIBLE, 1.0 - NEGLIGIBLE, square)
            square = if_above(u, NEGLIGIBLE, if_above(v, NEGLIGIBLE, square, 0.0), 0.0)
            store(out, i, j, square)
            store(out, j, i, square)


@kernel
def studentise(products: Floats, variances: Floats) -> None:
    """Replace each product by its square over its variance, or by 0 if it has none."""
    for i in range(products.shape[0]):
        for j in range(products.shape[1]):
            product, variance = load(products, i, j), load(variances, i, j)
            ratio = product * product / variance
            store(products, i, j, if_above(variance, NEGLIGIBLE**2, ratio, 0.0))


@kernel
def add_group(F: Floats, dof: Integers, sums: Floats, squares: Floats) -> None:
    """Add one group's scores, weighted by the root of its ``dof``, and their squares.

    A score's square is the squared correlation behind F, scaled to the mean 1. F
    itself has a tail so long in a small group that it would drown the others.
    """
    for i in range(F.shape[0]):
        if dof[i] > 0:
            for j in range(F.shape[1]):
                f = load(F, i, j)
                square = (dof[i] + 1) * magnitude(f) / (dof[i] + magnitude(f))
                score = root(dof[i] * square)
                score = if_above(f, 0.0, score, 0.0 - score)
                store(sums, i, j, load(sums, i, j) + score)
                store(squares, i, j, load(squares, i, j) + square)


@kernel
def pool_groups(sums: Floats, squares: Floats, dof: Integers, share: float) -> None:
    """Turn ``sums`` into the square of the common score, plus a ``share`` of the rest.

    The result has the common score's sign.
    """
    for i in range(sums.shape[0]):
        for j in range(sums.shape[1]):
            total = load(sums, i, j)
            common = total * total / max(dof[i], 1)
            term = common + share * (load(squares, i, j) - common)
            store(sums, i, j, if_above(total, 0.0, term, 0.0 - term))


@kernel
def leave_out(terms: Floats, limits: Floats, typical: float) -> None:
    """Reset the pairs whose two terms exceed their nodes' ``limits`` on average."""
    for i in range(terms.shape[0]):
        for j in range(i):
            first, second = load(terms, i, j), load(terms, j, i)
            share = magnitude(first) / limits[i] + magnitude(second) / limits[j]
            if any_above(share, 2.0):
                signed = if_above(first + second, 0.0, typical, -typical)
                store(terms, i, j, if_above(share, 2.0, signed, first))
                store(terms, j, i, if_above(share, 2.0, signed, second))
