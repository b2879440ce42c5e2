"""The report, for the person who reads it once."""

import re

import networkx as nx
import numpy as np
import pytest
from scipy import signal
from sklearn.covariance import GraphicalLasso

from sklearn_ggm_gof import GoFTest, NetworkComparison, check_graph
from sklearn_ggm_gof.inspection import mend, network, report

from ..support import EDGES, chain, dated, draw, follow, frame, quiet, words

pytestmark = quiet
DECISION, NEXT, FIRST = "Can it be used?", "What to do next", "Read this first"


def weak_edges(n):
    """Return a chain's rows with many more edges, none of which matters."""
    return draw(
        0.93 * chain(12)
        + 0.06 * (1 - np.eye(12)) * np.outer(*[(-1) ** np.arange(12)] * 2),
        n,
        0,
    )


CASES = {
    "close": (EDGES, lambda: frame(5000), "You can use the graph: on average"),
    "few rows": (EDGES, lambda: frame(700), "as a working model"),
    "too few rows": (EDGES, lambda: frame(40), "cannot rule out a poor fit"),
    "slightly off": (chain(12), lambda: weak_edges(20_000), "as an approximation"),
    "wrong": (EDGES[:2], lambda: frame(400), "Do not use the graph as it is"),
    "complete": (1 - np.eye(5), lambda: frame(400), "claims nothing"),
    "dense lasso": (GraphicalLasso(1e-4), lambda: frame(400), "left nothing to test"),
}


def page_of(case):
    graph, table, _ = CASES[case]
    return report(GoFTest(graph, n_copies=99, random_state=0).fit(table()))


@pytest.mark.parametrize("case", CASES)
def test_each_verdict_leads_to_its_own_decision_and_to_one_step(case):
    page = page_of(case)
    assert next(iter(page.sections)) == DECISION
    assert CASES[case][2] in page.sections[DECISION][0]
    assert [type(block) for block in page.sections[NEXT]] == [str, tuple]
    is_usable = case in ("close", "few rows", "slightly off")
    assert page.sections[NEXT][0].startswith("Keep the graph") == is_usable


@pytest.mark.parametrize("case", CASES)
def test_nothing_is_said_twice_or_of_a_zero_or_of_an_untouched_option(case):
    page = page_of(case)
    tables = [b for own in page.sections.values() for b in own if isinstance(b, list)]
    pairs = [row[0] for table in tables for row in table[1:]]
    assert len(pairs) == len(set(pairs))
    assert not re.search(r" 0 (of|to|are|is|edge|present|pair)|\bNo pair", words(page))
    assert not re.search("whiten|time_series|lags|n_factors|selection=", words(page))


def test_a_sorted_table_is_not_told_about_whitening():
    X = frame(400).sort_values("dose")
    page = report(check_graph(EDGES[:1], X, n_copies=39))
    assert "exact for independent Gaussian rows" in words(page)
    assert FIRST not in page.sections
    assert not re.search("whiten|time_series|lags", words(page))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (np.exp, "skewed"),
        (lambda X: np.tile(X, (2, 1)), "repeated"),
        (lambda X: dated(signal.lfilter([1], [1, -0.8], X, axis=0)), "autocorrelated"),
    ],
)
@pytest.mark.parametrize("graph", [nx.path_graph(5), nx.complete_graph(5), None])
def test_what_is_unsafe_comes_first_and_nothing_is_then_to_be_used(
    graph, change, cause
):
    X = change(frame(300).to_numpy())
    test = GoFTest(graph, n_copies=39, random_state=0, distribution="gaussian").fit(X)
    comparison = NetworkComparison(n_copies=19, distribution="gaussian").fit(
        X, np.arange(len(X)) < 200
    )
    for page in report(test), network(test), report(comparison):
        assert next(iter(page.sections)) == FIRST
        assert cause in page.sections[FIRST][0]
    assert not re.search(
        "(?i)publish|you can use|keep the|graphml", words(report(test))
    )


@pytest.mark.parametrize("scale", [1, 5])
def test_a_lasso_that_lacks_edges_is_told_to_lower_its_penalty_and_only_once(scale):
    X = scale * frame(600)
    test = check_graph(GraphicalLasso(0.6 * scale**2).fit(X), X, n_copies=99)
    assert "Lower the lasso's penalty" in report(test).sections[NEXT][0]
    test = follow(test, X=X)["test"]
    assert test.pvalue_ > 0.05
    assert "penalty" not in report(test).sections[NEXT][0]


def test_a_mended_graph_is_not_told_to_mend():
    X = draw(nx.to_numpy_array(nx.random_regular_graph(12, 30, 0)), 150, 0, -0.14)
    mended = mend(GoFTest(n_copies=39, random_state=0).fit(X))
    assert mended.pvalue_ <= 0.05
    assert "claim no sparse graph" in report(mended).sections[NEXT][0]


def test_long_names_do_not_break_a_row():
    X = frame(400).add_prefix("How often in the last two weeks were you troubled by ")
    lines = str(report(GoFTest(n_copies=19).fit(X))).splitlines()
    rows = [line for line in lines if "troubled" in line and line.startswith("  How")]
    assert len(rows) == 3
    assert all(row.count("troubled") == 2 and " to " in row for row in rows)
    assert len({row.index(" 0.") for row in rows}) == 1


def test_columns_that_all_but_determine_each_other_are_named():
    X = np.exp(frame(300))
    X["ratio"] = X["age"] / X["sleep"]
    assert "all but determine each other" in network(X).sections[FIRST][0]


def test_rows_that_may_be_a_series_count_as_fewer_and_need_no_caution():
    X = signal.lfilter([1], [1, -0.8], frame(300), axis=0)
    page = report(check_graph(None, X, n_copies=39))
    assert "count as about" in words(page)
    assert FIRST not in page.sections
