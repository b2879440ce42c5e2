"""Test each edge: the correlation of its ends, given all their other neighbours."""

from typing import NamedTuple

import numpy as np
from scipy import special

from .._engine.forms import Graph, Problem, Sample
from .._engine.kernels.regression import NEGLIGIBLE
from .._engine.regressions import complete_gram, invert
from .._support.threads import one_blas_thread
from .._support.types import Floats, Integers


class EdgeTests(NamedTuple):
    """An entry for each edge. One that no rows are left for has NaN, and p = 1."""

    sources: Integers
    targets: Integers
    correlations: Floats
    low: Floats
    high: Floats
    pvalues: Floats


@one_blas_thread()
def run_edge_tests(
    problem: Problem, reliability: Floats | None, confidence: float
) -> EdgeTests:
    """Return the t tests and the intervals, pooled over any groups."""
    sources, targets = problem.graph.edges()
    correlations, dof = np.transpose(
        [_of_edges(sample, problem.graph) for sample in problem.samples], (1, 0, 2)
    )
    inflation = np.ones_like(correlations)
    if problem.inflation is not None:
        ends = (
            problem.inflation[:, sources, targets],
            problem.inflation[:, targets, sources],
        )
        inflation = np.maximum(*ends)
    if reliability is not None:
        # The drawn part carries no information, and the draw adds noise of its own.
        known = reliability[sources] * reliability[targets]
        inflation = inflation * (1 + (1 - known) / (2 - known)) / known
    tested, dof = dof > 0, np.maximum(dof, 1)
    t = np.abs(correlations) * np.sqrt(dof / (1 - correlations**2) / inflation)
    pvalues = 2 * special.stdtr(dof, -t)

    # On Fisher's scale the error is nearly the same at any correlation, so the exact
    # reach at zero serves for all.
    critical = special.stdtrit(dof, (1 + confidence) / 2)
    reach = np.arcsinh(critical * np.sqrt(inflation / dof))
    weights = tested * dof / np.maximum((tested * dof).sum(axis=0), 1)
    centre = (weights * np.arctanh(correlations)).sum(axis=0)
    reach = np.where(
        tested.any(axis=0), np.linalg.norm(weights * reach, axis=0), np.inf
    )
    if len(problem.samples) > 1:
        pvalues = _pool(pvalues, np.sign(correlations) * tested, weights)[None]
    return EdgeTests(
        sources,
        targets,
        np.where(tested.any(axis=0), np.tanh(centre), np.nan),
        np.tanh(centre - reach),
        np.tanh(centre + reach),
        np.where(tested.any(axis=0), pvalues[0], 1.0),
    )


def _of_edges(sample: Sample, graph: Graph) -> tuple[Floats, Floats]:
    """Return each edge's partial correlation and its degrees of freedom."""
    correlations, dof = np.zeros((2, graph.n_edges))
    previous = np.empty(0, dtype=np.int64)
    for edge, ends in enumerate(zip(*graph.edges())):
        members = np.union1d(*map(graph.neighbours, ends))
        # In a dense graph, many edges in a row have the same members.
        if not np.array_equal(members, previous):
            gram, n_free = complete_gram(sample, members)
            previous, left = members, n_free - len(members) + 1
            inverse = invert(gram) if left > 0 else gram
        if left > 0:
            i, j = np.searchsorted(members, ends)
            scale = np.sqrt(inverse[i, i] * inverse[j, j])
            correlations[edge], dof[edge] = -inverse[i, j] / scale, left
    return np.clip(correlations, NEGLIGIBLE - 1, 1 - NEGLIGIBLE), dof


def _pool(pvalues: Floats, signs: Floats, weights: Floats) -> Floats:
    """Combine two independent tests: of the groups' common score and their spread."""
    scores = -special.ndtri(np.maximum(pvalues, 1e-300) / 2) * signs
    common = (np.sqrt(weights) * scores).sum(axis=0) ** 2
    n_others = np.count_nonzero(weights, axis=0) - 1
    rest = np.maximum((scores**2).sum(axis=0) - common, 0)
    of_common = special.chdtrc(1, common)
    least = np.minimum(of_common, special.chdtrc(np.maximum(n_others, 1), rest))
    return np.where(n_others > 0, least * (2 - least), of_common)
