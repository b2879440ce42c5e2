"""The one way from rows to a problem: the steps, their order and their conflicts."""

from collections.abc import Iterable
from dataclasses import asdict, replace
from typing import Any

from .._engine.forms import Graph, Problem
from .._input.finding import Finding
from .._input.groups import Group
from .._input.parameters import check_choice, check_count
from .._input.problem import check_residuals
from .._input.roles import Keep
from .._input.row_model import AUTO, RowModel
from .._input.sample import Sample
from .._input.steps import Step, Steps
from .._support.limits import require_dense
from .._support.threads import one_blas_thread
from .._support.types import Integers, Mask
from .band_pass import MAX_STOPBAND_SHARE, STOPBAND, BandPass, can_cut, stopband_share
from .constraints import Constraints
from .copula import Copula
from .dates import by_dates
from .dependence import Dependence, with_effective_rows
from .factors import Factors, Searcher
from .imputation import (
    Imputation,
    Imputed,
    can_impute_locally,
    impute_for_test,
)
from .lags import Lags
from .log_ratios import LogRatios
from .robust import RobustVariance
from .studentisation import Studentisation, studentise
from .tails import HeavyTails, has_filtered_spikes, scale_rows
from .time_order import TimeOrder
from .whitening import Whitening

# Every step in its order, with what it cannot be combined with, and the error for that.
# ``tests/test_guide.py`` holds the manual's guarantees against this table.
STEPS: dict[type[Step], dict[str, str]] = {
    TimeOrder: {},
    LogRatios: {},
    # It precedes all filters, so that only the order of each column's values matters.
    Copula: {},
    Whitening: {
        "lags": "lags tests the graph of what is new in each row, and time_series=True "
        "that of the rows as they are. These are two claims: set only one.",
    },
    BandPass: {},
    Lags: {},
    Factors: {
        "nodes": "nodes tests a part of the graph, but only the whole graph tells "
        "latent factors from edges. Leave nodes=None, or pass known causes as "
        "confounds.",
    },
    HeavyTails: {},
    # No parameter asks for it. It joins the steps where the rows call for it.
    Dependence: {},
    # The rest wait for the graph. Any approximate step calls for the second.
    Imputation: {},
    Studentisation: {
        "covariance": "{model} needs the rows, which fit_covariance does not have. "
        "Call fit, or leave the defaults.",
    },
    RobustVariance: {},
}


def read_steps(estimator: Any) -> Steps:
    """Check an estimator's parameters, and return the steps that they call for."""
    given = asdict(RowModel()) | vars(estimator)
    names = "gaussian", *filter(None, (kind.distribution for kind in STEPS)), AUTO
    return steps_for(
        RowModel(
            check_choice(given["distribution"], "distribution", names),
            bool(check_choice(given["time_series"], "time_series", (True, False))),
            check_count(given["lags"], "lags", 0),
            check_count(given["n_factors"], "n_factors", 0),
        )
    )


def reading_for(steps: Steps, keep: Keep = "measurements") -> dict[str, Any]:
    """Return what these steps ask of the reader. The exact test takes all numbers."""
    keep = "varying numbers" if steps.distribution == "gaussian" else keep
    return {"keep": keep, "is_series": steps.is_serial}


def steps_for(model: RowModel) -> Steps:
    """Return the unfitted steps that need no graph."""
    is_wanted = {
        TimeOrder: model.time_series or model.lags,
        LogRatios: model.n_factors,
        Whitening: model.time_series,
        Lags: model.lags,
        Factors: model.n_factors,
        HeavyTails: model.distribution == Copula.distribution,
    }
    arguments: dict[type, list[int]] = {Lags: [model.lags], Factors: [model.n_factors]}
    members = tuple(
        kind(*arguments.get(kind, ()))
        for kind in STEPS
        if is_wanted.get(kind) or kind.distribution == model.distribution
    )
    steps = Steps(model, members)
    for step in steps:
        refuse(steps, step.kind)
    return steps


def has_broken_band(rows: Sample, steps: Steps) -> bool:
    """Say whether a series to whiten is filtered, with too many holes to be cut."""
    groups = by_dates(rows)[0].groups if steps.find(Whitening) else ()
    return any(
        not can_cut(own) and stopband_share(own, STOPBAND) > MAX_STOPBAND_SHARE
        for own in groups
    )


