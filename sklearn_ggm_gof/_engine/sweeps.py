"""Sweep over the columns of one group, in eight copies at a time."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy import special

from .._support.types import Floats, Integers, Mask
from .forms import MissingPattern, Problem, SelectionEvent, is_long
from .kernels.billiard import bounce
from .kernels.incomplete import rotate_complete_cases, slide_complete_cases
from .kernels.lanes import WIDTH
from .kernels.moves import draw_normals, rotate, slide
from .kernels.products import BLOCK
from .products import inner_products
from .workspace import Workspace

# Slice steps for each column in a sweep.
SLICE_STEPS = 10
# The most bounces that a column should need. With far fewer, the copies remember their
# parent, and the p-value varies between seeds by much more than its Monte Carlo error.
_N_BOUNCES = 60
# A kernel call moves columns with this many numbers in all. Fewer would make threads
# queue for the GIL, and more would push the noise out of the cache.
_ROTATE_CHUNK = 2**17
_SLIDE_CHUNK = 2**15
# To hand a generator to a kernel takes as long as the kernel gains on so many.
_FEW_NORMALS = 4000


class Sweeper:
    """Moves the chosen columns of one group, keeping the null's sufficient statistic.

    A free column moves by one rotation. In a selection event it bounces, which needs
    all the columns' inner products. Incomplete rows, or columns that each move
    ``alone`` against the observed others, would need those anew for each column, and
    take slice steps.

    On long data the state is a root of the scatter matrix. It needs p
    coordinates for the data, one more for each column that moves, and a last one
    that stands for all the others, where a direction has the length of a chi
    variable. That is the row chain in another basis, so the distribution is the same.
    Incomplete rows cannot be mixed, so they stand in front of those coordinates.
    """

    def __init__(
        self, problem: Problem, event: SelectionEvent | None, alone: bool
    ) -> None:
        self.problem, self.event, self.alone = problem, event, alone
        scatter, size, count = problem.scatter, problem.graph.size, len(problem.movable)
        self.first, n_free = 0, scatter.dof
        if scatter.missing is not None:
            self.first, n_free = scatter.missing.basis.shape[1], scatter.missing.n_free
        compact = scatter.root.shape[1] - self.first <= size
        # Columns that move alone share two further coordinates, and so gain sooner.
        self.on_scatter = compact and (
            n_free > size + 2 if alone else is_long(n_free, size)
        )
        self.own = np.full(count, -1, dtype=np.int64)
        self.length = scatter.dof if scatter.missing is None else self.first
        if self.on_scatter:
            self.own[:] = self.first + size + (0 if alone else np.arange(count))
            self.length = int(self.own.max(initial=self.first + size)) + 2
        self.left_out = n_free - (self.own - self.first) - 1

    def compress(self, state: Floats) -> None:
        """Free the scatter chain's spare coordinates, keeping the scatter matrix."""
        if self.on_scatter and not self.alone:
            free = state[:, self.first :]
            triangle = np.transpose(np.linalg.qr(free.T, mode="r"))
            free.fill(0.0)
            free[:, : triangle.shape[1]] = triangle

    def regressors(self, state: Floats, workspace: Workspace) -> Floats:
        if not self.alone:
            return state
        return workspace.repeated("observed", self.problem.scatter.root, self.length)

    def sweep(
        self,
        state: Floats,
        order: Integers,
        others: Floats,
        rng: np.random.Generator,
        workspace: Workspace,
    ) -> None:
        """Move each column once. ``others`` is the other groups' part of the event."""
        missing, size = self.problem.scatter.missing, len(state)
        regressors = self.regressors(state, workspace)
        if missing is not None:
            self._move_complete_cases(
                state, regressors, order, missing, others, rng, workspace
            )
        elif self.event is None:
            scratch = self._scratch(3, workspace)
            for part, where in self._stretches(order, _ROTATE_CHUNK):
                noise = self._noise(part, 1, rng, workspace)
                rotate(state, regressors, *where, noise, *scratch)
        elif self.alone:
            scratch = self._scratch(SLICE_STEPS + 2, workspace)
            constraints, slices = (
                self._constraints(others),
                self._slices(size, workspace),
            )
            for part, where in self._stretches(order, _SLIDE_CHUNK):
                noise = self._noise(part, SLICE_STEPS, rng, workspace)
                slide(
                    state,
                    regressors,
                    *where,
                    noise,
                    *scratch,
                    *constraints,
                    rng,
                    *slices,
                )
        else:
            scratch, constraints = (
                self._scratch(4, workspace),
                self._constraints(others),
            )
            products = inner_products(state, state, workspace, "terms")
            # The kernel draws its directions a block at a time.
            for part, where in self._stretches(order, _ROTATE_CHUNK, at_least=BLOCK):
                noise = self._noise(part, 1, rng, workspace)
                bounce(
                    state,
                    *where,
                    noise,
                    *scratch,
                    *constraints,
                    self._tangents,
                    products,
                    workspace.lanes("products", len(noise), size),
                    workspace.lanes("arcs", size, 5),
                    workspace.lanes("picked", 3, size),
                    workspace.lanes("whitened", size, self.problem.max_regressors),
                )

    def _move_complete_cases(
        self,
        state: Floats,
        regressors: Floats,
        order: Integers,
        missing: MissingPattern,
        others: Floats,
        rng: np.random.Generator,
        workspace: Workspace,
    ) -> None:
        """Rotate each column on its complete cases, or slide it within an event."""
        free = self.event is None
        scratch = self._scratch(3 if free else SLICE_STEPS + 2, workspace)
        # An event needs the products with all columns, not only with the neighbours.
        width = self.problem.max_regressors if free else len(state)
        width += len(missing.basis) + 1
        memory = workspace.lanes("gathered", width, self.length)
        chunk = _ROTATE_CHUNK if free else _SLIDE_CHUNK
        for part, where in self._stretches(order, chunk):
            rows = missing.observed, missing.basis, self.left_out[part], memory
            if free:
                rotate_complete_cases(state, regressors, *where, *rows, *scratch, rng)
            else:
                slide_complete_cases(
                    state,
                    regressors,
                    *where,
                    *rows,
                    *scratch,
                    *self._constraints(others),
                    rng,
                    *self._slices(width, workspace),
                )

    def _stretches(
        self, order: Integers, n_numbers: int, at_least: int = 1
    ) -> Iterator[tuple[slice, tuple[Integers, Integers, Integers, Integers]]]:
        """Yield each kernel call's part of the sweep, with its nodes and the graph."""
        graph = self.problem.graph
        count = max(at_least, n_numbers // (WIDTH * self.length))
        for start in range(0, len(order), count):
            part = slice(start, start + count)
            yield part, (order[part], self.own[part], graph.indptr, graph.indices)

    def _scratch(
        self, n_vectors: int, workspace: Workspace
    ) -> tuple[Floats, Mask, Floats, Floats]:
        """Return the memory of inner products, and of a Cholesky factor and vectors."""
        missing, n_regressors = (
            self.problem.scatter.missing,
            self.problem.max_regressors,
        )
        if missing is None:
            memo = workspace.memo(self.problem.graph.size)
        else:  # each column has rows of its own, so no product serves twice
            memo, n_regressors = workspace.memo(0), n_regressors + len(missing.basis)
        vectors = workspace.lanes("directions", n_vectors, self.length)
        return *memo, workspace.cholesky(n_regressors), vectors

    def _constraints(self, others: Floats) -> tuple[Floats, Floats, Floats, Integers]:
        assert self.event is not None
        return self.event.lower, self.event.upper, others, self.problem.residual_dof

    def _slices(
        self, width: int, workspace: Workspace
    ) -> tuple[Floats, Floats, Floats]:
        """Return the scratch arrays of the slice steps."""
        return (
            workspace.lanes("products", SLICE_STEPS + 2, width),
            workspace.lanes("arcs", self.problem.graph.size, 4),
            workspace.lanes("angle", 1, 6),
        )

    @cached_property
    def _tangents(self) -> Floats:
        """Return tan(t / 2) for the time t that each node rolls.

        A quarter of a circle forgets the start. In a very tight event the time is cut,
        to bound the work. It depends on the event's widths, and so not on the residual.
        """
        assert self.event is not None
        reach = self.event.reach(self.problem.scatter.dof)
        inside = np.maximum(special.erf(reach / 2**0.5), 1e-3)
        bounces_per_radian = (np.exp(-(reach**2) / 2) / np.pi / inside).sum(axis=1)
        times = np.minimum(_N_BOUNCES / np.maximum(bounces_per_radian, 1), np.pi / 2)
        return np.tan(times / 2)

    def _noise(
        self, part: slice, n_steps: int, rng: np.random.Generator, workspace: Workspace
    ) -> Floats:
        """Return a random direction for each step in a stretch of the sweep."""
        noise = workspace.lanes("noise", len(self.own[part]) * n_steps, self.length)
        if noise.size < _FEW_NORMALS:
            rng.standard_normal(out=noise)
        else:
            draw_normals(rng, noise.ravel())
        if self.on_scatter:
            noise[:, -1] = rng.chisquare(self.left_out[-1], (len(noise), WIDTH))
        return noise
