"""A sequential Monte Carlo test, whose p-value is valid at every level.

The data and its copies are cut into blocks of each stage's size. Every data set gets
the p-value that it would have got in the data's place, and a stage ranks only those
that no earlier stage has settled. So at most a share u of any block has p ≤ u. That
holds also for a statistic whose values depend on the whole block.
"""

from collections.abc import Callable

import numpy as np
from scipy import special

from .._support.types import Floats, Integers
from .pvalues import Ranked, rank_pvalues

# The number of data sets at each stage. Each divides the next.
STAGES = (25, 100, 500, 1000)
# A stage ends the test if a p-value at the level would give its rank at most so often.
_STOPPING_RISK = 0.01
_REJECTED, OPEN, _PASSED = -1, 0, 1


def sequential_pvalues(
    scores: Floats,
    tiebreaks: Floats,
    finish: Callable[[Floats], Ranked],
    level: float,
    alternative: str,
) -> tuple[Floats, Integers]:
    """Return the p-value and the state of each data set of a block, after its stage.

    ``tiebreaks`` has a number in [0, 1) for each data set, and may have more.
    """
    size = len(scores)
    pvalues, states = np.ones(size), np.full(size, OPEN)
    if stage := STAGES.index(size):
        for k in range(0, size, step := STAGES[stage - 1]):
            part = slice(k, k + step)
            pvalues[part], states[part] = sequential_pvalues(
                scores[part], tiebreaks[part], finish, level, alternative
            )

    # A data set's place counts those that are at least as extreme.
    values, _, sharpened = finish(scores)
    if sharpened is not None and size < STAGES[-1]:
        values = sharpened
    signs = {"greater": [1], "less": [-1], "two-sided": [1, -1]}[alternative]
    shares = np.min([rank_pvalues(sign * values) for sign in signs], axis=0)
    is_open = states == OPEN
    places = (np.rint(shares * size) + tiebreaks[:size])[is_open]

    counts = np.searchsorted(np.sort(places), places, "right")
    counts += np.sum(states == _REJECTED)
    pvalues[is_open] = counts / size
    few = special.bdtr(counts - 1, size - 1, level) <= _STOPPING_RISK
    many = special.bdtrc(counts - 2, size - 1, level) <= _STOPPING_RISK
    states[is_open] = np.select([few, many], [_REJECTED, _PASSED], OPEN)
    return pvalues, states
