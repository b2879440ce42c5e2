"""Measured pairs: their intervals and p-values, in each group and pooled."""

from typing import NamedTuple

import numpy as np
from scipy import special

from .._support.types import Floats, Integers


class Pooled(NamedTuple):
    """What all the groups say of each pair. If none measures it, it has NaN and p = 1.

    ``pvalues`` test that it is 0 in all groups, and ``of_difference`` that it is the
    same in all, by Cochran's (1954) Q. ``errors`` are the standard errors of Fisher's
    z.
    """

    correlations: Floats
    low: Floats
    high: Floats
    pvalues: Floats
    smallest: Floats
    largest: Floats
    of_difference: Floats
    errors: Floats


class Pairs(NamedTuple):
    """Some pairs, in arrays whose first axis is the group."""

    # The correlation in the rows that were tested, and with the steps' bias taken out.
    tested: Floats
    restored: Floats
    # It is 0 where the pair cannot be measured.
    dof: Integers
    # The variance over that on independent Gaussian rows.
    inflation: Floats
    # Values that were imputed without a pair show only a share of a weak correlation:
    # this share in ``tested``, and the one that remains in ``restored``.
    attenuation: Floats
    remaining: Floats
    # What the variance is divided by, to be that of the disattenuated correlation.
    information: Floats

    @property
    def z(self) -> Floats:
        """Fisher's z, disattenuated and on the user's scale."""
        return np.arctanh(self.restored) / self.remaining

    @property
    def variances(self) -> Floats:
        """Those of z."""
        gaussian = special.polygamma(1, np.maximum(self.dof, 1) / 2) / 2
        return gaussian * self.inflation / self.information

    def margin(self, tail: float) -> Floats:
        """Return the error of z that is exceeded with this chance, on one side.

        It is nearly the same at any correlation, so the exact one at zero serves.
        """
        dof = np.maximum(self.dof, 1)
        levels, level_of = np.unique(dof, return_inverse=True)
        t = -special.stdtrit(levels, tail)[level_of].reshape(dof.shape)
        return np.arcsinh(t * np.sqrt(self.inflation / dof)) / np.sqrt(self.information)

    def cochrans_q(self, z: Floats) -> Floats:
        """It is chi-squared only around the groups' inverse-variance mean."""
        inverses = (self.dof > 0) / self.variances
        best = np.average(z, 0, inverses + 1e-300)
        return np.sum(inverses * (z - best) ** 2, axis=0)

    def pooled(self, confidence: float = 0.95) -> Pooled:
        measured, dof, z = self.dof > 0, np.maximum(self.dof, 1), self.z
        precision = self.dof * self.information
        weights = precision / np.maximum(precision.sum(axis=0), 1e-300)
        t = np.abs(self.tested) * np.sqrt(dof / (1 - self.tested**2) / self.inflation)
        pvalues, n_others = 2 * special.stdtr(dof, -t), measured.sum(axis=0) - 1
        by_group = np.where(measured, np.tanh(z), np.nan)
        if len(z) > 1:
            # Each z is too large by about ρ / (2 dof), which no mean averages out.
            z = z - np.nan_to_num(by_group) / (2 * dof)
            scores = -special.ndtri(np.maximum(pvalues, 1e-300) / 2) * measured
            scores = pooled_score(np.sign(self.tested) * scores, weights)
            pvalues = special.chdtrc(1, scores)[None]
        centre = (weights * z).sum(axis=0)
        margin = np.linalg.norm(weights * self.margin((1 - confidence) / 2), axis=0)
        margin = np.where(n_others < 0, np.inf, margin)
        variances, Q = self.variances, self.cochrans_q(z)
        return Pooled(
            np.where(n_others < 0, np.nan, np.tanh(centre)),
            np.tanh(centre - margin),
            np.tanh(centre + margin),
            np.where(n_others < 0, 1.0, pvalues[0]),
            np.fmin.reduce(by_group),
            np.fmax.reduce(by_group),
            np.where(n_others > 0, special.chdtrc(np.maximum(n_others, 1), Q), 1.0),
            np.where(n_others < 0, np.inf, (weights**2 * variances).sum(axis=0) ** 0.5),
        )


def pooled_score(scores: Floats, weights: Floats) -> Floats:
    """Combine two independent tests: of the groups' common score and their spread.

    The groups' scores are normal, and the result is the square of such a score.
    """
    common = (np.sqrt(weights) * scores).sum(axis=0) ** 2
    n_others, total = np.count_nonzero(weights, axis=0) - 1, (scores**2).sum(axis=0)
    of_rest = special.chdtrc(np.maximum(n_others, 1), np.maximum(total - common, 0))
    least = np.minimum(special.chdtrc(1, common), of_rest)
    # Beyond the smallest p-values, the sum of the squares still gives an order.
    combined = np.where(
        least > 1e-300, special.ndtri(least * (1 - least / 2)) ** 2, total
    )
    return np.where(n_others > 0, combined, common)
