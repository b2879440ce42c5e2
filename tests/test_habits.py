"""The package keeps to the habits of scikit-learn, and of the libraries below it."""

import gc
import weakref

import numpy as np
import pytest
from numba import njit
from sklearn.covariance import GraphicalLasso
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from benchmarks import row_kinds
from sklearn_ggm_gof import (
    DAGTest,
    ExchangeableSampler,
    GoFTest,
    GraphicalLassoGoF,
    NetworkComparison,
)
from sklearn_ggm_gof._comparison import differences
from sklearn_ggm_gof._engine.kernels import compiler
from sklearn_ggm_gof._input.reader import read_sample
from sklearn_ggm_gof._preparation import band_pass
from sklearn_ggm_gof.covariance import WeightedGraphicalLasso
from sklearn_ggm_gof.feature_selection import SelectConditional
from sklearn_ggm_gof.model_selection import StepwiseGraph

from .support import chain, draw, punch, quiet

X = draw(chain(6), 300, 0)
HALVES = np.arange(300) < 150


def test_a_grid_search_learns_the_graph_and_is_never_called_exact_on_its_rows():
    search = GridSearchCV(GraphicalLasso(), {"alpha": [0.05, 0.2]})
    test = GoFTest(search, n_copies=19, random_state=0).fit(X)
    assert test.selection_ == "split"
    best = test.estimator_.best_estimator_.precision_
    assert (test.adjacency_.toarray() == (best != 0) ^ np.eye(6, dtype=bool)).all()
    test.set_params(graph=FrozenEstimator(search.fit(X))).fit(X)
    assert test.selection_ == "conditional"
    assert not test.results_["exact"]


def test_the_sampler_says_that_it_is_no_step_of_a_prediction():
    model = make_pipeline(ExchangeableSampler(chain(6)), LinearRegression())
    with pytest.raises(ValueError, match="no step of a model that is to predict"):
        model.fit(X, X[:, 0]).predict(X[:1])


@pytest.mark.parametrize(
    "estimator",
    [
        DAGTest(),
        GoFTest(),
        GraphicalLassoGoF(),
        NetworkComparison(),
        SelectConditional(),
        StepwiseGraph(),
    ],
)
def test_weights_are_refused_in_words(estimator):
    with pytest.raises(ValueError, match="does not serve sample_weight"):
        estimator.fit(X, HALVES, sample_weight=np.ones(300))


def test_partial_correlations_are_not_taken_for_a_covariance():
    with pytest.raises(ValueError, match="zero diagonal, so it holds a network's"):
        GoFTest().fit_covariance(0.3 * chain(4), 100)


@quiet
@pytest.mark.parametrize("missing", [0, 0.05])
@pytest.mark.parametrize(
    "estimator",
    [
        GoFTest(chain(6), n_copies=199),
        GoFTest(chain(6), "robust", n_copies=9),
        GoFTest(WeightedGraphicalLasso(0.2), n_copies=9, distribution="copula"),
        GoFTest(chain(6), n_copies=9, n_factors=1),
        DAGTest([(0, 1)], n_copies=9),
        DAGTest([(0, 1)], n_copies=9, distribution="heavy-tailed"),
        GraphicalLassoGoF(3, n_copies=39),
        NetworkComparison(n_copies=9),
    ],
)
def test_a_fitted_estimator_holds_no_reference_to_the_table(estimator, missing):
    table = punch(X, missing, 0)
    reference = weakref.ref(table)
    estimator.fit(table, HALVES)
    del table
    gc.collect()
    assert reference() is None
    assert estimator.summary()


def test_a_fitted_selector_holds_no_reference_to_the_table():
    table = X.copy()
    reference, selector = weakref.ref(table), SelectConditional().fit(table, X[:, 0])
    del table
    gc.collect()
    assert reference() is None
    assert selector.summary()


def test_the_notebooks_display_does_not_measure_the_pairs(monkeypatch):
    monkeypatch.setattr(differences, "Differences", None)
    test = NetworkComparison(n_copies=9).fit(X, HALVES)
    assert "Verdict" in test._repr_html_()
    assert "NetworkComparison" in make_pipeline(test)._repr_html_()


def total(x):
    return x.sum()


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
@pytest.mark.parametrize("share", [0, 0.5])
def test_a_cache_that_was_cut_short_is_compiled_again(
    pattern, share, tmp_path, monkeypatch
):
    monkeypatch.setattr(compiler.config, "CACHE_DIR", str(tmp_path))
    assert compiler._forgiving(njit(cache=True)(total))(np.ones(3)) == 3
    (file,) = tmp_path.rglob(pattern)
    file.write_bytes(file.read_bytes()[: int(share * file.stat().st_size)])
    assert compiler._forgiving(njit(cache=True)(total))(np.ones(3)) == 3
    assert njit(cache=True)(total)(np.ones(3)) == 3


def test_a_long_band_keeps_its_order_where_integers_have_32_bits(monkeypatch):
    series = row_kinds.butterworth(3)(draw(chain(2), 100_000, 0))
    (group,), arange = read_sample(series).groups, np.arange
    monkeypatch.setattr(np, "arange", lambda n, dtype=np.int32: arange(n, dtype=dtype))
    monkeypatch.setattr(band_pass, "_spectrum", lambda x: np.ones(len(x)))
    assert (np.diff(band_pass.cut_band(group).places) > 0).all()
