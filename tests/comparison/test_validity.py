"""The comparison keeps its size and the error rates of its pairs, and has power."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from benchmarks import samples
from benchmarks.comparison import drawn, finds, of_equal_networks, of_pairs
from benchmarks.row_kinds import wheel
from sklearn_ggm_gof import NetworkComparison
from sklearn_ggm_gof._comparison import differences, permutations, run, scores
from sklearn_ggm_gof._comparison.influence import Influence
from sklearn_ggm_gof._comparison.reading import read_study
from sklearn_ggm_gof._engine.forms import Graph
from sklearn_ggm_gof._engine.loop import stream
from sklearn_ggm_gof._input.steps import Steps

from ..support import FALSE_ALARM, chain, draw, holds_level, is_uniform, quiet

pytestmark = quiet


def pvalues_of(design, count):
    return [of_equal_networks(seed, design)["type I error"] for seed in range(count)]


def test_the_influence_is_the_derivative_of_the_partial_correlation():
    def partial(rows):
        precision = np.linalg.inv(rows.T @ rows)
        return -precision / np.sqrt(np.outer(*[precision.diagonal()] * 2))

    rows = draw(chain(5), 40, 0)
    heavier = rows * np.where(np.arange(40) == 7, np.sqrt(1 + 1e-6), 1)[:, None]
    found = Influence(rows, np.arange(40), Graph.complete(5)).on_pairs_of(1)[7]
    assert np.allclose(found, (partial(heavier) - partial(rows))[1] / 1e-6, atol=1e-6)


def test_labels_move_evenly_within_people_and_among_the_unpaired():
    people, y = [0, 0, 1, 1, 1, 2, 3, 4] * 3, [0, 1, 0, 1, 2, 0, 2, 2] * 3
    X = draw(chain(2), 24, 0)
    design = permutations.Permutations(read_study(X, y, None, people, Steps(), None))
    rng, parent = stream(0), [design.labels]
    copies = np.vstack([design.copies(parent, rng, None)[0] for _ in range(200)])
    for units in slice(2), slice(2, 5), slice(5, None):
        assert (np.sort(copies[:, units]) == design.labels[units]).all()
    counts = list(Counter(map(tuple, copies)).values())
    assert len(counts) == design.n_splits == 2 * 6 * 3
    assert stats.chisquare(counts).pvalue > FALSE_ALARM


@pytest.mark.thorough
def test_whole_subjects_give_a_uniform_p_value_whatever_their_rows():
    def pvalue(seed):
        rng = np.random.default_rng(seed)
        X = np.exp(rng.normal(size=(16, 20, 3)).cumsum(axis=1) / 3).reshape(-1, 3)
        subject, test = (
            np.arange(320) // 20,
            NetworkComparison(n_copies=7, random_state=seed),
        )
        return test.fit(X, subject < 6, groups=subject).pvalue_

    assert is_uniform([pvalue(seed) for seed in range(200)], 7)


@pytest.mark.slow
@pytest.mark.thorough_but(2)
@pytest.mark.parametrize(
    "design",
    [
        "400 Gaussian + 40 t 3",
        "missing values in the smaller",
        "five confounds, 300 + 30",
        "60 + 10",
        "four waves, 20% leave each",
        "two series",
    ],
)
def test_equal_networks_are_rejected_rarely(design):
    assert holds_level(pvalues_of(design, 60), n_copies=39)


@pytest.mark.thorough
@pytest.mark.parametrize(
    "design", ["families of four", "20 + 6 subjects, 100 + 40 rows"]
)
@pytest.mark.parametrize("broken", [False, True])
def test_the_check_notices_rows_that_are_permuted_apart(design, broken):
    def without_groups(seed):
        data, test, _ = drawn(seed, design)
        # Neighbouring rows that are alike would be permuted together.
        order = np.random.default_rng(seed).permutation(len(data["y"]))
        return test.fit(data["X"][order], data["y"][order]).pvalue_

    found = list(map(without_groups, range(25))) if broken else pvalues_of(design, 25)
    assert holds_level(found, n_copies=39) != broken


@pytest.mark.thorough
@pytest.mark.parametrize("broken", [False, True])
def test_the_check_notices_short_subjects_who_keep_their_spread(broken, monkeypatch):
    if broken:
        monkeypatch.setattr(
            run, "spreads", lambda _, design: np.ones(len(design.labels))
        )
    assert (
        holds_level(pvalues_of("15 + 4 subjects, 200 + 20 rows", 80), n_copies=39)
        != broken
    )


def test_the_check_notices_a_permutation_that_ignores_the_strata(monkeypatch):
    def freely(self, parent, rng, workspace):
        return [rng.permuted(np.tile(parent[0], (8, 1)), axis=1)]

    def pvalues():
        pairs = (drawn(seed, "two waves") for seed in range(30))
        return [
            test.set_params(n_copies=7).fit(**data).pvalue_ for data, test, _ in pairs
        ]

    assert is_uniform(pvalues(), 7)
    monkeypatch.setattr(permutations.Permutations, "copies", freely)
    assert not is_uniform(pvalues(), 7)


@pytest.mark.parametrize("broken", [False, True])
def test_many_confounds_in_a_small_sample_are_allowed_for(broken, monkeypatch):
    if broken:
        monkeypatch.setattr(
            run, "_inflation", lambda _, __, design: np.ones(len(design.labels))
        )
    make, precision = samples.independent(200, 40, n_confounds=20), wheel(12)[0]
    tests = (
        NetworkComparison(n_copies=19, random_state=seed).fit(
            **make(precision, precision, np.random.default_rng(seed))
        )
        for seed in range(25)
    )
    assert holds_level([test.pvalue_ for test in tests]) != broken


@pytest.mark.parametrize("distribution", ["gaussian", "copula"])
def test_only_a_copula_takes_other_thresholds_for_the_same_network(distribution):
    def pvalue(seed):
        X, y = draw(chain(5), 1000, seed), np.arange(1000) < 500
        X = np.where(y[:, None], X > 1, np.round(X))
        return (
            NetworkComparison(n_copies=19, distribution=distribution, random_state=seed)
            .fit(X, y)
            .pvalue_
        )

    assert holds_level([pvalue(seed) for seed in range(10)]) == (
        distribution == "copula"
    )


@pytest.mark.slow
def test_it_finds_more_than_plain_permutation():
    found = pd.DataFrame([finds(seed, "one edge gone") for seed in range(40)])
    assert found["NetworkComparison"].mean() >= max(
        found["plain permutation"].mean(), 0.5
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("constant", "without", "design"),
    [("_HANDICAP", 1e9, "250 + 250"), ("_TYPICAL", 0, "six subjects each")],
)
def test_a_reversed_edge_is_found(constant, without, design, monkeypatch):
    def pvalues():
        pairs = (drawn(seed, design, "a chord reversed") for seed in range(12))
        return [t.set_params(n_copies=99).fit(**data).pvalue_ for data, t, _ in pairs]

    few = 12, samples.subjects((6, 6), (100, 100)), {}
    monkeypatch.setitem(samples.DESIGNS, "six subjects each", few)
    usual = pvalues()
    monkeypatch.setattr(scores, constant, without)
    assert stats.gmean(usual) < stats.gmean(pvalues())


def coverage(design):
    """Return the mean over data sets, and its standard error."""
    found = pd.DataFrame([of_pairs(seed, design) for seed in range(20)])[
        "coverage, equal"
    ]
    return found.mean(), found.sem()


@pytest.mark.slow
@pytest.mark.parametrize(
    "design",
    [
        "250 + 250",
        "t 3, as Gaussian",
        "two waves",
        "families of four",
        "20 + 6 subjects, 100 + 40 rows",
    ],
)
def test_the_intervals_of_equal_pairs_cover_while_others_differ(design):
    mean, error = coverage(design)
    assert 0.95 - 4 * error < mean < 0.995


def test_the_coverage_notices_families_that_are_taken_for_strangers(monkeypatch):
    plain = differences._of_samples
    monkeypatch.setattr(
        differences, "_of_samples", lambda study, graph, _: plain(study, graph, None)
    )
    mean, error = coverage("families of four")
    assert mean < 0.95 - 4 * error
