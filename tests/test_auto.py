"""``distribution="auto"``."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import signal, special
from sklearn import clone

from sklearn_ggm_gof import GoFTest, GraphicalLassoGoF, NetworkComparison
from sklearn_ggm_gof._diagnostics import choice
from sklearn_ggm_gof._input.reader import read_sample
from sklearn_ggm_gof._input.row_model import RowModel
from sklearn_ggm_gof._preparation.pipeline import steps_for
from sklearn_ggm_gof.covariance import KnownGraphCovariance
from sklearn_ggm_gof.inspection import mend
from sklearn_ggm_gof.model_selection import compare_graphs, make_gof_scorer

from .support import (
    EDGES,
    chain,
    draw,
    frame,
    holds_level,
    is_at_least,
    punch,
    quiet,
    words,
)

pytestmark = quiet


def chosen(X, confounds=None, groups=None, **model):
    rows = read_sample(X, confounds=confounds, groups=groups)
    steps = choice.resolve(rows, steps_for(RowModel("auto", **model)))[1]
    return steps.model.distribution


def student(X, dof, seed=0):
    return X / np.sqrt(np.random.default_rng([seed, 1]).chisquare(dof, (len(X), 1)))


def series(X, a=0.7):
    return signal.lfilter([1], [1, -a], X, axis=0)


@pytest.mark.parametrize(
    ("n", "p", "change", "options"),
    [
        (15, 5, np.positive, {}),
        (60, 40, np.positive, {}),
        (20, 60, np.positive, {}),
        (1000, 6, np.positive, {}),
        (100, 20, lambda X: punch(X, 0.2, 0), {}),
        (200, 8, np.positive, {"groups": np.arange(200) % 25}),
        (60, 8, np.positive, {"confounds": np.exp(np.linspace(-3, 3, 60))}),
        (150, 8, series, {"time_series": True}),
        (150, 8, series, {"lags": 1}),
    ],
)
@pytest.mark.slow
def test_gaussian_rows_are_taken_as_gaussian_nine_times_in_ten(n, p, change, options):
    found = [chosen(change(draw(chain(p), n, s)), **options) for s in range(120)]
    assert is_at_least(np.equal(found, "gaussian"), 0.9)


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        (lambda X: student(X, 5), "heavy-tailed"),
        (lambda X: punch(student(X, 12), 0.3, 0), "heavy-tailed"),
        (lambda X: np.exp(X / 4), "copula"),
        (lambda X: np.exp(student(X, 5)), "copula"),
        (np.sinh, "copula"),
        (special.ndtr, "copula"),
        (np.round, "copula"),
        (np.sign, "copula"),
        (lambda X: np.c_[X[:, 1:], np.exp(X[:, 0])], "copula"),
    ],
)
def test_each_kind_of_rows_gets_its_distribution(change, expected):
    X = change(draw(chain(10), 600, 0))
    assert chosen(X) == expected
    assert chosen(-3 * X[::-1, ::-1] + 7) == expected


@pytest.mark.parametrize("broken", [False, True])
@pytest.mark.slow
def test_tails_that_are_hard_to_see_keep_the_type_1_error_rate(monkeypatch, broken):
    if broken:  # the bar of the warnings, which speak only beyond doubt
        monkeypatch.setattr(choice, "_JOINT_LEVEL", 1e-9)
    test = GoFTest(chain(40), n_copies=19, distribution="auto")
    pvalues = [
        test.set_params(random_state=s)
        .fit(student(draw(chain(40), 60, s), 25, s))
        .pvalue_
        for s in range(80)
    ]
    assert holds_level(pvalues, 0.08) != broken


def test_an_outlier_counts_where_the_checks_read_only_a_part():
    X = draw(chain(5), 100_000, 0)
    assert chosen(X) == "gaussian"
    X[20_000] *= 40
    assert chosen(X) == "heavy-tailed"


def test_a_random_walk_gets_no_copula():
    X = np.exp(np.cumsum(draw(chain(5), 300, 0), axis=0) / 10)
    assert chosen(X, time_series=True) == "heavy-tailed"
    assert chosen(np.exp(series(draw(chain(5), 300, 0))), time_series=True) == "copula"


@pytest.mark.parametrize(
    ("change", "name", "why"),
    [
        (np.positive, "gaussian", "no significant skewness"),
        (lambda X: student(X, 4), "heavy-tailed", "further out"),
        (lambda X: X.assign(mass=np.exp(X["mass"])), "copula", "most of all 'mass'"),
        (lambda X: X.assign(dose=X["dose"].round()), "copula", "tied in 'dose'"),
    ],
)
@pytest.mark.parametrize(
    "model", [GoFTest(EDGES), GraphicalLassoGoF(4), NetworkComparison()]
)
def test_every_estimator_gives_the_result_of_what_it_picks(model, change, name, why):
    X, y = change(frame(300, 1)), np.arange(300) % 2
    model.set_params(n_copies=19, random_state=0)
    explicit = model.set_params(distribution=name).fit(X, y).summary()
    assert model.distribution_ == name
    model = pickle.loads(pickle.dumps(model.set_params(distribution="auto").fit(X, y)))
    assert (model.distribution, model.distribution_) == ("auto", name)
    line = next(x for x in words(model.summary()).split("Chosen: ")[1:])
    assert line.startswith(f'distribution="{name}", as')
    assert why in line
    assert model.summary().startswith(explicit.partition("Rows:")[0])


def test_it_never_guesses_at_time_or_factors():
    X = series(draw(chain(8), 300, 0)) + np.random.default_rng(1).normal(size=(300, 1))
    X = pd.DataFrame(X, pd.date_range("2020", periods=300))
    found = GoFTest(n_copies=19, distribution="auto").fit(X).results_
    assert (found["time_series"], found["lags"], found["n_factors"]) == (False, 0, 0)


@pytest.mark.filterwarnings("error::sklearn_ggm_gof.exceptions.InputWarning")
@pytest.mark.parametrize("change", [np.positive, np.exp])
def test_two_numbers_are_a_dichotomy_unless_most_columns_are_such(change):
    X = change(frame(300)).assign(sleep=np.arange(300) % 3 // 2)
    test = GoFTest(EDGES, n_copies=39, distribution="auto", random_state=0)
    as_labels = test.fit(X.astype({"sleep": "category"})).pvalue_
    assert test.fit(X).pvalue_ == as_labels
    assert "'sleep' is 0 or 1" in words(test.summary())
    assert not test.results_["exact"]
    assert mend(test).fit(X).distribution_ == test.distribution_
    assert test.score(X) == as_labels
    assert "dichotomies" not in test.fit(X.median() < X).summary()


def test_new_rows_keep_the_fits_choice_unless_that_was_gaussian():
    test = GoFTest(EDGES, n_copies=39, random_state=0)
    copula, skewed = (
        clone(test).set_params(distribution="copula"),
        np.exp(frame(300, 1)),
    )
    assert test.fit(frame(300)).score(skewed) == copula.fit(skewed).pvalue_
    assert test.fit(skewed).score(frame(300)) == copula.fit(frame(300)).pvalue_


def test_the_scorer_and_the_comparison_of_graphs_choose_too():
    X, options = np.exp(frame(400)), {"n_copies": 39, "random_state": 0}
    model = KnownGraphCovariance(EDGES).fit(X)
    scores, tables = [], []
    for name in "auto", "copula":
        scores.append(make_gof_scorer(distribution=name, **options)(model, X))
        tables.append(compare_graphs({"g": EDGES}, X, distribution=name, **options))
    assert scores[0] == scores[1]
    assert tables[0].equals(tables[1])


def test_what_cannot_be_checked_is_gaussian_and_says_so():
    test = GoFTest(EDGES, n_copies=19, distribution="auto")
    assert "a matrix shows" in words(test.fit_covariance(frame().cov(), 30).summary())
    assert "too few rows" in words(test.fit(np.exp(frame(8))).summary())
    assert test.distribution_ == "gaussian"


def test_heavy_tails_are_not_taken_for_skewness():
    X = draw(1 - np.eye(10), 2000, 0, 0.105)
    found = [chosen(student(X, 3, seed)) for seed in range(60)]
    assert is_at_least(np.equal(found, "heavy-tailed"), 0.98)
