"""The statistics have the values that their definitions give."""

import json

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, special

from sklearn_ggm_gof import ExchangeableSampler, GoFTest
from sklearn_ggm_gof._engine import products, terms, workspace
from sklearn_ggm_gof.statistics import ERC, GLR, PRC, SRC, FMax, FSum
from sklearn_ggm_gof.statistics._names import NAMES
from sklearn_ggm_gof.statistics._partial import normal_scores

from .. import literal, reference
from ..support import (
    EDGES,
    GAUSSIAN,
    SCATTER_STATISTICS,
    chain,
    draw,
    frame,
    load,
    problems,
    quiet,
)

PAIRWISE = [*SCATTER_STATISTICS, "robust"]
pytestmark = quiet


def observed(statistic, X, A, confounds=None, **parameters):
    test = GoFTest(A, statistic, n_copies=1, **GAUSSIAN | parameters)
    return test.fit(X, confounds=confounds).statistic_


@pytest.mark.parametrize("case", reference.SYNTHETIC + reference.REAL)
def test_values_match_those_of_the_papers_authors(case):
    X, edges = load(case)
    expected = json.loads((reference.folder(case) / "expected.json").read_text())
    for key, statistic in {
        "f_sum": FSum(),
        "f_max": FMax(),
        "prc": PRC(),
        "prc_threshold_0.1": PRC(0.1),
        "erc": ERC(),
        "erc_threshold_0.1": ERC(0.1),
    }.items():
        assert statistic(X, edges) == pytest.approx(expected[key], rel=1e-8)
    assert GLR()(X, edges) == pytest.approx(expected["glr"], abs=0.05)


@pytest.mark.parametrize("name", PAIRWISE)
@given(problems())
def test_global_and_local_values_are_the_literal_ones(name, problem):
    X, A, nodes = problem
    assert_allclose(NAMES[name]()(X, A), literal.statistic(name, X, A), 1e-6, 1e-9)
    expected = literal.statistic(name, X, A, nodes=nodes)
    assert_allclose(observed(name, X, A, nodes=nodes), expected, 1e-6, 1e-9)


@pytest.mark.parametrize("name", PAIRWISE)
@given(problems(max_rows=8, max_columns=14))
def test_values_are_the_literal_ones_with_few_rows(name, problem):
    X, A, nodes = problem
    expected = literal.statistic(name, X, A, nodes=nodes)
    assert_allclose(observed(name, X, A, nodes=nodes), expected, 1e-5, 1e-9)


@pytest.mark.parametrize("name", PAIRWISE)
@given(problems(min_rows=8))
def test_values_with_confounds_are_the_literal_ones(name, problem):
    X, A, _ = problem
    Z = np.random.default_rng(2**20).standard_normal((len(X), 2))
    assert_allclose(
        observed(name, X, A, Z), literal.statistic(name, X, A, Z=Z), 1e-6, 1e-9
    )


@pytest.mark.parametrize("cls", [FSum, SRC, PRC, ERC])
@given(problems(), st.sampled_from([0.05, 0.5, 1.0]))
def test_weighted_values_are_the_literal_ones(cls, problem, threshold):
    X, A, nodes = problem
    weights = np.random.default_rng(0).random(A.shape)
    options = {"weights": weights if cls is FSum else weights + weights.T}
    if cls in (PRC, ERC):
        options["threshold"] = threshold
    expected = literal.statistic(cls._name, X, A, nodes=nodes, **options)
    assert_allclose(observed(cls(**options), X, A, nodes=nodes), expected, 1e-6, 1e-9)


@given(problems(min_rows=20))
def test_glr_is_the_literal_one(problem):
    X, A, _ = problem
    assert GLR()(X, A) == pytest.approx(literal.glr(X, A, 1e-7), abs=0.05)


@pytest.mark.parametrize("name", [*PAIRWISE, "glr"])
def test_each_lane_scores_its_own_copy(name):
    A = nx.to_numpy_array(nx.gnm_random_graph(9, 12, seed=0), dtype=bool)
    X = draw(A, 14, 0, strength=0.2)
    copies = ExchangeableSampler(A, random_state=0).fit(X).sample(X, 11)
    null = (
        GoFTest(A, name, n_copies=11, random_state=0, distribution="gaussian")
        .fit(X)
        .null_distribution_
    )
    expected = [literal.statistic(name, copy, A) for copy in copies]
    assert_allclose(null, expected, rtol=1e-8, atol=0.05 if name == "glr" else 0)


