"""The selector's p-values are valid, and the tests notice each piece that is broken."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy import special, stats
from sklearn.linear_model import Lasso, LinearRegression, LogisticRegression
from sklearn.neighbors import KNeighborsRegressor

from benchmarks import features
from sklearn_ggm_gof._engine.forms import Graph
from sklearn_ggm_gof._input.residuals import unit_columns
from sklearn_ggm_gof._preparation import spans
from sklearn_ggm_gof.feature_selection import (
    SelectConditional,
    _controls,
    _distilled,
    _holdout,
    _lasso,
)
from sklearn_ggm_gof.feature_selection._copies import copies_of
from sklearn_ggm_gof.feature_selection._features import read_features

from ..support import FALSE_ALARM, chain, draw, is_at_most, is_uniform, problems, quiet

pytestmark = quiet
HALVES = [np.split(np.arange(40), 2)]


def controls_of(X, y, A, confounds=None):
    rows, response = read_features(X, y, confounds, {}, SelectConditional())
    return _controls.Controls(rows.groups[0], response, Graph.from_mask(A))


def residuals_on(columns, regressors):
    basis = np.column_stack([np.ones(len(columns)), regressors])
    return columns - basis @ np.linalg.lstsq(basis, columns, rcond=None)[0]


def ranks_among_copies(A, group, n_rows, count):
    """Rank a null group's link with a curved y that all the other columns drive."""
    others, pvalues = np.setdiff1d(range(len(A)), group), []
    strength = 0.9 / max(np.abs(np.linalg.eigvalsh(1.0 * A)).max(), 1)
    for seed in range(count):
        X = draw(A, n_rows, seed, strength) + 5
        y = np.exp(X[:, others].mean(axis=1) / 2) + X[:, others[0]]
        y += np.random.default_rng([seed, 1]).standard_normal(n_rows)
        given, *_ = controls_of(X, y, A).residuals(group)
        (copies,) = copies_of(X[:, group], given, 7, seed)
        sets = np.concatenate([X[None, :, group], copies])
        # The second part sees the single rows, which no sufficient statistic does.
        links = np.abs(np.einsum("kij,i->k", sets, y - y.mean()))
        links += sets[:, y.argmax(), 0]
        pvalues.append(np.mean(links >= links[0]))
    return pvalues


@pytest.mark.slow
@settings(max_examples=8)
@given(problems(min_rows=16, max_rows=24, max_columns=6), st.integers(1, 2))
def test_a_null_groups_copies_are_exchangeable_with_it_given_y(problem, size):
    X, A, nodes = problem
    group = np.sort(nodes[:size]).astype(np.int64)
    assume(len(group) < len(A))
    assert is_uniform(ranks_among_copies(A, group, len(X), 120), 7)


def test_that_notices_copies_that_forget_the_neighbours(monkeypatch):
    def alone(self, group):
        return self._confounds, None, None, 1

    monkeypatch.setattr(_controls.Controls, "residuals", alone)
    assert not is_uniform(ranks_among_copies(chain(4), np.array([1]), 20, 120), 7)


@given(problems(min_rows=25), st.integers(1, 3), st.booleans())
def test_a_groups_controls_are_blind_to_its_values(problem, size, is_binary):
    X, A, nodes = problem
    group = np.sort(nodes[:size]).astype(np.int64)
    rng = np.random.default_rng(0)
    y = X[:, group[0]] + X.sum(axis=1) ** 2 / 9 + rng.standard_normal(len(X))
    y = 1 * (y > np.median(y)) if is_binary else y
    other = X.copy()
    other[:, group] = rng.standard_normal((len(X), len(group)))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_lasso, "_TOLERANCE", 1e-9)
        patch.setattr(_lasso, "_MAX_STEPS", 500)
        first, second = (controls_of(Z, y, A).residuals(group)[0] for Z in (X, other))
    assert first.dof == second.dof
    assert np.allclose(first.leverage, second.leverage, atol=1e-3)


