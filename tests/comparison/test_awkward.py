"""Awkward designs keep the level and the power, and mistaken calls are named."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

from benchmarks.comparison import drawn, of_chains, of_equal_networks
from sklearn_ggm_gof import NetworkComparison
from sklearn_ggm_gof._comparison import run, scores, series
from sklearn_ggm_gof._comparison.reading import read_study
from sklearn_ggm_gof._input.steps import Steps
from sklearn_ggm_gof.exceptions import (
    InputWarning,
    UntestableWarning,
)
from sklearn_ggm_gof.inspection import report

from ..support import chain, draw, holds_level, quiet, words

X = draw(chain(6), 300, 0)


def compared(**parameters):
    return NetworkComparison(**{"n_copies": 39, "random_state": 0} | parameters)


@pytest.mark.thorough_but(3)
@quiet
@pytest.mark.slow
@pytest.mark.parametrize("broken", [False, True])
@pytest.mark.parametrize(
    ("design", "name", "value"),
    [
        ("weekdays and weekends", "take_turns", lambda study: False),
        ("20 + 100 subjects, 30 + 3 rows", "_ALIKE", np.inf),
        (
            "two moving averages of 30",
            "_beyond_blocks",
            lambda own, _: np.ones((2, *own.r.shape)),
        ),
    ],
)
def test_each_remedy_is_needed_for_the_level(design, name, value, broken, monkeypatch):
    if broken:
        monkeypatch.setattr(run if hasattr(run, name) else scores, name, value)
    found = [of_equal_networks(seed, design)["type I error"] for seed in range(50)]
    assert holds_level(found, 0.065, n_copies=39) != broken


@quiet
@pytest.mark.slow
def test_persistent_series_keep_the_level():
    found = [
        of_equal_networks(k, "two series, AR 0.98")["type I error"] for k in range(40)
    ]
    assert holds_level(found, n_copies=39)


@quiet
@pytest.mark.parametrize("design", ["a near twin", "weekdays and weekends"])
def test_a_change_is_found_in_an_awkward_design(design):
    pairs = (drawn(seed, design, "three edges gone") for seed in range(5))
    assert all(test.fit(**data).pvalue_ <= 0.05 for data, test, _ in pairs)


@pytest.mark.parametrize("chains", [(50, 0.95, 0), (30, 0.7, -0.7), (30, 0.95, -0.95)])
def test_a_very_large_difference_is_found_and_not_blamed_on_tails(chains):
    assert all(of_chains(seed, *chains)["pvalue"] <= 0.05 for seed in range(5))


@quiet
def test_mirrored_labelings_tie():
    rows, subject = draw(chain(4), 600, 0), np.arange(600) // 100
    rows[:300, 1] += 1.5 * rows[:300, 0]
    assert compared(n_copies=999).fit(rows, subject < 3, groups=subject).pvalue_ > 0.07


@quiet
@pytest.mark.parametrize(
    "design", ["250 + 250", "five samples of 30 to 300", "two waves", "two series"]
)
def test_renaming_the_samples_changes_only_their_order(design):
    data, test, _ = drawn(0, design)
    before, pairs = test.fit(**data).pvalue_, test.pairs_
    test.fit(**data | {"y": -data["y"]})
    assert test.pvalue_ == before
    assert np.allclose(test.pairs_["difference"], -pairs["difference"])
    assert (test.pairs_["first"] == -pairs["second"]).all()
    assert np.allclose(
        test.pairs_["partial_correlation_-1"], pairs["partial_correlation_1"]
    )


@quiet
def test_interleaved_series_are_told_from_samples_that_take_turns():
    def take_turns(rows):
        y = np.arange(len(rows)) % 2
        return series.take_turns(read_study(rows, y, None, None, Steps(), None))

    assert take_turns(X.cumsum(axis=0))
    assert not take_turns(X.reshape(-1, 2, 6).cumsum(axis=0).reshape(-1, 6))


def test_the_summary_says_that_lagged_effects_were_not_compared():
    test = compared(n_copies=1, lags=1).fit(X, np.arange(300) < 150)
    assert "lagged effects may differ, and were not compared" in words(test.summary())


def test_more_missing_values_in_one_wide_sample_give_no_verdict_until_it_is_narrow():
    data, test, _ = drawn(0, "50 + 50, dense, 40% missing in one")
    with pytest.warns(UntestableWarning, match="sample 1 has more missing or tied"):
        assert test.set_params(n_copies=19).fit(**data).pvalue_ == 1
    assert "nothing could be tested" in test.summary()
    assert "no difference is found" in test.fit(data["X"][:, :12], data["y"]).summary()


@pytest.mark.parametrize("weights", [np.ones(6), np.eye(6)[2], [1, 1, -1, 0, 0, 0]])
@pytest.mark.parametrize("is_rated", [False, True])
def test_labels_that_were_computed_from_the_columns_are_named(weights, is_rated):
    rows = np.round(2 * X) if is_rated else X
    with pytest.warns(InputWarning, match="computed from the columns"):
        compared(n_copies=1).fit(rows, rows @ weights > 1)


@pytest.mark.parametrize("shift", [0.5, 1.5, 5])
def test_samples_that_differ_in_their_means_are_not(shift):
    y = np.arange(300) < 100
    assert compared(n_copies=1).fit(X + shift * y[:, None], y).pvalue_


def test_a_mistaken_call_is_shown_the_right_one():
    first, second = pd.DataFrame(X[:150]), pd.DataFrame(X[150:])
    for arguments in (first, second), ([first, second], [0, 1]):
        with pytest.raises(ValueError, match=r"pd\.concat") as caught:
            compared().fit(*arguments)
    names = {"pd": pd, "first": first, "second": second, "fit": compared().fit}
    stack, _, call = str(caught.value).partition("as in ")[2].partition(", and call ")
    exec(stack, names)
    assert eval(call.partition(". For")[0], names).pvalue_ > 0.05
    with pytest.raises(ValueError, match="fit_covariance"):
        compared().fit(pd.concat([first.corr(), second.corr()]), np.arange(12) < 6)
    waves = first.add_suffix("_t1"), second.add_suffix("_t2")
    with pytest.raises(ValueError, match="suffix for the wave"):
        compared().fit(pd.concat(waves), np.arange(300) < 150)
    with pytest.raises(ValueError, match="suffix for the wave"):
        compared().fit_covariance([wave.corr() for wave in waves], [150, 150])


@quiet
def test_the_labels_keep_their_order_and_a_difference_its_direction():
    labels = ["pre"] * 150 + ["post"] * 150
    rows = np.vstack([X[:150], X[150:] * [-1, 1, 1, 1, 1, 1]])
    enum = pl.Series("y", labels, pl.Enum(["pre", "post"]))
    frame = pd.DataFrame({"y": pd.Categorical(labels, ["pre", "post"])})
    for y in enum, enum.to_frame(), frame:
        test = compared().fit(rows[::-1], y[::-1])
        assert test.pairs_.loc[0, "first"] == "pre"
        assert test.pairs_.loc[0, "difference"] < 0
    assert "in 'pre' to -0." in words(report(test))
