"""Every estimator reads a table in one way, and tells the same findings."""

import io
import pickle
import warnings
from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from sklearn import clone
from sklearn.linear_model import Ridge
from sklearn.model_selection import KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_ggm_gof import (
    DAGTest,
    ExchangeableSampler,
    GoFTest,
    GraphicalLassoGoF,
    NetworkComparison,
    check_graph,
)
from sklearn_ggm_gof._input.checks import CHECKS, Check
from sklearn_ggm_gof._input.finding import PRESSING, Finding
from sklearn_ggm_gof.covariance import (
    KnownGraphCovariance,
    WeightedGraphicalLasso,
    WeightedGraphicalLassoCV,
)
from sklearn_ggm_gof.exceptions import GoFWarning, InputWarning
from sklearn_ggm_gof.feature_selection import SelectConditional
from sklearn_ggm_gof.inspection import check_assumptions, network, report
from sklearn_ggm_gof.model_selection import (
    StepwiseGraph,
    compare_graphs,
    make_gof_scorer,
)
from sklearn_ggm_gof.statistics import PRC

from ..support import EDGES, GAUSSIAN, NAMES, follow, frame, holds_level, quiet, words

N = 240
X = frame(N)
RNG = np.random.default_rng(1)
SHUFFLED, NOISE = RNG.permutation(N), RNG.normal(size=N)
SITE = np.array(["north", "south", "east"])[SHUFFLED % 3]
FEW = {"n_copies": 19, "random_state": 0}
AUTO = FEW | {"distribution": "auto"}


def outcome(table):
    return np.resize(X["dose"] + NOISE, len(table))


