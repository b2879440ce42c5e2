"""The plain form of a test, which the input layer makes and the chains consume."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from .._support.types import Floats, Integers, Mask


def is_long(dof: int, n_columns: int) -> bool:
    """Say whether there are enough rows for the scatter chain to pay."""
    return dof > 3 * n_columns


@dataclass(frozen=True)
class Sample:
    """Data with the mean and the confounds removed, and columns of unit length.

    ``factor @ factor.T`` is the correlation matrix. ``dof`` counts the free rows:
    n - 1, less the rank of the confounds. ``std`` has the divisor n. With
    ``reflectors``, the factor can be turned back into rows.
    """

    factor: Floats
    dof: int
    n_rows: int
    mean: Floats
    std: Floats
    reflectors: Floats | None = None

    @cached_property
    def correlation(self) -> Floats:
        correlation = self.factor @ self.factor.T
        np.fill_diagonal(correlation, 1.0)
        return correlation


@dataclass(frozen=True)
class Graph:
    """Sorted neighbours in CSR layout: symmetric, and with no self-loops."""

    indptr: Integers
    indices: Integers

    @classmethod
    def from_pairs(cls, sources: Integers, targets: Integers, size: int) -> "Graph":
        sources, targets = np.asarray([sources, targets], dtype=np.int64)
        codes = np.concatenate([sources * size + targets, targets * size + sources])
        rows, indices = np.divmod(
            np.unique(codes[np.tile(sources != targets, 2)]), size
        )
        return cls(np.searchsorted(rows, np.arange(size + 1)).astype(np.int64), indices)

    @classmethod
    def from_mask(cls, mask: Mask) -> "Graph":
        sources, targets = np.nonzero(mask)
        return cls.from_pairs(sources, targets, len(mask))

    @property
    def size(self) -> int:
        return len(self.indptr) - 1

    @property
    def n_edges(self) -> int:
        return len(self.indices) // 2

    @property
    def n_non_edges(self) -> int:
        return self.size * (self.size - 1) // 2 - self.n_edges

    @cached_property
    def degree(self) -> Integers:
        return np.diff(self.indptr)

    def neighbours(self, node: int) -> Integers:
        return self.indices[self.indptr[node] : self.indptr[node + 1]]

    def to_sparse(self) -> sparse.csr_array:
        # Some of SciPy's graph routines accept only 32-bit indices.
        layout = self.indices.astype(np.int32), self.indptr.astype(np.int32)
        ones = np.ones(len(self.indices), dtype=bool)
        return sparse.csr_array((ones, *layout), shape=(self.size, self.size))

    def to_mask(self) -> Mask:
        return self.to_sparse().toarray()

    def non_edges(self) -> Mask:
        return ~(self.to_mask() | np.eye(self.size, dtype=bool))


@dataclass(frozen=True)
class Box:
    """Bounds on the correlations, within which a lasso picks the same graph."""

    lower: Floats
    upper: Floats


@dataclass(frozen=True)
class Problem:
    """A sample, the graph under test, the nodes to sweep, and any box to stay in."""

    sample: Sample
    graph: Graph
    nodes: Integers
    box: Box | None = None

    def __post_init__(self) -> None:
        # The kernels check no index, so a wrong shape would corrupt the memory.
        size, sample = self.graph.size, self.sample
        length, reflectors = sample.factor.shape[1], sample.reflectors
        bounds = () if self.box is None else (self.box.lower, self.box.upper)
        indices = np.concatenate([self.nodes, self.graph.indices])
        if not (
            len(sample.factor) == size
            and length <= sample.dof
            and self.graph.indptr[-1] == len(self.graph.indices)
            and ((indices >= 0) & (indices < size)).all()
            and all(bound.shape == (size, size) for bound in bounds)
            and (
                reflectors is None
                or reflectors.shape == (sample.n_rows - length, sample.n_rows)
            )
        ):
            raise ValueError(
                f"The graph has {size} nodes, and does not match the data, which has "
                f"{len(sample.factor)} columns. Fit the estimator again."
            )

    @cached_property
    def movable(self) -> Integers:
        """The chosen nodes that have a residual to rotate, in the sweep's order."""
        return self.nodes[self.graph.degree[self.nodes] < self.sample.dof]

    @cached_property
    def testable(self) -> Integers:
        """The movable nodes of which the graph claims some independence."""
        return self.movable[self.graph.degree[self.movable] < self.graph.size - 1]

    @cached_property
    def max_regressors(self) -> int:
        degree = self.graph.degree
        return int(degree[degree < self.sample.dof].max(initial=0))
