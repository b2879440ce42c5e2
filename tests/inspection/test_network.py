import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.signal import lfilter
from sklearn.covariance import GraphicalLasso, LedoitWolf

from benchmarks import networks, noise
from sklearn_ggm_gof import GoFTest, GraphicalLassoGoF
from sklearn_ggm_gof._engine.forms import Graph
from sklearn_ggm_gof._engine.regressions import Given, correlations_between
from sklearn_ggm_gof._inference import evidence, statuses
from sklearn_ggm_gof._input.reader import read_problem
from sklearn_ggm_gof._preparation import sandwich
from sklearn_ggm_gof._preparation.imputation import averaging
from sklearn_ggm_gof.exceptions import AssumptionWarning, UntestableWarning
from sklearn_ggm_gof.inspection import MisfitDisplay, edge_tests, network, report
from sklearn_ggm_gof.model_selection import StepwiseGraph

from .. import literal
from ..support import (
    EDGES,
    FALSE_ALARM,
    NAMES,
    chain,
    draw,
    frame,
    is_at_least,
    is_at_most,
    problems,
    punch,
    quiet,
    words,
)

COLUMNS = [
    "source",
    "target",
    "partial_correlation",
    "low",
    "high",
    "pvalue",
    "adjusted_pvalue",
    "status",
]


def pairs_of(X, graph=None, groups=None, **parameters):
    test = GoFTest(graph, n_copies=1, random_state=0, **parameters)
    return network(test.fit(X, groups=groups)).pairs


def test_a_long_table_gets_the_t_tests_given_all_columns():
    X = draw(chain(5), 60, 0)
    pairs, inverse = pairs_of(X), np.linalg.inv(np.cov(X.T))
    assert list(pairs) == [*COLUMNS, "regularized"]
    i, j = pairs["source"], pairs["target"]
    r = -inverse[i, j] / np.sqrt(inverse[i, i] * inverse[j, j])
    assert_allclose(pairs["partial_correlation"], r)
    pvalues = 2 * stats.t.sf(np.abs(r) * np.sqrt(55 / (1 - r**2)), 55)
    assert_allclose(pairs["pvalue"], pvalues)
    assert_allclose(pairs["adjusted_pvalue"], stats.false_discovery_control(pvalues))


@given(problems(min_rows=14))
def test_any_pair_is_taken_given_the_neighbours_of_both_ends(problem):
    X, A, _ = problem
    scatter, ends = read_problem(X, A)[1].scatter, np.triu_indices(len(A), 1)
    found, dof = correlations_between(scatter, Graph.from_mask(A), *ends, True)
    for k, pair in enumerate(zip(*ends)):
        near = (A[pair[0]] | A[pair[1]]) & ~np.isin(range(len(A)), pair)
        expected = literal.correlation(
            *(literal.residual(X[:, e], X, near) for e in pair)
        )
        assert found[k] == pytest.approx(expected, abs=1e-5)
        assert dof[k] == len(X) - near.sum() - 2


def test_one_inverse_gives_the_variances_of_a_regression_for_each_node():
    columns = np.random.default_rng(0).standard_t(4, (80, 5)) @ (
        np.eye(5) + chain(5) / 2
    )
    columns = ((columns - columns.mean(0)) / columns.std(0) / 80**0.5).T
    correlation, others = columns @ columns.T, np.arange(1, 5)
    given = Given.of(correlation, others)
    sums, _ = sandwich._of_node(0, given, columns, columns**2, 80)
    assert_allclose(
        sandwich._of_complete_graph(columns, correlation)[0][0, 1:], 80 * sums[1:], 1e-5
    )


