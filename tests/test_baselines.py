import json
from functools import partial

import networkx as nx
import numpy as np
import pytest
from scipy import stats

from sklearn_ggm_gof import GoFTest
from sklearn_ggm_gof.baselines import (
    bonferroni_test,
    deviance_test,
    m1p1_test,
    m1p2_test,
)
from sklearn_ggm_gof.covariance import KnownGraphCovariance
from sklearn_ggm_gof.exceptions import UntestableWarning

from . import reference
from .support import EDGES, chain, draw, frame, is_at_most, load, quiet


@quiet
@pytest.mark.parametrize("case", reference.SYNTHETIC + reference.REAL)
def test_pvalues_match_those_of_the_papers_authors(case):
    X, edges = load(case)
    expected = json.loads((reference.folder(case) / "expected.json").read_text())
    assert m1p1_test(X, edges).pvalue == pytest.approx(
        expected["m1p1_pvalue"], rel=1e-8
    )
    pvalue = bonferroni_test(X, edges).pvalue
    assert pvalue == pytest.approx(expected["bonferroni_pvalue"], rel=1e-8)


@pytest.mark.parametrize("test", [bonferroni_test, m1p1_test, m1p2_test, deviance_test])
def test_the_complete_graph_gives_p_of_one(test):
    with pytest.warns(UntestableWarning):
        assert test(frame(), nx.complete_graph(5)).pvalue == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    "test",
    [bonferroni_test, m1p1_test, partial(m1p2_test, n_copies=79, random_state=0)],
)
def test_size_is_at_most_the_level(test):
    pvalues = [test(draw(chain(4), 8, seed), chain(4)).pvalue for seed in range(300)]
    assert is_at_most(np.less_equal(pvalues, 0.2), 0.2)


def test_m1p2_is_the_smallest_local_test_with_f_max():
    X, A = draw(chain(4), 12, 0), chain(4)
    result = m1p2_test(X, A, n_copies=9999, random_state=0)
    local = GoFTest(A, "f_max", n_copies=9999, random_state=1)
    smallest = min(local.set_params(nodes=[i]).fit(X).pvalue_ for i in range(4))
    assert abs(result.statistic - smallest) < 4 * np.sqrt(2 * 0.25 / 9999)
    assert result.pvalue == min(1, 4 * result.statistic)


def test_m1p2_says_when_it_has_too_few_copies():
    with pytest.warns(UntestableWarning, match="at least 99"):
        m1p2_test(frame(), None, n_copies=50)


def test_deviance_of_the_marks_is_the_textbooks():
    X, edges = load("marks")
    result, empty = deviance_test(X, edges), deviance_test(X, None)
    assert (result.statistic, result.pvalue) == pytest.approx((0.8957119996, 0.9251752))
    assert (result.df, result.rmsea, result.cfi) == (4, 0, 1)
    assert (empty.statistic, empty.df) == pytest.approx((202.5151, 10))


def test_fit_indices_follow_from_the_likelihoods():
    X, graph = frame(200), [(0, 1), (1, 2)]

    def misfit(edges):
        covariance = KnownGraphCovariance(edges).fit(X).covariance_
        return -2 * stats.multivariate_normal(X.mean(), covariance).logpdf(X).sum()

    full, result = misfit(nx.complete_graph(5)), deviance_test(X, graph)
    deviance, baseline = misfit(graph) - full, misfit(None) - full
    assert vars(result) == pytest.approx(
        {
            "statistic": deviance,
            "pvalue": stats.chi2.sf(deviance, 8),
            "df": 8,
            "rmsea": np.sqrt((deviance - 8) / (8 * 200)),
            "cfi": 1 - (deviance - 8) / (baseline - 10),
            "tli": (baseline / 10 - deviance / 8) / (baseline / 10 - 1),
            "aic": misfit(graph) + 2 * 7,
            "bic": misfit(graph) + np.log(200) * 7,
        }
    )


def test_deviance_with_too_few_rows_points_to_the_exact_test():
    with pytest.raises(ValueError, match="GoFTest"):
        deviance_test(frame(5), None)


def test_the_deviance_test_takes_a_covariance_with_its_rows():
    found = deviance_test(frame().cov(ddof=0), EDGES, n_samples=30)
    assert vars(found) == pytest.approx(vars(deviance_test(frame(), EDGES)))
