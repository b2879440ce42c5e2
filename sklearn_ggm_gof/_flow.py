"""The one way from data to a verdict: prepare, get the graph, run, record."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from ._diagnostics.advice import Assumptions
from ._diagnostics.assumptions import cross_lags, diagnose, why_untestable
from ._diagnostics.choice import resolve
from ._diagnostics.floors import may_be_tails
from ._diagnostics.levels import by_levels
from ._diagnostics.untested import Untested
from ._engine.chains import Chain
from ._engine.forms import Graph, Problem
from ._engine.loop import PATH, stream
from ._engine.pvalues import Ranked
from ._inference.effects import Effects, impute_effects, measure_effects, terms_of
from ._inference.evidence import Evidence
from ._inference.global_test import Outcome, Settings, rank
from ._inference.network_graph import evidence_of_network
from ._inference.own_rows import check_fitted_statistic
from ._inference.selection import Candidate
from ._input.finding import Finding
from ._input.labels import read_nodes
from ._input.parameters import draw_seed
from ._input.sample import Sample
from ._input.steps import Steps
from ._preparation.conditional_variance import n_sweeps_for
from ._preparation.dependence import too_few_rows
from ._preparation.design_effects import MIN_EFFECTIVE_ROWS
from ._preparation.factors import Factors
from ._preparation.imputation import Imputation, has_room_for_factors
from ._preparation.imputation.separation import separated_columns
from ._preparation.look_alike import LookAlikes, needs_look_alikes
from ._preparation.pipeline import before_imputation, fit_steps, pose, refuse
from ._result.record import NetworkResult, Record, kept
from ._support.messages import listing
from ._support.storage import Deferred
from ._support.threads import one_blas_thread
from ._support.types import Floats, Integers
from .statistics._base import Statistic

# Takes the prepared data and the seed. Gives the graphs to test.
Source: TypeAlias = Callable[[Sample, int], Iterable[Candidate]]


@dataclass(frozen=True)
class Plan:
    """The checked parameters of an estimator. ``nodes`` are still the user's."""

    statistic: Statistic
    settings: Settings
    steps: Steps
    nodes: Any = None


def run_tests(plan: Plan, rows: Sample, source: Source) -> Iterator[Record]:
    """Test each graph of the source in turn, for as long as the caller asks."""
    statistic = plan.statistic
    statistic._check_width(rows.size)
    rows, steps = resolve(by_levels(rows, plan.steps), plan.steps)
    plan = replace(plan, steps=steps)
    if rows.from_covariance and statistic._needs_rows:
        raise ValueError(
            f"The statistic {statistic._name!r} needs the rows, which "
            'fit_covariance does not have. Call fit, or use one such as "f_sum".'
        )
    for estimator in statistic._frozen_parts:
        rows = rows.noting(*check_fitted_statistic(estimator, rows))
    nodes = read_nodes(plan.nodes, rows)
    if len(nodes) < rows.size:
        refuse(steps, "nodes")
    excerpt = rows.excerpt() if rows.groups else None
    if excerpt and (why := why_untestable(rows, excerpt, steps)):
        rows, nodes = rows.noting(why), nodes[:0]
    is_alike = needs_look_alikes(rows, steps) and not statistic._takes_prepared_rows
    given = replace(rows, keep_rows=True) if is_alike else None
    rows = replace(rows, keep_rows=statistic._needs_rows and not is_alike)
    prepared, effects = _prepare(rows, steps)
    for record in run_each(plan, prepared, source, nodes, effects, given):
        if excerpt is not None:
            # The checks would slow a small test down, and only a summary may want
            # them. Those of all the rows are worth it only if the verdict is in doubt.
            whole = (rows, record.evidence) if record.doubt else None
            checks = Deferred(partial(_diagnose, plan, excerpt, whole))
            record = replace(record, checks=checks)
        yield record


