"""The copies are exchangeable with the data, whichever chain makes them."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

from sklearn_ggm_gof import ExchangeableSampler, GoFTest
from sklearn_ggm_gof._engine.chains import Chain
from sklearn_ggm_gof._engine.forms import SelectionEvent
from sklearn_ggm_gof._engine.loop import score_copies
from sklearn_ggm_gof._engine.sweeps import Sweeper
from sklearn_ggm_gof._input.reader import read_problem

from . import literal
from .support import STATISTICS, chain, draw, is_uniform, quiet, same_distribution

pytestmark = quiet


def null_pvalues(make_test, make_data, count):
    return [make_test(seed).fit(make_data(seed)).pvalue_ for seed in range(count)]


def slow_chain_pvalues():
    """Rank one entry, where few rows and strong dependence make the chain crawl."""
    A = np.pad(chain(2), (0, 1))

    def make_test(seed):
        return GoFTest(
            A, lambda X: X[0, 0], n_copies=7, ties="random", random_state=seed
        )

    return null_pvalues(make_test, lambda seed: draw(A, 4, seed, strength=0.95), 1000)


@pytest.mark.slow
def test_rank_is_uniform_where_the_chain_mixes_slowly():
    assert is_uniform(slow_chain_pvalues(), 7)


@pytest.mark.thorough
def test_uniformity_check_notices_a_skipped_parent(monkeypatch):
    monkeypatch.setattr(Chain, "parent", lambda self, *_: [self.problem.scatter.root])
    assert not is_uniform(slow_chain_pvalues(), 7)


@pytest.mark.thorough
def test_uniformity_check_notices_a_sweep_that_is_not_reversed(monkeypatch):
    sweep = Sweeper.sweep

    def forward(self, state, order, *rest):
        sweep(self, state, self.problem.movable, *rest)

    monkeypatch.setattr(Sweeper, "sweep", forward)
    assert not is_uniform(slow_chain_pvalues(), 7)


@pytest.mark.slow
@pytest.mark.parametrize("statistic", STATISTICS)
def test_rank_of_each_statistic_is_uniform_with_more_columns_than_rows(statistic):
    A = chain(8)

    def make_test(seed):
        return GoFTest(A, statistic, n_copies=7, ties="random", random_state=seed)

    assert is_uniform(null_pvalues(make_test, lambda s: draw(A, 7, s) + 5, 300), 7)


@pytest.mark.slow
@pytest.mark.parametrize("n", [8, 60])
def test_local_rank_is_uniform_although_the_graph_is_wrong_elsewhere(n):
    def make_test(seed):
        graph = [(0, 1), (1, 2)]
        return GoFTest(graph, nodes=[1, 0], n_sweeps=2, n_copies=7, random_state=seed)

    assert is_uniform(null_pvalues(make_test, lambda s: draw(chain(5), n, s), 400), 7)


@pytest.mark.slow
@pytest.mark.parametrize("n", [8, 40])
def test_rank_is_uniform_with_confounds(n):
    A, site, trend = chain(4), np.arange(n) % 3, np.arange(n) / n
    confounds = np.column_stack([np.eye(3)[site], trend])
    effects = 5 * np.random.default_rng(0).standard_normal((4, 4))
    pvalues = [
        GoFTest(A, n_copies=7, ties="random", random_state=seed)
        .fit(draw(A, n, seed) + confounds @ effects, confounds=confounds)
        .pvalue_
        for seed in range(500)
    ]
    assert is_uniform(pvalues, 7)


@pytest.mark.slow
@pytest.mark.parametrize("n", [5, 9, 200])
def test_rank_is_uniform_from_a_covariance(n):
    A = chain(6)
    pvalues = [
        GoFTest(A, n_copies=7, ties="random", random_state=seed)
        .fit_covariance(np.cov(draw(A, n, seed).T), n)
        .pvalue_
        for seed in range(500)
    ]
    assert is_uniform(pvalues, 7)


def correlation_of_ends(batch):
    (columns,) = batch.states
    return np.einsum("tk,tk->k", columns[0], columns[-1])


def draws(keep_rows, half_width, n_sweeps, count=1500, alone=False):
    """Return one copy's correlation of two far ends, for each of many parents."""
    A = chain(3)
    _, problem = read_problem(draw(A, 11, 0), A, keep_rows)
    if half_width:
        reach = np.where(problem.graph.non_edges(), half_width, np.inf)
        centre = problem.scatter.correlation + 0.05
        event = SelectionEvent(centre - reach, centre + reach)
        problem = replace(problem, event=event)
    sampler = Chain(
        replace(problem, nodes=problem.nodes[: 1 if alone else 3]), n_sweeps, alone
    )
    assert sampler.sweepers[0].on_scatter != keep_rows
    batches = (score_copies(sampler, correlation_of_ends, 8, s) for s in range(count))
    return np.concatenate([next(batch) for batch in batches])


