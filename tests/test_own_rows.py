"""A graph that was learned on the rows under test never passes for a fixed one."""

import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse
from sklearn import config_context
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.covariance import GraphicalLasso, GraphicalLassoCV, LedoitWolf
from sklearn.decomposition import PCA
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import (
    FunctionTransformer,
    StandardScaler,
)

from sklearn_ggm_gof import ExchangeableSampler, GoFTest, GraphicalLassoGoF, baselines
from sklearn_ggm_gof.covariance import KnownGraphCovariance, WeightedGraphicalLasso
from sklearn_ggm_gof.exceptions import SelectionWarning
from sklearn_ggm_gof.model_selection import StepwiseGraph, make_gof_scorer
from sklearn_ggm_gof.statistics import Omnibus

from .support import chain, draw, standardise

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
X = pd.DataFrame(draw(chain(8), 80, 0) * np.arange(1, 9) + 3).add_prefix("v")
NEW = pd.DataFrame(draw(chain(8), 80, 1) * np.arange(1, 9) + 3).add_prefix("v")
LASSOS = [
    make_pipeline(StandardScaler(), GraphicalLasso(0.25)),
    make_pipeline(StandardScaler(), GraphicalLassoCV(cv=2, n_refinements=1)),
    GraphicalLasso(3.0),
    WeightedGraphicalLasso(np.add.outer(range(8), range(8)) / 2),
    make_pipeline(StandardScaler(), GraphicalLasso(0.99)),
]
SAME_ROWS = {
    "columns reversed": lambda test: test.fit(X.iloc[:, ::-1]),
    "rows shuffled": lambda test: test.fit(X.sample(frac=1, random_state=0)),
    "rescaled": lambda test: test.fit(X * np.geomspace(1e-3, 1e3, 8)),
}
SAME_COVARIANCE = {
    "standardised": lambda test: test.fit(standardise(X)),
    "covariance": lambda test: test.fit_covariance(X.cov(), 80),
    "correlation": lambda test: test.fit_covariance(X.corr(), 80),
}


def make(graph, statistic="f_sum", **options):
    return GoFTest(graph, statistic, n_copies=9, random_state=0, **options)


def frozen(learner, rows=X):
    return FrozenEstimator(clone(learner).fit(rows))


def edges(test):
    return set(map(frozenset, test.graph_.edges))


@pytest.mark.parametrize(
    ("lasso", "fit"),
    [(lasso, fit) for lasso in LASSOS for fit in SAME_ROWS.values()]
    + [(lasso, fit) for lasso in LASSOS[:-1] for fit in SAME_COVARIANCE.values()],
)
def test_a_frozen_lasso_is_conditioned_on_in_any_order_and_scale(lasso, fit):
    test = fit(make(frozen(lasso)))
    assert test.selection_ == "conditional"
    assert edges(test) == edges(make(lasso).fit(X))


def test_a_frozen_precomputed_lasso_knows_its_rows_from_new_ones():
    lasso = frozen(GraphicalLasso(0.25, covariance="precomputed"), X.corr())
    assert make(lasso).fit(X).selection_ == "conditional"
    assert "graph is fixed" in make(lasso).fit(NEW).summary()


@pytest.mark.parametrize("alpha", [0.2, 0.3, 0.6])
def test_new_rows_are_never_taken_for_the_same(alpha):
    rows = [standardise(draw(chain(6), 100, seed, 0)) for seed in range(40)]
    test = make(frozen(GraphicalLasso(alpha), rows[0]))
    assert all("graph is fixed" in test.fit(new).summary() for new in rows[1:])


LASSO = GraphicalLasso(0.2).fit(standardise(X))
UNITS = np.sqrt(np.outer(*[LASSO.precision_.diagonal()] * 2))


@pytest.mark.parametrize(
    "graph",
    [
        LASSO.precision_,
        sparse.csr_array(LASSO.precision_),
        pd.DataFrame(LASSO.precision_, X.columns, X.columns).iloc[::-1, ::-1],
        np.eye(8) - LASSO.precision_ / UNITS,
        2 * np.eye(8) - LASSO.precision_ / UNITS,
        GraphicalLasso(3.0).fit(X).precision_,
        frozen(GraphicalLassoGoF(random_state=0)),
        frozen(
            make_pipeline(FunctionTransformer(lambda X: X**3 / 99), GraphicalLasso(0.2))
        ),
    ],
)
def test_a_graph_that_gives_its_rows_away_gets_a_warning(graph):
    calls = [make(graph).fit, make(graph).fit(NEW).score]
    if not hasattr(graph, "fit"):
        calls.append(ExchangeableSampler(graph).fit_transform)
        calls.append(partial(baselines.m1p1_test, graph=graph))
    for call in calls:
        with pytest.warns(SelectionWarning, match="learned on these rows"):
            call(X)
        call(NEW)


