"""The Markov chain from the data to a parent, and from there to the copies."""

from typing import Any

import numpy as np

from .._support.types import Floats
from .forms import Problem, SelectionEvent
from .kernels.lanes import WIDTH
from .products import inner_products
from .sweeps import Sweeper
from .workspace import Batch, Workspace

_NO_OTHERS = np.empty((0, 0, WIDTH))


class Chain:
    """Sweeps over all the groups. They are independent, but for a selection event.

    With ``alone``, each chosen node has a local chain, and all are in one array.
    Column i of a state is then what node i's chain made of it while all other
    columns stayed as observed. So that state is not one data set.
    """

    def __init__(self, problem: Problem, n_sweeps: int, alone: bool = False) -> None:
        self.problem, self.n_sweeps = problem, n_sweeps
        self.shares = [s.n_rows / problem.scatter.n_rows for s in problem.scatters]
        self.sweepers = []
        for group, share in zip(problem.by_group, self.shares):
            # A group has the selection event in the units of its own correlations.
            event = problem.event
            if event is not None and share != 1:
                event = SelectionEvent(event.lower / share, event.upper / share)
            self.sweepers.append(Sweeper(group, event, alone))

    def observed(self, workspace: Workspace) -> Batch:
        """Return the data in the form of a batch of copies."""
        roots = [scatter.root for scatter in self.problem.scatters]
        return Batch(self._states(roots, workspace), workspace, 1, is_data=True)

    def parent(self, rng: np.random.Generator, workspace: Workspace) -> list[Floats]:
        """Sweep forward from the data, to the point that all copies start from."""
        states = self.observed(workspace).states
        self._run(states, 1, rng, workspace)
        parent = [state[:, :, :1].copy() for state in states]
        for sweeper, state in zip(self.sweepers, parent):
            sweeper.compress(state)
        return [state[:, :, 0] for state in parent]

    def copies(
        self, parent: list[Floats], rng: np.random.Generator, workspace: Workspace
    ) -> list[Floats]:
        """Sweep back from the parent, to a batch of copies."""
        states = self._states(parent, workspace)
        # Only the reverse order is the time reversal of that sweep. With the forward
        # order the copies look fine, but are not exchangeable with the data.
        self._run(states, -1, rng, workspace)
        return states

    def _states(self, roots: list[Floats], workspace: Workspace) -> list[Floats]:
        return [
            workspace.repeated(f"copies {k}", root, sweeper.length)
            for k, (sweeper, root) in enumerate(zip(self.sweepers, roots))
        ]

    def _run(
        self,
        states: list[Floats],
        direction: int,
        rng: np.random.Generator,
        workspace: Workspace,
    ) -> None:
        groups = list(zip(self.sweepers, states, self.shares))[::direction]
        tied = self.problem.event is not None and len(groups) > 1
        for number in range(self.n_sweeps):
            if tied:
                pooled = sum(_pooled_share(*group, workspace) for group in groups)
            for sweeper, state, share in groups:
                others = _NO_OTHERS
                if tied:
                    pooled -= _pooled_share(sweeper, state, share, workspace)
                    others = pooled / share
                if number:
                    sweeper.compress(state)
                order = sweeper.problem.movable[::direction].copy()
                sweeper.sweep(state, order, others, rng, workspace)
                if tied:
                    pooled += _pooled_share(sweeper, state, share, workspace)


def _pooled_share(
    sweeper: Sweeper, state: Floats, share: float, workspace: Workspace
) -> Any:
    """Return one group's part of the pooled correlations."""
    regressors = sweeper.regressors(state, workspace)
    return share * inner_products(state, regressors, workspace, "share")