@one_blas_thread()
def _prepare(rows: Sample, steps: Steps) -> tuple[Sample, Effects | Deferred | None]:
    """Take the steps that need no graph, and keep the effects that those take out."""
    # What is put off for the summary reads prepared rows again.
    read = rows.owned() if rows.groups and steps.members else rows
    rows = fit_steps(read, steps)
    effects = None
    # The effects on latent values, and those of missing lags, wait for imputations.
    must_wait = rows.steps.latent.is_ordinal or (rows.has_lags and rows.lacks_values)
    if rows.is_grouped_by_levels and not (must_wait and rows.n_rows < 3 * rows.size):
        effects = Deferred(partial(_effects_of_levels, read.owned(), steps))
    elif rows.groups and terms_of(rows).n_terms and not must_wait:
        # Without steps, the rows are the user's own, and are not kept.
        later = Deferred(partial(measure_effects, rows))
        effects = later if steps.members else later.result()
    return before_imputation(rows), effects


def _effects_of_levels(rows: Sample, steps: Steps) -> Effects:
    """The levels' own effects show only across the groups that were made of them."""
    rows = fit_steps(replace(rows, groups=(rows.table,), group_labels=()), steps)
    if rows.steps.latent.is_ordinal:
        return impute_effects(rows, Graph.complete(rows.size))
    return measure_effects(rows)


def run_each(
    plan: Plan,
    rows: Sample,
    source: Source,
    nodes: Integers,
    effects: Any,
    given: Sample | None = None,
) -> Iterator[Record]:
    """Do as `run_tests`, on prepared rows and without their checks.

    With the rows as they were ``given``, the statistic sees those and look-alikes.
    """
    statistic, settings, sample = plan.statistic, plan.settings, None
    # A learner does not use the statistic, so it has not seen these steps.
    own_steps = () if given else statistic._steps()
    for found in source(rows, settings.seed):
        if (step := found.selection.n_steps - 1) > 0:
            seed = draw_seed(stream(plan.settings.seed, PATH, step))
            settings = replace(settings, seed=seed)
        tested, problem = pose(
            found.data,
            found.graph,
            nodes,
            found.event,
            settings.seed,
            found.search_threshold,
        )
        if given is None:
            outcome = run_test(problem, statistic, tested, settings)
            if outcome.pvalue <= settings.level and may_be_tails(
                Evidence(problem.scatters, problem.graph, tested.steps)
            ):
                outcome, tested = _run_given_tails(plan, found, nodes, outcome, tested)
        else:
            is_split = found.selection.method == "split"
            own = given.keeping(tested.places) if is_split else given
            outcome, problem, tested = _run_on_look_alikes(
                plan, settings, own, problem, tested
            )
        sample = sample or kept(rows, rows.steps.including(*own_steps))
        imputation = tested.steps.find(Imputation)
        yield Record(
            sample=sample,
            steps=tested.steps.including(*own_steps),
            noted=tested.findings[len(rows.findings) :],
            effects=effects,
            settings=settings,
            outcome=outcome,
            is_imputed=imputation is not None,
            has_settled=imputation is None or (imputation.has_settled and not given),
            problem=problem,
            selection=found.selection,
            untested=Untested.of(problem, tested),
            statistic_name=statistic._name,
            robust=statistic._is_robust and not given,
            grows_with_misfit=statistic._grows_with_misfit,
        )


@one_blas_thread()
def run_test(
    problem: Problem,
    statistic: Statistic,
    data: Sample,
    settings: Settings,
    alike: LookAlikes | None = None,
) -> Outcome:
    """Rank the statistic among the copies of the problem's chain, or among others."""

    def finish(scores: Floats) -> Ranked:
        if np.isnan(scores).any():
            raise ValueError(
                f"The statistic {statistic._name!r} is NaN on some data sets, so it "
                "cannot be ranked. Check for extreme weights or nearly collinear "
                "columns."
            )
        return statistic._finish(scores, problem, data)

    n_sweeps = settings.n_sweeps
    if alike or problem.inflation is not None:  # an exact test takes what was asked for
        n_sweeps = n_sweeps_for(alike.problem if alike else problem, n_sweeps)
    if alike is None:
        scorer = statistic._scorer(problem, data)
    else:
        scorer = partial(alike.score, statistic._table_scorer(problem, data))
    chain = Chain(alike.problem if alike else problem, n_sweeps)
    outcome = rank(chain, scorer, finish, settings, statistic._holds_gil)
    return outcome if problem.testable.size else replace(outcome, pvalue=1.0)


