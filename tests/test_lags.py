"""The graph of what is new in each row of a series."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from sklearn import clone

from benchmarks.more_rows import with_lags
from benchmarks.row_kinds import FILTERS, diaries, wheel
from sklearn_ggm_gof import GoFTest, GraphicalLassoGoF
from sklearn_ggm_gof._preparation import lags
from sklearn_ggm_gof._preparation.imputation import model
from sklearn_ggm_gof.covariance import WeightedGraphicalLasso
from sklearn_ggm_gof.exceptions import AssumptionWarning, UntestableWarning
from sklearn_ggm_gof.inspection import mend, network, report
from sklearn_ggm_gof.model_selection import StepwiseGraph

from .support import holds_level, punch, quiet

PRECISION, GRAPH = wheel(8)


def diary(n_beeps, seen_as="Gaussian", missed=0.0, seed=0):
    return diaries(PRECISION, 1, n_beeps, seen_as, missed, np.random.default_rng(seed))[
        0
    ]


def test_it_is_the_test_with_the_earlier_rows_as_confounds(monkeypatch):
    monkeypatch.setattr(lags.Lags, "group_inflation", lambda *_: 1.0)
    X, trend = pd.DataFrame(diary(200, missed=0.1)), pd.Series(np.sin(np.arange(200)))
    lagged = pd.concat(
        [trend, *(t.shift(k) for t in (X, trend) for k in (1, 2))], axis=1
    )
    whole = X.notna().all(axis=1) & lagged.notna().all(axis=1)
    by_hand = GoFTest(GRAPH, n_copies=1).fit(
        X[whole], confounds=lagged[whole].to_numpy()
    )
    test = GoFTest(GRAPH, n_copies=1, lags=2).fit(X, confounds=trend)
    assert test.results_["n_samples"] == whole.sum()
    assert test.statistic_ == pytest.approx(by_hand.statistic_)
    assert "given the confounds and 2 earlier rows" in " ".join(test.summary().split())


@pytest.mark.slow
@pytest.mark.thorough_but(1)
@quiet
@pytest.mark.parametrize(
    "cell",
    [
        (1, 1000, 8, "binary", 0.0, False),
        (1, 200, 8, "with missing values", 0.2, False),
        (10, 50, 8, "Gaussian", 0.2, False),
    ],
)
def test_a_true_graph_is_rejected_rarely(cell):
    assert holds_level([with_lags(seed, *cell)["omnibus"] for seed in range(40)])


@pytest.mark.slow
@quiet
@pytest.mark.parametrize("broken", [False, True])
def test_a_wide_series_holds_its_level(broken, monkeypatch):
    if broken:
        monkeypatch.setattr(lags.Lags, "group_inflation", lambda *_: 1.0)
    cell = 1, 160, 80, "Gaussian", 0.0, False
    pvalues = [with_lags(seed, *cell)["f_sum"] for seed in range(25)]
    assert holds_level(pvalues) != broken


@pytest.mark.parametrize(("order", "coefficient"), [(1, 0.0), (1, 0.8), (2, 0.6)])
def test_the_inflation_is_that_of_simulated_series(order, coefficient):
    rng, ratios = np.random.default_rng(0), []
    for _ in range(30):
        X = lfilter([1], [1, -coefficient], rng.normal(size=(250 + order, 50)), axis=0)[
            50:
        ]
        lagged = np.hstack([np.ones((200, 1)), *(X[k : k + 200] for k in range(order))])
        left = X[order:] - lagged @ np.linalg.lstsq(lagged, X[order:], rcond=None)[0]
        ratios.append(np.mean(np.corrcoef(left.T)[np.triu_indices(50, 1)] ** 2))
    dof = 199 - 50 * order
    assert lags._variance_inflation(dof, 50, order, coefficient) == pytest.approx(
        dof * np.mean(ratios), abs=0.025
    )


@pytest.mark.slow
@quiet
def test_short_diaries_keep_their_power_by_sharing_slopes(monkeypatch):
    def misfit():
        rng, test = (
            np.random.default_rng(0),
            GoFTest(wheel(8, 1)[1], n_copies=1, lags=1),
        )
        X, persons = diaries(PRECISION, 40, 25, "ordinal", 0, rng, alike=True)
        test.set_params(distribution="copula", random_state=0)
        return test.fit(X, groups=persons).statistic_

    shared = misfit()
    monkeypatch.setattr(model, "_ROWS_PER_SLOPE", 0)
    assert shared > misfit()


def test_a_person_with_too_few_rows_is_named_and_the_rest_are_tested():
    X, persons = diary(112), np.repeat(["long", "short"], [100, 12])
    with pytest.warns(UntestableWarning, match="too few rows.*'short'"):
        test = GoFTest(GRAPH, n_copies=1, lags=1).fit(X, groups=persons)
    assert test.results_["n_samples"] == 99


def test_interleaved_persons_give_the_stacked_result():
    X, persons, test = (
        diary(120),
        np.arange(120) // 60,
        GoFTest(GRAPH, n_copies=1, lags=1),
    )
    order = np.argsort(np.arange(120) % 60, kind="stable")
    stacked = test.fit(X, groups=persons).statistic_
    assert test.fit(X[order], groups=persons[order]).statistic_ == pytest.approx(
        stacked
    )


@quiet
def test_missing_lagged_values_lose_no_rows():
    test = GoFTest(GRAPH, n_copies=1, lags=1).fit(punch(diary(200), 0.1, 0))
    assert test.results_["n_samples"] == 199


@quiet
@pytest.mark.parametrize(
    "test",
    [
        GoFTest(StepwiseGraph()),
        GoFTest(StepwiseGraph(), selection="conditional", distribution="copula"),
        GoFTest(WeightedGraphicalLasso(0.2), distribution="heavy-tailed"),
        GoFTest(wheel(8, 1)[1], n_factors=1),
        GraphicalLassoGoF(12),
    ],
)
def test_learners_mending_and_the_network_see_what_is_new(test):
    X = diary(1500, "ordinal" if test.distribution == "copula" else "Gaussian", 0.1)
    fitted = clone(test).set_params(n_copies=19, lags=1, random_state=0).fit(X)
    assert fitted.adjacency_.toarray()[GRAPH].mean() > 0.7
    mended = mend(fitted)
    assert mended.lags == 1
    if not test.n_factors:
        weights = network(mended).weights
        assert np.allclose(weights, np.eye(8) - PRECISION, atol=0.15)


def test_a_rejection_that_cross_lags_explain_points_to_lags():
    names = {"X": diary(1500)}
    names["test"] = test = GoFTest(GRAPH, n_copies=99, time_series=True, random_state=0)
    with pytest.warns(AssumptionWarning, match="time_series=False, lags=1"):
        test.fit(names["X"])
    exec(report(test).sections["What to do next"][-1][0], names)
    assert test.lags == 1
    assert test.pvalue_ > 0.05


def test_a_rejection_that_they_do_not_explain_does_not():
    X = lfilter([1], [1, -0.5], diary(600)[::3], axis=0)
    assert GoFTest(n_copies=19, time_series=True).fit(X).pvalue_ == 0.05


@pytest.mark.parametrize(
    ("parameters", "n_beeps", "message"),
    [
        ({"lags": 1, "time_series": True}, 99, "two claims"),
        ({"lags": -1}, 99, "at least 0"),
        ({"lags": True}, 99, "an integer"),
        ({"lags": 2}, 20, "needs over 19 rows that follow 2 others.*X has 18"),
    ],
)
def test_what_lags_cannot_serve_is_refused(parameters, n_beeps, message):
    with pytest.raises(ValueError, match=message):
        GoFTest(**parameters).fit(diary(n_beeps, "ordinal"))


def test_a_filtered_series_is_sent_to_time_series():
    with pytest.warns(AssumptionWarning, match="Use time_series=True"):
        GoFTest(GRAPH, n_copies=1, lags=1).fit(FILTERS["Butterworth 3"](diary(200)))