@given(problems(min_rows=25), st.integers(1, 3))
def test_copies_keep_a_groups_products_with_itself_and_its_neighbours(problem, size):
    X, A, nodes = problem
    group, site = np.sort(nodes[:size]).astype(np.int64), np.arange(len(X)) % 2
    given = controls_of(X, X.sum(axis=1), A, site).residuals(group)[0]
    near = np.setdiff1d(np.flatnonzero(A[group].any(axis=0)), group)
    kept = np.column_stack([np.ones(len(X)), site, X[:, near]])
    for copy in next(copies_of(X[:, group], given, 3, 0)):
        assert not np.allclose(copy, X[:, group])
        assert np.allclose(kept.T @ copy, kept.T @ X[:, group])
        assert np.allclose(copy.T @ copy, X[:, group].T @ X[:, group])


@pytest.mark.parametrize("group", [[0], [4], [1, 2], [3, 4, 5], [0, 5]])
def test_one_decomposition_gives_each_groups_regression_on_all_others(group):
    X = draw(chain(6), 30, 0)
    X[:, 5] = X[:, 3] - 2 * X[:, 4]
    Z, y = unit_columns(X - X.mean(axis=0)), draw(chain(2), 30, 1)
    mean = spans.Span.of(np.full((30, 1), 30**-0.5))
    span_of = spans.neighbourhoods(mean, Z, Graph.complete(6))
    span = span_of(np.array(group), np.array([], int))
    others = np.delete(X, group, axis=1)
    assert np.allclose(span.residual(y), residuals_on(y, others))
    assert span.dof == 29 - np.linalg.matrix_rank(others)
    assert np.allclose(span.leverage, 1 - span.residual(np.eye(30)).diagonal())


def test_without_curves_the_score_is_that_of_least_squares():
    X = draw(chain(4), 60, 0)
    y = X[:, 0] + np.random.default_rng(1).standard_normal(60)
    results = SelectConditional().fit(X, y).results_
    pair = residuals_on(np.column_stack([X[:, 2], y]), X[:, [0, 1, 3]])
    r = np.corrcoef(pair.T)[0, 1]
    assert results["partial_correlation"][2] == pytest.approx(r)
    assert (
        0.7 * 55 * r**2 / (1 - r**2) < results["score"][2] <= 55.01 * r**2 / (1 - r**2)
    )
    assert results["pvalue"][2] == pytest.approx(stats.f.sf(results["score"][2], 1, 55))


@pytest.mark.parametrize(("g", "q"), [(1, 1), (3, 1), (1, 4), (2, 3), (4, 3)])
def test_raos_f_has_its_distribution(g, q):
    rng, pvalues = np.random.default_rng(0), []
    for _ in range(1000):
        first = np.linalg.qr(rng.standard_normal((12, g)))[0]
        f, *dof = _distilled._rao_f(first, np.eye(12, q), 12)
        pvalues.append(stats.f.sf(f, *dof))
    assert stats.kstest(pvalues, "uniform").pvalue > FALSE_ALARM


def test_the_lassos_solve_what_scikit_learns_do(monkeypatch):
    monkeypatch.setattr(_lasso, "_TOLERANCE", 1e-7)
    X = draw(chain(8), 80, 0)
    Z = np.asfortranarray(unit_columns(X - X.mean(axis=0)))
    y = Z[:, 0] - Z[:, 3] + np.random.default_rng(1).standard_normal(80) / 9
    y -= y.mean()
    coefficients, _, mean = _lasso.scaled_lasso(Z, y, 0.15, np.zeros(8))
    alpha = 0.15 * np.linalg.norm(y - mean) / 80
    assert np.allclose(coefficients, Lasso(alpha, tol=1e-9).fit(Z, y).coef_, atol=1e-4)
    y = 1.0 * (y > 0.05)
    coefficients, _, mean = _lasso.logistic_lasso(Z, y, 0.15, np.zeros(8))
    slopes, penalty = Z.T @ (y - mean), 0.15 * np.linalg.norm(y - y.mean())
    active = coefficients != 0
    assert 0 < active.sum() < 8
    assert np.allclose(
        slopes[active], penalty * np.sign(coefficients[active]), atol=1e-4
    )
    assert (np.abs(slopes[~active]) < penalty).all()
    assert mean.mean() == pytest.approx(y.mean())


