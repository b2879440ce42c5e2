"""Latent values that are imputed from their order, and the cells where options meet."""

import pickle
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from benchmarks import mixed
from benchmarks.cells import Cell
from sklearn_ggm_gof import GoFTest
from sklearn_ggm_gof._diagnostics import choice
from sklearn_ggm_gof._engine import pooling
from sklearn_ggm_gof._engine.kernels.latent import draw_level, sweep_latent
from sklearn_ggm_gof._engine.lasso import fit_on_graph
from sklearn_ggm_gof._flow import run_test
from sklearn_ggm_gof._input.reader import read_sample
from sklearn_ggm_gof._input.row_model import RowModel
from sklearn_ggm_gof._preparation import copula, pipeline, sandwich
from sklearn_ggm_gof._preparation.imputation import Imputed, gibbs, model, tables
from sklearn_ggm_gof.exceptions import AssumptionWarning, UntestableWarning
from sklearn_ggm_gof.inspection import local_tests
from sklearn_ggm_gof.statistics._omnibus import read_statistic

from .support import (
    FALSE_ALARM,
    chain,
    dividing_f,
    draw,
    holds_level,
    is_at_least,
    is_at_most,
    quiet,
    same_distribution,
)


@pytest.mark.slow
@pytest.mark.parametrize("ends", [[1, 2, 3, 4, 5], [2, 5], [1, 3, 5]])
def test_a_sweep_keeps_the_distribution_of_normals_in_a_given_order(ends):
    rng, means = np.random.default_rng(0), np.array([[0.5, -0.5, 0, 1, 0.3, 2]])
    level = np.searchsorted(ends, range(5), "right")
    free = rng.normal(means[0], size=(2_000_000, 6))
    order = [free[:, i] < free[:, j] for i, j in np.argwhere(level[:, None] < level)]
    exact = free[np.all(order, axis=0)]
    # A threshold lies beside each tied level, and is the likelier the wider its gap is.
    gaps, counts = np.diff(np.sort(exact[:, :5])), np.diff(ends, prepend=0)
    weights = gaps[:, np.array(ends[:-1])[counts[:-1] + counts[1:] > 2] - 1].prod(
        axis=1
    )
    bound = np.quantile(weights, 0.999)
    exact = exact[bound * rng.random(len(exact)) <= weights][:8000]
    moved, layout = exact[::2].copy(), ([np.arange(6)], ends, [0, len(ends)], [5])
    layout = *map(np.array, layout), np.zeros((1, 6))
    for row in moved:
        for _ in range(10):
            sweep_latent(row[None], means, np.eye(1), *layout, rng)
    assert all(same_distribution(*pair) for pair in zip(moved.T, exact[1::2].T))
    assert same_distribution(
        *(np.ptp(rows[:, :5], axis=1) for rows in (moved, exact[1::2]))
    )


@pytest.mark.parametrize(("low", "high"), [(-np.inf, 0.4), (-0.3, 0.5), (2.5, np.inf)])
def test_a_level_is_drawn_from_its_truncated_normal(low, high):
    z, innovations = np.zeros((2, 200_000))
    draw_level(
        z, np.full(len(z), 0.3), innovations, low, high, np.random.default_rng(0)
    )
    exact = stats.truncnorm(low - 0.3, high - 0.3, loc=0.3)
    assert stats.kstest(z, exact.cdf).pvalue > FALSE_ALARM
    assert np.allclose(z - innovations, z if low > 2 else exact.mean(), atol=1e-4)


@pytest.mark.parametrize("cuts", [[-1.5, -0.5, 0.5, 1.5], [0.3, 1, 1.6], [0]])
@pytest.mark.parametrize("broken", [False, True])
def test_a_long_table_is_swept_until_its_start_is_forgotten(cuts, broken, monkeypatch):
    if broken:
        monkeypatch.setattr(gibbs.State, "burn_in", lambda _: 0.05)
    truth = 0.85 ** np.abs(np.subtract.outer(range(4), range(4)))
    rng, claims = np.random.default_rng(0), truth < 0.8
    X = np.digitize(rng.multivariate_normal(np.zeros(4), truth, 20_000), cuts)
    scores = copula.Copula().fit(read_sample(X))
    sampler = gibbs.GibbsSampler(scores.groups, scores.steps.latent, claims, False, rng)
    sampler.burn_in()
    # That is about four standard errors, for binary columns.
    error = np.mean(sampler.states[0].given.diagonal(1)) - 0.85
    assert (abs(error) < 0.01) != broken


def test_the_short_way_to_a_local_fit_gives_the_full_one():
    correlation, claims = np.corrcoef(draw(chain(9), 40, 0).T), np.zeros((9, 9), bool)
    claims[[0, 4]] = (~chain(9) & ~np.eye(9, dtype=bool))[[0, 4]]
    fit = model._Fit(claims | claims.T)
    assert fit.is_local
    expected = fit_on_graph(correlation, claims | claims.T).precision
    assert np.allclose(fit(correlation), expected, atol=1e-3)


