"""Rows that resemble their neighbours count for fewer, with no option given."""

import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import linalg
from sklearn.datasets import load_iris, load_wine
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from benchmarks import noise
from sklearn_ggm_gof import (
    DAGTest,
    GoFTest,
    GraphicalLassoGoF,
    NetworkComparison,
    check_graph,
)
from sklearn_ggm_gof._diagnostics import choice
from sklearn_ggm_gof._engine.forms import Graph
from sklearn_ggm_gof._preparation import design_effects
from sklearn_ggm_gof.covariance import WeightedGraphicalLasso
from sklearn_ggm_gof.exceptions import UntestableWarning
from sklearn_ggm_gof.feature_selection import SelectConditional, _conditional
from sklearn_ggm_gof.inspection import mend, misfit_size, network, report

from . import ordered
from .support import chain, draw, holds_level, is_at_least, is_at_most, quiet, words

PRECISION = np.eye(8) - 0.42 * chain(8)
FEW = {"n_copies": 19}
ORDERS = {
    "series": partial(ordered.series, 300, 0.7),
    "clusters": partial(ordered.clusters, 40, 8),
    "uneven clusters": partial(ordered.uneven_clusters, 50),
    "panel": partial(ordered.panel, 25, 12),
}


def table(order, seed):
    return noise.colour(ORDERS[order](8, np.random.default_rng(seed)), PRECISION)


@pytest.fixture(params=[False, True], ids=["whole", "broken"])
def broken(request, monkeypatch):
    """The rows are then taken as independent."""
    if request.param:
        monkeypatch.setattr(choice, "are_dependent", lambda *_: False)
        monkeypatch.setattr(_conditional, "are_dependent_rows", lambda *_: False)
    return request.param


@pytest.mark.parametrize(
    ("order", "expected"),
    [
        (partial(ordered.series, 6000, 0.7), 1.49 / 0.51),
        (partial(ordered.clusters, 600, 10), 1 + 9 / 4),
        (partial(ordered.panel, 150, 40), 1 + 39 * 0.4**2 + 149 * 0.2**2),
    ],
)
def test_the_design_effect_is_kishs(order, expected):
    rows, graph = order(10, np.random.default_rng(0)), Graph.from_mask(chain(10))
    found = design_effects.design_effects_in(graph, rows - rows.mean(axis=0))
    assert found[graph.non_edges()].mean() == pytest.approx(expected, rel=0.12)


@quiet
@pytest.mark.slow
@pytest.mark.parametrize("order", ORDERS)
def test_a_true_graph_keeps_its_level(order, broken):
    test = partial(check_graph, chain(8), **FEW)
    found = [
        test(table(order, s), random_state=s).pvalue_
        for s in range(10 if broken else 50)
    ]
    assert holds_level(found) != broken
    assert is_at_least(np.less_equal(found, 0.5), 0.35)


@quiet
@pytest.mark.thorough
def test_the_check_notices_clusters_that_are_taken_for_a_series(monkeypatch):
    monkeypatch.setattr(design_effects, "_shortfall", lambda *_: 1.0)
    tables = (table("uneven clusters", seed) for seed in range(40))
    assert not holds_level([check_graph(chain(8), X, **FEW).pvalue_ for X in tables])


@quiet
@pytest.mark.slow
@pytest.mark.parametrize("has_margin", [True, False])
def test_a_dense_graph_of_six_clusters_needs_the_margin(has_margin, monkeypatch):
    if not has_margin:
        monkeypatch.setattr(design_effects, "_ABSORBED", 0)
    graph = linalg.toeplitz(np.arange(40) <= 4)
    rows = (ordered.clusters(6, 20, 40, np.random.default_rng(s)) for s in range(12))
    found = [
        GoFTest(graph, random_state=s, **FEW).fit(X).pvalue_ for s, X in enumerate(rows)
    ]
    assert holds_level(found, 0.08) == has_margin


