import numpy as np
import pytest
from scipy.stats import rankdata

from sklearn_ggm_gof import GoFTest
from sklearn_ggm_gof._engine.chains import Chain
from sklearn_ggm_gof._engine.loop import score_observed
from sklearn_ggm_gof._input.reader import read_problem
from sklearn_ggm_gof.statistics import Omnibus
from sklearn_ggm_gof.statistics._omnibus import read_statistic

from .. import literal
from ..support import EDGES, chain, draw, frame, is_uniform, quiet


def profile(X, A):
    table, problem = read_problem(X, A)
    return score_observed(
        Chain(problem, 1), read_statistic("omnibus")._scorer(problem, table)
    )


def test_default_components_are_the_literal_ones():
    A, rng = chain(12), np.random.default_rng(0)
    X = draw(A, 60, 0) + 0.7 * rng.standard_normal((60, 1)) * rng.choice([-1, 1], 12)
    F = literal.f_values(X, A)
    T, F = np.sign(F) * np.sqrt(np.abs(F)), np.abs(F)
    distance = np.abs(np.subtract.outer(range(12), range(12)))
    expected = [
        F.sum(),
        F.max(),
        abs(T.sum()),
        (F / 2.0**distance).sum(),
        F.sum(1).max(),
    ]
    values, order = profile(X, A), rng.permutation(12)
    assert values[:5] == pytest.approx(expected)
    assert 0.9 < values[5] / np.linalg.norm(T, 2) <= 1
    assert profile(X[:, order], A[np.ix_(order, order)]) == pytest.approx(values)


def first_entry(X):
    return X.iloc[0, 0]


def test_listed_statistics_are_combined_on_the_same_copies():
    X, parts, weights = frame(12), ["f_sum", "robust", first_entry], np.array([3, 1, 2])
    tests = [GoFTest(EDGES, s, n_copies=49, random_state=0).fit(X) for s in parts]
    values = np.array([[t.statistic_, *t.null_distribution_] for t in tests])
    combined = weights / 6 @ (50 / rankdata(-values, "max", axis=1))
    test = GoFTest(EDGES, Omnibus(parts, weights), n_copies=49, random_state=0).fit(X)
    assert test.null_distribution_ == pytest.approx(combined[1:])
    assert test.pvalue_ == np.mean(combined >= combined[0] - 1e-12)


@pytest.mark.slow
@quiet
def test_rank_is_uniform_with_a_callable_and_a_kept_component():
    statistic = Omnibus(["mrc", lambda X: X[0, 0], lambda X: np.cov(X.T)[0, 1]])
    test = GoFTest(chain(4), statistic, n_copies=7, ties="random")
    pvalues = [
        test.set_params(random_state=seed).fit(draw(chain(4), 8, seed)).pvalue_
        for seed in range(400)
    ]
    assert is_uniform(pvalues, 7)


def test_summary_names_the_component_behind_a_rejection():
    truth = chain(40)
    truth[5, 30] = truth[30, 5] = True
    test = GoFTest(chain(40), Omnibus(["f_sum", "f_max"]), random_state=0)
    assert "driven by f_max" in test.fit(draw(truth, 200, 0, strength=0.33)).summary()


def test_summary_tells_the_cause_where_all_components_are_extreme():
    truth = chain(30)
    truth[0, 3::3] = truth[3::3, 0] = True
    test = GoFTest(chain(30), "omnibus", n_copies=99, random_state=0)
    assert "driven by hub" in test.fit(draw(truth, 2000, 0, strength=0.15)).summary()


@pytest.mark.parametrize(
    "statistic",
    [
        Omnibus([]),
        Omnibus("f_sum"),
        Omnibus(["omnibus"]),
        Omnibus(weights=[1, 2]),
        Omnibus(["src", "mrc"], [1, -1]),
    ],
)
def test_bad_parts_and_weights_are_refused(statistic):
    with pytest.raises(ValueError, match=r"statistics must|weights must|cannot hold"):
        GoFTest(EDGES, statistic).fit(frame())
