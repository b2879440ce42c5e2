"""Find dichotomies whose rarer values are too few for a test of their pair."""

import numpy as np

from .finding import Finding
from .sample import Sample

# Two independent rare events coincide a Poisson number of times, whose skewness is one
# over the root of its mean. This is that of the customary five expected cases.
_MAX_SKEWNESS = 5**-0.5


def rare_values(rows: Sample) -> Finding | None:
    """Name all such columns but the one that may stay, the rarest first.

    The score of a pair has the skewness γ₁ γ₂ / √n. A rare column does no harm beside
    measurements, or beside a balanced dichotomy.
    """
    # Items need no such check, as a copula imputes what is behind them. Nor do the
    # estimators that take dummies, whose tests allow for rare values.
    table, skewness = rows.table, np.zeros(rows.size)
    for j in () if rows.variables else (*table.dichotomies, *rows.two_valued):
        low, high = (
            np.sum(table.values[:, j] == end[j]) for end in (table.low, table.high)
        )
        skewness[j] = abs(low - high) / np.sqrt(max(1.0 * low * high, 1))
    order = np.argsort(-skewness, kind="stable")[: np.count_nonzero(skewness)]
    of_pairs = skewness[order[:-1]] * skewness[order[1:]] / len(table.values) ** 0.5
    worst = tuple(order[:-1][of_pairs > _MAX_SKEWNESS].tolist())
    return Finding("rare values", float(of_pairs.max()), True, worst) if worst else None