def null_pvalues(count, n_rows, n_columns, respond, **params):
    """Return those of the features that a y of the first column leaves out."""
    found = []
    for seed in range(count):
        X = draw(chain(n_columns), n_rows, seed, 0.48)
        y = respond(X[:, 0], np.random.default_rng([seed, 1]).standard_normal(n_rows))
        found.append(SelectConditional(random_state=seed, **params).fit(X, y).pvalues_)
    return np.array(found)[:, 1:]


@pytest.mark.slow
@pytest.mark.parametrize("is_broken", [False, True])
def test_the_lasso_is_exact_on_wide_rows_only_if_it_has_not_seen_the_feature(
    is_broken, monkeypatch
):
    if is_broken:
        fit = _controls.Controls._fit
        monkeypatch.setattr(
            _controls.Controls, "_fit", lambda s, y, out, b: fit(s, y, out[:0], b)
        )
    # Without the allowance for unequal variances, the p-values are exactly uniform.
    monkeypatch.setattr(_distilled, "_shrunk", lambda values, noises: 1)
    pvalues = null_pvalues(40, 25, 40, lambda x, e: x**3 / 9 + e, graph=chain(40))
    assert is_uniform(np.ceil(32 * pvalues.ravel()) / 32, 31) != is_broken


@pytest.mark.slow
@pytest.mark.parametrize(
    ("estimator", "respond"),
    [
        (KNeighborsRegressor(3), lambda x, e: np.abs(x) + e),
        (LogisticRegression(), lambda x, e: x + e > 0),
    ],
)
def test_one_split_is_exact_for_any_estimator(estimator, respond):
    pvalues = null_pvalues(
        80, 40, 4, respond, estimator=estimator, cv=HALVES, n_copies=7
    )
    # Below the least rank, the tail is extrapolated.
    assert is_uniform(np.maximum(pvalues.ravel(), 1 / 8), 7)


@pytest.mark.slow
@pytest.mark.parametrize("is_broken", [False, True])
def test_a_sum_over_folds_needs_its_allowance(is_broken, monkeypatch):
    if is_broken:
        monkeypatch.setattr(_holdout, "_VARIANCE_OVER_FOLDS", 1)
    scores = []
    for seed in range(50):
        X = np.random.default_rng(seed).standard_normal((120, 6))
        model = KNeighborsRegressor(algorithm="brute")
        selector = SelectConditional(model, cv=2, n_copies=24, random_state=0)
        scores += [*selector.fit(X[:, 1:], X[:, 0]).scores_]
    assert (np.mean(np.square(scores)) < 1.25) != is_broken


def test_the_tail_beyond_the_copies_is_valid_for_normal_scores():
    holdout = object.__new__(_holdout.Holdout)
    holdout.n_splits = 1
    draws = np.random.default_rng(0).standard_normal((4000, 10))
    pvalues = np.array(
        [holdout._rank(x[0], iter([x[1:]]), np.ravel, 1)[1] for x in draws]
    )
    assert pvalues.min() < 0.002
    assert all(is_at_most(pvalues <= level, level) for level in (0.005, 0.02, 0.1))


def false_discoveries(name, kind, count, **params):
    X, found = features.load(name), []
    for seed in range(count):
        y, true = features.respond(X, kind, 1000 + seed)
        selected = SelectConditional(**params).fit(X, y).get_support()
        found.append(features.errors(selected, true)["fdr"])
    return np.array(found)


