"""Reduce a table to the scatter that the chains run on."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from scipy import linalg

from .._engine.forms import MissingPattern, Scatter, is_long
from .._engine.kernels.lanes import WIDTH
from .._engine.kernels.regression import NEGLIGIBLE
from .._support.limits import require_memory
from .._support.threads import one_blas_thread
from .._support.types import Floats
from .groups import Group, row_blocks
from .residuals import residual_rows

# A unit root, the scaled columns' means, their residuals' lengths, the reflectors, and
# the pattern of missing values.
_Reduced: TypeAlias = tuple[
    Floats, Floats, Floats, Floats | None, MissingPattern | None
]


def _scaled(table: Group, rows: slice) -> Floats:
    """Map the columns to [0, 1], where neither a mean nor a scale costs digits."""
    block = np.subtract(table.values[rows], table.low, dtype=np.float64)
    block /= table.spread
    return block


@one_blas_thread()
def make_scatter(table: Group, keep_rows: bool = False) -> Scatter:
    """Reduce a table to a root of its scatter matrix, with no intercept left.

    An empty column stays zero in the root.
    """
    n_rows = len(table.values)
    table.refuse(
        np.maximum(-table.low, table.high) > 1e300,
        "{subject} too large to compute with. Rescale.",
    )
    basis = table.basis
    dof = n_rows - basis.shape[1]
    if dof < 1:
        raise ValueError(
            f"The confounds use up all {n_rows} rows, which leaves nothing to test. "
            "Use fewer confounds or more rows."
        )
    reduce = _incomplete if table.has_missing else _complete
    on_scatter = _n_coordinates(table, dof, keep_rows)[1]
    root, centre, lengths, reflectors, missing = reduce(table, basis, on_scatter)
    mean = np.nan_to_num(table.low) + table.spread * centre
    std = table.spread * (lengths / np.sqrt(n_rows))
    reflectors = reflectors if keep_rows else None
    return Scatter(root, dof, n_rows, mean, std, reflectors, missing)


def _n_coordinates(table: Group, dof: int, keep_rows: bool) -> tuple[int, bool]:
    """Return the length of a column in the chain, and whether that is the scatter's."""
    n_partial = (
        int(np.isnan(table.values).any(axis=1).sum()) if table.has_missing else 0
    )
    if is_long(dof - n_partial, table.size) and not keep_rows:
        return 2 * table.size + n_partial, True
    return len(table.values), False


def check_memory(tables: Sequence[Group], keep_rows: bool) -> None:
    """Refuse groups whose chains are too large together."""
    counts = [len(table.values) for table in tables]
    lengths = [_n_coordinates(t, n - 1, keep_rows)[0] for t, n in zip(tables, counts)]
    require_memory(
        WIDTH * tables[0].size * sum(lengths),
        f"Working on {sum(counts)} rows and {tables[0].size} columns",
        "Use fewer rows, columns or groups. Of a long table or group, every built-in "
        'statistic but "robust" needs only the incomplete rows.',
    )


def _lengths(squares: Floats, explained: Floats, table: Group) -> Floats:
    table.refuse(
        squares <= NEGLIGIBLE * explained,
        "{subject} wholly explained by the confounds. Drop such columns from X, or "
        "from confounds.",
    )
    return np.sqrt(squares)


def _complete(table: Group, basis: Floats, on_scatter: bool) -> _Reduced:
    """Take the root of the scatter matrix, or keep the rows but for the basis."""
    if on_scatter:
        blocks, products = list(row_blocks(table.values)), np.zeros((table.size,) * 2)
        fit: Any = sum(basis[rows].T @ _scaled(table, rows) for rows in blocks)
        for rows in blocks:
            block = _scaled(table, rows)
            block -= np.dot(basis[rows], fit)
            products += block.T @ block
        lengths = _lengths(products.diagonal(), (fit[1:] ** 2).sum(axis=0), table)
        root = correlation_root(*linalg.eigh(products / np.outer(lengths, lengths)))
        return root, fit[0] / np.sqrt(len(basis)), lengths, None, None
    scaled = _scaled(table, slice(None))
    fit = basis.T @ scaled
    # Reflect the basis onto the first rows, and keep the others.
    (packed, tau), _ = linalg.qr(basis, mode="raw")
    reflectors = np.tril(packed, -1).T + np.eye(*packed.T.shape)
    reflectors = np.ascontiguousarray(reflectors * np.sqrt(tau)[:, None])
    for reflector in reflectors:
        scaled -= np.outer(reflector, reflector @ scaled)
    root = scaled[len(reflectors) :].T.copy()
    squares = np.einsum("ij,ij->i", root, root)
    lengths = _lengths(squares, (fit[1:] ** 2).sum(axis=0), table)
    root /= lengths[:, None]
    return root, fit[0] / np.sqrt(len(basis)), lengths, reflectors, None


def _incomplete(table: Group, basis: Floats, on_scatter: bool) -> _Reduced:
    """Keep the rows as they are, but on long data reduce the complete ones."""
    scaled = _scaled(table, slice(None))
    rows = residual_rows(table) / table.spread
    observed = ~np.isnan(scaled)
    centre = np.nansum(scaled, axis=0) / np.maximum(observed.sum(axis=0), 1)
    totals = np.nansum((scaled - centre) ** 2, axis=0)
    lengths = _lengths((rows**2).sum(axis=0) + table.empty, totals, table)
    rows /= lengths
    n_free, free = 0, rows[:0]
    if on_scatter:
        complete, k = observed.all(axis=1), basis.shape[1]
        n_free = int(complete.sum()) - k
        directions, triangle = np.linalg.qr(basis[complete])
        along = directions.T @ rows[complete]
        free = np.asarray(np.linalg.qr(rows[complete] - directions @ along, "r"))
        rows = np.vstack([rows[~complete], along])
        basis = np.vstack([basis[~complete], triangle])
        observed = np.vstack([observed[~complete], np.ones(along.shape, dtype=bool)])
    missing = MissingPattern(observed.T.copy(), basis.T.copy(), n_free)
    root, no_reflectors = np.vstack([rows, free]).T.copy(), np.empty((0, len(scaled)))
    return root, centre, lengths, no_reflectors, missing


def correlation_root(eigenvalues: Floats, eigenvectors: Floats) -> Floats:
    """Return a root with unit rows, of as many columns as the matrix has rank.

    Eigenvectors can jump when the matrix changes by round-off, and with them the
    copies. So the root is turned to a position that a fixed generic matrix
    defines, and a rescaled matrix gives the same p-value.
    """
    size = len(eigenvalues)
    real = eigenvalues > 1e-15 * np.sqrt(size) * eigenvalues[-1]
    root = eigenvectors[:, real] * np.sqrt(eigenvalues[real])
    generic = np.random.default_rng(0).standard_normal((root.shape[1], size)).T
    turn, triangle = np.linalg.qr(root.T @ generic)
    root = root @ (turn * np.copysign(1.0, triangle.diagonal()))
    return root / np.linalg.norm(root, axis=1, keepdims=True)
