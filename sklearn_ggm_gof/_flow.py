"""The one way from data to a verdict: prepare, get the graph, run, record."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from ._diagnostics.advice import Diagnosis, in_words
from ._diagnostics.assumptions import diagnose, with_cross_lags, with_relations
from ._diagnostics.choice import resolve
from ._diagnostics.floors import items_with_tails
from ._diagnostics.untested import Untested, warn_of_small_groups
from ._engine.chains import Chain
from ._engine.forms import Problem
from ._engine.loop import PATH, Scorer, stream
from ._engine.pvalues import Ranked
from ._inference.effects import Effects, measure_effects, need_imputations, terms_of
from ._inference.global_test import Outcome, Settings, rank
from ._inference.network_graph import footing_of_network
from ._inference.seed_error import seed_error
from ._input.covariance import Covariance
from ._input.data import Data
from ._input.labels import Columns, read_nodes
from ._input.parameters import draw_seed
from ._input.rows import Rows
from ._input.steps import Steps
from ._learned.own_rows import check_fitted_statistic, warn_of_own_rows
from ._learned.selection import Candidate
from ._preparation.conditional_variance import n_sweeps_for
from ._preparation.imputation.separation import separated_columns
from ._preparation.pipeline import (
    Posed,
    before_imputation,
    fit_steps,
    pose,
    prepare,
    refuse,
)
from ._result.all_rows import AllRows
from ._result.kept import Kept
from ._result.prose import too_good
from ._result.record import MANY_COPIES, Record
from ._support.limits import MAX_DENSE_COLUMNS
from ._support.messages import warn
from ._support.storage import Deferred
from ._support.threads import one_blas_thread
from ._support.types import Floats, Integers
from .exceptions import AssumptionWarning, SelectionWarning
from .statistics import FSum
from .statistics._base import Statistic

# Takes the prepared data and the seed. Gives the graphs to test.
Source: TypeAlias = Callable[[Data, int], Iterable[Candidate]]


@dataclass(frozen=True)
class Plan:
    """The checked parameters of an estimator. ``nodes`` are still the user's."""

    statistic: Statistic
    settings: Settings
    steps: Steps
    nodes: Any = None

    def __post_init__(self) -> None:
        if not self.statistic._takes_prepared_rows():
            refuse(self.steps, "other statistics", repr(self.statistic._name))


def run_tests(plan: Plan, data: Data, source: Source) -> Iterator[Record]:
    """Test each graph of the source in turn, for as long as the caller asks."""
    statistic = plan.statistic
    statistic._check_width(data.size)
    data, steps = resolve(data, plan.steps)
    plan = replace(plan, steps=steps)
    if isinstance(data, Covariance) and statistic._needs_rows():
        raise ValueError(
            f"The statistic {statistic._name!r} needs the rows, which "
            'fit_covariance does not have. Call fit, or use one such as "f_sum".'
        )
    for estimator in statistic._frozen_parts():
        check_fitted_statistic(estimator, data)
    nodes = read_nodes(plan.nodes, data)
    if len(nodes) < data.size:
        refuse(plan.steps, "nodes")
    checks = None
    if isinstance(data, Rows):
        data = replace(data, keep_rows=statistic._needs_rows())
        if plan.steps.members:  # what is put off for the summary reads them again
            data = data.owned()
        # The checks would slow a small test down, and only a report may want them.
        checks = Deferred(partial(_diagnose, plan, data.excerpt(), len(data.places)))
    data, effects = _prepare(data, plan.steps)
    yield from _test_each(plan, data, source, nodes, checks, effects)


@one_blas_thread()
def _prepare(data: Data, steps: Steps) -> tuple[Data, Effects | Deferred | None]:
    """Take the steps that need no graph, and keep the effects that those take out."""
    if isinstance(data, Covariance):
        return prepare(data, steps), None
    rows, effects = fit_steps(data, steps), None
    if terms_of(rows).n_terms and not need_imputations(rows):
        # Without steps, the rows are the user's own, and are not kept.
        later = Deferred(partial(measure_effects, rows))
        effects = later if steps.members else later.result()
    return before_imputation(rows), effects


def _test_each(
    plan: Plan, data: Data, source: Source, nodes: Integers, checks: Any, effects: Any
) -> Iterator[Record]:
    statistic, settings, kept = plan.statistic, plan.settings, None
    for found in source(data, settings.seed):
        if found.is_mistaken:
            warn_of_own_rows(
                len(nodes) < data.size and not statistic._grows_with_misfit()
            )
        if (step := found.selection.n_steps - 1) > 0:
            seed = draw_seed(stream(plan.settings.seed, PATH, step))
            settings = replace(settings, seed=seed)
        posed = pose(
            found.data,
            found.graph,
            nodes,
            found.event,
            settings.seed,
            found.search_threshold,
        )
        tested, problem, _ = posed
        outcome = run_test(problem, statistic, tested, settings)
        # A learner does not use the statistic, so it has not seen these steps.
        own_steps = statistic._steps()
        kept = kept or Kept.of(data, data.steps.including(*own_steps), effects)
        yield Record(
            columns=data.without_data(),
            problem=problem,
            selection=found.selection,
            settings=settings,
            outcome=outcome,
            statistic_name=statistic._name,
            robust=statistic._is_robust(),
            has_confounds=isinstance(data, Rows) and data.table.confounds is not None,
            from_covariance=data.origin.from_covariance,
            steps=tested.steps.including(*own_steps),
            untested=Untested.of(problem, tested),
            kept=kept,
            checks=checks,
            grows_with_misfit=statistic._grows_with_misfit(),
            seed_error=_seed_error(posed, statistic, settings, outcome),
        )


