import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from benchmarks import after_verdict, noise
from sklearn_ggm_gof import GoFTest
from sklearn_ggm_gof._result.record import Record
from sklearn_ggm_gof.exceptions import AssumptionWarning, UntestableWarning
from sklearn_ggm_gof.inspection import edge_tests

from .. import literal
from ..support import (
    EDGES,
    chain,
    draw,
    frame,
    is_at_most,
    is_uniform,
    is_valid,
    problems,
    punch,
    quiet,
)

pytestmark = pytest.mark.filterwarnings(
    "ignore::sklearn_ggm_gof.exceptions.SelectionWarning"
)


@quiet
@given(problems(min_rows=6), st.sampled_from([0, 0.1]))
def test_each_edge_gets_the_literal_t_test_on_its_complete_rows(problem, share):
    X, A = punch(problem[0], share, 0), problem[1]
    table = edge_tests(GoFTest(A, n_copies=1, distribution="gaussian").fit(X))
    assert len(table) == A.sum() / 2
    for i, j, correlation, low, high, pvalue, _ in table.itertuples(index=False):
        rows, given = X[~np.isnan(X[:, A[i] | A[j]]).any(axis=1)], A[i] | A[j]
        given[[i, j]] = False
        dof = len(rows) - 2 - given.sum()
        if dof <= 0:
            assert (np.isnan(correlation), low, high, pvalue) == (True, -1, 1, 1)
            continue
        r = literal.correlation(
            *(literal.residual(rows[:, k], rows, given) for k in (i, j))
        )
        t = abs(r) * np.sqrt(dof / (1 - r**2))
        assert (correlation, pvalue) == pytest.approx(
            (r, 2 * stats.t.sf(t, dof)), 1e-4, 1e-7
        )
        assert (low <= 0 <= high) == (pvalue >= 0.05)


def needless(make, count=500, **parameters):
    """Return the rows of the edge (0, 3), which the chain does not need."""
    rows = []
    for seed in range(count):
        X, beside = make(seed)
        graph = nx.Graph([*nx.path_graph(X.shape[1]).edges, (0, 3)])
        test = GoFTest(graph, n_copies=1, random_state=seed, **parameters)
        rows.append(
            edge_tests(test.fit(X, **beside)).set_index(["source", "target"]).loc[0, 3]
        )
    return pd.DataFrame(rows)


def is_flat(pvalues):
    return is_uniform(np.ceil(pvalues * 10) / 10, 9)


@pytest.mark.slow
@pytest.mark.thorough_but(1)
@quiet
@pytest.mark.parametrize(
    "make",
    [
        lambda s: (draw(chain(12), 9, s), {"confounds": np.arange(9)}),
        lambda s: (punch(draw(chain(5), 40, s, 0.5), 0.1, s), {}),
        lambda s: (draw(chain(5), 40, s), {"groups": np.arange(40) // 15}),
    ],
)
def test_a_needless_edge_has_a_uniform_pvalue(make):
    table = needless(make)
    assert is_flat(table["pvalue"])
    assert is_at_most((table["low"] > 0) | (table["high"] < 0), 0.05)


@pytest.mark.thorough
@quiet
def test_uniformity_check_notices_neighbours_that_are_left_out(monkeypatch):
    def unconditioned(sample, graph, sources, targets, both):
        return sample.correlation[sources, targets], np.full(
            len(sources), sample.dof - 1
        )

    monkeypatch.setattr(
        "sklearn_ggm_gof._inference.evidence.correlations_between", unconditioned
    )
    assert not is_flat(
        needless(lambda s: (draw(chain(5), 200, s, 0.5), {}), 100)["pvalue"]
    )


@pytest.mark.slow
@pytest.mark.thorough_but(0)
@quiet
@pytest.mark.parametrize(
    "kind", ["autocorrelated t", "binary", "Likert with missing values"]
)
def test_real_rows_do_not_make_a_needless_edge_look_real(kind):
    def make(seed):
        rng = np.random.default_rng(seed)
        return noise.make_table(kind, np.eye(5) - 0.4 * chain(5), 300, rng), {}

    pvalues = needless(make, 300, **noise.KINDS[kind][2])["pvalue"]
    assert is_valid(pvalues, (0.05, 0.3))


@pytest.mark.slow
@quiet
def test_after_a_lasso_the_correction_runs_over_all_pairs(monkeypatch):
    def false_discoveries():
        found = (after_verdict.kept_edges(s, np.eye(12), 60) for s in range(300))
        return [row["false discovery rate"] for row in found]

    with np.errstate(invalid="ignore"):  # there is no edge to find
        assert is_at_most(false_discoveries(), 0.06)
        monkeypatch.setattr(Record, "is_reused", False)
        assert not is_at_most(false_discoveries(), 0.06)


def test_the_complete_graph_points_to_its_edges_and_they_are_found():
    with pytest.warns(UntestableWarning, match="network"):
        test = GoFTest(nx.complete_graph(5), n_copies=1).fit(frame(400))
    fdr, holm = (edge_tests(test, correction=name) for name in ("fdr", "holm"))
    kept = holm.query("adjusted_pvalue <= 0.05")
    assert set(zip(kept["source"], kept["target"])) == set(EDGES)
    assert (holm["adjusted_pvalue"] >= fdr["adjusted_pvalue"]).all()


def test_an_edge_whose_sign_differs_between_groups_is_needed():
    X = np.vstack([draw(chain(3), 100, 0, 0.4), draw(chain(3), 100, 1, -0.4)])
    test = GoFTest(chain(3), n_copies=1).fit(X, groups=np.arange(200) // 100)
    assert (edge_tests(test)["pvalue"] < 1e-4).all()


def test_it_says_when_the_graph_was_rejected_or_is_too_dense():
    with pytest.warns(AssumptionWarning, match="was rejected"):
        edge_tests(GoFTest(EDGES[:1], n_copies=19).fit(frame(400)))
    test = GoFTest([(0, 1), (1, 2), (2, 3), (3, 4)], n_copies=1).fit(frame(4))
    with pytest.warns(UntestableWarning, match="2 of the 4 edges"):
        edge_tests(test)
    for options in ({"correction": "bh"}, {"confidence": 95}):
        with pytest.raises(ValueError, match=next(iter(options))):
            edge_tests(test, **options)