def for_order(rows: Sample, steps: Steps, are_dependent: bool) -> Steps:
    """Count dependent rows as fewer, and so a series that cannot be whitened."""
    if steps.find(Whitening) and steps.find(HeavyTails) and not are_dependent:
        # The latent values of a series cannot be imputed, and the rows of a band that
        # was cut out cannot be scaled.
        scored = fit_steps(rows, steps.without(Whitening))
        are_dependent = scored.steps.latent.is_ordinal or has_filtered_spikes(
            Whitening().fit(scored)
        )
    return steps.without(Whitening).including(Dependence()) if are_dependent else steps


def refuse(steps: Steps, use: str) -> None:
    """Raise the error of any unfitted step that cannot be combined with this use."""
    kinds = [type(step) for step in steps]
    if steps.is_approximate:
        kinds.append(Studentisation)
    for kind in kinds:
        if message := STEPS[kind].get(use):
            raise ValueError(message.format(model=steps.model))


def fit_steps(rows: Sample, steps: Steps) -> Sample:
    """Transform the rows as far as that leaves their correlations unbiased."""
    if not steps.members:
        return rows
    if not rows.groups:
        refuse(steps, "covariance")
    require_dense(rows.size, str(steps.model))
    rows = replace(rows, steps=Steps(steps.model))
    for step in steps:
        rows = step.fit(rows)
    return rows


def before_imputation(rows: Sample, jointly: bool = False) -> Sample:
    """Go on from `fit_steps`, with the transformations that bias correlations."""
    return scale_rows(rows, jointly) if rows.steps.find(HeavyTails) else rows


def start_of_search(rows: Sample, graph: Graph, keep: Mask, search: Searcher) -> Graph:
    """Return a graph under which a search can first impute."""
    if factors := rows.steps.find(Factors):
        return factors.start_of_search(rows, graph, keep, search)
    # Under a graph that lacks much, imputed lagged values would stand in for edges.
    if rows.steps.find(Lags) and rows.needs_imputation:
        return search(rows.scatters, graph, keep)
    return graph


@one_blas_thread()
def pose(
    data: Sample,
    graph: Graph,
    nodes: Integers,
    event: Constraints | None,
    seed: int,
    search_threshold: float | None = None,
) -> tuple[Sample, Problem]:
    """Take the steps that wait for the graph, and return the data as it is tested."""
    draws: Iterable[Sample] = ()
    if data.needs_imputation:
        # A non-edge that is not tested may be false, so it is best not assumed.
        claims = graph.claims(nodes)
        if len(nodes) < graph.size and not can_impute_locally(data.groups, data.steps):
            claims = graph.non_edges()
            data = data.noting(
                Finding("assumption", text=Imputation.whole_graph_warning)
            )
        imputed = impute_for_test(data, graph, claims, seed)
        data, draws = imputed.mean, imputed.draws()
    data = with_effective_rows(data, graph)
    bounds = None if event is None else event.on(data, graph)
    problem = Problem(data.scatters, graph, nodes, bounds, None, search_threshold)
    if not data.takes_twins:
        check_residuals(problem, data)
    if data.steps.is_approximate:
        data, problem = studentise(data, problem, seed, draws)
        for step in data.steps:
            problem = step.pose(problem, data)
    return data, problem


def finish_jointly(rows: Sample, claims: Mask, seed: int, alike: bool) -> Sample:
    """Go on from `fit_steps` so that all groups are biased alike, to compare them.

    An imputation assumes the ``claims``, and if the groups are ``alike`` that they have
    the same correlations.
    """
    rows = before_imputation(rows, jointly=True)
    if rows.steps.have_latent_values or rows.lacks_values:
        return Imputed(rows, claims, seed, jointly=True, alike=alike).mean
    return rows


def finish_alone(rows: Sample, group: Group) -> Sample:
    """Go on from `fit_steps` with one group, to estimate its own correlations.

    A permutation test does not assume Gaussian rows, so its standard errors always
    allow for heavy tails.
    """
    own = before_imputation(replace(rows, groups=(group,)), jointly=False)
    if own.from_covariance or own.steps.find(HeavyTails):
        return own
    return own.with_step(HeavyTails())
