"""What is done to the F terms, and what the search sees, follow literal versions."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sklearn_ggm_gof._engine.chains import Chain
from sklearn_ggm_gof._engine.forms import Graph, Problem
from sklearn_ggm_gof._engine.lasso import fit_on_graph
from sklearn_ggm_gof._engine.nuisance import Nuisance
from sklearn_ggm_gof._engine.pooling import pair_terms
from sklearn_ggm_gof._engine.workspace import Workspace
from sklearn_ggm_gof._inference.evidence import Evidence
from sklearn_ggm_gof._inference.pairs import pooled_score
from sklearn_ggm_gof._input.reader import read_sample
from sklearn_ggm_gof._input.steps import Steps
from sklearn_ggm_gof._preparation.studentisation import Studentisation

from .. import literal
from ..support import chain, draw
from .test_preparation import normal

A = np.pad(chain(4), (0, 2))
GRAPH, DEGREE = Graph.from_mask(A), A.sum(axis=1)[:, None]
FREE = GRAPH.non_edges()


def setting(*counts):
    tables = [draw(chain(6), n, seed) for seed, n in enumerate(counts)]
    groups = np.arange(len(counts)).repeat(counts)
    scatters = read_sample(np.vstack(tables), groups=groups).scatters
    F = np.array([literal.f_values(X, A) for X in tables])
    dof = np.reshape(counts, (-1, 1, 1)) - DEGREE - 2
    return Problem(scatters, GRAPH, np.arange(6)), F, dof


def terms_of(problem):
    batch = Chain(problem, 1).observed(Workspace())
    return next(pair_terms(problem, batch))[1][..., 0].copy()


def test_groups_divide_their_squared_scores_and_small_ones_weigh_less():
    problem, F, m = setting(12, 16, 20)
    inflation = np.random.default_rng(0).uniform(0.8, 2, F.shape)
    z = np.sign(F) * np.sqrt((m + 1) * abs(F) / (m + abs(F)) / inflation)
    common = np.sum(np.sqrt(m) * z, axis=0) ** 2 / m.sum(axis=0)
    share = 3**-0.5 / (1 + (10 / (15 - DEGREE.mean())) ** 2)
    expected = common + share * (np.sum(z**2, axis=0) - common)
    assert_allclose(abs(terms_of(replace(problem, inflation=inflation))), expected)


@pytest.mark.parametrize("counts", [(40,), (20, 20, 20, 20)])
@pytest.mark.parametrize("threshold", [0.5, 2, 5])
def test_a_pair_above_the_searchs_threshold_gets_the_typical_term(counts, threshold):
    problem, _, _ = setting(*counts)
    terms, m = abs(terms_of(problem)), sum(counts) - len(counts) - DEGREE - 1
    of_spread = (len(counts) - 1) / np.sqrt(len(counts))
    shares = terms / (m * np.expm1(threshold / (m - 0.5)) + of_spread)
    expected = np.where(shares + shares.T > 2, 1 + of_spread, terms)
    found = terms_of(replace(problem, search_threshold=threshold))
    assert_allclose(abs(found), expected)


@pytest.mark.parametrize("counts", [(40,), (15, 30, 60)])
def test_the_search_sees_studentised_likelihood_ratios(counts):
    problem, F, m = setting(*counts)
    inflation = np.random.default_rng(0).uniform(0.8, 2, F.shape)
    steps = Steps(members=(Studentisation(inflation),))
    scores = (m - 0.5) * np.log1p(abs(F) / m / inflation)
    weights = np.broadcast_to(m / m.sum(axis=0), F.shape)
    expected = pooled_score(np.sign(F) * np.sqrt(scores), weights)
    for i in range(6):
        evidence = Evidence(problem.scatters, GRAPH, steps)
        found, _ = evidence.for_search(i, GRAPH.neighbours(i))
        assert_allclose(found[FREE[i]], expected[i, FREE[i]])


def test_a_pair_given_both_ends_has_the_larger_of_their_inflations():
    problem, F, _ = setting(40)
    inflation = np.random.default_rng(0).uniform(0.8, 2, F.shape)
    evidence = Evidence(
        problem.scatters, GRAPH, Steps(members=(Studentisation(inflation),))
    )
    ends = np.triu_indices(6, 1)
    found = evidence.between(*ends, both=True).inflation[0]
    assert_allclose(found, np.maximum(inflation[0], inflation[0].T)[ends])


def test_the_projection_removes_what_other_loadings_would_add():
    graph, loadings = Graph.from_mask(chain(10)), normal(10, 1)
    correlation = np.corrcoef(draw(chain(10), 200, 0).T)
    nuisance = Nuisance.of(correlation, graph, loadings)
    ridged = 0.999 * correlation + 1e-3 * np.eye(10)
    covariance = fit_on_graph(ridged, graph.non_edges()).covariance
    change = loadings @ normal(1, 10, seed=1)
    root = np.linalg.cholesky(covariance + 1e-4 * (change + change.T))
    white = np.linalg.qr(np.column_stack([np.ones(50), normal(50, 10)]))[0][:, 1:]
    F = literal.f_values(white @ root.T, chain(10))
    scores = (np.sign(F) * np.sqrt(abs(F) / (48 - graph.degree[:, None])))[
        graph.non_edges()
    ]
    left = scores - nuisance.directions @ (nuisance.directions.T @ scores)
    assert np.linalg.norm(left) < 0.01 * np.linalg.norm(scores)

    z = normal(100, 8, seed=2)
    ((_, terms),) = nuisance.take_from(iter([(0, (z * abs(z)).reshape(10, 10, 8))]))
    projector = np.eye(72) - nuisance.directions @ nuisance.directions.T
    expected = projector @ z[nuisance.pairs] / np.sqrt(projector.diagonal())[:, None]
    assert_allclose(terms[graph.non_edges()], expected * abs(expected))
