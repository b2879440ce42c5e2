"""Columns that are no plain measurements, and tables that were tampered with."""

from dataclasses import replace

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.covariance import GraphicalLasso
from sklearn.datasets import load_breast_cancer
from sklearn.impute import SimpleImputer

from benchmarks import checks, more_rows
from benchmarks.cells import Cell
from sklearn_ggm_gof import GoFTest, NetworkComparison, _flow
from sklearn_ggm_gof._input.groups import Group
from sklearn_ggm_gof.covariance import WeightedGraphicalLasso
from sklearn_ggm_gof.exceptions import (
    AssumptionWarning,
    GoFWarning,
    InputWarning,
    UntestableWarning,
)
from sklearn_ggm_gof.inspection import check_assumptions, network, report
from sklearn_ggm_gof.model_selection import StepwiseGraph
from sklearn_ggm_gof.preprocessing import NormalScores

from ..support import (
    as_item,
    chain,
    draw,
    follow,
    holds_level,
    is_at_most,
    punch,
    quiet,
    words,
)

COPULA = {"distribution": "copula"}
WORDS = ["never", "rarely", "sometimes", "often", "always"]
STAR = [("sex", name) for name in "abc"]


def ratings(n, p, seed=0):
    return np.digitize(draw(chain(p), n, seed), [-1.5, -0.5, 0.5, 1.5]) * 1.0


def by_sex(n, seed=0):
    """Sex shifts three independent, skewed outcomes."""
    rng = np.random.default_rng(seed)
    sex = rng.integers(2, size=(n, 1))
    outcomes = np.exp(2 * sex + rng.normal(size=(n, 3)))
    return pd.DataFrame(np.c_[sex, outcomes], columns=["sex", *"abc"])


def fitted(graph=None, **parameters):
    return GoFTest(graph, **{"n_copies": 19, "random_state": 0} | parameters)


@quiet
@pytest.mark.parametrize(
    "test",
    [
        fitted(chain(4)),
        fitted(chain(4), **COPULA),
        NetworkComparison(n_copies=19, random_state=0, **COPULA),
    ],
)
def test_ordered_categories_are_their_ranks(test):
    X, y = pd.DataFrame(punch(ratings(200, 4), 0.05, 0)).add_prefix("q"), [0, 1] * 100
    labelled = X.apply(lambda column: pd.cut(column, np.arange(6) - 0.5, labels=WORDS))
    as_text = {k: [x if x == x else None for x in v] for k, v in labelled.items()}
    enums = pl.DataFrame(as_text).cast(pl.Enum(WORDS))
    before, expected = labelled.copy(), test.fit(X, y).statistic_
    for table in labelled, enums:
        assert test.fit(table, y).statistic_ == pytest.approx(expected)
    assert labelled.equals(before)


def test_ordered_numbers_keep_their_values_unless_their_order_is_another():
    X = pd.DataFrame(ratings(100, 3) ** 2)
    expected = fitted().set_params(n_copies=1).fit(X).statistic_
    found = fitted(n_copies=1).fit(X.apply(as_item)).statistic_
    assert found == pytest.approx(expected)


@quiet
@pytest.mark.parametrize("options", [{}, COPULA, COPULA | {"lags": 1}])
def test_a_dichotomy_is_the_same_as_text_and_as_a_category(options):
    X = by_sex(200).round()
    X.loc[:5, "sex"] = np.nan
    text = X.assign(sex=X["sex"].map({0: "female", 1: "male"}))
    tests = [
        fitted(STAR, **options).fit(table)
        for table in (
            text,
            text.astype({"sex": "category"}),
            X.astype({"sex": "category"}),
        )
    ]
    assert len({round(test.statistic_, 8) for test in tests}) == 1
    assert "'sex' is 1 for 'male'" in words(tests[0].summary())
    assert not tests[0].results_["exact"]
    assert network(tests[0]).weights.loc["sex", "a"] > 0


@quiet
@pytest.mark.slow
@pytest.mark.parametrize("margins", ["skewed", "Likert"])
def test_the_level_holds_beside_a_dichotomy(margins):
    found = [more_rows.of_dichotomy(k, margins, 400, 0.3)["pvalue"] for k in range(30)]
    assert holds_level(found, 0.065, n_copies=39)


@quiet
@pytest.mark.parametrize("broken", [False, True])
def test_the_check_notices_a_latent_value_behind_a_dichotomy(broken, monkeypatch):
    if broken:
        no_marks = property(lambda block: np.zeros(block.size, dtype=bool))
        monkeypatch.setattr(Group, "is_dichotomy", no_marks)
    tables = (by_sex(600, k).astype({"sex": "category"}) for k in range(10))
    found = [fitted(STAR, **COPULA).fit(X).pvalue_ for X in tables]
    assert holds_level(found, 0.065) != broken


