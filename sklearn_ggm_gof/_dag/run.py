"""The way from data and a DAG to a verdict: prepare, find the claims, rank, record."""

from dataclasses import replace
from functools import partial

import numpy as np

from .._diagnostics.advice import Assumptions
from .._diagnostics.assumptions import diagnose
from .._diagnostics.choice import resolve
from .._engine.forms import DirectedGraph, Problem
from .._inference.evidence import Evidence
from .._inference.global_test import Settings
from .._input.row_model import AUTO, RowModel
from .._input.sample import Sample
from .._input.screening import wild_values
from .._input.steps import Steps
from .._input.variables import Variables
from .._preparation.copula import Copula, tied_columns
from .._preparation.dependence import (
    Dependence,
    thin_pairs,
    too_few_rows,
    untestable_pairs,
)
from .._preparation.imputation import Imputation
from .._preparation.imputation.result import is_seen
from .._preparation.pipeline import fit_steps, pose, steps_for
from .._preparation.studentisation import with_variances
from .._preparation.tails import HeavyTails
from .._result.result import assumed
from .._support.limits import require_dense
from .._support.storage import Deferred
from .._support.threads import one_blas_thread
from .arcs import Dag
from .categories import as_contrasts, categorical_columns
from .claims import find_claims
from .families import Families
from .record import DagRecord
from .tables import measure_claims, measure_paths
from .terms import rank_claims


@one_blas_thread()
def run_dag_test(
    dag: Dag, data: Sample, variables: Variables, steps: Steps, settings: Settings
) -> DagRecord:
    require_dense(data.size, "DAGTest")
    if steps.distribution == AUTO and data.groups:
        steps = steps_for(RowModel(HeavyTails.distribution))
    data, steps = resolve(as_contrasts(data, variables), steps)
    # Such a test assumes nothing of the distribution, and so has nothing to check.
    is_as_recorded, checks = steps.distribution == HeavyTails.distribution, None
    if is_as_recorded:
        data = data.noting(wild_values(data))
    elif data.groups:
        checks = Deferred(partial(_diagnose, data.excerpt(), steps))
    data = fit_steps(data, steps)
    is_categorical = categorical_columns(data)
    claims = find_claims(dag, variables, is_categorical[variables.firsts], data)
    graph, owners = claims.on_columns(variables), variables.owners
    families, curved = None, np.zeros([3, data.size, data.size])
    # An imputation takes every effect as linear, so the curves see the rows before it.
    if (are_curved := is_categorical | is_as_recorded).any():
        families = Families(data.groups[0], are_curved)
        curved = families.claims(graph, steps.have_dependent_rows)
    if data.steps.latent.n_tied:
        # A rating does not hold its latent value fixed, so such a claim has no rows.
        curved[1, graph.parents @ tied_columns(data)] = 0
    data, problem = _pose(data, graph, settings.seed)
    evidence = Evidence(data.scatters, graph, data.steps)
    # Only these ordered pairs of columns have a term.
    is_testable = np.tile((problem.residual_dof > 1)[:, None], data.size)
    is_testable[are_curved] &= curved[1, are_curved] > 0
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
        evidence.inflation_of_terms()[0],
        curved,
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
        rows=assumed(
            data,
            data.steps,
            kind="of any distribution" if is_as_recorded else "Gaussian",
        ),
        is_imputed=imputation is not None,
        of_claims=Deferred(
            partial(
                measure_claims, evidence, families, curved, usable, variables, level
            )
        ),
        of_paths=Deferred(
            partial(measure_paths, evidence, families, dag, variables, level)
        ),
        checks=checks,
        is_as_recorded=is_as_recorded,
    )


def _pose(data: Sample, graph: DirectedGraph, seed: int) -> tuple[Sample, Problem]:
    """Take the steps that wait for the graph. Only a copula imputes any values."""
    nodes, steps = np.arange(data.size), data.steps
    if steps.distribution == "copula":
        # Many parents can leave a node less residual than the error of its scores.
        ranks = Copula(True, steps.latent.n_tied)
        data = data.with_step(ranks).with_step(HeavyTails(scales_rows=False))
        return pose(data, graph, nodes, None, seed)
    data, problem = pose(
        replace(data, steps=Steps(steps.model)), graph, nodes, None, seed
    )
    if steps.have_dependent_rows:
        data = with_variances(data.with_step(Dependence()), graph)
        problem = problem.without(untestable_pairs(data.steps))
    return data, problem


def _diagnose(excerpt: Sample, steps: Steps) -> Assumptions:
    """Check the rows, for a test that has no series or factors."""
    found = diagnose(excerpt, steps, in_time=False, takes_factors=False)
    return replace(found, companions={"distribution": AUTO})
