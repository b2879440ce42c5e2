"""Test one imputation where the rows are too few for the mean of many."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._engine.forms import Graph, Scatter
from ..._input.finding import Finding
from ..._input.sample import Sample
from ..._support.types import Floats, Mask
from .conditional_mean import MeanTable
from .result import Imputation, imputation_in
from .separation import nodes_resting_on, separated_columns
from .tables import FIXED_SEED, Imputed

# The :eq:`group-bias` at which a true graph is rejected about 8% of the time.
# ``python -m benchmarks.imputation small_groups`` has cells on both sides of it.
_MAX_GROUP_BIAS = 2.0
# A series is short with fewer rows for each lagged value, and such series matter if
# they have this share of all rows. ``python -m benchmarks.imputation short_series`` has
# cells on both sides.
_ROWS_PER_LAGGED, _MAX_SHORT_SHARE = 4.5, 0.25
# An error of the scores beyond this gets a warning, and no result changes. It alone
# moves the normal score of the p-value by a third.
_UNSETTLED = 0.25
# Beyond this error the mean's variance is too uncertain to allow for, and one
# imputation is tested. ``python -m benchmarks.imputation dense_graphs`` has such cells.
_ERRATIC = 0.5
# The sweeps between two replicates, as a share of the chain that was averaged.
_SPACING = 0.25


@dataclass(frozen=True)
class SingleImputation(Imputation):
    """The rows are one imputation, noise and all."""

    kind = "one imputation"

    reason: str = "since the rows are too few for the mean of many imputations"

    def shares_left(self, scatters: Sequence[Scatter], graph: Graph) -> None:
        """Loadings that were drawn, and not fitted, take nothing from a pair."""

    def attenuation(self, observed: Floats) -> Floats:
        return observed

    def information(self, attenuation: Floats, remaining: Any) -> Floats:
        return attenuation * remaining

    def how_often(self) -> str:
        return f", once, {self.reason}"


class ImputedForTest(Imputed):
    """Notes the ``separated`` columns, whose terms need not settle."""

    def __init__(
        self, rows: Sample, graph: Graph, claims: Mask, seed: int, **options: Any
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

    def __init__(self, rows: Sample, graph: Graph, claims: Mask, seed: int) -> None:
        super().__init__(rows, graph, claims, seed, max_error=np.inf)

    def _new_step(self, observed: Floats, loadings: Any, noise: Floats) -> Imputation:
        return SingleImputation(self._rows.groups, observed, separated=self._separated)

    def _mapped(self, tables: list[MeanTable], number: int) -> Sample:
        for _ in range(int(_SPACING * self._averages.n_imputations) if number else 0):
            self._averages.sampler.sweep(is_measured=False)
        return next(self.draws())


def group_bias(rows: Sample) -> float:
    """Return :eq:`group-bias`, which is 0 without groups or without ranks.

    The mean table's rows are taken as independent. Ranks tie them together, and in the
    same way in columns that are strongly correlated. One imputation has no such error.
    """
    if (count := len(rows.groups)) == 1 or not rows.steps.latent.is_ordinal:
        return 0.0
    others = np.abs(rows.scatter.correlation - np.eye(rows.size))
    shared = float(np.median(others.max(axis=0))) ** 2
    return rows.size * shared / max(1 - shared, 1e-6) * count**1.5 / len(rows.places)


def has_short_series(rows: Sample) -> bool:
    """Say whether many rows lie in series that are short for their imputed lags.

    The slopes then nearly fit the rows, and the mean table, which is taken given the
    mean lagged values, has terms that are up to half too large.
    """
    if not rows.has_lags:
        return False
    short = [
        len(group.values)
        for group in rows.groups
        if group.lagged is not None
        and len(group.values) < _ROWS_PER_LAGGED * group.lagged.shape[1]
    ]
    return sum(short) > _MAX_SHORT_SHARE * len(rows.places)


def impute_to_publish(rows: Sample, graph: Graph, max_error: float) -> Imputed:
    if has_short_series(rows) and not rows.steps.latent.n_factors:
        return ImputedOnce(rows, graph, graph.non_edges(), FIXED_SEED)
    return Imputed(rows, graph.non_edges(), FIXED_SEED, max_error)


def impute_for_test(rows: Sample, graph: Graph, claims: Mask, seed: int) -> Imputed:
    is_small, is_short = group_bias(rows) > _MAX_GROUP_BIAS, has_short_series(rows)
    if (is_small or is_short) and not rows.steps.latent.n_factors:
        return ImputedOnce(rows, graph, claims, seed)
    if is_short:
        text = (
            "The series is short for so many imputed lagged values. With n_factors "
            "that can get a true graph rejected. Use fewer columns or lags."
        )
        rows = rows.noting(Finding("assumption", text=text))
    elif is_small:
        text = (
            "The groups are small, and their ranked columns are strongly correlated. "
            "With n_factors that can get a true graph rejected. If the groups differ "
            "only in their means, pass their labels as confounds in place of groups."
        )
        rows = rows.noting(Finding("assumption", text=text))
    imputed = ImputedForTest(rows, graph, claims, seed)
    step = imputation_in(imputed.mean.steps)
    observed = step.observed_information.copy()
    observed[list(step.separated)] = 1.0
    is_noisy = not step.has_settled and imputed.has_terms
    if imputed.variance > _ERRATIC**2 and not rows.steps.latent.n_factors:
        imputed = ImputedOnce(rows, graph, claims, seed)
    if is_noisy:
        imputed.mean = imputed.mean.noting(_noise(rows, observed))
    return imputed


def _noise(rows: Sample, observed: Floats) -> Finding:
    worst = np.flatnonzero(observed <= 1.5 * observed.min())
    if len(worst) == 1:
        cause = f"{rows.subject(worst)} all but determined by other columns"
        way_out = "Move it to confounds."
    else:
        cause = "The rows are too few for so many tied columns"
        cause += " and their lagged values" * rows.has_lags
        way_out = "Use fewer columns, or more rows" + " in each group" * rows.is_grouped
        way_out += "."
    text = (
        f"{cause}, so the imputations do not settle. The p-value depends on "
        f"random_state, and the test can lack power. {way_out}"
    )
    return Finding("assumption", text=text)
