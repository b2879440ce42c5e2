from functools import partial

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_ggm_gof import GoFTest, simulation
from sklearn_ggm_gof.baselines import m1p1_test, m1p2_test
from sklearn_ggm_gof.simulation import clique_star_deviation, make_band, rejection_rate

from .support import chain

DESIGNS = [name for name in simulation.__all__ if name.startswith("make_")]


@pytest.mark.parametrize("name", DESIGNS)
def test_rows_have_the_precision_and_it_has_the_true_graph(name):
    design = getattr(simulation, name)(20_000, random_state=0)
    whitened = design.data @ np.linalg.cholesky(design.precision)
    identity = np.eye(len(design.precision))
    assert np.abs(np.cov(whitened.T) - identity).max() < 6 * np.sqrt(2 / 20_000)
    truth = nx.to_numpy_array(design.true_graph) + identity
    assert_array_equal(design.precision != 0, truth > 0)
    assert list(design.graph) == list(range(len(identity)))
    assert_array_equal(
        design.data, getattr(simulation, name)(20_000, random_state=0).data
    )


@pytest.mark.parametrize(
    ("name", "least"),
    [("erdos_renyi", 0.05), ("lattice", 2), ("tree_star", 2), ("scale_free", 2)],
)
def test_the_smallest_eigenvalue_is_the_papers(name, least):
    precision = getattr(simulation, f"make_{name}")(random_state=0).precision
    assert np.linalg.eigvalsh(precision)[0] == pytest.approx(least)


def test_verzelens_null_lacks_the_stated_number_of_edges():
    design = simulation.make_verzelen(density=0.15, missing=0.1, random_state=0)
    assert (len(design.true_graph.edges), len(design.graph.edges)) == (15, 13)


@pytest.mark.parametrize(
    ("pattern", "norm"), [("dense", "frobenius"), ("sparse", "max")]
)
@pytest.mark.parametrize("deviation", [0.0, 0.4])
def test_clique_star_has_the_deviation_asked_for(pattern, norm, deviation):
    design = simulation.make_clique_star(
        pattern=pattern, deviation=deviation, random_state=0
    )
    assert_allclose(
        clique_star_deviation(design.precision, range(10), norm=norm),
        deviation,
        atol=1e-12,
    )
    assert (design.true_graph.edges == design.graph.edges) == (deviation == 0)


def test_an_impossible_design_is_refused():
    with pytest.raises(ValueError, match="not positive definite"):
        make_band(strength=0.9)


def test_rates_do_not_depend_on_the_workers():
    tests = {"ours": GoFTest(n_copies=19), "m1p2": partial(m1p2_test, n_copies=99)}
    design = partial(make_band, n_features=5, strength=0.3)
    one, two = (
        rejection_rate(design, tests, n_repeats=20, n_jobs=n_jobs, random_state=0)
        for n_jobs in (1, 2)
    )
    pd.testing.assert_frame_equal(one, two)
    assert 0 < one["rate"][0] < 1
    assert_allclose(
        one["standard_error"], np.sqrt(one["rate"] * (1 - one["rate"]) / 20)
    )


def test_a_users_precision_shows_how_many_rows_it_takes():
    precision = pd.DataFrame(np.eye(3) - 0.3 * chain(3), list("abc"), list("abc"))
    options = {"graph": [("a", "b")], "n_repeats": 30, "random_state": 0}
    table = rejection_rate(
        precision, ["f_sum", m1p1_test], n_samples=[8, 400], **options
    )
    assert table["test"].tolist() == ["f_sum"] * 2 + ["m1p1_test"] * 2
    assert table["n_samples"].tolist() == [8, 400] * 2
    assert (table["rate"] > 0.5).tolist() == [False, True] * 2
    with pytest.raises(ValueError, match="n_samples"):
        rejection_rate(precision)


def test_a_pipeline_that_ends_in_a_test_is_a_test():
    precision = pd.DataFrame(np.eye(3) - 0.3 * chain(3), list("abc"), list("abc"))
    test = GoFTest(n_copies=19)
    tests = {"plain": test, "scaled": make_pipeline(StandardScaler(), test)}
    options = {"graph": [("a", "b")], "n_samples": 60, "n_repeats": 20}
    plain, scaled = rejection_rate(precision, tests, random_state=0, **options)["rate"]
    assert 0 < plain == scaled
