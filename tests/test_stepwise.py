from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.covariance import GraphicalLasso
from sklearn.exceptions import ConvergenceWarning
from sklearn.frozen import FrozenEstimator

from sklearn_ggm_gof import GoFTest
from sklearn_ggm_gof._engine import stepwise
from sklearn_ggm_gof._inference import evidence
from sklearn_ggm_gof.covariance import KnownGraphCovariance
from sklearn_ggm_gof.exceptions import SelectionWarning
from sklearn_ggm_gof.model_selection import StepwiseGraph

from . import literal
from .support import EDGES, chain, draw, frame, is_at_most, problems, punch, standardise


def score(X, A, i, j):
    """Return the mean of the two ends' likelihood ratios for the pair."""
    total = 0
    for node, other in (i, j), (j, i):
        given = A[node] & (np.arange(len(A)) != other)
        r = literal.correlation(
            *(literal.residual(X[:, k], X, given) for k in (node, other))
        )
        total -= (len(X) - given.sum() - 2.5) * np.log(1 - r**2) / 2
    return total


@given(problems(min_rows=16))
def test_it_ends_where_no_single_step_would_help(problem):
    X, start, _ = problem
    A = StepwiseGraph(start).fit(X).adjacency_.toarray()
    pairs = list(zip(*np.triu_indices(len(A), 1)))
    kept = [score(X, A, *pair) for pair in pairs if A[pair]]
    left = [score(X, A, *pair) for pair in pairs if not A[pair]]
    assert min(kept, default=np.inf) >= max(left, default=0) - 1e-4
    assert min(kept, default=np.inf) >= stats.chi2.isf(0.05, 1) - 1e-6


@pytest.mark.parametrize("graph", [None, nx.complete_graph(5), GraphicalLasso(0.05)])
@pytest.mark.parametrize(
    "fit",
    [
        lambda model, X: model.fit(
            X * [1e-6, 1, 1e6, 5, 1] ** np.array(model.graph is None)
        ),
        lambda model, X: model.fit_covariance(X.cov(), len(X)),
        lambda model, X: model.fit(punch(X, 0.2, 0)),
        lambda model, X: model.fit(
            X + 3 * (X.index.values % 2)[:, None], confounds=X.index % 2
        ),
    ],
)
def test_it_finds_the_graph_from_any_start_and_any_table(graph, fit):
    model = fit(StepwiseGraph(graph, fdr=0.005), frame(3000))
    assert list(model.graph_.edges) == EDGES
    assert_array_equal(model.precision_ != 0, model.adjacency_ + np.eye(5) > 0)


def test_it_lists_its_changes_and_never_drops_what_it_must_keep():
    start = [("age", "dose"), ("age", "mass"), ("age", "sleep")]
    model = StepwiseGraph(start, keep=[("age", "sleep"), ("mass", "sleep")]).fit(
        frame(500)
    )
    assert model.removed_ == [("age", "mass")]
    assert model.added_ == [*EDGES[1:], ("mass", "sleep")]
    refitted = KnownGraphCovariance(model.graph_).fit(frame(500))
    assert_allclose(model.covariance_, refitted.covariance_)


def test_it_copes_with_the_complete_graph_on_few_rows():
    model = StepwiseGraph(nx.complete_graph(30)).fit(draw(chain(30), 8, 0))
    assert max(degree for _, degree in model.graph_.degree) <= 5


def test_it_says_when_it_stops_short(monkeypatch):
    monkeypatch.setattr(stepwise, "STEPS_PER_NODE", 0)
    with pytest.warns(ConvergenceWarning, match="stopped short"):
        StepwiseGraph().fit(frame(300))


def test_as_a_learner_it_is_split_and_when_frozen_it_knows_its_rows():
    X = standardise(frame(200))
    assert GoFTest(StepwiseGraph(), n_copies=9).fit(X).selection_ == "split"
    frozen, options = FrozenEstimator(StepwiseGraph().fit(X)), {"random_state": 0}
    unfitted = GoFTest(StepwiseGraph(), selection="conditional", **options)
    assert GoFTest(frozen, **options).fit(X).pvalue_ == unfitted.fit(X).pvalue_
    for other in {"statistic": "mrc"}, {"distribution": "copula"}:
        with pytest.warns(SelectionWarning, match="learned on these rows"):
            GoFTest(frozen, n_copies=9, **other).fit(X)


def test_bad_requests_are_refused():
    with pytest.raises(ValueError, match="fdr"):
        StepwiseGraph(fdr=0).fit(frame())


@pytest.mark.slow
@pytest.mark.parametrize("broken", [False, True])
def test_uneven_missing_values_bring_no_false_edges(broken, monkeypatch):
    if broken:  # take the mean-filled table for a complete one
        given = evidence.correlations_given
        monkeypatch.setattr(
            evidence,
            "correlations_given",
            lambda sample, *rest: given(
                replace(sample, missing=None, reflectors=None), *rest
            ),
        )
    X = punch(draw(chain(15), 1500, 0, 0.45), 0.15, 0)
    X[:1300, [4, 9]] = np.nan
    false = np.triu(StepwiseGraph().fit(X).adjacency_.toarray() & ~chain(15))
    # At a false discovery rate of 0.05, each other pair has about this chance.
    assert is_at_most(false[np.triu_indices(15, 2)], 0.05 * 14 / 105) != broken


def test_a_short_table_with_missing_values_can_be_searched():
    graph = (
        StepwiseGraph().fit(punch(draw(chain(40), 100, 0, 0.49), 0.03, 0)).adjacency_
    )
    assert (graph.toarray() & chain(40)).sum() > 0.8 * chain(40).sum()
