"""The first calls: ``check_graph``, and ``network`` of a table."""

import io
import pickle
import re

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import signal
from sklearn import clone
from sklearn.covariance import GraphicalLasso
from sklearn.impute import SimpleImputer
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import (
    FunctionTransformer,
    Normalizer,
    PowerTransformer,
    StandardScaler,
)

from benchmarks import first_call
from benchmarks.cells import Cell
from sklearn_ggm_gof import GoFTest, check_graph
from sklearn_ggm_gof._input import rare_values
from sklearn_ggm_gof._preparation import constraints, sandwich
from sklearn_ggm_gof.covariance import WeightedGraphicalLasso
from sklearn_ggm_gof.exceptions import InputWarning, SelectionWarning, UntestableWarning
from sklearn_ggm_gof.inspection import mend, network, report
from sklearn_ggm_gof.model_selection import (
    StepwiseGraph,
    make_gof_scorer,
    sparsest_adequate,
)

from .support import EDGES, NAMES, follow, frame, holds_level, punch, quiet, words

X = frame(240)
FAST = {"n_copies": 39}
SITE = np.resize(["north", "south", "east"], 240)
SHUFFLED = np.random.default_rng(0).permutation(240)


def lasso(*steps):
    return make_pipeline(*steps, StandardScaler(), WeightedGraphicalLasso(0.15))


def loaded(table):
    return pd.read_csv(io.StringIO(table.to_csv(index=False)))


def edges(graph):
    return set(map(frozenset, getattr(graph, "edges", graph)))


@pytest.mark.parametrize("table", [X, X.to_numpy(), X.to_numpy().tolist()])
def test_a_clean_table_gets_the_recommended_test_and_no_warning(table):
    found = check_graph(nx.path_graph(4), table, **FAST)
    test = GoFTest(nx.path_graph(4), "omnibus", distribution="auto", random_state=0)
    assert found.summary() == test.set_params(**FAST).fit(table).summary()
    assert clone(found).fit(table).pvalue_ == found.pvalue_


def test_the_settings_can_be_overridden():
    test = check_graph(lasso(), X, statistic="f_max", selection="split", **FAST)
    assert (test.results_["statistic_name"], test.selection_) == ("f_max", "split")
    with pytest.raises(ValueError, match="Invalid parameter 'copies'"):
        check_graph(EDGES, X, copies=9)
    with pytest.raises(ValueError, match="comes first"):
        check_graph(X, lasso())


