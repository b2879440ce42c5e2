"""Find the parts of a graph that the rows cannot test, and say so."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from .._engine.forms import Problem
from .._input.data import Data
from .._input.labels import Columns
from .._input.rows import Rows
from .._input.steps import Steps
from .._preparation.imputation import MIN_SHARED_ROWS, Imputation
from .._support.limits import MAX_DENSE_COLUMNS
from .._support.messages import listing, shorten, warn
from .._support.types import Integers
from ..exceptions import UntestableWarning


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

    @property
    def is_partial(self) -> bool:
        """Whether some claims were not tested at all."""
        return bool(self.separated) or self.unseen_pairs is not None

    @classmethod
    def of(cls, problem: Problem, data: Data) -> "Untested":
        if not isinstance(data, Rows):
            return cls()
        table, small, n_missing = data.table, [], 0
        if data.is_grouped and problem.testable.size:
            parts = zip(data.groups, problem.by_group)
            large = {group.label for group, part in parts if part.testable.size}
            small = [label for label in table.group_labels if label not in large]
        if table.has_missing:
            n_missing = int(np.isnan(table.values).sum(axis=1)[data.places].sum())
        lacking = tuple(
            (group.label, tuple(np.flatnonzero(group.empty).tolist()))
            for group in data.groups
            if group.empty.any()
        )
        imputation = data.steps.find(Imputation)
        separated = imputation.separated if imputation else ()
        unseen = _unseen_pairs(problem, data)
        return cls(n_missing, tuple(small), lacking, unseen, separated)


def _unseen_pairs(problem: Problem, rows: Rows) -> Integers | None:
    """Return the claimed pairs that no group has seen together, if there are any."""
    imputation = rows.steps.find(Imputation)
    groups = imputation.incomplete if imputation else rows.groups
    if rows.size > MAX_DENSE_COLUMNS or not all(group.has_missing for group in groups):
        return None
    unseen = problem.graph.claims(problem.nodes)
    # A column that no group has is named as such, not by each of its pairs.
    varies = np.any([~group.empty for group in groups], axis=0)
    unseen &= np.outer(varies, varies)
    for group in groups:
        seen = (~np.isnan(group.values)).astype(np.float32)
        unseen &= seen.T @ seen < MIN_SHARED_ROWS
    return np.argwhere(np.triu(unseen)) if unseen.any() else None


def name_pairs(pairs: Integers, columns: Columns) -> str:
    return shorten(f"({columns.quote(pair)})" for pair in pairs)


def name_lacking(untested: Untested, columns: Columns) -> str:
    """Name the groups, or the half of a split, in which a column does not vary."""
    labels, empty = zip(*untested.lacking)
    where = "the rows that are tested"
    if labels != (None,):
        where += f" of group{'s' if len(labels) > 1 else ''} {listing(labels)}"
    return (
        f"{columns.subject(sorted(set().union(*empty)))} constant or empty in {where}"
    )


def name_separated(untested: Untested, columns: Columns) -> str:
    return (
        f"{columns.subject(untested.separated)} binary and all but determined by "
        "neighbours or confounds, so the pairs of such a column, and those among its "
        "neighbours, are not tested"
    )


def warn_of_small_groups(rows: Rows) -> None:
    """Name the groups that the reading and the steps have dropped."""
    left = {group.label for group in rows.groups}
    if rows.is_grouped and (
        lost := [x for x in rows.table.group_labels if x not in left]
    ):
        warn(
            f"These groups have too few rows, and are left out: {listing(lost)}. Merge "
            "them with others, or drop them.",
            UntestableWarning,
        )


def warn_if_untestable(
    problem: Problem, columns: Columns, untested: Untested, steps: Steps
) -> None:
    """Say so if nothing, or only a part of the graph, can be tested."""
    graph, nodes = problem.graph, problem.nodes
    claiming = nodes[graph.degree[nodes] < graph.size - 1]
    lacked = [j for _, empty in untested.lacking for j in empty]
    stuck = np.setdiff1d(claiming, [*problem.movable, *lacked])
    largest = max(problem.scatters, key=lambda scatter: scatter.dof)
    too_many = (
        f"a node can move only with at most {largest.dof - 1} neighbours, "
        f"given {'a group of' if len(problem.scatters) > 1 else 'these'} "
        f"{largest.n_rows} rows"
    )
    if stuck.size and graph.degree[stuck].min() < largest.dof:
        too_many = (
            "a node moves only on the rows that have it and all its neighbours, and "
            "the missing values leave too few"
        )
    if untested.small_groups:
        warn(
            "These groups have too few rows to test this graph: "
            f"{listing(untested.small_groups)}. Merge them with others, or drop them.",
            UntestableWarning,
        )
    if untested.lacking:
        warn(
            f"{name_lacking(untested, columns)}. Such a column and its neighbours are "
            "tested only where it varies.",
            UntestableWarning,
        )
    if untested.unseen_pairs is not None:
        warn(
            "These pairs are untested, as hardly a row has both columns: "
            f"{name_pairs(untested.unseen_pairs, columns)}. They may depend on each "
            "other in any way.",
            UntestableWarning,
        )
    if untested.separated and graph.n_non_edges:
        warn(
            f"{name_separated(untested, columns)}. Drop it, or move it to confounds.",
            UntestableWarning,
        )
    for step in steps:
        if caveat := step.caveat(problem):
            warn(caveat, UntestableWarning)
    if graph.n_non_edges == 0:
        message = (
            "The graph is complete, so nothing can be tested and p = 1. To see which "
            "of its edges are real, call inspection.network. StepwiseGraph and "
            "GraphicalLassoGoF learn sparser graphs."
        )
    elif claiming.size == 0:
        message = (
            "The chosen nodes are joined to all others, so nothing can be tested and "
            "p = 1."
        )
    elif problem.testable.size == 0 and not stuck.size:
        message = "That leaves nothing to test, and p = 1."
    elif problem.testable.size == 0:
        message = f"Nothing can be tested and p = 1: {too_many}. Use more rows."
    elif stuck.size:
        message = (
            f"Only part of the graph can be tested: {too_many}. "
            f"{columns.subject(stuck)} held fixed, so a missing edge between two such "
            "nodes cannot be noticed."
        )
    else:
        return
    warn(message, UntestableWarning)
