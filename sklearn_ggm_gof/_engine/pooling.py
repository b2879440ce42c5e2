"""From each group's terms to the one term that a pair has in a statistic."""

from collections.abc import Iterator
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from sklearn.utils import gen_batches

from .._support.types import Floats, Mask, Places
from .forms import Problem
from .kernels.pairs import add_group, leave_out, pool_groups
from .nuisance import Nuisance, is_projected
from .terms import f_tiles, robust_tiles, row_totals
from .workspace import Batch

# Each tile's first column, and the terms of all rows with its columns.
Tiles: TypeAlias = Iterator[tuple[int, Floats]]
_ALL = slice(None)
_ROWS_AT_ONCE = 64
# The 10 of :eq:`small-groups`. With fewer, studentising is off by half a percent, which
# all groups and pairs add up. It is set by ``python -m benchmarks.mixed tiny_groups``.
_FEW_DOF = 10


def pair_terms(
    problem: Problem, batch: Batch, *, whole: bool = False, robust: bool = False
) -> Tiles:
    """Yield the signed F values, or the terms of ``robust``."""
    if is_projected(problem) and "nuisance" not in problem.shared:
        assert problem.loadings is not None
        problem.shared["nuisance"] = [
            Nuisance.of(scatter.correlation, problem.graph, loadings)
            for scatter, loadings in zip(problem.scatters, problem.loadings)
        ]
    nuisance, threshold = problem.shared.get("nuisance", []), problem.search_threshold
    whole |= threshold is not None or bool(nuisance)
    tiles: Any = robust_tiles if robust else partial(f_tiles, whole=whole)
    groups = [
        tiles(*own, batch.workspace) for own in zip(problem.by_group, batch.states)
    ]
    groups = list(map(Nuisance.take_from, nuisance, groups)) or groups
    if threshold is None:
        return pool(problem, batch, groups)
    # Each pair that the search would have made an edge gets a typical term. The data
    # has hardly any. It is treated alike all the same, since the search has seen
    # missing and latent values in another way, and a pair that it passed would count.
    ((_, terms),) = pool(problem, batch, groups)
    dof = np.maximum(problem.scatter.dof - problem.graph.degree - 1, 1)
    rest = (len(problem.scatters) - 1) * _share_of_spread(problem)
    leave_out(terms, dof * np.expm1(threshold / (dof - 0.5)) + rest, 1 + rest)
    return iter([(0, terms)])


def pool(
    problem: Problem, batch: Batch, groups: list[Tiles], nodes: Places = _ALL
) -> Tiles:
    """Studentise these nodes' terms if need be, and pool by :eq:`pooled-term`."""
    inflation = problem.inflation if batch.is_data else None
    if problem.unseen is not None:
        groups = list(map(_without, groups, problem.unseen[:, nodes]))
    if len(groups) == 1:
        if inflation is not None:
            groups = [_studentised(groups[0], inflation[0, nodes], np.full(1, np.inf))]
        for start, terms in groups[0]:
            terms[problem.lacks_columns[nodes]] = 0.0
            yield start, terms
        return
    dof = np.ascontiguousarray(problem.dof_by_group[:, nodes])
    if inflation is not None:
        groups = list(map(_studentised, groups, inflation[:, nodes], dof))
    # All groups write their tiles to the same memory, so each is added up at once.
    for start, first in groups[0]:
        sums, squares = (
            batch.workspace.lanes(name, *first.shape[:2])
            for name in ("sums", "squares")
        )
        sums.fill(0.0)
        squares.fill(0.0)
        add_group(first, dof[0], sums, squares)
        for tiles, own_dof in zip(groups[1:], dof[1:]):
            add_group(next(tiles)[1], own_dof, sums, squares)
        pool_groups(sums, squares, dof.sum(axis=0), _share_of_spread(problem))
        yield start, sums


def _without(tiles: Tiles, pairs: Mask) -> Tiles:
    for start, terms in tiles:
        terms[pairs[:, start : start + terms.shape[1]]] = 0.0
        yield start, terms


def _share_of_spread(problem: Problem) -> float:
    """Return the weight of the groups' differences in a pair's term."""
    # With this share, misfit that differs between the groups adds about as much noise
    # as misfit that they have in common.
    share = len(problem.scatters) ** -0.5
    if problem.inflation is None:
        return share
    dof = problem.scatter.dof / len(problem.scatters) - problem.graph.degree.mean()
    return share / (1 + (_FEW_DOF / max(dof, 1)) ** 2)


def _studentised(tiles: Tiles, inflation: Floats, dof: Any) -> Tiles:
    """Divide F / (1 + F / dof), which is what the groups' terms are pooled as.

    To divide F itself leaves a few percent too much, which many groups add up.
    """
    dof = np.broadcast_to(np.maximum(dof, 1), len(inflation))
    for start, terms in tiles:
        for some in gen_batches(len(terms), _ROWS_AT_ONCE):
            divisors = inflation[some, start : start + terms.shape[1], None]
            excess = (divisors - 1) * np.abs(terms[some]) / dof[some, None, None]
            terms[some] /= np.maximum(divisors + excess, divisors / 2)
        yield start, terms


def summed_terms(problem: Problem, weights: Floats | None, batch: Batch) -> Floats:
    """Return the weighted sum of the chosen nodes' terms, in each data set."""
    sums, _ = row_totals(pair_terms(problem, batch), problem.graph.size, weights)
    return sums[problem.nodes, : batch.n_sets].sum(axis=0)


def largest_term(problem: Problem, robust: bool, batch: Batch) -> Floats:
    """Return the largest term of the chosen nodes, in each data set."""
    terms = pair_terms(problem, batch, robust=robust)
    _, maxima = row_totals(terms, problem.graph.size)
    return maxima[problem.nodes, : batch.n_sets].max(axis=0)
