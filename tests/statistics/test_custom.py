"""Callables and estimators as statistics."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.covariance import GraphicalLasso
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_ggm_gof import GoFTest
from sklearn_ggm_gof.covariance import KnownGraphCovariance
from sklearn_ggm_gof.statistics import CovarianceStatistic, FSum

from ..support import EDGES, NAMES, chain, draw, frame, quiet, standardise

KEPT = {
    "covariance on an edge": lambda X: np.cov(X.T)[0, 1],
    "correlation on an edge": lambda X: np.corrcoef(X.T)[1, 2],
    "mean": lambda X: X[:, 0].mean(),
    "variance less one": lambda X: X[:, 2].var() - 1,
    "likelihood under the null": KnownGraphCovariance(chain(5)),
}


@pytest.mark.parametrize("name", KEPT)
@pytest.mark.parametrize("alternative", ["greater", "less", "two-sided"])
@pytest.mark.parametrize(("scale", "mean"), [(1, 0), (1e-12, 0), (1e12, 0), (1, 1e9)])
def test_a_statistic_that_the_copies_keep_gives_p_of_one(
    name, alternative, scale, mean
):
    X = standardise(draw(chain(5), 12, 0)) * scale + mean
    test = GoFTest(
        chain(5), KEPT[name], n_copies=19, n_sweeps=5, alternative=alternative
    )
    assert test.set_params(random_state=0).fit(X).pvalue_ == 1


@quiet
@pytest.mark.parametrize(("scale", "offset"), [(1e-30, 0), (1e30, 0), (1, 1e9)])
def test_a_tiny_or_offset_statistic_is_not_taken_for_round_off(scale, offset):
    X = draw(chain(5), 200, 0)
    test = GoFTest(
        None, lambda Y: offset - scale * np.cov(Y.T)[0, 1], alternative="less"
    )
    assert test.set_params(n_copies=19).fit(X).pvalue_ == 0.05


@quiet
def test_a_statistic_that_jumps_is_not_taken_for_round_off():
    X = 1e6 * np.random.default_rng(0).integers(4, size=(30, 3))
    test = GoFTest(
        None, lambda Y: -len(np.unique(Y)), n_copies=19, distribution="gaussian"
    )
    assert test.fit(X).pvalue_ == 0.05


@pytest.mark.parametrize("container", [pd.DataFrame, pl.DataFrame, np.ndarray])
def test_a_callable_gets_the_users_container_and_the_graph(container):
    X, seen = frame().set_axis(range(100, 130)), []
    given = {pd.DataFrame: X, np.ndarray: X.to_numpy()}.get(container)
    given = pl.DataFrame(X.to_dict("list")) if given is None else given

    def record(data, graph):
        seen.append((data, graph))
        return np.asarray(data)[0, 0]

    GoFTest(chain(5), record, n_copies=3).fit(given)
    assert [type(data) for data, _ in seen] == [container] * 4
    assert_array_equal(np.asarray(seen[0][0]), X)
    assert_array_equal(seen[-1][1], chain(5), strict=True)
    assert list(getattr(seen[-1][0], "columns", NAMES)) == NAMES
    assert list(getattr(seen[-1][0], "index", X.index)) == list(X.index)


def test_a_callable_that_writes_harms_nothing():
    def vandal(X, graph):
        value = X[0, 0] + graph.sum()
        X[:], graph[:] = 0, False
        return value

    X = draw(chain(5), 12, 0)
    tests = [
        GoFTest(chain(5), statistic, n_copies=20, random_state=0).fit(X)
        for statistic in (vandal, lambda Y: Y[0, 0] + 8)
    ]
    assert_array_equal(tests[0].null_distribution_, tests[1].null_distribution_)
    assert_array_equal(X, draw(chain(5), 12, 0))


@pytest.mark.parametrize("result", [np.nan, None, "1", [1, 2], (1.0, 0.5), 1j])
def test_a_result_that_cannot_be_ranked_is_refused(result):
    with pytest.raises(ValueError, match=r"NaN|single number"):
        GoFTest(EDGES, lambda X: result).fit(frame())


def test_an_estimator_is_scored_by_its_likelihood():
    X, lasso = frame(), GraphicalLasso(0.2)
    test = GoFTest(EDGES, lasso, n_copies=5).fit(X)
    assert not hasattr(lasso, "precision_")
    assert test.statistic_ == pytest.approx(lasso.fit(X).score(X))


def test_a_subclass_that_overrides_the_call_is_called():
    class Shifted(FSum):
        def __call__(self, rows, edges):
            return super().__call__(rows, edges) + 100

    test = GoFTest(EDGES, Shifted(), n_copies=5).fit(frame())
    assert test.statistic_ == pytest.approx(FSum()(frame(), EDGES) + 100)
    assert test.null_distribution_.min() > 100


@pytest.mark.parametrize(
    "test", [GoFTest(), make_pipeline(StandardScaler(), GoFTest())]
)
def test_a_test_is_no_statistic(test):
    with pytest.raises(ValueError, match="is a test"):
        GoFTest(EDGES, test).fit(frame())


def missed(S, graph):
    return (np.abs(S) * ~graph).sum(axis=(-2, -1))


@quiet
@pytest.mark.parametrize("vectorized", [False, True])
def test_a_function_of_the_covariance_equals_the_same_function_of_the_rows(vectorized):
    X = frame(12) * [1, 10, 100, 1, 1]
    statistics = [
        CovarianceStatistic(missed, vectorized=vectorized),
        lambda Y, graph: missed(np.cov(Y.T, bias=True), graph),
    ]
    ours, theirs = (
        GoFTest(EDGES, s, n_copies=11, random_state=0).fit(X) for s in statistics
    )
    assert_allclose(ours.null_distribution_, theirs.null_distribution_)
    assert ours.fit_covariance(X.cov(ddof=0), 12).statistic_ == pytest.approx(
        theirs.statistic_
    )


@pytest.mark.parametrize(
    "statistic", [CovarianceStatistic(missed), GraphicalLasso(0.2)]
)
def test_neither_a_function_of_the_covariance_nor_a_lasso_needs_the_rows(statistic):
    test = GoFTest(EDGES, statistic, n_copies=3).fit(frame(20_000))
    assert len(pickle.dumps(test)) < 10_000


@pytest.mark.parametrize("alternative", ["greater", "less"])
def test_a_function_of_the_kept_covariances_gives_p_of_one(alternative):
    X = standardise(draw(chain(5), 12, 0))
    statistic = CovarianceStatistic(lambda S: S[0, 0] - 1)
    assert GoFTest(chain(5), statistic, alternative=alternative).fit(X).pvalue_ == 1


@pytest.mark.parametrize(
    "statistic",
    [
        CovarianceStatistic(np.sum, vectorized=True),
        CovarianceStatistic(np.diag),
        CovarianceStatistic(lambda S: np.nan),
        CovarianceStatistic("trace"),
    ],
)
def test_a_function_of_the_covariance_must_give_numbers(statistic):
    with pytest.raises(ValueError, match=r"NaN|single number|callable"):
        GoFTest(EDGES, statistic).fit(frame())
