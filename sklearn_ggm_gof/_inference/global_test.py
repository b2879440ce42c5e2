"""Rank a statistic of the data among those of its copies."""

import math
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass

import numpy as np

from .._engine.kernels.lanes import WIDTH
from .._engine.loop import TIES, Copier, Scorer, score_copies, score_observed, stream
from .._engine.pvalues import (
    MIN_TOLERANCE,
    Ranked,
    monte_carlo_pvalue,
    sides,
    stopping_point,
    two_stage_pvalue,
)
from .._engine.sequential import OPEN, STAGES, sequential_pvalues
from .._support.types import Floats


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
    # Whether it stops at the first stage that leaves no doubt of the verdict.
    is_auto: bool = False


@dataclass(frozen=True)
class Outcome:
    """The result of a test."""

    pvalue: float
    statistic: float
    null_distribution: Floats
    components: list[tuple[str, float]]
    stopped_early: bool

    @classmethod
    def of(cls, ranked: Ranked, pvalue: float, stopped_early: bool) -> "Outcome":
        values, parts = ranked.values, list(ranked.components)
        return cls(pvalue, float(values[0]), values[1:], parts, stopped_early)


def rank(
    copier: Copier,
    scorer: Scorer,
    finish: Callable[[Floats], Ranked],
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
    with closing(batches):
        if not settings.is_auto:
            return _in_turn(observed, batches, finish, settings)
        tiebreaks = stream(settings.seed, TIES).random(STAGES[-1])
        tiebreaks *= settings.ties == "random"
        so_far = [observed]
        for size in STAGES:
            while len(so_far) < size:
                so_far.extend(next(batches))
            scores = np.array(so_far[:size])
            pvalues, states = sequential_pvalues(
                scores, tiebreaks, finish, settings.level, settings.alternative
            )
            ranked = finish(scores)
            # Data below all its copies may fit too well, which takes more to say.
            is_lowest = (sides(ranked.values[0], ranked.values[1:]) > 0).all()
            if states[0] != OPEN and not (
                is_lowest and settings.alternative == "greater"
            ):
                break
    return Outcome.of(ranked, float(pvalues[0]), size < STAGES[-1])


def _in_turn(
    observed: Floats,
    batches: Iterator[Floats],
    finish: Callable[[Floats], Ranked],
    settings: Settings,
) -> Outcome:
    """Take all the copies, unless ``n_early`` or ``stop_after`` ends the test."""
    scores, n_extreme = [np.array([observed])], 0
    for batch in batches:
        scores.append(batch)
        if len(scores) - 1 == math.ceil(settings.n_early / WIDTH):
            first = np.concatenate(scores)[: settings.n_early + 1]
            if (sides(first[0], first[1:]) < 0).all():
                return Outcome.of(finish(first), 1 / len(first), True)
        if settings.stop_after is not None:
            # The final rule on ties counts at least these, so stops no later.
            beyond = np.greater if settings.alternative == "greater" else np.less
            tied = np.isclose(batch, observed, rtol=MIN_TOLERANCE, atol=0)
            n_extreme += int((beyond(batch, observed) | tied).sum())
            if n_extreme >= settings.stop_after:
                break
    ranked = finish(np.concatenate(scores))
    side = sides(ranked.values[0], ranked.values[1:])
    if settings.stop_after is not None and (
        stop := stopping_point(side, settings.alternative, settings.stop_after)
    ):
        return Outcome.of(
            Ranked(ranked.values[: stop + 1]), settings.stop_after / stop, True
        )
    if settings.n_early:
        pvalue = two_stage_pvalue(int((side >= 0).sum()), len(side), settings.n_early)
    else:
        pvalue = monte_carlo_pvalue(
            side, settings.alternative, settings.ties, stream(settings.seed, TIES)
        )
    return Outcome.of(ranked, pvalue, False)
