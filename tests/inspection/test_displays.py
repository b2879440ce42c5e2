import sys

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from numpy.testing import assert_array_equal
from sklearn import config_context

from sklearn_ggm_gof import GoFTest, GraphicalLassoGoF
from sklearn_ggm_gof.inspection import (
    MisfitDisplay,
    NullDistributionDisplay,
    SelectionPathDisplay,
)
from sklearn_ggm_gof.simulation import make_band

from ..support import EDGES, NAMES, STATISTICS, chain, frame, quiet

ODD = [r"$\bad{$", "<script>alert(1)</script>", "a_b", "$1 to $2", "sleep"]


@pytest.fixture(scope="module")
def rejected():
    return GoFTest(EDGES[:2], random_state=0).fit(frame(300))


@quiet
@pytest.mark.parametrize("statistic", [*STATISTICS, lambda X: 1.0])
def test_the_histogram_holds_every_copy_and_marks_the_data(statistic):
    test, ax = GoFTest(None, statistic, n_copies=99).fit(frame()), pyplot.subplots()[1]
    display = NullDistributionDisplay.from_estimator(test, ax=ax)
    assert (display.ax_, display.figure_) == (ax, ax.figure)
    assert sum(bar.get_height() for bar in display.bars_) == 99
    assert display.line_.get_xdata()[0] == test.statistic_


POINTS = np.arange(10.0).reshape(5, 2)


@pytest.mark.parametrize(
    "pos", [POINTS, dict(zip(NAMES, POINTS)), pd.DataFrame(POINTS, NAMES)[::-1]]
)
def test_findings_are_drawn_at_the_users_positions(rejected, pos):
    display = MisfitDisplay.from_estimator(rejected, pos=pos)
    segments = [
        sorted(s[[0, -1]].tolist()) for s in display.suspect_pairs_.get_segments()
    ]
    assert segments[0] == POINTS[[2, 3]].tolist()
    assert POINTS[3].tolist() in display.failing_nodes_.get_offsets().tolist()
    assert len(display.edges_.get_segments()) == 2


def test_a_chain_is_no_line_and_its_suspect_pairs_avoid_the_nodes():
    X = make_band(900, 8, bandwidth=2, strength=0.25, random_state=0).data
    test = GoFTest(nx.path_graph(8), random_state=0).fit(X)
    points = np.vstack(MisfitDisplay.from_estimator(test).edges_.get_segments())
    assert np.linalg.matrix_rank(points - points.mean(axis=0), 0.5) == 2
    on_a_line = np.c_[range(8), np.zeros(8)]
    arcs = MisfitDisplay.from_estimator(test, pos=on_a_line).suspect_pairs_
    assert min(abs(arc[len(arc) // 2, 1]) for arc in arcs.get_segments()) > 0.3


def test_edges_show_their_sign_and_strength_and_the_needless_are_dotted():
    precision = np.eye(4) + np.diag([-0.55, 0.25, 0], 1) + np.diag([-0.55, 0.25, 0], -1)
    X = np.random.default_rng(0).multivariate_normal(
        [0] * 4, np.linalg.inv(precision), 900
    )
    display = MisfitDisplay.from_estimator(GoFTest(chain(4), random_state=0).fit(X))
    needless, negative, positive = display.edges_.get_colors()
    assert positive[2] > positive[0]
    assert negative[0] > negative[2]
    assert needless[0] == needless[2]
    assert (np.diff(display.edges_.get_linewidths()) > 0).all()
    assert [dashes is None for _, dashes in display.edges_.get_linestyles()] == [
        0,
        1,
        1,
    ]


def test_missing_positions_are_refused(rejected):
    with pytest.raises(ValueError, match="no position for 'sleep'"):
        MisfitDisplay.from_estimator(rejected, pos=dict(zip(NAMES[:4], POINTS)))


def test_a_large_graph_is_drawn_as_a_matrix(rejected):
    display = MisfitDisplay.from_estimator(rejected)
    display.graph = nx.compose(display.graph, nx.empty_graph(500))
    assert display.plot().edges_.get_offsets().shape == (4, 2)


def test_the_path_shows_pvalues_and_edges():
    model = GraphicalLassoGoF(random_state=0).fit(frame(300))
    display = SelectionPathDisplay.from_estimator(model)
    assert_array_equal(
        display.pvalue_line_.get_xydata().T, [model.alphas_, model.pvalues_]
    )
    assert display.edges_line_.get_ydata()[-1] == model.graph_.number_of_edges()


@pytest.mark.parametrize("kind", ["graph", "matrix"])
def test_column_names_stay_text_in_plots(kind):
    test = GoFTest(n_copies=9).fit(frame().set_axis(ODD, axis=1))
    display = MisfitDisplay.from_estimator(test, kind=kind)
    display.figure_.canvas.draw()  # the first name is no valid mathematics
    texts = [t.get_text() for t in [*display.ax_.texts, *display.ax_.get_xticklabels()]]
    assert r"\$1 to \$2" in texts


def test_column_names_stay_text_in_html():
    test = GoFTest([ODD[:2]], nodes=ODD[:2], n_copies=9)
    assert "Verdict" not in test._repr_html_()
    test.fit(frame().set_axis(ODD, axis=1))
    for page in (test._repr_html_(), test._repr_mimebundle_()["text/html"]):
        assert page.count("Verdict") == 1
        assert "sk-top-container" in page
        assert ODD[1] not in page
    with config_context(display="text"):
        assert not hasattr(test, "_repr_html_")
        assert "text/html" not in test._repr_mimebundle_()


def test_without_matplotlib_the_error_says_what_to_install(rejected, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "matplotlib", None)
        with pytest.raises(ImportError, match="pip install matplotlib"):
            NullDistributionDisplay.from_estimator(rejected)


@pytest.mark.parametrize("kind", ["graph", "matrix"])
def test_the_legend_claims_nothing_of_what_was_not_tested(rejected, kind):
    display = MisfitDisplay(graph=rejected.graph_, nodes=None, pairs=None)
    texts = display.plot(kind=kind).ax_.get_legend().get_texts()
    n_edges = rejected.graph_.number_of_edges()
    assert [text.get_text() for text in texts] == [f"edge ({n_edges})"]
