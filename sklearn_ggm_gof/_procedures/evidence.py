"""The one source of evidence on pairs.

For a pair and the columns that it is conditioned on, it knows the correlation on the
user's scale and how much that varies, in each group and pooled. Nothing that reads from
it needs to know of holes, tails, drawn values or scaled rows.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from .._engine.forms import Graph, Sample
from .._engine.regressions import correlations_among, correlations_given
from .._engine.rows import columns_as_rows
from .._input.row_facts import RowFacts, RowModel
from .._input.rows import Rows
from .._input.untested import MIN_SHARED
from .._prepared.inflation import Terms
from .._prepared.steps import can_draw_locally, mean_of_draws
from .._prepared.tails import unscaled
from .._support.limits import require_dense, require_memory
from .._support.types import Floats, Integers, Mask


class Pooled(NamedTuple):
    """What all the groups say of each pair. If none measures it, it has NaN and p = 1.

    ``pvalues`` test that it is 0 in all groups, and ``of_difference`` that it is the
    same in all.
    """

    correlations: Floats
    low: Floats
    high: Floats
    pvalues: Floats
    smallest: Floats
    largest: Floats
    of_difference: Floats


class Pairs(NamedTuple):
    """Some pairs, in arrays whose first axis is the group."""

    # The correlation in the rows that were tested, and with their preparation undone.
    seen: Floats
    undone: Floats
    # It is 0 where the pair cannot be measured.
    dof: Integers
    # The variance over that on independent Gaussian rows.
    inflation: Floats
    # Values that were drawn without a pair show only a share of a weak correlation:
    # this share in ``seen``, and what is left of that in ``undone``.
    dimming: Floats
    left: Floats

    @property
    def z(self) -> Floats:
        """Fisher's z, on the user's scale."""
        return np.arctanh(self.undone) / self.left

    def reach(self, tail: float) -> Floats:
        """Return the error of z that is exceeded with this chance, on one side.

        It is nearly the same at any correlation, so the exact one at zero serves.
        """
        dof = np.maximum(self.dof, 1)
        levels, level_of = np.unique(dof, return_inverse=True)
        t = -special.stdtrit(levels, tail)[level_of].reshape(dof.shape)
        return np.arcsinh(t * np.sqrt(self.inflation / dof)) / np.sqrt(
            self.dimming * self.left
        )

    def pooled(self, confidence: float = 0.95) -> Pooled:
        measured, dof, z = self.dof > 0, np.maximum(self.dof, 1), self.z
        precision = self.dof * self.dimming * self.left
        weights = precision / np.maximum(precision.sum(axis=0), 1e-300)
        t = np.abs(self.seen) * np.sqrt(dof / (1 - self.seen**2) / self.inflation)
        pvalues, n_others = 2 * special.stdtr(dof, -t), measured.sum(axis=0) - 1
        by_group = np.where(measured, np.tanh(z), np.nan)
        if len(z) > 1:
            # Each z is too large by about ρ / (2 dof), which no mean averages out.
            z = z - np.nan_to_num(by_group) / (2 * dof)
            pvalues = _combine(pvalues, np.sign(self.seen) * measured, weights)[None]
        centre = (weights * z).sum(axis=0)
        reach = np.linalg.norm(weights * self.reach((1 - confidence) / 2), axis=0)
        reach = np.where(n_others < 0, np.inf, reach)
        variances = (
            special.polygamma(1, dof / 2)
            / 2
            * self.inflation
            / (self.dimming * self.left)
        )
        spread = (measured * (z - centre) ** 2 / variances).sum(axis=0)
        return Pooled(
            np.where(n_others < 0, np.nan, np.tanh(centre)),
            np.tanh(centre - reach),
            np.tanh(centre + reach),
            np.where(n_others < 0, 1.0, pvalues[0]),
            np.fmin.reduce(by_group),
            np.fmax.reduce(by_group),
            np.where(
                n_others > 0, special.chdtrc(np.maximum(n_others, 1), spread), 1.0
            ),
        )


def _combine(pvalues: Floats, signs: Floats, weights: Floats) -> Floats:
    """Combine two independent tests: of the groups' common score and their spread."""
    scores = -special.ndtri(np.maximum(pvalues, 1e-300) / 2) * signs
    common = (np.sqrt(weights) * scores).sum(axis=0) ** 2
    n_others = np.count_nonzero(weights, axis=0) - 1
    rest = np.maximum((scores**2).sum(axis=0) - common, 0)
    of_common = special.chdtrc(1, common)
    least = np.minimum(of_common, special.chdtrc(np.maximum(n_others, 1), rest))
    return np.where(n_others > 0, least * (2 - least), of_common)


