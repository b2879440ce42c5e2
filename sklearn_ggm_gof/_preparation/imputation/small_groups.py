"""Test one imputation where small groups would add up the bias of the mean of many.

The mean table's rows are taken as independent. Ranks tie them together, and in the same
way in columns that are strongly correlated. That error is of the order 1 / m in a group
of m rows, and a single imputation does not have it.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._input.rows import Rows
from ..._support.messages import warn
from ..._support.types import Floats, Mask
from ...exceptions import AssumptionWarning
from .conditional_mean import MeanTable
from .result import Imputation
from .tables import Imputed

# The :eq:`group-bias` at which a true graph is rejected about 8% of the time.
# ``python -m benchmarks.imputation small_groups`` has cells on both sides of it.
_MAX_GROUP_BIAS = 2.0
# The sweeps between two replicates, as a share of the chain that was averaged.
_SPACING = 0.25


@dataclass(frozen=True)
class SingleImputation(Imputation):
    """The rows are one imputation, noise and all."""

    kind = "one imputation"

    def of_non_edges(self, observed: Floats, product: Floats) -> tuple[Any, Floats]:
        return 1.0, observed

    def information(self, attenuation: Floats, remaining: Any) -> Floats:
        return attenuation * remaining

    def how_often(self) -> str:
        return ", once, since such small groups would bias the mean of many imputations"


class ImputedOnce(Imputed):
    """Its ``mean`` is one imputation, and its replicates are further ones."""

    def __init__(self, rows: Rows, claims: Mask, seed: int) -> None:
        super().__init__(rows, claims, seed, np.inf)

    def _new_step(self, observed: Floats, loadings: Any, noise: Floats) -> Imputation:
        return SingleImputation(self._rows.groups, observed)

    def _mapped(self, tables: list[MeanTable], number: int) -> Rows:
        for _ in range(int(_SPACING * self._averages.n_imputations) if number else 0):
            self._averages.sampler.sweep(is_measured=False)
        return next(self.draws())


def group_bias(rows: Rows) -> float:
    """Return :eq:`group-bias`, which is 0 without groups or without ranks."""
    if (count := len(rows.groups)) == 1 or not rows.steps.latent.is_ordinal:
        return 0.0
    others = np.abs(rows.scatter.correlation - np.eye(rows.size))
    shared = float(np.median(others.max(axis=0))) ** 2
    return rows.size * shared / max(1 - shared, 1e-6) * count**1.5 / len(rows.places)


def impute_for_test(rows: Rows, claims: Mask, seed: int) -> Imputed:
    if group_bias(rows) > _MAX_GROUP_BIAS:
        if not rows.steps.latent.n_factors:
            return ImputedOnce(rows, claims, seed)
        warn(
            "The groups are small, and their ranked columns are strongly correlated. "
            "With n_factors that can get a true graph rejected. If the groups differ "
            "only in their means, pass their labels as confounds in place of groups.",
            AssumptionWarning,
        )
    imputed = Imputed(rows, claims, seed)
    imputed.warn_if_unsettled()
    return imputed
