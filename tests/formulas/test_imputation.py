"""The imputation follows its equations on the method's page."""

from unittest import mock

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg

from sklearn_ggm_gof._engine.forms import Graph
from sklearn_ggm_gof._inference.all_rows import evidence_under, is_long_enough
from sklearn_ggm_gof._input.steps import Latent
from sklearn_ggm_gof._preparation.imputation import (
    Imputation,
    Imputed,
    attenuation_of,
    averaging,
    conditional_mean,
    gibbs,
    imputation_in,
    model,
)
from sklearn_ggm_gof.covariance._incomplete import fit_incomplete

from ..support import chain, draw, punch, quiet
from .test_preparation import group_of, normal, prepared

pytestmark = quiet
APART = ~np.eye(4, dtype=bool)
NO_PRIOR = np.zeros((0, 3)), 0.0


@pytest.mark.parametrize(
    ("change", "distribution", "expected"),
    [
        (lambda X: punch(X, 0.3, 0), "heavy-tailed", 0.7),
        (lambda X: X > 0, "copula", 2 / np.pi),
    ],
)
def test_the_fraction_of_observed_information(change, distribution, expected):
    rows = Imputed(prepared(change(normal(5000, 4)), distribution), APART, 0).mean
    assert_allclose(imputation_in(rows.steps).observed_information, expected, atol=0.04)


def test_an_imputed_factor_lowers_it_by_the_share_that_the_columns_leave_open():
    X = normal(4000, 4) + normal(4000, 1, seed=1)
    rows = Imputed(prepared(X, "gaussian", False, 0, 1), APART, 0).mean
    found = imputation_in(rows.steps)
    # Given four such columns, the factor keeps a fifth of its variance.
    assert_allclose(found.observed_information, 0.8, atol=0.04)
    assert_allclose(np.abs(found.loadings), 1, atol=0.12)


def test_the_burn_in_leaves_its_share_of_the_start():
    rng = np.random.default_rng(0)
    state = gibbs.State(group_of(punch(normal(500, 4), 0.1, 0)), Latent(), APART, rng)
    state.missing_information = np.array([0.1, 0.4, 0.2, 0.0])
    n_sweeps = state.burn_in() * np.log(500)
    assert (1 - 0.6**2) ** n_sweeps == pytest.approx(500**-1.5)


def test_groups_are_shrunk_by_the_variance_between_them():
    dof, z = np.array([20.0, 50, 100]), np.array([0.1, 0.9, 0.4])
    own = np.array([[[1, r], [r, 1]] for r in np.tanh(z)])
    weights, ones = dof - 2, np.ones((3, 2))
    Q = weights @ (z - np.average(z, weights=weights)) ** 2
    between = (Q - 2) / weights.sum()
    weight = dof * between / (1 + dof * between)
    expected = weight * np.tanh(z) + (1 - weight) * np.average(np.tanh(z), weights=dof)
    for alike in False, True:
        found, left = model.shrunk_correlations(
            own, dof, ones > 0, ones / 2, np.eye(2) < 0, alike
        )
        if alike:
            assert_allclose(found[:, 0, 1], np.average(np.tanh(z), weights=dof))
            assert np.isinf(left).all()
        else:
            assert_allclose(found[:, 0, 1], expected)
            assert_allclose(1 / left, weight / dof + (1 - weight) / dof.sum())
            assert_allclose(found[:, 0, 0], 1 + 0.5 / left)


@pytest.mark.parametrize(("dof", "is_shrunk"), [(11, True), (12, False)])
def test_the_slopes_of_a_short_series_are_shrunk_by_their_spread(dof, is_shrunk):
    fitted = model.ImputationModel(np.eye(2) < 0, np.zeros(4, dtype=bool), 0)
    slopes, noise = np.array([[0.7, 0.05], [0.05, 0.7]]), normal(2, 2)
    correlation = np.block([[np.eye(2), slopes], [slopes, np.eye(2)]])
    fitted.residuals(correlation, dof, np.ones(4))
    F = (dof - 2) * np.mean(slopes**2) / (1 - 0.7**2 - 0.05**2)
    spread = model.spread_of_slopes([fitted])
    assert spread == pytest.approx((F - 1) / dof, rel=0.02)
    weight = dof * spread / (1 + dof * spread) if is_shrunk else 1
    found = fitted._shrunk_slopes((np.full((2, 2), 0.1), spread), noise)
    assert_allclose(
        found, 0.1 + weight * (slopes - 0.1) + weight**0.5 * noise, atol=2e-3
    )