@pytest.mark.parametrize("change", [np.positive, np.round, lambda X: punch(X, 0.1, 0)])
@quiet
def test_on_a_long_table_neither_the_graph_nor_a_split_nor_the_seed_matters(change):
    X = change(frame(300))
    options = {"distribution": "copula"} if change is np.round else {}
    expected = pairs_of(X, **options)
    for seed, model in enumerate(
        [GoFTest(StepwiseGraph()), GoFTest(GraphicalLasso(0.2)), GraphicalLassoGoF(3)]
    ):
        model.set_params(n_copies=19, random_state=seed + 1, **options)
        stored = pickle.dumps(model.fit(X))
        pd.testing.assert_frame_equal(network(pickle.loads(stored)).pairs, expected)


def test_a_matrix_gives_the_network_of_its_rows():
    X = frame(300)
    test = GoFTest(n_copies=1).fit_covariance(X.corr(), 300)
    pd.testing.assert_frame_equal(network(test).pairs, pairs_of(X))


@pytest.mark.parametrize("learner", [None, LedoitWolf()])
@quiet
def test_a_long_gaussian_table_keeps_no_rows(learner):
    test = GoFTest(learner, n_copies=1).fit(frame(20_000))
    assert len(pickle.dumps(test)) < 20_000


def test_later_changes_to_the_table_do_not_reach_the_network():
    X = punch(frame(300), 0.1, 0).to_numpy().copy()
    expected, test = pairs_of(X), GoFTest(n_copies=1).fit(X)
    X[:] = 0
    pd.testing.assert_frame_equal(network(test).pairs, expected)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "parameters"),
    [
        (lambda X: X > 0, noise.COPULA),
        (lambda X: punch(np.round(X), 0.2, 0), noise.COPULA),
        (np.exp, noise.COPULA),
        (lambda X: punch(X, 0.3, 0), {}),
        (lambda X: X / stats.chi(5).rvs((len(X), 1), random_state=1), noise.HEAVY),
        (
            lambda X: X / stats.chi(5).rvs((len(X), 1), random_state=1),
            {"statistic": "robust"},
        ),
        (lambda X: lfilter([1], [1, -0.7], X, axis=0), noise.SERIES),
    ],
)
@pytest.mark.parametrize("n_groups", [1, 4])
def test_the_weights_are_those_of_the_latent_columns(change, parameters, n_groups):
    groups = np.arange(6000) * n_groups // 6000
    pairs = pairs_of(change(draw(chain(5), 6000, 0)), None, groups, **parameters)
    truth = 0.4 * chain(5)[pairs["source"], pairs["target"]]
    errors = (pairs["high"] - pairs["low"]) / 2 / 1.96
    reach = stats.norm.isf(FALSE_ALARM / 2 / len(pairs)) * errors
    assert (abs(pairs["partial_correlation"] - truth) < reach).all()
    assert (pairs["high"] - pairs["low"]).max() < 0.16
    assert (pairs["status"][truth > 0] == "present").all()


@pytest.mark.slow
@pytest.mark.thorough_but(0)
@quiet
@pytest.mark.parametrize(
    ("setting", "count", "module", "name", "broken"),
    [
        (
            ("t 3", 2000, 10, 0),
            30,
            sandwich,
            "shrunk_ratios",
            lambda r, *_: np.ones_like(r),
        ),
        (
            ("Likert with missing values", 150, 12, 0),
            30,
            evidence.Evidence,
            "_of",
            lambda *_: (1.0, 1.0, True),
        ),
        (("Gaussian", 100, 60, 0.12), 20, statuses, "benjamini_hochberg", lambda p: p),
    ],
)
def test_few_present_pairs_are_false_and_the_intervals_cover(
    setting, count, module, name, broken, monkeypatch
):
    def holds():
        found = pd.DataFrame([networks.errors(seed, *setting) for seed in range(count)])
        errors = found.std() / count**0.5 * 3
        return (
            found["false among present"].mean() <= 0.06 + errors["false among present"]
            and found["coverage"].mean() >= 0.92 - errors["coverage"]
        )

    assert holds()
    monkeypatch.setattr(module, name, broken)
    assert not holds()


