"""The loop gives one result however it is run, in bounded memory."""

import _thread
import os
import signal
import threading
import time
import tracemalloc
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from joblib import parallel_config
from numpy.testing import assert_array_equal
from sklearn import config_context
from sklearn.covariance import GraphicalLasso
from sklearn.preprocessing import StandardScaler
from threadpoolctl import threadpool_info, threadpool_limits

from sklearn_ggm_gof import ExchangeableSampler, GoFTest
from sklearn_ggm_gof._engine import loop
from sklearn_ggm_gof._engine.chains import Chain
from sklearn_ggm_gof._engine.pvalues import Ranked
from sklearn_ggm_gof._engine.workspace import Batch
from sklearn_ggm_gof._inference.global_test import Settings, rank
from sklearn_ggm_gof.covariance import WeightedGraphicalLasso
from sklearn_ggm_gof.exceptions import UntestableWarning
from sklearn_ggm_gof.simulation import make_band, rejection_rate

from .support import EDGES, chain, draw, frame, problems, quiet


def null(*arguments, X=None, **options):
    test = GoFTest(*arguments, **{"n_copies": 100, "random_state": 0, **options})
    return test.fit(frame() if X is None else X).null_distribution_


@quiet
@given(problems(), st.sampled_from(["f_sum", "prc", "robust"]), st.integers(1, 60))
def test_a_seed_gives_one_result_for_any_n_jobs(problem, statistic, count):
    X, A, nodes = problem
    one, three = (
        null(A, statistic, X=X, nodes=nodes, n_copies=count, n_jobs=jobs)
        for jobs in (1, 3)
    )
    assert_array_equal(one, three)


def worst_kurtosis(X):
    # Under pandas output the mean is taken by column, and otherwise over all cells.
    return (StandardScaler().fit_transform(X) ** 4).mean().max()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize("backend", ["loky", "threading", "multiprocessing"])
def test_every_backend_sees_what_the_caller_sees(backend, tmp_path):
    np.save(tmp_path / "columns.npy", draw(chain(5), 30, 0).T.copy())
    X = np.load(tmp_path / "columns.npy", mmap_mode="r").T
    statistics = ["f_sum", worst_kurtosis, lambda Y, held=X: np.vdot(Y, held)]

    def results():
        yield ExchangeableSampler(chain(5), random_state=0).fit(X).sample(X, 20)
        yield from (null(WeightedGraphicalLasso(0.3), s, X=X) for s in statistics)
        test = GoFTest(statistic=worst_kurtosis, n_copies=9)
        rates = rejection_rate(make_band, test, n_repeats=6, level=0.5, random_state=0)
        yield rates["rate"]

    with config_context(transform_output="pandas"):
        expected = list(results())
        with parallel_config(backend=backend, n_jobs=2):
            for found, value in zip(results(), expected, strict=True):
                assert_array_equal(found, value)


def test_the_n_jobs_of_parallel_config_is_heeded(monkeypatch):
    threads, call = set(), loop._score_block

    def spy(*job):
        threads.add(threading.current_thread())
        return call(*job)

    monkeypatch.setattr(loop, "_score_block", spy)
    with parallel_config(n_jobs=2):
        null(EDGES)
    assert threads
    assert threading.current_thread() not in threads


def test_threads_leave_no_warning_filter_behind():
    before = list(warnings.filters)
    with parallel_config(backend="threading", n_jobs=2):
        rejection_rate(make_band, GoFTest(n_copies=19), n_repeats=40, verbose=True)
    assert warnings.filters == before


def test_a_warning_points_at_the_users_line():
    with pytest.warns(UntestableWarning) as caught:
        GoFTest(np.ones((5, 5))).fit(frame())
    assert [warning.filename for warning in caught] == [__file__]


def peak_memory(function):
    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


@quiet
def test_copies_are_streamed():
    X = draw(chain(40), 100, 0)
    null(chain(40), X=X)  # loads the kernels
    few, many = (
        peak_memory(lambda m=m: null(chain(40), X=X, n_copies=m)) for m in (16, 1600)
    )
    # Held all at once, these copies would take some sixty times as much.
    assert many < 2 * few


