"""What an imputation leaves on the rows, for the test, the search and the network."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ..._engine.forms import Graph, Problem, Scatter, is_long
from ..._engine.nuisance import share_left
from ..._input.groups import Group
from ..._input.sample import Sample
from ..._input.steps import Basis, Description, Step, Steps
from ..._support.types import Floats, Mask
from .separation import nodes_resting_on

# Two rows always correlate perfectly, so a pair needs three.
MIN_SHARED_ROWS = 3
# Each of G groups of m rows gives tied values a bias of the order 1 / m, and a standard
# error is 1 / √(G m). From this ratio on the scores' sum shows it, as ``python -m
# benchmarks.imputation small_groups`` would.
_SHIFTED = 0.3


@dataclass(frozen=True)
class Imputation(Step):
    """The rows are the mean of some imputations, mapped by :eq:`mean-table`."""

    kind = "mean of imputations"
    is_imputation = True
    whole_graph_warning: ClassVar[str] = (
        "The latent values were imputed under the whole graph, so misfit elsewhere can "
        "get a node's true claim rejected. To assume less takes over three times as "
        "many rows as columns in each group, and no latent factors. Use fewer columns, "
        "or test the whole graph."
    )

    # The groups as they were before.
    incomplete: tuple[Group, ...]
    # For each column's residual, the fraction of observed information.
    observed_information: Floats
    # Each group's loadings on the imputed factors, in its residuals' deviations.
    loadings: Floats | None = None
    n_imputations: int = 1
    # By group and column. The products are the pairs' Monte Carlo variances in C.
    noise: Floats | None = None
    # The columns that their neighbours separate.
    separated: tuple[int, ...] = ()
    # If not, it is a single one, or its chain is too slow to show its own error.
    has_settled: bool = True

    def variance_basis(self, columns: Floats, steps: Steps) -> Basis | None:
        # Rows that lack values are shorter. The step for heavy tails sees that, too.
        is_uneven = any(group.has_missing for group in self.incomplete)
        is_allowed_for = steps.model.distribution != "gaussian"
        return Basis(columns) if is_uneven and not is_allowed_for else None

    def pose(self, problem: Problem, rows: Sample) -> Problem:
        """Leave out the terms of which the rows say nothing."""
        count = len(rows.groups) if rows.steps.latent.n_tied else 1
        if count > max(_SHIFTED * len(rows.places) ** 0.5, 1):
            problem = replace(problem, has_shift=True)
        unseen = ~np.array([is_seen(group) for group in self.incomplete])
        separated = np.isin(np.arange(rows.size), self.separated)
        unseen |= nodes_resting_on(separated, problem.graph)[:, None] | separated
        return problem.without(unseen)

    def shares_left(self, scatters: Sequence[Scatter], graph: Graph) -> Floats | None:
        """Return what fitted loadings leave of each group's non-edges' variances."""
        if self.loadings is None:
            return None
        return np.array(
            [
                share_left(scatter.correlation, graph, loadings)
                for scatter, loadings in zip(scatters, self.loadings)
            ]
        )

    def unprojected(self, problem: Problem) -> Problem:
        """Return the problem for terms from which no loadings are projected out."""
        if (left := self.shares_left(problem.scatters, problem.graph)) is None:
            return problem
        assert problem.inflation is not None
        return replace(problem, inflation=problem.inflation * left)

    def can_be_local(self, steps: Steps) -> bool:
        return bool(self.incomplete) and can_impute_locally(self.incomplete, steps)

    def incomplete_rows(self, steps: Steps) -> Sample:
        """Return the rows as they were before, to be imputed under other claims."""
        return Sample.of(*self.incomplete, steps=steps.before(self))

    def describe(self) -> Description:
        has_missing = any(group.has_missing for group in self.incomplete)
        has_lags = any(group.lagged is not None for group in self.incomplete)
        return Description(
            absorbs_misfit="imputed lagged values" if has_lags else "",
            methods=f"{'Missing and other unobserved' if has_missing else 'Latent'} "
            f"values were imputed {self.n_imputations} times, and the standard errors "
            "allow for that.",
        )


@dataclass(frozen=True)
class SingleImputation(Imputation):
    """The rows are one imputation, noise and all."""

    kind = "one imputation"

    reason: str = "since the rows are too few for the mean of many imputations"

    def shares_left(self, scatters: Sequence[Scatter], graph: Graph) -> None:
        """Loadings that were drawn, and not fitted, take nothing from a pair."""


def shared_rows(group: Group) -> Floats:
    """Count the rows that have both columns of each pair."""
    seen = (~np.isnan(group.values)).astype(np.float32)
    return seen.T @ seen


def is_seen(group: Group) -> Mask:
    if not group.has_missing:
        return np.ones((group.size, group.size), dtype=bool)
    return shared_rows(group) >= MIN_SHARED_ROWS


def imputation_in(steps: Steps) -> Imputation:
    """Return the imputation of rows that are known to have one."""
    imputation = steps.find(Imputation)
    assert imputation is not None
    return imputation


def added_inflation(steps: Steps, number: int) -> Floats | float:
    """Return a variance of a group's non-edges that its imputed rows do not show."""
    noise = getattr(steps.find(Imputation), "noise", None)
    return 0.0 if noise is None else np.outer(noise[number], noise[number])


def can_impute_locally(groups: Sequence[Group], steps: Steps) -> bool:
    """Say whether there are rows enough to impute without the rest of the graph."""
    first, n_rows = groups[0], min(len(group.values) for group in groups)
    n_lagged = 0 if first.lagged is None else first.lagged.shape[1]
    return not steps.need_whole_graph and is_long(n_rows - n_lagged, first.size)
