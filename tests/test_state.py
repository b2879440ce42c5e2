"""No sequence of public calls leaves an estimator with shapes that disagree."""

import pickle
from contextlib import suppress
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule
from sklearn.base import clone

from sklearn_ggm_gof import ExchangeableSampler, GoFTest, GraphicalLassoGoF
from sklearn_ggm_gof._engine.forms import Graph, SelectionEvent
from sklearn_ggm_gof._input.reader import read_problem
from sklearn_ggm_gof.covariance import KnownGraphCovariance, WeightedGraphicalLasso
from sklearn_ggm_gof.inspection import local_tests, missing_edges
from sklearn_ggm_gof.preprocessing import NormalScores, Prewhitener

from .support import chain, draw, punch, quiet

pytestmark = quiet
widths = st.sampled_from([3, 5, 6])
tables = st.builds(
    lambda n, p, share: punch(draw(chain(p), n, n), share, 0),
    st.sampled_from([4, 12, 40]),
    widths,
    st.sampled_from([0, 0, 0.1]),
)
PARAMETERS = {
    "graph": st.none() | widths.map(chain) | st.just(WeightedGraphicalLasso(0.3)),
    "nodes": st.sampled_from([None, [0], [5, 1]]),
    "statistic": st.sampled_from(["f_sum", "robust", "prc", "omnibus", "no such"]),
    "alpha": st.just(0.2) | widths.map(lambda p: np.full((p, p), 0.2)),
    "distribution": st.sampled_from(["gaussian", "copula"]),
    "coefficient": st.sampled_from([None, 2]),
}
ESTIMATORS = [
    GoFTest(n_copies=9),
    ExchangeableSampler(),
    GraphicalLassoGoF(4, n_copies=19),
    KnownGraphCovariance(),
    WeightedGraphicalLasso(),
    NormalScores(),
    Prewhitener(),
]


class AnyCalls(RuleBasedStateMachine):
    """Any call may be refused with a ValueError. ``width`` is that of the last fit."""

    @initialize(estimator=st.sampled_from(ESTIMATORS[:2] * 3 + ESTIMATORS))
    def start(self, estimator):
        self.estimator, self.width = clone(estimator), None

    def attempt(self, method, width, *arguments):
        before = vars(self.estimator).copy()
        try:
            getattr(self.estimator, method)(*arguments)
            self.width = width
        except ValueError:
            after = vars(self.estimator)
            assert after.keys() == before.keys()
            assert all(after[name] is before[name] for name in before)

    @rule(X=tables)
    def fit(self, X):
        self.attempt("fit", X.shape[1], X)

    @rule(X=tables)
    def fit_groups(self, X):
        if isinstance(self.estimator, GoFTest | GraphicalLassoGoF):
            self.attempt("fit", X.shape[1], X, None, None, np.arange(len(X)) % 3)

    @rule(X=tables)
    def failing_fit(self, X):
        self.attempt("fit", "never", np.c_[X, np.full(len(X), np.inf)])

    @rule(X=tables)
    def fit_covariance(self, X):
        if hasattr(self.estimator, "fit_covariance"):
            self.attempt("fit_covariance", X.shape[1], np.cov(X.T), len(X))

    @rule(data=st.data())
    def set_params(self, data):
        for name in sorted(PARAMETERS.keys() & self.estimator.get_params()):
            if data.draw(st.booleans()):
                self.estimator.set_params(**{name: data.draw(PARAMETERS[name])})

    @rule(X=tables, method=st.sampled_from(["score", "sample", "transform"]))
    def use(self, X, method):
        if hasattr(self.estimator, method) and self.width is not None:
            with suppress(ValueError):
                assert not np.isinf(getattr(self.estimator, method)(X)).any()
                assert X.shape[1] == self.width

    @rule(function=st.sampled_from([local_tests, missing_edges]))
    def inspect(self, function):
        if isinstance(self.estimator, GoFTest) and self.width is not None:
            assert function(self.estimator, n_copies=9)["statistic"].notna().all()

    @rule()
    def store(self):
        self.estimator = pickle.loads(pickle.dumps(self.estimator))

    @invariant()
    def shapes_agree(self):
        assert getattr(self.estimator, "n_features_in_", None) == self.width
        for name in ("adjacency_", "precision_"):
            if hasattr(self.estimator, name):
                assert getattr(self.estimator, name).shape == (self.width,) * 2


TestAnyCalls = AnyCalls.TestCase
TestAnyCalls.settings = settings(max_examples=80, stateful_step_count=20)


@pytest.mark.parametrize(
    "change",
    [
        {"graph": Graph.from_mask(chain(5))},
        {"nodes": np.array([4])},
        {"nodes": np.array([-1])},
        {"event": SelectionEvent(np.ones((3, 3)), np.ones((3, 3)))},
    ],
)
def test_a_problem_refuses_shapes_that_disagree(change):
    _, problem = read_problem(draw(chain(4), 9, 0), nx.path_graph(4))
    with pytest.raises(ValueError, match="does not match"):
        replace(problem, **change)
