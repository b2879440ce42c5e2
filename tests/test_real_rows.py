"""Tails, ties and time: the approximate tests keep their size, alone and together."""

import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose
from scipy import stats
from scipy.signal import lfilter
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from benchmarks import noise
from sklearn_ggm_gof import GoFTest, GraphicalLassoGoF
from sklearn_ggm_gof._engine.kernels.latent import truncated_normal
from sklearn_ggm_gof._input.reader import read_problem
from sklearn_ggm_gof._input.steps import Steps
from sklearn_ggm_gof._preparation import (
    conditional_variance,
    pipeline,
    studentisation,
    whitening,
)
from sklearn_ggm_gof._preparation.imputation import gibbs
from sklearn_ggm_gof._preparation.tails import HeavyTails
from sklearn_ggm_gof.covariance import WeightedGraphicalLasso, WeightedGraphicalLassoCV
from sklearn_ggm_gof.exceptions import InputWarning
from sklearn_ggm_gof.inspection import local_tests, missing_edges
from sklearn_ggm_gof.preprocessing import Prewhitener

from . import literal
from .support import (
    FALSE_ALARM,
    GAUSSIAN,
    N_FOR_SIZE,
    chain,
    draw,
    has_size,
    holds_level,
    is_at_least,
    is_valid,
    problems,
    punch,
    quiet,
    standardise,
)

HEAVY, COPULA, SERIES = noise.HEAVY, noise.COPULA, noise.SERIES
PRECISION = noise.true_precision(10, 0)
GRAPH = PRECISION != 0


def table(kind, n, seed):
    return noise.make_table(kind, PRECISION, n, np.random.default_rng(seed))


def pvalues(kind, n, count, stop_after=1, **parameters):
    test = GoFTest(GRAPH, n_copies=19, stop_after=stop_after, **GAUSSIAN | parameters)
    tables = (table(kind, n, seed) for seed in range(count))
    return np.array(
        [test.set_params(random_state=s).fit(X).pvalue_ for s, X in enumerate(tables)]
    )


@pytest.mark.thorough
@quiet
@pytest.mark.parametrize("kind", ["t 3", "autocorrelated t", "real skewed margins"])
def test_the_fitting_parameters_restore_the_level(kind):
    assert has_size(pvalues(kind, 150, N_FOR_SIZE, **noise.KINDS[kind][2]), 0.065)
    assert is_at_least(pvalues(kind, 2000, 60) <= 0.05, 0.4)


@pytest.mark.thorough
@quiet
def test_imputed_values_restore_the_level_of_binary_columns():
    assert has_size(pvalues("binary", 150, N_FOR_SIZE, **COPULA), 0.065)


@pytest.mark.thorough
@quiet
def test_the_check_of_the_level_notices_scores_in_place_of_the_imputation(monkeypatch):
    assert holds_level(pvalues("binary", 2000, 30, None, **COPULA), 0.065)
    monkeypatch.setattr(gibbs, "sweep_latent", lambda *_: None)
    assert not holds_level(pvalues("binary", 2000, 10, None, **COPULA), 0.065)


@pytest.mark.thorough
@quiet
def test_the_check_of_the_level_notices_terms_that_are_not_studentised(monkeypatch):
    monkeypatch.setattr(
        pipeline, "studentise", lambda rows, problem, *_: (rows, problem)
    )
    assert not holds_level(pvalues("t 3", 5000, 50, None, **HEAVY), 0.065)


def series_pvalues(coefficients, n, graph, count):
    """Test a graph on mixed autoregressions, whose true graph is the chain."""
    found = []
    for seed in range(count):
        rng = np.random.default_rng(seed)
        sources = [
            lfilter([(1 - a**2) ** 0.5], [1, -a], rng.standard_normal(n + 100))[100:]
            for a in coefficients
        ]
        X = noise.colour(np.transpose(sources), np.eye(8) - 0.45 * chain(8))
        test = GoFTest(graph, n_copies=19, random_state=seed, **SERIES)
        found.append(test.fit(X).pvalue_)
    return np.array(found)


@pytest.mark.thorough
@quiet
def test_the_check_of_the_level_notices_a_filter_that_is_not_weakened(monkeypatch):
    setting = [0.2, 0.9] * 4, 1000, chain(8), 100
    assert holds_level(series_pvalues(*setting), 0.065)
    monkeypatch.setattr(whitening, "_MAX_UNEVENNESS", np.inf)
    assert not holds_level(series_pvalues(*setting), 0.065)


