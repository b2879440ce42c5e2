"""The selector as a user meets it: in pipelines, with its errors, and its advice."""

import pickle
import re
import warnings

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.covariance import GraphicalLasso
from sklearn.datasets import load_breast_cancer, load_diabetes, load_iris
from sklearn.ensemble import BaggingRegressor, GradientBoostingRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression, Ridge, RidgeClassifier
from sklearn.model_selection import GridSearchCV, GroupKFold, RepeatedKFold
from sklearn.pipeline import make_pipeline
from sklearn.svm import LinearSVC

from sklearn_ggm_gof import ExchangeableSampler, GoFTest
from sklearn_ggm_gof.covariance import WeightedGraphicalLasso
from sklearn_ggm_gof.exceptions import (
    AssumptionWarning,
    InputWarning,
    SelectionWarning,
    UntestableWarning,
)
from sklearn_ggm_gof.feature_selection import SelectConditional
from sklearn_ggm_gof.inspection import report
from sklearn_ggm_gof.model_selection import StepwiseGraph

from ..support import chain, draw, quiet, words

NAMES = list("abcdef")
X = pd.DataFrame(draw(chain(6), 300, 0, 0.48), columns=NAMES)
NOISE = np.random.default_rng(1).standard_normal(300)
Y = X["b"] - X["e"] + NOISE


def kept(X=X, y=Y, *arguments, **params):
    selector = SelectConditional(
        *arguments, **{"fdr": 0.01, "random_state": 0} | params
    )
    return selector.fit(X, y).get_feature_names_out().tolist()


def said(selector):
    return words(selector.summary())


def test_it_keeps_the_true_features_and_not_their_proxies():
    selector = SelectConditional(fdr=0.01).set_output(transform="pandas")
    pd.testing.assert_frame_equal(selector.fit_transform(X, Y), X[["b", "e"]])
    results = selector.results_
    assert results.index.tolist() == NAMES
    assert (results["pvalue"] == selector.pvalues_).all()
    assert (results["score"] == selector.scores_).all()
    assert (
        results["partial_correlation"]["b"]
        > 0.5
        > -0.5
        > results["partial_correlation"]["e"]
    )
    assert selector.graph_test_ is None
    assert nx.density(selector.graph_) == 1
    assert "Each p-value is exact" in said(selector)
    assert "2 of 6 features" in selector._repr_html_()


def test_it_is_tuned_in_a_pipeline():
    model = make_pipeline(SelectConditional(), Ridge()).set_output(transform="pandas")
    search = GridSearchCV(model, {"selectconditional__fdr": [1e-3, 0.99]}, cv=3)
    assert search.fit(X, Y).best_params_ == {"selectconditional__fdr": 1e-3}
    assert search.best_estimator_[-1].feature_names_in_.tolist() == ["b", "e"]


@pytest.mark.parametrize(
    "y",
    [
        Y > 0,
        np.where(Y > 0, "yes", "no"),
        pd.qcut(Y, 3, labels=False),
        pd.qcut(Y, 3, labels=list("zxy")).astype(str),
        pd.qcut(Y, 5, labels=list("zxyab")),
        (Y * 1e9 + 1e12).astype("int64"),
        Y.astype("Float32").to_frame(),
        Y.tolist(),
        pl.Series(Y.to_numpy()),
    ],
    ids=range(9),
)
def test_y_may_come_in_any_form(y):
    assert kept(y=y) == ["b", "e"]


def test_units_and_orders_do_not_matter():
    before = SelectConditional().fit(X, Y).results_
    other = (X * [1e-9, 1, 1e9, 3, -1, 2] + [0, 1e6, 0, 0, 0, 0]).iloc[::-1, ::-1]
    after = SelectConditional().fit(other, 1e-12 * Y[::-1]).results_.loc[NAMES]
    assert np.allclose(before["score"], after["score"], 1e-4)


def test_a_dichotomy_as_text_is_a_feature():
    table = X.assign(b=np.where(X["b"] > 0, "treated", "control"))
    selector = SelectConditional(fdr=0.01).set_output(transform="pandas")
    found = selector.fit_transform(table, 3 * (X["b"] > 0) + NOISE)
    pd.testing.assert_frame_equal(found, table[["b"]])


