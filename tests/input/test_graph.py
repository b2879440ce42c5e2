"""Every form of graph gives one result, and an ambiguous one a clear error."""

import copy
import io
import re
import warnings

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse
from sklearn.covariance import GraphicalLasso
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_ggm_gof import ExchangeableSampler, GoFTest, GraphicalLassoGoF, baselines
from sklearn_ggm_gof.covariance import KnownGraphCovariance
from sklearn_ggm_gof.exceptions import InputWarning
from sklearn_ggm_gof.statistics import FSum

from ..support import EDGES, NAMES, chain, frame

A = np.pad(chain(4), (0, 1))
PAIRS = [(0, 1), (1, 2), (2, 3)]
PRECISION = np.linalg.inv(np.linalg.inv(np.eye(5) - 0.4 * A))
LABELLED = pd.DataFrame(A * 1, NAMES, NAMES)
SCALES = np.outer(*[10.0 ** np.array([-12, 9, 0, -3, 12])] * 2)
FORMS = {
    "networkx in another order": nx.Graph(EDGES[::-1]),
    "networkx by position": nx.Graph(PAIRS[::-1]),
    "multigraph": nx.MultiGraph([*EDGES, *EDGES, ("age", "age")]),
    "edge view": nx.Graph(EDGES).edges,
    "edges with data": nx.Graph(EDGES).edges(data=True),
    "boolean": A,
    "weighted": -0.3 * A + np.eye(5),
    "nested lists": A.tolist(),
    "sparse array": sparse.csr_array(A),
    "sparse matrix": sparse.lil_matrix(2.0 * A),
    "stored zeros": sparse.csr_array((A.ravel(), np.indices((5, 5)).reshape(2, -1))),
    "labelled": LABELLED.iloc[::-1, [2, 0, 1, 4, 3]],
    "labelled, no index": LABELLED.reset_index(drop=True),
    "labelled, index as a column": LABELLED.reset_index(),
    "pairs": [(b, a) for a, b in EDGES] + EDGES,
    "set of pairs": set(EDGES),
    "weighted pairs": [(*pair, -0.2) for pair in PAIRS],
    "array of positions": np.array(PAIRS),
    "array of floats": np.array(PAIRS, dtype=float),
    "array of names": np.array(EDGES),
    "frame of edges": pd.DataFrame(EDGES, columns=["u", "v"]),
    "frame with more": pd.DataFrame(EDGES, columns=["Source", "Target"]).assign(
        a=1, b=2
    ),
    "frame with an index column": pd.DataFrame(
        EDGES, columns=["from", "to"]
    ).reset_index(),
    "frame with weights": pd.DataFrame(EDGES).assign(weight=0.5),
    "frame of positions": pd.DataFrame(PAIRS),
    "polars": pl.DataFrame(EDGES, schema=["source", "target"], orient="row"),
    "case and spaces": [(f" {a.upper()}", f"{b} ") for a, b in EDGES],
    "round-off": PRECISION + 1e-16,
    "round-off on wild scales": (PRECISION + 1e-16) * SCALES,
    "round-off in single precision": (PRECISION + 1e-7).astype(np.float32),
}
ENTRY_POINTS = {
    "test": lambda X, graph: (
        GoFTest(graph, n_copies=9, random_state=0).fit(X).statistic_
    ),
    "covariance": lambda X, graph: (
        GoFTest(graph).fit_covariance(X.cov(), len(X)).statistic_
    ),
    "sampler": lambda X, graph: ExchangeableSampler(
        graph, random_state=0
    ).fit_transform(X),
    "statistic": FSum(),
    "baseline": lambda X, graph: baselines.m1p1_test(X, graph).statistic,
    "fit": lambda X, graph: KnownGraphCovariance(graph).fit(X).precision_,
}


def adjacency(graph, X=None):
    X = frame() if X is None else X
    return GoFTest(graph, n_copies=1).fit(X).adjacency_.toarray()


@pytest.mark.parametrize("form", FORMS)
def test_every_form_is_the_same_graph(form):
    assert_array_equal(adjacency(FORMS[form]), A)


