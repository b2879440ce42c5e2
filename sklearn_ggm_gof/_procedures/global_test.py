"""Run one test: rank a statistic of the data among those of its copies."""

import math
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, replace

import numpy as np

from .._engine.chains import Chain
from .._engine.forms import Problem
from .._engine.kernels.lanes import WIDTH
from .._engine.loop import TIES, Copier, Scorer, score_copies, score_observed, stream
from .._engine.pvalues import (
    MIN_TOLERANCE,
    monte_carlo_pvalue,
    pvalue_after_look,
    sides,
    stopping_point,
)
from .._input.labels import Columns
from .._support.threads import one_blas_thread
from .._support.types import Floats
from ..statistics._base import Components, Statistic


@dataclass(frozen=True)
class Settings:
    """The checked parameters of a test."""

    n_copies: int
    seed: int
    level: float
    n_sweeps: int = 1
    alternative: str = "greater"
    ties: str = "conservative"
    stop_after: int | None = None
    n_jobs: int | None = None
    verbose: bool = False
    # If not 0, the test rejects as soon as the data has beaten this many copies.
    n_early: int = 0


@dataclass(frozen=True)
class Outcome:
    """The result of a test."""

    pvalue: float
    statistic: float
    null_distribution: Floats
    components: Components
    stopped_early: bool


@one_blas_thread()
def run_test(
    problem: Problem, statistic: Statistic, data: Columns, settings: Settings
) -> Outcome:
    """Rank the statistic among the copies that the problem's chain makes."""

    def finish(scores: Floats) -> tuple[Floats, Components]:
        if np.isnan(scores).any():
            raise ValueError(
                f"The statistic {statistic._name!r} is NaN on some data sets, so it "
                "cannot be ranked. Check for extreme weights or nearly collinear "
                "columns."
            )
        return statistic._finish(scores, problem, data)

    chain, scorer = Chain(problem, settings.n_sweeps), statistic._scorer(problem, data)
    outcome = rank(chain, scorer, finish, settings, statistic._holds_gil())
    return outcome if problem.testable.size else replace(outcome, pvalue=1.0)


def rank(
    copier: Copier,
    scorer: Scorer,
    finish: Callable[[Floats], tuple[Floats, Components]],
    settings: Settings,
    holds_gil: bool = False,
) -> Outcome:
    """Score the data and then its copies, ``finish`` the scores, and rank the first."""
    observed = score_observed(copier, scorer)
    batches = score_copies(
        copier,
        scorer,
        settings.n_copies,
        settings.seed,
        n_jobs=settings.n_jobs,
        holds_gil=holds_gil,
        verbose=settings.verbose,
    )
    scores, n_extreme = [np.array([observed])], 0
    early = False
    with closing(batches):
        for batch in batches:
            scores.append(batch)
            if len(scores) - 1 == math.ceil(settings.n_early / WIDTH):
                first = np.concatenate(scores)[: settings.n_early + 1]
                if early := bool((sides(first[0], first[1:]) < 0).all()):
                    scores = [first]
                    break
            if settings.stop_after is not None:
                # The final rule on ties counts at least these, so stops no later.
                beyond = np.greater if settings.alternative == "greater" else np.less
                tied = np.isclose(batch, observed, rtol=MIN_TOLERANCE, atol=0)
                n_extreme += int((beyond(batch, observed) | tied).sum())
                if n_extreme >= settings.stop_after:
                    break
    values, components = finish(np.concatenate(scores))

    side, stop = sides(values[0], values[1:]), None
    if settings.stop_after is not None:
        stop = stopping_point(side, settings.alternative, settings.stop_after)
    if stop is not None and settings.stop_after is not None:
        pvalue = settings.stop_after / stop
    elif settings.n_early and not early:
        pvalue = pvalue_after_look(int((side >= 0).sum()), len(side), settings.n_early)
    else:
        rng = stream(settings.seed, TIES)
        pvalue = monte_carlo_pvalue(side, settings.alternative, settings.ties, rng)
    stopped = early or stop is not None
    return Outcome(pvalue, float(values[0]), values[1:][:stop], components, stopped)