@pytest.mark.parametrize(
    ("estimator", "y", "cv"),
    [
        (Ridge(), Y, RepeatedKFold(n_splits=2, n_repeats=2, random_state=0)),
        (LogisticRegression(), np.where(Y > 0, "yes", "no"), 3),
        (LogisticRegression(), pd.qcut(Y, 3), 3),
        (LinearSVC(), Y > 0, 3),
        (RidgeClassifier(), pd.qcut(Y, 3, labels=list("abc")), 3),
    ],
)
def test_any_estimator_serves(estimator, y, cv):
    assert kept(X, y, estimator, cv=cv, n_copies=49, fdr=0.1) == ["b", "e"]


@pytest.mark.slow
def test_the_advice_on_curves_and_products_finds_them():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.standard_normal((600, 6)), columns=NAMES)
    y = 2 * table["a"].abs() + 2 * table["c"] * table["f"] + rng.standard_normal(600)
    assert "gradient boosting" in said(SelectConditional(fdr=0.01).fit(table, y))
    boosting = GradientBoostingRegressor(n_estimators=60, max_depth=4, random_state=0)
    assert kept(table, y, boosting, n_copies=49) == ["a", "c", "f"]


def test_the_advice_on_twins_finds_the_signal_of_the_breast_cancer_data():
    table, y = load_breast_cancer(return_X_y=True, as_frame=True)
    alone = SelectConditional().fit(table, y)
    assert not alone.get_support().any()
    assert 'feature_groups="auto"' in said(alone)
    together = SelectConditional(feature_groups="auto").fit(table, y)
    best = together.results_.sort_values("pvalue").iloc[0]
    assert best["adjusted_pvalue"] < 0.01
    assert {"mean radius", "mean perimeter", "worst area"} <= {*best["features"]}
    assert {*best["features"]} <= {*together.get_feature_names_out()}


@pytest.mark.parametrize("estimator", [None, Ridge()])
@pytest.mark.parametrize(
    "groups",
    [
        [0, 0, 1, 2, 3, 4],
        ["x", "x", None, None, None, None],
        {"b": "c", "a": "c"},
        pd.Series({"b": 1, "a": 1}),
    ],
    ids=range(4),
)
def test_a_group_is_kept_whole(groups, estimator):
    assert kept(X, Y, estimator, feature_groups=groups, n_copies=49) == ["a", "b", "e"]


def test_categories_are_tested_as_dummies_or_as_a_whole():
    levels = pd.qcut(X["b"], 3, labels=list("uvw"))
    table = X.drop(columns="b").join(pd.get_dummies(levels))
    y = 3 * (levels == "v") + NOISE
    assert kept(table, y, feature_groups=dict.fromkeys("uvw", "level")) == list("uvw")
    with pytest.warns(InputWarning, match="'w' .computed from other columns"):
        assert kept(table, y) == ["v"]
    assert kept(X.assign(b=levels.astype(str)), y) == ["b"]


def test_a_fold_may_lack_a_dummy_that_the_groups_name():
    with pytest.warns(InputWarning, match="names 'z', which X does not have"):
        assert kept(feature_groups=dict.fromkeys("abz", 0)) == ["a", "b", "e"]


def test_a_wild_value_is_named_and_gets_no_proxy_selected():
    with pytest.warns(InputWarning, match=r"variance of 'b'.*drop its row"):
        assert set(kept(X.assign(b=X["b"].mask(X.index == 0, 999)))) <= {"b", "e"}
    assert kept(X[1:], Y[1:]) == ["b", "e"]


def test_a_tiny_class_is_called_too_few_rows():
    with pytest.warns(UntestableWarning, match="smallest class of y has only 3 rows"):
        kept(y=X.index < 3)


def test_wide_rows_get_a_searched_graph_and_its_test():
    table = draw(chain(40), 80, 0)
    selector = SelectConditional(fdr=0.01, random_state=0)
    selector.fit(table, 2 * table[:, 7] + NOISE[:80])
    assert selector.get_support(True).tolist() == [7]
    test = selector.graph_test_
    assert test.selection_ == "conditional"
    assert nx.utils.graphs_equal(
        nx.Graph(test.graph_.edges), nx.Graph(selector.graph_.edges)
    )
    assert f"(p = {test.pvalue_:.2g})" in said(selector)
    assert "Approximate, since the graph" in said(selector)


