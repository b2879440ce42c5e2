"""Each pair's partial correlation in each sample, and its differences.

The pooled model is wrong where the samples differ, so these come from their own fits.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from scipy import special

from .._engine.forms import Graph
from .._inference.all_rows import ERROR_TO_PUBLISH, evidence_under, is_long_enough
from .._input.groups import Group
from .._input.sample import Sample
from .._preparation.pipeline import finish_alone
from .._support.threads import one_blas_thread
from .._support.types import Floats, Integers
from .influence import Influence, adder
from .pooled import sparse_graph
from .reading import Study


@dataclass(frozen=True)
class Differences:
    """Each sample's Fisher's z with its error, and each pair's surest contrast.

    The ``critical`` value of a contrast is its half-width, in those errors.
    """

    z: Floats
    errors: Floats
    first: Integers
    second: Integers
    critical: Floats
    pvalues: Floats
    # The largest absolute value that any contrast of a pair may have.
    bounds: Floats
    rests_on_graph: bool

    def limits(self) -> Floats:
        """Return the surest contrasts with their limits, as partial correlations."""
        pairs = np.arange(self.z.shape[1])
        a, b = (self.first, pairs), (self.second, pairs)
        return _limits(
            self.z[a], self.errors[a], self.z[b], self.errors[b], self.critical
        )


def _limits(
    a: Floats, of_a: Floats, b: Floats, of_b: Floats, critical: Floats
) -> Floats:
    """Combine the limits of two correlations by :eq:`zou` (Zou, 2007), for b - a."""
    difference = np.tanh(b) - np.tanh(a)
    low, high = (
        np.hypot(
            np.tanh(b + side * critical * of_b) - np.tanh(b),
            np.tanh(a - side * critical * of_a) - np.tanh(a),
        )
        for side in (-1, 1)
    )
    return np.array([difference, difference - low, difference + high])


@one_blas_thread()
def differences_of(
    study: Study, graph: Graph | None, influence: Influence | None, level: float
) -> Differences:
    """Measure each pair given its ends' neighbours in a graph, or given all columns.

    Where rows belong together, ``influence`` is that of each row of the study.
    """
    rows = study.rows
    parts = (
        [rows]
        if study.by_subject
        else [replace(rows, groups=(g,)) for g in rows.groups]
    )
    if all(map(is_long_enough, parts)):
        graph = Graph.complete(rows.size)
    graph = graph or sparse_graph(None, rows)[0]
    z, errors, contrasts = (
        _of_subjects(study, graph)
        if study.by_subject
        else _of_samples(study, graph, influence)
    )
    count, n_pairs = len(z) * (len(z) - 1) // 2, z.shape[1]
    # Each pair's largest t so far, its two samples, its critical value and p-value.
    surest = np.tile([[-1], [0], [1], [np.nan], [1]], n_pairs)
    bounds = np.zeros(n_pairs)
    for (a, b), (ratio, dof) in zip(combinations(range(len(z)), 2), contrasts):
        t = np.abs(z[b] - z[a]) / np.maximum(
            np.hypot(errors[a], errors[b]) * ratio**0.5, 1e-300
        )
        # Bonferroni's rule allows for picking the surest of the contrasts.
        levels, level_of = np.unique(np.floor(dof), return_inverse=True)
        critical = -special.stdtrit(levels, level / 2 / count)[level_of] * ratio**0.5
        pvalues = np.minimum(2 * count * special.stdtr(dof, -t), 1)
        contrast = np.broadcast_arrays(t, a, b, critical, pvalues)
        surest = np.where(t > surest[0], contrast, surest)
        limits = _limits(z[a], errors[a], z[b], errors[b], critical)
        bounds = np.maximum(bounds, np.nan_to_num(np.abs(limits).max(axis=0), nan=2.0))
    # From here on, the samples are in the order in which they are shown.
    order, (critical, pvalues) = study.order, surest[3:]
    first, second = np.sort(np.argsort(order)[surest[1:3].astype(np.int64)], axis=0)
    return Differences(
        z[order],
        errors[order],
        first,
        second,
        critical,
        pvalues,
        bounds,
        graph.n_non_edges > 0,
    )


def _own_fit(rows: Sample, group: Group, graph: Graph, max_error: float) -> Floats:
    """Return each pair's z, its error, and its degrees of freedom."""
    evidence = evidence_under(finish_alone(rows, group), graph, max_error)
    pairs = evidence.between(*np.triu_indices(graph.size, 1), both=True)
    z, dof = pairs.z[0], pairs.dof[0]
    # It is too large by about ρ / (2 dof), which would set a small sample apart.
    z = z - np.tanh(z) / (2 * np.maximum(dof, 1))
    return np.where(dof > 1, [z, pairs.variances[0] ** 0.5, dof], np.nan)


