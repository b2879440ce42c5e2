"""DAGTest tests what a DAG claims and holds its level, and the tests notice if not."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from benchmarks import dags
from sklearn_ggm_gof import DAGTest
from sklearn_ggm_gof._dag import claims, families, terms
from sklearn_ggm_gof._engine import sweeps
from sklearn_ggm_gof._engine.forms import DirectedGraph
from sklearn_ggm_gof._engine.loop import score_observed

from ..support import holds_level, is_at_least, is_at_most, is_uniform, punch, quiet

pytestmark = quiet
is_separated = getattr(nx, "is_d_separator", None) or nx.d_separated


@st.composite
def cases(draw, n_latent=0):
    """Draw rows that need not obey the DAG, the DAG, and its latent nodes."""
    size, n_rows = draw(st.integers(2, 7)), draw(st.sampled_from([12, 60]))
    rng = np.random.default_rng(draw(st.integers(0, 2**16)))
    order = rng.permutation(size + n_latent)
    arcs = np.triu(rng.random((len(order),) * 2) < draw(st.floats(0.2, 0.6)), 1)
    dag = nx.from_numpy_array(arcs[np.ix_(order, order)], create_using=nx.DiGraph)
    X = rng.standard_normal((n_rows, size)) @ (np.eye(size) + rng.random((size, size)))
    return X, dag, list(range(size, len(order)))


def regression(X, target, regressors):
    """Return the slopes and their t values by least squares, on the complete rows."""
    rows = X[:, [target, *regressors]]
    rows = stats.zscore(rows[~np.isnan(rows).any(axis=1)])
    y, design, dof = rows[:, 0], rows[:, 1:], len(rows) - len(regressors) - 1
    inverse = np.linalg.inv(design.T @ design)
    slopes = inverse @ design.T @ y
    variance = np.sum((y - design @ slopes) ** 2) / dof
    return slopes, slopes / np.sqrt(variance * inverse.diagonal()), dof


@given(cases(), st.sampled_from([0, 0.05]))
def test_the_tables_are_those_of_least_squares(case, missing):
    X, dag, _ = case
    X = punch(X, missing * (len(X) > 12), 0)
    test = DAGTest(dag, n_copies=7, distribution="gaussian").fit(X)
    for claim in test.claims_.itertuples():
        assert set(claim.given) == set(dag.pred[claim.target])
        _, t, dof = regression(X, claim.target, [claim.source, *claim.given])
        assert claim.pvalue == pytest.approx(2 * stats.t.sf(abs(t[0]), dof), 1e-5)
        assert claim.partial_correlation == pytest.approx(
            t[0] / np.hypot(t[0], dof**0.5), 1e-5
        )
    assert len(test.paths_) == dag.number_of_edges()
    for path in test.paths_.itertuples():
        others = set(dag.pred[path.target]) - {path.source}
        slopes, t, dof = regression(X, path.target, [path.source, *others])
        assert path.coefficient == pytest.approx(slopes[0])
        assert path.pvalue == pytest.approx(2 * stats.t.sf(abs(t[0]), dof), 1e-5)


@given(cases())
def test_the_scores_are_the_sum_over_the_pairs_and_the_largest_claim(case):
    X, dag, _ = case
    seen = []

    def rank(chain, scorer, *others):
        seen.append(score_observed(chain, scorer))
        return original(chain, scorer, *others)

    with pytest.MonkeyPatch.context() as patch:
        original = terms.rank
        patch.setattr(terms, "rank", rank)
        test = DAGTest(dag, n_copies=7, distribution="gaussian").fit(X)
    place, table = np.argsort(test._result.claims.order), test.claims_
    f = np.array(
        [
            regression(X, c.target, [c.source, *c.given])[1][0] ** 2
            for c in table.itertuples()
        ]
    )
    is_forward = place[table["source"]] < place[table["target"]]
    assert is_forward.sum() == len(nx.complement(dag.to_undirected()).edges)
    assert np.allclose(seen[0], [f[is_forward].sum(), f.max(initial=0)])


@given(cases(n_latent=2))
def test_with_latent_nodes_the_claims_are_those_that_d_separation_confirms(case):
    X, dag, latent = case
    test = DAGTest(dag, latent=latent, n_copies=7, distribution="gaussian").fit(X)
    table, found = test.claims_, test._result.claims
    for claim in table.itertuples():
        assert is_separated(dag, {claim.source}, {claim.target}, set(claim.given))
    pairs = {*map(frozenset, zip(table["source"], table["target"]))}
    observed, order = dag.subgraph(range(X.shape[1])), found.order.tolist()
    absent = nx.complement(observed.to_undirected()).edges
    assert test.results_["n_lost"] == len(absent) - len(pairs)
    for k, node in enumerate(order):
        blanket = set(np.flatnonzero(found.blanket[node]).tolist())
        assert is_separated(dag, {node}, set(order[:k]) - blanket, blanket)
        parents = set(np.flatnonzero(claims.observed_parents(test._result.dag)[node]))
        for other in set(order[:k]) - parents:
            if is_separated(dag, {node}, {other}, parents):
                assert {node, other} in pairs


def pvalues(kind, n_rows, size, count):
    seeds = range(5000, 5000 + count)
    return [dags.fitted(kind, n_rows, size, s, 19)[0].pvalue_ for s in seeds]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "n_rows", "size"),
    [
        ("Gaussian", 10, 14),
        ("Gaussian", 12, 7),
        ("Gaussian", 300, 5),
        ("missing, confounds", 25, 6),
    ],
)
def test_the_rank_of_the_sum_is_uniform(kind, n_rows, size):
    tests = (
        dags.fitted(f"{kind}, exact", n_rows, size, seed, 7)[0] for seed in range(250)
    )
    assert is_uniform([t.results_["components"]["f_sum"] for t in tests], 7)


def test_that_notices_a_rotation_that_leaves_the_parents_span(monkeypatch):
    def rotate(state, regressors, nodes, own, indptr, *others):
        return original(state, regressors, nodes, own, np.zeros_like(indptr), *others)

    original = sweeps.rotate
    monkeypatch.setattr(sweeps, "rotate", rotate)
    tests = (dags.fitted("Gaussian, exact", 10, 14, seed, 7)[0] for seed in range(60))
    assert not is_uniform([t.results_["components"]["f_sum"] for t in tests], 7)


@pytest.mark.slow
@pytest.mark.parametrize(
    "kind",
    [
        "shared causes, flags",
        "uneven noise",
        "skewed errors",
        "skewed",
        "categorical effects",
        "latent nodes",
        "t rows, missing",
        "all kinds, missing, confounds",
    ],
)
def test_other_kinds_of_rows_hold_the_level(kind):
    assert holds_level(pvalues(kind, 100, 12, 60), 0.08)


@pytest.mark.slow
@pytest.mark.parametrize("is_broken", [False, True])
def test_ratings_hold_the_level_if_they_are_imputed_under_the_dag(
    is_broken, monkeypatch
):
    if is_broken:
        empty = lambda self, nodes: ~np.eye(self.size, dtype=bool)  # noqa: E731
        monkeypatch.setattr(DirectedGraph, "claims", empty)
    chain, found = 1.2 * np.eye(4, k=1), []
    for seed in range(30):
        X = dags.propagate(chain, np.random.default_rng(seed).standard_normal((300, 4)))
        test = DAGTest(chain, n_copies=19, distribution="copula", random_state=seed)
        found.append(test.fit(dags._rated(X)).pvalue_)
    assert holds_level(found, 0.08) != is_broken


def no_curves(basis, causes, y):
    return basis


def no_sandwich(ratios, *others):
    return np.ones_like(ratios)


@pytest.mark.slow
@pytest.mark.parametrize("is_broken", [False, True])
@pytest.mark.parametrize(
    ("kind", "name", "broken"),
    [
        ("shared causes, counts", "with_curves", no_curves),
        ("squares", "with_curves", no_curves),
        ("dense, t rows", "shrunk_ratios", no_sandwich),
    ],
)
def test_recorded_values_hold_the_level(kind, name, broken, is_broken, monkeypatch):
    if is_broken:
        monkeypatch.setattr(families, name, broken)
    assert holds_level(pvalues(kind, 1500, 10, 30), 0.08) != is_broken


@pytest.mark.parametrize("is_broken", [False, True])
def test_a_few_far_causes_are_left_out(is_broken, monkeypatch):
    if is_broken:
        monkeypatch.setattr(families, "_FAR", np.inf)
    found = []
    for seed in range(40):
        rng = np.random.default_rng(seed)
        cause = rng.lognormal(0, 1.2, (2000, 1))
        effects = 10 * np.log1p(cause) + rng.standard_normal((2000, 4))
        test = DAGTest([(0, k) for k in range(1, 5)], n_copies=19, random_state=seed)
        found.append(test.fit(np.hstack([cause, effects])).pvalue_)
    assert holds_level(found, 0.08) != is_broken


def test_an_interaction_is_no_missing_arc_unless_the_effects_are_taken_as_linear():
    a, b, c, d = np.random.default_rng(0).standard_normal((4, 1000))
    X = np.column_stack([a, b, a + a * b + c, b + a * b + d])
    test = DAGTest([(0, 2), (1, 2), (0, 3), (1, 3)], random_state=0)
    assert test.fit(X).pvalue_ > 0.05
    assert test.fit(X + 0.2 * np.outer(c, [0, 0, 0, 1])).pvalue_ < 0.01
    assert test.set_params(distribution="gaussian").fit(X).pvalue_ < 0.01


@pytest.mark.slow
@pytest.mark.parametrize("is_broken", [False, True])
def test_the_sum_leaves_out_claims_that_a_latent_node_ties_together(
    is_broken, monkeypatch
):
    if is_broken:
        monkeypatch.setattr(claims.Claims, "sequential", property(lambda c: c.tested))
    arcs = [(k, k + 8) for k in range(8)] + [("trait", k + 8) for k in range(8)]
    found = []
    for seed in range(150):
        rng = np.random.default_rng(seed)
        X = rng.standard_normal((100, 16))
        X[:, 8:] += X[:, :8] + 5 * rng.standard_normal((100, 1))
        test = DAGTest(arcs, latent=["trait"], n_copies=19, random_state=seed)
        test.set_params(distribution="gaussian").fit(X)
        found.append(test.results_["components"]["f_sum"])
    assert test.results_["n_lost"] == 28
    assert holds_level(found) != is_broken


@pytest.mark.parametrize("distribution", ["auto", "gaussian"])
@pytest.mark.parametrize("is_broken", [False, True])
def test_two_categories_with_a_measured_cause_are_tested_given_its_curves(
    distribution, is_broken, monkeypatch
):
    if is_broken:
        monkeypatch.setattr(families, "with_curves", no_curves)
    rng = np.random.default_rng(0)
    age, other = rng.standard_normal((2, 20_000))
    X = pd.DataFrame(
        4 * age[:, None] > rng.logistic(size=(20_000, 2)), columns=["a", "b"]
    )
    arcs = [("age", "a"), ("age", "b")]
    test = DAGTest(arcs, n_copies=199, distribution=distribution, random_state=0)
    assert (test.fit(X.assign(age=age, other=other)).pvalue_ < 0.01) == is_broken
    assert {"a", "b"} in map(set, test.claims_[["source", "target"]].to_numpy())
    test.set_params(graph=None).fit(X.assign(c=other), confounds=age)
    assert (test.pvalue_ < 0.01) == is_broken


def test_a_nominal_cause_gets_the_f_test_of_an_analysis_of_variance():
    rng = np.random.default_rng(0)
    site = rng.choice(list("abcd"), 200, p=[0.4, 0.3, 0.2, 0.1])
    X = pd.DataFrame(
        {"y": rng.standard_normal(200) + 0.5 * (site == "a"), "site": site}
    )
    anova = stats.f_oneway(*(own for _, own in X.groupby("site")["y"]))
    eta = X.groupby("site")["y"].transform("mean").std() / X["y"].std()
    apart = DAGTest(distribution="gaussian", random_state=0).fit(X)
    path = DAGTest([("site", "y")], distribution="gaussian").fit(X).paths_.iloc[0]
    (claim,) = apart.claims_.itertuples()
    assert [claim.pvalue, path["pvalue"]] == pytest.approx([anova.pvalue] * 2)
    assert [claim.partial_correlation, path["coefficient"]] == pytest.approx([eta] * 2)
    assert apart.results_["components"]["f_sum"] < max(5 * anova.pvalue, 0.003)


@pytest.mark.slow
@pytest.mark.parametrize(
    "kind", ["Gaussian, exact", "latent nodes, missing", "t rows", "skewed errors"]
)
def test_the_intervals_cover_and_the_claims_keep_their_error_rate(kind):
    found = pd.DataFrame(
        [dags._errors(5000 + seed, kind, 80, 8) for seed in range(120)]
    )
    covered = found["paths covered"].dropna()
    assert abs(covered.mean() - 0.95) < 0.01 + 3.3 * covered.sem()
    assert is_at_most(found["any claim failed"], 0.05)


def test_it_finds_a_missing_arc_more_often_than_shipleys_test_and_names_it():
    found = pd.DataFrame([dags._power(5000 + s, "one arc", 200, 20) for s in range(40)])
    ours, theirs = (found[name] <= 0.05 for name in ("DAGTest", "Shipley"))
    assert is_at_least(ours, 0.55)
    assert ours.sum() > 1.5 * theirs.sum()
    assert is_at_least(found["first"].dropna().astype(bool), 0.8)


def test_markov_equivalent_dags_are_accepted_alike_and_a_collider_is_not():
    chain, fork, collider = [(0, 1), (1, 2)], [(1, 0), (1, 2)], [(0, 1), (2, 1)]
    found = []
    for seed in range(60):
        X = np.random.default_rng(seed).standard_normal((100, 3)).cumsum(axis=1)
        tests = (
            DAGTest(arcs, n_copies=19, random_state=seed)
            for arcs in (chain, fork, collider)
        )
        found.append([test.fit(X).pvalue_ for test in tests])
    of_chain, of_fork, of_collider = np.transpose(found)
    assert holds_level(of_chain)
    assert holds_level(of_fork)
    assert (of_collider == 0.05).all()


def sparse_levels(rng):
    shares = np.arange(1, 9) ** -2.0
    levels = rng.choice(list("abcdefgh"), (200, 2), p=shares / shares.sum())
    return None, pd.DataFrame(levels)


def single_levels(rng):
    return None, pd.DataFrame(rng.geometric(0.3, (150, 3))).astype("category")


def binary_fork(rng):
    cause = rng.random((400, 1)) < 0.1
    effects = rng.random((400, 2)) < np.where(cause, 0.5, 0.02)
    return [(0, 1), (0, 2)], np.hstack([cause, effects])


@pytest.mark.slow
@pytest.mark.parametrize("make", [sparse_levels, single_levels, binary_fork])
@pytest.mark.parametrize("is_broken", [False, True])
def test_claims_between_categories_need_their_sandwich(make, is_broken, monkeypatch):
    if is_broken:
        monkeypatch.setattr(families, "shrunk_ratios", no_sandwich)
    found = []
    for seed in range(80):
        arcs, X = make(np.random.default_rng(seed))
        found.append(DAGTest(arcs, n_copies=19, random_state=seed).fit(X).pvalue_)
    assert holds_level(found) != is_broken


@pytest.mark.parametrize("is_broken", [False, True])
def test_the_path_of_a_rare_cause_is_covered(is_broken, monkeypatch):
    if is_broken:
        monkeypatch.setattr(families.Families, "path_variances", lambda *_: (1.0, 0.0))
    covered, true = [], (0.76 / 1.76) ** 0.5
    for seed in range(120):
        rng = np.random.default_rng(seed)
        cause = rng.random(600) < 0.05
        X = np.column_stack([cause, 4 * cause + rng.standard_normal(600)])
        (path,) = DAGTest([(0, 1)], n_copies=1).fit(X).paths_.itertuples()
        covered.append(path.low < true < path.high)
    assert is_at_least(covered, 0.95) != is_broken


def test_the_path_of_a_trending_cause_is_covered():
    covered = []
    for seed in range(150):
        trend, noise = (
            np.linspace(0, 1, 200),
            np.random.default_rng(seed).normal(size=(2, 200)),
        )
        cause = trend + 0.1 * noise[0]
        X = np.column_stack([cause, 2 * cause + noise[1]])
        (path,) = DAGTest([(0, 1)], n_copies=1).fit(X).paths_.itertuples()
        covered.append(
            path.low < 2 * cause.std() / np.hypot(2 * cause.std(), 1) < path.high
        )
    assert is_at_least(covered, 0.95)


def test_a_claim_has_the_rows_that_are_complete_in_it():
    chain, found = 1.3 * np.eye(10, k=1), []
    for seed in range(30):
        rng = np.random.default_rng(seed)
        X = dags.propagate(chain, rng.standard_normal((600, 10)))
        X[np.ix_(rng.random(600) < 0.4, [4, 8])] = np.nan
        found.append(DAGTest(chain, n_copies=19, random_state=seed).fit(X).pvalue_)
    assert holds_level(found, 0.08)


@pytest.mark.parametrize(
    "kind", ["skewed, categorical effects, missing", "ratings, categorical effects"]
)
@pytest.mark.slow
def test_a_copula_tests_no_category_on_imputed_causes(kind):
    """On imputed rows, many such true DAGs are rejected."""
    pvalues = [dags.fitted(kind, 8000, 10, seed, 19)[0].pvalue_ for seed in range(12)]
    assert holds_level(pvalues, 0.08)


def test_a_copula_reads_only_the_order_of_a_node_that_many_parents_determine():
    assert holds_level(pvalues("dense, skewed", 60, 12, 20), 0.08)