def test_the_spread_of_the_imputations_gives_each_columns_observed_information():
    observed_information = np.array([0.9, 0.5, 0.7, 1.0])
    spreads = (1 / np.outer(observed_information, observed_information) - 1) * (
        1 - np.eye(4)
    )
    assert_allclose(
        averaging._by_rubins_rule(spreads[None], [np.inf]), observed_information
    )


@pytest.mark.slow
def test_a_pair_at_the_limit_is_seldom_negligible_and_a_zero_mostly_is():
    data = (draw(chain(2), 300, seed, 0.1) for seed in range(200))
    assert is_at_most([pairs_of(X)["status"][0] == "negligible" for X in data], 0.05)
    assert is_at_least(
        pairs_of(draw(chain(12), 3000, 0, 0))["status"] == "negligible", 0.95
    )


def test_the_advised_rows_settle_most_of_the_undecided_pairs():
    precision, rng = networks.truth(20, 0.12), np.random.default_rng(0)
    before = network(
        GoFTest(n_copies=1).fit(noise.make_table("Gaussian", precision, 300, rng))
    )
    count = int(before.summary().partition("About")[2].split()[0].replace(",", ""))
    undecided = before.pairs.query("status == 'undecided'")[["source", "target"]]
    after = undecided.merge(
        pairs_of(noise.make_table("Gaussian", precision, count, rng))
    )
    assert 0.5 < (after["status"] != "undecided").mean() < 0.95


@quiet
def test_a_short_table_rests_on_a_search_whatever_was_tested():
    X = draw(chain(40), 80, 0, 0.48)
    tests = [
        GoFTest(n_copies=19),
        GoFTest(n_copies=19, level=0.01, nodes=[0]),
        *(
            GoFTest(GraphicalLasso(0.9), selection="split", random_state=k)
            for k in (0, 1)
        ),
    ]
    first, *others = (network(test.set_params(n_copies=19).fit(X)) for test in tests)
    present = first.weights.to_numpy() != 0
    assert is_at_least(present[np.triu(chain(40))], 0.9)
    assert is_at_most(~chain(40)[np.triu(present)], 0.05)
    assert "which a stepwise search found" in words(first.summary())
    for other in others:
        ends = ["source", "target"]
        found, expected = (own.pairs.sort_values(ends) for own in (other, first))
        assert np.allclose(
            found["partial_correlation"], expected["partial_correlation"]
        )


def test_the_search_keeps_the_edges_that_the_user_gave():
    X = draw(chain(40), 80, 0, 0.48)
    test = GoFTest([(0, 20)], n_copies=1).fit(X)
    assert test._result.network.evidence.graph.to_mask()[0, 20]


def test_a_searched_graph_that_does_not_fit_is_named_first():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(60, 60)) + 0.6 * rng.normal(size=(60, 1))
    with pytest.warns(AssumptionWarning, match="leave other dependence unexplained"):
        result = network(GoFTest(n_copies=1).fit(X))
    assert "unexplained" in next(iter(result.sections.values()))[0]


@quiet
def test_pairs_that_cannot_be_measured_are_undecided():
    X = draw(chain(5), 600, 0)
    X[:300, 0] = X[300:, 4] = np.nan
    test = GoFTest(chain(5), n_copies=1).fit(X)
    with pytest.warns(UntestableWarning, match="1 of the 10 pairs"):
        pairs = network(test).pairs
    assert pairs.query("source == 0 and target == 4")["status"].item() == "undecided"


@quiet
def test_a_total_among_the_columns_gives_no_edges_but_a_warning():
    test = GoFTest(n_copies=1, distribution="gaussian").fit(
        frame(200).assign(total=lambda X: X.sum(axis=1))
    )
    with pytest.warns(UntestableWarning, match="sum of others"):
        assert not network(test).weights.any(axis=None)


def test_rows_that_break_the_assumptions_get_their_advice():
    with pytest.warns(AssumptionWarning, match='distribution="copula"'):
        network(GoFTest(n_copies=1, distribution="gaussian").fit(np.exp(frame(300))))


