import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.covariance import GraphicalLasso, GraphicalLassoCV, LedoitWolf
from sklearn.exceptions import ConvergenceWarning
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import cross_val_score

from sklearn_ggm_gof import GoFTest
from sklearn_ggm_gof._engine import lasso
from sklearn_ggm_gof.covariance import (
    KnownGraphCovariance,
    WeightedGraphicalLasso,
    WeightedGraphicalLassoCV,
)

from . import reference
from .support import EDGES, chain, draw, frame, load, problems, standardise


@given(problems(min_rows=12, max_columns=9), st.sampled_from([0.01, 0.1, 0.5]))
def test_the_fit_meets_the_optimality_conditions(problem, size):
    X, A, _ = problem
    alpha = np.triu(
        np.random.default_rng(0).choice([size, 2 * size, np.inf], A.shape), 1
    )
    alpha = np.where(A, 0, alpha + alpha.T)
    model = WeightedGraphicalLasso(alpha).fit(X)
    gap, used = model.covariance_ - np.cov(X.T, bias=True), model.precision_ != 0
    assert_allclose(model.covariance_ @ model.precision_, np.eye(len(A)), atol=1e-7)
    assert_allclose(gap[used], alpha[used] * np.sign(model.precision_[used]), atol=1e-9)
    assert (np.abs(gap) <= alpha + 1e-9).all()


@pytest.mark.parametrize("n", [10, 100])
def test_one_common_penalty_gives_scikit_learns_fit(n):
    X = draw(chain(15), n, 0) + 3
    ours = WeightedGraphicalLasso(0.2).fit(X)
    theirs = GraphicalLasso(0.2, tol=1e-10, enet_tol=1e-12, max_iter=1000).fit(X)
    assert_allclose(ours.precision_, theirs.precision_, atol=1e-6)
    assert ours.score(X) == pytest.approx(theirs.score(X))
    assert_allclose(ours.mahalanobis(X), theirs.mahalanobis(X), rtol=1e-5)


def test_penalties_by_sector_give_the_stock_graph():
    X, edges = load("stocks")
    model = WeightedGraphicalLasso(reference.sector_penalty(X.columns)).fit(
        standardise(X.to_numpy())
    )
    expected = nx.to_numpy_array(nx.from_pandas_edgelist(edges), X.columns, dtype=bool)
    assert_array_equal(np.triu(model.precision_ != 0, 1), np.triu(expected))


def test_the_fit_of_the_marks_is_the_textbooks():
    fitted = KnownGraphCovariance(load("marks")[1]).fit(load("marks")[0]).covariance_
    assert_allclose(
        fitted[:2, 3:], [[99.7377894, 108.4179308], [83.6133689, 90.8902083]]
    )


@pytest.mark.parametrize("graph", [nx.cycle_graph(30), nx.star_graph(29)])
def test_a_sparse_graph_can_be_fitted_with_few_rows(graph):
    X = draw(chain(30), 6, 0)
    model = KnownGraphCovariance(graph).fit(X)
    kept = nx.to_numpy_array(graph) + np.eye(30) > 0
    assert_allclose(model.covariance_[kept], np.cov(X.T, bias=True)[kept])
    assert_array_equal(model.precision_ != 0, kept)


@pytest.mark.parametrize(
    "model", [KnownGraphCovariance(nx.complete_graph(4)), WeightedGraphicalLasso(0)]
)
def test_an_estimate_that_does_not_exist_is_refused(model):
    with pytest.raises(ValueError, match="does not exist"):
        model.fit(frame(4))


@pytest.mark.parametrize(
    "model", [KnownGraphCovariance([*EDGES, ("mass", "age")]), WeightedGraphicalLasso()]
)
def test_a_solver_that_runs_out_says_so(model, monkeypatch):
    monkeypatch.setattr(lasso, "MAX_PASSES", 1)
    with pytest.warns(ConvergenceWarning):
        model.fit(frame())


@pytest.mark.parametrize("alpha", [-1, np.nan, "big", np.eye(3), np.tri(5)])
def test_a_bad_penalty_is_refused(alpha):
    with pytest.raises(ValueError, match="alpha"):
        WeightedGraphicalLasso(alpha).fit(frame())


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_cross_validation_scores_the_held_out_likelihood_and_takes_the_best():
    X = standardise(draw(chain(8), 60, 0))
    model = WeightedGraphicalLassoCV().fit(X * np.geomspace(1e-6, 1e6, 8))
    alphas, scores = model.cv_results_["alphas"], model.cv_results_["mean_test_score"]
    expected = [cross_val_score(WeightedGraphicalLasso(a), X).mean() for a in alphas]
    assert_allclose(scores, expected, atol=0.005)
    assert model.alpha_ == alphas[scores.argmax()]
    theirs = WeightedGraphicalLasso(GraphicalLassoCV().fit(X).alpha_)
    assert scores.max() >= cross_val_score(theirs, X).mean() - 0.005
    refitted = WeightedGraphicalLasso(model.alpha_).fit(X)
    assert_array_equal(model.precision_ != 0, refitted.precision_ != 0)
    assert clone(model).set_params(n_jobs=2).fit(X).alpha_ == pytest.approx(
        model.alpha_
    )


def test_cross_validation_copes_with_ill_conditioned_data():
    rng = np.random.default_rng(1)
    X = rng.normal(size=(80, 3)) @ rng.normal(size=(3, 25)) + 0.03 * rng.normal(
        size=(80, 25)
    )
    assert WeightedGraphicalLassoCV().fit(X[:40]).score(X[40:]) > LedoitWolf().fit(
        X[:40]
    ).score(X[40:])


def test_the_test_conditions_on_a_weighted_cross_validated_lasso():
    weights = np.where(np.eye(5, k=4) + np.eye(5, k=-4), 0, 1.0)
    weights[1, 2] = weights[2, 1] = np.inf
    X, lasso = frame(100) * [1, 9, 1, 1e4, 1], WeightedGraphicalLassoCV(weights=weights)
    for graph in (lasso, FrozenEstimator(clone(lasso).fit(X))):
        test = GoFTest(graph, n_copies=9).fit(X)
        assert (test.selection_, test.results_["exact"]) == ("conditional", False)
        assert_array_equal(
            test.adjacency_ + np.eye(5) > 0, test.estimator_.precision_ != 0
        )
    assert test.graph_.has_edge("age", "sleep")
    assert not test.graph_.has_edge("dose", "heart rate")


def test_a_guess_saves_passes_and_a_wrong_one_changes_nothing():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((30, 40)) + 2 * rng.standard_normal((30, 1))
    graph = nx.to_numpy_array(nx.circulant_graph(40, [1, 7]))
    non_edges = graph + np.eye(40) == 0
    S, like = np.corrcoef(X.T), np.corrcoef(X[1:].T)
    cold = lasso.fit_on_graph(S, non_edges)
    good = lasso.fit_on_graph(like, non_edges).covariance
    assert lasso.fit_on_graph(S, non_edges, near=good).n_passes < cold.n_passes
    for guess in (good, np.eye(40), -np.ones((40, 40))):
        found = lasso.fit_on_graph(S, non_edges, near=guess)
        assert_allclose(found.precision, cold.precision, atol=1e-5)