def _chain(problem: Problem, settings: Settings) -> Chain:
    """An exact test takes just the sweeps that were asked for."""
    if problem.inflation is None:
        return Chain(problem, settings.n_sweeps)
    return Chain(problem, n_sweeps_for(problem, settings.n_sweeps))


def _seed_error(
    posed: Posed, statistic: Statistic, settings: Settings, outcome: Outcome
) -> Deferred | None:
    """Put the measuring off, since only a summary needs it."""
    problem, columns, replicate = (
        posed.problem,
        posed.data.without_data(),
        posed.replicate,
    )
    # Free rotations forget nearly all of their parent, which few copies cannot show.
    is_free = problem.event is None and problem.scatters[0].missing is None
    is_rough = len(outcome.null_distribution) < MANY_COPIES
    if is_free and is_rough and not posed.data.steps.is_imputed:
        return None
    if statistic._holds_gil():
        statistic = FSum()  # A user's function is not called again.
    if not problem.testable.size or problem.graph.size > MAX_DENSE_COLUMNS:
        return None

    def repeat(number: int) -> tuple[Chain, Scorer]:
        own = replicate(number)
        return _chain(own, settings), statistic._scorer(own, columns)

    weights = statistic._weights_of_parts(problem)
    return Deferred(partial(seed_error, repeat, weights, settings.seed))


@one_blas_thread()
def run_test(
    problem: Problem, statistic: Statistic, data: Columns, settings: Settings
) -> Outcome:
    """Rank the statistic among the copies that the problem's chain makes."""

    def finish(scores: Floats) -> Ranked:
        if np.isnan(scores).any():
            raise ValueError(
                f"The statistic {statistic._name!r} is NaN on some data sets, so it "
                "cannot be ranked. Check for extreme weights or nearly collinear "
                "columns."
            )
        return statistic._finish(scores, problem, data)

    chain, scorer = _chain(problem, settings), statistic._scorer(problem, data)
    outcome = rank(chain, scorer, finish, settings, statistic._holds_gil())
    return outcome if problem.testable.size else replace(outcome, pvalue=1.0)


def run_again(plan: Plan, before: Record, data: Data, source: Source) -> Record:
    """Test another graph on the prepared data that a fitted test has kept."""
    checks = before.diagnosis and replace(before.diagnosis, companions={})
    (record,) = _test_each(
        plan, data, source, before.problem.nodes, checks, before.kept.effects
    )
    record.warn_if_untestable()
    untested = replace(record.untested, n_missing=data.origin.n_missing)
    return replace(record, has_confounds=before.has_confounds, untested=untested)


def _diagnose(plan: Plan, excerpt: Rows, n_rows: int) -> Diagnosis:
    found = diagnose(excerpt, n_rows, plan.steps.including(*plan.statistic._steps()))
    other = {} if plan.statistic._takes_prepared_rows() else {"statistic": "f_sum"}
    found = replace(found, companions=other)
    return found if plan.nodes is None else found.without_factors()


def with_advice(record: Record, data: Data, lead: str) -> Record:
    """After a rejection, finish the checks, and warn if the rows may be to blame."""
    if not isinstance(data, Rows) or record.diagnosis is None:
        return record
    checks = with_relations(record.diagnosis, data, record.steps)
    checks = with_cross_lags(checks, data, record.evidence)
    if items := items_with_tails(record.evidence):
        checks = replace(checks, findings=(*checks.findings, items))
    if advice := checks.advice(data):
        warn(f"{lead} {in_words(advice)}", AssumptionWarning)
    return replace(record, checks=checks)


def run_one_test(plan: Plan, data: Data, source: Source) -> Record:
    """Test the source's only graph, and warn of what may have misled the test."""
    (record,) = run_tests(plan, data, source)
    record.warn_if_untestable()
    if record.rejects:
        lead = "The test rejects, but the graph may not be to blame."
        return with_advice(record, data, lead)
    if record.fits_too_well:
        warn(too_good(record), SelectionWarning)
    return record


def run_without_test(rows: Rows, steps: Steps, level: float) -> AllRows:
    """Prepare and check the rows for their network, with no graph to test."""
    chosen, steps = resolve(rows, steps)
    assert isinstance(chosen, Rows)
    diagnosis = diagnose(chosen.excerpt(), len(chosen.places), steps)
    diagnosis = with_relations(diagnosis, chosen, steps)
    data, effects = _prepare(chosen.owned() if steps.members else chosen, steps)
    assert isinstance(data, Rows)
    data.scatter  # noqa: B018 (it refuses duplicates and what confounds explain)
    warn_of_small_groups(data)
    kept, columns = Kept.of(data, data.steps, effects), data.without_data()
    no_edges = np.zeros((data.size, data.size), dtype=bool)
    footing = footing_of_network(kept.data(columns), no_edges, None)
    has_confounds = data.table.confounds is not None
    separated: tuple[int, ...] = ()
    if (graph := footing.evidence.graph).n_non_edges:
        separated = tuple(np.flatnonzero(separated_columns(data, graph)).tolist())
    return AllRows(columns, kept, footing, diagnosis, level, has_confounds, separated)