@pytest.mark.parametrize("name", PAIRWISE)
def test_values_hold_where_neighbours_are_correlated_at_0_9999(name):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((25, 1)) + 0.01 * rng.standard_normal((25, 12))
    A = nx.to_numpy_array(nx.circulant_graph(12, [1, 2]), dtype=bool)
    assert_allclose(NAMES[name]()(X, A), literal.statistic(name, X, A), rtol=1e-8)


@pytest.mark.parametrize("name", [*PAIRWISE, "glr"])
@given(problems(min_rows=12), st.randoms(use_true_random=False))
def test_values_ignore_the_order_of_rows_and_the_labels_of_nodes(name, problem, random):
    X, A, _ = problem
    rows, order = (random.sample(range(size), size) for size in X.shape)
    shuffled = NAMES[name]()(X[np.ix_(rows, order)], A[np.ix_(order, order)])
    assert_allclose(
        shuffled, NAMES[name]()(X, A), 1e-7, 0.05 if name == "glr" else 1e-9
    )


@pytest.mark.parametrize("name", ["f_sum", "f_max", "residual_sum", "prc"])
def test_tiles_and_short_calls_change_nothing(name, monkeypatch):
    A = nx.to_numpy_array(nx.gnm_random_graph(150, 250, seed=0), dtype=bool)
    X = draw(A, 15, 0, strength=0.1)
    test = GoFTest(
        A,
        name,
        n_copies=9,
        nodes=range(140, 3, -1),
        random_state=0,
        distribution="gaussian",
    )
    expected = test.fit(X).null_distribution_
    for module in (terms, workspace):
        monkeypatch.setattr(module, "MAX_GRAM_COLUMNS", 10)
    monkeypatch.setattr(products, "_WORK_PER_CALL", 1000)
    assert_allclose(test.fit(X).null_distribution_, expected, rtol=1e-9)


def test_residual_sum_over_several_tiles_is_the_literal_one():
    A, nodes = chain(150), range(0, 150, 2)
    X = draw(A, 9, 0)
    expected = literal.statistic("residual_sum", X, A, nodes=nodes)
    assert observed("residual_sum", X, A, nodes=nodes) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("square", "dof"), [(0.5, 5000), (0.002, 10**6), (0.9999, 200)]
)
def test_normal_scores_stay_right_beyond_the_smallest_float(square, dof):
    a, x = dof / 2, 1 - square
    integral = integrate.quad(
        lambda s: np.exp(-s) / np.sqrt(1 - x * np.exp(-s / a)), 0, 50
    )
    log_p = a * np.log(x) - np.log(a) - special.betaln(a, 0.5) + np.log(integral[0])
    score = normal_scores(np.array([square]), np.array([dof]))[0]
    assert special.log_ndtr(score) + np.log(2) == pytest.approx(log_p, rel=1e-8)


def test_labelled_weights_are_matched_by_label():
    X, weights = frame(), np.random.default_rng(0).random((5, 5))
    labelled = pd.DataFrame(weights, X.columns, X.columns).iloc[::-1, [2, 0, 1, 4, 3]]
    assert FSum(labelled)(X, EDGES) == pytest.approx(FSum(weights)(X, EDGES))


@pytest.mark.parametrize(
    ("statistic", "message"),
    [
        (FSum(-np.ones((5, 5))), "non-negative.*'age', 'dose'"),
        (FSum(np.ones((4, 4))), r"\(4, 4\), but X has 5"),
        (SRC(np.triu(np.ones((5, 5)))), "symmetric"),
        (PRC(threshold=0), "threshold"),
        (ERC(threshold=2), "threshold"),
        (GLR(alpha=-1), "alpha"),
    ],
)
def test_bad_parameters_are_refused(statistic, message):
    with pytest.raises(ValueError, match=message):
        statistic(frame(), EDGES)
