"""A test that stops at the first look without doubt is valid at every level."""

from functools import partial

import numpy as np
import pytest
from sklearn.covariance import GraphicalLasso

from sklearn_ggm_gof import GoFTest, NetworkComparison
from sklearn_ggm_gof._engine.pvalues import Ranked, combine_ranks, rank_pvalues
from sklearn_ggm_gof._engine.sequential import OPEN, STAGES, sequential_pvalues
from sklearn_ggm_gof.inspection import local_tests, mend, report
from sklearn_ggm_gof.model_selection import StepwiseGraph

from .support import STATISTICS, chain, draw, is_valid, quiet

pytestmark = quiet
auto = partial(GoFTest, n_copies="auto", random_state=0)
FINISH = {
    "one": lambda scores: Ranked(scores[:, 0]),
    "tied": lambda scores: Ranked(np.round(scores[:, 0])),
    "combined": partial(combine_ranks, weights=[("a", 3), ("b", 1), ("c", 1)]),
}


def at_first_place(rule, scores):
    for size in STAGES:
        pvalues, states = sequential_pvalues(scores[:size], *rule)
        if states[0] != OPEN:
            break
    return pvalues[0]


def is_superuniform(pvalues):
    return (
        np.sort(pvalues) >= np.arange(1, len(pvalues) + 1) / len(pvalues) - 1e-12
    ).all()


@pytest.mark.parametrize("level", [0.001, 0.05, 0.5])
@pytest.mark.parametrize("alternative", ["greater", "less", "two-sided"])
@pytest.mark.parametrize("kind", FINISH)
def test_at_most_a_share_u_of_all_data_sets_has_p_up_to_u(kind, alternative, level):
    rng = np.random.default_rng(0)
    for tiebreaks in np.zeros(1000), rng.random(1000):
        rule = tiebreaks, FINISH[kind], level, alternative
        assert is_superuniform(
            sequential_pvalues(rng.standard_t(3, (1000, 3)), *rule)[0]
        )


def test_that_notices_stages_that_each_rank_afresh():
    scores = np.random.default_rng(0).normal(size=(1000, 3))
    ranks = {
        size: np.concatenate(
            [
                rank_pvalues(FINISH["combined"](b).values)
                for b in scores.reshape(-1, size, 3)
            ]
        )
        for size in (100, 1000)
    }
    assert not is_superuniform(np.where(ranks[100] <= 0.01, ranks[100], ranks[1000]))


def test_each_data_set_has_the_p_value_that_it_would_have_as_the_data():
    scores = np.random.default_rng(1).normal(size=(1000, 3))
    rule = np.zeros(1000), FINISH["combined"], 0.05, "greater"
    pvalues = sequential_pvalues(scores, *rule)[0]
    for k in np.argsort(pvalues)[[0, 12, 30, 50, 70, 150, 900]]:
        # Its blocks come first, from the smallest on.
        order = np.lexsort([np.arange(1000) // n != k // n for n in (1, *STAGES)])
        assert order[0] == k
        assert at_first_place(rule, scores[order]) == pvalues[k]


@pytest.mark.slow
def test_a_true_graph_is_rejected_rarely_at_any_level():
    test = auto(chain(4), "omnibus")
    pvalues = [
        test.set_params(random_state=seed).fit(draw(chain(4), 12, seed)).pvalue_
        for seed in range(300)
    ]
    assert is_valid(pvalues, (0.01, 0.05, 0.2, 0.5))


@pytest.mark.parametrize("statistic", STATISTICS)
def test_a_plain_rejection_takes_99_copies(statistic):
    test = auto(None, statistic).fit(draw(chain(5), 200, 0))
    assert (test.pvalue_, len(test.null_distribution_)) == (0.01, 99)
    assert "no doubt" in test.summary()


def test_a_lower_level_takes_more_copies_and_a_plain_pass_fewer():
    X = draw(chain(5), 200, 0)
    assert auto(level=0.001).fit(X).pvalue_ == 0.001
    counts = [
        auto(chain(5), random_state=s).fit(X).results_["n_copies"] for s in range(5)
    ]
    assert counts == [24] * 5


def test_it_works_with_the_other_options():
    X, graph = draw(chain(6), 120, 0), chain(6)
    graph[0, 1] = graph[1, 0] = False
    for test in (
        auto(graph, n_jobs=2, alternative="two-sided", ties="random"),
        auto(graph, "omnibus", distribution="copula"),
        auto(GraphicalLasso(5)),
    ):
        assert test.fit(X).pvalue_ <= 0.05
        assert "is rejected" in report(test).title
        assert len(local_tests(test)) == 6
    assert mend(auto(graph).fit(X)).results_["n_copies"] < 999
    assert auto(StepwiseGraph(), selection="conditional").fit(X).pvalue_ > 0.05
    assert auto(graph).fit(X).pvalue_ == auto(graph, n_jobs=2).fit(X).pvalue_
    both = np.vstack([X, draw(chain(6), 120, 1, -0.4)])
    comparison = NetworkComparison(n_copies="auto", random_state=0)
    assert comparison.fit(both, np.arange(240) < 120).pvalue_ == 0.01


def test_another_word_and_a_second_rule_are_refused():
    X = draw(chain(3), 20, 0)
    with pytest.raises(ValueError, match='integer or "auto"'):
        auto(n_copies="many").fit(X)
    with pytest.raises(ValueError, match="stop_after=None"):
        auto(stop_after=5).fit(X)
