"""Search for a graph by adding and dropping one edge at a time."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy import special

from .._support.types import Floats, Integers, Mask

# Takes a node and its neighbours. Gives each column's likelihood ratio, given the
# other neighbours, and the degrees of freedom of each.
Measure: TypeAlias = Callable[[int, Integers], tuple[Floats, Integers]]

# A node takes no further neighbour that would leave it fewer degrees of freedom.
_MIN_DOF = 3
# Each stage lowers the threshold to this share. Set by judgement
# (``benchmarks.constants``).
_STAGE = 0.7
# These only end a search that does not settle.
_MAX_ROUNDS = 30
STEPS_PER_NODE = 300


class Search:
    """A graph, and for each pair the evidence for having it as an edge.

    ``ends[i, j]`` is the likelihood ratio for j in the regression of i on its
    neighbours, and a pair's score is the mean over its two ends. ``best`` and ``worst``
    bound each row's strongest non-edge and weakest edge, so that a step need not look
    at all pairs.
    """

    def __init__(self, given: Measure, start: Mask, keep: Mask) -> None:
        self.given, size = given, len(start)
        # Leave each node only as many neighbours as it can regress on: the closest.
        start = start.copy()
        for node in np.flatnonzero(start.any(axis=1)).tolist():
            scores, dof = self.given(node, np.empty(0, dtype=np.int64))
            if start[node].sum() > (most := max(dof.max() + 1 - _MIN_DOF, 0)):
                order = np.argsort(-scores * start[node])
                start[node, order[most // 2 :]] = False
        self.keep, self.joined = keep, keep | (start & start.T)
        self.ends = np.array([self._score(node) for node in range(size)])
        self.steps_left = STEPS_PER_NODE * size + int(self.joined.sum())
        self._guard(keep)

    def run(self, fdr: float) -> bool:
        """Search until the threshold settles, and say whether it did."""
        self._settle(np.inf, self.threshold(fdr))
        # Adding the strongest pairs first keeps out those that only stand in for them.
        # The edges of the start must meet only the final threshold.
        self._guard(self.joined.copy())
        stage = self._extreme(self.best, self._non_edges)[0]
        while (stage := _STAGE * stage) > self.threshold(fdr):
            self._settle(stage, stage)
        self._guard(self.keep)
        seen: set[float] = set()
        threshold = self.threshold(fdr)
        while threshold not in seen and len(seen) < _MAX_ROUNDS:
            seen.add(threshold)
            self._settle(threshold, threshold)
            threshold = self.threshold(fdr)
        return self.steps_left > 0 and threshold in seen

    def threshold(self, fdr: float) -> float:
        """Return Benjamini and Hochberg's, for one edge more than the graph has."""
        size = len(self.joined)
        share = min((self.joined.sum() + 2) / (size * (size - 1)), 1.0)
        return float(special.chdtri(1, fdr * share))

    def _score(self, node: int) -> Floats:
        scores, dof = self.given(node, np.flatnonzero(self.joined[node]))
        return np.where((dof >= _MIN_DOF) | self.joined[node], scores, -np.inf)

    def _non_edges(self, node: int) -> Floats:
        return (
            np.where(self.joined[node], -np.inf, self.ends[node] + self.ends[:, node])
            / 2
        )

    def _edges(self, node: int) -> Floats:
        """Return the negated scores, so that the weakest edge has the largest."""
        loose = self.joined[node] & ~self.guarded[node]
        return np.where(loose, -self.ends[node] - self.ends[:, node], -np.inf) / 2

    def _guard(self, edges: Mask) -> None:
        self.guarded = edges
        self.best, self.worst = np.full((2, len(edges)), np.inf)

    @staticmethod
    def _extreme(
        bounds: Floats, row: Callable[[int], Floats]
    ) -> tuple[float, int, int]:
        """Return the largest score and its pair, tightening the bounds on the way."""
        while True:
            node = int(bounds.argmax())
            scores, bound = row(node), bounds[node]
            bounds[node] = scores.max()
            if bounds[node] >= bound:
                return float(bounds[node]), node, int(scores.argmax())

    def _settle(self, to_add: float, to_stay: float) -> None:
        # The scores are not the steps of one objective, so they can lead in a circle.
        changed: frozenset[frozenset[int]] = frozenset()
        visited = set()
        while self.steps_left > 0 and hash(changed) not in visited:
            visited.add(hash(changed))
            weakness, i, j = self._extreme(self.worst, self._edges)
            if -weakness >= to_stay:
                strength, i, j = self._extreme(self.best, self._non_edges)
                if strength <= to_add + 1e-6:
                    return
            self.joined[i, j] = self.joined[j, i] = not self.joined[i, j]
            changed ^= {frozenset((i, j))}
            self.ends[i], self.ends[j] = self._score(i), self._score(j)
            for bounds, row in (self.best, self._non_edges), (self.worst, self._edges):
                np.maximum(bounds, np.maximum(row(i), row(j)), out=bounds)
                bounds[[i, j]] = np.inf
            self.steps_left -= 1
