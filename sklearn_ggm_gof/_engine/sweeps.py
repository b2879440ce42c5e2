"""Sweep over the columns of one group, in eight copies at a time."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from .._support.types import Floats, Integers
from .forms import Box, Problem, is_long
from .kernels.billiard import bounce
from .kernels.holes import rotate_around_holes, slide_around_holes
from .kernels.lanes import WIDTH
from .kernels.moves import draw_normals, rotate, slide
from .products import inner_products
from .workspace import Workspace

# Slice steps for each column in a sweep.
SLICE_STEPS = 10
# The bounces that a column should make. Narrow tables can afford more.
_MIN_BOUNCES = 3
_BOUNCE_WORK = 300
# A kernel call moves columns with this many numbers in all. Fewer would make threads
# queue for the GIL, and more would push the noise out of the cache.
_ROTATE_CHUNK = 2**17
_SLIDE_CHUNK = 2**15


class Sweeper:
    """Moves the chosen columns of one group, keeping the null's sufficient statistic.

    Without a box, a column moves by one rotation. In a box it bounces, which needs all
    the columns' inner products. Holes, or columns that each move ``alone`` against the
    observed others, would need those anew for each column, and take slice steps.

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
        if box is not None and holes is None and not self.alone:
            return self._bounce(state, order, box, others, rng, workspace)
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

    def _bounce(
        self,
        state: Floats,
        order: Integers,
        box: Box,
        others: Floats,
        rng: np.random.Generator,
        workspace: Workspace,
    ) -> None:
        graph, d = self.problem.graph, self.problem.max_regressors
        count = max(4, _SLIDE_CHUNK * 4 // (WIDTH * self.length))
        scratch = (
            *workspace.memo(graph.size),
            workspace.cholesky(d),
            workspace.lanes("directions", 4, self.length),
            *(box.lower, box.upper, others, self.problem.room, self._tangents),
            inner_products(state, state, workspace, "terms"),
            workspace.lanes("products", min(count, len(order)), graph.size),
            workspace.lanes("arcs", graph.size, 5),
            workspace.lanes("picked", 3, graph.size),
            workspace.lanes("whitened", graph.size, d),
        )
        for part in (slice(k, k + count) for k in range(0, len(order), count)):
            noise = self._noise(part, 1, rng, workspace)
            bounce(
                state,
                order[part],
                self.own[part],
                graph.indptr,
                graph.indices,
                noise,
                *scratch,
            )

    @cached_property
    def _tangents(self) -> Floats:
        """Return tan(t / 2) for the time t that each node rolls.

        A quarter of a circle would forget the start. In a tight box the time is cut to
        that of a few bounces. It may depend on the box's widths, but not on the state.
        """
        assert self.box is not None
        reach = (self.box.upper - self.box.lower) / 2 * np.sqrt(self.problem.sample.dof)
        rates = (
            np.exp(-(reach**2) / 2)
            / np.pi
            / np.maximum(special.erf(reach / 2**0.5), 1e-3)
        )
        n_bounces = max(_MIN_BOUNCES, _BOUNCE_WORK / len(reach))
        return np.tan(
            n_bounces / np.maximum(rates.sum(axis=1), n_bounces / (np.pi / 2)) / 2
        )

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
