"""The effects of confounds and lagged values."""

import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import signal, stats

from benchmarks import estimates
from sklearn_ggm_gof import GoFTest
from sklearn_ggm_gof._inference import effects
from sklearn_ggm_gof.inspection import NetworkDisplay, mend, network

from ..support import (
    FALSE_ALARM,
    NAMES,
    frame,
    is_at_most,
    punch,
    quiet,
    words,
)

pytestmark = quiet
GAUSSIAN = {"distribution": "gaussian"}
RNG = np.random.default_rng([0, 1])
CAUSES = pd.DataFrame(
    {"income": RNG.normal(size=300), "site": RNG.choice([*"abcd"], 300)}
)
X = frame(300) + np.outer(CAUSES["income"], [0.6, 0, 0, -0.6, 0])
X["dose"] += 1.2 * (CAUSES["site"] == "b")


def least_squares(y, own, others):
    """Return the partial correlation, or the adjusted R, and its F test."""
    seen = ~np.isnan(y)
    fits = []
    for design in np.c_[np.ones(len(y)), others], np.c_[np.ones(len(y)), others, own]:
        slopes, _, rank, _ = np.linalg.lstsq(design[seen], y[seen], rcond=None)
        fits.append((np.sum((y[seen] - design[seen] @ slopes) ** 2), rank))
    (before, small), (after, large) = fits
    df, dof = large - small, seen.sum() - large
    r = np.sqrt(1 - after / before) * np.sign(slopes[-1])
    if df > 1:
        r = np.sqrt(max(1 - after / before * (1 + df / dof), 0))
    return r, stats.f.sf((before / after - 1) * dof / df, df, dof)


def indexed(result):
    table = result.effects.set_index(["source", "lag", "target"])
    return table[["partial_correlation", "pvalue"]].sort_index()


@pytest.mark.parametrize("table", [X, punch(X, 0.1, 0)])
def test_confounds_get_the_t_and_f_tests_of_least_squares(table):
    found = indexed(network(table, confounds=CAUSES, **GAUSSIAN))
    dummies = pd.get_dummies(CAUSES["site"], dtype=float)
    for name, y in table.items():
        parts = y.to_numpy(), CAUSES["income"], dummies
        assert_allclose(found.loc["income", 0, name], least_squares(*parts), 1e-6)
        expected = least_squares(parts[0], parts[2], parts[1])
        assert_allclose(found.loc["site", 0, name], expected, 1e-6)


def series(n=300):
    rows = frame(n).to_numpy().copy()
    for t in range(2, n):
        rows[t] += 0.4 * rows[t - 1]
        rows[t, 4] += 0.5 * rows[t - 2, 0]
    return pd.DataFrame(rows, columns=NAMES)


