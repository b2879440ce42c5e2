import pickle

import numpy as np
import pytest
from sklearn import clone
from sklearn.covariance import GraphicalLasso
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from benchmarks import networks, noise
from sklearn_ggm_gof import GoFTest
from sklearn_ggm_gof._engine import pooling
from sklearn_ggm_gof._inference import effect_size as procedure
from sklearn_ggm_gof._inference import evidence
from sklearn_ggm_gof.covariance import WeightedGraphicalLasso
from sklearn_ggm_gof.exceptions import SelectionWarning
from sklearn_ggm_gof.inspection import mend, misfit_size, report
from sklearn_ggm_gof.model_selection import StepwiseGraph
from sklearn_ggm_gof.statistics import Omnibus

from ..support import (
    EDGES,
    N_FOR_SIZE,
    chain,
    draw,
    frame,
    has_size,
    holds_level,
    is_at_least,
    is_at_most,
    punch,
    quiet,
)

THEORY = [*EDGES[:2], ("age", "sleep")]
SITE = np.arange(900) % 3
FITS = {
    "plain": lambda test, X: test.fit(X),
    "matrix": lambda test, X: test.fit_covariance(X.cov(), len(X)),
    "missing values": lambda test, X: test.fit(punch(X, 0.1, 0)),
    "confounds": lambda test, X: test.fit(X + 3 * SITE[:, None], confounds=SITE),
    "groups": lambda test, X: test.fit(X + 3 * SITE[:, None], groups=SITE),
    "ratings": lambda test, X: test.set_params(**noise.COPULA).fit(
        punch((X + SITE[:, None] % 2).round(), 0.1, 0),
        confounds=SITE % 2,
        groups=np.arange(900) // 300,
    ),
    "series": lambda test, X: test.set_params(**noise.HEAVY, **noise.SERIES).fit(
        X.ewm(1).mean()
    ),
}


@quiet
@pytest.mark.parametrize("fit", FITS.values(), ids=FITS)
def test_it_is_the_conditional_search_from_the_graph_on_the_same_rows(fit):
    test = fit(
        GoFTest(THEORY, "omnibus", n_copies=39, level=0.03, random_state=0), frame(900)
    )
    stored = pickle.dumps(test)
    mended = mend(pickle.loads(stored))
    assert EDGES[2] in mended.estimator_.added_
    assert mended.estimator_.removed_ == []
    assert mend(test, prune=True).estimator_.removed_ == THEORY[2:]
    assert pickle.dumps(test) == stored
    again = fit(clone(mended), frame(900))
    assert mended.results_ == again.results_
    assert (
        mended.summary()
        == again.summary()
        == pickle.loads(pickle.dumps(mended)).summary()
    )
    assert (mended.level, mended.results_["exact"]) == (0.03, False)
    assert list(mended.feature_names_in_) == list(frame())


@quiet
@pytest.mark.parametrize("name", ["plain", "confounds", "ratings"])
def test_the_mended_graph_knows_its_rows(name):
    mended = mend(FITS[name](GoFTest(THEORY, n_copies=1), frame(900)))
    for graph in mended.graph_, FrozenEstimator(mended.estimator_):
        with pytest.warns(SelectionWarning, match="learned on these rows"):
            FITS[name](GoFTest(graph, n_copies=1), frame(900))


@quiet
@pytest.mark.parametrize("learner", [StepwiseGraph(), WeightedGraphicalLasso(0.2)])
def test_after_a_split_it_has_all_the_rows_and_says_that_the_start_was_learned(learner):
    test = GoFTest(learner, n_copies=19, selection="split", **noise.COPULA)
    mended = mend(test.fit(frame(400).round()))
    assert mended.results_["n_samples"] == 400
    assert "too large" in " ".join(mend(mended).summary().split())
    assert "too large" not in " ".join(mend(mended, prune=True).summary().split())
    with pytest.warns(SelectionWarning, match="looks too small"):
        misfit_size(mended)


@quiet
def test_a_lassos_graph_does_not_pass_because_its_selection_is_forgotten():
    lasso = make_pipeline(StandardScaler(), GraphicalLasso(0.03))
    pvalues = [
        mend(
            GoFTest(lasso, n_copies=19, random_state=s).fit(draw(chain(12), 200, s))
        ).pvalue_
        for s in range(30)
    ]
    assert is_at_most(np.greater(pvalues, 0.8), 0.2)
    assert is_at_most(np.less_equal(pvalues, 0.2), 0.2)