def _of_samples(
    study: Study, graph: Graph, influence: Influence | None
) -> tuple[Floats, Floats, Iterator[tuple[Floats, Floats]]]:
    """Return the samples' z and errors, and a contrast for each two samples.

    That is its variance over that of independent samples, and its degrees of freedom.
    """
    rows, places = study.rows, study.rows.places
    fits = [_own_fit(rows, group, graph, ERROR_TO_PUBLISH) for group in rows.groups]
    z, errors, dof = np.swapaxes(fits, 0, 1)
    ends = list(combinations(range(len(z)), 2))
    if influence is None or study.subject is None:
        # Few rows give z long tails, and a noisy error. The dof are Satterthwaite's.
        squares = errors**4 / dof
        totals = (
            (errors[a] ** 2 + errors[b] ** 2) ** 2 / (squares[a] + squares[b])
            for a, b in ends
        )
        return z, errors, ((np.ones(1), total) for total in totals)
    subject, sample = study.subject[places], study.sample[places]
    by_row, by_subject = adder(influence.owners), adder(subject)
    parts = [
        (sample == k, by_subject[:, np.flatnonzero(sample == k)]) for k in range(len(z))
    ]
    ratios = []
    for i in range(graph.size - 1):
        of_rows = by_row @ influence.on_pairs_of(i)[:, i + 1 :]
        centred = [(of_rows[k] - of_rows[k].mean(axis=0)) / k.sum() for k, _ in parts]
        alone = [np.square(own).sum(axis=0) + 1e-300 for own in centred]
        sums = [add @ own for own, (_, add) in zip(centred, parts)]
        ratios.append(
            [
                np.square(sums[a] - sums[b]).sum(axis=0) / (alone[a] + alone[b])
                for a, b in ends
            ]
        )
    counts = [len(np.unique(subject[k])) for k, _ in parts]
    dofs = [max(min(counts[a], counts[b]) - 1, 1) for a, b in ends]
    return (
        z,
        errors,
        ((r * (1 + 1 / d), np.full(1, d)) for r, d in zip(np.hstack(ratios), dofs)),
    )


def _of_subjects(
    study: Study, graph: Graph
) -> tuple[Floats, Floats, Iterator[tuple[Floats, Floats]]]:
    """Take each sample's mean over its subjects, and the errors from their spread."""
    rows, starts = study.rows, [group.places[0] for group in study.rows.groups]
    # The subjects' own spread includes the noise of their imputations, so any will do.
    own = np.array([_own_fit(rows, g, graph, np.inf)[0] for g in rows.groups])
    subject, sample = study.series[starts], study.sample[starts]
    z, counts, variances = np.empty((3, len(study.labels), own.shape[1]))
    for k in range(len(z)):
        part = own[sample == k]
        count = np.isfinite(part).sum(axis=0)
        counts[k] = np.where(count > 1, count, np.nan)
        z[k] = np.nansum(part, axis=0) / np.where(count > 0, count, np.nan)
        own[sample == k] = np.nan_to_num(part - z[k]) / np.sqrt(
            counts[k] * (counts[k] - 1)
        )
        variances[k] = np.square(own[sample == k]).sum(axis=0)

    def contrast(a: int, b: int) -> tuple[Floats, Floats]:
        _, here, there = np.intersect1d(
            *(subject[sample == k] for k in (a, b)), return_indices=True
        )
        shared = np.sum(own[sample == a][here] * own[sample == b][there], axis=0)
        total = variances[a] + variances[b] + 1e-300
        # Welch's estimate of the dof is too bold in the far tail, where findings lie.
        dof = np.minimum(counts[a], counts[b]) - 1
        return np.maximum(1 - 2 * shared / total, 0), dof

    return (
        z,
        np.sqrt(variances),
        (contrast(*ends) for ends in combinations(range(len(z)), 2)),
    )
