"""Missing values are tested exactly."""

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, reject
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.base import clone

from sklearn_ggm_gof import (
    ExchangeableSampler,
    GoFTest,
    GraphicalLassoGoF,
    preprocessing,
)
from sklearn_ggm_gof._engine import sweeps
from sklearn_ggm_gof._engine.chains import Chain
from sklearn_ggm_gof._engine.kernels.incomplete import rotate_complete_cases
from sklearn_ggm_gof.covariance import WeightedGraphicalLasso
from sklearn_ggm_gof.exceptions import UntestableWarning
from sklearn_ggm_gof.inspection import local_tests, missing_edges

from . import literal
from .support import (
    EDGES,
    SCATTER_STATISTICS,
    chain,
    draw,
    frame,
    is_uniform,
    problems,
    punch,
    quiet,
    same_distribution,
    standardise,
)

pytestmark = quiet
CYCLE = nx.to_numpy_array(nx.cycle_graph(4), dtype=bool)


@given(problems(), st.sampled_from([0.05, 0.3]), st.integers(1, 2), st.booleans())
def test_copies_keep_the_missing_values_and_the_filled_tables_moments(
    problem, share, sweeps, confounded
):
    X, A, nodes = problem
    Z = np.arange(len(X))[:, None] % 2 if confounded else None
    X, kept = punch(X, share, 0), A | np.eye(len(A), dtype=bool)
    sampler = ExchangeableSampler(A, n_sweeps=sweeps, nodes=nodes, random_state=0)
    try:
        copies = sampler.fit(X).sample(X, 9, confounds=Z)
    except ValueError:  # the confounds explain a column of three cells
        reject()
    for copy in copies:
        assert_array_equal(np.isnan(copy), np.isnan(X))
        ours, theirs = literal.filled(copy), literal.filled(X)
        assert_allclose(ours.mean(axis=0), theirs.mean(axis=0), atol=1e-9)
        assert_allclose(np.cov(ours.T)[kept], np.cov(theirs.T)[kept], atol=1e-9)
        for i in range(len(A)):
            partial_rows = np.isnan(X[:, kept[i]]).any(axis=1)
            assert_array_equal(copy[partial_rows, i], X[partial_rows, i])
        if confounded:
            assert_allclose(Z.T @ ours, Z.T @ theirs, atol=1e-9)


@pytest.mark.parametrize("name", [*SCATTER_STATISTICS, "robust"])
@pytest.mark.parametrize("n", [14, 80])
def test_a_statistic_scores_the_mean_filled_table(name, n):
    X = punch(draw(chain(5), n, 0), 0.08, 0)
    test = GoFTest(chain(5), name, n_copies=1).fit(X)
    expected = literal.statistic(name, literal.filled(X), chain(5))
    assert test.statistic_ == pytest.approx(expected)
    assert f"{np.isnan(X).sum()} missing values" in " ".join(test.summary().split())


@pytest.mark.slow
@pytest.mark.thorough_but(0)
@pytest.mark.parametrize(("n", "on_scatter"), [(10, False), (30, True)])
def test_copies_have_the_law_of_the_literal_chain(n, on_scatter):
    X, rng = punch(draw(CYCLE, n, 0, 0.45), 0.1, 1), np.random.default_rng(0)
    tests = [GoFTest(CYCLE, n_copies=1, random_state=s).fit(X) for s in range(700)]
    assert Chain(tests[0]._result.problem, 1).sweepers[0].on_scatter == on_scatter
    theirs = (literal.filled(next(literal.copies(X, CYCLE, 1, rng))) for _ in tests)
    assert same_distribution(
        [test.null_distribution_[0] for test in tests],
        [literal.statistic("f_sum", copy, CYCLE) for copy in theirs],
    )


def null_pvalues(graph, n, p, strength, share, fill=np.asarray, **options):
    test, Z = GoFTest(graph, n_copies=7, ties="random", **options), np.arange(n) % 2
    tables = (punch(draw(chain(p), n, s, strength), share, s) for s in range(500))
    return [
        test.set_params(random_state=s).fit(fill(X + 3 * Z[:, None]), None, Z).pvalue_
        for s, X in enumerate(tables)
    ]


@pytest.mark.slow
@pytest.mark.thorough_but(0)
@pytest.mark.parametrize(
    ("graph", "n", "p", "strength", "share", "options"),
    [
        (chain(4), 60, 4, 0.55, 0.25, {}),
        (chain(4), 60, 4, 0.55, 0.04, {"n_sweeps": 2}),
        (chain(16), 14, 16, 0.45, 0.1, {"statistic": "omnibus"}),
        (WeightedGraphicalLasso(0.15), 40, 6, 0, 0.15, {}),
        (WeightedGraphicalLasso(0.12), 50, 6, 0, 0.03, {"n_sweeps": 2}),
        (WeightedGraphicalLasso(0.35), 12, 13, 0, 0.08, {}),
    ],
)
def test_rank_is_uniform(graph, n, p, strength, share, options):
    assert is_uniform(null_pvalues(graph, n, p, strength, share, **options), 7)


