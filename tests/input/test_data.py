"""Every form of data gives one result, and unusable data a clear error."""

import pickle
import re
import traceback
import warnings
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.covariance import LedoitWolf
from sklearn.exceptions import ConvergenceWarning
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler, StandardScaler

from sklearn_ggm_gof import ExchangeableSampler, GoFTest, GraphicalLassoGoF, baselines
from sklearn_ggm_gof.covariance import KnownGraphCovariance, WeightedGraphicalLasso
from sklearn_ggm_gof.exceptions import GoFWarning, InputWarning
from sklearn_ggm_gof.inspection import check_assumptions, edge_tests, misfit_size
from sklearn_ggm_gof.statistics import FSum

from ..support import (
    EDGES,
    NAMES,
    SCATTER_STATISTICS,
    STATISTICS,
    chain,
    draw,
    frame,
    quiet,
)

A = np.pad(chain(4), (0, 1))
WHOLE = (100 * frame()).round()


def read_only(X):
    X = X.to_numpy().copy()
    X.flags.writeable = False
    return X


FORMS = {
    "list of rows": lambda X: X.to_numpy().tolist(),
    "integers": lambda X: X.to_numpy().astype(np.int16),
    "single precision": lambda X: X.to_numpy().astype(np.float32),
    "Fortran order": lambda X: np.asfortranarray(X),
    "read-only": read_only,
    "array of objects": lambda X: X.to_numpy().astype(object),
    "nullable": lambda X: X.astype("Int64"),
    "objects": lambda X: X.astype(object),
    "decimals": lambda X: X.map(Decimal),
    "numbers as text": lambda X: X.astype(str),
    "polars": lambda X: pl.DataFrame(X.to_dict("list")),
    "empty rows": lambda X: X.reindex([-1, *range(9), -2, *range(9, 30), -3]),
    "empty nullable rows": lambda X: X.astype("Float64").reindex(range(32)),
}
ENTRY_POINTS = {
    "test": lambda X: GoFTest(A, n_copies=9, distribution="gaussian").fit(X),
    "learner": lambda X: GoFTest(
        WeightedGraphicalLasso(0.3), n_copies=9, distribution="gaussian"
    ).fit(X),
    "score": lambda X: (
        GoFTest(A, n_copies=9, distribution="gaussian").fit(frame()).score(X)
    ),
    "sampler": lambda X: ExchangeableSampler(A).fit_transform(X),
    "statistic": lambda X: FSum()(X, A),
    "baseline": lambda X: baselines.bonferroni_test(X, A),
    "path": lambda X: GraphicalLassoGoF(n_copies=19, distribution="gaussian").fit(X),
    "covariance": lambda X: KnownGraphCovariance(A).fit(X),
    "report": check_assumptions,
}


def fitted(X, statistic="f_sum", confounds=None):
    return GoFTest(A, statistic, n_copies=99, random_state=0).fit(
        X, confounds=confounds
    )


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_result(form):
    test, expected = fitted(FORMS[form](WHOLE)), fitted(WHOLE)
    assert_allclose(test.null_distribution_, expected.null_distribution_, rtol=1e-10)
    assert test.pvalue_ == expected.pvalue_


@pytest.mark.parametrize("statistic", STATISTICS)
@pytest.mark.parametrize("n", [12, 100])
def test_scales_and_means_do_not_change_the_pvalue(statistic, n):
    X = frame(n)
    pvalue = fitted(X, statistic).pvalue_
    assert fitted(X * [1e-12, 1e12, 1, 1e-5, 1e200], statistic).pvalue_ == pvalue
    assert fitted(X + 1e9, statistic).pvalue_ == pvalue


def spoiled(**columns):
    return frame().assign(**columns)


@pytest.mark.parametrize("entry", ["statistic", "baseline", "path", "covariance"])
@pytest.mark.parametrize("value", [np.nan, 0.1])
def test_a_covariance_refuses_numbers_that_do_not_vary(entry, value):
    with pytest.raises(ValueError, match="'dose' is constant or empty"):
        ENTRY_POINTS[entry](spoiled(dose=value))


@pytest.mark.parametrize("entry", ENTRY_POINTS)
@pytest.mark.parametrize(
    ("X", "message"),
    [
        (
            spoiled(dose=lambda X: X.dose.mask(X.index < 1, np.inf)),
            "1 in column 'dose'",
        ),
        (spoiled(dose=lambda X: X.dose.astype(str).mask(X.dose > 1, "high")), "'high'"),
        (
            spoiled(dose=lambda X: X.dose.map("{:.2f}".format).str.replace(".", ",")),
            "decimal",
        ),
        (pd.DataFrame({"age;dose": [5, 25]}), "'age;dose'.*separator"),
        (spoiled(sleep=lambda X: 32 - 1.8 * X.age), "'age', 'sleep' are one variable"),
        (frame().rename(columns={"sleep": "age"}), "repeated column names: 'age'"),
    ],
)
def test_unusable_data_is_refused_at_every_entry_point(entry, X, message):
    with pytest.raises(ValueError, match=message):
        ENTRY_POINTS[entry](X)