def _run_given_tails(
    plan: Plan, found: Candidate, nodes: Integers, plain: Outcome, tested: Sample
) -> tuple[Outcome, Sample]:
    """Test again with factors for the rows' scales, and keep the larger p-value.

    That is valid whether or not there are such tails (Berger, 1982). A scale is only
    roughly a factor, and of strongly correlated items one leaves too much of it.
    """
    rows, outcome = found.data.with_step(Factors(2)), replace(plain, pvalue=1.0)
    if len(nodes) == rows.size and has_room_for_factors(rows, found.graph.n_non_edges):
        rows, problem = pose(
            rows,
            found.graph,
            nodes,
            found.event,
            plan.settings.seed,
            found.search_threshold,
        )
        outcome = run_test(problem, plan.statistic, rows, plan.settings)
    if outcome.pvalue > plan.settings.level:
        tested = tested.noting(Finding("tails or a cause"))
    return max(plain, outcome, key=lambda own: own.pvalue), tested


def _run_on_look_alikes(
    plan: Plan, settings: Settings, given: Sample, problem: Problem, tested: Sample
) -> tuple[Outcome, Problem, Sample]:
    """Return the outcome, and the posed problem and rows with all that this showed."""
    graph, nodes, event = problem.graph, problem.nodes, problem.event
    slack = None if event is None else event.slack(problem.scatter.correlation)
    alike = LookAlikes(given, plan.steps, graph, nodes, settings.seed, slack)
    as_given = Problem(given.scatters, graph, nodes)
    outcome = run_test(as_given, plan.statistic, given, settings, alike)
    if plan.steps.words("given"):
        text = (
            "The copies keep the lagged values and the factors as they are, so the "
            "error rate of this statistic is unknown. That of omnibus is not."
        )
        tested = tested.noting(Finding("remark", text=text))
    # The copies drift as the data does, so half the usual rows will do.
    if alike.n_effective >= min(MIN_EFFECTIVE_ROWS, given.n_rows) / 2:
        return outcome, problem, tested
    nothing = problem.without(np.ones((graph.size, graph.size), dtype=bool))
    return (
        replace(outcome, pvalue=1.0),
        nothing,
        tested.noting(too_few_rows("this statistic")),
    )


def _diagnose(
    plan: Plan, excerpt: Sample, whole: tuple[Sample, Evidence] | None
) -> Assumptions:
    return diagnose(
        excerpt,
        plan.steps.including(*plan.statistic._steps()),
        takes_factors=plan.nodes is None,
        more=[whole and cross_lags(*whole)],
    )


def run_without_test(rows: Sample, steps: Steps, level: float) -> NetworkResult:
    """Prepare and check the rows for their network, with no graph to test."""
    rows, steps = resolve(by_levels(rows, steps), steps)
    checks = diagnose(rows.excerpt(), steps)
    rows, effects = _prepare(rows, steps)
    rows.scatter  # noqa: B018 (it refuses duplicates and what confounds explain)
    left = {group.label for group in rows.groups}
    if lost := [label for label in rows.group_labels if label not in left]:
        text = (
            f"These groups have too few rows, and are left out: {listing(lost)}. Merge "
            "them with others, or drop them."
        )
        rows = rows.noting(Finding("untested", text=text))
    sample = kept(rows, rows.steps)
    evidence, pvalue = evidence_of_network(sample, Graph.empty(rows.size), None)
    is_separated = (
        separated_columns(rows, evidence.graph) if evidence.graph.n_non_edges else False
    )
    return NetworkResult(
        sample=sample,
        steps=sample.steps,
        checks=checks,
        effects=effects,
        evidence=evidence,
        pvalue=pvalue,
        level=level,
        separated=tuple(np.flatnonzero(is_separated).tolist()),
    )
