"""The one way from data to a verdict: get the graph, build the problem, run, record."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

from ._engine.forms import Problem
from ._engine.loop import PATH, stream
from ._engine.pvalues import sides
from ._input.covariance import Covariance
from ._input.data import Data
from ._input.labels import read_nodes
from ._input.parameters import draw_seed
from ._input.problem import check_residuals, warn_if_untestable
from ._input.table import Table
from ._learned.own_rows import check_fitted_statistic
from ._learned.selection import Candidate
from ._procedures.assumptions import warn_of_assumptions
from ._procedures.global_test import Settings, run_test
from ._result import Record
from ._support.messages import warn
from .exceptions import SelectionWarning
from .statistics._base import Statistic
from .statistics._custom import Custom

# Takes the data, the seed, and whether the rows must be kept. Gives the graphs to test.
Source: TypeAlias = Callable[[Data, int, bool], Iterable[Candidate]]

# With this many copies, a true fixed graph beats them all once in 200 times.
_MANY_COPIES = 199


@dataclass(frozen=True)
class Plan:
    """The checked parameters of an estimator. ``nodes`` are still the user's."""

    statistic: Statistic
    settings: Settings
    nodes: Any = None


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
    for step, found in enumerate(source(data, settings.seed, statistic._needs_rows())):
        problem = Problem(found.sample, found.graph, nodes, found.box)
        check_residuals(problem, data)
        if step:
            seed = draw_seed(stream(plan.settings.seed, PATH, step))
            settings = replace(settings, seed=seed)
        yield Record(
            data.without_data(),
            problem,
            found.selection,
            settings,
            run_test(problem, statistic, found.data, settings),
            statistic._name,
            statistic._is_robust(),
            isinstance(data, Table) and data.confounds is not None,
        )


def run_one_test(plan: Plan, data: Data, source: Source) -> Record:
    """Test the source's only graph, and warn of what may have misled the test."""
    (record,) = run_tests(plan, data, source)
    warn_if_untestable(record.problem, data)
    if record.rejects and isinstance(data, Table):
        lead = "The test rejects, but the graph may not be to blame."
        warn_of_assumptions(data, record.robust, lead)
    outcome = record.outcome
    if (
        record.selection.method == "fixed"
        and record.problem.graph.n_edges > 0
        and plan.settings.alternative == "greater"
        and not isinstance(plan.statistic, Custom)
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
