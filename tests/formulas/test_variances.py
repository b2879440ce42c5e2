"""The variances of pairs follow their equations, and standardise the pairs' scores."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import fft, special, stats
from scipy.signal import lfilter

from benchmarks import noise
from sklearn_ggm_gof import GoFTest
from sklearn_ggm_gof._engine.forms import Graph
from sklearn_ggm_gof._engine.nuisance import Nuisance, share_left
from sklearn_ggm_gof._input.reader import read_problem
from sklearn_ggm_gof._input.steps import Basis
from sklearn_ggm_gof._preparation import conditional_variance
from sklearn_ggm_gof._preparation.sandwich import Sandwich
from sklearn_ggm_gof.covariance import WeightedGraphicalLasso
from sklearn_ggm_gof.inspection import network

from .. import literal
from ..support import chain, draw, punch, quiet, standardise
from .test_preparation import normal, student

pytestmark = quiet


def unit(X):
    return standardise(X).T / np.sqrt(len(X))


@pytest.mark.parametrize("A", [chain(8), ~np.eye(8, dtype=bool)])
def test_the_bases_multiply_and_a_hidden_excess_is_rescaled(A):
    columns, graph = unit(student(200, 8, 4)), Graph.from_mask(A)
    plain = Sandwich(columns, graph, [Basis(columns)]).inflation
    halved = Sandwich(columns, graph, [Basis(columns, 0.5)]).inflation
    assert_allclose(halved, np.maximum(plain, 2 * plain - 1))
    cosines = Basis(fft.dct(columns, norm="ortho"))
    both = Sandwich(columns, graph, [Basis(columns), cosines]).inflation
    expected = plain * Sandwich(columns, graph, [cosines]).inflation
    pairs = ~np.eye(8, dtype=bool)
    assert_allclose(both[pairs], expected[pairs], rtol=0.15 if A[0, 7] else 1e-9)


def test_a_strong_correlation_counts_once_in_two_bases():
    columns, graph = unit(draw(chain(2), 20_000, 0, 0.8)), Graph.from_mask(chain(2))
    bases = [Basis(columns), Basis(fft.dct(columns, norm="ortho"))]
    one, two = (Sandwich(columns, graph, bases[:k]).inflation[0, 1] for k in (1, 2))
    assert one == pytest.approx((1 + 2 * 0.8**2) / (1 + 0.8**2), rel=0.05)
    assert two == pytest.approx(one, rel=0.05)


def test_equal_ratios_are_shrunk_without_a_division_by_zero():
    columns = unit(np.outer([1.0, -1, 1, -1], np.ones(6)) * normal(1, 6))
    columns[::2] = unit(np.outer([1.0, 1, -1, -1], np.ones(3)))
    found = Sandwich(columns, Graph.from_mask(np.eye(6) < 0), [Basis(columns)])
    assert np.isfinite(found.inflation).all()


def test_a_constrained_score_keeps_its_quantile():
    scores, limits = np.array([1.2, -0.5, 2.5]), np.array([[1, -3, -1], [3, 0.4, 2.6]])
    variances = np.array([2, 0.7, 1.5])
    quantiles = stats.truncnorm.cdf(scores / variances**0.5, *limits / variances**0.5)
    found = conditional_variance._truncated(variances, scores, limits)
    assert_allclose(scores / found**0.5, stats.truncnorm.ppf(quantiles, *limits))


def test_a_lassos_terms_are_mapped_within_their_constraints_and_divided():
    n, alpha = 300, 0.06
    X = standardise(noise.colour(student(n, 8, 5), np.eye(8) - 0.5 * chain(8)))
    lasso = WeightedGraphicalLasso(alpha).fit(X)
    problem = GoFTest(lasso, n_copies=1).fit(X)._result.problem
    A, columns = problem.graph.to_mask(), unit(X)
    sandwich = Sandwich(columns, problem.graph, [Basis(columns)])
    found = conditional_variance.conditional_inflation(
        sandwich, problem, sandwich.n_rows
    )

    ratios, squares = sandwich.sums[0]
    free = problem.graph.non_edges()
    r = n * (squares @ squares.T)[free].sum() / ratios[free].sum()
    half_width = np.median(problem.event.reach(n - 1)[free])
    excess = max(r, 1) ** (2 * (1 - stats.truncnorm.var(-half_width, half_width)))
    for i, j in np.argwhere(free):
        e, x = (literal.residual(X[:, k], X, A[i]) for k in (i, j))
        units = np.sqrt((n - A[i].sum() - 1) / (e @ e * (x @ x)))
        z, deviation = e @ x * units, np.sqrt(sandwich.inflation[i, j])
        slack = lasso.covariance_[i, j] + [-alpha, alpha] - X[:, i] @ X[:, j] / n
        limits = z + n * slack * units
        quantile = stats.truncnorm.cdf(z / deviation, *limits / deviation)
        expected = excess * (z / stats.truncnorm.ppf(quantile, *limits)) ** 2
        assert found[i, j] == pytest.approx(expected, rel=1e-4)


def test_the_share_left_is_about_that_of_the_projection():
    _, problem = read_problem(normal(500, 20), chain(20))
    loadings = np.linspace(0.2, 2, 20)[:, None]
    given = problem.scatter.correlation, problem.graph, loadings
    exact = Nuisance.of(*given)
    found = share_left(*given).ravel()[exact.pairs]
    left = np.zeros((20, 20))
    left.flat[exact.pairs] = exact.units[:, 0] ** -2
    assert found.mean() == pytest.approx(1 - 20 / 171)
    assert np.corrcoef(found, (left + left.T).flat[exact.pairs])[0, 1] > 0.9


def series(X):
    return lfilter([1], [1, -0.6], X, axis=0)


@pytest.mark.parametrize(
    ("change", "parameters"),
    [
        (lambda X: X * student(len(X), 1, 10), noise.HEAVY),
        (lambda X: X * student(len(X), 1, 10), {"statistic": "robust"}),
        (lambda X: punch(X, 0.25, 0), {}),
        (lambda X: X > 0, noise.COPULA),
        (series, noise.SERIES),
        (lambda X: np.hstack([series(X[:, :15]), X[:, 15:]]), noise.SERIES),
        (series, {"lags": 1}),
    ],
)
def test_the_scores_of_absent_pairs_are_standard_normal(change, parameters):
    """One table has 435 of them, so a variance of 1.3 is four standard errors off."""
    test = GoFTest(n_copies=1, random_state=0, **parameters)
    pairs = network(test.fit(change(normal(1500, 30, seed=2)))).pairs
    correlations = pairs["partial_correlation"]
    by_pvalue = np.sign(correlations) * special.ndtri(pairs["pvalue"] / 2)
    by_interval = correlations / (pairs["high"] - pairs["low"]) * 2 * 1.96
    for scores in by_pvalue, by_interval:
        assert abs(scores.mean()) < 3.5 / np.sqrt(435)
        assert abs(np.log(scores.var())) < 3.5 * np.sqrt(2 / 435)
