"""The one source of evidence on pairs.

For a pair and the columns that it is conditioned on, it knows the correlation on the
user's scale and how much that varies, in each group and pooled. Nothing that reads from
it needs to know which steps have prepared the rows.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from .._engine.forms import Graph, Scatter
from .._engine.regressions import correlations_between, correlations_given
from .._input.steps import Steps
from .._preparation.dependence import untestable_pairs
from .._preparation.imputation import (
    Imputation,
    SingleImputation,
    attenuation_of,
    unattenuated,
)
from .._preparation.studentisation import pair_inflation
from .._preparation.tails import before_scaling
from .._support.limits import require_dense, require_memory
from .._support.types import Floats, Integers, Mask
from .pairs import Pairs, pooled_score


@dataclass(frozen=True)
class Evidence:
    """The pairs of some scatters, which these steps prepared for a test of a graph.

    The variance of a pair given both its ends' neighbours is multiplied by what the
    graph leaves ``unexplained``.
    """

    scatters: Sequence[Scatter]
    graph: Graph
    steps: Steps = field(default_factory=Steps)
    unexplained: float = 1.0

    def for_search(self, node: int, near: Integers) -> tuple[Floats, Integers]:
        """Return how much each column helps a node beyond some, and the dof of that.

        A score is on the scale of chi-squared with one degree of freedom.
        """
        found = (correlations_given(scatter, node, near) for scatter in self.scatters)
        r, dof = map(np.array, zip(*found))
        inflation, _, is_seen = self._of(node, slice(None))
        dof *= is_seen
        # With dof - ½ in place of n, a likelihood ratio is chi-squared up to 1 / dof².
        ratios = np.log1p(r**2 / (1 - r**2) / inflation)
        scores = np.maximum(dof - 0.5, 0) * ratios
        if len(scores) == 1:
            return scores[0], dof[0]
        weights = dof / np.maximum(dof.sum(axis=0), 1)
        return pooled_score(np.sign(r) * np.sqrt(scores), weights), dof.max(axis=0)

    def of_nodes(self, nodes: Integers) -> Pairs:
        """Return all ordered pairs, each given the neighbours of its first end.

        Only the rows of these nodes are measured.
        """
        size, n_groups = self.graph.size, len(self.scatters)
        require_dense(size, "Measuring all pairs")
        require_memory(
            len(Pairs._fields) * n_groups * size**2,
            f"Measuring all pairs in {n_groups} groups",
            "Use fewer columns or groups.",
        )

        def measure(scatter: Scatter) -> tuple[Floats, Integers]:
            correlations, dof = np.zeros((size, size)), np.zeros((size, size), np.int64)
            for i in nodes[self.graph.degree[nodes] < scatter.dof - 1].tolist():
                correlations[i], dof[i] = correlations_given(
                    scatter, i, self.graph.neighbours(i)
                )
            return correlations, dof

        return self._pairs(measure, np.arange(size)[:, None], np.arange(size))

    def between(
        self, sources: Integers, targets: Integers, *, both: bool = False
    ) -> Pairs:
        """Return some pairs, given the neighbours of the source or of ``both`` ends."""

        pairs = self._pairs(
            lambda s: correlations_between(s, self.graph, sources, targets, both),
            sources,
            targets,
        )
        if not both:
            return pairs
        inflation, _, is_seen = self._of(targets, sources)
        return pairs._replace(
            dof=pairs.dof * is_seen,
            inflation=np.maximum(pairs.inflation, inflation) * self.unexplained,
        )

    def inflation_of_terms(self) -> Floats:
        """Return each group's variance inflation of all the ordered pairs."""
        size, nodes = self.graph.size, np.arange(self.graph.size)
        inflation = self._of(nodes[:, None], nodes)[0]
        return np.broadcast_to(inflation, (len(self.scatters), size, size))

    def correlations(self) -> Floats:
        """Return each group's correlation matrix, on the user's scale."""
        return np.array([scatter.correlation for scatter in self._restored])

    def _pairs(
        self,
        measure: Callable[[Scatter], tuple[Floats, Integers]],
        sources: Any,
        targets: Any,
    ) -> Pairs:
        tested, dof = map(np.array, zip(*map(measure, self.scatters)))
        inflation, attenuation, is_seen = self._of(sources, targets)
        anew = self._unattenuated if np.any(attenuation < 1) else ()
        scatters, restored = anew or self._restored, tested
        if scatters is not self.scatters:
            restored = np.array([measure(scatter)[0] for scatter in scatters])
        remaining = 1.0 if anew else attenuation
        is_single = isinstance(self.steps.find(Imputation), SingleImputation)
        information = attenuation * (remaining if is_single else attenuation)
        *arrays, _ = np.broadcast_arrays(
            inflation, attenuation, remaining, information, tested
        )
        return Pairs(tested, restored, dof * is_seen, *arrays)

    def _of(self, sources: Any, targets: Any) -> tuple[Any, Any, Any]:
        """Return the pairs' variance inflation and attenuation, and which were seen."""
        inflation = (
            1.0 if self.inflation is None else self.inflation[:, sources, targets]
        )
        untestable = untestable_pairs(self.steps)
        is_testable: Any = True if untestable is None else ~untestable[sources, targets]
        if self._attenuation is None:
            return inflation, 1.0, is_testable
        by_imputation, attenuation, is_seen = (
            of_all[:, sources, targets] for of_all in self._attenuation
        )
        return inflation * by_imputation, attenuation, is_seen & is_testable

    @cached_property
    def inflation(self) -> Floats | None:
        """That of each group and ordered pair, unless the rows count as Gaussian."""
        return pair_inflation(self.steps, self.scatters, self.graph)

    @cached_property
    def _attenuation(self) -> tuple[Floats, Floats, Mask] | None:
        step = self.steps.find(Imputation)
        return attenuation_of(step, self.scatters, self.graph) if step else None

    @cached_property
    def _restored(self) -> Sequence[Scatter]:
        return before_scaling(self.scatters, self.steps)

    @cached_property
    def _unattenuated(self) -> Sequence[Scatter]:
        return before_scaling(unattenuated(self.steps, self.scatters), self.steps)
