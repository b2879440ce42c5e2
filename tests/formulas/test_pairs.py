"""The tests and intervals of pairs follow their equations on the method's page."""

from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

from sklearn_ggm_gof import GoFTest, NetworkComparison
from sklearn_ggm_gof._comparison import scores
from sklearn_ggm_gof._inference.pairs import Pairs, pooled_score
from sklearn_ggm_gof.inspection import network

from ..support import chain, draw, quiet
from .test_preparation import normal

pytestmark = quiet


def test_both_kinds_of_finding_are_corrected_over_all_pairs():
    X = draw(chain(12), 700, 0, 0.15)
    pairs = network(GoFTest(n_copies=1).fit(X)).pairs
    present = stats.false_discovery_control(pairs["pvalue"]) <= 0.05
    excess = np.arctanh(pairs["partial_correlation"].abs()) - np.arctanh(0.1)
    pvalues = np.where(present, 1, stats.norm.cdf(excess * np.sqrt(700 - 13)))
    negligible = stats.false_discovery_control(pvalues) <= 0.05
    assert 0 < negligible.sum() < np.sum(pvalues <= 0.05)
    assert_array_equal(pairs["status"] == "present", present)
    assert_array_equal(pairs["status"] == "negligible", negligible)


def test_one_pairs_test_and_interval_allow_for_inflation_and_attenuation():
    r, dof, inflation, attenuation = 0.12, 400, 1.7, 0.6
    given = r, r, dof, inflation, attenuation, attenuation, attenuation**2
    found = Pairs(*(np.full((1, 1), value) for value in given)).pooled(0.9)
    z, error = np.arctanh(r) / attenuation, np.sqrt(inflation / dof) / attenuation
    t = r * np.sqrt(dof / (1 - r**2) / inflation)
    assert_allclose(found.pvalues, 2 * stats.t.sf(t, dof))
    assert_allclose(found.errors, error, rtol=5e-3)
    limits = np.tanh(stats.norm.interval(0.9, z, error))
    assert_allclose([*found.low, *found.high], limits, atol=1e-3)


def test_groups_are_pooled_on_fishers_scale_and_compared_by_cochrans_q():
    r, dof = np.array([[0.3], [0.5], [0.1]]), np.array([[40], [90], [200]])
    ones = np.ones((3, 1))
    found = Pairs(r, r, dof, ones, ones, ones, ones).pooled()
    z = np.arctanh(r) - r / (2 * dof)
    centre, variances = np.average(z, weights=dof), 1 / (dof - 1)
    assert_allclose(found.correlations, np.tanh(centre))
    assert_allclose(found.errors, 1 / np.sqrt(dof.sum() - 3), rtol=5e-3)
    Q = np.sum((z - centre) ** 2 / variances)
    assert_allclose(found.of_difference, stats.chi2.sf(Q, 2), rtol=0.01)


def test_the_pooled_score_of_groups_is_chi_squared():
    weights = np.tile([[0.5], [0.3], [0.1], [0.1]], 20_000)
    found = pooled_score(normal(4, 20_000), weights)
    assert stats.kstest(found, stats.chi2(1).cdf).pvalue > 1e-4


def test_variances_are_moderated_toward_the_typical_one():
    variances, r = np.array([1.0, 2, 6]), np.array([0, 0, 0.5])
    typical = 2 * (1 - r**2) ** 2
    assert_allclose(
        scores._moderated(variances, r, 5), (5 * variances + 20 * typical) / 25
    )


@pytest.mark.parametrize("counts", [(60, 200), (60, 200, 100)])
def test_a_difference_has_welchs_test_with_bonferronis_rule_and_zous_limits(counts):
    y = np.arange(len(counts)).repeat(counts)
    X = draw(chain(4), len(y), 0)
    X[y == 1, 0] *= -1
    test = NetworkComparison(n_copies=1, random_state=0).fit(X, y)
    found, table = test._result.differences, test._result.table()
    contrasts, dof = list(combinations(range(len(counts)), 2)), np.array(counts) - 4
    for k, (z, errors) in enumerate(zip(found.z.T, found.errors.T)):
        t = [abs(z[b] - z[a]) / np.hypot(errors[a], errors[b]) for a, b in contrasts]
        ends = list(contrasts[np.argmax(t)])
        welch = np.sum(errors[ends] ** 2) ** 2 / np.sum(errors[ends] ** 4 / dof[ends])
        pvalue = min(2 * len(contrasts) * stats.t.sf(max(t), welch), 1)
        assert table["pvalue"][k] == pytest.approx(pvalue)
        critical = stats.t.isf(0.025 / len(contrasts), np.floor(welch))
        r, low, high = np.tanh(z[ends] + np.outer([0, -1, 1], critical * errors[ends]))
        expected = (
            r[1]
            - r[0]
            + np.array(
                [
                    -np.hypot(r[1] - low[1], high[0] - r[0]),
                    np.hypot(high[1] - r[1], r[0] - low[0]),
                ]
            )
        )
        assert_allclose(table.loc[k, ["low", "high"]].astype(float), expected)


def test_each_sample_has_its_own_partial_correlations_without_fishers_bias():
    X, y = draw(chain(3), 120, 0), np.arange(120) < 20
    found = NetworkComparison(n_copies=1).fit(X, y)._result.differences
    inverse = np.linalg.inv(np.cov(X[y].T))
    r = -inverse[0, 1] / np.sqrt(inverse[0, 0] * inverse[1, 1])
    assert found.z[1, 0] == pytest.approx(np.arctanh(r) - r / (2 * 17))


@pytest.mark.parametrize("is_paired", [False, True])
@pytest.mark.parametrize("rows_each", [1, 40])
def test_the_p_values_of_equal_pairs_are_uniform(rows_each, is_paired):
    times, pvalues = np.arange(1200), []
    groups = (times % 600 if is_paired else times) // rows_each
    for seed in range(4):
        X = normal(1200, 12, seed=seed)
        if is_paired:
            X += 2 * np.tile(normal(600, 12, seed=seed + 4), (2, 1))
        test = NetworkComparison(n_copies=1, random_state=0)
        pvalues += list(test.fit(X, times < 600, groups=groups).pairs_["pvalue"])
    squares = special.ndtri(np.divide(pvalues, 2)) ** 2
    assert abs(np.log(squares.mean())) < 3.5 * np.sqrt(2 / len(squares))


def test_groups_weigh_by_the_information_that_attenuation_leaves():
    r, dof = np.array([[0.1], [-0.2]]), np.array([[60], [90]])
    f, inflation = np.array([[0.9], [0.5]]), np.array([[1.2], [0.8]])
    found = Pairs(r, r, dof, inflation, f, f, f**2).pooled()
    z, weights = np.arctanh(r) / f, dof * f**2 / np.sum(dof * f**2)
    assert_allclose(
        np.arctanh(found.correlations), np.vdot(weights, z - np.tanh(z) / 2 / dof)
    )
    error = np.sqrt(np.sum(weights**2 * inflation / (dof - 1) / f**2))
    assert_allclose(found.errors, error, rtol=1e-3)
    assert_allclose(
        np.arctanh(found.high) - np.arctanh(found.low), 3.92 * error, rtol=0.01
    )
    t = r * np.sqrt(dof / (1 - r**2) / inflation)
    combined = pooled_score(stats.norm.ppf(stats.t.cdf(t, dof)), weights)
    assert_allclose(found.pvalues, stats.chi2.sf(combined, 1))
    assert_allclose([found.smallest, found.largest], np.tanh(z[::-1]))
