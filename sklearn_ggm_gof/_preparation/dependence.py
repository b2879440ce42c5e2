"""Rows that resemble their neighbours, and so count for fewer.

Nothing is filtered, so the graph stays that of the user's rows. The copies get as many
rows as a typical pair is worth, and each pair's term is divided by the rest.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._engine.forms import Graph, Problem, Scatter
from .._input.finding import NOTE, Finding
from .._input.residuals import standardised
from .._input.sample import Sample
from .._input.scatter import correlation_root
from .._input.steps import Description, Step, Steps
from .._support.types import Floats, Integers, Mask
from .design_effects import MIN_EFFECTIVE_ROWS, design_effects_in, pairs_in_question

# Every estimator has these ways out.
WAYS_OUT = (
    "If the rows were only sorted, as by a class, shuffle them. If they come in a few "
    "classes or sites, pass those as confounds. Of a series that drifts, use the "
    "differences."
)


@dataclass(frozen=True)
class Dependence(Step):
    """A series that was not declared, clusters, a panel, or any such order.

    The fields are measured under a graph. ``inflation`` is by group and ordered pair,
    and beyond what the groups' fewer degrees of freedom allow for.
    """

    kind = "dependence"

    n_effective: int = 0
    inflation: Floats | None = None
    # The ordered pairs that are worth too few rows.
    untestable: Mask | None = None

    @classmethod
    def counting(cls, n_rows: int, effects: Floats, *fields: Any) -> "Dependence":
        """Count the rows for a typical one of some pairs' design effects."""
        return cls(math.ceil(n_rows / max(float(np.median(effects)), 1)), *fields)

    def pose(self, problem: Problem, rows: Sample) -> Problem:
        return replace(problem, has_dependent_rows=True).without(self.untestable)

    def describe(self) -> Description:
        count = f"about {self.n_effective:,}" if self.n_effective else "fewer"
        return Description(
            dependence="dependent",
            note=f"neighbouring rows are alike, so for a typical pair they count as "
            f"{count} independent ones (if they were only sorted, shuffle them)",
            methods=f"Neighbouring rows were alike, and were counted as {count} "
            "independent ones, by each pair's design effect (Kish, 1965).",
        )


def n_effective(steps: Steps, n_rows: int) -> int:
    """Return how many independent rows so many are worth, as far as was measured."""
    return getattr(steps.find(Dependence), "n_effective", 0) or n_rows


def untestable_pairs(steps: Steps) -> Mask | None:
    return getattr(steps.find(Dependence), "untestable", None)


def thin_pairs(steps: Steps, claims: Mask) -> Integers | None:
    """Return any claimed pairs that are untestable from both ends."""
    if (untestable := untestable_pairs(steps)) is None:
        return None
    tested = claims & ~untestable
    pairs = np.argwhere(np.triu((claims | claims.T) & ~(tested | tested.T)))
    return pairs if pairs.size else None


def too_few_rows(what: str, severity: int = NOTE) -> Finding:
    return Finding(
        "untested",
        text=f"Neighbouring rows are so alike that they are worth fewer than "
        f"{MIN_EFFECTIVE_ROWS} independent ones for {what}, which cannot be tested. "
        f"{WAYS_OUT}",
        severity=severity,
    )


def with_effective_rows(rows: Sample, graph: Graph) -> Sample:
    """Measure any dependence under a graph, and give the scatters fewer rows."""
    if rows.steps.find(Dependence) is None:
        return rows
    # The groups are pooled, since a short one says little of its own design effects.
    effects, n_rows = design_effects_in(graph, standardised(rows.groups)), rows.n_rows
    pairs, untestable = pairs_in_question(graph), effects > n_rows / MIN_EFFECTIVE_ROWS
    tested = pairs & ~untestable if (pairs & ~untestable).any() else pairs
    typical, degree = max(float(np.median(effects[tested])), 1), graph.degree[:, None]
    scatters, inflation = [], []
    for scatter in rows.scatters:
        dof = round(degree.mean() + (scatter.dof - degree.mean()) / typical)
        scatters.append(fewer := with_dof(scatter, dof))
        before, after = (
            np.maximum(own.dof - degree - 1, 1) for own in (scatter, fewer)
        )
        inflation.append(effects * after / before)
    step = Dependence.counting(n_rows, effects[pairs], np.array(inflation), untestable)
    return replace(rows.with_step(step), reduced=tuple(scatters))


def with_dof(scatter: Scatter, dof: int) -> Scatter:
    """Return these correlations as those of fewer rows, as far as their rank lets."""
    dof = max(dof, len(scatter.root) + MIN_EFFECTIVE_ROWS // 2)
    if dof >= scatter.dof or scatter.missing is not None:
        return scatter
    root = correlation_root(*np.linalg.eigh(scatter.correlation))
    return replace(scatter, root=root, dof=dof, reflectors=None)
