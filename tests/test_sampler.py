import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from sklearn_ggm_gof import ExchangeableSampler, GoFTest
from sklearn_ggm_gof.exceptions import InputWarning

from .support import EDGES, NAMES, chain, draw, frame, problems, quiet


@quiet
@given(problems(), st.integers(1, 3), st.integers(-12, 12))
def test_copies_keep_means_variances_and_covariance_on_every_edge(
    problem, sweeps, power
):
    X, A, nodes = problem
    scale = 10.0 ** np.linspace(-power, power, len(A))
    sampler = ExchangeableSampler(A, n_sweeps=sweeps, nodes=nodes, random_state=0)
    kept = A | np.eye(len(A), dtype=bool)
    for copy in sampler.fit(X).sample(X * scale, 9) / scale:
        assert_allclose(copy.mean(axis=0), X.mean(axis=0), atol=1e-10)
        assert_allclose(np.cov(copy.T)[kept], np.cov(X.T)[kept], atol=1e-10)


@quiet
@given(problems())
def test_exactly_the_chosen_columns_with_a_residual_move(problem):
    X, A, nodes = problem
    copies = ExchangeableSampler(A, nodes=nodes, random_state=0).fit(X).sample(X, 40)
    free = np.isin(range(len(A)), nodes) & (len(X) > A.sum(axis=0) + 1)
    assert (copies[:, :, ~free] == X[:, ~free]).all()
    assert (np.abs(copies - X).max(axis=(0, 1))[free] > 1e-6).all()


@pytest.mark.parametrize("gap", [1e-4, 1e-8])
def test_long_chains_stay_accurate_where_neighbours_are_nearly_collinear(gap):
    rng, A = np.random.default_rng(0), nx.to_numpy_array(nx.circulant_graph(12, [1, 2]))
    X = rng.standard_normal((30, 1)) + np.sqrt(gap) * rng.standard_normal((30, 12))
    copy = ExchangeableSampler(A, n_sweeps=200, random_state=0).fit_transform(X)
    kept = A + np.eye(12) > 0
    assert_allclose(np.cov(copy.T)[kept], np.cov(X.T)[kept], rtol=1e-12)


def test_round_off_does_not_build_up_with_few_rows_and_a_dense_graph():
    X, A = draw(chain(5), 7, 0), np.ones((5, 5))
    A[0, 4] = A[4, 0] = 0
    copy = ExchangeableSampler(A, n_sweeps=2000, random_state=0).fit_transform(X)
    assert_allclose(np.cov(copy.T)[A > 0], np.cov(X.T)[A > 0], atol=1e-11)


def test_copies_keep_the_products_with_confounds():
    X, Z = draw(chain(4), 12, 0), np.random.default_rng(1).standard_normal((12, 2))
    copy = ExchangeableSampler(chain(4)).fit(X).sample(X, 1, confounds=Z)[0]
    assert_allclose(Z.T @ copy, Z.T @ X)
    assert np.abs(copy - X).max() > 0.1


def test_all_ways_of_drawing_give_the_same_copies():
    X = frame()
    sampler = ExchangeableSampler(EDGES, random_state=3).fit(X)
    copies = sampler.sample(X, 20)
    assert_array_equal(list(sampler.iter_samples(X, 20)), copies)
    assert_array_equal(sampler.transform(X), copies[0])
    assert_array_equal(sampler.set_params(n_jobs=2).sample(X, 20), copies)
    test = GoFTest(EDGES, lambda Y: Y.iloc[0, 0], n_copies=20, random_state=3).fit(X)
    assert_array_equal(test.null_distribution_, copies[:, 0, 0])


@pytest.mark.parametrize(
    "form",
    [np.array, sparse.csr_array, nx.from_numpy_array, pd.DataFrame, np.ndarray.tolist],
)
def test_fitting_on_the_graph_equals_fitting_on_data(form):
    A, X = chain(5).astype(int), frame()
    expected = ExchangeableSampler(A, random_state=0).fit(X).sample(X, 2)
    sampler = ExchangeableSampler(random_state=0).fit(form(A))
    assert_array_equal(sampler.sample(X, 2), expected)
    assert_allclose(sampler.sample(X.to_numpy(), 2), expected, atol=1e-12)


def test_a_fitted_graph_is_matched_to_the_data_by_label():
    X = frame()
    expected = ExchangeableSampler(EDGES, random_state=0).fit_transform(X)
    sampler = ExchangeableSampler(random_state=0).fit(nx.Graph(EDGES[::-1]))
    copy = sampler.set_output(transform="pandas").transform(X)
    pd.testing.assert_frame_equal(copy, pd.DataFrame(expected, columns=NAMES))
    with pytest.raises(ValueError, match="set_output"):
        sampler.sample(X.to_numpy())


def test_pairs_given_to_fit_get_a_warning():
    with pytest.warns(InputWarning, match="list of pairs"):
        ExchangeableSampler().fit([(0, 1), (1, 2), (0, 3)])


def test_a_weighted_matrix_given_to_fit_is_not_taken_for_data():
    with pytest.raises(ValueError, match="graph parameter"):
        ExchangeableSampler().fit(0.3 * chain(4))


def test_two_graphs_are_refused():
    with pytest.raises(ValueError, match="graph in the constructor"):
        ExchangeableSampler(chain(3)).fit(nx.path_graph(3))


@pytest.mark.timeout(60)
def test_too_many_copies_are_refused_with_the_way_out():
    sampler = ExchangeableSampler(EDGES).fit(frame())
    with pytest.raises(ValueError, match=r"limit of 4 GiB.*iter_samples"):
        sampler.sample(frame(), 10**9)
    assert next(sampler.iter_samples(frame(), 10**9)).shape == (30, 5)