def test_confounds_do_not_hide_the_rows():
    with pytest.warns(SelectionWarning, match="learned on these rows"):
        test = make(LASSO.precision_).fit(X, confounds=np.arange(80) % 2)
    assert "not exact" in " ".join(test.summary().split())
    test = make(frozen(LASSOS[0])).fit(X, confounds=np.arange(80) % 2)
    assert (test.selection_, test.results_["exact"]) == ("conditional", False)


def test_a_frozen_fit_on_a_given_graph_is_a_fixed_graph():
    test = make(frozen(KnownGraphCovariance(chain(8)))).fit(X)
    assert "graph is fixed" in test.summary()


@pytest.mark.parametrize("selection", ["conditional", "split", "none"])
@pytest.mark.parametrize("rows", [X, 2 * X[::-1]])
def test_score_on_the_rows_that_were_learned_on_gets_a_warning(selection, rows):
    test = make(LASSOS[0], selection=selection).fit(X)
    test.score(NEW)
    with pytest.warns(SelectionWarning, match="learned on these rows"):
        test.score(rows)


def test_the_scorer_warns_on_the_training_rows():
    scorer, lasso = make_gof_scorer(n_copies=9), clone(LASSOS[0]).fit(X)
    scorer(lasso, NEW)
    with pytest.warns(SelectionWarning, match="learned on these rows"):
        scorer(lasso, X)


@pytest.mark.parametrize("learner", [LASSOS[0], LedoitWolf()])
def test_a_statistic_that_was_fitted_on_the_data_is_refused(learner):
    fitted = clone(learner).fit(X)
    for statistic in (FrozenEstimator(fitted), Omnibus(["src", frozen(learner)])):
        with pytest.raises(ValueError, match="frozen"):
            make(chain(8), statistic).fit(X)
        assert make(chain(8), statistic).fit(NEW).pvalue_ > 0


def test_a_frozen_statistic_that_cannot_be_traced_gets_a_warning():
    statistic = LedoitWolf().fit(standardise(X)).score
    with pytest.warns(SelectionWarning, match="frozen"):
        make(chain(8), statistic).fit(standardise(X))


@pytest.mark.parametrize("output", ["default", "pandas"])
@pytest.mark.parametrize(
    "form", [np.asarray, lambda X: pd.DataFrame(X.values), pd.DataFrame]
)
@pytest.mark.parametrize(
    "step",
    [
        make_column_transformer((StandardScaler(), [2, 4]), remainder="passthrough"),
        FunctionTransformer(
            lambda X: np.asarray(X)[:, ::-1],
            feature_names_out=lambda _, names: [f"{x}_moved" for x in names[::-1]],
        ),
        FunctionTransformer(np.positive),
        "passthrough",
    ],
)
def test_a_learner_that_reorders_columns_gives_the_same_graph(step, form, output):
    lasso = make_pipeline(StandardScaler(), WeightedGraphicalLasso(0.3))
    expected = make(lasso, selection="split").fit(X).adjacency_.toarray()
    with config_context(transform_output=output):
        test = make(make_pipeline(step, lasso), selection="split").fit(form(X))
    assert_array_equal(test.adjacency_.toarray(), expected)


def test_a_step_without_names_is_refused_as_it_may_move_columns():
    step = FunctionTransformer(lambda X: np.asarray(X)[:, ::-1])
    learner = make_pipeline(step, GraphicalLasso(3.0))
    for graph in learner, frozen(learner):
        with pytest.raises(ValueError, match="feature_names_out"):
            make(graph).fit(X)


def test_a_learner_that_mixes_columns_is_refused():
    with pytest.raises(ValueError, match="pca0"):
        make(make_pipeline(PCA(), GraphicalLasso(0.3))).fit(X.to_numpy())


@pytest.mark.parametrize("name", ["graph_", "adjacency_"])
@pytest.mark.parametrize(
    "model", [StepwiseGraph(), GraphicalLassoGoF(random_state=0), make(LASSOS[0])]
)
def test_a_learned_graph_of_ours_knows_its_rows(model, name):
    graph = pickle.loads(pickle.dumps(getattr(clone(model).fit(X), name)))
    with pytest.warns(SelectionWarning, match="learned on these rows"):
        assert not make(graph).fit(X).results_["exact"]
    assert make(graph).fit(NEW).results_["exact"]


def test_new_rows_with_the_same_missing_values_are_not_taken_for_the_same():
    old, new = X.copy(), NEW.copy()
    old.iloc[:30, :4] = new.iloc[:30, :4] = np.nan
    assert make(StepwiseGraph().fit(old).graph_).fit(new).results_["exact"]
