import html
import pickle
import re
import sys

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_ggm_gof import GoFTest, GraphicalLassoGoF
from sklearn_ggm_gof.covariance import KnownGraphCovariance
from sklearn_ggm_gof.exceptions import InputWarning
from sklearn_ggm_gof.inspection import (
    MisfitDisplay,
    NullDistributionDisplay,
    Report,
    edge_tests,
    local_tests,
    misfit_size,
    missing_edges,
    report,
)
from sklearn_ggm_gof.model_selection import StepwiseGraph

from ..support import EDGES, NAMES, chain, draw, frame, is_at_most, punch, quiet, words

pytestmark = quiet
ODD = ["<script>alert(1)</script>", r"$\bad{$", "c", "d", "e"]


def test_it_reads_from_the_finding_to_the_next_step():
    test = GoFTest([*EDGES[:2], ("age", "sleep")], random_state=0).fit(frame(400))
    text = words(report(test))
    parts = [
        "is rejected",
        "Do not use the graph as it is",
        f"{np.sin(np.arctan(misfit_size(test).estimate)):.3f}",
        "test = mend(test)",
        "lacks 1 present pair",
        "supports 2 of the graph's 3 edges",
        "age, sleep",
    ]
    assert sorted(parts, key=text.index) == parts
    assert "the rows agree with what was assumed" in text


def test_it_names_the_column_that_lacks_many_edges():
    star = nx.to_numpy_array(nx.star_graph(11))[::-1, ::-1]
    test = GoFTest(None, "omnibus", random_state=0).fit(draw(star, 600, 0, 0.12))
    assert "because one column lacks many edges: 11." in words(report(test))


def test_groups_that_are_too_many_for_a_network_still_get_a_report(monkeypatch):
    test = GoFTest(EDGES, n_copies=19).fit(frame(400), groups=np.arange(400) % 4)
    monkeypatch.setattr("sklearn_ggm_gof._support.limits.MAX_ARRAY_BYTES", 6000)
    assert "supports 3 of the graph's 3 edges" in words(report(test))
    assert "missing_edges(test)" in words(report(test))


def test_a_bound_that_says_nothing_is_left_out():
    test = GoFTest(EDGES, random_state=0).fit(frame(9))
    assert misfit_size(test).largest > 0.9
    assert "at most" not in words(report(test))


def test_the_rows_are_checked_although_the_graph_is_accepted_and_pickled():
    X = np.exp(frame(300))
    test = GoFTest(nx.complete_graph(5), n_copies=1, distribution="gaussian").fit(X)
    X[:] = frame(300)  # the test must not depend on what happens to X later
    text = words(report(pickle.loads(pickle.dumps(test))))
    assert 'Test again with distribution="copula"' in text
    assert "claims nothing" in text


@pytest.mark.parametrize("model", [GoFTest(), GraphicalLassoGoF(4)])
def test_it_repeats_the_warning_of_a_fault_beyond_the_leading_rows(model):
    X = np.tile(frame(7000), (2, 1))
    with pytest.warns(InputWarning, match="repeated"):
        model.set_params(n_copies=19, random_state=0).fit(X)
    assert "drop_duplicates" in words(report(model))


def test_it_speaks_of_the_chosen_nodes_alone():
    test = GoFTest(EDGES[:1], nodes=["age"], random_state=0).fit(frame(5000))
    text = words(report(test))
    assert text.startswith("The claim about 'age' is not rejected")
    assert "nothing of the rest" in text
    assert not re.search("against the graph|the graph is close|mass", text)


@pytest.mark.parametrize("model", [GoFTest(EDGES[:1]), GraphicalLassoGoF()])
def test_a_matrix_is_said_to_be_taken_for_pearsons(model):
    model.set_params(random_state=0).fit_covariance(frame(300).corr(), 300)
    assert "Pearson" in model.summary()
    assert "Pearson" in words(report(model))
    assert ".fit(X" not in words(report(model))
    assert "Pearson" not in words(report(model.fit(frame(300))))


def test_a_fit_that_is_too_good_is_not_reported_as_good():
    X = frame(3000)
    test = GoFTest(EDGES, random_state=0).fit_covariance(
        pd.DataFrame(KnownGraphCovariance(EDGES).fit(X).covariance_, NAMES, NAMES), 3000
    )
    text = words(report(test))
    assert "suspiciously well" in text
    assert not re.search("Nothing speaks|On average", text)


def test_the_file_stands_alone_and_names_stay_text(tmp_path):
    page = report(GoFTest(random_state=0).fit(frame(300).set_axis(ODD, axis=1)))
    document = page.to_html(tmp_path / "page.html")
    assert (tmp_path / "page.html").read_text("utf-8") == document
    assert page._repr_html_() in document
    assert "<script" not in document
    assert html.escape(ODD[0]) in document
    assert re.findall(r'(?:src|href)="(\w+):', document) == ["data"]
    assert pickle.loads(pickle.dumps(page)).to_html() == document


def test_without_matplotlib_only_the_picture_is_missing(monkeypatch):
    test = GoFTest(EDGES, random_state=0).fit(frame())
    expected = str(report(test))
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    assert str(report(test)) == expected
    assert "<img" not in report(test).to_html()


@pytest.mark.parametrize(
    "function",
    [
        report,
        misfit_size,
        edge_tests,
        local_tests,
        missing_edges,
        MisfitDisplay.from_estimator,
        NullDistributionDisplay.from_estimator,
    ],
)
@pytest.mark.parametrize(
    "fit",
    [
        lambda X: make_pipeline(StandardScaler(), GraphicalLassoGoF(n_copies=19)).fit(
            X
        ),
        lambda X: GraphicalLassoGoF(n_copies=19).fit_covariance(X.cov(), len(X)),
        lambda X: GoFTest(StepwiseGraph(), distribution="copula", n_copies=9).fit(
            punch(X.round(), 0.05, 0), confounds=X.index % 3, groups=X.index % 2
        ),
    ],
)
def test_selectors_pipelines_and_real_tables_can_be_inspected(function, fit):
    found = function(fit(frame(200)))
    if isinstance(found, Report):
        assert not re.search(r"\b(nan|inf)\b", str(found))
        return
    parts = [found] if isinstance(found, pd.DataFrame) else vars(found).values()
    tables = (p.select_dtypes("number") if hasattr(p, "columns") else p for p in parts)
    numbers = [t for t in tables if isinstance(t, float | np.ndarray | pd.DataFrame)]
    assert numbers
    assert all(np.isfinite(np.asarray(part, float)).all() for part in numbers)


def test_false_discoveries_of_the_network_do_not_condemn_a_true_graph():
    def page(seed, graph):
        X = draw(chain(30), 400, seed)
        return words(report(GoFTest(graph, n_copies=19, random_state=0).fit(X)))

    pages = [page(seed, chain(30)) for seed in range(12)]
    assert sum("The graph lacks" in text for text in pages) >= 6
    assert is_at_most(["it lacks" in text for text in pages], 0.05)
    lacking = nx.path_graph(30)
    lacking.remove_edge(3, 4)
    assert "Do not" in page(0, lacking).partition("What to do next")[0]