def test_lagged_effects_are_those_of_a_vector_autoregression():
    rows = series().to_numpy()
    found = indexed(network(series(), lags=2, **GAUSSIAN))
    lagged = np.c_[rows[1:-1], rows[:-2]]
    for k, j in np.ndindex(10, 5):
        expected = least_squares(rows[2:, j], lagged[:, k], np.delete(lagged, k, 1))
        assert_allclose(found.loc[NAMES[k % 5], 1 + k // 5, NAMES[j]], expected, 1e-6)


@pytest.mark.parametrize(
    ("change", "options"),
    [
        (np.positive, {"distribution": "heavy-tailed"}),
        (np.exp, {}),
        (np.round, {}),
        (lambda X: punch(X, 0.05, 0), {}),
        (np.round, {"groups": np.arange(600) // 150}),
        (np.positive, {"n_factors": 1}),
    ],
)
def test_every_kind_of_rows_shows_the_same_lagged_effects(change, options):
    table = series(600).join(frame(600, 1).add_prefix("other "))
    expected = indexed(network(table, lags=2, **GAUSSIAN))["partial_correlation"]
    result = network(change(table), lags=2, **options)
    assert_allclose(indexed(result)["partial_correlation"], expected, atol=0.09)
    assert "age (lag 2) → sleep" in words(result.summary())


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"distribution": "heavy-tailed"},
        {"distribution": "copula"},
        {"time_series": True},
    ],
)
def test_a_fitted_test_has_the_effects_without_its_table(options):
    table, causes = X.copy(), CAUSES.copy()
    test = GoFTest(n_copies=1, **options).fit(table, confounds=causes)
    table[:], causes["income"] = 0.0, 0.0
    found = network(pickle.loads(pickle.dumps(mend(test)))).effects
    present = found[found["status"] == "present"]
    true = {("income", "age"), ("income", "mass"), ("site", "dose")}
    assert set(zip(present["source"], present["target"])) == true
    assert (found["low"] <= found["partial_correlation"]).all()
    assert (found["partial_correlation"] <= found["high"]).all()


def test_a_trend_and_a_weekday_are_measured_beside_their_own_lags():
    days = np.arange(300)
    table = series().assign(mass=series()["mass"] + days / 60 + 2 * (days % 7 == 0))
    confounds = pd.DataFrame({"day": days, "weekday": pd.Categorical(days % 7)})
    found = indexed(network(table, confounds=confounds, lags=1))["pvalue"]
    assert found["day", 0, "mass"] < 1e-6 > found["weekday", 0, "mass"]


def test_confounds_that_repeat_each_other_are_not_measured():
    confounds = CAUSES.assign(twice=2 * CAUSES["income"])
    result = network(X, confounds=confounds)
    assert "'income', 'twice' cannot be measured" in words(result.summary())
    found = result.effects.set_index("source")
    assert found.loc["twice", "partial_correlation"].isna().all()
    assert found.loc["site", "status"].iloc[0] == "present"


@pytest.mark.parametrize("broken", [False, True])
@pytest.mark.slow
def test_many_short_diaries_do_not_show_their_bias(broken, monkeypatch):
    if broken:
        monkeypatch.setattr(
            effects, "lag_bias", lambda groups, *_: (0, np.ones(len(groups)))
        )
    rows = np.random.default_rng(0).standard_normal((1500, 4))
    found = network(rows, groups=np.arange(1500) // 15, lags=1, **GAUSSIAN).effects
    own = found[found["source"] == found["target"]]
    error = (100 * 9 * 4) ** -0.5  # of 100 series with 9 free rows, and four effects
    is_small = (
        abs(own["partial_correlation"].mean()) < stats.norm.isf(FALSE_ALARM) * error
    )
    assert is_small != broken
    assert (found["status"] == "present").any() == broken


@pytest.mark.parametrize("broken", [False, True])
@pytest.mark.slow
def test_imputed_values_widen_the_intervals_enough(broken, monkeypatch):
    if broken:
        monkeypatch.setattr(effects, "_MIN_INFORMATION", 1.0)
    found = [
        estimates.discoveries(s, estimates.waves, 400, 12, "binary") for s in range(3)
    ]
    assert (np.mean([own["coverage of zeros"] for own in found]) > 0.92) != broken


@pytest.mark.slow
def test_null_effects_of_a_series_have_uniform_pvalues():
    pvalues = []
    for seed in range(40):
        rows = signal.lfilter([1], [1, -0.5], frame(120, seed), axis=0)
        found = network(rows, lags=1, **GAUSSIAN).effects
        pvalues += found["pvalue"][found["source"] != found["target"]].tolist()
    assert is_at_most(np.less(pvalues, 0.05), 0.055)


@pytest.mark.thorough
def test_a_level_that_hardly_has_a_column_shows_no_effect_on_it():
    site, pvalues = pd.Series(np.repeat([*"abc"], [60, 60, 480])), []
    for seed in range(40):
        table = np.random.default_rng(seed).normal(size=(600, 4)).round()
        table[124:, 0] = np.nan
        found = network(table, confounds=site, distribution="copula").effects
        pvalues += found.query("target == 0")["pvalue"].tolist()
    assert is_at_most(np.less(pvalues, 0.05), 0.05)


def test_the_temporal_picture_has_an_arrow_for_each_present_effect():
    result = network(series(), lags=2, confounds=CAUSES["income"] + series()["mass"])
    display = NetworkDisplay(network=result).plot(Figure().subplots(), kind="temporal")
    assert len(display.edges_) == (result.effects["status"] == "present").sum()
    assert list(display.pos_) == [*NAMES, "confound 0"]
    display.figure_.draw_without_rendering()
    with pytest.raises(ValueError, match="lags=1"):
        NetworkDisplay.from_estimator(X, kind="temporal")


def test_two_labels_count_as_zero_and_one():
    is_b = CAUSES["site"] == "b"
    labelled = network(X, confounds=is_b.map({True: "yes", False: "no"}))
    pd.testing.assert_frame_equal(labelled.effects, network(X, confounds=is_b).effects)
    assert "'site' is 1 for 'yes'" in words(labelled.summary())


@pytest.mark.parametrize("size", [0.12, 1.5])
@pytest.mark.slow
def test_the_limits_of_a_categorical_effect_cover(size):
    codes = np.arange(300) % 4
    rows = np.random.default_rng(0).standard_normal((40, 300, 12))
    rows += size * stats.zscore(codes)[:, None]
    options = {"confounds": pd.Categorical(codes), **GAUSSIAN}
    found = pd.concat(network(own, **options).effects for own in rows)
    truth = size / np.hypot(1, size)
    assert is_at_most(found["low"] > truth, 0.025)
    assert is_at_most(found["high"] < truth, 0.025)


def drifting(n, seed):
    return signal.lfilter([1], [1, -0.7], frame(n, seed), axis=0)


@pytest.mark.parametrize("broken", [False, True])
def test_long_blocks_are_not_tested_against_a_series_drift(broken, monkeypatch):
    if broken:
        monkeypatch.setattr(effects, "_MAX_SHIFT", np.inf)
    rows = np.arange(200)
    known = pd.DataFrame({"season": rows // 20, "shift": rows % 3}, dtype="category")
    options = {"confounds": known, "time_series": True, **GAUSSIAN}
    results = [network(drifting(200, seed), **options) for seed in range(10)]
    found = pd.concat(result.effects for result in results).set_index("source")
    assert is_at_most(found.loc["season", "pvalue"] < 0.05, 0.05) != broken
    assert ("'season' are not tested" in words(results[0].summary())) != broken
    assert found.loc["shift", "partial_correlation"].notna().all()


@pytest.mark.parametrize("broken", [False, True])
def test_trends_of_many_short_series_are_not_false_effects(broken, monkeypatch):
    if broken:
        monkeypatch.setattr(effects, "_overdispersed", lambda pairs: pairs.inflation)
    person, day = np.divmod(np.arange(1200), 30)
    found = network(
        drifting(1200, 0), confounds=day, groups=person, lags=1, **GAUSSIAN
    ).effects.query("lag == 0")
    assert (found["status"] == "present").any() == broken


@pytest.mark.slow
def test_short_rating_diaries_test_only_the_mean_effects():
    ratings = pd.DataFrame(drifting(300, 0)[:, :4]).round().clip(-2, 2)
    result = network(ratings, groups=np.arange(300) // 30, lags=1)
    found = result.effects.query("source != target")
    assert not found["differs"].any()
    assert is_at_most(found["pvalue"] < 0.05, 0.05)
    assert "only the mean effects" in words(result.summary())


def test_arrows_tell_longer_lags_and_effects_without_a_sign():
    table = series().assign(dose=X["dose"])
    result = network(table, lags=2, confounds=CAUSES["site"], **GAUSSIAN)
    display = NetworkDisplay(network=result).plot(Figure().subplots(), kind="temporal")
    legend = " ".join(text.get_text() for text in display.ax_.get_legend().get_texts())
    assert "no sign" in legend
    assert "positive, lag > 1" in legend


def test_labels_that_partly_repeat_each_other_are_tested_in_the_rest():
    known = pd.DataFrame({"ward": np.arange(300) % 30, "street": np.arange(300) % 50})
    found = indexed(network(X, confounds=known.astype("category"), **GAUSSIAN))
    wards, streets = (pd.get_dummies(known[name], dtype=float) for name in known)
    expected = least_squares(X["dose"].to_numpy(), wards, streets)
    assert_allclose(found.loc["ward", 0, "dose"], expected, 1e-6)
