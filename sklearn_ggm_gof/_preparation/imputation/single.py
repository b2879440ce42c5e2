"""Test one imputation where the rows are too few for the mean of many."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._engine.forms import Graph
from ..._input.rows import Rows
from ..._support.messages import warn
from ..._support.types import Floats, Mask
from ...exceptions import AssumptionWarning
from .conditional_mean import MeanTable
from .result import Imputation, imputation_in
from .separation import nodes_resting_on, separated_columns
from .tables import Imputed

# The :eq:`group-bias` at which a true graph is rejected about 8% of the time.
# ``python -m benchmarks.imputation small_groups`` has cells on both sides of it.
_MAX_GROUP_BIAS = 2.0
# An error of the scores beyond this gets a warning, and no result changes. It alone
# moves the normal score of the p-value by a third.
_UNSETTLED = 0.25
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
        return ", once, since the rows are too few for the mean of many imputations"


class ImputedForTest(Imputed):
    """Notes the ``separated`` columns, whose terms need not settle."""

    def __init__(
        self, rows: Rows, graph: Graph, claims: Mask, seed: int, **options: Any
    ) -> None:
        separated = separated_columns(rows, graph)
        self._separated = tuple(np.flatnonzero(separated).tolist())
        free = ~nodes_resting_on(separated, graph)
        tested = claims & free & free[:, None]
        self.has_terms = bool(claims[free].any())
        super().__init__(rows, claims, seed, tested=tested, **options)

    def _new_step(self, observed: Floats, loadings: Any, noise: Floats) -> Imputation:
        step = super()._new_step(observed, loadings, noise)
        is_noisy = (
            self.least_variance > _UNSETTLED**2 and self._rows.steps.latent.n_tied
        )
        return replace(step, separated=self._separated, has_settled=not is_noisy)


class ImputedOnce(ImputedForTest):
    """Its ``mean`` is one imputation, and its replicates are further ones."""

    def __init__(self, rows: Rows, graph: Graph, claims: Mask, seed: int) -> None:
        super().__init__(rows, graph, claims, seed, max_error=np.inf)

    def _new_step(self, observed: Floats, loadings: Any, noise: Floats) -> Imputation:
        return SingleImputation(self._rows.groups, observed, separated=self._separated)

    def _mapped(self, tables: list[MeanTable], number: int) -> Rows:
        for _ in range(int(_SPACING * self._averages.n_imputations) if number else 0):
            self._averages.sampler.sweep(is_measured=False)
        return next(self.draws())


def group_bias(rows: Rows) -> float:
    """Return :eq:`group-bias`, which is 0 without groups or without ranks.

    The mean table's rows are taken as independent. Ranks tie them together, and in the
    same way in columns that are strongly correlated. One imputation has no such error.
    """
    if (count := len(rows.groups)) == 1 or not rows.steps.latent.is_ordinal:
        return 0.0
    others = np.abs(rows.scatter.correlation - np.eye(rows.size))
    shared = float(np.median(others.max(axis=0))) ** 2
    return rows.size * shared / max(1 - shared, 1e-6) * count**1.5 / len(rows.places)


def impute_for_test(rows: Rows, graph: Graph, claims: Mask, seed: int) -> Imputed:
    if group_bias(rows) > _MAX_GROUP_BIAS:
        if not rows.steps.latent.n_factors:
            return ImputedOnce(rows, graph, claims, seed)
        warn(
            "The groups are small, and their ranked columns are strongly correlated. "
            "With n_factors that can get a true graph rejected. If the groups differ "
            "only in their means, pass their labels as confounds in place of groups.",
            AssumptionWarning,
        )
    imputed = ImputedForTest(rows, graph, claims, seed)
    step = imputation_in(imputed.mean.steps)
    observed = step.observed_information.copy()
    observed[list(step.separated)] = 1.0
    if not step.has_settled and imputed.has_terms:
        _warn_of_noise(rows, observed)
    # A pair's signal has the share 1 / (1 + variance) of the mean's score, and the
    # product of its ends' observed fractions of one imputation's. Only a mean that is
    # mostly noise gives way, since the other also depends on the seed.
    is_noisier = (1 + imputed.variance) * observed.mean() ** 2 > 1
    can_give_way = not (rows.steps.latent.n_factors or step.separated)
    if is_noisier and imputed.variance > 1 and can_give_way:
        return ImputedOnce(rows, graph, claims, seed)
    return imputed


def _warn_of_noise(rows: Rows, observed: Floats) -> None:
    worst = np.flatnonzero(observed <= 1.5 * observed.min())
    if len(worst) == 1:
        cause = f"{rows.subject(worst)} all but determined by other columns"
        way_out = "Move it to confounds."
    else:
        cause = "The rows are too few for so many tied columns"
        cause += " and their lagged values" * rows.has_lags
        way_out = "Use fewer columns, or more rows" + " in each group" * rows.is_grouped
        way_out += "."
    warn(
        f"{cause}, so the imputations do not settle. The p-value depends on "
        f"random_state, and the test can lack power. {way_out}",
        AssumptionWarning,
    )
