"""Every table of pairs is on the user's scale, whatever was done to the rows."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks import after_verdict, noise
from sklearn_ggm_gof import GoFTest
from sklearn_ggm_gof._preparation import tails
from sklearn_ggm_gof._support import limits
from sklearn_ggm_gof.inspection import edge_tests, misfit_size, missing_edges, report

from ..support import chain, draw, is_at_least, is_at_most, quiet

pytestmark = quiet
PRECISION = np.eye(6) - 0.4 * chain(6)
PRECISION[0, 5] = PRECISION[5, 0] = -0.25


def fitted(kind, n, precision=PRECISION):
    X = noise.make_table(kind, precision, n, np.random.default_rng(0))
    parameters = noise.KINDS[kind][2] | {"n_copies": 1, "random_state": 0}
    return GoFTest(chain(len(precision)), **parameters).fit(X)


@pytest.mark.slow
@pytest.mark.parametrize(
    "kind", ["missing values at random", "Likert", "binary", "t 3 with missing values"]
)
def test_a_missing_edge_has_its_true_strength(kind):
    worst = missing_edges(fitted(kind, 20_000), n_copies=19).iloc[0]
    assert {worst["source"], worst["target"]} == {0, 5}
    truth = after_verdict.true_sizes(PRECISION, chain(6))[1]
    assert worst["partial_correlation"] == pytest.approx(truth, abs=0.05)


def test_missing_values_in_strong_columns_feign_no_correlation():
    test = fitted("missing values at random", 20_000, np.eye(6) - 0.54 * chain(6))
    assert missing_edges(test, n_copies=19)["partial_correlation"].abs().max() < 0.04


@pytest.mark.slow
@pytest.mark.parametrize("broken", [False, True])
def test_the_scaling_of_the_rows_is_inverted(broken, monkeypatch):
    if broken:
        monkeypatch.setattr(tails, "unscaled", lambda scatter, power: scatter)
    precision, found = np.eye(10) - 0.42 * chain(10), []
    for seed in range(40):
        X = noise.make_table("t 3", precision, 250, np.random.default_rng(seed))
        test = GoFTest(n_copies=1, random_state=seed, **noise.HEAVY).fit(X)
        found.append(misfit_size(test).estimate)
    truth = after_verdict.true_sizes(precision, np.zeros((10, 10), bool))[0]
    assert (abs(np.mean(found) - truth) < 3.9 * np.std(found) / np.sqrt(40)) != broken


@pytest.mark.slow
def test_the_mean_of_many_small_groups_has_no_bias():
    X, groups = draw(chain(3), 12_000, 0, 0.6), np.arange(12_000) // 8
    table = edge_tests(
        GoFTest(chain(3), n_copies=1).fit(X, groups=groups), confidence=0.999
    )
    assert table["low"].max() < 0.6 < table["high"].min()
    assert not table["differs"].any()


def test_a_strength_that_differs_between_groups_is_said_to():
    X, groups = draw(chain(4), 800, 0), np.arange(800) % 2
    X[groups == 1, 3] *= -1
    test = GoFTest(chain(4), n_copies=99).fit(X, groups=groups)
    (row,) = edge_tests(test).query("differs").itertuples()
    assert (row.source, row.target) == (2, 3)
    assert_allclose([row.smallest, row.largest], [-0.4, 0.4], atol=0.15)
    assert "1 pair differs between the groups" in " ".join(str(report(test)).split())
    lacking = missing_edges(
        test.set_params(graph=[(0, 1), (1, 2)]).fit(X, groups=groups)
    )
    assert lacking["differs"][0]


@pytest.mark.slow
@pytest.mark.thorough_but(0)
@pytest.mark.parametrize("kind", ["Gaussian", "t 3", "Likert"])
def test_equal_groups_are_seldom_said_to_differ(kind):
    found, test = [], GoFTest(PRECISION != 0, n_copies=1, **noise.KINDS[kind][2])
    for seed in range(150):
        X = noise.make_table(kind, PRECISION, 300, np.random.default_rng(seed))
        test.set_params(random_state=seed).fit(X, groups=np.arange(300) % 3)
        found.append(edge_tests(test)["differs"].any())
    assert is_at_most(found, 0.05)


@pytest.mark.thorough
def test_robust_allows_for_tails_in_the_edges_too():
    covered = {"f_sum": [], "robust": []}
    for seed in range(200):
        X = noise.make_table("t 3", np.eye(4), 300, np.random.default_rng(seed))
        for name, found in covered.items():
            row = edge_tests(
                GoFTest([(0, 1)], name, n_copies=1, distribution="gaussian").fit(X)
            ).iloc[0]
            found.append(row["low"] <= 0 <= row["high"])
    assert is_at_least(covered["robust"], 0.95)
    assert not is_at_least(covered["f_sum"], 0.95)


def test_the_limit_on_memory_counts_the_groups_together(monkeypatch):
    X, groups = draw(chain(200), 60, 0), np.arange(60) // 10
    test = GoFTest(chain(200), n_copies=1).fit(X, groups=groups)
    monkeypatch.setattr(limits, "MAX_ARRAY_BYTES", 8 * 10 * 200**2)
    misfit_size(GoFTest(chain(200), n_copies=1).fit(X[:10]))
    with pytest.raises(ValueError, match="6 groups would take"):
        misfit_size(test)
    with pytest.raises(ValueError, match="6 groups would take"):
        test.set_params(**noise.HEAVY).fit(X, groups=groups)
    monkeypatch.setattr(limits, "MAX_ARRAY_BYTES", 8 * 8 * 200 * 30)
    with pytest.raises(ValueError, match="60 rows and 200 columns would take"):
        GoFTest().fit(X, groups=groups)
