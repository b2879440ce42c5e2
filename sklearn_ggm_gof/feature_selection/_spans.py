"""The linear spaces that a group of features is tested given."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from scipy import linalg

from .._engine.forms import Graph
from .._engine.kernels.regression import NEGLIGIBLE
from .._support.types import Floats, Integers


def orthonormal(columns: Floats) -> Floats:
    """Return a basis of residuals of unit columns, without what is only round-off."""
    if columns.shape[1] <= 1:
        squares = np.einsum("ij,ij->j", columns, columns)
        return columns[:, squares > NEGLIGIBLE] / np.sqrt(squares[squares > NEGLIGIBLE])
    basis, triangle, _ = linalg.qr(
        columns, mode="economic", pivoting=True, check_finite=False
    )
    return basis[:, triangle.diagonal() ** 2 > NEGLIGIBLE]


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

    def excluding(self, directions: Floats) -> "Span":
        leverage = self.leverage - _squares(directions)
        return replace(self, left_out=directions, leverage=leverage)

    def basis(self) -> Floats:
        """Return one orthonormal basis of the span."""
        whole = np.hstack(self.blocks)
        return orthonormal(whole - self.residual(whole))


def _projection(columns: Floats, basis: Floats) -> Floats:
    # NumPy multiplies by a single column without BLAS, and then slowly.
    slopes = basis.T @ columns
    return basis * slopes if basis.shape[1] == 1 else basis @ slopes


def _squares(basis: Floats) -> Floats:
    return np.einsum("ij,ij->i", basis, basis)


# Takes a group's columns, and some others. Gives the span of the confounds, the group's
# neighbours and those others.
Neighbourhoods: TypeAlias = Callable[[Integers, Integers], Span]


@dataclass(frozen=True)
class InGraph:
    """Each group is given the columns that the graph joins to it."""

    confounds: Span
    columns: Floats
    graph: Graph

    def __call__(self, group: Integers, others: Integers) -> Span:
        near = np.concatenate([others, *map(self.graph.neighbours, group.tolist())])
        return self.confounds.including(self.columns[:, np.setdiff1d(near, group)])


class AllOthers:
    """Each group is given all other columns, from one decomposition for all groups."""

    def __init__(self, confounds: Span, columns: Floats) -> None:
        left, lengths, right = linalg.svd(columns, full_matrices=False)
        real = lengths**2 > NEGLIGIBLE
        self._basis, self._lengths = left[:, real], lengths[real]
        self._right = right[real]
        leverage = confounds.leverage + _squares(self._basis)
        self._all = Span((*confounds.blocks, self._basis), left[:, :0], leverage)

    def __call__(self, group: Integers, others: Integers) -> Span:
        # With X = U S V', the vector U S⁻¹ V' e has the inner products e with the
        # columns, for any e in the span of V. If e is zero outside the group, that
        # vector is orthogonal to all other columns.
        turn, cosines, _ = linalg.svd(self._right[:, group], full_matrices=False)
        own = turn[:, cosines > 1 - NEGLIGIBLE] / self._lengths[:, None]
        return self._all.excluding(self._basis @ np.linalg.qr(own)[0])
