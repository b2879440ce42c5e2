"""Find the parts of a graph that the rows cannot test."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass

import numpy as np

from .._engine.forms import Problem
from .._input.finding import Finding
from .._input.labels import Columns
from .._input.sample import Sample
from .._preparation.dependence import thin_pairs
from .._preparation.imputation import Imputation
from .._preparation.imputation.result import is_seen
from .._support.limits import MAX_DENSE_COLUMNS
from .._support.messages import listing, shorten
from .._support.types import Integers


@dataclass(frozen=True)
class Untested:
    """What a test could not use."""

    n_missing: int = 0
    small_groups: tuple[Hashable, ...] = ()
    # Each group that lacks some columns, with those.
    lacking: tuple[tuple[Hashable, tuple[int, ...]], ...] = ()
    # The claimed pairs that no rows share.
    unseen_pairs: Integers | None = None
    # The binary columns that their neighbours separate.
    separated: tuple[int, ...] = ()
    # The claimed pairs for which dependent rows are worth too few.
    thin_pairs: Integers | None = None

    @classmethod
    def of(cls, problem: Problem, rows: Sample) -> "Untested":
        small, n_missing = [], rows.n_missing
        if rows.groups and problem.testable.size:
            large = {
                group.label
                for group, part in zip(rows.groups, problem.by_group)
                if part.testable.size
            }
            small = [label for label in rows.group_labels if label not in large]
        if n_missing and rows.table is not None:
            n_missing = int(np.isnan(rows.table.values).sum(axis=1)[rows.places].sum())
        lacking = tuple(
            (group.label, tuple(np.flatnonzero(group.empty).tolist()))
            for group in rows.groups
            if group.empty.any()
        )
        imputation = rows.steps.find(Imputation)
        groups, unseen = imputation.incomplete if imputation else rows.groups, None
        if (
            groups
            and all(g.has_missing for g in groups)
            and rows.size <= MAX_DENSE_COLUMNS
        ):
            # A column that no group has is named as such, not by each of its pairs.
            varies = np.any([~group.empty for group in groups], axis=0)
            is_unseen = problem.graph.claims(problem.nodes) & np.outer(varies, varies)
            for group in groups:
                is_unseen &= ~is_seen(group)
            unseen = np.argwhere(np.triu(is_unseen)) if is_unseen.any() else None
        return cls(
            n_missing,
            tuple(small),
            lacking,
            unseen,
            imputation.separated if imputation else (),
            thin_pairs(rows.steps, problem.graph.claims(problem.nodes))
            if rows.steps.have_dependent_rows
            else None,
        )

    def findings(self, problem: Problem, columns: Columns) -> Iterator[Finding]:
        """Say so if nothing, or only a part of the graph, can be tested."""
        graph, nodes = problem.graph, problem.nodes
        lacked = sorted({j for _, empty in self.lacking for j in empty})
        if self.small_groups:
            yield Finding(
                "untested",
                text="These groups have too few rows to test this graph: "
                f"{listing(self.small_groups)}. Merge them with others, or drop them.",
            )
        if lacked:
            labels = [label for label, _ in self.lacking]
            whose = f" of group{'s' * (len(labels) > 1)} {listing(labels)}"
            yield Finding(
                "untested",
                text=f"{columns.subject(lacked)} constant or empty in the rows that "
                f"are tested{whose * (labels != [None])}. Such a column and its "
                "neighbours are tested only where it varies.",
            )
        if self.unseen_pairs is not None:
            yield Finding(
                "untested",
                text="These pairs are untested, as hardly a row has both columns: "
                f"{name_pairs(self.unseen_pairs, columns)}. They may depend on each "
                "other in any way.",
            )
        if self.separated and graph.n_non_edges:
            yield Finding(
                "untested",
                text=f"{self.name_separated(columns)}. Drop it, or move it to "
                "confounds.",
            )

        claiming = nodes[graph.degree[nodes] < graph.size - 1]
        stuck = np.setdiff1d(claiming, [*problem.movable, *lacked])
        largest = max(problem.scatters, key=lambda scatter: scatter.dof)
        too_many = (
            f"a node can move only with at most {largest.dof - 1} neighbours, "
            f"given {'a group of' if len(problem.scatters) > 1 else 'these'} "
            f"{largest.n_rows} rows"
        )
        if stuck.size and graph.degree[stuck].min() < largest.dof:
            too_many = (
                "a node moves only on the rows that have it and all its neighbours, "
                "and the missing values leave too few"
            )
        if not nodes.size:  # another finding says why
            return
        if graph.n_non_edges == 0:
            yield Finding(
                "untested",
                text="The graph is complete, so nothing can be tested and p = 1. To "
                "see which of its edges are real, call inspection.network. "
                "StepwiseGraph and GraphicalLassoGoF learn sparser graphs.",
            )
        elif claiming.size == 0:
            yield Finding(
                "untested",
                text="The chosen nodes are joined to all others, so nothing can be "
                "tested and p = 1.",
            )
        elif problem.testable.size == 0 and not stuck.size:
            yield Finding("untested", text="That leaves nothing to test, and p = 1.")
        elif problem.testable.size == 0:
            yield Finding(
                "untested",
                text=f"Nothing can be tested and p = 1: {too_many}. Use more rows.",
            )
        elif stuck.size:
            yield Finding(
                "untested",
                text=f"Only part of the graph can be tested: {too_many}. "
                f"{columns.subject(stuck)} held fixed, so a missing edge between two "
                "such nodes cannot be noticed.",
            )

    def name_separated(self, columns: Columns) -> str:
        return (
            f"{columns.subject(self.separated)} binary and all but determined by "
            "neighbours or confounds, so the pairs of such a column, and those among "
            "its neighbours, are not tested"
        )


def name_pairs(pairs: Integers, columns: Columns) -> str:
    return shorten(f"({columns.quote(pair)})" for pair in pairs)