@pytest.mark.parametrize(
    "graph", [chain(6), GraphicalLasso(0.2), WeightedGraphicalLasso(0.2).fit(X)]
)
def test_the_graph_may_be_whatever_a_test_takes(graph):
    selector = SelectConditional(graph=graph, fdr=0.01, random_state=0).fit(X, Y)
    assert selector.get_feature_names_out().tolist() == ["b", "e"]
    assert selector.graph_test_.feature_names_in_.tolist() == NAMES
    assert "not rejected" in report(selector.graph_test_).title


def test_a_rejected_graph_is_explained():
    selector = SelectConditional(graph=[("a", "b")], random_state=0)
    with pytest.warns(AssumptionWarning, match="is rejected.*proxy.*graph=None"):
        selector.fit(X, Y)
    assert "Approximate, since the graph is rejected" in said(selector)


def test_the_rows_that_it_asks_for_find_a_medium_effect():
    with pytest.warns(UntestableWarning, match="rows are too few") as caught:
        SelectConditional().fit(X[:30], NOISE[:30])
    n_rows = int(re.search(r"about (\d+) rows", str(caught[0].message))[1])
    found = []
    for seed in range(60):
        *columns, noise = np.random.default_rng(seed).standard_normal((7, n_rows))
        y = 0.3 * columns[0] + 0.91**0.5 * noise
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UntestableWarning)
            found.append(
                SelectConditional().fit(np.transpose(columns), y).get_support()[0]
            )
    assert 0.6 < np.mean(found) < 0.95
    assert "rows are enough" in said(SelectConditional(fdr=0.01).fit(X, NOISE))


def test_rows_that_are_worth_too_few_draw_a_warning_whose_advice_mends_them():
    rng = np.random.default_rng(0)
    subject = np.repeat(np.arange(15), 20)
    table = X + 2 * rng.standard_normal((15, 6))[subject]
    y = table["b"] + NOISE + 3 * rng.standard_normal(15)[subject]
    with pytest.warns(UntestableWarning, match="so alike.*confounds"):
        assert set(kept(table, y)) <= {"b"}
    selector = SelectConditional(fdr=0.01).fit(table, y, confounds=subject.astype(str))
    assert selector.get_feature_names_out().tolist() == ["b"]
    with pytest.warns(UntestableWarning, match="differences"):
        kept(X.cumsum(), Y.cumsum())
    again = rng.integers(300, size=600)
    with pytest.warns(InputWarning, match="repeated"):
        kept(X.iloc[again], Y.iloc[again])


def test_rows_that_are_only_sorted_draw_no_warning():
    order = np.argsort(Y.to_numpy())
    assert kept(X.iloc[order], Y.iloc[order]) == ["b", "e"]
    assert len(kept(*load_iris(return_X_y=True), fdr=0.1)) == 2


@pytest.mark.parametrize("estimator", [None, Ridge()])
def test_workers_do_not_change_the_result(estimator, capsys):
    selector = SelectConditional(estimator, n_copies=49, random_state=0)
    one = selector.fit(X, Y).results_
    assert not capsys.readouterr().err
    two = selector.set_params(n_jobs=2, verbose=True).fit(X, Y).results_
    pd.testing.assert_frame_equal(one, two, check_exact=True)
    assert "6/6" in capsys.readouterr().err


def test_a_pickle_keeps_all_and_names_no_private_class():
    selector = SelectConditional(feature_groups="auto")
    selector.fit(*load_diabetes(return_X_y=True, as_frame=True))
    stored = pickle.dumps(selector)
    assert stored.count(b"sklearn_ggm_gof") == 1
    opened = pickle.loads(stored)
    assert opened.summary() == selector.summary()
    pd.testing.assert_frame_equal(opened.results_, selector.results_)