@pytest.mark.parametrize("distribution", ["auto", "copula"])
@pytest.mark.parametrize("kind", [pd.DataFrame, np.asarray, pl.from_dict])
def test_a_few_columns_of_two_numbers_are_dichotomies(kind, distribution):
    X = by_sex(1000)
    X = kind(X.to_dict("list") if kind is pl.from_dict else X)
    test = fitted([(0, 1), (0, 2), (0, 3)], n_copies=99, distribution=distribution)
    assert test.fit(X).pvalue_ > 0.05
    assert network(test).to_networkx().number_of_edges() == 3


def test_a_yes_no_item_among_ratings_is_named_and_its_other_reading_mends_it():
    Z = draw(chain(6), 3000, 0, 0.5)
    X = pd.DataFrame(np.digitize(Z, [-1.5, -0.5, 0.5, 1.5]), columns=list("abcdef"))
    X["d"] = 1 * (Z[:, 3] > 0)
    with pytest.warns(AssumptionWarning, match="'d'.*ordered categorical"):
        test = fitted(chain(6), n_copies=39).fit(X)
    assert "ordered categorical" in words(network(X).summary())
    assert test.fit(X.assign(d=as_item(X["d"]))).pvalue_ > 0.05


def test_items_as_text_are_told_to_become_numbers():
    X = pd.DataFrame(np.where(draw(chain(6), 3000, 0) > 0, "yes", "no"))
    with pytest.warns(AssumptionWarning, match="code them as 0 and 1"):
        fitted().fit(X)
    assert fitted(chain(6), **COPULA).fit(X == "yes").pvalue_ > 0.05


def test_minus_one_is_a_code_only_if_it_is_no_lowest_level():
    X = ratings(600, 6)
    assert not check_assumptions(X - 1).loc["no-answer code", "flagged"]
    with pytest.warns(InputWarning, match="value -1 stands apart"):
        check_assumptions(np.nan_to_num(punch(X, 0.1, 0), nan=-1))


@pytest.mark.parametrize("levels", [[4, 6, 8], [4, 5, 6, 8], [3, 4, 5, 7]])
def test_a_columns_largest_level_is_no_code(levels):
    X = np.c_[draw(chain(3), 60, 0), np.resize(levels, 60)]
    assert not check_assumptions(X).loc["no-answer code", "flagged"]


@pytest.mark.parametrize("distribution", ["gaussian", "heavy-tailed", "copula"])
@pytest.mark.parametrize("missing", [0, 0.02])
def test_a_total_or_a_rounded_mean_is_named(distribution, missing):
    X = pd.DataFrame(punch(ratings(200, 5), missing, 0)).add_prefix("q")
    test = fitted(distribution=distribution)
    for total in X.sum(axis=1), X.iloc[:, :3].mean(axis=1).round(2):
        with pytest.warns(GoFWarning) as caught:
            test.fit(X.assign(total=total))
        said = " ".join(str(own.message) for own in caught)
        assert "'total' (computed" in said or "most likely 'total'" in said


def test_the_search_names_totals_and_repeats():
    X = ratings(200, 5)
    with pytest.warns(InputWarning, match="rows are repeated"):
        StepwiseGraph().fit(np.tile(X, (3, 1)))
    with pytest.warns(AssumptionWarning, match="most likely 5"):
        StepwiseGraph().fit(np.c_[X, X[:, :3].mean(axis=1).round(1)])


def test_new_rows_are_coded_as_those_of_the_fit():
    X = by_sex(100).assign(sex=lambda X: X["sex"].map({0: "f", 1: "m"}))
    X["a"] = pd.qcut(X["a"], 5, labels=WORDS)
    scores, some = NormalScores().fit(X), X["a"] > "rarely"
    new = X[some].assign(a=lambda X: X["a"].cat.remove_unused_categories())
    new["sex"] = pd.Categorical(new["sex"], ["m", "f"])
    assert np.array_equal(scores.transform(new), scores.transform(X)[some])
    assert np.array_equal(scores.transform(X[:1]), scores.transform(X)[:1])
    with pytest.raises(ValueError, match="holds 'x', but the fit knew only 'f', 'm'"):
        scores.transform(X.assign(sex="x"))


def test_cells_that_were_filled_within_groups_are_named():
    X, site = pd.DataFrame(punch(draw(chain(4), 400, 0), 0.2, 0)), np.arange(400) % 2
    with pytest.warns(InputWarning, match="imputation"):
        check_assumptions(X.fillna(X.groupby(site).transform("mean")), groups=site)


@pytest.mark.parametrize("X", [draw(chain(12), 200, 0), ratings(200, 12)])
def test_repeated_rows_are_named(X):
    rng = np.random.default_rng(0)
    missing = rng.random(X.shape) < 0.05
    stacked = np.vstack([np.where(missing, rng.permutation(X), X) for _ in range(5)])
    for table in stacked, X.repeat(rng.integers(1, 4, size=200), axis=0):
        with pytest.warns(InputWarning, match="repeated"):
            assert check_assumptions(table).loc["repeated rows", "flagged"]


