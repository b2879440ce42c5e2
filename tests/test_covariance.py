import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.covariance import GraphicalLasso
from sklearn.exceptions import ConvergenceWarning

from sklearn_ggm_gof._engine import lasso
from sklearn_ggm_gof.covariance import KnownGraphCovariance, WeightedGraphicalLasso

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
