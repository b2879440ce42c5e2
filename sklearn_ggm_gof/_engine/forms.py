"""The plain form of a test, which the input layer makes and the chains consume."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from .._support.types import Floats, Integers, Mask


def is_long(dof: int, n_columns: int) -> bool:
    """Say whether there are enough rows for the scatter chain to pay."""
    return dof > 3 * n_columns


@dataclass(frozen=True)
class MissingPattern:
    """Where a scatter's values are missing.

    The leading coordinates of its root are rows of the data, with 0 for a missing
    value. ``observed`` marks each column's other cells there, and ``basis`` holds the
    intercept and the confounds. Any later coordinates stand for ``n_free`` complete
    rows, from which the basis is already removed.
    """

    observed: Mask
    basis: Floats
    n_free: int

    def dof(self, columns: Integers) -> int:
        """Count the free rows among those that have all these columns."""
        basis = self.basis[:, self.observed[columns].all(axis=0)]
        has_confounds = len(basis) > 1 and basis.size > 0
        rank = np.linalg.matrix_rank(basis, 1e-7) if has_confounds else 1
        return max(basis.shape[1] - int(rank), 0) + self.n_free


@dataclass(frozen=True)
class Scatter:
    """Data with the mean and the confounds removed, and columns of unit length.

    ``root @ root.T`` is the correlation matrix. ``dof`` counts the free rows:
    n - 1, less the rank of the confounds. ``std`` has the divisor n. With
    ``reflectors``, the root can be turned back into rows.
    """

    root: Floats
    dof: int
    n_rows: int
    mean: Floats
    std: Floats
    reflectors: Floats | None = None
    missing: MissingPattern | None = None

    @classmethod
    def pool(cls, scatters: Sequence["Scatter"]) -> "Scatter":
        """Stack the groups' rows, each centred and scaled within its group."""
        if len(scatters) == 1:
            return scatters[0]
        n_rows, size = sum(s.n_rows for s in scatters), len(scatters[0].std)
        root = np.hstack([s.root * np.sqrt(s.n_rows / n_rows) for s in scatters])
        dof = sum(s.dof for s in scatters)
        return cls(root, dof, n_rows, np.zeros(size), np.ones(size))

    def has_shape(self, n_columns: int) -> bool:
        length = self.root.shape[1]
        if self.reflectors is not None and self.reflectors.shape != (
            self.n_rows - length,
            self.n_rows,
        ):
            return False
        if self.missing is None:
            return len(self.root) == n_columns and length <= self.dof
        n_leading = self.missing.basis.shape[1]
        return (
            len(self.root) == n_columns
            and self.missing.observed.shape == (n_columns, n_leading)
            and 0 <= length - n_leading <= min(n_columns, self.missing.n_free)
        )

    @cached_property
    def correlation(self) -> Floats:
        correlation = self.root @ self.root.T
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

    @classmethod
    def empty(cls, size: int) -> "Graph":
        return cls(np.zeros(size + 1, np.int64), np.empty(0, np.int64))

    @classmethod
    def complete(cls, size: int) -> "Graph":
        return cls.from_mask(~np.eye(size, dtype=bool))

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

    def edges(self) -> tuple[Integers, Integers]:
        """Return the lower and the higher end of each edge."""
        sources = np.arange(self.size, dtype=np.int64).repeat(self.degree)
        once = sources < self.indices
        return sources[once], self.indices[once]

    def to_sparse(self) -> sparse.csr_array:
        # Some of SciPy's graph routines accept only 32-bit indices.
        layout = self.indices.astype(np.int32), self.indptr.astype(np.int32)
        ones = np.ones(len(self.indices), dtype=bool)
        return sparse.csr_array((ones, *layout), shape=(self.size, self.size))

    def to_mask(self) -> Mask:
        return self.to_sparse().toarray()

    def non_edges(self) -> Mask:
        return ~(self.to_mask() | np.eye(self.size, dtype=bool))

    def claims(self, nodes: Integers) -> Mask:
        """Mark the non-edges that end in one of these nodes."""
        chosen = np.isin(np.arange(self.size), nodes)
        return self.non_edges() & (chosen | chosen[:, None])


@dataclass(frozen=True)
class DirectedGraph(Graph):
    """Each node's neighbours are its regressors, which all come before it in an order.

    ``tested[i, j]`` marks the claims that i is independent of j, given those
    regressors. ``parents[i, j]`` is a DAG that the columns obey. It has more arcs than
    the regressors only where there are latent nodes.
    """

    tested: Mask
    parents: Mask

    @property
    def n_non_edges(self) -> int:
        """Count the ordered pairs, so that no DAG is taken for a complete graph."""
        return self.size * (self.size - 1) - len(self.indices)

    def to_mask(self) -> Mask:
        return self.parents

    def non_edges(self) -> Mask:
        return self.tested

    def claims(self, nodes: Integers) -> Mask:
        """Mark, in each node's row, the columns that are not its parents."""
        return ~(self.parents | np.eye(self.size, dtype=bool))


