"""Test whether the samples have the same global strength."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import special

from .._engine.pvalues import Ranked, benjamini_hochberg
from .._engine.workspace import Batch
from .._inference.global_test import Settings, rank
from .._inference.search import DEFAULT_FDR
from .._support.threads import one_blas_thread
from .._support.types import Floats
from .influence import Influence, adder
from .permutations import Permutations
from .scores import PairScores, Scores


@dataclass(frozen=True)
class GlobalStrength:
    """A sample's strength is the sum of its partial correlations, times the ``signs``.

    Those come from the pooled rows. The sample's own signs would make its noise count,
    and so the smaller sample the stronger one.
    """

    signs: Floats
    pvalue: float

    @classmethod
    @one_blas_thread()
    def tested(
        cls, design: Permutations, scores: Scores, settings: Settings
    ) -> "GlobalStrength":
        if not (signs := _signs(scores)).any():
            return cls(signs, 1.0)
        by_unit = _of_units(scores.influence, signs)
        means = np.bincount(design.strata, by_unit)[design.strata] / design.sizes
        scorer = partial(_welch, scores.partial, by_unit, by_unit - means)
        alone = replace(settings, is_auto=False, n_jobs=None, verbose=False)
        return cls(signs, rank(design, scorer, Ranked, alone).pvalue)


def _signs(scores: Scores) -> Floats:
    """Keep the pooled rows' significant pairs. Any others would add mostly noise."""
    influence = scores.influence
    # A regression on many columns leaves residuals that are too small.
    share_left = 1 - influence.is_edge.sum(axis=1).mean() / len(influence.rows)
    sizes = np.abs(scores.all_pooled) * max(share_left, 0) ** 0.5
    count = np.sum(benjamini_hochberg(2 * special.ndtr(-sizes)) <= DEFAULT_FDR)
    counted = np.argsort(-sizes, kind="stable")[: min(count, scores.n_counted)]
    signs = np.zeros(len(sizes))
    signs[counted] = np.sign(scores.all_pooled[counted])
    return signs


def _of_units(influence: Influence, signs: Floats) -> Floats:
    """Return each unit's influence on that sum, by :eq:`influence`."""
    weights = np.zeros(influence.r.shape)
    weights[np.triu_indices(len(weights), 1)] = signs
    weights = (weights + weights.T) * np.where(influence.is_edge, -1, 1)
    weights -= np.diag(np.sum(weights * influence.r, axis=1))
    by_row = np.sum(influence.residuals @ weights * influence.residuals, axis=1) / 2
    return adder(influence.owners) @ by_row


def _welch(own: PairScores, by_unit: Floats, centred: Floats, batch: Batch) -> Floats:
    """Sum the samples' squared scores, each with its own variance."""
    labels = batch.states[0][: batch.n_sets]
    squares = centred**2 * (own.inflation if batch.is_data else 1.0)
    total = np.zeros(len(labels))
    for g in own.samples:
        contrast = (labels == g) - own.chances[:, g]
        contrast -= (contrast @ own.shares)[:, None]
        total += (contrast @ by_unit) ** 2 / (contrast**2 @ squares + 1e-300)
    return total
