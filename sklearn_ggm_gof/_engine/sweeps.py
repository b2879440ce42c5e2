"""Sweep over the columns of one group, in eight copies at a time."""

from typing import Any

import numpy as np

from .._support.types import Floats, Integers
from .forms import Box, Problem, is_long
from .kernels.holes import rotate_around_holes, slide_around_holes
from .kernels.lanes import WIDTH
from .kernels.moves import draw_normals, rotate, slide
from .workspace import Workspace

# Slice steps for each column in a sweep of the conditional chain.
SLICE_STEPS = 10
# A kernel call moves columns with this many numbers in all. Fewer would make threads
# queue for the GIL, and more would push the noise out of the cache.
_ROTATE_CHUNK = 2**17
_SLIDE_CHUNK = 2**15


class Sweeper:
    """Moves the chosen columns of one group, keeping the null's sufficient statistic.

    With a box, a column moves by slice steps, and otherwise by one rotation. If the
    columns move ``alone``, each does so against the observed others.

    On long data the state is a factor of the scatter matrix. It needs p
    coordinates for the data, one more for each column that moves, and a last one
    that stands for all the others, where a direction has the length of a chi
    variable. That is the row chain in another basis, so the law is the same. Rows
    with holes cannot be mixed, so they stand in front of those coordinates.
    """

    def __init__(self, problem: Problem, box: Box | None, alone: bool) -> None:
        self.problem, self.box, self.alone = problem, box, alone
        sample, size, count = problem.sample, problem.graph.size, len(problem.movable)
        self.first, n_free = 0, sample.dof
        if sample.holes is not None:
            self.first, n_free = sample.holes.basis.shape[1], sample.holes.n_free
        compact = sample.factor.shape[1] - self.first <= size
        self.on_scatter = compact and is_long(n_free, size)
        self.own = np.full(count, -1, dtype=np.int64)
        self.length = sample.dof if sample.holes is None else self.first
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
        return workspace.repeated("observed", self.problem.sample.factor, self.length)

    def sweep(
        self,
        state: Floats,
        order: Integers,
        others: Floats,
        rng: np.random.Generator,
        workspace: Workspace,
    ) -> None:
        """Move each column once. ``others`` is the other groups' part of the box."""
        graph, box, holes = self.problem.graph, self.box, self.problem.sample.holes
        n_steps = 1 if box is None else SLICE_STEPS
        n_basis = 0 if holes is None else len(holes.basis)
        n_regressors = self.problem.max_regressors + n_basis
        width = graph.size if holes is None else graph.size + n_basis + 1
        tables = state, self.regressors(state, workspace)
        scratch = (
            *workspace.memo(graph.size if holes is None else 0),
            workspace.cholesky(n_regressors),
            workspace.lanes("directions", n_steps + 2, self.length),
        )
        last: tuple[Any, ...] = () if holes is None else (rng,)
        if box is not None:
            last = (
                *(box.lower, box.upper, others, self.problem.room, rng),
                workspace.lanes("products", n_steps + 2, width),
                workspace.lanes("arcs", graph.size, 4),
                workspace.lanes("angle", 1, 6),
            )
        chunk = _ROTATE_CHUNK if box is None else _SLIDE_CHUNK
        count = max(1, chunk // (WIDTH * self.length))
        move: Any
        for part in (slice(k, k + count) for k in range(0, len(order), count)):
            where = order[part], self.own[part], graph.indptr, graph.indices
            if holes is None:
                move = rotate if box is None else slide
                given: tuple[Any, ...] = (self._noise(part, n_steps, rng, workspace),)
            else:
                move = rotate_around_holes if box is None else slide_around_holes
                n_gathered = n_regressors + 1 if box is None else width
                memory = workspace.lanes("gathered", n_gathered, self.length)
                given = holes.observed, holes.basis, self.left_out[part], memory
            move(*tables, *where, *given, *scratch, *last)

    def _noise(
        self, part: slice, n_steps: int, rng: np.random.Generator, workspace: Workspace
    ) -> Floats:
        """Return a random direction for each step in a stretch of the sweep."""
        noise = workspace.lanes("noise", len(self.own[part]) * n_steps, self.length)
        draw_normals(rng, noise.ravel())
        if self.on_scatter:
            left_out = self.left_out[part].repeat(n_steps)
            noise[:, -1] = np.sqrt(rng.chisquare(left_out, (WIDTH, len(noise)))).T
        return noise
