"""The way from data and a DAG to a verdict: prepare, find the claims, rank, record."""

from dataclasses import replace
from functools import partial

import numpy as np

from .._diagnostics.advice import Assumptions
from .._diagnostics.assumptions import diagnose
from .._diagnostics.choice import resolve
from .._inference.evidence import Evidence
from .._inference.global_test import Settings
from .._input.row_model import AUTO
from .._input.sample import Sample
from .._input.steps import Steps
from .._input.variables import Variables
from .._preparation.copula import ranked_if_rough
from .._preparation.dependence import Dependence, thin_pairs, too_few_rows
from .._preparation.imputation import Imputation
from .._preparation.imputation.result import is_seen
from .._preparation.pipeline import before_imputation, fit_steps, pose
from .._preparation.tails import scaled_by_errors
from .._result.result import assumed
from .._support.limits import require_dense
from .._support.storage import Deferred
from .._support.threads import one_blas_thread
from .arcs import Dag
from .categories import (
    as_contrasts,
    categorical_columns,
    excess_kurtoses,
    inflation_of_categories,
)
from .claims import find_claims
from .record import DagRecord
from .tables import measure_claims, measure_paths
from .terms import rank_claims


@one_blas_thread()
def run_dag_test(
    dag: Dag, data: Sample, variables: Variables, steps: Steps, settings: Settings
) -> DagRecord:
    require_dense(data.size, "DAGTest")
    data, steps = resolve(as_contrasts(data, variables), steps)
    checks = (
        Deferred(partial(_diagnose, data.excerpt(), steps)) if data.groups else None
    )
    data = fit_steps(data, steps)
    is_categorical = categorical_columns(data)
    kurtoses = excess_kurtoses(data, is_categorical)
    claims = find_claims(dag, variables, is_categorical[variables.firsts], data)
    graph, owners = claims.on_columns(variables), variables.owners
    if data.groups:
        data = scaled_by_errors(ranked_if_rough(data, graph.parents), graph.parents)
        data = before_imputation(data)
    data, problem = pose(data, graph, np.arange(data.size), None, settings.seed)
    evidence = Evidence(data.scatters, graph, data.steps)
    inflation = np.maximum(
        evidence.inflation_of_terms()[0],
        inflation_of_categories(data, graph, is_categorical),
    )
    # Only these ordered pairs of columns have a term.
    is_testable = np.tile((problem.residual_dof > 1)[:, None], data.size)
    if problem.unseen is not None:
        is_testable &= ~problem.unseen[0]
    for group in data.groups:
        is_testable &= is_seen(group)
    firsts = np.ix_(variables.firsts, variables.firsts)
    usable = replace(claims, tested=claims.tested & is_testable[firsts])
    outcome = rank_claims(
        data.scatter,
        usable.on_columns(variables),
        np.argsort(np.argsort(claims.order)[owners], kind="stable"),
        variables.spread(usable.sequential),
        inflation,
        settings,
    )
    imputation, level = data.steps.find(Imputation), settings.level
    return DagRecord(
        sample=data.schema(),
        noted=(too_few_rows("some claims"),)
        * (thin_pairs(data.steps, graph.tested) is not None),
        # Any imputation holds the rows.
        steps=Steps(
            steps.model, tuple(x for x in data.steps if isinstance(x, Dependence))
        ),
        has_settled=imputation is None or imputation.has_settled,
        dag=dag,
        nominal=tuple(np.flatnonzero(variables.widths > 1).tolist()),
        claims=usable,
        untestable=claims.tested & ~usable.tested,
        settings=settings,
        outcome=outcome,
        n_rows=data.scatter.n_rows,
        rows=assumed(data, data.steps),
        is_imputed=imputation is not None,
        of_claims=Deferred(
            partial(measure_claims, evidence, inflation, usable, variables, level)
        ),
        of_paths=Deferred(
            partial(measure_paths, evidence, kurtoses, dag, variables, level)
        ),
        checks=checks,
    )


def _diagnose(excerpt: Sample, steps: Steps) -> Assumptions:
    """Check the rows, for a test that has no series or factors."""
    found = diagnose(excerpt, steps, in_time=False, takes_factors=False)
    return replace(
        found,
        # It chooses for the rows, and allows for their order.
        companions={} if found.is_chosen else {"distribution": AUTO},
    )
