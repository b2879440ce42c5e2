"""Each piece of advice is followed to the letter, on a table with a true graph."""

import re
import warnings
from importlib.util import find_spec

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from sklearn import datasets
from sklearn.covariance import GraphicalLasso

from benchmarks import noise
from benchmarks.row_kinds import centred, with_factors
from sklearn_ggm_gof import GoFTest
from sklearn_ggm_gof._input.checks import CHECKS
from sklearn_ggm_gof.exceptions import AssumptionWarning, GoFWarning
from sklearn_ggm_gof.inspection import check_assumptions, report

from .support import GAUSSIAN, dated, holds_level, is_at_least, is_at_most, punch, quiet

SENTENCES = {name: own.sentence for name, own in CHECKS.items() if own.sentence}
PRECISION = noise.true_precision(10, 0)
GRAPH = PRECISION != 0


def table(kind, n, seed):
    return noise.make_table(kind, PRECISION, n, np.random.default_rng(seed))


def unchanged(data, remedy):
    return data


def in_batches(seed):
    batch = np.arange(400) // 80
    shifts = np.random.default_rng(seed).normal(size=(5, 10))
    return {"X": table("Gaussian", 400, seed) + shifts[batch]}


def by_diagnosis(seed):
    X = table("Gaussian", 300, seed)
    return {"X": X[np.argsort(X[:, :6].sum(axis=1) > 1, kind="stable")]}


def tied_series(seed):
    X = lfilter([1], [1, -0.6], table("Gaussian", 400, seed), axis=0)
    return {"X": dated(noise.likert(X, np.random.default_rng(seed)))}


def with_total(seed):
    X = table("Gaussian", 200, seed)
    return {"X": np.c_[X, X[:, :6].sum(axis=1)]}


def coded(seed):
    X = table("Likert", 400, seed)
    X[:60:2, :4] = -99
    return {"X": np.random.default_rng(seed).permutation(X)}


def censored(seed):
    X = np.exp(table("Gaussian", 600, seed))
    return {"X": np.where(X < 0.6, np.nan, X)}


def with_component(seed):
    X = with_factors(PRECISION, 200, 1, 1.0, np.random.default_rng(seed))
    return {"X": X, "confounds": np.linalg.svd(X - X.mean(axis=0))[0][:, :1]}


def log_ratios(seed):
    return {"X": centred(table("Gaussian", 200, seed))}


