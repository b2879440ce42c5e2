"""The F test of a group's residual against that of y, which needs no copies.

Given its controls, the residual of a null group is uniform on its sphere, and that of y
is fixed. This is the distilled conditional randomisation test of Liu, Katsevich, Janson
and Ramdas (2022), in its closed form.
"""

from collections.abc import Sequence

import numpy as np
from scipy import linalg, special

from .._preparation.spans import Span
from .._support.types import Floats, Integers, Places

# A row that its controls fit more closely than this has no residual to speak of.
_MIN_FREE = 1e-6


class Distilled:
    """The default test. It uses all the rows, and no random numbers."""

    tested: Places = slice(None)
    prefers = "threads"
    n_splits = 0

    def measure(
        self,
        group: Integers,
        given: Span,
        of_group: Floats,
        of_y: Floats,
        number: int,
        design_effect: float,
    ) -> tuple[float, ...]:
        """Return an F statistic with its two degrees of freedom, and its allowances.

        Those are the factor by which its variance is off, that factor's noise, and the
        numerator's degrees of freedom where a few rows carry the statistic.
        """
        # The HC2 sandwich variance of the score over its plain one, by
        # :eq:`score-inflation`. With several columns it is the mean of these ratios.
        weights = np.mean(of_group**2, axis=1)
        spreads = given.dof * np.mean(of_y**2, axis=1)
        spreads /= np.maximum(1 - given.leverage, _MIN_FREE)
        noise = float(weights @ weights * spreads.var())
        F, plain, dof = _rao_f(of_group, of_y, given.dof)
        f_test = F / design_effect, plain, dof / design_effect
        return *f_test, float(weights @ spreads), noise, _effective_dof(of_group, of_y)

    def finish(self, measured: Sequence[tuple[float, ...]]) -> tuple[Floats, Floats]:
        statistics, plain, dof, inflations, noises, effective = np.array(measured).T
        # Both allowances can only raise a p-value, so an exact one stays valid.
        scores = statistics / np.maximum(_shrunk(inflations, noises), 1)
        return scores, special.fdtrc([plain, effective], dof, scores).max(axis=0)


def _effective_dof(first: Floats, second: Floats) -> float:
    """Match the variance that the squared score has when the rows are permuted.

    With a rare feature and a rare class, one shared row would otherwise be significant.
    The excess is the product of the two sides' excess kurtoses (Mardia, 1970), over n.
    """
    n_rows, count, excess = len(first), first.shape[1] * second.shape[1], 1.0
    for side in first, second:
        squares, width = np.einsum("ij,ij->i", side, side), side.shape[1]
        excess *= max(n_rows * float(squares @ squares) - width * (width + 2), 0.0)
    return 2 * count**2 / (2 * count + excess / n_rows)


def _rao_f(first: Floats, second: Floats, dof: int) -> tuple[float, float, float]:
    """Return Rao's (1951) F for Wilks's lambda, exact if a side has under 3 columns."""
    g, q = first.shape[1], second.shape[1]
    cosines = linalg.svdvals(first.T @ second, check_finite=False)
    log_wilks = np.log(np.maximum(1 - cosines**2, np.finfo(np.float64).eps)).sum()
    t = np.sqrt((g**2 * q**2 - 4) / (g**2 + q**2 - 5)) if g**2 + q**2 > 5 else 1.0
    denominator = t * (dof - (g + q + 1) / 2) - g * q / 2 + 1
    return np.expm1(-log_wilks / t) * denominator / (g * q), g * q, denominator


def _shrunk(values: Floats, noises: Floats) -> Floats:
    """Shrink each value toward their mean, by empirical Bayes (Morris, 1983)."""
    spread = max(float(values.var() - noises.mean()), 0.0)
    weights = spread / np.maximum(spread + noises, 1e-300)
    return values.mean() + weights * (values - values.mean())
