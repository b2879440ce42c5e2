"""Test every group of features, on any number of workers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from joblib import effective_n_jobs

from .._preparation.design_effects import MIN_EFFECTIVE_ROWS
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
    variance that is its own. ``design_effects`` are there if the rows are dependent.
    """

    scores: Floats
    pvalues: Floats
    is_testable: Mask
    dof: Floats
    unexplained: Floats
    partial_correlations: Floats
    design_effects: Floats | None = None


def _test_group(
    controls: Controls, method: Method, group: Integers, number: int, effect: float
) -> tuple[tuple[Any, ...], Any]:
    """Return the next four fields of `Tests`, and what the method has measured."""
    given, of_group, of_y, unexplained = controls.residuals(group)
    dof = given.dof - of_group.shape[1] - max(of_y.shape[1] - 1, 0)
    is_thin = effect > max(len(of_y) / MIN_EFFECTIVE_ROWS, 1)
    is_testable = dof > 0 and of_group.size > 0 and not is_thin
    # If the other features explain all of y, this group has nothing to add.
    if not (is_testable and of_y.size):
        return (is_testable, dof / effect, unexplained, np.nan), None
    # Several columns have no sign. A basis of one column keeps that column's.
    x, is_signed = of_group[:, 0], len(group) == controls.y.shape[1] == 1
    correlation = x @ of_y[:, 0] if is_signed else np.nan
    measured = method.measure(group, given, of_group, of_y, number, effect)
    return (True, dof / effect, unexplained, correlation), measured


def run_tests(
    controls: Controls,
    method: Method,
    groups: Sequence[Integers],
    are_dependent: bool,
    n_jobs: int | None,
    verbose: bool,
) -> Tests:
    effects = controls.design_effects(groups) if are_dependent else np.ones(len(groups))

    def job(numbers: range) -> list[Any]:
        return [
            _test_group(controls, method, groups[k], k, effects[k]) for k in numbers
        ]

    numbers, results = range(len(groups)), []
    step = -(-len(groups) // (_TASKS_PER_WORKER * effective_n_jobs(n_jobs)))
    tasks = (numbers[first : first + step] for first in numbers[::step])
    unit = "features" if max(map(len, groups)) == 1 else "groups"
    with progress_bar(len(groups), unit, verbose) as advance:
        for some in run_tasks(job, tasks, n_jobs, method.prefers):
            results += some
            advance(len(some))
    is_testable, dof, unexplained, correlations = np.array(
        [own for own, _ in results]
    ).T
    scores, pvalues = np.zeros(len(groups)), np.ones(len(groups))
    if done := [k for k, (_, own) in enumerate(results) if own is not None]:
        scores[done], pvalues[done] = method.finish([results[k][1] for k in done])
    return Tests(
        scores,
        pvalues,
        is_testable > 0,
        dof,
        unexplained,
        correlations,
        effects if are_dependent else None,
    )
