"""From the samples to a verdict: prepare, pool, permute, record."""

from dataclasses import replace
from functools import partial

import numpy as np

from .._diagnostics.advice import Diagnosis, in_words
from .._diagnostics.assumptions import diagnose
from .._engine.forms import Graph
from .._engine.pvalues import combine_ranks
from .._inference.all_rows import is_long_enough
from .._inference.global_test import Settings, rank
from .._inference.seed_error import seed_error
from .._input.confounds import confound_basis
from .._input.rows import Rows
from .._input.steps import Steps
from .._preparation.imputation import Imputed
from .._preparation.pipeline import fit_steps
from .._support.messages import warn
from .._support.storage import Deferred
from .._support.threads import one_blas_thread
from .._support.types import Floats, GraphLike, Integers
from .._support.waits import waiting
from ..exceptions import AssumptionWarning, UntestableWarning
from .differences import Differences, differences_of
from .influence import Influence
from .permutations import Permutations
from .pooled import finished, has_many_rows, sparse_graph, standardised
from .reading import Study
from .record import Comparison
from .scores import PARTS, Scores, spreads


@one_blas_thread()
def compare(
    study: Study, given: GraphLike, steps: Steps, settings: Settings
) -> Comparison:
    read, study, seed = study.rows, _prepared(study, steps), settings.seed
    rows, design = study.rows, Permutations(study)
    if design.n_splits * settings.level < 1:
        warn(
            f"The subjects can be dealt out in only {design.n_splits} ways, too few to "
            f"reject at level {settings.level:g}. Use more subjects.",
            UntestableWarning,
        )
    is_free = given is None and has_many_rows(rows)
    graph = Graph.complete(rows.size) if is_free else sparse_graph(given, rows)
    edges = None if given is None else graph.to_mask()

    def scorer(table: Rows) -> Scores:
        if study.by_subject:
            influence = _of_subjects(standardised(table), design.unit_of, graph, design)
        else:
            influence = Influence(standardised(table), design.unit_of, graph)
        return Scores(influence, design, _inflation(study, table, design), edges)

    found = finished(study, graph, seed)
    table = found if isinstance(found, Rows) else found.mean
    scores = scorer(table)
    weights = [(name, weight) for name, (weight, _) in PARTS.items()]
    outcome = rank(design, scores, partial(combine_ranks, weights=weights), settings)
    error = None
    if isinstance(imputed := found, Imputed):

        def repeat(number: int) -> tuple[Permutations, Scores]:
            return design, scorer(imputed.replicate(number))

        error = Deferred(
            partial(seed_error, repeat, np.array([w for _, w in weights]), seed)
        )
    of_rows = None
    if study.subject is not None and not study.by_subject:
        of_rows = Influence(standardised(table), np.arange(len(rows.places)), graph)
    # The pairs and the checks would slow a test down, and not everyone wants them.
    pairs = partial(_differences, study, None if is_free else graph, of_rows, settings)
    checks = partial(_diagnose, read.excerpt(), len(read.places), steps)
    comparison = Comparison(
        rows.without_data(),
        study.labels,
        tuple(np.bincount(study.sample[rows.places]).tolist()),
        () if study.subject is None else tuple(np.bincount(design.labels).tolist()),
        len(np.unique(design.strata[design.is_paired])),
        study.by_subject,
        rows.table.confounds is not None,
        rows.origin.from_covariance,
        int(np.isnan(rows.table.values).sum()),
        rows.steps,
        settings,
        outcome,
        Deferred(pairs),
        None if rows.origin.from_covariance else Deferred(checks),
        error,
    )
    if comparison.rejects and not comparison.is_exact and comparison.advice:
        lead = "The samples differ, but their networks may not be to blame."
        warn(f"{lead} {in_words(comparison.advice)}", AssumptionWarning)
    return comparison


def _prepared(study: Study, steps: Steps) -> Study:
    rows = fit_steps(study.rows, steps)
    whole = tuple(group for group in rows.groups if not group.empty.any())
    study = study.with_rows(replace(rows, groups=whole))
    study.rows.scatter  # noqa: B018 (it refuses duplicates and what confounds explain)
    return study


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
    own = spreads(Influence(rows, owners, graph), design)
    found = Influence(rows * (own / own.mean())[owners, None] ** -0.25, owners, graph)
    # The pooled values pick the edges. Only the best are independent of a difference.
    found.partial += found.toward_best_weights()
    return found


def _inflation(study: Study, table: Rows, design: Permutations) -> Floats | None:
    """Allow for the rows that a sample's means and slopes use up, and for imputing."""
    if study.by_subject:
        return None
    rows, inflation = study.rows, []
    for g, group in enumerate(rows.groups):
        n_rows, n_used = confound_basis(group.confounds, len(group.values)).shape
        own = rows.steps.group_inflation(group) + np.mean(
            table.steps.added_inflation(g)
        )
        inflation.append(n_rows / (n_rows - n_used) * own)
    # The mean of rows that belong together may use up a whole subject.
    counts = np.bincount(design.labels)
    least = 1.0 if study.subject is None else counts / np.maximum(counts - 1, 1)
    return np.maximum(inflation, least)[design.labels]


@one_blas_thread()
@waiting("measuring each pair's difference")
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
    return differences_of(
        study, graph or sparse_graph(None, rows), influence, settings.level
    )


def _diagnose(excerpt: Rows, n_rows: int, steps: Steps) -> Diagnosis:
    """Keep the checks that a parameter mends."""
    found = diagnose(excerpt, n_rows, steps).without_factors()
    helped = {advice.cause for advice in found.advice(excerpt) if advice.parameters}
    kept = (f for f in found.findings if f.check in helped or not f.flagged)
    return replace(found, findings=tuple(kept))
