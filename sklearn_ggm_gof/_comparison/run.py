"""From the samples to a verdict: prepare, pool, permute, record."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import optimize

from .._diagnostics.advice import Assumptions
from .._diagnostics.assumptions import diagnose
from .._diagnostics.choice import resolve
from .._engine.forms import Graph
from .._inference.global_test import Settings, rank
from .._input.finding import DOUBT, NOTE, Finding
from .._input.residuals import standardised
from .._input.sample import Sample
from .._input.steps import Steps
from .._preparation.dependence import Dependence, too_few_rows
from .._preparation.imputation import Imputation, added_inflation
from .._preparation.pipeline import finish_jointly, fit_steps
from .._support.messages import counted
from .._support.storage import Deferred
from .._support.threads import one_blas_thread
from .._support.types import Floats, GraphLike, Integers, Mask
from .differences import differences_of
from .influence import Influence
from .permutations import Permutations
from .pooled import (
    has_many_rows,
    sparse_graph,
    uneven_information,
)
from .reading import Study
from .record import Comparison
from .scores import Scores, combined, raw_spreads, spreads
from .series import fit_whole_series, take_turns
from .strength import GlobalStrength

# Units whose lengths are within this ratio, as the blocks of a series are, vary alike.
_ALIKE = 1.5


@one_blas_thread()
def compare(
    study: Study, given: GraphLike, steps: Steps, settings: Settings
) -> Comparison:
    read, steps = resolve(study.rows, steps, in_order=study.subject is None)
    study, seed = replace(study, rows=read), settings.seed
    # The steps that need no graph come first.
    if steps.is_serial and take_turns(study):
        read, rows = fit_whole_series(study, steps)
    else:
        rows = fit_steps(read, steps)
    study = study.with_rows(rows)
    study.rows.scatter  # noqa: B018 (it refuses duplicates and what confounds explain)
    rows, design = study.rows, Permutations(study)
    complete, is_free = Graph.complete(rows.size), given is None and has_many_rows(rows)
    graph, noted = (complete, ()) if is_free else sparse_graph(given, rows)
    if design.n_splits * settings.level < 1:
        text = (
            f"The subjects can be dealt out in only {design.n_splits} ways, too few to "
            f"reject at level {settings.level:g}. Use more subjects."
        )
        noted = (Finding("untested", text=text), *noted)
    edges = None if given is None else graph.to_mask()
    # A graph that lacks something would bias the sample of which more is imputed.
    claims = (complete if has_many_rows(rows) else graph).non_edges()
    # Samples are imputed under the claim that they are alike. Subjects may differ.
    table = finish_jointly(rows, claims, seed, alike=not study.by_subject)
    scores = _scores(study, design, graph, edges, table)
    if steps.have_dependent_rows and design.has_blocks:
        rows = rows.with_step(Dependence.counting(rows.n_rows, scores.partial.effects))
        if (is_thin := np.isinf(scores.partial.excess)).any():
            severity = DOUBT if is_thin.mean() > 0.5 else NOTE
            noted = (*noted, too_few_rows(counted(is_thin.sum(), "pair"), severity))
    of_rows = None
    if study.subject is not None and not study.by_subject:
        of_rows = Influence(
            standardised(table.groups), np.arange(len(rows.places)), graph
        )
    # The pairs and the checks would slow a test down, and not everyone wants them.
    pairs = partial(
        differences_of, study, None if is_free else graph, of_rows, settings.level
    )
    checks = partial(_diagnose, read.excerpt(), steps)
    outcome = rank(design, scores, combined, settings)
    if (uneven := uneven_information(study)).flagged:
        noted, outcome = (*noted, uneven), replace(outcome, pvalue=1.0)
    counts = () if study.subject is None else np.bincount(design.labels).tolist()
    return Comparison(
        sample=table.schema(),
        steps=rows.steps,
        noted=noted,
        checks=None if rows.from_covariance else Deferred(checks),
        settings=settings,
        outcome=outcome,
        has_verdict=bool(np.isfinite(scores.partial.excess).any())
        and not uneven.flagged,
        is_imputed=table.steps.is_imputed,
        has_settled=getattr(table.steps.find(Imputation), "has_settled", True),
        labels=study.shown(study.labels),
        n_rows=study.shown(np.bincount(study.sample[rows.places]).tolist()),
        n_subjects=counts and study.shown(counts),
        n_paired=len(np.unique(design.strata[design.is_paired])),
        by_subject=study.by_subject,
        pairs=Deferred(pairs),
        strength=Deferred(partial(GlobalStrength.tested, design, scores, settings)),
    )


def _scores(
    study: Study, design: Permutations, graph: Graph, edges: Mask | None, table: Sample
) -> Scores:
    """Weigh the units so that they vary alike, and set up their scores."""
    values, units = standardised(table.groups), design.unit_of
    lengths = np.bincount(units)
    if study.by_subject:
        # Each subject gets no more rows than there are columns, and the same spread.
        # A few who all vary more, as shorter ones do, would look like a difference.
        parts = np.split(
            values[np.argsort(units, kind="stable")], lengths.cumsum()[:-1]
        )
        parts = [np.asarray(np.linalg.qr(x, "r")) / len(x) ** 0.5 for x in parts]
        values, units = (
            np.vstack(parts),
            np.arange(len(parts)).repeat([*map(len, parts)]),
        )
        spread = spreads(Influence(values, units, graph), design)
        return Scores(_levelled(values, units, graph, spread, 1.0), design, None, edges)
    found = Influence(values, units, graph)
    if lengths.max() > _ALIKE * lengths.min():
        # A unit of m rows has the variance a m + b m², of which its subject gives the
        # second part. A few long ones would otherwise outweigh all others.
        variances = np.ones(len(lengths))
        terms = np.column_stack([variances, lengths])
        # The units that outweigh the others pull the fit, which hides their variance.
        # Further rounds change the weights by a few percent.
        for _ in range(3):
            own = raw_spreads(found, design) * variances
            variances = terms @ optimize.nnls(terms, own / lengths)[0] * lengths
            found = _levelled(values, units, graph, variances, 1.0 * lengths)
    return Scores(found, design, _inflation(study, table, design), edges)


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


def _inflation(study: Study, table: Sample, design: Permutations) -> Floats:
    """Allow for the rows that a sample's means and slopes use up, and for imputing."""
    rows, inflation = study.rows, []
    for g, group in enumerate(rows.groups):
        own = rows.steps.group_inflation(group) + np.mean(
            added_inflation(table.steps, g)
        )
        inflation.append(len(group.values) / group.dof * own)
    # The mean of rows that belong together may use up a whole subject.
    counts = np.bincount(design.labels)
    least = 1.0 if study.subject is None else counts / np.maximum(counts - 1, 1)
    return np.maximum(inflation, least)[design.labels]


def _diagnose(excerpt: Sample, steps: Steps) -> Assumptions:
    """Keep the checks that a parameter mends, and those that no permutation bears."""
    found = diagnose(excerpt, steps, takes_factors=False)
    helped = {own.check for own in found.advice(excerpt.size) if own.parameters}
    kept = (
        f
        for f in found.findings
        if f.check in (*helped, "singular covariance") or f.text or not f.flagged
    )
    return replace(found, findings=tuple(kept))
