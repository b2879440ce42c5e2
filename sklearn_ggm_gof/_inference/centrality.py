"""Confidence intervals for the nodes' strength, expected influence and predictability.

They rest on the unpenalised partial correlations given all other columns, with their
standard errors. A lasso's weights are biased by an amount that no one knows.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from .._engine.regressions import invert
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
    confidence: float,
    is_imputed: bool,
) -> dict[str, Floats]:
    """Return each measure's two limits, and the predictability itself as ``share``."""
    strength, sums = Strengths.of(r, errors), influence_limits(r, errors, confidence)
    shares = predictability(correlations, dof, errors, confidence, is_imputed)
    return {
        "strength": strength.limits(sums, confidence),
        "expected_influence": sums,
        "predictability": shares[1:],
        "rank": np.array(strength.rank_ranges(confidence)),
        "share": shares[0],
    }


def influence_limits(r: Floats, errors: Floats, confidence: float) -> Floats:
    """Both matrices have a zero diagonal, and ``errors`` are those of Fisher's z."""
    margin = -special.ndtri((1 - confidence) / 2) * _error_of_sums(r, errors, 1.0)
    return r.sum(axis=1) + np.array([-margin, margin])


class Strengths(NamedTuple):
    """Two estimates, one biased downward and one upward, and their error."""

    least: Floats
    most: Floats
    error: Floats

    @classmethod
    def of(cls, r: Floats, errors: Floats) -> "Strengths":
        """Bound the bias of the absolute values, by :eq:`strength-limits`."""
        se = errors * (1 - r**2)
        t, most = r / np.maximum(se, 1e-100), np.abs(r).sum(axis=1)
        least = most - _BUMP * np.sum(se * np.exp(-(t**2) / 2), axis=1)
        return cls(least, most, _error_of_sums(r, errors, special.erf(t / np.sqrt(2))))

    def limits(self, of_influence: Floats, confidence: float) -> Floats:
        tail = (1 - confidence) / 2
        low = self.least + special.ndtri(tail) * self.error
        # If the bias has a wide range, both limits cannot be tight at once (Imbens and
        # Manski, 2004).
        spent = special.ndtr((low - self.most) / self.error)
        high = self.most - special.ndtri(2 * tail - spent) * self.error
        # No sum exceeds that of the absolute values, and it is far better known.
        low = np.max([low, of_influence[0], -of_influence[1]], axis=0)
        return np.array([low.clip(0), high])

    def rank_ranges(self, confidence: float) -> tuple[Integers, Integers]:
        """Count the nodes that are significantly higher and lower. The highest has 1.

        Most of the bias is common to all nodes, and so cancels in a difference.
        """
        middle = (self.least + self.most) / 2
        scores = (middle[:, None] - middle) / np.hypot(self.error[:, None], self.error)
        is_above = scores > -special.ndtri((1 - confidence) / 2)
        return 1 + is_above.sum(axis=0), len(middle) - is_above.sum(axis=1)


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


def predictability(
    correlations: Floats,
    dof: Integers,
    errors: Floats,
    confidence: float,
    is_imputed: bool,
) -> Floats:
    """Return the groups' mean R² of each column on all others, and its two limits."""
    size = len(errors)
    left = np.array([1 / invert(own).diagonal() for own in correlations])
    inflation = (
        np.square(errors).sum(axis=1) / (size - 1) * np.maximum(dof - 1, 1).sum()
    )
    unexplained, n_slopes = np.average(left, 0, dof), len(dof) * (size - 1)
    # Each group has a fit of its own.
    overfit = (size - 1) * inflation * left.sum(axis=0) / dof.sum() / unexplained
    worth = (dof.sum() + n_slopes) / inflation
    if not is_imputed:
        return _share_limits(unexplained, overfit, n_slopes, worth, confidence)
    # The imputation's ridge takes back anything from none of the overfit to all of it.
    half, whole, none = (
        _share_limits(
            unexplained / (1 + overfit) ** k, overfit, n_slopes, worth, confidence
        )
        for k in (0.5, 0, 1)
    )
    return np.array([half[0], whole[1], none[2]])


def _share_limits(
    unexplained: Floats,
    overfit: Floats,
    n_slopes: int,
    n: Floats,
    confidence: float,
) -> Floats:
    """Return an R² without its bias, and its two limits, by :eq:`share-limits`.

    A regression on so many slopes leaves a share ``unexplained`` of what is worth n
    rows. The variances of their partial correlations add up to ``overfit``.
    """
    centre = np.log(np.maximum(unexplained, 1e-300) * (1 + overfit))
    by_chance = 2 * overfit**2 / (1 + overfit) / n_slopes
    sides = special.ndtri((1 - confidence) / 2) * np.array([0, -1, 1])[:, None]

    def is_below(shares: Floats) -> Any:
        """Each limit is found with the variance that it would have."""
        return np.log1p(-shares) > centre + sides * np.sqrt(by_chance + 4 * shares / n)

    return unit_root(is_below, (3, len(centre)))
