"""Test every group of features, on any number of workers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from joblib import effective_n_jobs

from .._support.progress import progress_bar
from .._support.types import Floats, Integers, Mask
from .._support.workers import run_tasks
from ._controls import Controls
from ._distilled import Distilled
from ._holdout import Holdout

# Enough tasks for a bar that moves, and few enough to hide the cost of sending one.
_TASKS_PER_WORKER = 25


# Each runs on its ``tested`` rows. It can ``measure`` one group on its own, and then
# ``finish`` all, which gives their scores and p-values.
Method: TypeAlias = Distilled | Holdout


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


def _test_group(
    controls: Controls, method: Method, group: Integers, number: int
) -> tuple[tuple[Any, ...], Any]:
    """Return the last five fields of `Tests`, and what the method has measured."""
    given, of_group, of_y, unexplained = controls.residuals(group)
    dof = given.dof - of_group.shape[1] - max(of_y.shape[1] - 1, 0)
    is_testable = dof > 0 and of_group.size > 0
    # If the other features explain all of y, this group has nothing to add.
    if not (is_testable and of_y.size):
        return (is_testable, dof, unexplained, np.nan, np.nan), None
    # Several columns have no sign. A basis of one column keeps that column's.
    x, is_signed = of_group[:, 0], len(group) == controls.y.shape[1] == 1
    correlation = x @ of_y[:, 0] if is_signed else np.nan
    # Rows that are only sorted by y leave these terms without autocorrelation.
    terms = (x - of_y @ (of_y.T @ x)) * of_y[:, 0]
    autocorrelation = terms[1:] @ terms[:-1] / (terms @ terms + 1e-300)
    described = True, dof, unexplained, correlation, autocorrelation
    return described, method.measure(group, given, of_group, of_y, number)


def run_tests(
    controls: Controls,
    method: Method,
    groups: Sequence[Integers],
    n_jobs: int | None,
    verbose: bool,
) -> Tests:
    def job(numbers: range) -> list[Any]:
        return [_test_group(controls, method, groups[k], k) for k in numbers]

    numbers, results = range(len(groups)), []
    step = -(-len(groups) // (_TASKS_PER_WORKER * effective_n_jobs(n_jobs)))
    tasks = (numbers[first : first + step] for first in numbers[::step])
    unit = "features" if max(map(len, groups)) == 1 else "groups"
    with progress_bar(len(groups), unit, verbose) as advance:
        for some in run_tasks(job, tasks, n_jobs, method.prefers):
            results += some
            advance(len(some))
    is_testable, *described = np.array([own for own, _ in results]).T
    scores, pvalues = np.zeros(len(groups)), np.ones(len(groups))
    if done := [k for k, (_, own) in enumerate(results) if own is not None]:
        scores[done], pvalues[done] = method.finish([results[k][1] for k in done])
    return Tests(scores, pvalues, is_testable > 0, *described)
