"""From the samples to a verdict: prepare, pool, permute, record."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import optimize

from .._diagnostics.advice import Assumptions
from .._diagnostics.assumptions import diagnose
from .._diagnostics.choice import resolve
from .._engine.forms import Graph
from .._inference.all_rows import is_long_enough
from .._inference.global_test import Settings, rank
from .._inference.seed_error import seed_error
from .._input.finding import Finding
from .._input.sample import Sample
from .._input.steps import Steps
from .._preparation.imputation import Imputed
from .._preparation.pipeline import fit_steps
from .._support.storage import Deferred
from .._support.threads import one_blas_thread
from .._support.types import Floats, GraphLike, Integers
from .differences import Differences, differences_of
from .influence import Influence
from .permutations import Permutations, block_length
from .pooled import (
    finished,
    has_many_rows,
    sparse_graph,
    standardised,
    uneven_information,
)
from .reading import Study
from .record import Comparison
from .scores import WEIGHTS, Scores, combined, raw_spreads, spreads
from .series import beyond_blocks, parted, take_turns, whole_series
from .strength import GlobalStrength

# Units whose lengths are within this ratio, as the blocks of a series are, vary alike.
_ALIKE = 1.5
# Further rounds of weighing them change the weights by a few percent.
_N_ROUNDS = 3


@one_blas_thread()
def compare(
    study: Study, given: GraphLike, steps: Steps, settings: Settings
) -> Comparison:
    chosen, steps = resolve(study.rows, steps)
    study = replace(study, rows=chosen)
    (read, study), seed = _prepared(study, steps), settings.seed
    rows, design = study.rows, Permutations(study)
    noted: tuple[Finding, ...] = ()
    if design.n_splits * settings.level < 1:
        text = (
            f"The subjects can be dealt out in only {design.n_splits} ways, too few to "
            f"reject at level {settings.level:g}. Use more subjects."
        )
        noted = (Finding("untested", text=text),)
    is_free = given is None and has_many_rows(rows)
    graph, notes = (
        (Graph.complete(rows.size), ()) if is_free else sparse_graph(given, rows)
    )
    edges = None if given is None else graph.to_mask()

    def scorer(table: Sample) -> Scores:
        if study.by_subject:
            influence = _of_subjects(standardised(table), design.unit_of, graph, design)
        else:
            influence = _of_units(standardised(table), graph, design)
        return Scores(influence, design, _inflation(study, table, design), edges)

    found = finished(study, graph, seed)
    table = found if isinstance(found, Sample) else found.mean
    scores = scorer(table)
    outcome = rank(design, scores, combined, settings)
    error = None
    if isinstance(imputed := found, Imputed):

        def repeat(number: int) -> tuple[Permutations, Scores]:
            return design, scorer(imputed.replicate(number))

        error = Deferred(partial(seed_error, repeat, WEIGHTS, seed))
    of_rows = None
    if study.subject is not None and not study.by_subject:
        of_rows = Influence(standardised(table), np.arange(len(rows.places)), graph)
    # The pairs and the checks would slow a test down, and not everyone wants them.
    pairs = partial(_differences, study, None if is_free else graph, of_rows, settings)
    checks = partial(_diagnose, read.excerpt(), steps, uneven_information(study))
    counts = () if study.subject is None else np.bincount(design.labels).tolist()
    return Comparison(
        sample=table.schema(),
        steps=rows.steps,
        noted=noted + notes,
        checks=None if rows.from_covariance else Deferred(checks),
        settings=settings,
        outcome=outcome,
        seed_error=error,
        labels=study.shown(study.labels),
        n_rows=study.shown(np.bincount(study.sample[rows.places]).tolist()),
        n_subjects=counts and study.shown(counts),
        n_paired=len(np.unique(design.strata[design.is_paired])),
        by_subject=study.by_subject,
        pairs=Deferred(pairs),
        strength=Deferred(partial(GlobalStrength.tested, design, scores, settings)),
    )


def _prepared(study: Study, steps: Steps) -> tuple[Sample, Study]:
    """Return the rows to check, and the study after the steps that need no graph."""
    if steps.is_serial and take_turns(study):
        series = whole_series(study)
        read, rows = parted(series), parted(fit_steps(series, steps))
    else:
        read, rows = study.rows, fit_steps(study.rows, steps)
    whole = tuple(group for group in rows.groups if not group.empty.any())
    study = study.with_rows(replace(rows, groups=whole))
    study.rows.scatter  # noqa: B018 (it refuses duplicates and what confounds explain)
    return read, study


def _of_subjects(
    values: Floats, units: Integers, graph: Graph, design: Permutations
) -> Influence:
    """Give each subject the same spread, and no more rows than there are columns.

    A few subjects who all vary more, as shorter ones do, would look like a difference.
    """
    order = np.argsort(units, kind="stable")
    parts = np.split(values[order], np.flatnonzero(np.diff(units[order])) + 1)
    parts = [np.asarray(np.linalg.qr(part, "r")) / len(part) ** 0.5 for part in parts]
    rows, owners = np.vstack(parts), np.arange(len(parts)).repeat([*map(len, parts)])
    return _levelled(
        rows, owners, graph, spreads(Influence(rows, owners, graph), design), 1.0
    )


def _of_units(values: Floats, graph: Graph, design: Permutations) -> Influence:
    """Weigh units of different lengths so that they vary alike.

    A unit of m rows has the variance a m + b m², of which its subject gives the second
    part. A few long ones would otherwise outweigh all others.
    """
    found, lengths = (
        Influence(values, design.unit_of, graph),
        np.bincount(design.unit_of),
    )
    if lengths.max() <= _ALIKE * lengths.min():
        return found
    terms = np.column_stack([np.ones(len(lengths)), lengths])
    variances = np.ones(len(lengths))
    # The units that outweigh the others pull the fit, which hides their variance.
    for _ in range(_N_ROUNDS):
        own = raw_spreads(found, design) * variances
        variances = terms @ optimize.nnls(terms, own / lengths)[0] * lengths
        found = _levelled(values, design.unit_of, graph, variances, 1.0 * lengths)
    return found


def _levelled(
    rows: Floats,
    owners: Integers,
    graph: Graph,
    spread: Floats,
    weights: Floats | float,
) -> Influence:
    """Scale owners, who have had these weights, so that they lose their own spread."""
    scales = (spread / spread.mean()) ** -0.25
    found = Influence(rows * scales[owners, None], owners, graph)
    # The rows' own lengths would tie the shares to the influences.
    found.shares = weights * scales**2 / np.sum(weights * scales**2)
    # The pooled values pick the edges. Only the best are independent of a difference.
    found.partial += found.toward_best_weights()
    return found


def _inflation(study: Study, table: Sample, design: Permutations) -> Floats | None:
    """Allow for the rows that a sample's means and slopes use up, and for imputing."""
    if study.by_subject:
        return None
    rows, inflation = study.rows, []
    for g, group in enumerate(rows.groups):
        own = rows.steps.group_inflation(group) + np.mean(
            table.steps.added_inflation(g)
        )
        if rows.steps.is_serial:
            own *= beyond_blocks(group, block_length(rows))
        inflation.append(len(group.values) / group.dof * own)
    # The mean of rows that belong together may use up a whole subject.
    counts = np.bincount(design.labels)
    least = 1.0 if study.subject is None else counts / np.maximum(counts - 1, 1)
    return np.maximum(inflation, least)[design.labels]


@one_blas_thread()
def _differences(
    study: Study, graph: Graph | None, influence: Influence | None, settings: Settings
) -> Differences:
    rows = study.rows
    parts = (
        [rows]
        if study.by_subject
        else [replace(rows, groups=(g,)) for g in rows.groups]
    )
    if all(map(is_long_enough, parts)):
        graph = Graph.complete(rows.size)
    graph = graph or sparse_graph(None, rows)[0]
    return differences_of(study, graph, influence, settings.level).in_order(study.order)


def _diagnose(excerpt: Sample, steps: Steps, uneven: Finding) -> Assumptions:
    """Keep the checks that a parameter mends, and those that no permutation bears."""
    found = diagnose(excerpt, steps, takes_factors=False, more=[uneven])
    helped = {own.check for own in found.advice(excerpt.size) if own.parameters}
    helped |= {"singular covariance", "two values"}
    helped |= set() if steps.is_serial else {"autocorrelation"}
    kept = (f for f in found.findings if f.check in helped or f.text or not f.flagged)
    return replace(found, findings=tuple(kept))
