import json
import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from sklearn import config_context
from sklearn.base import clone
from sklearn.covariance import GraphicalLasso, GraphicalLassoCV
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_ggm_gof import GoFTest
from sklearn_ggm_gof.exceptions import UntestableWarning
from sklearn_ggm_gof.statistics import PRC, FSum

from .support import (
    EDGES,
    NAMES,
    STATISTICS,
    chain,
    draw,
    frame,
    is_valid,
    load,
    problems,
    quiet,
)


@quiet
@pytest.mark.parametrize(("case", "limit"), [("precipitation", 0.015), ("stocks", 0.3)])
def test_the_papers_applications_have_their_pvalues(case, limit):
    X, edges = load(case)
    pvalue = (
        GoFTest(edges, n_sweeps=3, random_state=0, distribution="gaussian")
        .fit(X)
        .pvalue_
    )
    assert abs(pvalue - limit) < 4 * np.sqrt(limit * (1 - limit) / 999)


def test_attributes_describe_the_graph_and_the_copies():
    test = GoFTest(EDGES, n_copies=21, random_state=0).fit(frame())
    assert list(test.graph_) == NAMES
    assert list(test.graph_.edges) == EDGES
    assert_array_equal(test.adjacency_.toarray(), np.pad(chain(4), (0, 1)), strict=True)
    assert test.pvalue_ == (1 + np.sum(test.null_distribution_ >= test.statistic_)) / 22
    assert (test.selection_, test.estimator_) == ("none", None)


@quiet
@given(
    problems(),
    st.sampled_from([s for s in STATISTICS if s != "glr"]),
    st.integers(1, 30),
    st.sampled_from(["greater", "less", "two-sided"]),
    st.sampled_from(["conservative", "random"]),
)
def test_pvalues_lie_on_their_grid(problem, statistic, count, alternative, ties):
    X, A, nodes = problem
    options = {"nodes": nodes, "alternative": alternative, "ties": ties}
    test = GoFTest(A, statistic, n_copies=count, random_state=0, **options).fit(X)
    rank = test.pvalue_ * (count + 1)
    assert 1 <= round(rank) <= count + 1
    assert rank == pytest.approx(round(rank))


@pytest.mark.parametrize("make", [np.random.RandomState, np.random.default_rng, int])
def test_each_kind_of_random_state_repeats_and_differs(make):
    first, again, other = (
        GoFTest(EDGES, n_copies=9, random_state=make(seed))
        .fit(frame())
        .null_distribution_
        for seed in (0, 0, 1)
    )
    assert_array_equal(first, again)
    assert len({*first, *other}) == 18


@pytest.mark.parametrize("ties", ["conservative", "random"])
@pytest.mark.parametrize("statistic", STATISTICS)
@pytest.mark.parametrize("n", [4, 30])
def test_the_complete_graph_gives_p_of_one_and_a_warning(ties, statistic, n):
    with pytest.warns(UntestableWarning, match="complete"):
        test = GoFTest(nx.complete_graph(5), statistic, ties=ties, n_copies=9).fit(
            frame(n)
        )
    assert test.pvalue_ == 1


def test_nodes_that_cannot_move_are_named():
    with pytest.warns(UntestableWarning, match="Only part.*'age'"):
        GoFTest([("age", name) for name in NAMES[1:4]], n_copies=9).fit(frame(4))
    with pytest.warns(UntestableWarning, match="Nothing can be tested"):
        test = GoFTest(nx.cycle_graph(5), ties="random").fit(frame(3))
    assert test.pvalue_ == 1


@pytest.mark.parametrize("alternative", ["greater", "less"])
def test_early_stopping_follows_besag_and_clifford(alternative):
    test = GoFTest(EDGES, alternative=alternative, n_copies=150, random_state=0)
    null = test.fit(frame()).null_distribution_
    sign = 1 if alternative == "greater" else -1
    count = np.flatnonzero(sign * null >= sign * test.statistic_)[6] + 1
    for n_jobs in (1, 2):
        early = clone(test).set_params(stop_after=7, n_jobs=n_jobs).fit(frame())
        assert early.pvalue_ == 7 / count
        assert_array_equal(early.null_distribution_, null[:count])
    assert "stopped early" in early.summary()
    assert clone(test).set_params(stop_after=150).fit(frame()).pvalue_ == test.pvalue_


@pytest.mark.timeout(60)
def test_early_stopping_draws_no_needless_copies():
    assert GoFTest(EDGES, n_copies=10**12, stop_after=3).fit(frame()).pvalue_ > 0.001


@pytest.mark.slow
@quiet
def test_early_stopping_keeps_the_pvalue_valid():
    test = GoFTest(chain(4), n_copies=39, stop_after=2)
    pvalues = np.array(
        [
            test.set_params(random_state=s).fit(draw(chain(4), 9, s)).pvalue_
            for s in range(600)
        ]
    )
    assert is_valid(pvalues, (0.05, 0.1, 0.25, 0.5))