def expected_given_observed(X, covariance):
    """Return the conditional means of centred rows, and their mean covariance."""
    means, within = np.nan_to_num(X), np.zeros_like(covariance)
    for row, m in zip(means, np.isnan(X)):
        slopes = np.linalg.solve(covariance[np.ix_(~m, ~m)], covariance[np.ix_(~m, m)])
        row[m] = row[~m] @ slopes
        within[np.ix_(m, m)] += (
            covariance[np.ix_(m, m)] - covariance[np.ix_(m, ~m)] @ slopes
        )
    return means, within / len(X)


def test_the_tested_table_is_the_conditional_mean_mapped_back():
    X, graph = punch(draw(chain(5), 2000, 0), 0.2, 0), Graph.from_mask(chain(5))
    mean, units, fit = fit_incomplete(X, graph.non_edges())
    means, within = expected_given_observed((X - mean) / units, fit.covariance)
    root = linalg.sqrtm(fit.covariance)
    inverse = np.linalg.inv(root)
    A = (
        inverse
        @ np.linalg.inv(linalg.sqrtm(np.eye(5) - inverse @ within @ inverse))
        @ root
    )
    found = Imputed(prepared(X), graph.non_edges(), 0, 0.02).mean
    errors = (found.groups[0].values - mean) / units - means @ A
    assert errors.std() < 0.02
    assert_allclose(found.scatter.correlation, np.corrcoef((means @ A).T), atol=0.003)


def scores_over_seeds(rows, claims, tables):
    precision = np.eye(rows.size) - 0.4 * chain(rows.size)
    each = (table.groups[0].values @ precision for table in tables)
    return (
        np.array([np.corrcoef(own.T)[claims] for own in each]) * len(rows.places) ** 0.5
    )


@pytest.mark.parametrize("change", [np.round, lambda X: X > 0])
def test_the_error_of_the_mean_is_the_one_asked_for(change):
    rows = prepared(change(draw(chain(8), 300, 0)), "copula")
    claims = Graph.from_mask(chain(8)).non_edges()
    runs = [Imputed(rows, claims, seed, 0.15) for seed in range(6)]
    real = scores_over_seeds(rows, claims, (run.mean for run in runs)).var(0, ddof=1)
    assert real.mean() ** 0.5 < 0.15 * 1.25


def test_the_control_variate_takes_most_of_the_noise_out(monkeypatch):
    def variance():
        means = (Imputed(rows, claims, seed, np.inf).mean for seed in range(6))
        return scores_over_seeds(rows, claims, means).var(axis=0).mean()

    rows = prepared(draw(chain(8), 1000, 0).round(), "copula")
    claims, usual = Graph.from_mask(chain(8)).non_edges(), gibbs.sweep_latent
    less = variance()
    monkeypatch.setattr(
        gibbs, "sweep_latent", lambda *a: usual(*a[:-2], a[-2].copy(), a[-1])
    )
    assert less < variance() / 3


def test_a_direction_without_information_is_filled_up_with_noise(monkeypatch):
    monkeypatch.setattr(conditional_mean, "_MIN_FRACTION", 0.9)
    X = draw(chain(4), 5000, 0)
    found = Imputed(prepared(X > 0, "copula"), APART & ~chain(4), 0, 0.3).mean
    assert_allclose(found.scatter.correlation, np.corrcoef(X.T), atol=0.05)


def test_imputed_lagged_values_take_their_noise_in_rows_from_the_mean(monkeypatch):
    rows = prepared(normal(400, 10) > 0, "copula", False, 1)
    spy = mock.Mock(wraps=conditional_mean.mean_tables)
    monkeypatch.setattr(f"{Imputed.__module__}.mean_tables", spy)
    Imputed(rows, ~np.eye(10, dtype=bool), 0, 0.3)
    (table,) = conditional_mean.mean_tables(*spy.call_args.args)
    # A binary column leaves 1 - 2 / π of its latent variance open.
    assert 1 - 388 / table.dof == pytest.approx(10 * (1 - 2 / np.pi) / 388, rel=0.15)


def test_attenuation_and_variance_follow_from_the_observed_information():
    rows = prepared(normal(50, 3), "heavy-tailed")
    imputation = Imputation(rows.groups, np.array([0.9, 0.5, 0.8]), n_imputations=4)
    graph = Graph.from_mask(chain(3))
    found = attenuation_of(imputation, rows.scatters, graph)
    inflation, attenuation, is_seen = (of_all[:, 0, 1:] for of_all in found)
    assert_allclose(attenuation, [[1, 0.72**0.5]])
    assert_allclose(inflation, [[(1 + 0.55 / 4 / 1.55) / 0.45, 1]])
    assert is_seen.all()


