"""Read a graph that is given as a matrix."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._engine.forms import Graph
from .._support.messages import warn
from .._support.types import Floats
from ..exceptions import InputWarning
from .labels import Columns
from .matrices import check_shape, read_matrix

WAYS_TO_SYMMETRY = (
    "Keep a pair if both directions have it (and: A & A.T) or if either does "
    "(or: A | A.T). To test a DAG, use DAGTest."
)


def from_matrix(matrix: Any, columns: Columns) -> Graph:
    dtypes = (
        matrix.dtypes
        if isinstance(matrix, pd.DataFrame)
        else [getattr(matrix, "dtype", None)]
    )
    round_off = 1e-5 if any(dtype == np.float32 for dtype in dtypes) else 1e-9
    if sparse.issparse(matrix) or (
        isinstance(matrix, np.ndarray) and matrix.dtype.kind in "fiub"
    ):
        check_shape(matrix.shape, columns, "The graph")
    else:
        matrix = read_matrix(matrix, columns, "The graph")
    entries = sparse.coo_array(matrix, copy=True).astype(np.float64)
    entries.sum_duplicates()
    i, j = entries.row.astype(np.int64), entries.col.astype(np.int64)
    bad = np.flatnonzero(~np.isfinite(entries.data))
    if bad.size:
        raise ValueError(
            f"The graph has a missing (NaN) or infinite value at row "
            f"{columns.quote(i[bad[:1]])}, column {columns.quote(j[bad[:1]])}. Use 0 "
            "where there is no edge."
        )
    roots = np.sqrt(np.abs(entries.diagonal()))
    real = (i != j) & (np.abs(entries.data) > round_off * roots[i] * roots[j])
    i, j = i[real], j[real]
    graph = Graph.from_pairs(i, j, columns.size)
    units = roots[i] * roots[j] if roots.all() else np.abs(entries.data).max(initial=0)
    sizes = np.abs(entries.data[real]) / units
    if len(graph.indices) == len(i):
        _warn_of_noise(sizes[i < j])
        if _has_arrowheads(entries.tocsr()):
            warn_of_arcs("The matrix marks the two ends of an edge differently")
        return graph
    if (i < j).all() or (i > j).all():
        _warn_of_noise(sizes)
        warn(
            "The graph has only one triangle, which was mirrored. If it is the matrix "
            "of a DAG, use DAGTest instead.",
            InputWarning,
        )
        return graph
    lone = np.flatnonzero(~np.isin(j * columns.size + i, i * columns.size + j))[0]
    raise ValueError(
        f"The graph is not symmetric: it has the pair "
        f"({columns.quote([i[lone], j[lone]])}) but not its reverse. "
        + WAYS_TO_SYMMETRY
    )


def _warn_of_noise(sizes: Floats) -> None:
    """Warn of a crowd of entries that are tiny beside the diagonal or the largest.

    Small estimates spread evenly, so few lie below a bound and more in the decade
    above it. A solver's noise heaps up below.
    """
    for bound in (1e-3, 1e-4, 1e-5, 1e-6):
        n_tiny = int((sizes < bound).sum())
        n_small = int((sizes < 10 * bound).sum()) - n_tiny
        if max(2, len(sizes) / 20, 2 * n_small + 1) < n_tiny < len(sizes):
            warn(
                f"The graph has {len(sizes)} edges, but {n_tiny} of its entries are "
                f"below {bound:g} of its scale. If they are zeros blurred by a solver, "
                "as in the inverse of a lasso's covariance_, set them to zero or pass "
                f"the lasso's precision_. That leaves {len(sizes) - n_tiny} edges.",
                InputWarning,
            )
            return


def _has_arrowheads(matrix: sparse.csr_array) -> bool:
    """Say whether whole numbers code each end's mark, as -1 and +1, or 2 and 3, do."""
    coded = np.isin(matrix.data, range(-1, 7)).all()
    opposed = (matrix + matrix.T).count_nonzero() < matrix.count_nonzero()
    return bool(opposed or (coded and (matrix != matrix.T).nnz))


def warn_of_arcs(evidence: str) -> None:
    warn(
        f"{evidence}, and the arcs were read as plain edges, which is another claim. "
        "To test a DAG, use DAGTest.",
        InputWarning,
    )