@quiet
def test_whitening_restores_the_power_of_independent_rows(monkeypatch):
    # The studentised terms keep most of the size without it.
    setting = [0.95] * 8, 150, np.pad(chain(7), (0, 1)), 20
    assert is_at_least(series_pvalues(*setting) <= 0.05, 0.9)
    monkeypatch.setattr(whitening, "_whitened", lambda group: (group, 0))
    assert not is_at_least(series_pvalues(*setting) <= 0.05, 0.9)


def subjects_with_confounds(seed):
    drift = np.tile(np.sin(np.arange(60) / 9), 3)
    X = np.vstack(
        [(k + 1) * table("autocorrelated t", 60, [seed, k]) for k in range(3)]
    )
    return X + 5 * drift[:, None], {"groups": np.arange(180) // 60, "confounds": drift}


def skewed_at_two_sites(seed):
    site = np.arange(600) % 2
    return np.exp(table("Gaussian", 600, seed) + 3 * site[:, None]), {"confounds": site}


def series_with_gaps(seed):
    X = punch(table("autocorrelated t", 200, seed), 0.03, seed)
    X[50::17] = np.nan
    return X, {}


@pytest.mark.slow
@pytest.mark.thorough_but(2)
@quiet
@pytest.mark.parametrize(
    ("make", "parameters"),
    [
        (subjects_with_confounds, HEAVY | SERIES),
        (skewed_at_two_sites, COPULA),
        (series_with_gaps, HEAVY | SERIES),
        (lambda seed: (table("Likert with missing values", 300, seed), {}), COPULA),
    ],
)
def test_combinations_give_roughly_uniform_pvalues(make, parameters):
    test, found = GoFTest(GRAPH, n_copies=7, **parameters), []
    for seed in range(250):
        X, beside = make(seed)
        found.append(test.set_params(random_state=seed).fit(X, **beside).pvalue_)
    assert is_valid(found)


@pytest.mark.slow
@pytest.mark.thorough_but(3)
@quiet
@pytest.mark.parametrize("kind", ["t 3", "autocorrelated t", "Likert"])
@pytest.mark.parametrize("alpha", [0.04, 0.15])
def test_a_learned_graph_is_not_rejected_too_often(kind, alpha):
    lasso = make_pipeline(StandardScaler(), WeightedGraphicalLasso(alpha))
    test, found = GoFTest(lasso, n_copies=7, **noise.KINDS[kind][2]), []
    for seed in range(300):
        X = noise.make_table(kind, np.eye(8), 100, np.random.default_rng(seed))
        found.append(test.set_params(random_state=seed).fit(X).pvalue_)
    assert test.selection_ == "conditional"
    assert is_valid(found)


@pytest.mark.thorough
@quiet
@pytest.mark.parametrize("broken", [False, True])
def test_the_check_of_tight_constraints_notices_the_free_variance(broken, monkeypatch):
    """Strong correlations and heavy tails are what moves variance to the free part."""
    if broken:
        monkeypatch.setattr(conditional_variance, "_free_excess", lambda *_: 1.0)
    lasso = make_pipeline(StandardScaler(), WeightedGraphicalLasso(0.05))
    test, found = GoFTest(lasso, n_copies=7, **HEAVY), []
    for seed in range(400):
        rng = np.random.default_rng(seed)
        X = noise.make_table("t 3", np.eye(20) - 0.48 * chain(20), 200, rng)
        found.append(test.set_params(random_state=seed).fit(X).pvalue_)
    assert is_valid(found) != broken


@pytest.mark.parametrize(
    "kind",
    [
        "t 3",
        "autocorrelated t",
        "Likert with missing values",
        "t 3 with missing values",
    ],
)
def test_a_missing_edge_is_found_by_the_test_the_tables_and_the_selector(kind):
    X, parameters = table(kind, 1000, 0), noise.KINDS[kind][2] | {"random_state": 0}
    graph = GRAPH.copy()
    graph[2, 3] = graph[3, 2] = False
    test = GoFTest(graph, "omnibus", n_copies=199, **parameters).fit(X)
    assert test.pvalue_ < 0.05
    assert "approximate" in test.summary()
    assert set(missing_edges(test).iloc[0][["source", "target"]]) == {2, 3}
    assert (local_tests(test)["adjusted_pvalue"][[2, 3]] <= 0.05).all()
    assert GraphicalLassoGoF(n_copies=19, **parameters).fit(X).graph_.has_edge(2, 3)


def inflation(X, A):
    rows, problem = read_problem(X, A)
    steps = Steps(members=(HeavyTails(),))
    return studentisation.sandwich_of(rows.groups[0], problem.graph, steps).inflation


@given(problems(min_rows=14, max_columns=6))
def test_inflation_gives_the_literal_studentised_terms(problem):
    X, A, _ = problem
    assert_allclose(
        literal.f_values(X, A) / inflation(X, A), literal.studentised_f_values(X, A)
    )


@pytest.mark.thorough
def test_inflation_adds_up_over_the_blocks_of_a_long_table():
    X, A = np.random.default_rng(0).standard_t(5, (20_000, 4)), np.eye(4, k=1) > 0
    A = A | A.T
    assert_allclose(
        literal.f_values(X, A) / inflation(X, A), literal.studentised_f_values(X, A)
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("low", "high"),
    [
        (-np.inf, np.inf),
        (-0.5, 0.7),
        (0.1, np.inf),
        (-9, -2),
        (5, 5.2),
        (-1, 4),
        (1, 3),
    ],
)
def test_truncated_normals_have_their_distribution(low, high):
    rng = np.random.default_rng(0)
    drawn = [truncated_normal(float(low), float(high), rng) for _ in range(20_000)]
    assert stats.kstest(drawn, stats.truncnorm(low, high).cdf).pvalue > FALSE_ALARM


@quiet
@pytest.mark.parametrize("kind", ["Gaussian", "Likert with missing values"])
def test_a_copula_sees_only_the_order_of_each_column(kind):
    X, test = table(kind, 80, 0), GoFTest(GRAPH, n_copies=9, random_state=0, **COPULA)
    assert test.fit(np.exp(X)).statistic_ == test.fit(X).statistic_
    assert ("imputations was tested" in " ".join(test.summary().split())) == (
        kind != "Gaussian"
    )


@quiet
@pytest.mark.parametrize("parameters", [HEAVY, SERIES])
def test_scales_and_means_do_not_change_the_statistic(parameters):
    X, test = table("autocorrelated t", 80, 0), GoFTest(GRAPH, n_copies=1, **parameters)
    moved = X * np.geomspace(1e-12, 1e12, 10) + 100 * np.geomspace(1e-12, 1e12, 10)
    assert test.fit(moved).statistic_ == pytest.approx(test.fit(X).statistic_)


@quiet
def test_whitening_recovers_the_innovations_and_respects_gaps():
    innovations = draw(chain(20), 400, 0)
    X = lfilter([1], [1, -0.9, 0.4], innovations, axis=0)
    X[200] = np.nan
    (white,) = GoFTest(n_copies=1, **GAUSSIAN | SERIES).fit(X)._result.sample.groups
    expected = np.delete(innovations, [0, 1, 200, 201, 202], axis=0)
    assert (
        np.corrcoef(standardise(white.values).ravel(), standardise(expected).ravel())[
            0, 1
        ]
        > 0.995
    )


def test_sorted_rows_get_a_warning():
    test = GoFTest(np.ones((10, 10)) - np.eye(10)[::-1], n_copies=1, **SERIES)
    X = table("Gaussian", 99, 0)
    for fit in (test.fit, Prewhitener().fit):
        for key in (X.sum(axis=1), X[:, 3]):
            with pytest.warns(InputWarning, match="sorted"):
                fit(X[key.argsort()])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda X: GoFTest(**COPULA).fit_covariance(np.eye(3), 9), "needs the rows"),
        (lambda X: GoFTest(distribution="t").fit(X), "'copula', 'heavy-tailed'"),
        (lambda X: GoFTest(time_series="yes").fit(X), "True or False"),
    ],
)
def test_what_cannot_be_made_valid_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call(table("Likert", 100, 0))


@quiet
def test_ties_are_found_although_each_group_has_levels_of_its_own():
    groups, test = np.arange(400) % 20, GoFTest(GRAPH, n_copies=1, **COPULA)
    X = table("Likert", 400, 0) + np.sqrt(groups)[:, None]
    assert "10 tied columns" in " ".join(test.fit(X, groups=groups).summary().split())


@pytest.mark.slow
@quiet
@pytest.mark.parametrize("broken", [False, True])
def test_terms_that_constraints_pin_are_not_studentised_away(broken, monkeypatch):
    """The breast cancer measurements are nearly collinear, and their lasso is dense."""
    if broken:
        monkeypatch.setattr(studentisation, "caps_for_pinned_terms", lambda *_: [])
    X = np.random.default_rng(0).permutation(noise.margins())
    test = GoFTest(WeightedGraphicalLassoCV(), selection="conditional", n_copies=99)
    test.set_params(distribution="heavy-tailed")  # the lasso sees the tested columns
    summaries = [test.set_params(random_state=s).fit(X).summary() for s in range(3)]
    assert all("suspiciously" in summary for summary in summaries) == broken