@quiet
@pytest.mark.parametrize("entry", ENTRY_POINTS)
def test_no_entry_point_changes_its_input(entry):
    X = frame()
    ENTRY_POINTS[entry](X)
    pd.testing.assert_frame_equal(X, frame())


@pytest.mark.parametrize("entry", ["baseline", "covariance"])
def test_what_cannot_take_missing_values_says_so(entry):
    with pytest.raises(ValueError, match=r"3 in column 'dose'.*Imputing.*pairwise"):
        ENTRY_POINTS[entry](spoiled(dose=lambda X: X.dose.mask(X.index < 3)))


def test_a_combination_of_neighbours_is_refused():
    with pytest.raises(ValueError, match=r"'dose' is a linear.*'age', 'heart rate'"):
        fitted(spoiled(dose=lambda X: X.age + 2 * X["heart rate"]))


@pytest.mark.parametrize("n", [10, 200])
@pytest.mark.parametrize("statistic", STATISTICS)
@quiet
def test_rows_that_sum_to_a_constant_are_tested(n, statistic):
    shares = np.random.default_rng(0).dirichlet(np.ones(5), n)
    assert np.isfinite(fitted(shares, statistic).null_distribution_).all()


@quiet
def test_a_row_counter_gets_a_warning():
    X = frame().rename_axis("Unnamed: 0").reset_index()
    with pytest.warns(InputWarning, match="no measurements.*'Unnamed: 0'"):
        GoFTest(EDGES, n_copies=9, distribution="gaussian").fit(X)


@pytest.mark.parametrize("matrix", [frame().cov(), frame().corr().round(2).to_numpy()])
def test_a_covariance_given_to_fit_points_to_fit_covariance(matrix):
    with pytest.raises(ValueError, match="fit_covariance"):
        fitted(matrix)


@pytest.mark.parametrize("scaler", [StandardScaler(), MinMaxScaler()])
@pytest.mark.parametrize(("p", "power"), [(5, 0), (9, 0), (9, 2)])
def test_a_covariance_behind_a_scaler_gets_a_warning(scaler, p, power):
    units = np.geomspace(1, 10**power, p)
    matrix = np.corrcoef(draw(chain(p), 99, 0).T) * np.outer(units, units)
    with pytest.warns(GoFWarning) as caught:
        make_pipeline(scaler, GoFTest(n_copies=1)).fit(matrix)
    assert "fit_covariance" in str(caught[0].message)


def test_a_list_of_subjects_is_refused_with_the_way_out():
    with pytest.raises(ValueError, match=r"list of 2 tables.*vstack"):
        fitted([frame(), frame(20)])


@pytest.mark.parametrize("labels", [NAMES, [3, 1, 4, 5, 9]])
@pytest.mark.parametrize("method", ["sample", "transform"])
def test_columns_in_another_order_are_refused(labels, method):
    X = frame().set_axis(labels, axis=1)
    with pytest.raises(ValueError, match="same order"):
        getattr(ExchangeableSampler().fit(X), method)(X.iloc[:, ::-1])


def test_copies_keep_empty_rows_in_place():
    X = FORMS["empty rows"](frame())
    assert_array_equal(np.isnan(ExchangeableSampler(A).fit_transform(X)), X.isna())


SITE = pd.Series(["north", "south", "west"] * 10)


@pytest.mark.parametrize(
    "confounds",
    [
        SITE.tolist(),
        SITE.astype("category"),
        SITE.to_frame().assign(again=SITE, constant=1.0),
        pd.get_dummies(SITE),
        1e9 + 1e3 * pd.get_dummies(SITE, drop_first=True).to_numpy(),
        pl.DataFrame({"site": SITE.tolist()}),
    ],
)
def test_every_coding_of_confounds_gives_the_same_statistic(confounds):
    test = fitted(frame(), confounds=confounds)
    assert test.statistic_ == pytest.approx(fitted(frame(), confounds=SITE).statistic_)
    assert "rank 2" in " ".join(test.summary().split())


def test_confounds_of_empty_rows_are_dropped():
    test = fitted(frame().reindex(range(32)), confounds=SITE.reindex(range(32)))
    assert test.pvalue_ == fitted(frame(), confounds=SITE).pvalue_


@pytest.mark.parametrize(
    ("confounds", "message"),
    [
        (SITE[:20], "20 rows, but X has 30"),
        (SITE[::-1], "another order"),
        (np.where(SITE == "west", np.nan, SITE.index), "10 missing"),
        (pd.date_range("2020", periods=30), "times"),
        (np.eye(30), "use up all 30 rows"),
        (frame()[["dose"]], "'dose' is wholly explained"),
        ("site", "not a column's name"),
    ],
)
@pytest.mark.filterwarnings("ignore:A confound was computed")
def test_unusable_confounds_are_refused(confounds, message):
    with pytest.raises(ValueError, match=message):
        fitted(frame(), confounds=confounds)


