import networkx as nx
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from sklearn.covariance import GraphicalLasso

from benchmarks import after_verdict, noise
from sklearn_ggm_gof import GoFTest
from sklearn_ggm_gof._inference import effect_size as procedure
from sklearn_ggm_gof._inference.evidence import Evidence
from sklearn_ggm_gof._input.reader import read_problem
from sklearn_ggm_gof.exceptions import UntestableWarning
from sklearn_ggm_gof.inspection import misfit_size

from ..support import chain, draw, frame, is_at_least, is_at_most, punch, quiet

pytestmark = quiet
PRECISION = np.eye(6) - 0.3 * chain(6) - 0.15 * (np.eye(6, k=2) + np.eye(6, k=-2))


def coverage(count, *setting):
    return pd.DataFrame([after_verdict.covers(seed, *setting) for seed in range(count)])


@pytest.mark.slow
@pytest.mark.thorough_but(0)
@pytest.mark.parametrize(
    ("setting", "least"),
    [
        (("hub", "Gaussian", 14, 16), 0.84),
        (("one edge", "t 3", 300, 10), 0.84),
        (("many weak edges", "Gaussian", 150, 12, 2.0), 0.8),
    ],
)
def test_the_limits_hold_at_their_confidence(setting, least):
    found = coverage(120, *setting)
    assert is_at_least(found["interval"], least)
    assert is_at_least(found["largest"], 0.9)


@pytest.mark.thorough
def test_the_check_of_coverage_notices_a_variance_that_ignores_the_size(monkeypatch):
    setting, interval = ("hidden factor", "Gaussian", 1000, 10), procedure._interval
    assert is_at_least(coverage(100, *setting)["interval"], 0.84)
    monkeypatch.setattr(procedure, "_interval", lambda x, v, c, z: interval(x, v, 0, z))
    assert not is_at_least(coverage(100, *setting)["interval"], 0.84)


def test_the_delta_method_has_the_numerical_gradient():
    rows, problem = read_problem(draw(chain(5), 30, 0), [(0, 1), (1, 2), (1, 4)])
    S, A = problem.scatter.correlation, problem.graph.to_mask() | np.eye(5, dtype=bool)

    def size(covariance):
        return (
            after_verdict.true_sizes(
                np.linalg.inv(covariance), A ^ np.eye(5, dtype=bool)
            )[0]
            ** 2
        )

    steps = 1e-6 * np.eye(25).reshape(25, 5, 5)
    slopes = [(size(S + (E + E.T) / 2) - size(S - (E + E.T) / 2)) / 2e-6 for E in steps]
    misfit = procedure.Misfit(problem, Evidence(rows.scatters, problem.graph))
    found = procedure._gradient(
        S, problem.graph, misfit.pairs.tested[0], misfit.shares[0]
    )
    assert_allclose(found.ravel(), slopes, atol=1e-8)


@pytest.mark.parametrize(
    "fit",
    [
        lambda test, X: test.fit_covariance(np.cov(X.T), len(X)),
        lambda test, X: test.fit(
            X + 9 * (np.arange(len(X))[:, None] % 2), None, np.arange(len(X)) % 2
        ),
        lambda test, X: test.fit(X, groups=np.arange(len(X)) % 3),
        lambda test, X: test.fit(punch(X, 0.1, 0)),
        lambda test, X: test.set_params(distribution="copula").fit(np.round(X)),
        lambda test, X: test.set_params(time_series=True).fit(
            lfilter([1], [1, -0.5], X, 0)
        ),
    ],
)
def test_every_kind_of_table_measures_the_same_misfit(fit):
    X = np.random.default_rng(0).multivariate_normal(
        [0] * 6, np.linalg.inv(PRECISION), 20_000
    )
    size, largest = after_verdict.true_sizes(PRECISION, chain(6))
    found = misfit_size(
        fit(GoFTest(chain(6), n_copies=1, random_state=0), X), confidence=0.999
    )
    assert 0.8 * size < found.low < size < found.high < 1.2 * size
    assert largest < found.largest < largest + 5 / np.sqrt(len(X) / 3)


@pytest.mark.parametrize(
    ("test", "message"),
    [
        (GoFTest(nx.complete_graph(5)), "complete"),
        (GoFTest(GraphicalLasso(0.3), selection="none"), "too small"),
    ],
)
def test_what_cannot_be_measured_is_refused(test, message):
    with pytest.raises(ValueError, match=message):
        misfit_size(test.fit(frame()))


@pytest.mark.thorough
def test_the_check_of_coverage_notices_misfit_that_a_selection_event_hides(monkeypatch):
    setting = "one edge", "Gaussian", 200, 20, 4.0
    assert is_at_most(coverage(150, *setting)["too low"], 0.05)
    monkeypatch.setattr(procedure, "_hidden_by_selection", lambda _, shares: 0 * shares)
    assert not is_at_most(coverage(150, *setting)["too low"], 0.05)


@pytest.mark.slow
def test_with_more_columns_than_rows_the_upper_limit_is_as_low_as_the_noise():
    tests = (GoFTest(chain(70), n_copies=1, random_state=s) for s in range(40))
    found = [misfit_size(t.fit(draw(chain(70), 45, s))) for s, t in enumerate(tests)]
    # From an estimate of 0, the limit is the size that noise reaches once in 20 times.
    least = np.median([size.high for size in found if size.estimate == 0])
    assert is_at_most([size.estimate > least for size in found], 0.05)
    assert is_at_least([size.estimate > least / 1.5 for size in found], 0.2)


@pytest.mark.thorough
def test_robust_allows_for_tails_in_the_size_too():
    precision, found = np.eye(8) - 0.3 * chain(8), {"f_sum": [], "robust": []}
    for seed in range(60):
        X = noise.make_table("t 3", precision, 400, np.random.default_rng(seed))
        for name, lows in found.items():
            test = GoFTest(
                chain(8), name, n_copies=1, random_state=seed, distribution="gaussian"
            ).fit(X)
            lows.append(misfit_size(test).low > 0)
    assert is_at_most(found["robust"], 0.05)
    assert not is_at_most(found["f_sum"], 0.05)


@pytest.mark.parametrize("distribution", ["gaussian", "heavy-tailed", "copula"])
def test_no_limit_leaves_out_a_pair_that_is_never_seen_together(distribution):
    X = frame(600)
    X.loc[:299, "age"] = X.loc[300:, "mass"] = np.nan
    test = GoFTest([("age", "dose")], n_copies=9, distribution=distribution)
    with pytest.warns(UntestableWarning, match=r"untested.*\('age', 'mass'\)"):
        test.fit(X)
    assert "('age', 'mass')" in " ".join(test.summary().split())
    with pytest.warns(UntestableWarning, match=r"no upper limit.*'age', 'mass'"):
        found = misfit_size(test)
    assert found.largest == found.high == 1


def test_the_typical_misfit_is_at_most_the_largest_under_tight_constraints():
    test = GoFTest(GraphicalLasso(0.003), n_copies=19, random_state=0)
    test.set_params(distribution="heavy-tailed")
    size = misfit_size(test.fit(draw(chain(12), 300, 0)))
    assert size.low <= size.estimate <= size.high
    assert size.high == pytest.approx(size.largest / np.sqrt(1 - size.largest**2))
