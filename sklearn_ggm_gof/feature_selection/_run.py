"""Test every group of features, on any number of workers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from joblib import effective_n_jobs

from .._support.progress import progress_bar
from .._support.types import Floats, Integers, Mask, Places
from .._support.workers import run_tasks
from ._controls import Controls, Residuals

# Enough tasks for a bar that moves, and few enough to hide the cost of sending one.
_TASKS_PER_WORKER = 25


class Method(Protocol):
    """A test of one group. It runs on the ``tested`` rows, after so many splits."""

    tested: Places
    n_splits: int
    prefers: str

    def measure(self, residuals: Residuals, number: int) -> Any:
        """Return what is known of the group with this number, on its own."""

    def finish(self, measured: Sequence[Any]) -> tuple[Floats, Floats]:
        """Return all the scores and p-values."""


@dataclass(frozen=True)
class Tests:
    """An entry for each group.

    ``dof`` counts the free rows that it leaves, and ``unexplained`` is the share of its
    variance that is its own. ``autocorrelations`` are those of the terms of its score.
    """

    scores: Floats
    pvalues: Floats
    is_testable: Mask
    dof: Floats
    unexplained: Floats
    partial_correlations: Floats
    autocorrelations: Floats


@dataclass(frozen=True)
class _Job:
    controls: Controls
    method: Method
    groups: Sequence[Integers]

    def __call__(self, numbers: range) -> list[tuple[tuple[float, ...], Any]]:
        return [self._one(number) for number in numbers]

    def _one(self, number: int) -> tuple[tuple[float, ...], Any]:
        residuals = self.controls.residuals(self.groups[number])
        _, given, of_group, of_y, unexplained = residuals
        dof = given.dof - of_group.shape[1] - max(of_y.shape[1] - 1, 0)
        is_testable = dof > 0 and of_group.size > 0
        # If the other features explain all of y, this group has nothing to add.
        if not (is_testable and of_y.size):
            return (is_testable, dof, unexplained, np.nan, np.nan), None
        correlation = self.controls.partial_correlation(residuals)
        described = True, dof, unexplained, correlation, _autocorrelation(residuals)
        return described, self.method.measure(residuals, number)


def _autocorrelation(residuals: Residuals) -> float:
    """Measure that of the score's terms. Rows that are only sorted by y have none."""
    x, y = residuals.of_group[:, 0], residuals.of_y
    terms = (x - y @ (y.T @ x)) * y[:, 0]
    return float(terms[1:] @ terms[:-1] / (terms @ terms + 1e-300))


def run_tests(
    controls: Controls,
    method: Method,
    groups: Sequence[Integers],
    n_jobs: int | None,
    verbose: bool,
) -> Tests:
    numbers, results = range(len(groups)), []
    step = -(-len(groups) // (_TASKS_PER_WORKER * effective_n_jobs(n_jobs)))
    tasks = (numbers[first : first + step] for first in numbers[::step])
    unit = "features" if max(map(len, groups)) == 1 else "groups"
    with progress_bar(len(groups), unit, verbose) as advance:
        job = _Job(controls, method, groups)
        for some in run_tasks(job, tasks, n_jobs, method.prefers):
            results += some
            advance(len(some))
    is_testable, *described = np.array([own for own, _ in results]).T
    scores, pvalues = np.zeros(len(groups)), np.ones(len(groups))
    if done := [k for k, (_, own) in enumerate(results) if own is not None]:
        scores[done], pvalues[done] = method.finish([results[k][1] for k in done])
    return Tests(scores, pvalues, is_testable > 0, *described)
