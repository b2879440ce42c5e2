"""Confidence intervals for the nodes' strength, expected influence and predictability.

They rest on the unpenalised partial correlations given all other columns, with their
standard errors. A lasso's weights are biased by an amount that no one knows.
"""

from typing import Any

import numpy as np
from scipy import special

from .._engine.regressions import invert
from .._preparation.imputation.model import PRIOR_ROWS_PER_COLUMN
from .._support.roots import unit_root
from .._support.types import Floats, Integers

# The mean of |t| for a normal score t, over that of exp(-t² / 2).
_BUMP = np.sqrt(2 / np.pi) / np.sqrt(0.5)
# Noisy correlations need not be those of any matrix. A sum keeps at least this share of
# the variance that it would have if its terms were independent.
_MIN_VARIANCE = 0.02


def limits_of(
    r: Floats,
    errors: Floats,
    correlations: Floats,
    dof: Integers,
    strength: Floats,
    confidence: float,
    is_imputed: bool,
) -> dict[str, Floats]:
    """Return each measure's two limits, and the predictability itself as ``share``.

    Both ``r`` and ``errors`` have a zero diagonal. The errors are those of Fisher's z.
    No node ranks surely above one whose printed ``strength`` is higher.
    """
    tail = (1 - confidence) / 2
    shares = _predictability(correlations, dof, errors, tail, is_imputed)
    critical = -special.ndtri(tail)
    margin = critical * _error_of_sums(r, errors, 1.0)
    influence = r.sum(axis=1) + np.array([-margin, margin])

    # :eq:`strength-limits` takes two estimates, one biased downward and one upward.
    se = errors * (1 - r**2)
    t, most = r / np.maximum(se, 1e-100), np.abs(r).sum(axis=1)
    least = most - _BUMP * np.sum(se * np.exp(-(t**2) / 2), axis=1)
    error = _error_of_sums(r, errors, special.erf(t / np.sqrt(2)))
    low = least - critical * error
    # If the bias has a wide range, both limits cannot be tight at once (Imbens and
    # Manski, 2004).
    spent = special.ndtr((low - most) / error)
    high = most - special.ndtri(2 * tail - spent) * error
    # No sum exceeds that of the absolute values, and it is far better known.
    low = np.max([low, influence[0], -influence[1]], axis=0)

    # A node ranks below those that are significantly stronger, and the strongest has 1.
    # Most of the bias is common to all nodes, and so cancels in a difference.
    middle = (least + most) / 2
    is_above = (middle[:, None] - middle) / np.hypot(error[:, None], error) > critical
    is_above &= strength[:, None] > strength
    # An imputation's ridge weakens all slopes, the more so the less the rows say about
    # the imputed values. The upper limits allow for that: :eq:`ridge-pull`.
    pull = (is_imputed * PRIOR_ROWS_PER_COLUMN) * np.maximum(
        np.square(errors).sum(axis=1) - (len(r) - 1) / dof.sum(), 0
    )
    return {
        "strength": np.array([low.clip(0), high * (1 + pull)]),
        "expected_influence": influence,
        "predictability": np.array([shares[1], np.minimum(shares[2] + pull, 1)]),
        "rank": np.array([1 + is_above.sum(axis=0), len(r) - is_above.sum(axis=1)]),
        "share": shares[0],
    }


def _error_of_sums(r: Floats, errors: Floats, signs: Floats | float) -> Floats:
    """Return the standard error of each row's sum, by :eq:`row-covariance`.

    A sign between -1 and 1 is in doubt. Its term then varies as much as any, but less
    in step with the others.
    """
    a, P = signs * errors, np.eye(len(r)) - r
    u, ax = r**2, a * r
    aP = a @ P
    of_sum = np.sum(a * aP * (1 - 2 * u), axis=1)
    totals = ax.sum(axis=1)
    of_sum -= (totals**2 - 2 * totals * np.sum(ax * u, axis=1)) / 2
    of_sum += np.sum(ax * (ax @ P**2), axis=1) / 2
    alone = np.square(errors * (1 - u))
    variance = of_sum + np.sum((1 - np.square(signs)) * alone, axis=1)
    return np.sqrt(np.maximum(variance, _MIN_VARIANCE * alone.sum(axis=1)))


def _predictability(
    correlations: Floats, dof: Integers, errors: Floats, tail: float, is_imputed: bool
) -> Floats:
    """Return the groups' mean R² of each column on all others, and its two limits.

    By :eq:`share-limits`, a regression leaves a share ``unexplained`` of what is worth
    n rows. The variances of its slopes' partial correlations add up to ``overfit``.
    """
    size = len(errors)
    left = np.array([1 / invert(own).diagonal() for own in correlations])
    inflation = (
        np.square(errors).sum(axis=1) / (size - 1) * np.maximum(dof - 1, 1).sum()
    )
    unexplained, n_slopes = np.average(left, 0, dof), len(dof) * (size - 1)
    # Each group has a fit of its own.
    overfit = (size - 1) * inflation * left.sum(axis=0) / dof.sum() / unexplained
    n = (dof.sum() + n_slopes) / inflation
    # An inflation errs on the safe side, and an imputation's ridge takes back any part
    # of the overfit. So the estimate lies between the most and the least that it can
    # be, and each limit assumes the worst.
    least = (not is_imputed) * overfit / np.maximum(inflation, 1)
    biases = np.array([[0.5, 0.5], [1, 0], [0, 1]]) @ np.log1p([overfit, least])
    centre = np.log(np.maximum(unexplained, 1e-300)) + biases
    by_chance = 2 * overfit**2 / (1 + overfit) / n_slopes
    sides = special.ndtri(tail) * np.array([[0], [-1], [1]])

    def is_below(shares: Floats) -> Any:
        """Each limit is found with the variance that it would have."""
        return np.log1p(-shares) > centre + sides * np.sqrt(by_chance + 4 * shares / n)

    return unit_root(is_below, (3, size))
