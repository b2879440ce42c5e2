"""The effect size follows its equations on the method's page."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from sklearn_ggm_gof import GoFTest
from sklearn_ggm_gof._inference import effect_size
from sklearn_ggm_gof._inference.effect_size import EffectSize, Misfit
from sklearn_ggm_gof._inference.global_test import Settings
from sklearn_ggm_gof.covariance import WeightedGraphicalLasso
from sklearn_ggm_gof.inspection import misfit_size

from .. import literal
from ..support import chain, draw, quiet, standardise

pytestmark = quiet
N, A = 120, np.pad(chain(4), (0, 2))
X = standardise(draw(chain(6), N, 0))


def misfit_of(test):
    return Misfit(test._result.problem, test._result.evidence)


def test_the_limits_lie_so_many_deviations_from_the_estimate():
    found = effect_size._interval(0.3, 0.002, 0.01, 1.7)
    for limit in found.low, found.high:
        assert (0.3 - limit) ** 2 == pytest.approx(1.7**2 * (0.002 + 0.01 * limit))
    assert found.low < found.estimate < found.high


def test_the_estimate_solves_the_mean_of_f():
    F = np.abs(literal.f_values(X, A))
    m = (N - A.sum(axis=1) - 2)[:, None]
    squares = (F * (m - 2) / m - 1) / (m + 1)
    found = misfit_size(GoFTest(A, n_copies=1).fit(X))
    assert found.estimate**2 == pytest.approx(squares[F > 0].mean())
    upper = np.arcsinh(np.sqrt(F / m)) + np.arcsinh(stats.t.isf(0.05, m) / np.sqrt(m))
    assert found.largest == pytest.approx(np.tanh(upper.max()))


@pytest.mark.parametrize("is_remaining", [False, True])
def test_noise_and_misfit_are_disattenuated_alike(is_remaining, monkeypatch):
    """A weak f² grows by the square of the attenuation, also where noise prevails."""
    monkeypatch.setattr(Misfit, "_as_tested", lambda *_: EffectSize(1, 1, 1))
    misfit, f, inflation = misfit_of(GoFTest(A, n_copies=1).fit(X)), 0.5, 1.5
    ones = np.ones_like(misfit.pairs.tested)
    noise = inflation / np.maximum(misfit.pairs.dof, 1)
    tested = np.sqrt(noise / (1 + noise))
    restored = tested if is_remaining else np.sqrt(noise / (f + noise))
    misfit.typical = np.full((1, 1, 1), inflation)
    misfit.pairs = misfit.pairs._replace(
        tested=tested,
        restored=restored,
        attenuation=f * ones,
        remaining=(f if is_remaining else 1) * ones,
    )
    assert_allclose(misfit.squared_size(None, 0.9), [4, 1 if is_remaining else 4, 4])


def test_a_search_can_hide_what_lies_near_its_threshold():
    misfit, threshold = misfit_of(GoFTest(A, n_copies=1).fit(X)), 6.0
    F, m = np.abs(literal.f_values(X, A)), (N - A.sum(axis=1) - 2)[:, None]
    gaps = np.sqrt(threshold) - stats.norm.isf(stats.f.sf(F, 1, m) / 2)
    expected = 4 * np.sqrt(threshold) * stats.norm.pdf(gaps, scale=0.5) / m
    expected *= (F > 0) / np.count_nonzero(F)
    assert_allclose(misfit._hidden_by_search(threshold), expected, atol=1e-12)


def test_a_search_gets_back_the_tail_of_the_noise_that_it_has_cut_off():
    test = GoFTest(A, n_copies=1, random_state=0).fit(X)
    record, m = test._result, (N - A.sum(axis=1) - 2)[:, None]
    searched = Misfit(replace(record.problem, search_threshold=6.0), record.evidence)
    before, after = (
        each.squared_size(record.settings, 0.9) for each in (misfit_of(test), searched)
    )
    tail = stats.chi2(1).expect(lambda x: x, lb=6.0)
    noise = np.broadcast_to(1 / (m + 1), A.shape)[
        np.abs(literal.f_values(X, A)) > 0
    ].mean()
    assert after.estimate - before.estimate == pytest.approx(tail * noise)
    assert after.high > before.high


def test_a_lasso_can_hide_what_lies_near_its_constraints():
    lasso = WeightedGraphicalLasso(0.15).fit(X)
    problem = GoFTest(lasso, n_copies=1).fit(X)._result.problem
    joined, free = problem.graph.to_mask(), problem.graph.non_edges()
    found = effect_size._hidden_by_selection(problem, 0.5 * free)
    for i, j in np.argwhere(free):
        e, x = (literal.residual(X[:, k], X, joined[i]) for k in (i, j))
        dof = N - 1 - joined[i].sum()
        units = np.sqrt(dof / (e @ e * (x @ x)))
        slack = np.add(lasso.covariance_[i, j], [-0.15, 0.15]) - X[:, i] @ X[:, j] / N
        gaps = N * slack * units
        hidden = 4 * np.abs(gaps + e @ x * units) @ stats.norm.pdf(gaps, scale=0.5)
        assert found[i, j] == pytest.approx(0.5 * hidden / dof, rel=1e-4)


def test_the_delta_method_gives_the_variance_of_a_strong_misfit():
    tables = (draw(chain(6), 400, seed) for seed in range(150))
    misfits = [misfit_of(GoFTest(A, n_copies=1).fit(table)) for table in tables]
    squares = [effect_size._f_squared(each.pairs.tested) for each in misfits]
    predicted = [m._linear(m.problem.scatters, m.pairs.tested) for m in misfits[:20]]
    found = np.var([np.vdot(m.shares, f) for m, f in zip(misfits, squares)])
    assert abs(np.log(np.mean(predicted) / found)) < 3.5 * np.sqrt(2 / 150)


def test_without_misfit_the_limit_is_that_of_a_noncentral_chi_squared():
    """Ten uncorrelated columns have 45 independent pairs."""
    rows = np.linalg.qr(np.column_stack([np.ones(300), draw(chain(10), 300, 0)]))[0]
    found = misfit_size(GoFTest(n_copies=1, random_state=0).fit(rows[:, 1:]))
    noise = 1 / 300
    v = 2 * noise**2 / 45
    expected = effect_size._interval(0, v, 2 * v / noise, 1.645).high
    assert found.high**2 == pytest.approx(expected, rel=0.15)


def test_inflation_is_taken_out_of_weak_terms_and_scales_the_noise():
    misfit, m = (
        misfit_of(GoFTest(A, n_copies=1).fit(X)),
        (N - A.sum(axis=1) - 2)[:, None],
    )
    inflation = np.random.default_rng(0).uniform(1, 2, (1, 6, 6))
    misfit.pairs = misfit.pairs._replace(inflation=inflation)
    misfit.typical = np.full((1, 1, 1), 1.5)
    F = np.abs(literal.f_values(X, A))
    F /= np.where(F / inflation[0] > 15, 1.5, inflation[0])
    squares = 1.5 * (F * (m - 2) / m - 1) / (m + 1)
    found = misfit._as_tested(Settings(1, 0, 0.05), 0.9)
    assert found.estimate == pytest.approx(squares[F > 0].mean())
