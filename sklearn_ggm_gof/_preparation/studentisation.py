"""Measure how much more each pair's term varies than a copy's, after all the steps."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._engine.forms import Graph, Problem, Scatter
from .._engine.rows import columns_as_rows
from .._input.groups import Group
from .._input.residuals import unit_residuals_of
from .._input.sample import Sample
from .._input.steps import Basis, Step, Steps
from .._support.limits import require_memory
from .._support.types import Floats
from .conditional_variance import caps_for_pinned_terms, conditional_inflation
from .dependence import Dependence, with_effective_rows
from .imputation import added_inflation, imputation_in
from .robust import RobustVariance
from .sandwich import Sandwich, guard_rare_values


@dataclass(frozen=True)
class Studentisation(Step):
    """The last step of every approximate test."""

    kind = "studentisation"

    # For each group and ordered pair, the variance of its correlation over that on
    # independent Gaussian rows.
    inflation: Floats


def pair_inflation(
    steps: Steps, scatters: Sequence[Scatter], graph: Graph
) -> Floats | None:
    """Return any inflation that the steps measure, by group and ordered pair."""
    if steps.find(RobustVariance):
        each = map(columns_as_rows, scatters)
        return np.array([Sandwich(own, graph, [Basis(own)]).inflation for own in each])
    return getattr(steps.find(Studentisation), "inflation", None)


def sandwich_of(group: Group, graph: Graph, steps: Steps) -> Sandwich:
    """Combine what each step says of the variances."""
    columns = unit_residuals_of(group).T.copy()
    bases = filter(None, (step.variance_basis(columns, steps) for step in steps))
    sandwich = Sandwich(columns, graph, list(bases))
    if steps.latent.n_tied or group.dichotomies:
        guard_rare_values(sandwich.inflation, columns)
    sandwich.inflation *= steps.group_inflation(group)
    return sandwich


def _sandwiches(
    rows: Sample, graph: Graph, draws: Iterable[Sample]
) -> Iterator[Sandwich]:
    """Yield each group's. Of imputed rows, the ``draws`` are single imputations.

    The edges take their variances from those, as :eq:`rubin` has it.
    """
    total: Any = 0.0
    count = 0
    for count, draw in enumerate(draws, 1):  # noqa: B007
        steps = draw.steps.before(imputation_in(draw.steps))
        total += np.array([sandwich_of(g, graph, steps).inflation for g in draw.groups])
    for g, group in enumerate(rows.groups):
        is_needed = not count or graph.n_non_edges
        sandwich = sandwich_of(group, graph, rows.steps if is_needed else Steps())
        sandwich.inflation += added_inflation(rows.steps, g)
        if count:
            np.copyto(sandwich.inflation, total[g] / count, where=~sandwich.non_edges)
        if dependence := rows.steps.find(Dependence):
            assert dependence.inflation is not None
            sandwich.inflation *= dependence.inflation[g]
        yield sandwich


def with_variances(rows: Sample, graph: Graph, draws: Iterable[Sample] = ()) -> Sample:
    rows = with_effective_rows(rows, graph)
    each = _sandwiches(rows, graph, draws)
    return rows.with_step(Studentisation(np.array([own.inflation for own in each])))


def studentise(
    rows: Sample, problem: Problem, seed: int, draws: Iterable[Sample]
) -> tuple[Sample, Problem]:
    """Do as `with_variances`, and give the problem the divisors of its terms."""
    require_memory(
        2 * len(rows.groups) * rows.size**2,
        f"Allowing for {rows.steps.model} in {len(rows.groups)} groups",
        "Use fewer columns or groups.",
    )
    inflation = np.empty((len(rows.groups), rows.size, rows.size))
    divisors = inflation if problem.event is None else np.empty_like(inflation)
    for g, sandwich in enumerate(_sandwiches(rows, problem.graph, draws)):
        inflation[g] = sandwich.inflation
        if problem.event is not None:
            lost = rows.groups[g].dof - problem.scatters[g].dof
            divisors[g] = conditional_inflation(
                sandwich, problem, sandwich.n_rows - lost
            )
    if problem.event is not None:
        for own, caps in zip(divisors, caps_for_pinned_terms(problem, seed)):
            np.minimum(own, caps, out=own)
    return rows.with_step(Studentisation(inflation)), replace(
        problem, inflation=divisors
    )