def halves(table):
    return np.resize(SHUFFLED < N // 2, len(table))


def fit_with(estimator, y_of=lambda table: None):
    return lambda table, **beside: clone(estimator).fit(table, y_of(table), **beside)


# These type the numbers too.
TYPING = {
    "check_graph": partial(check_graph, EDGES, n_copies=19),
    "test": fit_with(GoFTest(EDGES, **AUTO)),
    "comparison": fit_with(NetworkComparison(**AUTO), halves),
    "DAG": fit_with(DAGTest(EDGES, **AUTO)),
    "selector": fit_with(SelectConditional(), outcome),
    "network": network,
    "compare_graphs": partial(compare_graphs, {"theory": EDGES}, **AUTO),
}
# For these, a column of numbers stays a node.
KEEPING = {
    "exact test": fit_with(GoFTest(EDGES, distribution="gaussian", **FEW)),
    "path": fit_with(GraphicalLassoGoF([0.5, 0.1], **AUTO | {"n_copies": 20})),
    "search": fit_with(StepwiseGraph()),
    "lasso": fit_with(WeightedGraphicalLasso(0.1)),
    "tuned lasso": fit_with(WeightedGraphicalLassoCV(3, cv=2)),
    "known graph": fit_with(KnownGraphCovariance(EDGES)),
    "sampler": fit_with(ExchangeableSampler(EDGES)),
    "check_assumptions": check_assumptions,
}
CALLS = TYPING | KEEPING


def told(call, table):
    """Return the result, and all that its warnings, summary and report say."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = call(table)
    ours = [own for own in caught if issubclass(own.category, GoFWarning)]
    assert len({own.category for own in ours}) == len(ours)  # each kind only once
    texts = [" ".join(str(own.message) for own in ours)]
    if hasattr(result, "summary"):
        texts.append(words(result.summary()))
        if hasattr(result, "fit"):
            texts += [words(report(result)), words(result._repr_html_())]
    return result, texts


def nodes_of(result):
    if hasattr(result, "graph_") and not isinstance(result, SelectConditional):
        return list(result.graph_)
    if isinstance(result, SelectConditional):
        return list(result.results_.dropna(subset="unexplained").index)
    return list(getattr(result, "feature_names_in_", getattr(result, "nodes", NAMES)))


def with_code():
    return X.round(2).assign(mass=X["mass"].round(2).mask(SHUFFLED < 10, -999))


def with_filled_cells():
    mass = X["mass"].mask(SHUFFLED < 70)
    return X.assign(mass=mass.fillna(mass.mean()))


def enum():
    levels = pl.Series(SITE).cast(pl.Enum(["north", "south", "east"]))
    return pl.DataFrame(X.to_dict("list")).with_columns(site=levels)


# Each table, the nodes that it adds, and the words that name what is found in it.
AWKWARD = {
    "code": (with_code, [], ["-999", "'mass'"]),
    "filled": (with_filled_cells, [], ["imput", "'mass'"]),
    "repeated": (lambda: pd.concat([X, X], ignore_index=True), [], ["repeated"]),
    "names": (lambda: X.assign(who=[f"n{k}" for k in SHUFFLED]), [], ["identifiers"]),
    "dates": (
        lambda: X.assign(day=pd.date_range("2020", periods=N).strftime("%d %b %Y")),
        [],
        ["'day' (dates"],
    ),
    "one label": (lambda: X.assign(land="NL"), [], ["'land' (constant)"]),
    "slips": (
        lambda: X.assign(sex=np.where(NOISE > 0, "f", "F ")),
        ["sex"],
        ["'sex'", "only in case"],
    ),
    "enum": (enum, ["site"], ["'site'", "pl.Categorical"]),
    "struct": (
        lambda: pl.DataFrame(X.to_dict("list")).with_columns(
            both=pl.struct("age", "dose"),
            pair=pl.concat_list("age", "dose").list.to_array(2),
        ),
        [],
        ["'both', 'pair' (lists"],
    ),
}


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("kind", AWKWARD)
def test_all_give_the_same_nodes_and_name_the_same_findings(kind, call):
    make, added, named = AWKWARD[kind]
    result, texts = told(CALLS[call], make())
    if not isinstance(result, pd.DataFrame):
        assert nodes_of(result) == NAMES + added
    assert all(word in text for word in named for text in texts)


SPARE_NUMBERS = {
    "id": (SHUFFLED + 1000, "identifiers"),
    "total": (X.sum(axis=1), "computed from other columns"),
    "twin": (np.exp(X["dose"]), "ranks the rows just as 'dose'"),
    "unit": (1.0, "constant"),
}


@pytest.mark.parametrize("call", TYPING)
@pytest.mark.parametrize("name", SPARE_NUMBERS)
def test_all_set_the_same_numbers_aside(name, call):
    values, why = SPARE_NUMBERS[name]
    result, texts = told(TYPING[call], X.assign(**{name: values}))
    if not isinstance(result, pd.DataFrame):
        assert nodes_of(result) == NAMES
    assert all(f"'{name}' ({why}" in text for text in texts)


@pytest.mark.parametrize("call", KEEPING)
def test_the_exact_test_and_a_covariance_keep_an_identifier_and_name_it(call):
    result, texts = told(KEEPING[call], X.assign(id=SHUFFLED + 1000))
    if not isinstance(result, pd.DataFrame):
        assert nodes_of(result) == [*NAMES, "id"]
    assert all("no measurements" in text and "'id'" in text for text in texts)


@quiet
def test_a_number_that_the_graph_names_stays_a_node():
    table, graph = X.assign(id=SHUFFLED + 1000), [*EDGES, ("id", "age")]
    for kind in GoFTest, DAGTest:
        assert "id" in kind(graph, **AUTO).fit(table).graph_


@pytest.mark.parametrize("call", CALLS)
def test_a_new_check_is_one_function_and_one_row(call, monkeypatch):
    def negative_means(rows):
        found = np.flatnonzero(rows.table.values.mean(axis=0) < -50)
        return Finding("toy", len(found), bool(found.size), tuple(found.tolist()))

    row = Check(InputWarning, PRESSING, "{columns} lies too low.", negative_means)
    monkeypatch.setitem(CHECKS, "toy", row)
    _, texts = told(CALLS[call], X.assign(mass=X["mass"] - 100))
    assert all("'mass' lies too low." in text for text in texts)
    assert not any("too low" in text for text in told(CALLS[call], X)[1])


@quiet
@pytest.mark.parametrize("name", ["test", "comparison", "DAG", "selector", "network"])
def test_a_stored_result_still_names_its_findings(name):
    assert "-999" in pickle.loads(pickle.dumps(CALLS[name](with_code()))).summary()


def numbers_of(result):
    if isinstance(result, pd.DataFrame):
        return result.select_dtypes("number").to_numpy()
    for name in "precision_", "pvalues_", "null_distribution_", "weights", "adjacency_":
        if (found := getattr(result, name, None)) is not None:
            return found.toarray() if name == "adjacency_" else np.asarray(found)
    raise AssertionError(result)


LOADED = X.assign(
    sex=np.where(NOISE > 0, "f", "m"),
    site=pd.Series(SITE).mask(SHUFFLED < 6),
    grade=pd.cut(X["age"] + NOISE, 3, labels=["low", "mid", "high"]),
    day=pd.date_range("2020", periods=N),
)


@quiet
@pytest.mark.parametrize("call", CALLS)
def test_columns_that_arrow_backs_are_as_those_of_numpy(call):
    pyarrow = pytest.importorskip("pyarrow")
    backed = pyarrow.table(LOADED).to_pandas(types_mapper=pd.ArrowDtype)
    assert_allclose(*(numbers_of(CALLS[call](own)) for own in (LOADED, backed)))


@quiet
@pytest.mark.parametrize("call", [*TYPING, "exact test", "path", "search"])
def test_a_confound_without_a_label_has_one_more_level(call):
    site = pd.Series(SITE).mask(SHUFFLED < 6)
    found = (CALLS[call](X, confounds=own) for own in (site, site.fillna("none")))
    assert_allclose(*map(numbers_of, found))


@quiet
@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize(
    "spell", ["({:.2f})".format, "−{:.2f}".format, "{:.2f} kg".format]
)
def test_numbers_that_loaded_as_text_get_an_error_with_a_cell(call, spell):
    texts = [spell(-x) if x < 0 else f"{x:.2f}" for x in X["mass"]]
    first = next(text for text, x in zip(texts, X["mass"]) if x < 0)
    with pytest.raises(ValueError, match="'mass'") as caught:
        CALLS[call](X.assign(mass=texts))
    assert first in str(caught.value)


@pytest.mark.parametrize("call", CALLS)
def test_a_file_with_semicolons_is_told_its_separator(call):
    text = (X + 10).round(2).assign(site=SITE).to_csv(index=False, sep=";", decimal=",")
    with pytest.raises(ValueError, match="sep="):
        CALLS[call](pd.read_csv(io.StringIO(text)))
    table = pd.read_csv(io.StringIO(text), sep=";", decimal=",")
    assert told(CALLS[call], table)[0] is not None


@quiet
def test_a_clone_of_check_graph_gives_its_result():
    table = LOADED.assign(id=SHUFFLED, total=X.sum(axis=1))
    for graph in EDGES, WeightedGraphicalLasso(0.2).fit(X):
        test = check_graph(graph, table, n_copies=19)
        again = clone(test).fit(table)
        assert_allclose(again.null_distribution_, test.null_distribution_)
        assert again.summary() == test.summary()


@quiet
def test_a_matrix_may_be_about_the_nodes_alone_whatever_is_set_aside():
    matrix = np.eye(5, k=1)
    for test in GoFTest(matrix + matrix.T, **AUTO), DAGTest(matrix, **AUTO):
        expected = clone(test).fit(X).statistic_
        for other in 1.0, np.arange(N), [f"n{k}" for k in SHUFFLED]:
            assert test.fit(X.assign(other=other)).statistic_ == pytest.approx(expected)


@pytest.mark.parametrize("kind", [GoFTest, DAGTest, KnownGraphCovariance])
def test_an_edge_at_a_column_that_cannot_be_a_node_is_not_just_dropped(kind):
    table = X.assign(who=[f"n{k}" for k in SHUFFLED])[["who", *NAMES]]
    with pytest.raises(ValueError, match=r"'who'.*Positions count all"):
        kind([(0, 1), (1, 2), (2, 3), (3, 4)]).fit(table)
    with pytest.warns(InputWarning) as caught:
        kind([(1, 2), (2, 3), (3, 4), (4, 5)]).fit(table)
    assert "subtract 1" not in str(caught[0].message)


@quiet
@pytest.mark.parametrize("kind", [GoFTest, DAGTest])
@pytest.mark.parametrize("remarks", [["late", "ill"], ["late", "ill", "moved"]])
def test_a_few_remarks_are_set_aside(kind, remarks):
    test = kind(EDGES, **FEW).fit(X.assign(remark=pd.Series(remarks)))
    assert test.statistic_ == pytest.approx(clone(test).fit(X).statistic_)


@quiet
def test_the_report_of_the_path_gives_its_advice_as_code():
    model = GraphicalLassoGoF([0.3, 0.1], **FEW).fit(np.exp(2 * X))
    assert follow(model, X=np.exp(2 * X))["test"].distribution_ == "copula"


@quiet
def test_positions_count_the_columns_that_are_set_aside():
    table = X.assign(who=[f"n{k}" for k in SHUFFLED])[["who", *NAMES]]
    weights = np.add.outer(range(6), range(6)) + 1.0
    found = GoFTest([(1, 2)], PRC(weights=weights), nodes=[1], **FEW).fit(table)
    clean = GoFTest([(0, 1)], PRC(weights=weights[1:, 1:]), nodes=[0], **FEW).fit(X)
    assert found.statistic_ == pytest.approx(clean.statistic_)


@quiet
@pytest.mark.parametrize("labels", [(0, 1), (False, True), ("no", "yes")])
@pytest.mark.parametrize("first", [0, 1])
def test_a_flag_that_becomes_a_confound_keeps_its_order(labels, first):
    is_rare = np.roll(np.arange(N) < 8, first)
    table = X.assign(flag=np.take(labels, is_rare), other=SHUFFLED < 20)
    table["age"] += 3 * is_rare
    effects = network(table).effects.set_index(["source", "target"])
    assert effects.loc[("flag", "age"), "partial_correlation"] > 0.3


def newest_first():
    table = pd.DataFrame(RNG.normal(size=(N, 3)), columns=list("abc"))
    table["b"] += 0.7 * table["a"].shift(fill_value=0)
    return table.assign(date=pd.date_range("2020", periods=N))[::-1]


SPELLINGS = {
    "slashes": lambda dates: dates.dt.strftime("%m/%d/%Y"),
    "month names": lambda dates: dates.dt.strftime("%b %d, %Y"),
    "one number": lambda dates: dates.dt.strftime("%Y%m%d").astype(int),
    "counted": lambda dates: dates.dt.dayofyear + 0.5,
    "objects": lambda dates: dates.dt.date,
}


@quiet
@pytest.mark.parametrize(
    ("spelling", "in_index"),
    [*((name, False) for name in SPELLINGS), ("slashes", True), ("objects", True)],
)
def test_dates_in_any_spelling_order_a_series(spelling, in_index):
    table = newest_first()
    spelled = table.assign(date=SPELLINGS[spelling](table["date"]))
    found = network(spelled.set_index("date") if in_index else spelled, lags=1).effects
    assert found.iloc[0, :3].tolist() == ["a", 1, "b"]


def test_dates_that_cannot_be_read_are_never_ignored():
    table = newest_first()[::-1]
    table["date"] = table["date"].dt.strftime("%d/%m/%Y")
    with pytest.raises(ValueError, match=r"'date'.*to_datetime.*dayfirst"):
        network(table, lags=1)
    table["date"] = pd.to_datetime(table["date"], dayfirst=True)
    with pytest.warns(InputWarning, match="'date'"):
        assert network(table, lags=1).effects.loc[0, "source"] == "a"


@pytest.mark.parametrize("row", [0, N - 1])
def test_times_with_one_slip_are_still_times(row):
    times = pd.Series([f"{8 + k % 9}:{k % 5}0" for k in SHUFFLED])
    times[row] = "9.12"
    with pytest.warns(InputWarning, match=r"'time' \(dates or times\)"):
        GoFTest(EDGES, **FEW).fit(X.assign(time=times))


def test_a_cut_is_found_in_a_column_that_was_rounded_later():
    table = X.round(1).assign(high=X["dose"] > 0.5)
    assert table.query("dose == 0.5")["high"].nunique() == 2
    with pytest.warns(InputWarning, match="a cut through 'dose'"):
        network(table)


def test_the_advice_on_an_enum_makes_it_a_confound():
    table = enum().with_columns(pl.col("site").cast(pl.Categorical))
    with pytest.warns(InputWarning, match="confounds: 'site'"):
        assert list(check_graph(EDGES, table, n_copies=19).graph_) == NAMES


def test_the_advice_on_row_numbers_gives_the_test_of_the_clean_table():
    test, text = GoFTest(EDGES, **GAUSSIAN | FEW), X.to_csv()
    with pytest.warns(InputWarning, match="index_col=0"):
        test.fit(pd.read_csv(io.StringIO(text)))
    found = test.fit(pd.read_csv(io.StringIO(text), index_col=0)).statistic_
    assert found == pytest.approx(test.fit(X).statistic_)


def test_the_advice_on_numbered_subjects_makes_them_a_confound():
    test, table = GoFTest(EDGES, **GAUSSIAN | FEW), X.assign(subject=np.arange(N) // 10)
    with pytest.warns(InputWarning, match=r'astype\("category"\)'):
        test.fit(table)
    with pytest.warns(InputWarning, match="confounds: 'subject'"):
        test.fit(table.astype({"subject": "category"}))


@pytest.mark.slow
def test_the_advice_on_crowded_labels_saves_a_true_graph():
    person = pd.Series(np.arange(1500) // 5).map("person {}".format)
    shifts = np.random.default_rng(0).normal(size=300).repeat(5)
    table = frame(1500).add(shifts, axis=0).assign(person=person)
    test = GoFTest(EDGES, **FEW)
    with pytest.warns(GoFWarning) as caught:
        assert test.fit(table).results_["rejected"]
    assert "as confounds=" in " ".join(str(own.message) for own in caught)
    with pytest.warns(InputWarning, match="passed as confounds"):
        test.fit(table, confounds=person.astype("category"))
    assert test.statistic_ < 2 * test.null_distribution_.max()


def test_an_index_that_polars_output_has_lost_is_not_compared():
    table = X.iloc[SHUFFLED]
    y = table["dose"] + NOISE
    selector = make_pipeline(StandardScaler(), SelectConditional())
    expected = clone(selector).fit(table, y)[-1].pvalues_
    found = selector.set_output(transform="polars").fit(table, y)[-1].pvalues_
    assert_allclose(found, expected)


@pytest.mark.parametrize("estimator", [None, Ridge()])
def test_the_selector_takes_a_table_as_it_loads(estimator):
    table = X.assign(shop=SITE, unit=1.0, mass=X["mass"].mask(SHUFFLED < 3))
    y = X["dose"] + 2 * (SITE == "south") + NOISE
    selector = SelectConditional(estimator, fdr=0.02, n_copies=99, random_state=0)
    with pytest.warns(InputWarning, match="dropped: 3"):
        selector.fit(table, y)
    assert selector.transform(table).shape == (N, 2)
    assert selector.get_feature_names_out().tolist() == ["dose", "shop"]
    assert selector.results_.index.tolist() == list(table)
    assert selector.results_.loc["unit", "pvalue"] == selector.pvalues_[-1] == 1
    complete = table["mass"].notna()
    by_hand = clone(selector).fit(table[complete].drop(columns="unit"), y[complete])
    assert_allclose(selector.pvalues_[:-1], by_hand.pvalues_)


@quiet
def test_the_dummies_of_a_nominal_feature_share_its_edges():
    selector = SelectConditional(graph=[*EDGES, ("site", "age")], random_state=0)
    graph = selector.fit(X.assign(site=SITE), outcome(X)).graph_
    first, second = (node for node in graph if node.startswith("site"))
    assert set(graph[first]) == {"age", second}


@quiet
def test_explicit_splits_count_the_rows_that_the_selector_drops():
    table, y = X.assign(mass=X["mass"].mask(SHUFFLED < 3)), X["dose"] + NOISE
    splits = list(KFold(2).split(table))
    selector = SelectConditional(Ridge(), cv=splits, fdr=0.02, **FEW).fit(table, y)
    assert selector.get_feature_names_out().tolist() == ["dose"]


@quiet
@pytest.mark.slow
def test_a_nominal_feature_that_does_not_matter_holds_its_level():
    """The shop follows a true feature, so any test of it alone would select it."""
    pvalues = []
    for seed in range(150):
        table, rng = frame(150, seed), np.random.default_rng([seed, 1])
        shop = np.digitize(table["dose"] + rng.normal(size=150), [-1, 0, 1])
        table["shop"] = np.array([*"wxyz"])[shop]
        y = table["dose"] + rng.normal(size=150)
        pvalues.append(SelectConditional().fit(table, y).pvalues_[-1])
    assert holds_level(np.ceil(20 * np.array(pvalues)) / 20)


@quiet
def test_the_sampler_passes_the_other_columns_through():
    table = LOADED[["day", "age", "dose", "site", *NAMES[2:]]].assign(unit=1.0)
    sampler = ExchangeableSampler(EDGES, random_state=0).fit(table)
    copy, others = sampler.transform(table), ["day", "site", "unit"]
    assert list(copy) == sampler.get_feature_names_out().tolist() == list(table)
    pd.testing.assert_frame_equal(copy[others], table[others])
    expected = clone(sampler).fit(X).sample(X, 1, confounds=table["site"])[0]
    assert_allclose(copy[NAMES], expected)
    assert_allclose(sampler.sample(table, 1)[0][:, 1].astype(float), expected[:, 0])


@quiet
def test_a_covariance_and_the_scorer_read_new_rows_as_the_fit_did():
    table = X.assign(who=[f"n{k}" for k in SHUFFLED])
    new, scorer = frame(50, 1).assign(who="anyone"), make_gof_scorer(**FEW)
    model, clean = (WeightedGraphicalLasso(0.1).fit(own) for own in (table, X))
    assert model.score(new) == pytest.approx(clean.score(new[NAMES]))
    assert scorer(model, new) == scorer(clean, new) == scorer(clean, new[NAMES])


@quiet
@pytest.mark.parametrize("container", [pd.DataFrame, pl.DataFrame])
def test_the_code_of_a_dag_report_runs_on_the_users_container(container):
    table = container(X[NAMES[:4]].to_dict("list"))
    test = DAGTest(EDGES[:2], n_copies=99, random_state=0).fit(table)
    assert list(follow(test, X=table)["test"].graph_) == NAMES[:3]


@quiet
@pytest.mark.parametrize("test", [DAGTest(EDGES[:2]), GoFTest(EDGES[:2])])
def test_the_code_of_a_report_runs_after_fit_covariance(test):
    test = clone(test).set_params(n_copies=99, random_state=0)
    test.fit_covariance(X.cov(), N)
    assert test.pvalue_ <= 0.05
    assert follow(test, covariance=X.cov(), n_samples=N)["test"].pvalue_ > 0
