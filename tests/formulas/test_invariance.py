"""No step depends on the columns' units or origins, and each counts its rows."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks.row_kinds import FILTERS, SEEN_AS, autoregression, butterworth
from sklearn_ggm_gof import GoFTest
from sklearn_ggm_gof._engine.forms import Graph
from sklearn_ggm_gof._input.steps import Latent, Steps
from sklearn_ggm_gof._preparation import band_pass, factors, lags, time_order
from sklearn_ggm_gof._preparation.imputation import Imputation, gibbs
from sklearn_ggm_gof._preparation.log_ratios import LogRatios
from sklearn_ggm_gof._support import limits
from sklearn_ggm_gof.inspection import edge_tests

from ..support import chain, draw, punch, quiet
from .test_preparation import group_of, normal, prepared

pytestmark = quiet
CHANGES = {
    "tails": SEEN_AS["t 4"][0],
    "missing": lambda X, rng: punch(X, 0.04, 0),
    "series": autoregression,
    "filtered": lambda X, rng: butterworth(3)(X),
}
UNITS = np.geomspace(1e-3, 1e3, 6)


@pytest.mark.parametrize(
    ("changes", "parameters"),
    [
        ("tails missing", {"distribution": "heavy-tailed"}),
        ("series missing", {"time_series": True}),
        ("series filtered", {"time_series": True}),
        ("series missing", {"lags": 1}),
    ],
)
def test_units_and_origins_change_nothing(changes, parameters):
    X, rng = draw(chain(6), 240, 0), np.random.default_rng(0)
    for change in changes.split():
        X = CHANGES[change](X, rng)
    found = []
    for table in X, (X + 7) * UNITS:
        test = GoFTest(chain(6), n_copies=1, random_state=0, **parameters)
        edges = edge_tests(test.fit(table, confounds=np.arange(len(X))))
        found.append([test.statistic_, *edges["low"], *edges["high"]])
    assert_allclose(*found, rtol=1e-5)


def test_rows_are_known_as_sorted_by_their_total_in_any_units():
    X = np.random.default_rng(0).random((200, 6))
    assert time_order._is_sorted(group_of((X[X.sum(axis=1).argsort()] + 7) * UNITS))
    assert not time_order._is_sorted(group_of(X * UNITS))


def test_the_inflation_by_lags_has_the_regressions_degrees_of_freedom():
    rows = prepared(
        normal(80, 20), "gaussian", False, 2, confounds=normal(80, 1, seed=1)
    )
    step, (group,) = lags.Lags(2, 0.5), rows.groups
    expected = lags._variance_inflation(78 - 1 - 3 - 40, 20, 2, 0.5)
    assert step.group_inflation(group) == expected > 1


@pytest.mark.parametrize(
    ("parameters", "needed"),
    [({"lags": 2}, 2 + 1 + 3 + 12 + 3), ({"n_factors": 2}, 1 + 1 + 2 + 3)],
)
def test_three_rows_must_be_left_beyond_the_regressors(parameters, needed):
    X, confound = normal(needed, 6), normal(needed, 1, seed=1)
    test = GoFTest(n_copies=1, random_state=0, **parameters)
    assert test.fit(X, confounds=confound).pvalue_ > 0
    with pytest.raises(ValueError, match=r"needs over 18 rows|uses up the 6 rows"):
        test.fit(X[1:], confounds=confound[1:])


def test_a_sweep_works_on_residuals_of_variance_one():
    confounds, rng = normal(30, 3, seed=1), np.random.default_rng(0)
    group = group_of(punch(normal(30, 6), 0.1, 0) * UNITS, confounds=confounds)
    state = gibbs.State(group, Latent(), Graph.from_mask(chain(6)).non_edges(), rng)
    assert_allclose(np.square(state.columns - state.means).sum(axis=1), 30 - 4)
    assert_allclose(state.given, np.corrcoef(state.columns - state.means))
    seen = np.isfinite(group.values)
    assert_allclose(state.completed().values[seen], group.values[seen])


def test_the_factors_share_of_the_variance_is_that_of_their_loadings():
    loadings = np.array([[[3.0, 1], [3, -1], [3, 0]]])
    imputation = Imputation((), np.ones(3), loadings)
    for added, share in ((), (20 / 11 + 0.9) / 3), ((LogRatios(),), 1 / 3):
        found = factors._standardised_loadings(Steps(members=(*added, imputation)))
        assert np.square(found).sum() / 3 == pytest.approx(share)


def test_the_variances_of_many_groups_are_refused_before_they_fill_the_memory(
    monkeypatch,
):
    test = GoFTest(n_copies=1, distribution="heavy-tailed")
    monkeypatch.setattr(limits, "MAX_ARRAY_BYTES", 8 * 2 * 10 * 200**2 - 1)
    with pytest.raises(ValueError, match=r"Allowing for .* in 10 groups"):
        test.fit(normal(50, 200), groups=np.arange(50) // 5)


@pytest.mark.parametrize("is_filtered", [False, True])
def test_an_unfiltered_confound_is_noticed_in_any_units(is_filtered):
    change = FILTERS["Butterworth 3"]
    X, confound = change(normal(400, 6)), normal(400, 1, seed=1)
    # One column that was not filtered must not decide, however large its unit.
    X = np.column_stack([np.tile(X, 20) + change(normal(400, 120)), 1e3 * normal(400)])
    group = group_of(X, confounds=change(confound) if is_filtered else confound)
    assert band_pass.has_unfiltered_confounds(group) != is_filtered