def test_score_tests_the_fitted_graph_on_new_rows():
    test, new = GoFTest(EDGES, n_copies=99, random_state=0).fit(frame()), frame(seed=1)
    before = test.summary()
    assert test.score(new) == clone(test).fit(new).pvalue_
    assert test.summary() == before
    with pytest.raises(ValueError, match="same order"):
        test.score(new[NAMES[::-1]])
    with pytest.raises(NotFittedError):
        clone(test).score(new)


def test_confounds_reach_the_test_through_a_pipeline():
    site = np.repeat(["north", "south"], 15)
    X = frame() + 5 * (site == "north")[:, None]
    test = GoFTest(np.pad(chain(4), (0, 1)), n_copies=99, random_state=0)
    expected = clone(test).fit(frame(), confounds=site).pvalue_
    pipeline = make_pipeline(StandardScaler(), test)
    assert pipeline.fit(X, goftest__confounds=site)[-1].pvalue_ == expected
    with pytest.raises(ValueError, match="needs them too"):
        pipeline.score(X)
    with config_context(enable_metadata_routing=True):
        test.set_fit_request(confounds=True).set_score_request(confounds=True)
        assert pipeline.fit(X, confounds=site).score(X, confounds=site) == expected


def test_clone_nested_parameters_and_pickle_work():
    test = GoFTest(EDGES, PRC(), n_copies=19, random_state=0)
    pipeline = make_pipeline(StandardScaler(), test).set_output(transform="pandas")
    pipeline = (
        clone(pipeline).set_params(goftest__statistic__threshold=0.5).fit(frame())
    )
    restored = pickle.loads(pickle.dumps(pipeline))
    assert restored[-1].statistic_ == pytest.approx(PRC(0.5)(frame(), EDGES))
    assert restored[-1].summary() == pipeline[-1].summary()
    assert restored.score(frame(seed=1)) == pipeline.score(frame(seed=1))


def test_a_test_on_long_data_keeps_no_rows():
    assert len(pickle.dumps(GoFTest(EDGES, n_copies=9).fit(frame(20_000)))) < 10_000


@quiet
def test_summary_says_when_more_copies_could_matter():
    def summary(graph, **options):
        text = GoFTest(graph, random_state=0, **options).fit(frame(100)).summary()
        return " ".join(text.split())

    assert "is rejected at level 0.05" in summary(None)
    assert "Monte Carlo error" in summary(None)
    assert "more copies" not in summary(None) + summary(EDGES)
    assert "more copies" in summary(None, n_copies=9)
    pvalue = GoFTest(EDGES, random_state=0).fit(frame(100)).pvalue_
    assert "more copies" in summary(EDGES, level=pvalue)
    assert "does not prove" in summary(EDGES)
    assert "1 column not named" in summary(EDGES)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"n_copies": 0}, "n_copies"),
        ({"n_copies": 9.5}, "n_copies"),
        ({"n_sweeps": True}, "n_sweeps"),
        ({"alternative": "larger"}, "'greater', 'less'"),
        ({"ties": None}, "ties"),
        ({"selection": "yes"}, "selection"),
        ({"test_size": 1}, "test_size"),
        ({"level": np.nan}, "level"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"random_state": -1}, "random_state"),
        ({"statistic": "fsum"}, "'f_sum'"),
        ({"statistic": FSum}, "instance"),
        ({"stop_after": 0}, "stop_after"),
        ({"stop_after": 5, "alternative": "two-sided"}, "stop_after"),
        ({"stop_after": 5, "statistic": "omnibus"}, "stop_after"),
        ({"nodes": "age"}, "in a list"),
        ({"nodes": []}, "non-empty"),
        ({"nodes": ["age", "age"]}, "more than once"),
        ({"nodes": [True, False]}, "mask"),
        ({"nodes": ["agee"]}, "closest column is 'age'"),
    ],
)
def test_a_bad_parameter_is_named(parameters, message):
    with pytest.raises(ValueError, match=message):
        GoFTest(EDGES, **parameters).fit(frame())


@pytest.mark.parametrize("statistic", ["prc", "erc", "glr", "src", "robust", "omnibus"])
def test_a_statistic_of_all_pairs_refuses_very_wide_data(statistic):
    X = np.random.default_rng(0).standard_normal((6, 3001))
    with pytest.raises(ValueError, match=r"3000 columns.*residual_sum"):
        GoFTest(None, statistic).fit(X)


@quiet
def test_results_are_plain_values_that_stack():
    lasso = GraphicalLasso(0.3)
    tests = [
        GoFTest(EDGES, "omnibus"),
        GoFTest(lasso, selection="none"),
        GoFTest(lasso),
        GoFTest(GraphicalLassoCV(cv=2, n_refinements=1)),
        GoFTest(EDGES, distribution="copula"),
    ]
    assert not hasattr(tests[0], "results_")
    results = [test.set_params(n_copies=9).fit(frame()).results_ for test in tests]
    assert json.loads(json.dumps(results)) == results
    table = pd.DataFrame(results)
    assert list(table["pvalue"]) == [test.pvalue_ for test in tests]
    assert list(table["exact"]) == [True, False, True, False, False]
    assert list(table["selection"][:3]) == ["fixed", "none", "conditional"]
    assert list(table["components"].map(len)) == [6, 0, 0, 0, 0]
