import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.signal import lfilter
from sklearn.pipeline import make_pipeline

from sklearn_ggm_gof import GoFTest
from sklearn_ggm_gof.preprocessing import (
    NormalScores,
    PowerLogTransformer,
    Prewhitener,
    ShiftedBoxCox,
)

from . import reference
from .support import (
    EDGES,
    N_FOR_SIZE,
    chain,
    draw,
    frame,
    has_size,
    is_at_least,
    load,
    quiet,
)

MARGINAL = [NormalScores, ShiftedBoxCox, PowerLogTransformer]


def test_box_cox_gives_the_papers_precipitation_data():
    X, _ = load("precipitation")
    raw = pd.read_csv(reference.folder("precipitation") / "raw.csv")
    assert_allclose(ShiftedBoxCox().fit_transform(raw), X, atol=1e-10)


@pytest.mark.slow
def test_power_log_gives_the_papers_stock_data():
    X, _ = load("stocks")
    raw = pd.read_csv(reference.folder("stocks") / "raw.csv")
    assert_allclose(reference.transform_stocks(raw), X, atol=1e-10)


def test_normal_scores_are_quantiles_of_mean_ranks():
    X = frame().round(1)
    assert_allclose(NormalScores().fit_transform(X), stats.norm.ppf(X.rank() / 31))


@pytest.mark.parametrize("cls", MARGINAL)
@pytest.mark.parametrize("sign", [1, -1])
def test_new_values_map_to_finite_and_increasing_ones(cls, sign):
    X = sign * np.random.default_rng(0).lognormal(0, 2, (40, 1))
    far = np.geomspace(1e-3, 1e9, 200)
    values = cls().fit(X).transform(np.r_[-far[::-1], far][:, None])[:, 0]
    assert np.isfinite(values).all()
    assert (np.diff(values) > 0).all()


@quiet
@pytest.mark.parametrize("cls", [*MARGINAL, Prewhitener])
def test_names_and_empty_rows_pass_through_to_the_test(cls):
    test = GoFTest(EDGES, n_copies=9)
    pipeline = make_pipeline(cls(), test).set_output(transform="pandas")
    statistic = pipeline.fit(frame())[-1].statistic_
    assert pipeline.fit(frame().reindex(range(-1, 31)))[-1].statistic_ == pytest.approx(
        statistic
    )


def autocorrelated(n, p, coefficient, seed):
    return lfilter([1], [1, -coefficient], draw(chain(p), n + 50, seed), axis=0)[50:]


def test_a_given_coefficient_recovers_the_innovations():
    X, whitener = autocorrelated(30, 4, 0.6, 0), Prewhitener(0.6)
    innovations = whitener.fit_transform(X)[1:] + 0.4 * whitener.mean_
    assert_allclose(innovations, draw(chain(4), 80, 0)[51:])
    with pytest.raises(ValueError, match="coefficient"):
        Prewhitener(1).fit(X)


@pytest.mark.slow
@pytest.mark.parametrize("coefficient", [-0.3, 0, 0.5])
def test_the_estimate_is_corrected_for_short_series(coefficient):
    # Its standard error is below 0.005, and the bias before correction up to 0.075.
    estimate = Prewhitener().fit(autocorrelated(40, 2000, coefficient, 0)).coefficient_
    assert estimate == pytest.approx(coefficient, abs=0.02)


def heavy_tailed(seed):
    return (
        draw(chain(15), 60, seed)
        / np.random.default_rng([seed, 1]).chisquare(5, (60, 1)) ** 0.5
    )


@pytest.mark.thorough
@quiet
@pytest.mark.parametrize(
    ("make", "steps", "statistic"),
    [
        (lambda seed: autocorrelated(60, 15, 0.5, seed), [Prewhitener()], "f_sum"),
        (lambda seed: np.exp(draw(chain(15), 60, seed)), [NormalScores()], "f_sum"),
        (heavy_tailed, [], "robust"),
    ],
)
def test_each_remedy_restores_the_size(make, steps, statistic):
    def pvalues(steps, statistic, count):
        tests = (
            GoFTest(
                chain(15),
                statistic,
                n_copies=19,
                random_state=s,
                distribution="gaussian",
            )
            for s in range(count)
        )
        fitted = (make_pipeline(*steps, t).fit(make(t.random_state))[-1] for t in tests)
        return np.array([test.pvalue_ for test in fitted])

    assert has_size(pvalues(steps, statistic, N_FOR_SIZE), 0.065)
    assert is_at_least(pvalues([], "f_sum", 60) <= 0.05, 0.5)