@pytest.mark.parametrize(
    ("X", "strategy"),
    [
        (draw(chain(6), 500, 0), "mean"),
        (draw(chain(6), 500, 0), "median"),
        (draw(chain(6), 40, 0), "mean"),
        (draw(chain(6), 40, 0), "median"),
        (draw(chain(6), 500, 0).round(1) + 5, "mean"),
        (ratings(500, 6), "mean"),
    ],
)
def test_filled_cells_are_named_and_the_tails_are_not(X, strategy):
    X = SimpleImputer(strategy=strategy).fit_transform(punch(X, 0.2, 0))
    with pytest.warns((InputWarning, AssumptionWarning), match="imputation") as caught:
        fitted().fit(X)
    assert not any("tail" in str(warning.message) for warning in caught)


def test_our_own_filling_for_a_learner_is_not_named():
    X = punch(draw(chain(6), 300, 0), 0.1, 0)
    assert fitted(WeightedGraphicalLasso(0.1), n_copies=1).fit(X).pvalue_


@pytest.mark.parametrize("side", [1, -1])
@quiet
def test_floors_with_tails_pass_with_the_advised_parameters(side):
    rng = np.random.default_rng(0)
    X = draw(chain(30), 600, 0) / np.sqrt(rng.chisquare(3, (600, 1)) / 3)
    X = side * np.maximum(X, 0.5)
    found = check_assumptions(X)
    assert found.loc["floors with tails", "flagged"]
    parameters = found.attrs["parameters"]
    assert fitted(chain(30), statistic="omnibus", **parameters).fit(X).pvalue_ > 0.05


@quiet
def test_a_wrong_graph_of_lagged_columns_with_a_few_floors_is_rejected():
    X = Cell(300, 6, "band", 0.7, series=True, order="lags").table(0)["X"]
    X[:, :4] = np.maximum(X[:, :4], 0)
    assert GoFTest(n_copies=19, lags=1, random_state=0).fit(X).pvalue_ == 0.05


@pytest.mark.slow
def test_binary_items_with_tails_pass_and_a_factor_stands_for_them(monkeypatch):
    cell = Cell(1000, 30, "band", 0.5, "binary", tails=True, statistic="omnibus")
    test, table = cell.test(n_copies=99, random_state=0), cell.table(0)
    with pytest.warns(UntestableWarning, match="Heavy tails do that.*n_factors=2"):
        assert test.fit(**table).pvalue_ > 0.05
    assert "Base no decision" in str(report(test))
    with monkeypatch.context() as patch:
        patch.setattr(_flow, "may_be_tails", lambda _: False)
        assert test.fit(**table).pvalue_ <= 0.05
    assert test.set_params(n_factors=2).fit(**table).pvalue_ > 0.05
    clean = replace(cell, tails=False).table(0)
    assert fitted(**COPULA).fit(**clean).pvalue_ <= 0.05


@pytest.mark.slow
@quiet
def test_one_factor_is_too_few_for_the_tails_of_strongly_correlated_items():
    cell = Cell(8000, 20, "band", 0.95, "binary", tails=True, statistic="omnibus")
    test, table = cell.test(n_copies=99, random_state=0), cell.table(0)
    assert test.fit(**table).pvalue_ > 0.05
    assert test.set_params(n_factors=1).fit(**table).pvalue_ <= 0.05


@quiet
def test_unscaled_columns_are_named_first_and_the_lines_scale_them():
    X = load_breast_cancer().data[:, [0, 1, 3, 4, 8, 13]]
    test = fitted(GraphicalLasso(50), distribution="gaussian").fit(X)
    assert "StandardScaler" in report(test).sections["What to do next"][0]
    n_edges = test.graph_.number_of_edges()
    test = follow(test, X=X)["test"]
    assert test.graph_.number_of_edges() > 2 * n_edges
    assert "StandardScaler" not in str(report(test))


@pytest.mark.parametrize(
    "labels", [("a", "A"), ("a", "a "), ("\u00e9", "e\u0301"), ("a", " ")]
)
def test_labels_that_may_be_slips_are_named(labels):
    X, y = draw(chain(3), 90, 0), np.resize([*labels, "b"], 90)
    for call in (
        lambda: NetworkComparison(n_copies=1).fit(X, y),
        lambda: GoFTest(n_copies=1).fit(X, groups=y),
        lambda: GoFTest(n_copies=1).fit(X, confounds=y),
    ):
        with pytest.warns(InputWarning, match="blank label|differ only in case"):
            call()


@pytest.mark.thorough_but(0)
@quiet
@pytest.mark.slow
@pytest.mark.parametrize("kind", checks.ROWS | checks.SERIES)
def test_clean_tables_draw_none_of_these_warnings(kind):
    found = pd.DataFrame([checks.alarms(seed, kind) for seed in range(25)])
    assert is_at_most(found.any(axis=1), 0.01)
