"""Choose the graphical lasso's penalty by the likelihood of held-out rows."""

from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

import numpy as np

from .._support.types import Floats
from .._support.workers import run_tasks
from .lasso import LassoFit, fit_lasso

# Looser solutions than this change the held-out likelihood by less than its noise.
_TOLERANCE = 1e-3


class Fold(NamedTuple):
    """One split's two covariances, and its last fit, from which the next starts."""

    train: Floats
    test: Floats
    fit: LassoFit | None = None
    score: float = -np.inf

    @classmethod
    def of(cls, train: Floats, test: Floats) -> "Fold":
        mean = train.mean(axis=0)
        seen, unseen = ((x - mean).T @ (x - mean) / len(x) for x in (train, test))
        # A column of rare values can be constant within a fold.
        np.fill_diagonal(seen, np.maximum(seen.diagonal(), 1e-3))
        return cls(seen, unseen)

    def refitted(self, penalty: Floats) -> "Fold":
        smallest = float(np.min(penalty[penalty > 0], initial=1.0))
        fit = fit_lasso(
            self.train, penalty, self.fit, _TOLERANCE * min(10 * smallest, 1)
        )
        misfit = fit.log_determinant + np.vdot(self.test, fit.precision)
        return self._replace(
            fit=fit, score=-(misfit + len(penalty) * np.log(2 * np.pi)) / 2
        )


class PenaltySearch:
    """Keeps each fold's score at each multiple of the ``weights`` that was tried."""

    def __init__(
        self, folds: list[Fold], weights: Floats, n_jobs: int | None = None
    ) -> None:
        self.folds, self.weights, self.n_jobs = folds, weights, n_jobs
        self.scores: dict[float, Floats] = {}

    @property
    def best(self) -> float:
        return max(self.scores, key=lambda tried: self.scores[tried].mean())

    def try_one(self, alpha: float) -> None:
        task = partial(Fold.refitted, penalty=alpha * self.weights)
        self.folds = list(run_tasks(task, self.folds, self.n_jobs, "threads"))
        self.scores[alpha] = np.array([fold.score for fold in self.folds])

    def descend(self, grid: Iterable[float], patience: int) -> None:
        """Go down the grid until so many in a row were worse than the best."""
        for alpha in grid:
            self.try_one(alpha)
            if sum(tried < self.best for tried in self.scores) == patience:
                break

    def vertex(self) -> float:
        """Return the top of the parabola through the best and any two neighbours."""
        alphas, best = sorted(self.scores), self.best
        if not alphas[0] < best < alphas[-1]:
            return best
        three = alphas[alphas.index(best) - 1 :][:3]
        above, here, below = (self.scores[alpha].mean() for alpha in three[::-1])
        shift = (above - below) / max(2 * (2 * here - above - below), 1e-300)
        return float(best * (three[2] / best) ** shift)