@dataclass(frozen=True)
class SelectionEvent:
    """Bounds on the correlations, within which a lasso picks the same graph."""

    lower: Floats
    upper: Floats

    def reach(self, dof: int) -> Floats:
        """Return each pair's half-width, in standard errors of a correlation."""
        return (self.upper - self.lower) / 2 * np.sqrt(dof)

    def slack(self, correlation: Floats) -> Floats:
        """Return the signed distances to the lower and the upper constraints."""
        return np.array([self.lower, self.upper]) - correlation


@dataclass(frozen=True)
class Problem:
    """A scatter for each group, the graph, the nodes to sweep, and any selection event.

    That event bounds the pooled correlations. Where the rows are not independent and
    Gaussian, ``inflation[g, i, j]`` says how much more the term of the pair (i, j)
    varies in the data of group g than in its copies. A search has left no score
    above its ``search_threshold`` among the non-edges. ``loadings`` are each group's
    on the latent factors that were imputed. A group's ``unseen`` pairs have no term.
    With ``has_shift``, the scores share a small bias, which their sum would show.
    """

    scatters: tuple[Scatter, ...]
    graph: Graph
    nodes: Integers
    event: SelectionEvent | None = None
    inflation: Floats | None = None
    search_threshold: float | None = None
    loadings: Floats | None = None
    unseen: Mask | None = None
    has_shift: bool = False
    # Rows that depend on each other give the terms a few directions that no copy has.
    has_dependent_rows: bool = False

    def __post_init__(self) -> None:
        # The kernels check no index, so a wrong shape would corrupt the memory.
        size = self.graph.size
        squares = [] if self.event is None else [self.event.lower, self.event.upper]
        squares += [] if self.inflation is None else list(self.inflation)
        indices = np.concatenate([self.nodes, self.graph.indices])
        if not (
            all(scatter.has_shape(size) for scatter in self.scatters)
            and self.graph.indptr[-1] == len(self.graph.indices)
            and ((indices >= 0) & (indices < size)).all()
            and all(square.shape == (size, size) for square in squares)
        ):
            raise ValueError(
                f"The graph has {size} nodes, and does not match the data, which has "
                f"{len(self.scatters[0].root)} columns. Fit the estimator again."
            )

    def without(self, pairs: Any) -> "Problem":
        """Leave out the terms of some more ordered pairs, in each group or in all."""
        shape = len(self.scatters), self.graph.size, self.graph.size
        unseen = pairs if self.unseen is None else pairs | self.unseen
        return (
            replace(self, unseen=np.broadcast_to(unseen, shape))
            if pairs.any()
            else self
        )

    @cached_property
    def scatter(self) -> Scatter:
        """The only scatter, or all of them pooled."""
        return Scatter.pool(self.scatters)

    @property
    def by_group(self) -> tuple["Problem", ...]:
        """The problem of each group on its own."""
        return (self,) if len(self.scatters) == 1 else self._parts

    @cached_property
    def _parts(self) -> tuple["Problem", ...]:
        return tuple(Problem((s,), self.graph, self.nodes) for s in self.scatters)

    @cached_property
    def shared(self) -> dict[str, Any]:
        """Holds what is worked out once for all copies, by the layers above."""
        return {}

    @cached_property
    def residual_dof(self) -> Integers:
        """The dimension in which each node's residual can turn, in its best group."""
        graph, missing = self.graph, self.scatters[0].missing
        if len(self.scatters) > 1:
            return np.max([group.residual_dof for group in self.by_group], axis=0)
        if missing is None:
            return self.scatter.dof - graph.degree
        families = (np.append(graph.neighbours(i), i) for i in range(graph.size))
        return np.array([missing.dof(family) for family in families]) - graph.degree

    @cached_property
    def lacks_columns(self) -> Mask:
        """Marks the nodes that lack their own column or a neighbour's, in one group.

        Their regressions say nothing of the graph.
        """
        missing = self.scatter.missing
        if missing is None or missing.n_free:
            return np.zeros(self.graph.size, dtype=bool)
        empty = ~missing.observed.any(axis=1)
        return empty | (self.graph.to_sparse() @ empty)

    @cached_property
    def dof_by_group(self) -> Integers:
        """The degrees of freedom of each group's F values, for each node."""
        dof = (
            np.array([[scatter.dof] for scatter in self.scatters])
            - self.graph.degree
            - 1
        )
        return np.maximum(dof, 0) * ~np.array(
            [part.lacks_columns for part in self.by_group]
        )

    @cached_property
    def movable(self) -> Integers:
        """The chosen nodes that have a residual to rotate, in the sweep's order."""
        return self.nodes[self.residual_dof[self.nodes] > 0]

    @cached_property
    def testable(self) -> Integers:
        """The movable nodes of which the graph claims an independence with a term."""
        has_terms: Any = self.graph.degree < self.graph.size - 1
        if self.unseen is not None:
            has_terms = (self.graph.non_edges() & ~self.unseen).any(axis=(0, 2))
        return self.movable[has_terms[self.movable]]

    @cached_property
    def max_regressors(self) -> int:
        degree = self.graph.degree
        return int(degree[degree < self.scatter.dof].max(initial=0))