@pytest.mark.parametrize(
    ("table", "y", "params", "message"),
    [
        (X.assign(c=X["c"].mask(X.index < 200)), Y, {}, "200 in column 'c'"),
        (X, Y.mask(Y.index < 2), {}, "y has 2 missing"),
        (X, Y[1:], {}, "y has 299 rows, but X has 300"),
        (X, Y[::-1], {}, "index labels of X in another order"),
        (X, "a", {}, "not a column's name"),
        (X, X[["a", "b"]], {}, "y has 2 columns"),
        (X, np.ones(300), {}, "y is constant"),
        (X, ["ill"] * 300, {}, "only one class: every row has 'ill'"),
        (X, "id " + Y.astype(str), {}, "300 classes in 300 rows"),
        (X, Y, {"estimator": LogisticRegression()}, "300 classes in 300 rows"),
        (X, np.where(Y > 0, "a", "b"), {"estimator": Ridge()}, "is no classifier"),
        (X.set_axis(list("abcdea"), axis=1), Y, {}, "'a'"),
        (X, Y.round(1).astype(str).mask(Y.index < 1, "?"), {}, r"but also '\?'"),
        (X, X.index < 1, {"estimator": LogisticRegression()}, "only one row"),
        (X, Y, {"estimator": Ridge(), "cv": GroupKFold(3)}, "needs groups"),
        (X, Y, {"fdr": 10}, "fdr must be"),
        (X, Y, {"estimator": GraphicalLasso()}, "goes in graph="),
        (X, Y, {"estimator": FrozenEstimator(Ridge().fit(X, Y))}, "frozen"),
        (X, Y, {"estimator": BaggingRegressor(FrozenEstimator(Ridge()))}, "frozen"),
        (X, Y, {"estimator": Ridge(), "cv": 1}, "cv must be"),
        (X, Y, {"estimator": Ridge(), "cv": [([0, 1], [1, 2])]}, "no test row may"),
        (X, Y, {"feature_groups": [0, 1]}, "2 labels, but X has 6"),
        (X, Y, {"feature_groups": [["a", "b"]]}, "a label for each column"),
        (X, Y, {"feature_groups": {"z": 0}}, "'z' in feature_groups is not a column"),
    ],
)
def test_bad_input_gets_an_error_that_names_it(table, y, params, message):
    selector = SelectConditional(**params)
    with pytest.raises(ValueError, match=message):
        selector.fit(table, y)
    assert not hasattr(selector, "n_features_in_")


def test_confounds_that_explain_y_are_refused():
    with pytest.raises(ValueError, match="explain all of y"):
        SelectConditional().fit(X, Y, confounds=2 * Y)


@quiet
@pytest.mark.parametrize("estimator", [None, Ridge()])
def test_extremes_give_valid_answers(estimator):
    assert kept(X, X["b"] + X["e"], estimator, n_copies=49) == ["b", "e"]
    assert kept(X[["b"]], Y, estimator, n_copies=49) == ["b"]
    assert kept(X[:5], Y[:5], estimator, graph=~np.eye(6, dtype=bool)) == []
    assert kept(
        X.assign(g=X.index == 0), Y, estimator, cv=[np.split(np.arange(300), 2)]
    ) == ["b", "e"]


def link(copy):
    return abs(np.corrcoef(copy["a"], Y)[0, 1])


def test_a_users_test_of_features_on_a_learned_graph_is_called_too_small():
    lasso = StepwiseGraph(fdr=1e-40).fit(X)
    assert not lasso.graph_.has_edge("a", "b")
    test = GoFTest(lasso.graph_, link, nodes=["a"], n_copies=99, random_state=0)
    for call in test.fit, test.score:
        with pytest.warns(SelectionWarning, match="too small.*SelectConditional"):
            call(X)
    assert test.pvalue_ == 0.01
    for text in words(test.summary()), words(report(test)):
        assert "far too small" in text
        assert "too large" not in text
    with pytest.warns(SelectionWarning, match="too small"):
        ExchangeableSampler(lasso.graph_, nodes=["a"]).fit_transform(X)
    with pytest.warns(SelectionWarning, match="too large"):
        test.set_params(statistic="f_sum").fit(X)


@quiet
@pytest.mark.parametrize("feature_groups", [None, {"s1": "lipids", "s5": "lipids"}])
def test_a_report_has_the_cautions_the_selection_and_the_summary(feature_groups):
    X, y = load_diabetes(return_X_y=True, as_frame=True)
    X.loc[0, "age"] = 100
    selector = SelectConditional(fdr=0.05, feature_groups=feature_groups).fit(X, y)
    page, chosen = report(selector), selector.results_.query("selected")
    assert page.title.startswith(f"Selected {len(chosen)} of ")
    assert list(page.sections) == ["Read this first", "What was selected", "The test"]
    assert "'age'" in page.sections["Read this first"][0]
    header, *rows = page.sections["What was selected"][1]
    assert {row[0] for row in rows} == set(chosen.index)
    assert ("features" in header) == bool(feature_groups)
    assert "nan" not in str(rows)
    noise = np.random.default_rng(0).normal(size=len(y))
    assert report(selector.fit(X, noise)).title.startswith("Selected none of ")