@pytest.mark.slow
@pytest.mark.parametrize("graph", [chain(40), GraphicalLasso(0.2)])
def test_a_memory_map_is_never_copied_whole(tmp_path, graph):
    np.save(tmp_path / "rows.npy", draw(chain(40), 100_000, 0).astype(np.float32))
    X = np.load(tmp_path / "rows.npy", mmap_mode="r")
    null(graph, X=X[:500])
    assert peak_memory(lambda: null(graph, X=X)) < X.nbytes / 2


def blas_threads(X=None):
    return max(i["num_threads"] for i in threadpool_info() if i["user_api"] == "blas")


def test_blas_has_one_thread_during_a_test_and_its_own_setting_after():
    with threadpool_limits(2):
        before = blas_threads()
        assert set(null(EDGES, blas_threads, n_copies=2)) == {1}
        assert blas_threads() == before


def test_other_threads_can_limit_blas_after_tests_in_several_threads():
    def limited():
        with threadpool_limits(1, "blas"):
            return blas_threads()

    before = blas_threads()
    with warnings.catch_warnings(), ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda _: null(EDGES), range(12)))
        null(EDGES)
        assert pool.submit(limited).result() == 1
    assert blas_threads() == before


class SignFlips:
    """A source of copies that is no chain."""

    def __init__(self, values):
        self.values = values

    def observed(self, workspace):
        return Batch([self.values[:, None]], workspace, 1, is_data=True)

    def parent(self, rng, workspace):
        return [np.abs(self.values)]

    def copies(self, parent, rng, workspace):
        return [parent[0][:, None] * rng.choice([-1, 1], (len(self.values), 8))]


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_the_loop_ranks_the_copies_of_any_source(n_jobs):
    outcome = rank(
        SignFlips(np.array([1.0, 2.0, 4.0])),
        lambda batch: batch.states[0].sum(axis=0)[: batch.n_sets],
        Ranked,
        Settings(3999, 0, 0.05, n_jobs=n_jobs),
    )
    assert outcome.pvalue == pytest.approx(1 / 8, abs=4 * np.sqrt(7 / 64 / 3999))


def test_verbose_shows_a_bar_and_the_default_is_silent(capsys):
    null(EDGES)
    assert capsys.readouterr() == ("", "")
    null(EDGES, verbose=True)
    assert "100/100" in capsys.readouterr().err


@pytest.mark.timeout(60)
@pytest.mark.parametrize("n_jobs", [1, 2])
def test_an_interrupt_ends_an_endless_test(n_jobs):
    null(EDGES)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Timer(0.5, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        null(EDGES, n_copies=10**12, n_jobs=n_jobs)
    signal.signal(signal.SIGINT, previous)


@pytest.fixture
def client():
    distributed = pytest.importorskip("distributed")
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


@pytest.mark.slow
def test_a_cluster_gives_the_same_result_and_gets_the_data_once(client, monkeypatch):
    monkeypatch.setattr(loop, "_BLOCK_SECONDS", 1e-9)
    sent = []

    def count(chain):
        sent.append(chain.n_sweeps)
        return vars(chain)

    monkeypatch.setattr(Chain, "__getstate__", count, raising=False)
    with parallel_config(backend="dask"):
        remote = null(EDGES, n_copies=400)
        assert 1 <= len(sent) <= 2
        workers = set(null(EDGES, lambda X: os.getpid(), n_copies=400))
    assert_array_equal(remote, null(EDGES, n_copies=400))
    assert workers <= set(client.run(os.getpid).values())


@pytest.mark.slow
@pytest.mark.thorough_but(0)
@pytest.mark.parametrize("n_victims", [1, 2])
def test_a_cluster_survives_workers_that_are_killed_halfway(
    client, tmp_path, n_victims
):
    expected = null(EDGES, lambda X: X.iloc[0, 0], n_copies=200)
    victims = list(client.run(os.getpid).values())

    def fatal(X):
        time.sleep(0.01)
        # With both workers goes every copy of the data that the cluster had.
        if X.iloc[0, 0] == expected[100] and os.getpid() in victims:
            (tmp_path / "killed").touch()
            for pid in [*set(victims) - {os.getpid()}, os.getpid()][-n_victims:]:
                os.kill(pid, signal.SIGKILL)
        return X.iloc[0, 0]

    def once(X):
        return X.iloc[0, 0] if (tmp_path / "killed").exists() else fatal(X)

    with parallel_config(backend="dask"):
        remote = null(EDGES, once, n_copies=200)
    assert (tmp_path / "killed").exists()
    assert_array_equal(remote, expected)