def keeps_rate(shares, rate=0.1):
    return shares.mean() <= rate - special.ndtri(0.001) * stats.sem(shares)


@pytest.mark.slow
@pytest.mark.parametrize("is_broken", [False, True])
def test_curves_in_y_do_not_get_their_proxies_selected(is_broken, monkeypatch):
    if is_broken:
        monkeypatch.setattr(_controls, "_ROWS_PER_TERM", 10**9)
    found = []
    for seed in range(30):
        x, other, u, e = np.random.default_rng(seed).standard_normal((4, 1000))
        X, y = np.column_stack([x, other, x**2 + u, x * other + u[::-1]]), e
        y = y + np.abs(x) + x + other + x * other / 2
        found += [*SelectConditional().fit(X, y).pvalues_[2:]]
    assert is_at_most(np.less(found, 0.05), 0.05) != is_broken


@pytest.mark.slow
@pytest.mark.parametrize("is_broken", [False, True])
def test_a_feature_that_goes_with_ys_spread_is_not_selected(is_broken, monkeypatch):
    if is_broken:
        monkeypatch.setattr(_distilled, "_shrunk", lambda values, noises: 1)
    found = []
    for seed in range(40):
        x, *noise = np.random.default_rng(seed).standard_normal((6, 400))
        *proxies, y = np.abs(x) * noise
        found += [*SelectConditional().fit(np.array([x, *proxies]).T, y).pvalues_[1:]]
    assert is_at_most(np.less(found, 0.05), 0.05) != is_broken


@pytest.mark.slow
@pytest.mark.parametrize("kind", features.KINDS)
def test_the_false_discovery_rate_holds_on_real_features(kind):
    assert keeps_rate(false_discoveries("glass", kind, 50))


@pytest.mark.slow
def test_the_model_of_y_guards_against_a_graph_without_edges():
    pvalues = null_pvalues(60, 200, 5, lambda x, e: x + e, graph=nx.empty_graph(5))
    assert is_at_most(pvalues[:, 0] < 0.05, 0.05)


@pytest.mark.parametrize("estimator", [None, LinearRegression()])
def test_a_feature_that_only_shares_a_confound_with_y_is_not_selected(estimator):
    rng = np.random.default_rng(0)
    site = rng.integers(4, size=400)
    site, shift = np.array(list("abcd"))[site], np.array([0, 3, -2, 5])[site]
    X = rng.standard_normal((400, 4)) + np.outer(shift, [1, 0, 0, 0])
    y = shift + X[:, 3] + rng.standard_normal(400)
    selector = SelectConditional(estimator, fdr=0.01, n_copies=99, random_state=0)
    assert selector.fit(X, y).get_support(True).tolist() == [0, 3]
    assert selector.fit(X, y, confounds=site).get_support(True).tolist() == [3]


@pytest.mark.parametrize("is_broken", [False, True])
def test_one_row_that_a_rare_feature_shares_with_a_rare_class_proves_nothing(
    is_broken, monkeypatch
):
    if is_broken:
        monkeypatch.setattr(_distilled, "_effective_dof", lambda first, second: 1)
    places = np.random.default_rng(0).permutation(500)
    X = np.column_stack([places // 5 == k for k in range(1, 30)])
    y = np.isin(places, [5, 300, 301, 302, 303])
    pvalue = SelectConditional().fit(X, y).pvalues_[0]
    assert (pvalue > stats.hypergeom.sf(0, 500, 5, 5) / 10) != is_broken


def test_a_confound_may_act_through_a_curve():
    found = []
    for seed in range(10):
        age, *noise = np.random.default_rng(seed).standard_normal((8, 400))
        *columns, y = age**2 + noise
        selector = SelectConditional().fit(np.transpose(columns), y, confounds=age)
        found += [*selector.pvalues_]
    assert is_at_most(np.less(found, 0.05), 0.05)
