"""Latent factors, :eq:`factor-model`. The imputation takes them out of the rows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from .._engine.factors import fit_factors, n_loadings
from .._engine.forms import Graph, Problem, Scatter
from .._engine.nuisance import inflate_for_projection, is_projected
from .._engine.regressions import invert, partial_correlations
from .._input.groups import Group
from .._input.residuals import unit_columns, unit_residuals_of
from .._input.sample import Sample
from .._input.steps import Description, Latent, Step, Steps
from .._support.messages import counted
from .._support.threads import one_blas_thread
from .._support.types import Floats, Mask
from .imputation import imputation_in
from .log_ratios import LogRatios

# A search starts as if there were so few rows, and gives no group fewer than _MIN_DOF.
# Set by judgement (``benchmarks.constants``).
_FIRST_ROWS, _MIN_DOF = 25, 10
# The rest only words a warning or the report. The loadings may use up this share of the
# graph's claims, which leaves the test a quarter of its degrees of freedom.
_MAX_USED = 0.75
# To save time, the factors are judged on the longest groups.
_N_JUDGED_GROUPS = 3


# Runs the stepwise search from a graph, taking some scatters as Gaussian. The last
# argument marks the edges that it has to keep.
Searcher: TypeAlias = Callable[[Sequence[Scatter], Graph, Mask], Graph]


@dataclass(frozen=True)
class Factors(Step):
    """So many unobserved causes, which may act on all the columns."""

    kind = "factors"

    count: int = 1

    @property
    def latent(self) -> Latent:
        return Latent(n_factors=self.count)

    def pose(self, problem: Problem, rows: Sample) -> Problem:
        """Have the statistic project out the loadings, or else allow for them."""
        imputation = imputation_in(rows.steps)
        # A weak factor of one sign is fitted a little askew.
        problem = replace(problem, loadings=imputation.loadings, has_shift=True)
        if is_projected(problem):
            return inflate_for_projection(problem, rows.each(self.group_inflation))
        return imputation.unprojected(problem)

    def group_inflation(self, group: Group) -> float:
        """Each factor uses up a row, which the copies still have."""
        return max(group.dof, 1) / max(group.dof - self.count, 1)

    def start_of_search(
        self, rows: Sample, graph: Graph, keep: Mask, search: Searcher
    ) -> Graph:
        """Search from several starts, and take the best by the BIC.

        A factor can become a column that the graph cuts off, and stay there.
        """
        found = self._anneal(rows, graph, search, keep)
        if not graph.n_edges:
            return found
        from_nothing = self._anneal(
            rows, Graph.empty(graph.size), search, np.zeros_like(keep)
        ).to_mask()
        # Factors spread their effect over all pairs, and so add little to the pairs
        # that are among both ends' two largest partial correlations.
        scatter, identity = rows.scatter, np.eye(graph.size)
        precision = invert(scatter.correlation + graph.size / scatter.dof * identity)
        sizes = np.abs(partial_correlations(precision))
        is_top = sizes >= np.sort(sizes, axis=1)[:, [-2]]
        others = from_nothing, is_top & is_top.T
        joined = (Graph.from_mask(own | graph.to_mask()) for own in others)
        usable = (g for g in joined if g.n_non_edges > n_loadings(g.size, self.count))
        return min([found, *usable], key=partial(self._bic, rows.scatters))

    def _bic(self, scatters: Sequence[Scatter], graph: Graph) -> float:
        """An edge costs a parameter in each group, and its choice among all pairs."""
        total = 2 * np.log(graph.size) * graph.n_edges
        for own in scatters:
            fit = fit_factors(own.root, own.dof, graph.non_edges(), self.count)
            total += graph.n_edges * np.log(own.dof) - own.dof * fit.score
        return float(total)

    def _anneal(
        self, rows: Sample, graph: Graph, search: Searcher, keep: Mask
    ) -> Graph:
        """Fit the factors and search in their residuals, by turns.

        Under a poor graph the factors stand in for edges, and false edges then make up
        for that. So the search at first takes the rows for few, and only the most
        significant edges and factors enter.
        """
        dof = sum(scatter.dof for scatter in rows.scatters)
        n_halvings = int(np.log2(max(dof / _FIRST_ROWS, 1)))
        for share in [*0.5 ** np.arange(n_halvings, -1, -1), 1.0]:
            scatters = []
            for own in rows.scatters:
                left = max(int(share * own.dof), min(own.dof, _MIN_DOF))
                penalty = graph.size * np.log(left + 1) / left if share < 1 else 0.0
                fit = fit_factors(
                    own.root, own.dof, graph.non_edges(), self.count, penalty
                )
                # This is a root of the covariance that is expected without the factors.
                weights, deviations = fit.posterior()
                residuals = own.root - fit.loadings @ (weights @ own.root)
                root = unit_columns(
                    np.hstack([residuals, fit.loadings * deviations]).T
                ).T
                left -= int(np.sum(fit.strengths > 1))
                scatters.append(replace(own, root=root, dof=max(left, 1), missing=None))
            found = search(scatters, graph, keep)
            if found.n_non_edges > n_loadings(graph.size, self.count):
                graph = found
        return graph

    def describe(self) -> Description:
        factors = counted(self.count, "latent factor")
        return Description(
            given=factors,
            imputed="the factors",
            absorbs_misfit="latent factors",
            methods=f"The network is what remains given {factors}, fitted together "
            "with the graph.",
        )

    def caveat(self, problem: Problem) -> str:
        n_claims = problem.graph.n_non_edges
        if (used := n_loadings(problem.graph.size, self.count)) <= _MAX_USED * n_claims:
            return ""
        return (
            f"The factors have {used} parameters, and the graph claims only {n_claims} "
            "pairs to be independent. So nearly any table fits, and a large p-value "
            "says little. Use fewer factors, or a sparser graph."
        )

    @one_blas_thread()
    def report(self, problem: Problem, steps: Steps) -> dict[str, list[Any]]:
        share = f"{np.square(_standardised_loadings(steps)).sum(axis=2).mean():.0%}"
        text = f"On average, the factors take {share} of a column's variance."
        if steps.find(LogRatios):
            text = (
                "The rows have a constant sum, so one factor stands for their lost "
                "level."
            )
            if self.count > 1:
                text += f" The others take {share} of a column's variance."
        blocks = [f"{text} This page describes what they leave."]
        # A factor is needed if the BIC keeps it, and it acts on more than a pair.
        groups = sorted(imputation_in(steps).incomplete, key=lambda g: -len(g.values))
        non_edges, n_needed = problem.graph.non_edges(), 0
        for group in groups[:_N_JUDGED_GROUPS]:
            columns, dof = unit_residuals_of(group).T, len(group.values) - 1
            penalty = group.size * np.log(dof) / dof
            fit = fit_factors(columns, dof, non_edges, self.count, penalty)
            n_needed = max(n_needed, fit.n_wide())
        if n_needed < self.count:
            blocks.append(
                f"{self.count - n_needed} of the {self.count} cannot be told from "
                "noise, or from one edge. A needless factor absorbs missing edges, and "
                f"so hides them. Compare the result with that of n_factors={n_needed}."
            )
        return {"Hidden factors": blocks}


def marginal_precision(scatter: Scatter, graph: Graph, n_factors: int) -> Floats:
    """Return the fitted precision of the rows, which lacks the graph's zeros."""
    fit = fit_factors(scatter.root, scatter.dof, graph.non_edges(), n_factors)
    return invert(invert(fit.precision) + fit.loadings @ fit.loadings.T)


def pooled_loadings(steps: Steps) -> Floats:
    """Take the principal axes of what the factors give the columns in common."""
    each = _standardised_loadings(steps)
    stacked = np.hstack(list(each)) / len(each) ** 0.5
    left, lengths, _ = np.linalg.svd(stacked, full_matrices=False)
    loadings = (left * lengths)[:, : each.shape[2]]
    return loadings * np.where(loadings.sum(axis=0) < 0, -1, 1)


def _standardised_loadings(steps: Steps) -> Floats:
    """Return each group's loadings on its principal axes, in the columns' deviations.

    Of log-ratios, the largest factor was added to the rows, and is left out.
    """
    loadings, n_added = imputation_in(steps).loadings, 1 if steps.find(LogRatios) else 0
    assert loadings is not None
    left, lengths, _ = np.linalg.svd(loadings, full_matrices=False)
    own = (left * lengths[:, None])[..., n_added:]
    return own / np.sqrt(1 + np.square(own).sum(axis=2, keepdims=True))
