"""The linear spaces that a claim is tested given."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from .._engine.forms import Graph
from .._engine.kernels.regression import NEGLIGIBLE
from .._engine.regressions import orthonormal
from .._support.types import Floats, Integers


@dataclass(frozen=True)
class Span:
    """A linear space, by its hat matrix: that of each block, less that of ``left_out``.

    Each of those has orthonormal columns. ``leverage`` is the hat matrix's diagonal.
    """

    blocks: tuple[Floats, ...]
    left_out: Floats
    leverage: Floats

    @classmethod
    def of(cls, basis: Floats) -> "Span":
        return cls((basis,), basis[:, :0], _squares(basis))

    @property
    def dof(self) -> int:
        """The dimension in which a residual lies."""
        rank = sum(block.shape[1] for block in self.blocks) - self.left_out.shape[1]
        return len(self.leverage) - rank

    def residual(self, columns: Floats) -> Floats:
        """Take columns, or a stack of such, without their projections."""
        residual = columns.astype(np.float64)
        for block in filter(np.size, self.blocks):
            residual -= _projection(columns, block)
        if self.left_out.size:
            residual += _projection(columns, self.left_out)
        return residual

    def directions(self, columns: Floats) -> Floats:
        """Return an orthonormal basis of what some unit columns add to the span."""
        return orthonormal(self.residual(columns))

    def including(self, columns: Floats) -> "Span":
        new = self.directions(columns)
        return Span((*self.blocks, new), self.left_out, self.leverage + _squares(new))


def _projection(columns: Floats, basis: Floats) -> Floats:
    # NumPy multiplies by a single column without BLAS, and then slowly.
    slopes = basis.T @ columns
    return basis * slopes if basis.shape[1] == 1 else basis @ slopes


def _squares(basis: Floats) -> Floats:
    return np.einsum("ij,ij->i", basis, basis)


def neighbourhoods(
    confounds: Span, columns: Floats, graph: Graph
) -> Callable[[Integers, Integers], Span]:
    """Return a function that spans the confounds, a group's neighbours and others.

    In the complete graph, one decomposition serves all groups.
    """

    def in_graph(group: Integers, others: Integers) -> Span:
        near = np.concatenate([others, *map(graph.neighbours, group.tolist())])
        return confounds.including(columns[:, np.setdiff1d(near, group)])

    if graph.n_non_edges:
        return in_graph
    basis, lengths, right = linalg.svd(columns, full_matrices=False)
    real = lengths**2 > NEGLIGIBLE
    basis, lengths, right = basis[:, real], lengths[real], right[real]
    leverage = confounds.leverage + _squares(basis)

    def all_others(group: Integers, others: Integers) -> Span:
        # With X = U S V', the vector U S⁻¹ V' e has the inner products e with the
        # columns, for any e in the span of V. If e is zero outside the group, that
        # vector is orthogonal to all other columns.
        turn, cosines, _ = linalg.svd(right[:, group], full_matrices=False)
        own = turn[:, cosines > 1 - NEGLIGIBLE] / lengths[:, None]
        left_out = basis @ np.linalg.qr(own)[0]
        return Span((*confounds.blocks, basis), left_out, leverage - _squares(left_out))

    return all_others