def test_small_groups_share_their_correlations_unless_they_differ():
    def first_pair(signs):
        X = np.vstack([draw(chain(2), 20, k, 0.7 * s) for k, s in enumerate(signs)])
        rows, claims = read_sample(X, groups=np.arange(600) // 20), np.eye(2) < 0
        own, ones = np.array([s.correlation for s in rows.scatters]), np.ones((30, 2))
        shared = model.shrunk_correlations(
            own, np.full(30, 19.0), ones > 0, ones / 2, claims, alike=False
        )[0]
        return own[:, 0, 1], shared[:, 0, 1]

    own, shared = first_pair([1] * 30)
    assert shared.std() < own.std() / 2
    own, shared = first_pair([1, -1] * 15)
    assert np.allclose(shared, own, atol=0.1)


@pytest.mark.slow
@quiet
def test_the_limits_of_a_strong_misfit_hold_in_small_groups_of_ratings():
    cell = Cell(200, 10, "hubs", 0.95, "Likert", groups=10)
    assert is_at_least([mixed.coverage(k, cell)["misfit"] for k in range(8)], 0.9)


@pytest.mark.slow
def test_the_imputations_of_tiny_groups_do_not_drift():
    table = Cell(300, 6, "wheel", 0.85, "zero-inflated", groups=30).table(0)
    rows = pipeline.before_imputation(
        pipeline.fit_steps(read_sample(**table), pipeline.steps_for(RowModel("copula")))
    )
    imputed = Imputed(rows, ~chain(6) & ~np.eye(6, dtype=bool), 0)
    for group in next(imputed.draws()).groups:
        assert np.nanmax(np.abs(group.values)) < 10
        assert group.spread.min() >= 1


def pvalues(cell, count):
    return [mixed.verdict(seed, cell)["pvalue"] for seed in range(count)]


@pytest.mark.slow
@pytest.mark.thorough_but(3)
@quiet
@pytest.mark.parametrize(
    ("cell", "count", "module", "name", "broken"),
    [
        (
            Cell(400, 10, "wheel", 0.95, "skewed", groups=20),
            30,
            copula,
            "_MAX_BIAS",
            np.inf,
        ),
        (
            Cell(3000, 10, "hubs", 0.95, "rounded"),
            30,
            copula,
            "lost_to_ties",
            lambda rows: np.zeros(10),
        ),
        (
            Cell(1000, 10, "wheel", 0.85, "binary", local=True),
            30,
            pipeline,
            "can_impute_locally",
            lambda groups, steps: False,
        ),
        (
            Cell(20, 40, "grid", 0.95, tails=True),
            60,
            sandwich,
            "_hc3_weights",
            lambda leverages, *_: np.ones_like(leverages),
        ),
        (
            Cell(400, 20, "hubs", 0.95, tails=True, groups=20),
            25,
            pooling,
            "_studentised",
            dividing_f,
        ),
        (
            Cell(300, 40, "band", tails=True, missing=0.1, series=True, order="lags"),
            50,
            tables,
            "scale_imputed",
            lambda rows, *_: rows,
        ),
        (
            Cell(300, 30, "band", 0.7, tails=True, series=True, order="band-passed"),
            60,
            sandwich,
            "_rescale_excess",
            lambda v, s: v,
        ),
    ],
)
def test_each_correction_is_needed(cell, count, module, name, broken, monkeypatch):
    assert holds_level(pvalues(cell, count), 0.065)
    monkeypatch.setattr(module, name, broken)
    assert not holds_level(pvalues(cell, count // 2), 0.065)


def test_only_a_filtered_series_with_spikes_is_counted_as_fewer_rows():
    for is_spiky, order in product([False, True], ["band-passed", "whitened"]):
        cell = Cell(600, 30, "band", 0.7, tails=is_spiky, series=True, order=order)
        test = cell.test(n_copies=1).set_params(distribution="heavy-tailed")
        steps = test.fit(**cell.table(0))._result.steps
        assert steps.have_dependent_rows == (is_spiky and order == "band-passed")


def test_a_wide_filtered_series_gets_no_verdict_until_the_advice_is_followed():
    cell = Cell(150, 60, "band", series=True, order="band-passed")
    test, table = GoFTest(cell.graph, n_copies=19, random_state=0), cell.table(0)
    with pytest.warns(UntestableWarning, match="Pass time_series=True"):
        assert test.fit(**table).pvalue_ == 1
    assert "not rejected" in test.set_params(time_series=True).fit(**table).summary()
    spiky = replace(cell, tails=True)
    with pytest.warns(UntestableWarning, match="Test the unfiltered series"):
        assert test.fit(**spiky.table(0)).pvalue_ == 1
    unfiltered = replace(spiky, order="whitened").table(0)
    assert "not rejected" in test.fit(**unfiltered).summary()


@pytest.mark.slow
@pytest.mark.thorough
@quiet
@pytest.mark.parametrize("is_broken", [False, True])
def test_a_filtered_series_with_spikes_holds_its_level(is_broken, monkeypatch):
    if is_broken:
        monkeypatch.setattr(pipeline, "has_filtered_spikes", lambda _: False)
    cell = Cell(1000, 20, "band", tails=True, series=True, order="band-passed")
    found = [
        cell.test(n_copies=19, random_state=seed).fit(**cell.table(seed)).pvalue_
        for seed in range(600)
    ]
    assert holds_level(found, 0.06) != is_broken


@pytest.mark.thorough
@quiet
def test_a_factor_mends_floors_in_rows_of_unequal_scale():
    cell = Cell(300, 40, "band", 0.5, "zero-inflated", tails=True, statistic="omnibus")
    for count in 0, 1:
        found = [
            mixed.with_factors(seed, cell, count)["type I error"] for seed in range(12)
        ]
        assert is_at_most(found, 0.05) == bool(count)


@pytest.mark.thorough
@quiet
def test_tiny_groups_do_not_add_up_the_error_of_studentising(monkeypatch):
    def excess(record):
        statistic = read_statistic("f_sum")
        found = run_test(record.problem, statistic, record.columns, record.settings)
        return found.statistic - found.null_distribution.mean()

    cell = Cell(600, 40, "band", 0.5, tails=True, groups=60)
    tests = [
        cell.test(n_copies=16, random_state=k).fit(**cell.table(k)) for k in range(25)
    ]
    usual = [test.statistic_ - test.null_distribution_.mean() for test in tests]
    assert stats.ttest_1samp(usual, 0).pvalue > FALSE_ALARM
    monkeypatch.setattr(pooling, "_FEW_DOF", 0)
    assert stats.ttest_1samp([excess(t._result) for t in tests], 0).pvalue < FALSE_ALARM


@pytest.mark.slow
@quiet
def test_a_confound_with_long_tails_keeps_the_level():
    found = []
    for seed in range(60):
        cause = stats.t(2).rvs((600, 1), random_state=seed)
        test = GoFTest(chain(8), n_copies=19, distribution="copula", random_state=seed)
        found.append(
            test.fit(draw(chain(8), 600, seed) + 3 * cause, confounds=cause).pvalue_
        )
    assert holds_level(found, 0.065)


@pytest.mark.thorough
@quiet
def test_a_local_test_assumes_only_its_own_claim():
    found = []
    for seed in range(25):
        test = GoFTest([(0, 1)], n_copies=1, distribution="copula", random_state=seed)
        test = pickle.loads(
            pickle.dumps(test.fit(draw(chain(4), 1500, seed, 0.58) > 0))
        )
        found.append(local_tests(test, n_copies=99)["pvalue"])
    assert holds_level([row[0] for row in found], 0.065, n_copies=99)
    assert all(row[2] <= 0.05 for row in found)


def test_too_few_rows_for_that_get_a_warning():
    X, test = (
        draw(chain(12), 30, 0).round(),
        GoFTest(chain(12), n_copies=1, distribution="copula"),
    )
    with pytest.warns(AssumptionWarning, match="under the whole graph"):
        local_tests(test.fit(X))
    with pytest.warns(AssumptionWarning, match="under the whole graph"):
        test.set_params(nodes=[0]).fit(X)


def test_a_series_whose_scores_are_too_rough_is_imputed_and_counted_as_fewer_rows():
    cell = Cell(100, 20, "wheel", 0.95, "skewed", learner="lasso")
    X = cell.table(0)["X"]
    assert cell.test(n_copies=1).fit(X).selection_ == "conditional"
    steps = cell.test(n_copies=1).set_params(time_series=True).fit(X)._result.steps
    assert steps.is_imputed
    assert steps.have_dependent_rows


@pytest.mark.slow
@quiet
@pytest.mark.parametrize("is_broken", [False, True])
def test_a_filtered_series_with_many_gaps_holds_its_level(is_broken, monkeypatch):
    if is_broken:
        monkeypatch.setattr(choice, "has_broken_band", lambda *_: False)
    cell, found = Cell(1000, 40, "band", series=True, order="band-passed"), []
    for seed in range(25):
        X = cell.table(seed)["X"]
        X[np.random.default_rng(seed).random(len(X)) < 0.06] = np.nan
        test = GoFTest(cell.graph, n_copies=19, time_series=True, random_state=seed)
        found.append(test.fit(X).pvalue_)
    assert holds_level(found, 0.08) != is_broken


@pytest.mark.slow
@pytest.mark.thorough_but(8)
@quiet
@pytest.mark.parametrize("seed", range(2000, 2010))
def test_random_cells_hold_their_level_and_coverage_or_say_so(seed):
    cell = Cell.drawn(seed)
    count = 40 // cell.groups + 3
    found = pd.DataFrame([mixed.verdict(k, cell) for k in range(count)])
    told = found["warned"] | found["refused"]
    assert is_at_most(found["rejected"] & ~told, 0.08)
    if not told.any():
        covered = pd.DataFrame([mixed.coverage(k, cell) for k in range(count // 3)])
        assert is_at_least(covered["misfit"], 0.8)
        assert is_at_least(covered["edges"] > 0.75, 0.9)
    assert holds_level(found["pvalue"].mask(told, 1), 0.08)
