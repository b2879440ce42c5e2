"""Each step follows its equation on the method's page, and does what it is for."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats
from scipy.signal import lfilter

from benchmarks.row_kinds import FILTERS
from sklearn_ggm_gof._input.reader import read_sample
from sklearn_ggm_gof._input.row_model import RowModel
from sklearn_ggm_gof._preparation import (
    autoregression,
    band_pass,
    copula,
    tails,
    whitening,
)
from sklearn_ggm_gof._preparation.lags import Lags
from sklearn_ggm_gof._preparation.pipeline import (
    before_imputation,
    fit_steps,
    steps_for,
)

from ..support import chain, draw, punch, quiet, standardise

pytestmark = quiet


def normal(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape)


def student(n, p, dof):
    return normal(n, p) / np.sqrt(np.random.default_rng(1).chisquare(dof, (n, 1)))


def group_of(X, **beside):
    return read_sample(X, **beside).groups[0]


def prepared(X, *model, **beside):
    rows = fit_steps(read_sample(X, **beside), steps_for(RowModel(*model)))
    return before_imputation(rows)


def test_normal_scores_are_the_quantiles_of_the_mid_ranks():
    X = punch(normal(50, 3).round(), 0.1, 0)
    ranks = stats.rankdata(X, axis=0, nan_policy="omit")
    expected = special.ndtri((ranks - 0.5) / np.isfinite(X).sum(axis=0))
    assert_allclose(copula._scored(group_of(X)).values, expected, atol=1e-12)


def test_with_a_confound_the_scores_recover_a_mixture_of_normals():
    site = np.arange(2000) % 2
    latent = normal(2000, 2) + 4 * site[:, None]
    scores = copula._scored(group_of(np.exp(latent), confounds=site)).values
    # Normal scores would bend each site's values, and correlate with them by 0.97.
    for k in 0, 1:
        assert np.corrcoef(scores[site == k, 0], latent[site == k, 0])[0, 1] > 0.995


@pytest.mark.parametrize("cuts", [[0], [1], [-1, 0.3, 2]])
def test_ties_lose_the_variance_within_their_levels(cuts):
    latent = special.ndtri((np.arange(4000) + 0.5) / 4000)
    levels = np.digitize(latent, cuts)
    means = np.bincount(levels, latent) / np.bincount(levels)
    rows = read_sample(np.column_stack([levels, latent]))
    expected = np.var(latent - means[levels])
    assert_allclose(copula.lost_to_ties(rows), [expected, 0], atol=1e-3)
    enough = int((0.2 / expected) ** 2 * 1.1) + 1
    assert copula.tied_columns(rows, enough).tolist() == [True, False]


def test_fine_rounding_matters_only_in_long_tables():
    rows = read_sample(np.round(4 * normal(3000, 2)))
    # Rounding to quarters loses 1 / 192, which is 0.2 / √n at about 1,500 rows.
    assert not copula.tied_columns(rows, 1000).any()
    assert copula.tied_columns(rows, 2500).all()


def test_the_bias_of_scores_follows_its_equation():
    n, p = 80, 5
    scores = copula._scored(group_of(draw(chain(p), n, 0, 0.55))).values
    squares = np.corrcoef(scores.T) ** 2 - np.eye(p)
    unexplained = 1 - np.maximum(squares.max(axis=0) - 2 * np.log(p) / n, 0)
    expected = 0.65 * n**-0.85 * np.sqrt(n / 10 * np.sum((1 / unexplained - 1) ** 2))
    assert copula.bias_of_scores(read_sample(scores)) == pytest.approx(expected)


@pytest.mark.parametrize("weights", [[1], [1, -0.7], [1, -0.9, 0.4]])
@pytest.mark.parametrize("missing", [0, 0.05])
def test_burgs_method_finds_the_order_and_the_filter(weights, missing):
    X = punch(lfilter([1], weights, normal(1000, 10), axis=0), missing, 0)
    reflections, _ = autoregression.reflections_of(group_of(X), 30)
    assert_allclose(autoregression.filter_of(reflections), weights, atol=0.03)


@pytest.mark.parametrize("coefficients", [(0.6, 0.6), (0.5, 0.7)])
def test_the_unevenness_is_that_of_the_true_gains(coefficients):
    n, a = 2000, np.repeat(coefficients, 100)
    X = np.transpose([lfilter([1], [1, -b], e) for b, e in zip(a, normal(200, n))])
    power = np.abs(np.fft.rfft(X, axis=0)[1:]) ** 2
    found = whitening._unevenness(power / power.sum(axis=0), np.array([1, -0.6]), n)
    expected = n * np.log(1 + 0.6**2 - 2 * 0.6 * a).var()
    # It errs low, by two standard errors of a noise of about 2.
    assert found == pytest.approx(expected - 0.3, rel=0.1, abs=0.6)


def test_a_band_is_levelled_until_its_rows_are_white():
    X = FILTERS["Butterworth 3"](lfilter([1], [1, -0.7], normal(2000, 20), axis=0))
    short = standardise(band_pass.cut_band(group_of(X)).values)
    for lag in 1, 2, 3:
        assert abs(np.mean(short[lag:] * short[:-lag])) < 4 / np.sqrt(short.size)


def test_the_stopband_is_what_a_filter_has_removed():
    cut = FILTERS["Fourier cut"](normal(1000, 10))
    assert band_pass.stopband_share(group_of(cut), 1e-3) > 0.3
    assert band_pass.stopband_share(group_of(normal(1000, 10)), 1e-3) == 0


def test_a_row_is_divided_by_a_power_of_its_length():
    X = student(2000, 4, 4) * [1, 10, 100, 0.1] + 5
    centred = X - np.median(X, axis=0)
    squares = np.square(centred / np.abs(centred).mean(axis=0)).sum(axis=1)
    weights = (squares / np.median(squares) + 0.01) ** -0.35
    scaled, _ = tails._scaled(group_of(X), 0.7)
    assert_allclose(scaled.values - np.median(X, axis=0), centred * weights[:, None])


def test_one_huge_row_does_not_move_the_centre_of_the_others():
    X, site = normal(200, 10), np.arange(200) % 2
    X[0] = 1e4
    scaled, _ = tails._scaled(group_of(X + 3 * site[:, None], confounds=site), 1.0)
    centred = scaled.values - scaled.values[site == 1].mean(axis=0)
    assert np.abs(centred[site == 0].mean(axis=0)).max() < 0.7 * centred.std()
    assert np.corrcoef(centred[1:, 0], X[1:, 0])[0, 1] > 0.9


@pytest.mark.parametrize("dof", [6, 20, 10**6])
def test_the_power_is_the_share_of_the_lengths_variance_beyond_the_gaussian(dof):
    of_tails, gaussian = special.polygamma(1, [dof / 2, 30 / 2])
    power = prepared(student(1500, 30, dof), "heavy-tailed").steps.members[0].power
    assert power == pytest.approx(of_tails / (of_tails + gaussian), abs=0.06)


def test_the_power_is_bounded_in_long_narrow_tables():
    _, power = tails._scaled(group_of(student(6400, 4, 6)), None)
    assert power == pytest.approx(0.5 * np.sqrt(4**3 / 6400))


def test_unscaling_inverts_the_map_of_the_eigenvalues():
    truth = 0.5 * np.eye(6) + 0.5
    values, vectors = np.linalg.eigh(truth)
    scaled = vectors * np.sqrt(values / (1 + 2 * 0.8 * values / 6)) @ vectors.T
    white = np.linalg.qr(standardise(normal(20, 6)))[0]
    scatter = read_sample(white @ scaled).scatter
    assert_allclose(tails.unscaled(scatter, 0.8).correlation, truth, atol=1e-9)


@pytest.mark.parametrize("coefficient", [0.4, 0.7])
def test_short_series_give_their_coefficient_without_its_bias(coefficient):
    X = lfilter([1], [1, -coefficient], normal(30 * 200, 3), axis=0)
    rows = Lags().fit(read_sample(X, groups=np.arange(len(X)) // 30))
    assert rows.steps.find(Lags).coefficient == pytest.approx(coefficient, abs=0.025)


def test_gaps_lower_the_inflation_by_lags():
    X = lfilter([1], [1, -0.8], normal(300, 40), axis=0)
    rows = prepared(X, "gaussian", False, 1)
    (group,) = rows.groups
    apart = group.with_values(group.values, follows=np.zeros(299, dtype=bool))
    assert rows.steps.group_inflation(group) > 1.02
    assert rows.steps.group_inflation(apart) == Lags().group_inflation(group) < 1.01


def test_correlated_or_missing_columns_leave_gaussian_rows_unscaled():
    X = normal(1500, 20) + 2 * normal(1500, 1, seed=1)
    for table in X, punch(normal(1500, 20), 0.5, 0):
        assert tails._scaled(group_of(table), None)[1] < 0.15
    # The dof of these are 20 (1 + 19 ρ²)⁻¹, with ρ = 0.2.
    X = normal(1900, 20) + 0.5 * normal(1900, 1, seed=1)
    X /= stats.chi(9).rvs((1900, 1), random_state=2)
    of_tails, gaussian = special.polygamma(1, [9 / 2, 20 / (1 + 19 * 0.04) / 2])
    _, power = tails._scaled(group_of(X), None)
    assert power == pytest.approx(of_tails / (of_tails + gaussian), abs=0.1)


def test_confounds_and_small_groups_raise_the_bias_of_scores():
    site, groups = np.arange(400) % 2, np.arange(400) // 40
    X = normal(400, 5) + 2 * site[:, None]
    found = copula.bias_of_scores(read_sample(X, confounds=site, groups=groups))
    # The site explains half of each column, and 1 / 39 of the rest by chance.
    expected = 0.65 * 40**-0.85 * (2 * 39 / 38 - 1) * np.sqrt(400 * 5 / 10)
    assert found == pytest.approx(expected, rel=0.2)
