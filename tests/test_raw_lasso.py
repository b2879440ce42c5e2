"""Conditioning on a lasso that saw other values than the test does."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.covariance import GraphicalLasso, GraphicalLassoCV
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from benchmarks import imputation, noise
from benchmarks.cells import Cell
from benchmarks.common import normal_scores
from sklearn_ggm_gof import GoFTest, GraphicalLassoGoF
from sklearn_ggm_gof._engine.forms import Graph
from sklearn_ggm_gof._input.reader import read_sample
from sklearn_ggm_gof._preparation import constraints
from sklearn_ggm_gof.exceptions import SelectionWarning
from sklearn_ggm_gof.model_selection import compare_graphs

from .support import chain, draw, holds_level, punch, quiet

Z = draw(chain(6), 300, 0)
FORMS = {
    "skewed": (np.exp(Z / 2), noise.COPULA),
    "ratings": (Z.round(), noise.COPULA),
    "missing": (punch(Z.round(), 0.03, 0), noise.COPULA),
    "tails": (Z * np.exp(draw(chain(1), 300, 1) / 2), noise.HEAVY),
}


def fitted_lasso(X, lasso=None):
    complete = pd.DataFrame(X).dropna().to_numpy()
    return make_pipeline(StandardScaler(), lasso or GraphicalLasso(0.1)).fit(complete)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("lasso", [GraphicalLasso(0.1), GraphicalLassoCV()])
def test_the_users_own_graph_is_tested_on_all_the_rows(form, lasso):
    X, options = FORMS[form]
    model = fitted_lasso(X, lasso)
    test = GoFTest(FrozenEstimator(model), n_copies=9, **options).fit(X)
    assert (test.selection_, test.results_["n_samples"]) == ("conditional", 300)
    assert (test.adjacency_ + np.eye(6) != 0).tolist() == (
        lasso.precision_ != 0
    ).tolist()


def test_a_lasso_of_the_complete_rows_is_conditioned_on_but_not_exactly():
    X = punch(Z, 0.03, 0)
    test = GoFTest(FrozenEstimator(fitted_lasso(X)), n_copies=9, random_state=0).fit(X)
    assert (test.selection_, test.results_["exact"]) == ("conditional", False)


@quiet
def test_a_lasso_of_other_rows_is_a_fixed_graph():
    model = FrozenEstimator(fitted_lasso(draw(chain(6), 300, 1).round()))
    test = GoFTest(model, n_copies=9, **noise.COPULA).fit(Z.round())
    assert test.results_["selection"] == "fixed"


@pytest.mark.parametrize("options", [noise.SERIES, {"lags": 1}, {"n_factors": 1}])
def test_a_lasso_of_a_raw_series_or_of_factors_gets_a_warning(options):
    X = Z[1:] + 0.6 * Z[:-1]
    model = FrozenEstimator(fitted_lasso(X, GraphicalLasso(0.35)))
    with pytest.warns(SelectionWarning, match="learned on these rows"):
        GoFTest(model, n_copies=9, **options).fit(X)


def test_a_comparison_of_graphs_refuses_a_lasso_that_has_seen_all_rows():
    model = FrozenEstimator(fitted_lasso(Z.round()))
    with pytest.raises(ValueError, match="Unfreeze"):
        compare_graphs({"lasso": model}, Z.round(), n_copies=9, **noise.COPULA)


def test_the_path_takes_all_the_rows_of_ratings():
    model = GraphicalLassoGoF(8, random_state=0, **noise.COPULA).fit(Z.round())
    assert "conditional on the lasso's choice from the same 300" in model.summary()
    assert model.adjacency_.diagonal(1).all()


def test_the_slope_of_independent_columns_is_the_product_of_their_correlations():
    z = draw(chain(3), 100_000, 0, 0.0)
    x = np.c_[z[:, 0] > 0, np.exp(z[:, 1] / 2), z[:, 2]]
    r = np.array([(2 / np.pi) ** 0.5, 0.5 / np.expm1(0.25) ** 0.5, 1])
    found = constraints.slopes(
        read_sample(x), read_sample(z), Graph.from_mask(np.eye(3) < 0)
    )
    assert_allclose(np.triu(found, 1), np.triu(np.outer(r, r), 1), atol=0.02)


def test_the_distances_to_the_constraints_are_divided_by_the_slope(monkeypatch):
    def slack():
        problem = GoFTest(model, n_copies=1, **noise.COPULA).fit(X)._result.problem
        return problem.event.slack(problem.scatter.correlation)[
            :, problem.graph.non_edges()
        ]

    X = FORMS["skewed"][0]
    model = FrozenEstimator(
        fitted_lasso(X, GraphicalLasso(0.1, tol=1e-9, enet_tol=1e-9))
    )
    gaps = (model.estimator[-1].covariance_ - np.corrcoef(X.T))[
        model.estimator[-1].precision_ == 0
    ]
    monkeypatch.setattr(constraints, "slopes", lambda *_: np.full((6, 6), 0.5))
    assert_allclose(slack(), 2 * (gaps + np.array([[-0.1], [0.1]])), atol=1e-5)


def pvalues(cell, count):
    found = pd.DataFrame([imputation.of_raw_lasso(k, cell) for k in range(count)])
    return found["omnibus"].dropna()


@quiet
@pytest.mark.slow
@pytest.mark.parametrize(
    "change", [{"margins": "skewed"}, {"margins": "Likert"}, {"tails": True}]
)
def test_the_pvalue_is_neither_too_small_nor_too_large(change):
    found = pvalues(replace(Cell(400, 10, penalty=1), **change), 50)
    assert holds_level(found, 0.065, n_copies=39)
    assert normal_scores(found, 39).mean() > -3.5 / np.sqrt(len(found))


@quiet
@pytest.mark.slow
@pytest.mark.thorough_but(0)
@pytest.mark.parametrize("broken", [False, True])
def test_an_unfitted_lasso_of_raw_skewed_columns_keeps_the_level(broken, monkeypatch):
    if broken:  # the copies are free, as if nothing had been learned
        monkeypatch.setattr(constraints, "slopes", lambda *_: np.zeros((24, 24)))
    cell = Cell(400, 24, "band", 0.5, "skewed", penalty=0.5)
    found = [imputation.of_unfitted_lasso(seed, cell) for seed in range(50)]
    found = np.array([own["omnibus"] for own in found if own])
    assert holds_level(found, 0.065, 39)
    assert holds_level(1.025 - found, 0.1, 39) != broken


@quiet
@pytest.mark.thorough
def test_the_check_notices_a_slope_that_is_too_small(monkeypatch):
    cell, usual = Cell(400, 20, "hubs", 0.85, "Likert", penalty=1), constraints.slopes
    assert holds_level(pvalues(cell, 20), 0.065, n_copies=39)
    monkeypatch.setattr(constraints, "slopes", lambda *given: usual(*given) / 2)
    assert not holds_level(pvalues(cell, 20), 0.065, n_copies=39)


def test_a_precision_of_the_complete_rows_is_recognised():
    X = punch(Z, 0.03, 0)
    lasso = GraphicalLasso(0.1).fit(X[~np.isnan(X).any(axis=1)])
    with pytest.warns(SelectionWarning, match="learned on these rows"):
        GoFTest(lasso.precision_, n_copies=19, **noise.COPULA).fit(X)