@pytest.mark.parametrize("entry", ENTRY_POINTS)
def test_every_entry_point_reads_graphs_alike(entry):
    run, weighted = ENTRY_POINTS[entry], copy.deepcopy(FORMS["weighted"])
    assert_array_equal(run(frame(), FORMS["labelled"]), run(frame(), weighted))
    assert_array_equal(weighted, FORMS["weighted"])
    with pytest.raises(ValueError, match="closest column is 'dose'"):
        run(frame(), [("age", "doze")])


@pytest.mark.parametrize("labels", [[5, 4, 3, 2, 1], ["5", "4", "3", "2", "1"]])
@pytest.mark.parametrize("kind", [int, str])
def test_integers_are_labels_where_the_columns_look_like_integers(labels, kind):
    edges = [(kind(a), kind(a - 1)) for a in (5, 4, 3)]
    assert_array_equal(adjacency(edges, frame().set_axis(labels, axis=1)), A)


@pytest.mark.parametrize("graph", [EDGES[:2], PAIRS[:2], np.array(PAIRS[:2])])
@pytest.mark.parametrize("wrap", [lambda graph: graph, pd.DataFrame])
def test_two_edges_are_not_taken_for_a_matrix(graph, wrap):
    assert_array_equal(adjacency(wrap(graph)), np.pad(chain(3), (0, 2)))


@pytest.mark.parametrize(
    "graph", [None, [], nx.Graph(), pd.DataFrame(columns=["a", "b"])]
)
def test_empty_forms_have_no_edge(graph):
    assert not adjacency(graph).any()


@pytest.mark.parametrize("triangle", [np.triu, np.tril])
def test_one_triangle_is_mirrored_with_a_warning(triangle):
    with pytest.warns(InputWarning, match="DAGTest"):
        assert_array_equal(adjacency(triangle(A)), A)


@pytest.mark.parametrize(
    ("graph", "message"),
    [
        ([("age", 1)], "mixture of positions and names"),
        ([(1, 2), (4, 5)], "counting from 1"),
        ([(0, 9)], "Node 9.*5 columns"),
        ([(0, -1)], "Node -1"),
        (nx.Graph({"height": []}), "'height'.*closest"),
        (nx.DiGraph(EDGES), "directed.*'age', 'dose'.*and.*or.*DAGTest"),
        (A | np.eye(5, k=4, dtype=bool), "'age', 'sleep'.*and.*or.*DAGTest"),
        (chain(4), r"\(4, 4\), but X has 5"),
        (chain(2) * 1, r"\(2, 2\), but X has 5"),
        (chain(3).tolist(), r"\(3, 3\), but X has 5"),
        (LABELLED.iloc[:, :3], r"\(5, 3\)"),
        (np.where(np.eye(5, k=2), np.nan, A), "NaN.*row 'age', column 'heart rate'"),
        ([("age", np.nan)], "Edge 0.*missing"),
        (iter(EDGES), r"list\(graph\)"),
        ("edges.csv", "must be a networkx graph"),
        ({"age": ["dose"]}, "must be a networkx graph"),
        (pd.DataFrame(EDGES[1:], columns=list(EDGES[0])), "header=None"),
    ],
)
def test_an_unclear_graph_is_refused(graph, message):
    with pytest.raises(ValueError, match=message):
        adjacency(graph)


def test_a_labelled_matrix_is_about_its_own_columns():
    with pytest.warns(InputWarning, match=r"'sleep' \(not in the graph\)"):
        assert np.array_equal(adjacency(LABELLED.iloc[:4, :4]), A[:4, :4])


def test_a_loose_match_must_be_unique():
    X = frame().rename(columns={"sleep": "AGE"})
    assert_array_equal(adjacency(EDGES, X), A)
    with pytest.raises(ValueError, match=r"ambiguous.*'age', 'AGE'"):
        adjacency([("Age", "dose")], X)


def test_names_lost_in_a_pipeline_point_to_set_output():
    with pytest.raises(ValueError, match=r'set_output\(transform="pandas"\)'):
        make_pipeline(StandardScaler(), GoFTest(EDGES)).fit(frame())