@pytest.mark.parametrize("parameters", [{}, noise.HEAVY])
@pytest.mark.parametrize("selection", ["conditional", "split"])
def test_the_search_sees_an_edge_whose_sign_differs_between_groups(
    selection, parameters
):
    X = np.vstack([draw(chain(4), 300, 0), draw(chain(4), 300, 1) * [-1, 1, 1, 1]])
    test = GoFTest(
        StepwiseGraph(), n_copies=1, selection=selection, random_state=0, **parameters
    )
    assert test.fit(X, groups=np.arange(600) // 300).graph_.has_edge(0, 1)


def searched(kind, n, p, truth, count, way="conditional"):
    found = [networks.verdicts(s, kind, n, p, truth, [way])[way] for s in range(count)]
    return np.array(found)[~np.isnan(found)]


@pytest.mark.thorough
@quiet
def test_the_level_holds_on_the_rows_of_the_search():
    test = GoFTest(StepwiseGraph(), n_copies=19, selection="conditional", stop_after=1)
    fitted = (
        test.set_params(random_state=s).fit(draw(chain(8), 300, s))
        for s in range(N_FOR_SIZE)
    )
    assert has_size([each.pvalue_ for each in fitted], 0.065)


@pytest.mark.thorough
@quiet
def test_the_level_holds_with_imputed_values_and_with_groups():
    found = searched("Likert with missing values", 400, 10, "wheel", 40)
    assert holds_level(found, 0.08, n_copies=39)
    test = GoFTest(
        StepwiseGraph(), n_copies=19, selection="conditional", random_state=0
    )
    tables = (draw(chain(10), 600, seed) for seed in range(60))
    pvalues = np.array(
        [test.fit(X, groups=np.arange(600) % 12).pvalue_ for X in tables]
    )
    assert is_at_most(pvalues <= 0.1, 0.1)
    assert holds_level(pvalues, 0.065)
    assert is_at_least(pvalues <= 0.5, 0.4)


@pytest.mark.thorough
@quiet
def test_it_has_more_power_than_a_split_only_if_the_copies_have_the_threshold(
    monkeypatch,
):
    setting = "Gaussian", 2000, 12, "faint edges", 200
    found = searched(*setting) <= 0.05
    assert found.mean() > np.mean(searched(*setting, "split") <= 0.05)
    monkeypatch.setattr(pooling, "leave_out", lambda *_: None)
    assert not is_at_least(searched(*setting) <= 0.05, found.mean())


@pytest.mark.slow
@quiet
@pytest.mark.parametrize("broken", [False, True])
def test_heavy_tails_bring_no_false_edges(broken, monkeypatch):
    if broken:
        monkeypatch.setattr(evidence.Evidence, "_of", lambda *_: (1.0, 1.0, True))
    test, false = GoFTest(n_copies=1, **noise.HEAVY), []
    for seed in range(10):
        X = noise.make_table(
            "t 3", np.eye(8) - 0.4 * chain(8), 20_000, np.random.default_rng(seed)
        )
        false += list(mend(test.fit(X)).adjacency_.toarray()[np.triu_indices(8, 2)])
    assert is_at_most(false, 0.05 * 8 / 28) != broken


@pytest.mark.thorough
@quiet
def test_the_limits_of_the_misfit_allow_for_what_the_search_hides(monkeypatch):
    def covered():
        return [
            networks.mending(seed, "Gaussian", 0.12)["coverage"] for seed in range(80)
        ]

    assert is_at_least(covered(), 0.9)
    monkeypatch.setattr(procedure, "_hidden", lambda faces, gaps: 0 * gaps)
    assert not is_at_least(covered(), 0.9)


def test_a_graph_that_stays_rejected_is_not_sent_round_again():
    X = noise.make_table(
        "Gaussian", networks.with_faint_edges(100, 20), 300, np.random.default_rng(0)
    )
    mended = mend(GoFTest(n_copies=99, random_state=0).fit(X))
    text = " ".join(str(report(mended)).split())
    assert mended.pvalue_ <= 0.05
    assert "What remains" in text
    assert "mend(" not in text


@pytest.mark.parametrize(
    "statistic", ["f_max", "src", np.trace, Omnibus(["f_sum", "mrc"])]
)
def test_a_statistic_that_cannot_allow_for_a_search_is_refused_or_replaced(statistic):
    with pytest.raises(ValueError, match='"f_sum" or "omnibus"'):
        GoFTest(StepwiseGraph(), statistic, selection="conditional").fit(frame())
    test = GoFTest(THEORY, statistic, n_copies=9).fit(frame(300))
    assert mend(test).results_["statistic_name"] == "f_sum"


def test_bad_requests_are_refused():
    with pytest.raises(ValueError, match="prune"):
        mend(GoFTest(n_copies=1).fit(frame()), prune="yes")
    with pytest.raises(ValueError, match="fitted GoFTest"):
        mend(StepwiseGraph().fit(frame()))
    with pytest.raises(ValueError, match="bare StepwiseGraph"):
        GoFTest(
            make_pipeline(StandardScaler(), StepwiseGraph()), selection="conditional"
        ).fit(frame())