def test_an_edge_of_opposite_signs_is_present_and_differs():
    X = np.vstack(
        [draw(chain(3), 300, 0, 0.4), draw(chain(3), 300, 1, 0.4) * [-1, 1, 1]]
    )
    pairs = pairs_of(X, groups=np.arange(600) // 300).set_index(["source", "target"])
    assert pairs.loc[0, 1][["status", "differs"]].tolist() == ["present", True]
    assert pairs.loc[1, 2][["status", "differs"]].tolist() == ["present", False]


@pytest.mark.parametrize(
    ("write", "read"),
    [(nx.write_graphml, nx.read_graphml), (nx.write_gexf, nx.read_gexf)],
)
def test_the_graph_goes_to_a_file_with_its_weights(write, read, tmp_path):
    result = network(
        GoFTest(n_copies=1).fit(
            frame(900) * [1, -1, 1, 1, 1], groups=np.arange(900) % 2
        )
    )
    write(result.to_networkx(), tmp_path / "file")
    graph = read(tmp_path / "file")
    assert list(graph) == NAMES
    assert_allclose(nx.to_pandas_adjacency(graph), result.weights)
    assert (
        graph.edges[EDGES[0]].items() >= {"status": "present", "differs": False}.items()
    )
    assert graph.edges[EDGES[0]]["weight"] < 0


@pytest.mark.parametrize("labels", [[5, 3, 1, 0, 2], [("a", k) for k in range(5)]])
def test_any_labels_stay_as_they_are(labels):
    X = frame(900)
    result = network(GoFTest(n_copies=1).fit(X.set_axis(pd.Index(labels), axis=1)))
    assert list(result.weights) == list(result.to_networkx()) == labels
    assert_array_equal(result.weights.to_numpy() > 0.2, np.pad(chain(4), (0, 1)))


@quiet
def test_the_report_and_the_pictures_have_the_networks_weights():
    test = GoFTest([EDGES[0], ("age", "mass")], n_copies=19).fit(frame(300))
    result, text = network(test), str(report(test))
    for _, _, weight in result.to_networkx().edges(data="weight"):
        assert f" {weight:.2f} (" in text
    shown = MisfitDisplay.from_estimator(test).edges
    assert len(shown.merge(result.pairs)) == 2
    complete = edge_tests(GoFTest(nx.complete_graph(5), n_copies=1).fit(frame(300)))
    # Only the network's limits allow for the choice of the present pairs.
    shared = complete.drop(columns=["low", "high"])
    assert len(shared.round(9).merge(result.pairs.round(9))) == 10


def test_it_shows_itself_and_can_be_stored():
    result = network(GoFTest(n_copies=1).fit(frame(300).rename(columns={"age": "<b>"})))
    summary = result.summary()
    assert (
        summary
        == repr(summary)
        == repr(result)
        == repr(pickle.loads(pickle.dumps(result)))
    )
    assert summary._repr_html_() == result._repr_html_()
    assert "&lt;b&gt;" in result._repr_html_()
    assert "300 usable observations" in " ".join(summary.split())


@pytest.mark.parametrize("name", ["negligible", "confidence"])
@pytest.mark.parametrize("value", [0, 1, "a"])
def test_bad_requests_are_refused(name, value):
    with pytest.raises(ValueError, match=name):
        network(GoFTest(n_copies=1).fit(frame()), **{name: value})


@quiet
def test_a_binary_column_that_the_others_separate_spares_their_pairs():
    X = draw(chain(12), 300, 0)
    total = X[:, :6].sum(axis=1)
    widths = []
    for table in X, np.c_[X, total > np.quantile(total, 0.94)]:
        pairs = network(GoFTest(n_copies=1, **noise.COPULA).fit(table)).pairs
        pairs = pairs[pairs[["source", "target"]].max(axis=1) < 12]
        widths.append((pairs["high"] - pairs["low"]).median())
    assert widths[1] < 2.5 * widths[0]