@pytest.mark.thorough
def test_uniformity_check_notices_missing_values_that_are_filled():
    assert not is_uniform(null_pvalues(chain(4), 60, 4, 0.55, 0.25, literal.filled), 7)


@pytest.mark.thorough
def test_uniformity_check_notices_a_move_that_ignores_the_neighbours_missing_values(
    monkeypatch,
):
    monkeypatch.setattr(sweeps, "rotate_complete_cases", on_all_rows)
    assert not is_uniform(null_pvalues(chain(4), 60, 4, 0.55, 0.25), 7)


def on_all_rows(*arguments):
    everything = np.ones_like(arguments[6])
    rotate_complete_cases(*arguments[:6], everything, *arguments[7:])


@given(problems(min_rows=10), st.sampled_from([0.05, 0.2]))
def test_the_lasso_picks_the_same_graph_from_every_conditional_copy(problem, share):
    X, seen, lasso = punch(problem[0], share, 0), [], WeightedGraphicalLasso(0.3)
    test = GoFTest(
        lasso,
        lambda Y: seen.append(Y) or Y[0, 0],
        n_copies=4,
        random_state=0,
        distribution="gaussian",
    )
    precision = test.fit(X).estimator_.precision_
    for copy in seen[:5]:
        filled = standardise(literal.filled(copy)) * np.nanstd(X, axis=0)
        assert_allclose(lasso.fit(filled).precision_, precision, atol=1e-6)


@pytest.mark.slow
def test_the_tables_of_misfit_are_exact():
    nodes, pairs = [], []
    for seed in range(300):
        X = punch(draw(chain(4), 60, seed, 0.55), 0.2, seed)
        test = GoFTest(chain(4), n_copies=1, random_state=seed).fit(X)
        nodes.append(local_tests(test, n_copies=7)["pvalue"][0])
        pairs.append(missing_edges(test, n_copies=7)["adjusted_pvalue"][0])
    assert is_uniform(nodes, 7)
    assert is_uniform(pairs, 7)


@pytest.mark.parametrize(
    "form",
    [
        lambda X: X.astype("Float64"),
        lambda X: X.astype(object).where(X.notna(), None),
        lambda X: np.ma.masked_equal(X.fillna(99).to_numpy(), 99),
        lambda X: pl.DataFrame(X.to_dict("list")).fill_nan(None),
        lambda X: X * [1e-12, 1e12, 1, 1e-5, 1e200],
    ],
)
def test_every_form_of_missing_value_gives_the_same_result(form):
    X, test = punch(frame(), 0.1, 0), GoFTest(chain(5), n_copies=99, random_state=0)
    assert_allclose(
        test.fit(form(X)).null_distribution_, test.fit(X).null_distribution_
    )


def test_a_node_without_complete_rows_is_named():
    X = frame()
    X.loc[:14, "age"] = X.loc[15:, "dose"] = np.nan
    with pytest.warns(UntestableWarning, match="missing values.*'age', 'dose'"):
        GoFTest(EDGES, n_copies=9).fit(X)


def test_a_covariance_estimator_as_the_statistic_sees_the_filled_table():
    X, lasso = punch(draw(chain(4), 30, 0), 0.1, 0), WeightedGraphicalLasso(0.2)
    expected = clone(lasso).fit(literal.filled(X)).score(literal.filled(X))
    assert GoFTest(None, lasso, n_copies=1).fit(X).statistic_ == pytest.approx(expected)


def test_the_selector_finds_the_graph_and_the_likeliest_covariance():
    X = punch(frame(1500), 0.15, 0)
    model = GraphicalLassoGoF(random_state=0).fit(X)
    assert set(EDGES) <= set(model.graph_.edges)

    def likelihood(precision):
        covariance, total = np.linalg.inv(precision), 0.0
        for seen, rows in X.groupby([X[name].notna() for name in X]):
            seen = np.array(seen)
            law = stats.multivariate_normal(
                model.location_[seen], covariance[seen][:, seen]
            )
            total += law.logpdf(rows.loc[:, seen]).sum()
        return total

    changes = [np.eye(5), np.pad(chain(2), (0, 3)), np.diag([0, 1, 0, 0, 0])]
    nearby = [model.precision_ + step * c for c in changes for step in (-0.01, 0.01)]
    assert likelihood(model.precision_) > max(map(likelihood, nearby))


@pytest.mark.parametrize("name", preprocessing.__all__)
def test_the_transformers_pass_missing_values_through(name):
    X, transformer = punch(frame(200), 0.05, 0), getattr(preprocessing, name)()
    out = pd.DataFrame(transformer.fit_transform(X), columns=X.columns)
    assert_array_equal(out.isna(), X.isna())
    assert (out.corrwith(frame(200)) > 0.9).all()