@quiet
@pytest.mark.slow
def test_a_lassos_conditional_test_keeps_its_level(broken):
    lasso, found = make_pipeline(StandardScaler(), WeightedGraphicalLasso(0.15)), []
    for seed in range(30):
        X = table("clusters", seed)
        test = check_graph(lasso.fit(X), X, random_state=seed, **FEW)
        assert test.selection_ == "conditional"
        found.append(test.pvalue_)
    assert holds_level(found) != broken


@quiet
@pytest.mark.slow
def test_the_networks_intervals_cover(broken):
    pairs = pd.concat(network(table("clusters", seed)).pairs for seed in range(12))
    truth = 0.42 * ((pairs["source"] - pairs["target"]).abs() == 1)
    assert is_at_least(truth.between(pairs["low"], pairs["high"]), 0.94) != broken
    assert is_at_least((pairs["status"] == "present")[truth > 0], 0.9)


@quiet
@pytest.mark.slow
def test_a_clusters_trait_has_no_false_effects(broken):
    pvalues = []
    for seed in range(12):
        trait = np.random.default_rng([seed, 1]).normal(size=40).repeat(8)
        pvalues += [
            *network(table("clusters", seed), confounds=trait).effects["pvalue"]
        ]
    assert is_at_most(np.less(pvalues, 0.05), 0.07) != broken


@quiet
@pytest.mark.slow
def test_the_effect_size_of_a_true_graph_may_be_zero(broken):
    tests = (GoFTest(chain(8), **FEW).fit(table("series", seed)) for seed in range(10))
    assert is_at_most([misfit_size(test).low > 0 for test in tests], 0.05) != broken


@quiet
@pytest.mark.slow
@pytest.mark.parametrize("kind", ["comparison", "DAG"])
def test_the_other_tests_keep_their_level(kind, broken):
    test, y = NetworkComparison(**FEW), np.arange(320) < 160
    if kind == "DAG":
        test, y = (
            DAGTest([(k, k + 1) for k in range(7)], distribution="auto", **FEW),
            None,
        )
    seeds = range(12 if broken else 40)
    found = [
        test.set_params(random_state=s).fit(table("clusters", s), y).pvalue_
        for s in seeds
    ]
    assert holds_level(found) != broken
    assert (test.results_["n_effective"] < 200) != broken


@quiet
@pytest.mark.slow
@pytest.mark.parametrize("estimator", [None, Ridge()])
def test_the_selector_keeps_its_level_and_its_finding(estimator, broken):
    selector, null = SelectConditional(estimator, cv=2, n_copies=39, random_state=0), []
    for seed in range(12):
        rows = ordered.series(600, 0.9, 7, np.random.default_rng(seed))
        selector.fit(rows[:, :6], 2 * rows[:, 0] + rows[:, 6])
        assert selector.get_support()[0]
        null += [*selector.pvalues_[1:]]
    assert is_at_most(np.less(null, 0.1), 0.1) != broken


@pytest.mark.slow
def test_independent_rows_are_seldom_taken_for_dependent_ones():
    found = [
        GoFTest(chain(8), n_copies=1).fit(draw(chain(8), 100, seed)).results_
        for seed in range(200)
    ]
    assert is_at_most([own["n_effective"] < 100 for own in found], 0.01)
    assert is_at_least([own["exact"] for own in found], 0.92)


@pytest.mark.parametrize("key", [lambda X: X[:, 2], lambda X: X @ np.arange(8)])
def test_rows_that_were_only_sorted_get_the_exact_test(key):
    X = draw(chain(8), 300, 0)
    test = GoFTest(chain(8), random_state=0)
    assert test.fit(X[np.argsort(key(X))]).results_["exact"]
    assert test.statistic_ == pytest.approx(test.fit(X).statistic_)


def test_weak_but_large_clusters_are_seen_in_a_long_table():
    means = np.random.default_rng(0).normal(size=(100, 4)).repeat(2000, axis=0)
    X = draw(np.zeros((4, 4)), 200_000, 1) + 0.08 * means
    assert "neighbouring rows are alike" in words(GoFTest(**FEW).fit(X).summary())


