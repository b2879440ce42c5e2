import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_ggm_gof import GoFTest
from sklearn_ggm_gof.covariance import WeightedGraphicalLasso
from sklearn_ggm_gof.exceptions import UntestableWarning
from sklearn_ggm_gof.inspection import local_tests, missing_edges

from .. import literal
from ..support import (
    EDGES,
    NAMES,
    chain,
    draw,
    frame,
    is_at_least,
    is_at_most,
    is_uniform,
    quiet,
)

pytestmark = quiet


@pytest.mark.parametrize("statistic", ["f_sum", "robust"])
@pytest.mark.parametrize("n", [9, 60])
def test_node_pvalues_are_those_of_the_local_tests(statistic, n):
    X, A, Z = draw(chain(5), n, 0), chain(5), np.arange(n)[:, None] % 2
    test = GoFTest(A, statistic, n_copies=3999, random_state=0)
    table = local_tests(test.fit(X, confounds=Z), n_copies=3999)
    for node in range(5):
        test.set_params(nodes=[node], random_state=1).fit(X, confounds=Z)
        share = 2 if statistic == "robust" else 1
        assert table["statistic"][node] == pytest.approx(share * test.statistic_)
        assert abs(table["pvalue"][node] - test.pvalue_) < 4.5 * np.sqrt(0.5 / 3999)


def test_pairs_have_the_literal_f_and_partial_correlation():
    X, A = draw(chain(6), 20, 0), chain(6)
    table = missing_edges(GoFTest(A, n_copies=1).fit(X), top=99)
    F = literal.f_values(X, A)
    assert len(table) == 10
    assert table["statistic"].is_monotonic_decreasing
    for i, j, correlation, statistic, _ in table.itertuples(index=False):
        assert statistic == pytest.approx(max(abs(F[i, j]), abs(F[j, i])))
        pair = (literal.residual(X[:, k], X, A[i]) for k in (i, j))
        assert correlation == pytest.approx(literal.correlation(*pair))


@pytest.mark.slow
@pytest.mark.thorough_but(0)
@pytest.mark.parametrize(
    ("graph", "strength", "n", "options"),
    [
        (chain(5), 0.4, 7, {}),
        (chain(5), 0.4, 12, {"statistic": "robust"}),
        (WeightedGraphicalLasso(0.2), 0, 30, {}),
        (WeightedGraphicalLasso(0.3), 0, 30, {"selection": "split"}),
    ],
)
def test_under_a_true_graph_each_table_flags_at_its_level(graph, strength, n, options):
    flagged, first_node, first_pair = [], [], []
    for seed in range(250):
        test = GoFTest(graph, n_copies=1, level=0.25, random_state=seed, **options)
        test.fit(draw(chain(5), n, seed, strength))
        nodes = local_tests(test, n_copies=19)
        flagged.append((nodes["adjusted_pvalue"] <= 0.25).any())
        if test.graph_.degree[0] < 4:
            first_node.append(nodes["pvalue"][0])
            first_pair.append(
                missing_edges(test, top=1, n_copies=19)["adjusted_pvalue"][0]
            )
    assert is_at_most(flagged, 0.25)
    # Uniform ranks also show that the tables condition as the test did.
    assert is_uniform(first_node, 19)
    assert is_uniform(first_pair, 19)


@pytest.mark.parametrize("statistic", ["f_sum", "robust", "omnibus"])
def test_a_removed_edge_comes_first_and_its_nodes_are_flagged(statistic):
    graph = nx.path_graph(30)
    graph.remove_edge(11, 12)
    test = GoFTest(graph, statistic, n_copies=9, random_state=0).fit(
        draw(chain(30), 800, 0)
    )
    worst = missing_edges(test).iloc[0]
    assert {worst["source"], worst["target"]} == {11, 12}
    assert worst["adjusted_pvalue"] <= 0.05
    assert (local_tests(test).loc[[11, 12], "adjusted_pvalue"] <= 0.05).all()


@pytest.mark.parametrize("table", [local_tests, missing_edges])
def test_tables_work_from_a_pipeline_a_pickle_and_a_covariance(table):
    X, test = frame(), GoFTest(EDGES, n_copies=9, random_state=0)
    pipeline = (
        make_pipeline(StandardScaler(), test).set_output(transform="pandas").fit(X)
    )
    expected = table(pipeline)
    pd.testing.assert_frame_equal(table(pickle.loads(pickle.dumps(test))), expected)
    assert_allclose(
        table(test.fit_covariance(X.cov(), 30))["statistic"], expected["statistic"]
    )
    assert set(expected.get("source", expected.index)) <= set(NAMES)


@pytest.mark.parametrize("table", [local_tests, missing_edges])
def test_tables_say_when_they_cannot_reject_or_run(table):
    with pytest.warns(UntestableWarning, match="nothing can be flagged"):
        table(GoFTest(EDGES, n_copies=9).fit(frame()), n_copies=10)
    with pytest.raises(NotFittedError):
        table(GoFTest())
    with pytest.raises(ValueError, match="fitted GoFTest"):
        table(StandardScaler())


def test_the_complete_graph_has_nothing_to_list():
    test = GoFTest(nx.complete_graph(5), n_copies=9).fit(frame())
    assert missing_edges(test).empty
    assert (local_tests(test)[["pvalue", "adjusted_pvalue"]] == 1).all(axis=None)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("graph", "strength"), [(chain(5), 0.4), (WeightedGraphicalLasso(0.2), 0)]
)
def test_nodes_that_stop_early_have_valid_pvalues(graph, strength, monkeypatch):
    monkeypatch.setattr("sklearn_ggm_gof.inspection._tables._STOP_AFTER", 2)
    pvalues = []
    for seed in range(300):
        test = GoFTest(graph, n_copies=1, random_state=seed)
        test.fit(draw(chain(5), 30, seed, strength))
        if test.graph_.degree[0] < 4:
            pvalues.append(local_tests(test)["pvalue"][0])
    for level in (2 / 40, 2 / 8, 2 / 4):
        assert is_at_most(np.less_equal(pvalues, level), level)
        assert is_at_least(np.less_equal(pvalues, level), level)