@dataclass(frozen=True)
class Evidence:
    """The pairs of some samples, which were prepared for a test of this graph."""

    samples: Sequence[Sample]
    facts: RowFacts
    graph: Graph
    robust: bool = False
    seed: int = 0

    def for_search(self, node: int, near: Integers) -> tuple[Floats, Integers]:
        """Return a node's correlation with each column, given some, and its dof."""
        (sample,) = self.samples
        return correlations_given(sample, node, near)

    def of_nodes(self, nodes: Integers) -> Pairs:
        """Return all ordered pairs, each given the neighbours of its first end.

        Only the rows of these nodes are measured.
        """
        size, n_groups = self.graph.size, len(self.samples)
        require_dense(size, "Measuring all pairs")
        require_memory(
            len(Pairs._fields) * n_groups * size**2,
            f"Measuring all pairs in {n_groups} groups",
            "Use fewer columns or groups.",
        )

        def measure(sample: Sample) -> tuple[Floats, Integers]:
            correlations, dof = np.zeros((size, size)), np.zeros((size, size), np.int64)
            for i in nodes[self.graph.degree[nodes] < sample.dof - 1].tolist():
                correlations[i], dof[i] = correlations_given(
                    sample, i, self.graph.neighbours(i)
                )
            return correlations, dof

        return self._pairs(measure, np.arange(size)[:, None], np.arange(size))

    def between(
        self, sources: Integers, targets: Integers, *, both: bool = False
    ) -> Pairs:
        """Return some pairs, given the neighbours of the source or of ``both`` ends."""

        def measure(sample: Sample) -> tuple[Floats, Integers]:
            correlations, dof = np.zeros(len(sources)), np.zeros(len(sources), np.int64)
            members: Any = ()
            for k, ends in enumerate(zip(sources, targets)):
                near = [self.graph.neighbours(end) for end in ends[: 1 + both]]
                before, members = members, np.union1d(np.concatenate(near), ends)
                # In a dense graph, many pairs in a row have the same members.
                if not np.array_equal(members, before):
                    among, left = correlations_among(sample, members)
                correlations[k], dof[k] = (
                    among[tuple(np.searchsorted(members, ends))],
                    left,
                )
            return correlations, dof

        pairs = self._pairs(measure, sources, targets)
        if not both:
            return pairs
        return pairs._replace(
            inflation=np.maximum(pairs.inflation, self._of(targets, sources)[0])
        )

    def _pairs(
        self,
        measure: Callable[[Sample], tuple[Floats, Integers]],
        sources: Any,
        targets: Any,
    ) -> Pairs:
        seen, dof = map(np.array, zip(*map(measure, self.samples)))
        inflation, dimming, is_seen = self._of(sources, targets)
        is_free = np.any(dimming < 1) and self._free is not None
        undone = seen
        if is_free or self.facts.scaling:
            samples = self._free if is_free else self._unscaled
            undone = np.array([measure(sample)[0] for sample in samples or ()])
        *factors, _ = np.broadcast_arrays(
            inflation, dimming, 1.0 if is_free else dimming, seen
        )
        return Pairs(seen, undone, dof * is_seen, *factors)

    def _of(self, sources: Any, targets: Any) -> tuple[Any, Any, Any]:
        """Return the pairs' inflation, their dimming, and whether they were seen."""
        inflation = (
            1.0 if self.inflation is None else self.inflation[:, sources, targets]
        )
        if self.facts.reliability is None:
            return inflation, 1.0, True
        known, is_seen = (matrix[:, sources, targets] for matrix in self._known)
        # The drawn part of an edge carries no information, and adds noise of its own.
        # That of any other pair was drawn to have no correlation.
        is_edge = self._joined[sources, targets]
        noise = np.where(is_edge, (1 + (1 - known) / (2 - known)) / known, 1.0)
        return inflation * noise, np.where(is_edge, 1.0, known), is_seen

    @cached_property
    def inflation(self) -> Floats | None:
        """Each group's matrix of factors, unless the rows were taken to be Gaussian."""
        if not self.robust:
            return self.facts.inflation
        heavy = RowModel("heavy-tailed")
        return np.array(
            [Terms(columns_as_rows(s), self.graph, heavy).factors for s in self.samples]
        )

    @cached_property
    def _joined(self) -> Mask:
        return self.graph.to_mask()

    @cached_property
    def _unscaled(self) -> list[Sample]:
        return [unscaled(sample, self.facts.scaling) for sample in self.samples]

    @cached_property
    def _free(self) -> list[Sample] | None:
        """Samples whose values were drawn without the graph, if the rows allow that.

        A strong correlation is dimmed less than a weak one, so no factor restores it.
        """
        facts, size = self.facts, self.graph.size
        if not (facts.undrawn and can_draw_locally(facts.undrawn)):
            return None
        if np.median(self._known[0]) * sum(s.dof for s in self.samples) < 5 * size:
            return None
        no_claims = np.zeros((size, size), dtype=bool)
        samples = mean_of_draws(Rows.before_draw(facts), no_claims, self.seed)
        return [unscaled(sample, facts.scaling) for sample in samples]

    @cached_property
    def _known(self) -> tuple[Floats, Mask]:
        """The share of each pair that was not drawn, and whether any of it was seen."""
        assert self.facts.reliability is not None
        known = np.outer(*[self.facts.reliability] * 2) * np.ones(
            (len(self.samples), 1, 1)
        )
        is_seen = np.ones(known.shape, dtype=bool)
        for g, group in enumerate(self.facts.undrawn):
            if group.has_holes:
                # The product of two reliabilities takes the holes to be independent.
                seen = (~np.isnan(group.values)).astype(np.float32)
                shared = seen.T @ seen
                expected = np.outer(*[shared.diagonal()] * 2) / len(seen)
                known[g] *= np.minimum((shared + 1) / (expected + 1), 1)
                is_seen[g] = shared >= MIN_SHARED
        return known, is_seen