SPARE = {
    "rownames": (SHUFFLED * 7, "identifiers"),
    "patient_id": (SHUFFLED + 1000, "identifiers"),
    "name": ([f"n{k}" for k in SHUFFLED], "identifiers"),
    "k": (np.arange(240), "row numbers"),
    "time": (np.round(1960 + np.arange(240) / 12, 3), "dates or times"),
    "day": (pd.date_range("2020", periods=240)[SHUFFLED // 4], "dates or times"),
    "seen": ([f"{1 + k % 12}/3/2021" for k in SHUFFLED], "dates or times"),
    "version": (3, "constant"),
    "country": ("NL", "constant"),
    "notes": (np.nan, "empty"),
    "log dose": (np.exp(X["dose"]), "ranks the rows just as 'dose' does"),
    "total": (X.sum(axis=1), "computed from other columns"),
    "PatientNo": (SHUFFLED + 1000, "identifiers"),
    "visit": (2020_01_01 + SHUFFLED % 28, "dates or times"),
    "is old": (X["age"] > 0.3, "a cut through 'age'"),
}


@pytest.mark.parametrize("name", SPARE)
@pytest.mark.parametrize("read", [loaded, pd.DataFrame.convert_dtypes])
def test_what_is_no_measurement_is_named_and_changes_nothing(name, read):
    table = read(X.assign(**{name: SPARE[name][0]}))
    before, said = table.copy(), f"{name!r} \\({SPARE[name][1]}"
    with pytest.warns(InputWarning, match=said):
        test = check_graph(EDGES, table, **FAST)
    assert test.pvalue_ == check_graph(EDGES, X, **FAST).pvalue_
    assert f"set aside: {name!r}" in words(test.summary())
    with pytest.warns(InputWarning, match=said):
        result = network(table)
    assert np.allclose(result.weights, network(X).weights)
    assert f"We left out {name!r}" in words(result.summary())
    assert table.equals(before)


@quiet
@pytest.mark.parametrize("kind", [object, "category", "string"])
def test_a_nominal_column_becomes_a_confound_and_a_dichotomy_a_node(kind):
    site = pd.Series(SITE, dtype=kind).mask(SHUFFLED < 20)
    sex, given = np.where(SHUFFLED % 2, "f", "m"), np.cos(SHUFFLED)
    nodes = punch(
        X + 3 * (site == "east").fillna(False).to_numpy(bool)[:, None], 0.03, 0
    ).assign(sex=sex)
    table = nodes.assign(
        site=site, size=site.map({"north": 1.5, "south": 4}).astype(float).fillna(2)
    )
    test = check_graph(EDGES, table, confounds=given, **FAST)
    confounds = pd.DataFrame({0: given, "site": site.astype(object).fillna("none")})
    by_hand = check_graph(EDGES, nodes, confounds=confounds, **FAST)
    assert test.pvalue_ == by_hand.pvalue_ > 0.05
    assert list(test.graph_) == [*NAMES, "sex"]
    assert "confounds: 'site'" in words(test.summary())
    assert "'size' (determined by the confounds)" in words(test.summary())
    test = pickle.loads(pickle.dumps(test))
    assert test.score(table, confounds=given) == test.pvalue_
    assert "confounds: 'site'" in words(mend(test).summary())


@quiet
def test_the_column_of_the_groups_may_stay_in_the_table():
    table = X.assign(site=SITE, code=np.arange(240) % 3)
    test = check_graph(EDGES, table, groups=table["site"], **FAST)
    assert test.pvalue_ == check_graph(EDGES, X, groups=SITE, **FAST).pvalue_


@quiet
def test_an_array_keeps_its_positions():
    table = np.insert(X.to_numpy(), 1, 0.0, axis=1)
    test = check_graph([(0, 2), (2, 3), (3, 4)], table, **FAST)
    assert list(test.graph_) == [0, 2, 3, 4, 5]
    assert test.pvalue_ == check_graph(EDGES, X, **FAST).pvalue_


@quiet
def test_a_polars_frame_is_read_alike():
    polars = pytest.importorskip("polars")
    table = polars.DataFrame({**X.to_dict("list"), "site": SITE.tolist()})
    expected = check_graph(EDGES, X.assign(site=SITE), **FAST)
    assert check_graph(EDGES, table, **FAST).pvalue_ == expected.pvalue_


@pytest.mark.parametrize(
    ("table", "way_out"),
    [
        (X.astype(str).mask(X > 2, "?"), "na_values"),
        (X.round().astype(int).astype(str).mask(X > 2, "."), "na_values"),
        (X.astype(str).apply(lambda c: c.str.replace(".", ",")), "decimal"),
        (X.map("{:.1f}%".format), "not numeric"),
        (X.apply(pd.cut, bins=3, labels=[*"abc"]).astype(str), "ordered=True"),
    ],
)
def test_a_table_that_was_misread_gets_an_error_with_the_way_out(table, way_out):
    for call in network, lambda table: check_graph(None, table):
        with pytest.raises(ValueError, match=way_out):
            call(table)


@quiet
@pytest.mark.parametrize("form", ["edges", "labelled", "of all", "of the numbers"])
def test_a_graph_in_any_form_is_matched_to_what_is_left(form):
    table = X.assign(site=SITE, version=1)[["site", *NAMES, "version"]]
    whole = nx.empty_graph(table.columns)
    whole.add_edges_from([*EDGES, ("site", "age")])
    graph = {
        "edges": list(whole.edges),
        "labelled": nx.to_pandas_adjacency(whole, NAMES[::-1]),
        "of all": nx.to_numpy_array(whole),
        "of the numbers": nx.to_scipy_sparse_array(whole, [*NAMES, "version"]),
    }[form]
    assert edges(check_graph(graph, table, **FAST).graph_) == edges(EDGES)


@quiet
@pytest.mark.parametrize("as_array", [False, True])
def test_a_fitted_lasso_is_tested_as_it_is_on_its_own_columns(as_array, monkeypatch):
    numbers = np.exp(X)
    model = lasso().fit(numbers.to_numpy() if as_array else numbers.iloc[:, ::-1])
    own = edges(GoFTest(lasso(), n_copies=1).fit(numbers).graph_)
    monkeypatch.setattr(WeightedGraphicalLasso, "fit", None)
    test = check_graph(model, numbers.assign(site=SITE, sex=SITE == "east"), **FAST)
    assert (test.selection_, test.distribution_) == ("conditional", "copula")
    assert edges(test.graph_) == own
    assert "'sex' (not in the graph)" in words(test.summary())


def test_a_lasso_of_other_rows_is_a_fixed_graph_and_a_matrix_still_knows_its_rows():
    model = GraphicalLasso(0.1).fit(X)
    assert check_graph(model, frame(240, 1), **FAST).results_["selection"] == "fixed"
    with pytest.warns(InputWarning), pytest.warns(SelectionWarning, match="learned"):
        check_graph(model.precision_, X.assign(note="none"), **FAST)


@quiet
def test_an_identifier_that_the_lasso_has_seen_is_named_first():
    table = X.assign(id=SHUFFLED)
    page = report(check_graph(lasso().fit(table), table, **FAST))
    assert "'id' (identifiers)" in page.sections["Read this first"][0]


GRID = {"weightedgraphicallasso__alpha": [0.6, 0.15, 0.05]}


@quiet
@pytest.mark.parametrize(
    ("learner", "selection"),
    [
        (lasso(), "conditional"),
        (lasso(SimpleImputer(), PowerTransformer()), "conditional"),
        (GridSearchCV(lasso(), GRID, cv=2), "conditional"),
        (StepwiseGraph(), "conditional"),
        (lasso(FunctionTransformer(np.tanh)), "conditional"),
        (lasso(Normalizer()), "split"),
        (
            GridSearchCV(lasso(), {"standardscaler": [Normalizer()]}, cv=2),
            "split",
        ),
    ],
)
def test_it_conditions_wherever_the_learner_allows(learner, selection):
    assert check_graph(learner, X, **FAST).selection_ == selection
    if selection == "conditional":
        assert check_graph(clone(learner).fit(X), X, **FAST).selection_ == selection


WAYS = [
    (first_call.fitted_without_sites, Cell(200, 10, "hubs", 0.7, penalty=0.5), 3, 0.3),
    (first_call.fitted_to_complete_rows, Cell(200, 10, missing=0.02, penalty=0.5)),
]


@pytest.mark.thorough_but(3)
@quiet
@pytest.mark.slow
@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("broken", [False, True])
def test_a_lasso_that_saw_other_values_keeps_the_type_1_error_rate(
    way, broken, monkeypatch
):
    if broken:  # the copies get five times the room that the data had
        slopes = constraints.slopes
        monkeypatch.setattr(constraints, "slopes", lambda *x: slopes(*x) / 5)
    found = [first_call.of_way(seed, *way) for seed in range(60)]
    pvalues = [own["f_sum"] for own in found if own]
    assert len(pvalues) > 30
    # Copies that are too free make the data look too good.
    assert holds_level(pvalues, 0.07, 39)
    assert holds_level(1.025 - np.array(pvalues), 0.1, 39) != broken


def searched(estimator, grid, **options):
    scorer = make_gof_scorer(n_copies=99, random_state=0)
    refit = pickle.loads(pickle.dumps(sparsest_adequate(**options)))
    return GridSearchCV(estimator, grid, scoring=scorer, refit=refit, cv=2)


@quiet
def test_a_search_takes_the_sparsest_adequate_graph_and_stands_for_it():
    search = searched(lasso(), GRID).fit(frame(600))
    assert search.best_params_ == {"weightedgraphicallasso__alpha": 0.15}
    scorer = make_gof_scorer(random_state=0, **FAST)
    assert scorer(search, X) == scorer(search.best_estimator_, X)
    tests = (
        check_graph(m, frame(600), **FAST) for m in (search, search.best_estimator_)
    )
    assert len({frozenset(edges(test.graph_)) for test in tests}) == 1
    search = searched(StepwiseGraph(), {"fdr": [0.3, 0.05]}, param="fdr").fit(
        frame(600)
    )
    assert search.best_params_ == {"fdr": 0.05}


@quiet
def test_a_search_over_tests_stands_for_its_best():
    test = GoFTest(random_state=0, **FAST)
    search = GridSearchCV(test, {"graph": [None, EDGES]}, cv=2).fit(X)
    assert report(search).title == report(search.best_estimator_).title
    assert network(search).pairs.equals(network(search.best_estimator_).pairs)
    assert edges(mend(search).graph_) == edges(EDGES)


@quiet
@pytest.mark.parametrize(
    ("search", "message"),
    [
        (searched(GraphicalLasso(), {"alpha": [2, 3]}), "denser graphs"),
        (searched(GraphicalLasso(), {"alpha": [0.1]}, param="C"), "has 'alpha'"),
        (searched(lasso(), GRID).set_params(scoring=None), "make_gof_scorer"),
        (searched(lasso(), GRID).set_params(refit=sparsest_adequate), "Call the"),
    ],
)
def test_a_search_that_cannot_choose_says_why(search, message):
    with pytest.raises(ValueError, match=message):
        search.fit(X)


@pytest.mark.parametrize(
    ("change", "options"),
    [
        (np.positive, {}),
        (np.round, {}),
        (lambda X: X[:14], {}),
        (lambda X: signal.lfilter([1], [1, -0.6], X, axis=0), {"lags": 1}),
    ],
)
def test_the_network_of_a_table_is_that_of_a_test_and_speaks_of_none(
    change, options, monkeypatch
):
    table = change(X)
    test = GoFTest(1 - np.eye(5), n_copies=1, distribution="auto", **options)
    with pytest.warns(UntestableWarning):
        expected = network(test.set_params(graph=GraphicalLasso(1e-9)).fit(table))
    monkeypatch.setattr("sklearn_ggm_gof._flow.run_test", None)
    result = network(table, **options)
    assert result.pairs.equals(expected.pairs)
    assert not {"reject", "rejected", "fit"} & set(words(result.summary()).split())


def test_the_network_takes_confounds_and_groups_and_names_those_it_drops():
    groups = np.minimum(np.arange(240) // 119, 2)
    with pytest.warns(UntestableWarning, match="left out: 2"):
        result = network(X, confounds=np.cos(SHUFFLED), groups=groups)
    assert "differs" in result.pairs
    assert "confounds were regressed out" in words(result.summary())


def test_the_network_refuses_what_it_would_ignore():
    with pytest.raises(ValueError, match="no lags with it"):
        network(check_graph(EDGES, X, **FAST), lags=1)
    with pytest.raises(ValueError, match="takes no n_copies"):
        network(X, n_copies=9)
    with pytest.raises(ValueError, match=r"network\(X\)"):
        network(lasso().fit(X))


@quiet
def test_evenly_spaced_doses_and_two_clusters_stay_nodes():
    table = X.assign(dose=np.linspace(0, 10, 240), big=SHUFFLED % 2)
    table["mass"] += 20 * table["big"]
    assert network(table).nodes == list(table)


@quiet
def test_labels_that_are_too_many_get_a_caution_whose_advice_works():
    table = X.assign(ward=[f"w{k % 60}" for k in SHUFFLED], street=SHUFFLED % 110)
    table["street"] = table["street"].astype("category")
    assert "'street' may not be" in network(table).sections["Read this first"][0]
    result = network(table, confounds=table["street"])
    assert "may not be" not in words(result.summary())


@quiet
def test_a_column_of_dates_orders_a_series():
    series = pd.DataFrame(signal.lfilter([1], [1, -0.8], X, axis=0), columns=NAMES)
    table = series.assign(day=pd.date_range("2020", periods=240)).iloc[SHUFFLED]
    tests = [check_graph(EDGES, x, time_series=True, **FAST) for x in (series, table)]
    assert tests[0].pvalue_ == tests[1].pvalue_ == tests[1].score(table)


@quiet
def test_a_theory_decides_between_twins_and_its_unnamed_columns_are_counted():
    test = check_graph([("log", "age")], X.assign(log=np.exp(X["dose"])), **FAST)
    assert "dose" not in test.graph_
    assert "does not name 3 columns" in words(report(test))


@quiet
def test_the_next_step_keeps_a_fitted_model_to_its_own_columns():
    table = X.assign(other=np.cos(SHUFFLED), site=SITE)
    test = check_graph(GraphicalLasso(0.8).fit(X), table, **FAST)
    assert "given 'site'" in words(report(test))
    assert list(follow(test, X=table)["test"].graph_) == NAMES


def with_flags(seed):
    flags = np.random.default_rng([seed, 1]).random((200, 4)) < 0.04
    return frame(200, seed).join(pd.DataFrame(flags).add_prefix("flag "))


@quiet
@pytest.mark.parametrize("broken", [False, True])
@pytest.mark.slow
def test_rare_dichotomies_keep_the_type_1_error_rate(broken, monkeypatch):
    if broken:
        monkeypatch.setattr(rare_values, "_MAX_SKEWNESS", np.inf)
    options = {"statistic": "f_max", "n_copies": 19}
    tests = (
        check_graph(EDGES, with_flags(seed), random_state=seed, **options)
        for seed in range(250)
    )
    assert holds_level([test.pvalue_ for test in tests]) != broken


def test_an_estimator_names_rare_dichotomies_and_their_advice_works():
    table = with_flags(0)
    with pytest.warns(InputWarning, match="so rare") as caught:
        GoFTest(EDGES, n_copies=1, distribution="gaussian").fit(table)
    named = re.findall(r"flag \d", str(caught[0].message))
    GoFTest(EDGES, n_copies=1, distribution="gaussian").fit(
        table.drop(columns=named), confounds=table[named]
    )
    assert len(named) == 3


@quiet
@pytest.mark.parametrize("broken", [False, True])
def test_rare_items_that_never_meet_make_no_edge(broken, monkeypatch):
    if broken:
        monkeypatch.setattr(sandwich, "_FEW_COINCIDENCES", 1e-9)
    items = pd.DataFrame({"a": SHUFFLED < 24, "b": SHUFFLED > 215})
    # That happens to 7% of independent pairs.
    test = check_graph(None, items.join(X["age"]), statistic="f_max", n_copies=199)
    assert (test.pvalue_ > 0.05) != broken
