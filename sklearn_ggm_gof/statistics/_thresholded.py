"""What the statistics share that sum only the significant pairs."""

from abc import abstractmethod
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from .._engine.forms import Problem
from .._engine.kernels.lanes import WIDTH
from .._engine.kernels.reductions import exceedances
from .._engine.workspace import Workspace
from .._input.labels import Columns
from .._input.parameters import check_number
from .._support.types import DataLike, Floats, Integers
from ._base import BuiltIn, GroupScorer, read_weights

# How to get all pairs' terms, their critical sizes, and how to square the normal scores
# of some terms, given their pairs as flat indices.
Parts: TypeAlias = tuple[
    Callable[[Floats, Workspace], Floats], Floats, Callable[[Floats, Integers], Floats]
]


class Thresholded(BuiltIn):
    def __init__(self, threshold: float = 0.05, weights: DataLike = None) -> None:
        self.threshold = threshold
        self.weights = weights

    @abstractmethod
    def _parts_for(self, problem: Problem, threshold: float) -> Parts:
        """Say what is summed."""

    def _group_scorer(self, problem: Problem, data: Columns) -> GroupScorer:
        threshold = check_number(self.threshold, "threshold", 0, 1, "right")
        terms_of, critical, squared_scores = self._parts_for(problem, threshold)
        # A pair counts by half for each of its ends that is chosen.
        half = 0.5 * np.isin(np.arange(data.size), problem.nodes)
        given = read_weights(self.weights, data)
        weights = np.ravel((half + half[:, None]) * (1.0 if given is None else given))

        def score(columns: Floats, workspace: Workspace, count: int) -> Floats:
            terms = terms_of(columns, workspace)
            # Selecting first spares most pairs the costly special functions.
            found = workspace.array("found", (terms.size // 2 + 1,), np.int64)
            found = found[: exceedances(terms, critical, found)]
            pairs, lanes = np.divmod(found, WIDTH)
            squares = weights[pairs] * squared_scores(terms.ravel()[found], pairs)
            return np.bincount(lanes, squares, WIDTH)[:count] * 1.0

        return score
