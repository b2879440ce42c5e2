"""Groups share the graph and nothing else."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_ggm_gof import ExchangeableSampler, GoFTest, GraphicalLassoGoF
from sklearn_ggm_gof._engine import chains
from sklearn_ggm_gof.covariance import WeightedGraphicalLasso
from sklearn_ggm_gof.exceptions import UntestableWarning
from sklearn_ggm_gof.inspection import local_tests, missing_edges

from . import literal
from .support import (
    EDGES,
    chain,
    draw,
    frame,
    is_uniform,
    problems,
    punch,
    quiet,
    standardise,
)

LABELS = np.array(["a", "b", "a", "c"] * 10)


def unlike_groups(labels, p, seed, strength=0.45):
    """Give each group its own means, scales and strength of the edges."""
    X = np.empty((len(labels), p))
    for k, label in enumerate(np.unique(labels)):
        rows = draw(chain(p), (labels == label).sum(), [seed, k], strength * (-1) ** k)
        X[labels == label] = rows * np.arange(1, p + 1) ** k + 3 * k
    return X


@quiet
@given(problems(min_rows=16), st.sampled_from([0, 0.1]))
def test_copies_keep_each_groups_own_moments(problem, share):
    (X, A, nodes), labels = problem, np.arange(len(problem[0])) % 2
    X, kept = punch(X, share, 0), A | np.eye(len(A), dtype=bool)
    sampler = ExchangeableSampler(A, nodes=nodes, random_state=0).fit(X)
    for copy in sampler.sample(X, 3, groups=labels):
        for rows in (labels == 0, labels == 1):
            ours, theirs = literal.filled(copy[rows]), literal.filled(X[rows])
            assert_allclose(ours.mean(axis=0), theirs.mean(axis=0), atol=1e-9)
            assert_allclose(np.cov(ours.T)[kept], np.cov(theirs.T)[kept], atol=1e-9)


@quiet
@pytest.mark.parametrize("name", ["f_sum", "f_max", "src", "robust"])
def test_the_data_and_its_copies_get_the_literal_statistic(name):
    X, A = unlike_groups(LABELS, 7, 0), chain(7)

    def expected(Y):
        tables = [Y[label == LABELS] for label in "abc"]
        if name in ("src", "robust"):
            return sum(literal.statistic(name, table, A) for table in tables)
        return {"f_sum": np.sum, "f_max": np.max}[name](
            literal.pooled_f_values(tables, A)
        )

    ours, theirs = (
        GoFTest(A, s, n_copies=5, random_state=0).fit(X, groups=LABELS)
        for s in (name, expected)
    )
    assert ours.statistic_ == pytest.approx(expected(X))
    assert_allclose(ours.null_distribution_, theirs.null_distribution_)


def null_pvalues(graph, sizes, p, strength, share=0, grouped=True, **options):
    labels = np.repeat(range(len(sizes)), sizes)
    test = GoFTest(graph, n_copies=7, ties="random", **options)
    tables = (
        punch(unlike_groups(labels, p, s, strength), share, s) for s in range(400)
    )
    given = {"groups" if grouped else "confounds": labels.astype(str)}
    return [
        test.set_params(random_state=s).fit(X, **given).pvalue_
        for s, X in enumerate(tables)
    ]


@pytest.mark.slow
@pytest.mark.thorough_but(1)
@quiet
@pytest.mark.parametrize(
    ("graph", "sizes", "p", "strength", "options"),
    [
        (chain(4), (40, 8, 20), 4, 0.45, {}),
        (chain(14), (6, 7), 14, 0.45, {"statistic": "omnibus"}),
        (chain(4), (40, 20), 4, 0.55, {"share": 0.1}),
        (WeightedGraphicalLasso(0.15), (30, 10), 6, 0, {"n_sweeps": 2}),
        (WeightedGraphicalLasso(0.15), (30, 20), 6, 0, {"share": 0.05}),
        (WeightedGraphicalLasso(0.4), (5, 6), 12, 0, {}),
        (WeightedGraphicalLasso(0.2), (30, 20), 6, 0, {"selection": "split"}),
    ],
)
def test_rank_is_uniform(graph, sizes, p, strength, options):
    assert is_uniform(null_pvalues(graph, sizes, p, strength, **options), 7)


@pytest.mark.thorough
@quiet
def test_uniformity_check_notices_groups_that_share_one_chain():
    assert not is_uniform(null_pvalues(chain(4), (40, 40), 4, 0.45, grouped=False), 7)


@pytest.mark.thorough
@quiet
def test_uniformity_check_notices_a_selection_event_that_forgets_the_other_groups(
    monkeypatch,
):
    monkeypatch.setattr(chains, "_pooled_share", lambda *_: np.zeros((6, 6, 8)))
    assert not is_uniform(null_pvalues(WeightedGraphicalLasso(0.15), (20, 20), 6, 0), 7)


@quiet
def test_the_lasso_picks_the_same_graph_from_every_conditional_copy():
    X, seen, lasso = unlike_groups(LABELS, 7, 0), [], WeightedGraphicalLasso(0.15)
    test = GoFTest(lasso, lambda Y: seen.append(Y) or Y[0, 0], n_copies=8, n_sweeps=3)
    precision = test.fit(X, groups=LABELS).estimator_.precision_
    for copy in seen[:9]:
        within = np.vstack([standardise(copy[label == LABELS]) for label in "abc"])
        assert_allclose(lasso.fit(within * X.std(0)).precision_, precision, atol=1e-6)


@pytest.mark.slow
@quiet
@pytest.mark.parametrize(
    ("graph", "strength"), [(chain(5), 0.4), (WeightedGraphicalLasso(0.2), 0)]
)
def test_local_tests_are_exact(graph, strength):
    pvalues = []
    for seed in range(300):
        test = GoFTest(graph, n_copies=1, random_state=seed)
        test.fit(unlike_groups(LABELS, 5, seed, strength), groups=LABELS)
        if test.graph_.degree[0] < 4:
            pvalues.append(local_tests(test, n_copies=7)["pvalue"][0])
    assert is_uniform(pvalues, 7)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_missing_edge_is_noticed_whether_or_not_its_sign_is_shared(sign):
    X = np.vstack([draw(chain(5), 100, k, 0.35 * sign**k) for k in range(4)])
    test = GoFTest([(0, 1), (1, 2), (2, 3)], random_state=0)
    test.fit(X, groups=np.arange(400) // 100)
    assert test.pvalue_ == 0.001
    assert set(missing_edges(test).iloc[0][["source", "target"]]) == {3, 4}


def test_the_selector_takes_groups():
    labels = np.arange(600) % 2
    X = frame(600) * (1 + 9 * labels[:, None]) + 5 * labels[:, None]
    model = GraphicalLassoGoF(random_state=0).fit(X, groups=labels)
    assert list(model.graph_.edges) == EDGES


def test_groups_that_are_too_small_are_named():
    labels, test = ["big"] * 26 + ["one"] + ["three"] * 3, GoFTest(nx.cycle_graph(5))
    with pytest.warns(UntestableWarning, match="too few rows.*'one', 'three'"):
        assert "'one', 'three'" in test.fit(frame(), groups=labels).summary()
    with pytest.warns(UntestableWarning, match="'one'"):
        (copy,) = ExchangeableSampler().fit(frame()).sample(frame(), 1, groups=labels)
    assert_array_equal(copy[26], frame().iloc[26])


def test_one_label_is_no_grouping_and_score_needs_the_groups():
    test = GoFTest(EDGES, n_copies=99, random_state=0)
    assert test.fit(frame(), groups=["a"] * 30).pvalue_ == test.fit(frame()).pvalue_
    with pytest.raises(ValueError, match="needs them too"):
        test.fit(frame(40), groups=LABELS).score(frame(40, 1))
    new = frame(40, 1)
    assert test.score(new, groups=LABELS) == test.fit(new, groups=LABELS).pvalue_


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        (LABELS[:30], "30 rows, but X has 40"),
        ([None, *LABELS[1:]], "1 missing label"),
        (pd.Series(LABELS)[::-1], "another order"),
        (np.c_[LABELS, LABELS], "or label for each row"),
        ("subject", "not a column's name"),
        (np.arange(40), "too small.*confounds"),
        (frame(40)["sleep"] > 0, "'sleep' is constant or empty within each group"),
    ],
)
def test_unusable_groups_are_refused(groups, message):
    X = frame(40).assign(sleep=lambda X: 1.0 * (X["sleep"] > 0))
    with pytest.raises(ValueError, match=message):
        GoFTest(EDGES, distribution="gaussian").fit(X, groups=groups)
