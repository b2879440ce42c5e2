"""Markov chains that make the copies, eight at a time."""

from collections.abc import Iterator

import numpy as np

from .._support.types import Floats, Integers
from .forms import Problem, is_long
from .kernels.lanes import WIDTH
from .kernels.moves import draw_normals, rotate, slide
from .workspace import Workspace

# Slice steps for each column in a sweep of the conditional chain.
SLICE_STEPS = 10
# A kernel call moves columns with this many numbers in all. Fewer would make threads
# queue for the GIL, and more would push the noise out of the cache.
_ROTATE_CHUNK = 2**17
_SLIDE_CHUNK = 2**15


class Chain:
    """Sweeps over the chosen nodes, which keep the null's sufficient statistic.

    With a box, a column moves by slice steps, and otherwise by one rotation.

    On long data the state is a factor of the scatter matrix. It needs p
    coordinates for the data, one more for each column that moves, and a last one
    that stands for all the others, where a direction has the length of a chi
    variable. That is the row chain in another basis, so the law is the same.
    """

    def __init__(self, problem: Problem, n_sweeps: int) -> None:
        self.problem = problem
        self.n_sweeps = n_sweeps
        sample, size = problem.sample, problem.graph.size
        self.on_scatter = sample.factor.shape[1] <= size and is_long(sample.dof, size)
        if self.on_scatter:
            self.own = self._own_coordinates()
            self.length = int(self.own.max(initial=size)) + 2
        else:
            self.own = np.full(len(problem.movable), -1, dtype=np.int64)
            self.length = sample.dof

    def observed(self, workspace: Workspace) -> Floats:
        """Return the data in the form of a batch of copies."""
        return workspace.repeated("copies", self.problem.sample.factor, self.length)

    def hub(self, rng: np.random.Generator, workspace: Workspace) -> Floats:
        """Sweep forward from the data, to the point that all copies start from."""
        state = self.observed(workspace)
        self._sweep(state, self.problem.movable, rng, workspace)
        return self._compress(state[:, :, :1])[:, :, 0].copy()

    def copies(
        self, hub: Floats, rng: np.random.Generator, workspace: Workspace
    ) -> Floats:
        """Sweep back from the hub, to a batch of copies."""
        state = workspace.repeated("copies", hub, self.length)
        # Only the reverse order undoes the way to the hub in law. With the forward
        # order the copies look fine, but are not exchangeable with the data.
        self._sweep(state, self.problem.movable[::-1].copy(), rng, workspace)
        return state

    def _own_coordinates(self) -> Integers:
        count = len(self.problem.movable)
        return self.problem.graph.size + np.arange(count, dtype=np.int64)

    def _regressors(self, state: Floats, workspace: Workspace) -> Floats:
        return state

    def _compress(self, state: Floats) -> Floats:
        """Free the scatter chain's spare coordinates, keeping the scatter matrix."""
        if not self.on_scatter:
            return state
        return np.transpose(np.linalg.qr(state.T, mode="r"))

    def _sweep(
        self,
        state: Floats,
        order: Integers,
        rng: np.random.Generator,
        workspace: Workspace,
    ) -> None:
        problem, graph, box = self.problem, self.problem.graph, self.problem.box
        n_steps = 1 if box is None else SLICE_STEPS
        regressors = self._regressors(state, workspace)
        scratch = (
            *workspace.memo(graph.size),
            workspace.cholesky(problem.max_regressors),
            workspace.lanes("directions", n_steps + 2, self.length),
        )
        for sweep in range(self.n_sweeps):
            if sweep and self.on_scatter:
                compressed = self._compress(state).copy()
                state.fill(0.0)
                state[:, : compressed.shape[1]] = compressed
            for part, noise in self._noise(n_steps, rng, workspace):
                where = order[part], self.own[part], graph.indptr, graph.indices
                if box is None:
                    rotate(state, regressors, *where, noise, *scratch)
                    continue
                slide(
                    state,
                    regressors,
                    *where,
                    noise,
                    *scratch,
                    box.lower,
                    box.upper,
                    problem.sample.dof,
                    rng,
                    workspace.lanes("products", n_steps + 2, graph.size),
                    workspace.lanes("arcs", graph.size, 4),
                    workspace.lanes("angle", 1, 6),
                )

    def _noise(
        self, n_steps: int, rng: np.random.Generator, workspace: Workspace
    ) -> Iterator[tuple[slice, Floats]]:
        """Yield a stretch of the sweep, and a random direction for each step in it."""
        chunk = _ROTATE_CHUNK if self.problem.box is None else _SLIDE_CHUNK
        count = max(1, chunk // (WIDTH * self.length))
        buffer = workspace.lanes(
            "noise", min(count, len(self.own)) * n_steps, self.length
        )
        for first in range(0, len(self.own), count):
            part = slice(first, first + count)
            noise = buffer[: len(self.own[part]) * n_steps]
            draw_normals(rng, noise.ravel())
            if self.on_scatter:
                left_out = self.problem.sample.dof - self.own[part].repeat(n_steps) - 1
                noise[:, -1] = np.sqrt(rng.chisquare(left_out, (WIDTH, len(noise)))).T
            yield part, noise


class ColumnChains(Chain):
    """A local chain for each chosen node, all in one array.

    Column i of the state is what node i's chain made of it while all other
    columns stayed as observed. So the state is not one data set.
    """

    def _own_coordinates(self) -> Integers:
        return np.full(len(self.problem.movable), self.problem.graph.size, np.int64)

    def _regressors(self, state: Floats, workspace: Workspace) -> Floats:
        return workspace.repeated("observed", self.problem.sample.factor, self.length)

    def _compress(self, state: Floats) -> Floats:
        return state