@pytest.mark.parametrize("statistic", [*SCATTER_STATISTICS, "glr"])
@pytest.mark.parametrize("n", [5, 12, 100])
def test_a_covariance_gives_the_statistic_of_its_rows(statistic, n):
    X, test = frame(n), GoFTest(EDGES, statistic, n_copies=99, random_state=0)
    value = test.fit_covariance(X.cov(ddof=0), n).statistic_
    assert value == pytest.approx(fitted(X, statistic).statistic_, rel=1e-7)
    matrices = X.cov(ddof=0), X.cov(), X.corr(), X.corr().iloc[::-1]
    assert len({test.fit_covariance(matrix, n).pvalue_ for matrix in matrices}) == 1


@pytest.mark.parametrize(
    ("matrix", "n", "message"),
    [
        (np.eye(5) + 0.9 * A, 30, "not positive semi-definite"),
        (frame().cov(), 4, "rank 5, but 4 rows"),
        (np.tril(frame().cov()), 30, "not symmetric"),
        (frame(), 30, "square.*call fit"),
        (np.diag([1, 0, 1, 1, 1]), 30, "Column 1 is constant"),
        (np.diag([1, np.nan, 1, 1, 1]), 30, "NaN"),
        (np.eye(5), 1.5, "n_samples"),
    ],
)
def test_an_impossible_covariance_is_refused(matrix, n, message):
    with pytest.raises(ValueError, match=message):
        GoFTest(A).fit_covariance(matrix, n)


@pytest.mark.parametrize("statistic", ["robust", np.sum, LedoitWolf()])
def test_a_statistic_that_needs_rows_says_so(statistic):
    with pytest.raises(ValueError, match="needs the rows"):
        GoFTest(A, statistic).fit_covariance(np.eye(5), 30)


@st.composite
def awkward_frames(draw_from):
    n, p = draw_from(st.integers(2, 24)), draw_from(st.integers(2, 6))
    rng = np.random.default_rng(draw_from(st.integers(0, 1000)))
    X = pd.DataFrame(draw(chain(p), n, rng), columns=list("abcdef")[:p])
    changes = [
        lambda c: c.round(),
        lambda c: c > 0,
        lambda c: c * 1e-12,
        lambda c: c * 1e12 + 1e15,
        lambda c: np.exp(8 * c.astype(float).clip(-5, 5)),
        lambda c: pd.Series(np.eye(n)[rng.integers(n)]),
        lambda c: X.iloc[:, 0] + 1e-5 * c,
        lambda c: X.iloc[:, :2].sum(axis=1),
        lambda c: X.iloc[:, 0],
        lambda c: c.mask(c > 1.5),
    ]
    for _ in range(draw_from(st.integers(0, 4))):
        name = draw_from(st.sampled_from(list(X)))
        X[name] = draw_from(st.sampled_from(changes))(X[name].astype(float)).astype(
            float
        )
    nodes = st.sampled_from([*X, "A "])
    learner = st.sampled_from([0.3, 1e-3]).map(WeightedGraphicalLasso)
    return X, draw_from(st.lists(st.tuples(nodes, nodes), max_size=12) | learner)


@pytest.mark.slow
@settings(max_examples=400)
@given(
    awkward_frames(),
    st.sampled_from(STATISTICS).map(lambda name: {"statistic": name})
    | st.fixed_dictionaries(
        {
            "distribution": st.sampled_from(
                ["gaussian", "copula", "heavy-tailed", "auto"]
            ),
            "time_series": st.booleans(),
        }
    ),
    st.sampled_from(["", "confounds", "groups"]),
)
def test_awkward_input_gives_a_pvalue_or_one_of_our_errors(case, options, beside):
    X, graph = case
    test = GoFTest(graph, n_copies=19, random_state=0, **options)
    failure = None
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", GoFWarning)
        warnings.simplefilter("ignore", ConvergenceWarning)
        try:
            test.fit(X, **({beside: X.index % 2} if beside else {}))
            pickle.dumps(test)  # which runs the checks of the rows
            edge_tests(test)
            if len(X) % 4 == 0:
                assert np.isfinite(list(vars(misfit_size(test)).values())).all()
        except ValueError as error:
            failure = error
    if failure is None:
        assert 0 < test.pvalue_ <= 1
        assert not np.isnan([test.statistic_, *test.null_distribution_]).any()
    else:
        origin = traceback.extract_tb(failure.__traceback__)[-1]
        assert "sklearn_ggm_gof" in origin.filename
        assert origin.line.startswith("raise")
        assert not re.search("is NaN on some", str(failure))


@quiet
def test_a_square_table_may_have_a_missing_value_in_its_first_row():
    X = np.random.default_rng(0).standard_normal((9, 9))
    X[0, 3] = np.nan
    assert 0 < GoFTest(np.zeros((9, 9)), n_copies=9).fit(X).pvalue_ <= 1
