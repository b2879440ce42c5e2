"""Graphs that are learned from the rows under test."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.covariance import GraphicalLasso, GraphicalLassoCV, LedoitWolf
from sklearn.decomposition import PCA
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_ggm_gof import GoFTest
from sklearn_ggm_gof._engine.chains import Chain
from sklearn_ggm_gof._engine.conditioning import lasso_path
from sklearn_ggm_gof._engine.forms import Problem
from sklearn_ggm_gof._engine.kernels.billiard import bounce
from sklearn_ggm_gof._engine.loop import score_copies
from sklearn_ggm_gof._input.reader import read_problem
from sklearn_ggm_gof.covariance import WeightedGraphicalLasso
from sklearn_ggm_gof.exceptions import SelectionWarning
from sklearn_ggm_gof.preprocessing import NormalScores
from sklearn_ggm_gof.simulation import make_band

from . import literal, reference
from .support import (
    N_FOR_SIZE,
    NAMES,
    chain,
    draw,
    frame,
    has_size,
    is_at_least,
    is_at_most,
    is_uniform,
    is_valid,
    load,
    problems,
    quiet,
    standardise,
)

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
BAND = standardise(make_band(random_state=0).data)


def support(S, alpha):
    off_diagonal = ~np.eye(len(S), dtype=bool)
    return (literal.lasso(S, alpha * off_diagonal) != 0) & off_diagonal


def correlations(batch):
    return np.einsum("itk,jtk->kij", *batch.states * 2)[: batch.n_sets]


def copies_of(test, X, confounds=None):
    seen = []
    test.set_params(statistic=lambda Y: seen.append(Y) or Y[0, 0], n_copies=4)
    test.set_params(random_state=0).fit(X, confounds=confounds)
    return seen[:5]


@quiet
@given(problems(), st.sampled_from([0.2, 0.4]), st.booleans())
def test_the_lasso_picks_the_same_graph_from_every_conditional_copy(
    problem, alpha, scaled
):
    X, _, nodes = problem
    learner = WeightedGraphicalLasso(alpha)
    test = GoFTest(
        make_pipeline(StandardScaler(), learner) if scaled else learner, nodes=nodes
    )
    for copy in copies_of(test, X):
        S = np.corrcoef(copy.T) if scaled else np.cov(copy.T, bias=True)
        assert_array_equal(support(S, alpha), test.adjacency_.toarray())


@pytest.mark.parametrize(
    "scaler", [None, StandardScaler(with_mean=False), StandardScaler()]
)
def test_the_event_follows_an_uncentred_lasso(scaler):
    X = draw(chain(8), 15, 0) * np.linspace(1, 2, 8) + 0.7
    learner = make_pipeline(
        scaler or "passthrough", GraphicalLasso(0.4, assume_centered=True)
    )
    test = GoFTest(learner, n_sweeps=3)
    for copy in copies_of(test, X):
        seen = copy if scaler is None else scaler.fit_transform(copy)
        assert_array_equal(support(seen.T @ seen / 15, 0.4), test.adjacency_.toarray())


def test_learner_and_event_see_the_residuals_on_the_confounds():
    Z = np.random.default_rng(1).standard_normal((15, 3))
    X = draw(chain(8), 15, 0) + 3 * Z[:, :1]
    test = GoFTest(WeightedGraphicalLasso(0.3), n_sweeps=3, distribution="gaussian")
    for copy in copies_of(test, X, Z):
        S = np.corrcoef(literal.residual(copy, copy, [], Z).T) * np.outer(
            *[X.std(0)] * 2
        )
        assert_array_equal(support(S, 0.3), test.adjacency_.toarray())
    assert_array_equal(
        np.diag(test.estimator_.covariance_).round(8), np.diag(S).round(8)
    )


@given(problems())
@quiet
def test_copies_reproduce_the_whole_path(problem):
    X, _, _ = problem
    _, plain = read_problem(X, None)
    alphas = np.array([0.6, 0.4, 0.25])
    *_, (_, graph, event) = lasso_path(plain.scatter, alphas)

    sampler = Chain(Problem(plain.scatters, graph, plain.nodes, event), 1)
    for S in next(score_copies(sampler, correlations, 2, 0)):
        for alpha in alphas:
            assert_array_equal(support(S, alpha), support(np.corrcoef(X.T), alpha))


def pvalues_under_independence(n, p, alpha, count=500, **options):
    """Every learned graph contains the empty one, so the null always holds."""
    test = GoFTest(WeightedGraphicalLasso(alpha), n_copies=7, ties="random", **options)
    return [
        test.set_params(random_state=seed).fit(draw(chain(p), n, seed, 0)).pvalue_
        for seed in range(count)
    ]


@pytest.mark.slow
@quiet
@pytest.mark.parametrize(
    ("n", "p", "alpha"), [(30, 6, 0.15), (8, 10, 0.4), (4, 5, 0.3)]
)
def test_conditional_rank_is_uniform(n, p, alpha):
    pvalues = np.array(pvalues_under_independence(n, p, alpha))
    if n == 4:  # some graphs leave nothing to test, and give p = 1
        assert is_valid(pvalues, np.arange(1, 8) / 8)
    else:
        assert is_uniform(pvalues, 7)


@pytest.mark.thorough
@quiet
def test_uniformity_check_notices_a_missing_event():
    assert not is_uniform(pvalues_under_independence(30, 6, 0.15, selection="none"), 7)


@pytest.mark.slow
@quiet
def test_split_rank_is_uniform():
    assert is_uniform(pvalues_under_independence(30, 6, 0.2, selection="split"), 7)


@pytest.mark.thorough
@quiet
def test_uniformity_check_notices_a_split_that_leaks(monkeypatch):
    monkeypatch.setattr(
        "sklearn_ggm_gof._inference.selection.split_rows",
        lambda table, *_: (table, table),
    )
    assert not is_uniform(pvalues_under_independence(30, 6, 0.2, selection="split"), 7)


@pytest.mark.thorough
@quiet
def test_cross_validated_size_is_near_the_level():
    test = GoFTest(GraphicalLassoCV(cv=2, n_refinements=1), n_copies=19, stop_after=1)
    pvalues = [
        test.set_params(random_state=s).fit(draw(chain(4), 30, s, 0)).pvalue_
        for s in range(N_FOR_SIZE)
    ]
    assert has_size(pvalues, 0.065)


def test_a_penalty_that_empties_the_graph_is_lowered_off_the_face():
    X = draw(chain(4), 30, 0, 0)
    largest = np.abs(np.triu(np.cov(X.T, bias=True), 1)).max()
    test = GoFTest(GraphicalLassoCV(alphas=[largest, largest]), n_copies=9).fit(X)
    assert test.graph_.number_of_edges() == 1
    assert "approximate" in test.summary()


@pytest.mark.slow
@quiet
def test_conditioning_has_power_where_the_naive_test_has_none():
    def rejections(selection):
        test = GoFTest(WeightedGraphicalLasso(0.2), n_copies=99, selection=selection)
        data = (standardise(make_band(random_state=s).data) for s in range(60))
        return [test.set_params(random_state=0).fit(X).pvalue_ <= 0.05 for X in data]

    assert is_at_least(rejections("conditional"), 0.55)
    assert is_at_most(rejections("none"), 0.01)


def test_the_stock_graph_is_less_convincing_once_conditioned_on():
    X, edges = load("stocks")
    lasso = WeightedGraphicalLasso(reference.sector_penalty(X.columns))
    test = GoFTest(
        make_pipeline(StandardScaler(), lasso),
        n_copies=399,
        random_state=0,
        distribution="gaussian",
    )
    assert test.fit(X).graph_.number_of_edges() == len(edges)
    assert test.pvalue_ < 0.2


@quiet
@pytest.mark.parametrize(
    ("learner", "selection", "words"),
    [
        (GraphicalLasso(0.2), "conditional", "same 30 rows; exact"),
        (
            make_pipeline(StandardScaler(), GraphicalLassoCV()),
            "conditional",
            "approximate",
        ),
        (
            make_pipeline(NormalScores(), GraphicalLasso(0.2)),
            "split",
            "on 15 other rows; exact",
        ),
        (LedoitWolf(), "split", "15 rows tested"),
    ],
)
def test_auto_chooses_by_the_learner_and_the_summary_says_so(learner, selection, words):
    test = GoFTest(learner, n_copies=9).fit(frame())
    assert test.selection_ == selection
    assert words in " ".join(test.summary().split())
    assert list(test.graph_) == NAMES


@pytest.mark.parametrize("confounds", [None, np.arange(200) % 3])
def test_a_lasso_that_is_spared_long_rows_gives_the_same_fit(confounds, monkeypatch):
    X, lasso = frame(200) * 2 + 0.5, GraphicalLasso(0.5, assume_centered=True)
    test = GoFTest(lasso, n_copies=9, random_state=0)
    on_rows = clone(test).fit(X, confounds=confounds)
    monkeypatch.setattr("sklearn_ggm_gof._inference.learning_rows._MANY_NUMBERS", 0)
    test.fit(X, confounds=confounds)
    assert test.estimator_.precision_ == pytest.approx(on_rows.estimator_.precision_)
    assert test.summary() == on_rows.summary()


@quiet
def test_it_is_a_meta_estimator():
    lasso = GraphicalLasso(0.2)
    test = clone(GoFTest(lasso, n_copies=9)).set_params(graph__alpha=5).fit(frame())
    assert (test.estimator_.alpha, test.graph_.number_of_edges()) == (5, 0)
    assert lasso.alpha == 0.2
    assert not hasattr(test.graph, "precision_")


@quiet
def test_a_learner_that_reorders_columns_is_matched_by_label():
    lasso = WeightedGraphicalLasso(0.2)
    reorder = make_column_transformer(("passthrough", NAMES[::-1]))
    graphs = [
        GoFTest(learner, selection="split", n_copies=1, random_state=0)
        .fit(frame(200))
        .graph_
        for learner in (lasso, make_pipeline(reorder, lasso))
    ]
    assert graphs[0].edges == graphs[1].edges


@pytest.mark.parametrize(
    ("graph", "selection", "message"),
    [
        (LedoitWolf(), "conditional", 'Use selection="split"'),
        (
            make_pipeline(PCA(), GraphicalLasso()),
            "conditional",
            "after scalers",
        ),
        (chain(5), "split", "graph is fixed"),
        (FrozenEstimator(GraphicalLasso(0.2).fit(frame())), "split", "frozen"),
        (
            FrozenEstimator(GraphicalLasso(0.2).fit(frame(seed=1))),
            "conditional",
            "optimality",
        ),
        (
            FrozenEstimator(GraphicalLasso(0.2).fit(BAND)),
            "auto",
            "20 columns, but X has 5",
        ),
        (make_pipeline(PCA(3), GraphicalLasso()), "auto", "3 columns, but X has 5"),
        (StandardScaler(), "auto", "no precision_"),
        (GraphicalLasso, "auto", "instance"),
    ],
)
def test_an_impossible_selection_is_refused(graph, selection, message):
    with pytest.raises(ValueError, match=message):
        GoFTest(graph, selection=selection).fit(frame())


@quiet
@pytest.mark.parametrize(
    "learner",
    [
        GraphicalLasso(0.2),
        GraphicalLassoCV(cv=2, n_refinements=1),
        make_pipeline(StandardScaler(), WeightedGraphicalLasso(0.2)),
    ],
)
@pytest.mark.parametrize("n", [40, 20_000])
def test_a_frozen_lasso_is_conditioned_on_only_with_its_own_rows(learner, n):
    X, new = (standardise(frame(n, seed)) for seed in (0, 1))
    test = GoFTest(FrozenEstimator(clone(learner).fit(X)), n_copies=99, random_state=0)
    assert test.fit(X).selection_ == "conditional"
    assert test.pvalue_ == clone(test).set_params(graph=learner).fit(X).pvalue_
    assert test.fit(new).selection_ == "none"
    graph = test.graph_
    assert test.fit(new.iloc[:, ::-1]).graph_.edges == graph.edges


def test_a_learned_graph_passed_as_a_matrix_gets_a_warning():
    X = draw(chain(20), 60, 0, 0)
    with pytest.warns(
        SelectionWarning, match="learned on these rows.*GraphicalLassoCV"
    ):
        GoFTest(GraphicalLasso(0.15).fit(X).precision_, random_state=0).fit(X)


def test_refitting_that_changes_the_graph_gets_a_warning():
    fitted = GraphicalLasso(0.2).fit(BAND)
    GoFTest(fitted, n_copies=9).fit(BAND)
    with pytest.warns(SelectionWarning, match="FrozenEstimator"):
        GoFTest(fitted, n_copies=9).fit(BAND[:40])


def test_a_failing_lasso_names_our_solver_and_a_scaler():
    X = draw(chain(20), 10, 0) * np.geomspace(1, 1e4, 20)
    with pytest.raises(ValueError, match=r"WeightedG.*StandardScaler"):
        GoFTest(GraphicalLasso(0.01)).fit(X)


@pytest.mark.parametrize("module", ["nilearn.connectome", "gglasso.problem"])
def test_another_librarys_learner_is_refused_with_what_to_pass(module):
    learner = type("Learner", (), {"__module__": module})()
    with pytest.raises(ValueError, match="GraphicalLassoCV"):
        GoFTest(learner).fit(BAND)


@pytest.mark.parametrize(
    "lasso",
    [
        WeightedGraphicalLasso(0.2),
        GraphicalLasso(0.2, covariance="precomputed"),
        make_pipeline(StandardScaler(), GraphicalLasso(0.2)),
    ],
)
def test_a_lasso_sees_a_covariance_as_given(lasso):
    S = pd.DataFrame(np.corrcoef(BAND.T)).rename(index=str, columns=str)
    test = GoFTest(lasso, n_copies=99, random_state=0).fit_covariance(S, 80)
    on_rows = GoFTest(GraphicalLasso(0.2), n_copies=99, random_state=0).fit(BAND)
    assert test.selection_ == "conditional"
    assert test.null_distribution_ == pytest.approx(on_rows.null_distribution_)


@pytest.mark.parametrize(
    "test",
    [
        GoFTest(GraphicalLassoCV()),
        GoFTest(LedoitWolf()),
        GoFTest(GraphicalLasso(), selection="split"),
    ],
)
def test_a_learner_that_needs_rows_says_so(test):
    with pytest.raises(ValueError, match="need the rows"):
        test.fit_covariance(np.eye(4), 30)


@pytest.mark.thorough
@quiet
def test_uniformity_check_notices_a_ball_that_ignores_the_faces(monkeypatch):
    def unbounded(*arguments):
        lower, upper = (np.full_like(arguments[10], k * np.inf) for k in (-1, 1))
        bounce(*arguments[:10], lower, upper, *arguments[12:])

    monkeypatch.setattr("sklearn_ggm_gof._engine.sweeps.bounce", unbounded)
    assert not is_uniform(pvalues_under_independence(30, 6, 0.15, 200), 7)


@quiet
@pytest.mark.parametrize("n", [40, 200])
def test_long_chains_stay_in_a_tight_event_where_columns_are_nearly_collinear(n):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((n, 10)).repeat(3, 1) + 0.01 * rng.standard_normal((n, 30))
    lasso = make_pipeline(StandardScaler(), WeightedGraphicalLasso(0.1))
    problem = GoFTest(lasso, n_copies=1).fit(X)._result.problem

    copies = next(score_copies(Chain(problem, 30), correlations, 8, 0))
    kept = ~problem.graph.non_edges()
    assert np.abs(copies - problem.scatter.correlation)[:, kept].max() < 1e-11
    assert (problem.event.lower - 1e-11 < copies).all()
    assert (copies < problem.event.upper + 1e-11).all()


@pytest.mark.parametrize("n_bounces", [None, 3])
def test_the_check_of_mixing_notices_copies_that_remember_their_parent(
    n_bounces, monkeypatch
):
    """Such copies are valid, but make the p-value depend heavily on the seed."""
    if n_bounces:
        monkeypatch.setattr("sklearn_ggm_gof._engine.sweeps._N_BOUNCES", n_bounces)
    X = standardise(draw(chain(80), 100, 0, 0.3))
    problem = GoFTest(WeightedGraphicalLasso(0.15), n_copies=1).fit(X)._result.problem
    copies = np.array(
        [next(score_copies(Chain(problem, 1), correlations, 8, s)) for s in range(4)]
    )[:, :, problem.graph.non_edges()]
    within = copies.var(axis=1, ddof=1).mean()
    between = copies.mean(axis=1).var(axis=0, ddof=1).mean() - within / 8
    # The parent should account for at most a tenth of a correlation's variance.
    assert (between / (between + within) < 0.1) == (n_bounces is None)
