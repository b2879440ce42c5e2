"""Test whether the samples have the same global strength."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special
from scipy.spatial import distance

from .._engine.pvalues import Ranked, benjamini_hochberg
from .._engine.workspace import Batch
from .._inference.global_test import Settings, rank
from .._inference.search import DEFAULT_FDR
from .._support.threads import one_blas_thread
from .._support.types import Floats
from .influence import adder
from .permutations import Permutations
from .scores import Scores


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
        # A regression on many columns leaves residuals that are too small.
        influence = scores.influence
        share_left = 1 - influence.is_edge.sum(axis=1).mean() / len(influence.rows)
        sizes = np.abs(scores.pooled) * max(share_left, 0) ** 0.5
        # Keep the pooled rows' significant pairs. Any others would add mostly noise.
        count = np.sum(benjamini_hochberg(2 * special.ndtr(-sizes)) <= DEFAULT_FDR)
        counted = np.argsort(-sizes, kind="stable")[: min(count, scores.n_counted)]
        signs = np.zeros(len(sizes))
        signs[counted] = np.sign(scores.pooled[counted])
        if not signs.any():
            return cls(signs, 1.0)
        # Each unit's influence on the strength, by :eq:`influence`.
        weights = distance.squareform(signs) * np.where(influence.is_edge, -1, 1)
        weights -= np.diag(np.sum(weights * influence.r, axis=1))
        by_row = np.sum(influence.residuals @ weights * influence.residuals, axis=1) / 2
        by_unit = adder(influence.owners) @ by_row
        means = np.bincount(design.strata, by_unit)[design.strata] / design.sizes

        def welch(batch: Batch) -> Floats:
            """Sum the samples' squared scores, each with its own variance."""
            labels, pairs = batch.states[0][: batch.n_sets], scores.partial
            squares = (by_unit - means) ** 2 * (pairs.inflation if batch.is_data else 1)
            total = np.zeros(len(labels))
            for g in pairs.samples:
                contrast = (labels == g) - pairs.chances[:, g]
                contrast -= (contrast @ pairs.shares)[:, None]
                total += (contrast @ by_unit) ** 2 / (contrast**2 @ squares + 1e-300)
            return total

        alone = replace(settings, is_auto=False, n_jobs=None, verbose=False)
        return cls(signs, rank(design, welch, Ranked, alone).pvalue)
