import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.covariance import GraphicalLasso
from sklearn.model_selection import cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_ggm_gof import GoFTest, GraphicalLassoGoF
from sklearn_ggm_gof._engine.lasso import NoEstimateError
from sklearn_ggm_gof.covariance import KnownGraphCovariance
from sklearn_ggm_gof.exceptions import SelectionWarning
from sklearn_ggm_gof.model_selection import make_gof_scorer

from .support import EDGES, chain, draw, frame, is_at_least, is_at_most, quiet


@pytest.mark.parametrize("statistic", ["f_sum", "robust", "omnibus"])
def test_it_stops_at_the_first_graph_that_is_not_rejected(statistic):
    model = GraphicalLassoGoF(statistic=statistic, random_state=0).fit(frame(500))
    assert list(model.graph_.edges) == EDGES
    assert (model.pvalues_[:-1] <= 0.05).all()
    assert model.pvalues_[-1] > 0.05
    assert (model.pvalues_[0] == 1 / 40) == (statistic != "omnibus")
    assert_allclose(model.alphas_, np.geomspace(0.9, 0.01, 30)[: len(model.pvalues_)])
    assert model.alpha_ == model.alphas_[-1]


def test_the_covariance_is_refitted_in_the_datas_units():
    X = frame(200) * [1e-6, 1, 1e6, 5, 1] + 7
    model = GraphicalLassoGoF(random_state=0).fit(X)
    assert_array_equal(
        model.pvalues_, GraphicalLassoGoF(random_state=0).fit(frame(200)).pvalues_
    )
    refitted = KnownGraphCovariance(model.graph_).fit(X)
    assert_allclose(model.precision_, refitted.precision_)
    assert model.score(X) == pytest.approx(refitted.score(X))


@pytest.mark.slow
@quiet
@pytest.mark.parametrize("n_copies", [7, 31])
def test_it_walks_past_the_first_adequate_graph_at_its_level(n_copies):
    # The truth is empty, so the first graph is adequate although it has edges.
    model = GraphicalLassoGoF([0.2, 0.1], level=0.25, n_copies=n_copies)
    past = [
        model.set_params(random_state=s).fit(draw(chain(7), 20, s, 0)).alpha_ < 0.2
        for s in range(400)
    ]
    assert is_at_most(past, 0.25)
    assert is_at_least(past, 0.25)


def test_confounds_remove_the_edges_that_they_cause():
    site = np.arange(500) % 2
    X = frame(500) + 3 * site[:, None]
    model = GraphicalLassoGoF(random_state=0).fit(X, confounds=site)
    assert list(model.graph_.edges) == EDGES


def test_a_grid_of_rejected_graphs_gets_a_warning():
    with pytest.warns(SelectionWarning, match="Every graph"):
        assert GraphicalLassoGoF([0.8, 0.9]).fit(frame(200)).alpha_ == 0.8


def test_the_lasso_stands_in_where_no_refit_exists(monkeypatch):
    def fail(*arguments):
        raise NoEstimateError

    monkeypatch.setattr("sklearn_ggm_gof.covariance._base.fit_on_graph", fail)
    with pytest.warns(SelectionWarning, match="lasso's at alpha_"):
        model = GraphicalLassoGoF(random_state=0).fit(frame(200))
    shrinkage = np.abs(
        model.covariance_ / np.outer(*[frame(200).std(ddof=0)] * 2) - frame(200).corr()
    )
    assert shrinkage.loc["age", "dose"] == pytest.approx(model.alpha_)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"n_copies": 18}, "at least 19"),
        ({"alphas": 0}, "alphas"),
        ({"alphas": [-1]}, "alphas"),
    ],
)
def test_bad_parameters_are_refused(parameters, message):
    with pytest.raises(ValueError, match=message):
        GraphicalLassoGoF(**parameters).fit(frame())


@quiet
def test_the_scorer_tests_the_fitted_graph_on_held_out_rows():
    X = frame(200)
    options = {"n_copies": 99, "nodes": ["age", "dose"], "random_state": 0}
    scorer = pickle.loads(pickle.dumps(make_gof_scorer(**options)))
    pipeline = make_pipeline(StandardScaler(), GraphicalLasso(0.2))
    result = cross_validate(pipeline, X, scoring=scorer, cv=2, return_estimator=True)
    graph = result["estimator"][0][-1].precision_
    assert result["test_score"][0] == GoFTest(graph, **options).fit(X[:100]).pvalue_


@pytest.mark.parametrize(
    "parameters", [{"graph": EDGES}, {"n_copies": 0}, {"copies": 9}]
)
def test_the_scorer_refuses_bad_parameters_at_once(parameters):
    with pytest.raises(ValueError, match=next(iter(parameters))):
        make_gof_scorer(**parameters)


def test_a_covariance_gives_the_graph_of_its_rows_and_the_summary_the_step():
    model = GraphicalLassoGoF(random_state=0)
    pvalues = model.fit(frame(200)).pvalues_
    assert_array_equal(model.fit_covariance(frame(200).cov(), 200).pvalues_, pvalues)
    assert f"step {len(pvalues)} of the lasso's path" in model.summary()