def in_waves(seed):
    person = table("Gaussian", 100, seed)
    X = np.vstack([person + 0.5 * table("Gaussian", 100, [seed, k]) for k in (1, 2, 3)])
    return {"X": X, "groups": np.arange(300) // 100}


def mean_filled(seed):
    X = punch(table("Gaussian", 400, seed), 0.2, seed)
    return {"X": np.where(np.isnan(X), np.nanmean(X, axis=0), X)}


def unfilled(data, _):
    X = data["X"]
    return {"X": np.where(np.isclose(X, X.mean(axis=0)), np.nan, X)}


def random_walks(seed):
    X = np.exp(table("Gaussian", 1000, seed).cumsum(axis=0) / 8)
    return {"X": dated(X)}


def kind(name, n=300):
    return lambda seed: {"X": table(name, n, seed)}


def series(name, n=300):
    return lambda seed: {"X": dated(table(name, n, seed))}


# Each cause, a table that has it, and what its sentence tells the user to do.
FOLLOWED = [
    ("joint tails", kind("t 3"), unchanged),
    ("skewness", lambda seed: {"X": np.exp(table("Gaussian", 300, seed))}, unchanged),
    ("few values", kind("Likert with missing values"), unchanged),
    ("autocorrelation", series("autocorrelated t"), unchanged),
    pytest.param(
        *("autocorrelation", series("real fMRI spectra", 250), unchanged),
        marks=pytest.mark.skipif(not find_spec("nitime"), reason="needs nitime"),
    ),
    ("autocorrelation", tied_series, unchanged),
    ("emptied band", series("band-passed"), unchanged),
    ("singular covariance", log_ratios, unchanged),
    (
        "autocorrelation",
        in_batches,
        lambda d, _: d | {"confounds": pd.Categorical(np.arange(400) // 80)},
    ),
    (
        "repeated rows",
        lambda seed: {
            "X": table("Gaussian", 200, seed)[
                np.random.default_rng(seed).integers(200, size=200)
            ]
        },
        lambda d, _: {"X": pd.DataFrame(d["X"]).drop_duplicates()},
    ),
    (
        "singular covariance",
        with_total,
        lambda d, remedy: {
            "X": np.delete(d["X"], int(re.search(r"\d+", remedy)[0]), 1)
        },
    ),
    (
        "no-answer code",
        coded,
        lambda d, _: {"X": np.where(d["X"] == -99, np.nan, d["X"])},
    ),
    ("filled values", mean_filled, unfilled),
    ("persistence", random_walks, lambda d, _: {"X": np.log(d["X"]).diff()}),
    ("uneven holes", censored, lambda d, _: {"X": np.nan_to_num(d["X"], nan=0.6)}),
    (
        "computed confounds",
        with_component,
        lambda d, _: {"X": d["X"], "n_factors": d["confounds"].shape[1]},
    ),
    ("dependent groups", in_waves, lambda d, _: {"X": d["X"][:100]}),
]


def test_every_sentence_is_followed_or_says_that_no_call_helps():
    rest = SENTENCES.keys() - {cause for cause, *_ in FOLLOWED}
    rest -= {"two values", "binary items", "floors with tails"}  # in test_columns.py
    rest -= {"tails or a cause"}  # there too
    rest -= {"rare values"}  # in test_check_graph.py
    rest -= {"enums", "no measurements", "crowded labels"}  # in test_one_reader.py
    rest -= {"determined nodes", "failed tuning"}  # in test_model.py
    rest -= {"refitted"}  # in test_selection.py
    rest -= {"roles", "incomplete rows"}  # these ask for nothing
    rest -= {"rescaled covariance"}  # in test_data.py
    assert all("no call helps" in SENTENCES[cause].lower() for cause in rest)


@pytest.mark.slow
@pytest.mark.thorough_but(16)
@quiet
@pytest.mark.parametrize(("cause", "make", "follow"), FOLLOWED)
def test_the_named_call_runs_holds_its_size_and_draws_no_more(cause, make, follow):
    flagged, pvalues, advised = [], [], []
    for seed in range(60):
        data = make(seed)
        found = check_assumptions(**data)
        flagged.append(found["flagged"].get(cause, False))
        if not flagged[-1]:
            continue
        data = follow(data, found.loc[cause, "remedy"])
        asked = {"n_factors": data.pop("n_factors")} if "n_factors" in data else {}
        if cause in SENTENCES:  # the table has changed, so it is checked again
            found = check_assumptions(**data)
        parameters = found.attrs["parameters"] | {"n_copies": 19, "random_state": seed}
        parameters |= asked
        pvalues.append(GoFTest(GRAPH, **parameters).fit(**data).pvalue_)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", GoFWarning)
            assert GoFTest(**parameters).fit(**data).pvalue_ <= 0.05
        advised.append(bool(caught))
    assert is_at_least(flagged, 0.95)
    assert holds_level(pvalues, 0.065)
    assert is_at_most(advised, 0.02)


@pytest.mark.slow
@quiet
def test_sorted_rows_are_not_whitened_as_that_would_break_the_size():
    named, pvalues = [], {False: [], True: []}
    for seed in range(60):
        X = by_diagnosis(seed)["X"]
        named.append(check_assumptions(X).attrs["parameters"]["time_series"])
        for in_time, found in pvalues.items():
            test = GoFTest(GRAPH, n_copies=19, time_series=in_time, random_state=seed)
            found.append(test.fit(X).pvalue_)
    assert is_at_most(named, 0.02)
    assert holds_level(pvalues[False])
    assert not holds_level(pvalues[True])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["iris", "wine", "breast_cancer", "diabetes"])
def test_real_tables_that_are_no_series_get_a_call_that_draws_no_other(name):
    X = getattr(datasets, f"load_{name}")(as_frame=True).data
    X = X.astype({"sex": "category"}) if "sex" in X else X
    parameters = check_assumptions(X).attrs["parameters"]
    assert not parameters["time_series"]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", GoFWarning)
        test = GoFTest(n_copies=19, random_state=0, **parameters).fit(X)
    assert "Test again" not in " ".join(str(report(test)).split())


def test_the_user_may_say_whether_the_rows_are_in_time_order():
    rows = table("autocorrelated t", 300, 0)
    for X, has_dates in (rows, False), (dated(rows), True):
        for said in None, False, True:
            found = check_assumptions(X, time_series=said).attrs["parameters"]
            assert found["time_series"] == (has_dates if said is None else said)
    with pytest.raises(ValueError, match="True, False or None"):
        check_assumptions(X, time_series="yes")


@pytest.mark.parametrize(
    ("X", "cause"),
    [
        (table("Gaussian", 99, 0) @ (np.eye(10) - 0.1) + 9, "singular covariance"),
        (
            table("Gaussian", 99, 0) @ (np.eye(10) - 0.1) * np.arange(1, 11),
            "singular covariance",
        ),
        (np.random.default_rng(0).lognormal(size=(20, 3001)), "skewness"),
    ],
)
def test_where_no_call_helps_it_says_so(X, cause):
    found = check_assumptions(X)
    assert "no call helps" in found.loc[cause, "remedy"].lower()
    assert found.attrs["parameters"] == {
        "distribution": "gaussian",
        "time_series": False,
    }


@quiet
def test_rows_that_are_computed_from_others_are_not_blamed_on_the_columns():
    X = np.random.default_rng(0).normal(size=(30, 80))
    for more in X[:1], X.mean(axis=0, where=np.arange(30)[:, None] < 5):
        found = check_assumptions(np.vstack([X, more]))
        assert found.loc["repeated rows", "flagged"]
        assert not found.loc["singular covariance", "flagged"]


@pytest.mark.parametrize(
    "parameters",
    [{"statistic": "prc"}, {"graph": GraphicalLasso(3.0), "selection": "conditional"}],
)
def test_the_named_call_works_with_any_statistic_and_learner(parameters):
    X, test = (
        table("Likert", 300, 0),
        GoFTest(n_copies=19, random_state=0, **GAUSSIAN | parameters),
    )
    with pytest.warns(AssumptionWarning) as caught:
        test.fit(X)
    call = str(caught[-1].message).partition("Test again with")[2]
    assert test.set_params(**dict(re.findall(r'(\w+)="(.+?)"', call))).fit(X).pvalue_


def test_the_check_and_the_test_read_the_same_rows():
    X = table("t 3", 30_000, 0)
    X[20_000:, 3] = np.maximum(X[20_000:, 3], 0)
    remedy = check_assumptions(X).loc["few values", "remedy"]
    with pytest.warns(AssumptionWarning, match=f"Test again with {remedy}.$"):
        GoFTest(n_copies=19, distribution="gaussian").fit(X)


@pytest.mark.filterwarnings("ignore::sklearn_ggm_gof.exceptions.UntestableWarning")
def test_a_tied_series_that_is_too_wide_for_lags_gets_effective_rows():
    rng = np.random.default_rng(0)
    X = noise.likert(lfilter([1], [1, -0.6], rng.normal(size=(150, 80)), axis=0), rng)
    parameters = check_assumptions(X, time_series=True).attrs["parameters"]
    test = GoFTest(n_copies=19, random_state=0, **parameters).fit(X)
    assert test.results_["n_effective"] < 100
    assert test.pvalue_ > 0.05
