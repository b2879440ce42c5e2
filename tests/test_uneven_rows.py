"""Groups that are interleaved or lack a column, and halves that do."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from sklearn_ggm_gof import GoFTest, GraphicalLassoGoF
from sklearn_ggm_gof.exceptions import UntestableWarning
from sklearn_ggm_gof.inspection import check_assumptions, edge_tests, report
from sklearn_ggm_gof.model_selection import StepwiseGraph

from .support import (
    EDGES,
    as_item,
    chain,
    draw,
    frame,
    is_uniform,
    is_valid,
    punch,
    quiet,
)

MODELS = [
    {},
    {"distribution": "heavy-tailed"},
    {"distribution": "copula"},
    {"time_series": True},
]


@quiet
@pytest.mark.parametrize("parameters", MODELS)
def test_interleaved_groups_are_as_stacked_ones(parameters):
    X, groups = (
        lfilter([1], [1, -0.7], draw(chain(5), 300, 0), axis=0),
        np.arange(300) // 100,
    )
    X[[40, 170]] = np.nan
    mixed = np.arange(300).reshape(3, 100).T.ravel()
    test = GoFTest(chain(5), n_copies=19, random_state=0, **parameters)
    stacked = test.fit(X, groups=groups).statistic_, test.pvalue_
    assert (
        test.fit(X[mixed], groups=groups[mixed]).statistic_,
        test.pvalue_,
    ) == pytest.approx(stacked)
    found = check_assumptions(X[mixed], groups=groups[mixed], time_series=True)
    pd.testing.assert_frame_equal(
        found, check_assumptions(X, groups=groups, time_series=True)
    )
    assert found.attrs["parameters"]["time_series"]


@pytest.mark.parametrize("parameters", MODELS)
def test_a_callable_gets_the_rows_in_the_users_order(parameters):
    X, seen = frame(200), []
    GoFTest(EDGES, lambda Y: seen.append(Y) or 0, n_copies=1, **parameters).fit(
        X, groups=X.index % 2
    )
    assert seen[0].index.is_monotonic_increasing
    # Each group of a series is shifted by its own first row.
    first, second = (Y[Y.index % 2 == 0] for Y in (seen[0], X))
    assert first.corrwith(second).min() > 0.9


@pytest.mark.slow
@pytest.mark.parametrize("parameters", MODELS)
@pytest.mark.parametrize("value", [np.nan, 1.0])
def test_a_column_that_one_group_lacks_is_tested_in_the_others(parameters, value):
    X, site = frame(300), np.repeat(["north", "south", "west"], 100)
    X.loc[site == "south", "dose"] = value
    test = GoFTest(EDGES[1:], n_copies=99, random_state=0, **parameters)
    for model in test, GraphicalLassoGoF(8, n_copies=19, random_state=0, **parameters):
        with pytest.warns(UntestableWarning, match="'dose' is constant.*group 'south'"):
            model.fit(X, groups=site)
    assert model.graph_.has_edge("age", "dose")
    assert test.pvalue_ == 0.01
    assert "The graph lacks 1 present pair" in str(report(test))
    assert edge_tests(model).notna().all(axis=None)


@pytest.mark.thorough
@quiet
@pytest.mark.parametrize("rounded", [False, True])
def test_a_column_that_one_group_lacks_keeps_the_size(rounded):
    test, found = (
        GoFTest(chain(5), n_copies=7, distribution="copula" if rounded else "gaussian"),
        [],
    )
    for seed in range(300):
        X = draw(chain(5), 300, seed, 0.55)
        X[:150, 2] = 0.0
        test.set_params(random_state=seed)
        found.append(
            test.fit(X.round() if rounded else X, groups=np.arange(300) // 150).pvalue_
        )
    assert is_valid(found) if rounded else is_uniform(found, 7)


@pytest.mark.parametrize("seed", range(4))
def test_a_rare_item_may_be_constant_in_half_of_a_split(seed):
    X = frame(100).round().assign(rare=as_item(np.arange(100) == 7))
    test = GoFTest(
        StepwiseGraph(), n_copies=1, distribution="copula", random_state=seed
    )
    with pytest.warns(UntestableWarning, match="'rare' is constant"):
        test.fit(X)


def test_after_a_split_the_missing_values_are_those_of_the_tested_rows():
    X = punch(frame(200), 0.2, 0)
    X["sleep"], seen = frame(200)["sleep"], []
    test = GoFTest(StepwiseGraph(), lambda Y: seen.append(Y) or 0, n_copies=1).fit(X)
    assert (
        test.results_["n_missing"] == seen[0].isna().sum().sum() < X.isna().sum().sum()
    )


@quiet
def test_one_huge_row_does_not_make_columns_with_missing_values_one_variable():
    X = punch(np.exp(frame(100)), 0.1, 0)
    test, found = GoFTest(EDGES, n_copies=39, distribution="copula", random_state=0), []
    for value in 1e3, 1e12:
        X.iloc[0] = value
        found.append(test.fit(X).pvalue_)
    assert found[0] == found[1]


def test_a_missing_value_does_not_hide_a_duplicate_or_a_total():
    X = frame(100)
    for column, message in (
        (2 * X["age"], "one variable"),
        (X["age"] + X["mass"], "linear"),
    ):
        with pytest.raises(ValueError, match=message):
            GoFTest([("new", "age"), ("new", "mass")]).fit(X.assign(new=column.drop(5)))
