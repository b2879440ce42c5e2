"""Band-passed and smoothed series."""

import re

import numpy as np
import pytest
from scipy.signal import lfilter

from benchmarks import noise
from benchmarks.row_kinds import FILTERS, wheel
from sklearn_ggm_gof import GoFTest, GraphicalLassoGoF
from sklearn_ggm_gof._preparation import band_pass
from sklearn_ggm_gof.exceptions import AssumptionWarning
from sklearn_ggm_gof.inspection import mend, network
from sklearn_ggm_gof.model_selection import StepwiseGraph

from .support import GAUSSIAN, holds_level, punch, quiet

PASS = FILTERS["Butterworth 3"]


def series(n_rows, size, seed=0, coefficient=0.5):
    rows = np.random.default_rng(seed).normal(size=(n_rows, size))
    return noise.colour(lfilter([1], [1, -coefficient], rows, axis=0), wheel(size)[0])


def fit(X, graph=None, n_copies=1, **data):
    graph = wheel(X.shape[1])[1] if graph is None else graph
    test = GoFTest(
        graph, n_copies=n_copies, time_series=True, random_state=0, **GAUSSIAN
    )
    return test.fit(X, **data)


@pytest.mark.slow
@quiet
@pytest.mark.parametrize(
    "name", ["Butterworth 2", "Butterworth 5", "Fourier cut", "Gaussian 2"]
)
def test_a_true_graph_is_rejected_rarely(name):
    tests = (
        fit(FILTERS[name](series(150, 60, seed)), n_copies=19) for seed in range(50)
    )
    assert holds_level([test.pvalue_ for test in tests])


@quiet
def test_the_check_notices_ends_that_are_kept(monkeypatch):
    monkeypatch.setattr(band_pass, "_RINGING", 0)
    monkeypatch.setattr(band_pass, "_LEAKING", 0)
    change = FILTERS["Butterworth 4, fast scans"]
    tests = (fit(change(series(300, 80, seed)), n_copies=19) for seed in range(12))
    assert not holds_level([test.pvalue_ for test in tests])


def test_the_summary_says_how_many_rows_are_left():
    summary = " ".join(fit(PASS(series(1000, 10))).summary().split())
    # The band is 0.36 of all frequencies.
    assert 250 < int(re.search(r"its 1000 rows are worth (\d+)", summary)[1]) < 400


@pytest.mark.parametrize("coefficient", [0.0, 0.5, 0.9, 0.97])
def test_an_unfiltered_series_keeps_its_rows(coefficient):
    assert fit(series(300, 10, coefficient=coefficient)).results_["n_samples"] > 290


def test_confounds_take_the_same_projection_and_raw_ones_are_noticed():
    X, motion = PASS(series(300, 10)), np.random.default_rng(1).normal(size=(300, 2))
    moved = X + PASS(motion) @ np.ones((2, 10))
    found = [fit(rows, confounds=PASS(motion)).statistic_ for rows in (X, moved)]
    assert found[0] == pytest.approx(found[1], rel=0.3)
    fit(X, confounds=np.linspace(0, 1, 300))
    with pytest.warns(AssumptionWarning, match="through the same filter"):
        fit(moved, confounds=motion)


def test_runs_are_served_apart_and_missing_values_are_warned_of():
    runs = [PASS(series(200, 10, seed)) for seed in (0, 1)]
    gap, count = (
        np.full((1, 10), np.nan),
        lambda X: fit(X).results_["n_samples"],
    )
    assert count(np.vstack([runs[0], gap, runs[1]])) == sum(map(count, runs))
    scrubbed = np.where(np.arange(200)[:, None] % 20 == 7, np.nan, runs[0])
    for X in punch(runs[0], 0.05, 1), scrubbed:
        with pytest.warns(AssumptionWarning, match="has missing values or many gaps"):
            fit(X)


@quiet
def test_learners_mending_and_the_network_see_the_band():
    X, groups = (
        np.vstack([PASS(series(2000, 8, k)) for k in (0, 1)]),
        np.arange(4000) // 2000,
    )
    path = GraphicalLassoGoF(12, time_series=True, random_state=0)
    for test in fit(X, StepwiseGraph(), groups=groups), path.fit(X, groups=groups):
        weights = network(mend(test)).weights
        assert np.allclose(weights, np.eye(8) - wheel(8)[0], atol=0.12)
