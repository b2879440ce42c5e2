"""Find dichotomies whose rarer values are too few for a test of their pair."""

import numpy as np

from .._input.origin import Finding
from .._input.table import Table
from .._support.types import Floats

CHECK = "rare values"
# Two independent rare events coincide a Poisson number of times, whose skewness is one
# over the root of its mean. This is that of the customary five expected cases.
_MAX_SKEWNESS = 5**-0.5


def rare_values(table: Table) -> Finding:
    """Name all such columns but the one that may stay, the rarest first.

    The score of a pair has the skewness γ₁ γ₂ / √n. A rare column does no harm beside
    measurements, or beside a balanced dichotomy.
    """
    skewness = _skewness(table)
    order = np.argsort(-skewness, kind="stable")[: np.count_nonzero(skewness)]
    of_pairs = skewness[order[:-1]] * skewness[order[1:]] / len(table.values) ** 0.5
    worst = tuple(order[:-1][of_pairs > _MAX_SKEWNESS].tolist())
    return Finding(CHECK, float(of_pairs.max(initial=0)), bool(worst), worst)


def _skewness(table: Table) -> Floats:
    """Return that of each dichotomy, in size, and 0 for the other columns.

    Items need no such check, as a copula imputes what is behind them.
    """
    skewness = np.zeros(table.size)
    for j in (*table.kinds.dichotomies, *table.kinds.two_valued):
        column = table.values[:, j]
        low, high = (np.sum(column == end[j]) for end in (table.low, table.high))
        skewness[j] = abs(low - high) / np.sqrt(1.0 * low * high)
    return skewness
