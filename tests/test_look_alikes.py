"""Copies that look like the data let any statistic be ranked."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from sklearn.covariance import GraphicalLasso, LedoitWolf
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from benchmarks import look_alikes, noise
from sklearn_ggm_gof import ExchangeableSampler, GoFTest
from sklearn_ggm_gof._preparation import look_alike
from sklearn_ggm_gof.inspection import report
from sklearn_ggm_gof.statistics import PRC, CovarianceStatistic

from . import ordered
from .support import STATISTICS, chain, draw, holds_level, problems, punch, quiet, words

pytestmark = quiet
SKEWED = np.exp(draw(chain(5), 200, 0))


def copies_of(X, graph, distribution, count=3, beside=None, **parameters):
    sampler = ExchangeableSampler(graph, random_state=0, distribution=distribution)
    return sampler.set_params(**parameters).fit(X).sample(X, count, **beside or {})


@settings(max_examples=15)
@given(problems(min_rows=25, max_columns=6), st.sampled_from([0, 0.1]), st.booleans())
def test_a_copula_keeps_each_columns_values_and_commutes_with_increasing_changes(
    problem, share, is_tied
):
    X, graph, nodes = problem
    X = punch(np.round(2 * X) if is_tied else X, share, 0)
    copies = copies_of(X, graph, "copula", nodes=nodes)
    for copy in copies:
        assert_array_equal(np.isnan(copy), np.isnan(X))
        assert_array_equal(np.sort(copy, axis=0), np.sort(X, axis=0))
        assert_array_equal(np.delete(copy, nodes, axis=1), np.delete(X, nodes, axis=1))
    assert_array_equal(copies_of(X**3, graph, "copula", nodes=nodes), copies**3)


@settings(max_examples=15)
@given(problems(min_rows=25, max_columns=6), st.sampled_from(["auto", "heavy-tailed"]))
def test_missing_cells_and_other_nodes_stay_where_they_are(problem, distribution):
    X, graph, nodes = problem
    X = punch(X, 0.1, 0)
    for copy in copies_of(X, graph, distribution, nodes=nodes):
        assert_array_equal(np.isfinite(copy), np.isfinite(X))
        assert_array_equal(np.delete(copy, nodes, axis=1), np.delete(X, nodes, axis=1))


def test_copies_of_gaussian_rows_are_the_exact_ones():
    X = draw(chain(5), 200, 0)
    assert_array_equal(
        copies_of(X, chain(5), "auto"), copies_of(X, chain(5), "gaussian")
    )


def test_a_pipeline_gets_a_table_like_its_own():
    X = pd.DataFrame(np.digitize(SKEWED, [0.5, 1, 2]), columns=list("abcde"))
    X = X.assign(sex=np.arange(200) % 7 < 3, site=np.resize(list("xyz"), 200))
    sampler = ExchangeableSampler([("a", "b")], distribution="auto", random_state=0)
    copy = make_pipeline(sampler).set_output(transform="pandas").fit_transform(X)
    assert_array_equal(copy[["sex", "site"]], X[["sex", "site"]])
    assert_array_equal(np.sort(copy["a"]), np.sort(X["a"]))
    assert np.mean(copy["a"] != X["a"]) > 0.3


def test_each_group_keeps_its_values_and_each_confound_its_effect():
    dose, groups = np.random.default_rng(1).normal(size=200), np.arange(200) % 2
    X = SKEWED * np.exp(dose + 3 * groups)[:, None]
    (copy,) = copies_of(X, chain(5), "copula", 1, {"confounds": dose, "groups": groups})
    assert_array_equal(np.sort(copy[::2], axis=0), np.sort(X[::2], axis=0))
    assert np.corrcoef(np.log(copy[::2, 0]), dose[::2])[0, 1] > 0.5


@pytest.mark.parametrize("nodes", [None, [2]])
def test_copies_of_a_series_are_series(nodes):
    X = noise.colour(
        ordered.series(1000, 0.7, 5, np.random.default_rng(0)),
        np.eye(5) - 0.4 * chain(5),
    )
    (copy,) = copies_of(X, chain(5), "auto", 1, nodes=nodes)
    assert np.corrcoef(copy[1:, 2], copy[:-1, 2])[0, 1] == pytest.approx(0.7, abs=0.1)
    assert np.corrcoef(copy.T)[1, 2] == pytest.approx(np.corrcoef(X.T)[1, 2], abs=0.15)


@pytest.mark.parametrize(
    "options", [{}, {"time_series": True}, {"lags": 1}, {"n_factors": 1}]
)
def test_a_function_sees_the_users_own_table(options):
    X, seen = pd.DataFrame(punch(np.exp(draw(chain(8), 200, 0)), 0.02, 0)), []
    test = GoFTest(
        chain(8), lambda T: seen.append(T) or T.iloc[2, 0], n_copies=3, **options
    )
    summary = words(test.fit(X).summary())
    assert seen[0].equals(X)
    assert not seen[1].equals(X)
    assert_array_equal(np.sort(seen[1], axis=0), np.sort(X, axis=0))
    assert ("is unknown" in summary.partition("Caution")[2]) == bool(
        options.keys() - {"time_series"}
    )


@pytest.mark.parametrize(
    "statistic",
    [
        *STATISTICS,
        LedoitWolf(),
        make_pipeline(StandardScaler(), GraphicalLasso(0.1)),
        CovarianceStatistic(lambda S: -np.linalg.slogdet(S)[1]),
    ],
)
def test_every_statistic_finds_a_missing_edge_in_skewed_rows(statistic):
    X = np.exp(draw(chain(5), 400, 0) / 2)
    test = GoFTest(None, statistic, n_copies=19, random_state=0).fit(X)
    assert test.distribution_ == "copula"
    assert test.pvalue_ == 0.05


def test_the_statistic_is_that_of_the_table_as_given_and_has_a_report():
    test = GoFTest(chain(5), "prc", n_copies=19, random_state=0).fit(SKEWED)
    assert test.statistic_ == pytest.approx(PRC()(SKEWED, chain(5)))
    assert "not rejected" in report(test).title


@pytest.mark.slow
@pytest.mark.thorough_but(0)
@pytest.mark.parametrize(
    "kind", ["t 3", "skewed with heavy tails", "a series", "binary"]
)
def test_uncorrected_statistics_keep_their_level(kind):
    found = pd.DataFrame(
        [look_alikes.pvalues(seed, kind, "auto") for seed in range(40)]
    )
    assert all(holds_level(found[name], 0.07) for name in found)


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("kind", "owner", "name", "nothing"),
    [
        ("t 3", look_alike, "_lengths", lambda rows, _: np.ones((*rows.shape[:-1], 1))),
        ("a series", look_alike._Shape, "fit_filter", lambda *_: None),
    ],
)
def test_the_check_notices_copies_that_lack_a_step(
    kind, owner, name, nothing, monkeypatch
):
    monkeypatch.setattr(owner, name, nothing)
    found = pd.DataFrame(
        [look_alikes.pvalues(seed, kind, "auto") for seed in range(10)]
    )
    assert not all(holds_level(found[name], 0.07) for name in found)


def test_each_column_keeps_its_own_autocorrelation():
    X = draw(np.zeros((6, 6)), 1000, 0)
    X[:, :2] = ordered.series(1000, 0.8, 2, np.random.default_rng(1))
    (copy,) = copies_of(X, None, "auto", 1)
    found = pd.DataFrame(copy).apply(pd.Series.autocorr)
    assert found.tolist() == pytest.approx([0.8, 0.8, 0, 0, 0, 0], abs=0.15)


def test_glr_takes_copies_that_do_not_keep_the_edges():
    for seed in range(5):
        X = np.exp(2 * draw(chain(4), 12, seed))
        assert (
            GoFTest(chain(4), "glr", n_copies=19, distribution="copula").fit(X).pvalue_
        )


@pytest.mark.slow
def test_a_statistic_of_the_edges_keeps_its_level_under_a_copula():
    test = GoFTest(
        chain(10), lambda X: -np.linalg.slogdet(np.corrcoef(X.T))[1], n_copies=19
    )
    tables = (np.exp(draw(chain(10), 200, seed) / 2) for seed in range(50))
    found = [
        test.set_params(random_state=k).fit(X).pvalue_ for k, X in enumerate(tables)
    ]
    assert holds_level(found, 0.07)
