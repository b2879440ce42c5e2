"""The one way from data to a verdict: prepare, get the graph, run, record."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from ._engine.forms import Problem
from ._engine.loop import LATENT, PATH, stream
from ._engine.pvalues import sides
from ._input.covariance import Covariance
from ._input.data import Data, samples_of
from ._input.labels import read_nodes
from ._input.parameters import draw_seed
from ._input.problem import check_residuals, small_groups, warn_if_untestable
from ._input.table import Table
from ._learned.own_rows import check_fitted_statistic
from ._learned.selection import Candidate
from ._prepared.inflation import inflation_of
from ._prepared.latent import count_tied, draw_latent
from ._prepared.rows import RowModel, prepare
from ._procedures.assumptions import diagnose, leading_rows, warn_of_assumptions
from ._procedures.global_test import Settings, run_test
from ._result import Record, RowFacts
from ._support.estimators import Deferred
from ._support.messages import warn
from ._support.types import Floats
from .exceptions import SelectionWarning
from .statistics._base import Statistic

# Takes the data, the seed, and whether the rows must be kept. Gives the graphs to test.
Source: TypeAlias = Callable[[Data, int, bool], Iterable[Candidate]]

# With this many copies, a true fixed graph beats them all once in 200 times.
_MANY_COPIES = 199


@dataclass(frozen=True)
class Plan:
    """The checked parameters of an estimator. ``nodes`` are still the user's."""

    statistic: Statistic
    settings: Settings
    rows: RowModel
    nodes: Any = None

    def __post_init__(self) -> None:
        if not (self.rows.is_plain or self.statistic._takes_prepared_rows()):
            raise ValueError(
                f"The statistic {self.statistic._name!r} does not hold its size with "
                f'{self.rows}. Use "f_sum", "f_max" or "omnibus" made of those, whose '
                "terms allow for such rows."
            )


def run_tests(plan: Plan, data: Data, source: Source) -> Iterator[Record]:
    """Test each graph of the source in turn, for as long as the caller asks."""
    statistic, settings = plan.statistic, plan.settings
    statistic._check_width(data.size)
    if isinstance(data, Covariance) and statistic._needs_rows():
        raise ValueError(
            f"The statistic {statistic._name!r} needs the rows, which "
            'fit_covariance does not have. Call fit, or use one such as "f_sum".'
        )
    for estimator in statistic._frozen_parts():
        check_fitted_statistic(estimator, data)
    nodes = read_nodes(plan.nodes, data)
    diagnosis = None
    if isinstance(data, Table):
        # The checks would slow a small test down, and only a report may want them.
        head, robust = leading_rows(data), statistic._is_robust()
        diagnosis = Deferred(partial(diagnose, head, plan.rows, robust=robust))
    prepared, keep_rows = prepare(data, plan.rows), statistic._needs_rows()
    for step, found in enumerate(source(prepared, settings.seed, keep_rows)):
        if step:
            seed = draw_seed(stream(plan.settings.seed, PATH, step))
            settings = replace(settings, seed=seed)
        tested, samples, reliability = found.data, found.samples, None
        if isinstance(tested, Table) and tested.bounds is not None:
            rng = stream(settings.seed, LATENT)
            tested, reliability = draw_latent(tested, found.graph, rng)
            samples = samples_of(tested, keep_rows)
        problem = Problem(samples, found.graph, nodes, found.box)
        check_residuals(problem, data)
        if isinstance(tested, Table) and not plan.rows.is_plain:
            problem = replace(
                problem, inflation=inflation_of(tested, problem, plan.rows)
            )
        yield Record(
            data.without_data(),
            problem,
            found.selection,
            settings,
            run_test(problem, statistic, tested, settings),
            statistic._name,
            statistic._is_robust(),
            isinstance(data, Table) and data.confounds is not None,
            _row_facts(plan.rows, data, found.data, problem, reliability),
            diagnosis,
        )


def _row_facts(
    model: RowModel,
    data: Data,
    tested: Data,
    problem: Problem,
    reliability: Floats | None,
) -> RowFacts:
    if isinstance(data, Covariance) or isinstance(tested, Covariance):
        return RowFacts(model)
    return RowFacts(
        model,
        n_holes=int(np.isnan(data.values).sum()) if data.has_holes else 0,
        n_tied=count_tied(tested),
        reliability=reliability,
        scaling=tested.scaling,
        small_groups=small_groups(problem, tested),
    )


def run_one_test(plan: Plan, data: Data, source: Source) -> Record:
    """Test the source's only graph, and warn of what may have misled the test."""
    (record,) = run_tests(plan, data, source)
    warn_if_untestable(record.problem, data, record.rows.small_groups)
    if record.rejects and isinstance(data, Table):
        lead = "The test rejects, but the graph may not be to blame."
        checks = warn_of_assumptions(data, plan.rows, record.robust, lead)
        record = replace(record, checks=checks)
    outcome = record.outcome
    if (
        record.selection.method == "fixed"
        and record.problem.graph.n_edges > 0
        and plan.settings.alternative == "greater"
        and plan.statistic._grows_with_misfit()
        and len(outcome.null_distribution) >= _MANY_COPIES
        and (sides(outcome.statistic, outcome.null_distribution) > 0).all()
    ):
        warn(
            "X fits the graph better than every one of its copies does. Most likely "
            "the graph was learned on these rows, and then the p-value is far too "
            "large. Pass the estimator, as in GoFTest(GraphicalLassoCV()), or test on "
            "new rows.",
            SelectionWarning,
        )
    return record