@quiet
@pytest.mark.parametrize("load", [load_iris, load_wine])
def test_tables_that_are_sorted_by_class_keep_their_verdict(load):
    X = load().data
    assert check_graph(chain(X.shape[1]), X, n_copies=99).pvalue_ <= 0.05


def test_each_way_out_of_no_verdict_gives_one():
    X, species = load_iris(return_X_y=True)
    with pytest.warns(UntestableWarning, match="shuffle.*confounds.*differences"):
        test = check_graph(None, X, **FEW)
    assert test.pvalue_ == 1
    assert report(test).title == "Nothing could be tested"
    shuffled = np.random.default_rng(0).permutation(X)
    assert check_graph(None, shuffled, **FEW).pvalue_ == 0.05
    assert check_graph(None, X, confounds=species.astype(str), **FEW).pvalue_ == 0.05
    walks = draw(chain(4), 300, 0).cumsum(axis=0)
    assert check_graph(None, np.diff(walks, axis=0), **FEW).results_["exact"]


def test_too_many_dependent_columns_get_no_verdict():
    X = ordered.series(60, 0.7, 3001, np.random.default_rng(0))
    with pytest.warns(UntestableWarning, match="autocorrelated.*3000 columns"):
        test = GoFTest(None, "residual_sum", **FEW).fit(X)
    assert test.pvalue_ == 1
    assert "nothing could be tested" in test.summary()


@quiet
def test_the_path_and_the_search_find_the_chain_and_the_result_is_stored():
    X = noise.colour(ordered.series(1500, 0.7, 8, np.random.default_rng(0)), PRECISION)
    model = GraphicalLassoGoF(random_state=0).fit(X)
    assert np.isfinite(model.score(X))
    assert np.allclose(model.covariance_.diagonal(), X.var(axis=0))
    test = mend(GoFTest(random_state=0, **FEW).fit(X))
    assert test.results_["n_effective"] == pytest.approx(1500 * 0.51 / 1.49, rel=0.15)
    assert pickle.loads(pickle.dumps(test)).summary() == test.summary()
    for fitted in model, test:
        assert fitted.adjacency_.toarray()[chain(8)].all()
        assert fitted.graph_.number_of_edges() <= 11


@quiet
@pytest.mark.slow
def test_series_that_drift_together_are_not_taken_for_a_sorted_table():
    steps = np.random.default_rng(0).normal(0.8, 1, (20, 200, 5))
    found = [(network(X).pairs["status"] == "present").any() for X in steps.cumsum(1)]
    assert is_at_most(found, 0.05)


@quiet
def test_rows_that_test_nothing_are_not_passed_off_as_a_fit():
    X = draw(chain(4), 400, 0).cumsum(axis=0)
    test = GoFTest(**FEW).fit(X)
    assert test.results_["n_effective"] < 20
    assert np.isnan(test.score(X))
    assert "shuffle" in words(report(test).sections["Read this first"])
    assert "shuffle" in words(GraphicalLassoGoF(5, n_copies=19).fit(X).summary())
    comparison = NetworkComparison(**FEW).fit(X, np.arange(400) < 200)
    assert "nothing could be tested" in comparison.summary()
    assert "are enough" not in SelectConditional().fit(X[:, :3], X[:, 3]).summary()


@quiet
def test_flags_count_as_dependent_if_clusters_share_them_but_not_if_sorted():
    X, rng = (
        pd.DataFrame(draw(chain(4), 400, 0), columns=list("wxyz")),
        np.random.default_rng(0),
    )
    flags = {name: rng.choice(["no", "yes"], 100).repeat(4) for name in "ab"}
    assert "rows are alike" in words(GoFTest(**FEW).fit(X.assign(**flags)).summary())
    is_ill = np.arange(400) < 120
    by_class = X.add(is_ill, axis=0).assign(ill=np.where(is_ill, "yes", "no"))
    assert GoFTest(**FEW).fit(by_class).results_["n_effective"] == 400