# A narrow event would hide an error in the moves, so one is wide.
@pytest.mark.slow
@pytest.mark.parametrize("half_width", [None, 0.2, 2.0])
@pytest.mark.parametrize("n_sweeps", [1, 2])
def test_scatter_chain_has_the_distribution_of_the_row_chain(half_width, n_sweeps):
    # On this graph, copies from one parent are independent, as the comparison needs.
    assert same_distribution(
        draws(True, half_width, n_sweeps), draws(False, half_width, n_sweeps)
    )


@pytest.mark.slow
@pytest.mark.parametrize("alone", [False, True])
def test_bounces_and_slice_steps_reach_the_truncated_distribution(alone):
    within, plain = draws(True, 0.2, 3, alone=alone), draws(True, None, 1)
    centre = np.corrcoef(draw(chain(3), 11, 0).T)[0, 2] + 0.05
    assert same_distribution(within, plain[np.abs(plain - centre) <= 0.2])


@pytest.mark.slow
@pytest.mark.parametrize("half_width", [None, 2.0])
def test_comparison_of_distributions_notices_lost_directions(half_width, monkeypatch):
    noise = Sweeper._noise

    def without_chi(self, *arguments):
        values = noise(self, *arguments)
        if self.on_scatter:
            values[:, -1] /= 2
        return values

    monkeypatch.setattr(Sweeper, "_noise", without_chi)
    assert not same_distribution(
        draws(True, half_width, 1), draws(False, half_width, 1)
    )


@pytest.mark.thorough
def test_scatter_chain_serves_singular_data():
    shares = np.random.default_rng(0).dirichlet(np.ones(4), 40)
    A = chain(4)

    def null(statistic):
        tests = (GoFTest(A, statistic, n_copies=1, random_state=s) for s in range(300))
        return [test.fit(shares).null_distribution_[0] for test in tests]

    assert same_distribution(
        null("src"), null(lambda X: literal.statistic("src", X, A))
    )


@pytest.mark.slow
def test_copies_have_the_distribution_of_the_literal_chain():
    A = nx.to_numpy_array(nx.cycle_graph(4), dtype=bool)
    X, rng = draw(A, 6, 0, strength=0.45), np.random.default_rng(0)
    ours = [
        ExchangeableSampler(A, random_state=seed).fit_transform(X)
        for seed in range(800)
    ]
    theirs = [next(literal.copies(X, A, 1, rng)) for _ in range(800)]
    for measure in (lambda Y: Y[0, 0], lambda Y: Y[1, 3], lambda Y: Y[:, 0] @ Y[:, 2]):
        assert same_distribution(list(map(measure, ours)), list(map(measure, theirs)))


@pytest.mark.slow
def test_long_chains_on_the_complete_graph_match_the_direct_sampler():
    X, rng = draw(chain(3), 7, 0), np.random.default_rng(0)
    sampler = ExchangeableSampler(n_sweeps=40, random_state=0).fit(nx.complete_graph(3))
    ours = sampler.sample(X, 2000)
    direct = [literal.complete_graph_copy(X, rng) for _ in range(2000)]
    for measure in (
        lambda Y: Y[0, 0],
        lambda Y: Y[0, 0] * Y[3, 2],
        lambda Y: np.sum(Y[2] ** 2),
        lambda Y: np.vdot(X, Y),
    ):
        assert same_distribution(list(map(measure, ours)), list(map(measure, direct)))
