"""What is printed, drawn and exported says what it means, wherever it goes."""

import io
import re

import matplotlib.style
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from matplotlib import colors, pyplot
from sklearn.datasets import load_breast_cancer

import sklearn_ggm_gof
from sklearn_ggm_gof import GoFTest, NetworkComparison
from sklearn_ggm_gof._inference.pairs import Pairs
from sklearn_ggm_gof.exceptions import UntestableWarning
from sklearn_ggm_gof.inspection import (
    MisfitDisplay,
    NetworkDisplay,
    misfit_size,
    network,
    report,
)

from ..support import EDGES, chain, draw, frame, quiet, words

pytestmark = quiet


def fitted(graph=None, **parameters):
    return GoFTest(graph, **{"n_copies": 39, "random_state": 0} | parameters)


@pytest.mark.parametrize(
    ("X", "graph"),
    [(load_breast_cancer().data, None), (draw(chain(4), 25, 0), nx.cycle_graph(4))],
)
def test_the_misfit_is_printed_as_a_correlation_below_the_strongest(X, graph):
    test = fitted(graph).fit(X)
    size, text = misfit_size(test), words(report(test))
    found = re.search(r"neighbours, the typical .*? is ([\d.]+) \((.*?)\)", text)
    expected = min(size.estimate / np.hypot(1, size.estimate), size.largest)
    assert float(found[1]) == pytest.approx(expected, abs=6e-4)
    assert max(map(float, re.findall(r"\d\.\d+", found[2]))) <= size.largest + 6e-4


@pytest.mark.parametrize(
    "options", [{"n_factors": 1}, {"lags": 1, "distribution": "copula"}]
)
def test_a_misfit_that_is_partly_absorbed_gets_no_upper_limit(options):
    test = fitted(**options).fit(draw(chain(8), 400, 0).round())
    with pytest.warns(UntestableWarning, match="absorb a part of any misfit"):
        size = misfit_size(test)
    assert size.low > 0
    assert size.high == size.largest == 1
    assert "90% interval" not in words(report(test))


def test_a_rejection_beyond_all_copies_is_not_called_close():
    X = draw(chain(8), 500, 0)
    assert "could change" not in words(fitted(n_copies=99).fit(X).summary())
    X = draw(chain(8), 30, 0)
    assert "Close to" not in words(fitted(n_copies=19).fit(X).summary())


def test_cochrans_q_is_centred_on_the_inverse_variance_mean():
    r, ones = np.array([[0.3], [0.31], [0.6]]), np.ones((3, 1))
    inflation = np.array([[1.0], [1.0], [400.0]])
    pairs = Pairs(r, r, np.full((3, 1), 2000), inflation, ones, ones, ones)
    assert pairs.pooled().of_difference[0] > 0.5


def test_the_methods_have_the_version_the_confounds_the_test_and_only_steps_taken():
    X, rng = frame(300), np.random.default_rng(1)
    confounds = pd.DataFrame({"height": rng.normal(size=300), "site": ["a", "b"] * 150})
    test = fitted(EDGES, time_series=True).fit(X, confounds=confounds)
    (text,) = network(test).sections["For a paper's methods"]
    assert f"sklearn-ggm-gof {sklearn_ggm_gof.__version__}." in text
    assert "(height and site) were regressed out" in text
    assert f"a given graph of 3 edges (p = {test.pvalue_:.3g};" in text
    assert "whitened" not in text
    assert "whitened by an autoregression" in words(network(test.fit(X.cumsum())))


def test_control_characters_are_escaped_in_text_and_in_files():
    X = pd.DataFrame(draw(chain(3), 200, 0), columns=["a\x0b", "b\x1b[0m", "c\nd"])
    result, file = network(fitted().fit(X)), io.BytesIO()
    nx.write_graphml(result.to_networkx(), file)
    back = nx.read_graphml(io.BytesIO(file.getvalue()))
    assert list(back) == [r"a\x0b", r"b\x1b[0m", r"c\nd"]
    assert back.number_of_edges() == 2
    X.iloc[100:, 0] *= -1
    compared = NetworkComparison(n_copies=39).fit(X, np.arange(200) < 100)
    for page in result._page(), report(fitted().fit(X)), report(compared):
        assert r"b\x1b[0m" in str(page)
        assert not re.search("[\x0b\x1b]", str(page) + page.to_html())


@pytest.mark.parametrize("kind", [NetworkDisplay, MisfitDisplay])
def test_a_picture_goes_on_a_dark_subfigure_with_positions_in_a_series(kind):
    X, test = frame(200), fitted(EDGES[:2])
    pos = pd.Series(nx.circular_layout(list(X)))[::-1]
    with matplotlib.style.context("dark_background"):
        ax = pyplot.figure().subfigures(1, 2)[0].subplots()
        display = kind.from_estimator(test.fit(X), ax=ax, pos=pos)
    assert {text.get_color() for text in ax.texts} == {"black"}
    assert np.allclose([text.xy for text in ax.texts], pos[list(X)].tolist())
    if kind is MisfitDisplay:
        assert colors.same_color(display.suspect_pairs_.get_color()[0], "white")
