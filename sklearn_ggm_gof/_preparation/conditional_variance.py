"""Studentise terms that a lasso's selection event constrains.

Merely to divide such a term would put the data where no copy goes.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy import special, stats

from .._engine.chains import Chain
from .._engine.forms import Problem
from .._engine.loop import PILOT, stream
from .._engine.terms import f_tiles
from .._engine.workspace import Workspace
from .._support.types import Floats, Mask
from .sandwich import VANISHING, Sandwich

# The exponent in :eq:`free-excess`. It has no derivation, and is set by
# ``python -m benchmarks.real_tables real_learned``.
_EXCESS_EXPONENT = 2
# A score is pinned if its mean in the copies is so many standard deviations from 0. Set
# by judgement (``benchmarks.constants``).
_PINNED = 2
# A normal that is truncated more narrowly keeps under 1e-4 of its variance.
_MIN_HALF_WIDTH = 0.01
# Up to so many columns, a tight event gets so many sweeps and batches of pilot copies.
# They only steady the p-value, which ``python -m benchmarks.seeds real_seeds`` shows.
_FEW_COLUMNS, _TIGHT_SWEEPS, _N_PILOT_BATCHES = 50, 5, 8


def conditional_inflation(sandwich: Sandwich, problem: Problem, n_rows: int) -> Floats:
    """Return what one group's terms are divided by, within the selection event.

    The group's copies have ``n_rows``.
    """
    event, scatter = problem.event, problem.scatter
    assert event is not None
    inflation = sandwich.inflation.copy()
    slack = event.slack(scatter.correlation) * scatter.n_rows / sandwich.n_rows
    excess = math.prod(_free_excess(*own, sandwich.non_edges) for own in sandwich.sums)
    # This is s of :eq:`free-excess`: what the event takes of a typical variance.
    half_width = max(_half_width(problem), _MIN_HALF_WIDTH)
    share = 1 - stats.truncnorm.var(-half_width, half_width)
    excess = max(excess, 1.0) ** (_EXCESS_EXPONENT * share)
    for i, given in sandwich.givens.items():
        units = given.score_units(i, n_rows - len(given.regressors) - 1)
        scores = given.covariances(i) * units
        own = _truncated(inflation[i], scores, scores + slack[:, i] * units)
        inflation[i] = np.where(np.isfinite(slack[0, i]), excess * own, inflation[i])
    return inflation


def caps_for_pinned_terms(problem: Problem, seed: int) -> Iterator[Floats]:
    """Yield each group's largest divisors that leave a term among its copies' terms.

    A pair's own constraints may be wide, while those of nearly collinear pairs pin it
    far from 0. Dividing that term would put the data below all its copies.
    """
    chain, workspace, rng = (
        Chain(problem, n_sweeps_for(problem, 1)),
        Workspace(),
        stream(seed, PILOT),
    )
    parent, found = chain.parent(rng, workspace), []
    for _ in range(_N_PILOT_BATCHES if is_tight(problem) else 1):
        copies = zip(problem.by_group, chain.copies(parent, rng, workspace))
        each = (next(f_tiles(*own, workspace, whole=True))[1] for own in copies)
        found.append([np.sign(terms) * np.sqrt(np.abs(terms)) for terms in each])
    states = chain.observed(Workspace()).states
    for group, data, *batches in zip(problem.by_group, states, *found):
        observed = np.abs(next(f_tiles(group, data, workspace, whole=True))[1][..., 0])
        scores = np.concatenate(batches, axis=2)
        pinned = scores.mean(axis=2) ** 2
        ratios = np.maximum(observed / np.maximum(pinned, VANISHING), 1)
        yield np.where(pinned > _PINNED**2 * scores.var(axis=2), ratios, np.inf)


def _half_width(problem: Problem) -> float:
    """Return the median half-width of the constraints, in standard errors."""
    event = problem.event
    if event is None or not np.isfinite(event.upper).any():
        return np.inf
    return float(np.median(event.reach(problem.scatter.dof)[np.isfinite(event.upper)]))


def is_tight(problem: Problem) -> bool:
    """Say whether few columns have constraints within a standard error of the data.

    A p-value then rests on small differences, and more care for them costs little.
    """
    return problem.graph.size <= _FEW_COLUMNS and _half_width(problem) < 1


def n_sweeps_for(problem: Problem, asked: int) -> int:
    """Return enough sweeps for the copies to forget their parent."""
    return max(asked, _TIGHT_SWEEPS) if is_tight(problem) else asked


def _truncated(inflation: Floats, scores: Floats, limits: Floats) -> Floats:
    """Return the divisors that map scores by :eq:`truncated-quantile`.

    Each keeps its quantile between its ``limits``, and so stays within them.
    """
    # Only the lower tail keeps its digits, so positive scores are mirrored.
    points = np.vstack([scores, limits]) * np.where(scores > 0, -1, 1)
    here, first, second = special.ndtr(points / np.sqrt(inflation))
    _, start, end = special.ndtr(points)
    with np.errstate(all="ignore"):
        moved = special.ndtri(start + (here - first) / (second - first) * (end - start))
        ratios = (scores / moved) ** 2
    is_usable = np.isfinite(ratios) & (ratios > 0)
    return np.where(is_usable, ratios, np.maximum(inflation, 1))


def _free_excess(ratios: Floats, squares: Floats, non_edges: Mask) -> float:
    """Return V of :eq:`free-excess`: how much more the terms' free part varies.

    The event constrains correlations, and so mostly the directions in which the columns
    vary together. What it leaves free is close to the product of the two ends' own
    residuals, into which scaling the rows moves variance.
    """
    pairs = non_edges & np.isfinite(ratios + ratios.T)
    total = ratios[pairs].sum() / squares.shape[1]
    return (squares @ squares.T)[pairs].sum() / total if total > 0 else 1.0