DAG = nx.DiGraph(PAIRS)
ARCS = np.triu(A) * 1
NOISE = 1e-5 * np.random.default_rng(0).random((5, 5))
MELTED = pd.DataFrame([*PAIRS, (0, 4)], columns=["from", "to"]).assign(w=[1, 1, 1, 0])


@pytest.mark.parametrize("entry", ENTRY_POINTS)
@pytest.mark.parametrize(
    ("graph", "message"),
    [
        (PRECISION + NOISE + NOISE.T, "10 edges.*zeros.*leaves 3"),
        ((PRECISION + NOISE + NOISE.T) * SCALES, "10 edges.*zeros.*leaves 3"),
        (0.4 * A + NOISE + NOISE.T - np.diag(2 * NOISE.diagonal()), "leaves 3"),
        (ARCS.T - ARCS, "DAGTest"),
        (sparse.csr_array(0.3 * (ARCS.T - ARCS)), "DAGTest"),
        (2 * ARCS + 3 * ARCS.T, "DAGTest"),
        (DAG.edges, "DAGTest"),
        (DAG.in_edges(data=True), "DAGTest"),
        (nx.MultiDiGraph(PAIRS).edges(), "DAGTest"),
        (MELTED, "weight 0.*leaves 3"),
        (MELTED.reset_index().assign(n=5).rename(columns={"w": "pcor"}), "weight 0"),
        (MELTED.set_axis(["a", "b", "c"], axis=1), "weight 0"),
        (list(MELTED.itertuples(index=False)), "weight 0"),
        (nx.Graph([(0, 1, {"weight": 0})]), "weight 0"),
        (nx.Graph([(0, 1, {"weight": 0.0})]).edges(data=True), "weight 0"),
        (np.array(PAIRS) + 1, "count from 1"),
        (nx.Graph([(1, 2), (3, 4)]), "count from 1"),
    ],
)
def test_a_graph_with_another_likely_reading_gets_a_warning(entry, graph, message):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        ENTRY_POINTS[entry](frame(), graph)
    assert any(re.search(message, str(w.message)) for w in caught)


def test_a_self_loop_says_that_nodes_count_from_zero():
    assert adjacency([(0, 0), (3, 4)])[3, 4]


@pytest.mark.parametrize(
    "fit",
    [
        GoFTest().fit,
        GoFTest(n_copies=1).fit(frame(seed=1)).score,
        ExchangeableSampler().fit,
        KnownGraphCovariance().fit,
        GraphicalLassoGoF().fit,
    ],
)
@pytest.mark.parametrize("graph", [*FORMS.values(), GraphicalLasso()])
def test_a_graph_in_the_place_of_y_is_refused(fit, graph):
    with pytest.raises(ValueError, match="constructor"):
        fit(frame(), graph)


@pytest.mark.parametrize("n", [5, 30])
def test_a_real_target_is_ignored(n):
    rng = np.random.default_rng(0)
    for y in (["a"] * n, rng.integers(2, size=(n, 2)), rng.random((n, 5)), frame(n)):
        assert GoFTest(n_copies=1).fit(frame(n), y).pvalue_ > 0


TITLES = ["Title,,,,\n", "Title\n", "sep=,\n", ",,,,\n", "Title,,,,\n,,,,\n"]


@pytest.mark.parametrize("title", TITLES)
def test_a_line_above_the_header_is_named_as_the_cause(title):
    def read(table, title):
        return pd.read_csv(io.StringIO(title + table.to_csv(index=False)))

    edges = pd.DataFrame(EDGES, columns=["source", "target"])
    for call in (
        lambda: GoFTest().fit(read(frame(), title)),
        lambda: GoFTest().fit_covariance(read(frame().cov(), title), 30),
        lambda: adjacency(read(LABELLED, title)),
        lambda: adjacency(read(edges, title.replace(",,,,", ","))),
    ):
        with pytest.raises(ValueError, match="header seems to be further down"):
            call()