def test_columns_that_are_seldom_seen_together_count_for_less():
    X = normal(400, 3)
    X[:180, 0] = X[220:, 1] = np.nan
    rows = prepared(X, "heavy-tailed")
    imputation = Imputation(rows.groups, np.array([0.55, 0.55, 1]))
    graph = Graph.from_mask(np.eye(3) < 0)
    attenuation = attenuation_of(imputation, rows.scatters, graph)[1][:, 0, 1:]
    assert_allclose(attenuation, [[40 / 400 / 0.55, 0.55**0.5]], atol=0.005)


def test_a_short_table_is_disattenuated_by_the_observed_information():
    found = []
    for seed in range(12):
        X = draw(np.kron(np.eye(20), chain(2)), 100, seed, 0.3) > 0
        nothing = Graph.from_mask(np.eye(40) < 0)
        evidence = evidence_under(prepared(X, "copula"), nothing, 0.3)
        found += list(evidence.between(np.arange(0, 40, 2), np.arange(1, 40, 2)).z[0])
    error = np.std(found) / np.sqrt(len(found))
    assert np.mean(found) == pytest.approx(np.arctanh(0.3), abs=4 * error)


@pytest.mark.parametrize(
    ("change", "needed"),
    [(np.positive, 21), (lambda X: X > 0, 20 * (np.pi / 2) ** 2)],
)
def test_all_columns_are_conditioned_on_from_two_rows_of_information_each(
    change, needed
):
    for share in 0.85, 1.15:
        rows = prepared(change(normal(int(share * needed), 10)), "copula")
        assert is_long_enough(rows) == (share > 1)


def test_the_joint_precision_is_that_of_the_regression_on_the_latent_confounds():
    X = normal(20_000, 4) @ (np.eye(4) + 0.4 * np.tri(4, k=-1))
    correlation, rng = np.corrcoef(X.T), np.random.default_rng(0)
    fitted = model.ImputationModel(np.zeros((3, 3), bool), np.zeros(4, bool), 1)
    drawn = []
    for _ in range(400):
        given, dof, _ = fitted.residuals(correlation, 500, np.ones(4))
        drawn.append(fitted.precision(given, np.inf, NO_PRIOR, rng))
    assert dof == 499
    assert_allclose(np.mean(drawn, axis=0), np.linalg.inv(correlation), atol=0.02)
    # The slopes vary as least squares estimates do.
    slopes = [-np.linalg.solve(each[:3, :3], each[:3, 3]) for each in drawn]
    expected = (1 - correlation[:3, 3] ** 2) / 500
    assert_allclose(np.var(slopes, axis=0), expected, rtol=4 * np.sqrt(2 / 400))


def test_without_a_graph_the_precision_is_drawn_from_its_posterior():
    fitted = model.ImputationModel(np.zeros((3, 3), bool), np.zeros(3, bool), 0)
    rng = np.random.default_rng(0)
    drawn = [fitted.precision(np.eye(3), 10, NO_PRIOR, rng) for _ in range(1000)]
    # Each is chi-squared on 8 degrees of freedom, over 10 and the ridged variance.
    expected = 8 / 10 / (1 + 3 / 4 / 10)
    assert np.mean(drawn, axis=0).trace() / 3 == pytest.approx(expected, abs=0.03)


def test_the_common_slopes_are_weighted_by_the_degrees_of_freedom():
    models = [model.ImputationModel(np.eye(1) < 0, np.zeros(2, bool), 0) for _ in "ab"]
    for fitted, r, dof in zip(models, (0.2, 0.6), (100, 300)):
        fitted.residuals(np.array([[1, r], [r, 1]]), dof, np.ones(2))
    assert_allclose(model.mean_slopes(models), 0.5, atol=1e-3)


def test_the_scores_that_rubins_rule_reads_are_in_standard_errors():
    X = normal(40, 3)
    inverse = np.linalg.inv(np.cov(X.T))
    r = -inverse[0, 1] / np.sqrt(inverse[0, 0] * inverse[1, 1])
    state = gibbs.State(group_of(X), Latent(), np.eye(3) < 0, np.random.default_rng(0))
    batches = averaging.Batches(state)
    batches.start()
    batches.add(0)
    assert_allclose(batches.moments[0, 0, :2], [0, np.arctanh(r) * np.sqrt(37)])


def test_confounds_and_missing_values_take_rows_from_a_long_table():
    for n_rows, is_long in (85, False), (100, True):
        X = normal(n_rows, 10)
        X[np.add.outer(np.arange(n_rows), np.arange(10)) % 2 == 0] = np.nan
        rows = prepared(X, confounds=normal(n_rows, 10, seed=1))
        assert is_long_enough(rows) == is_long
