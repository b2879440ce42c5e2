"""Where the libraries that we build on do other than one expects."""

import threading
import warnings

import joblib
import numpy as np
import pandas as pd
import pytest
import sklearn
from numba.core.caching import FunctionCache
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.covariance import GraphicalLassoCV
from sklearn.model_selection import GroupKFold, KFold, PredefinedSplit, cross_val_score

from sklearn_ggm_gof import GoFTest, GraphicalLassoGoF
from sklearn_ggm_gof._engine.kernels.compiler import kernel
from sklearn_ggm_gof._support import threads
from sklearn_ggm_gof._support.workers import run_tasks
from sklearn_ggm_gof.covariance import KnownGraphCovariance, WeightedGraphicalLassoCV
from sklearn_ggm_gof.exceptions import InputWarning
from sklearn_ggm_gof.inspection import MisfitDisplay
from sklearn_ggm_gof.model_selection import StepwiseGraph, make_gof_scorer

from .support import EDGES, NAMES, frame, punch, quiet

SITE = np.arange(120) % 3
TAKE_NAN = [StepwiseGraph(), GraphicalLassoGoF(6, n_copies=19, random_state=0)]


@pytest.mark.parametrize("model", [*TAKE_NAN, KnownGraphCovariance()])
def test_likelihood_and_distances_read_rows_as_fit_does(model):
    X = frame(120).set_axis(range(10, 15), axis=1)
    law = stats.multivariate_normal(model.fit(X).location_, model.covariance_)
    assert model.score(X) == pytest.approx(law.logpdf(X).mean())
    for method in model.score, model.mahalanobis:
        with pytest.raises(ValueError, match="same order"):
            method(X.iloc[:, ::-1])


@pytest.mark.parametrize("model", TAKE_NAN)
def test_the_likelihood_of_rows_with_missing_values_is_that_of_their_other_cells(model):
    X = punch(frame(120).to_numpy(), 0.2, 0)
    mean, covariance, expected = model.fit(X).location_, model.covariance_, []
    for row, seen in zip(X, ~np.isnan(X)):
        law = stats.multivariate_normal(mean[seen], covariance[seen][:, seen])
        expected.append((law.logpdf(row[seen]), law.logpdf(mean[seen])))
    here, top = np.transpose(expected)
    for rows in X, np.ma.array(np.nan_to_num(X), mask=np.isnan(X)):
        assert model.score(rows) == pytest.approx(here.mean())
        assert_allclose(model.mahalanobis(rows), 2 * (top - here))


@quiet
@pytest.mark.parametrize("name", ["confounds", "groups"])
def test_the_scorer_gets_what_the_fit_got_or_refuses(name):
    X, scorer = (
        frame(120) + 5 * SITE[:, None],
        make_gof_scorer(n_copies=19, random_state=0),
    )
    model, options = GraphicalLassoGoF(6, n_copies=19, random_state=0), {"cv": 2}
    options |= {"scoring": scorer, "params": {name: SITE}, "error_score": "raise"}
    with pytest.raises(ValueError, match=f"set_fit_request.{name}=True"):
        cross_val_score(model, X, **options)
    with sklearn.config_context(enable_metadata_routing=True):
        found = cross_val_score(model.set_fit_request(**{name: True}), X, **options)
    graph = model.fit(X[60:], **{name: SITE[60:]}).graph_
    test = GoFTest(graph, n_copies=19, random_state=0).fit(X[:60], **{name: SITE[:60]})
    assert found[0] == test.pvalue_


def test_explicit_folds_count_the_empty_rows():
    X, fold = frame(120), np.arange(120) // 40
    X.iloc[[3, 50]] = np.nan
    kept = X.notna().any(axis=1)
    clean = WeightedGraphicalLassoCV(cv=PredefinedSplit(fold[kept])).fit(X[kept]).alpha_
    for cv in PredefinedSplit(fold), list(KFold(3).split(X)):
        model = WeightedGraphicalLassoCV(cv=cv)
        assert model.fit(X).alpha_ == pytest.approx(clean, rel=1e-12)
        assert (
            GoFTest(WeightedGraphicalLassoCV(cv=cv), n_copies=1)
            .fit(X)
            .estimator_.alpha_
            == clean
        )
    assert WeightedGraphicalLassoCV(cv=GroupKFold(3)).fit(
        X, groups=fold
    ).alpha_ == pytest.approx(clean)


@quiet
@pytest.mark.parametrize("learner", [WeightedGraphicalLassoCV, GraphicalLassoCV])
@pytest.mark.parametrize(
    "parameters", [{}, {"time_series": True}, {"selection": "split"}]
)
def test_a_learners_folds_keep_their_rows(learner, parameters):
    X = frame(120) + frame(120).shift(3, fill_value=0)
    alphas = [
        GoFTest(learner(cv=cv), n_copies=1, random_state=0, **parameters)
        .fit(X, groups=SITE)
        .estimator_.alpha_
        for cv in (GroupKFold(3), PredefinedSplit(SITE))
    ]
    assert alphas[0] == pytest.approx(alphas[1])


def test_a_spent_generator_of_folds_is_refused():
    model = WeightedGraphicalLassoCV(cv=KFold(3).split(frame())).fit(frame())
    with pytest.raises(ValueError, match="generator"):
        model.fit(frame())


@pytest.mark.parametrize("dtype", [np.float16, np.longdouble])
def test_any_float_type_works(dtype):
    X, test = frame(120).to_numpy().astype(dtype), GoFTest(n_copies=19)
    assert test.fit(X).statistic_ == pytest.approx(test.fit(X.astype(float)).statistic_)


TIMES = pd.date_range("2020", periods=120, tz="UTC")


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (pd.RangeIndex(120), pd.Index(range(120), dtype="Int64")),
        (TIMES, TIMES.tz_convert("Asia/Tokyo")),
        (pd.MultiIndex.from_arrays([SITE, range(120)]), pd.RangeIndex(120)),
        (
            pd.MultiIndex.from_arrays([SITE, range(120)]),
            pd.MultiIndex.from_arrays([SITE, SITE, range(120)]),
        ),
    ],
)
def test_indexes_are_compared_by_their_values(ours, theirs):
    test, X = GoFTest(EDGES, n_copies=1), frame(120).set_axis(ours)
    found = test.fit(X, groups=pd.Series(SITE, theirs)).statistic_
    assert found == test.fit(X, groups=SITE).statistic_


@pytest.mark.parametrize("name", ["confounds", "groups"])
def test_shuffled_labels_are_refused_although_some_do_not_match(name):
    X = frame(120).rename("s{}".format)
    beside = (
        pd.Series(SITE, X.index).sample(frac=1, random_state=0).rename({"s1": "S-1"})
    )
    with pytest.raises(ValueError, match="another order"):
        GoFTest().fit(X, **{name: beside})


@pytest.mark.parametrize(
    "parameters", [{"time_series": True}, {"distribution": "copula"}]
)
def test_confounds_without_columns_are_none(parameters):
    X, test = frame(120), GoFTest(EDGES, n_copies=1, **parameters)
    assert test.fit(X, confounds=X[[]]).statistic_ == test.fit(X).statistic_
    assert "confounds" not in test.fit(X, confounds=X[[]]).summary()


def test_a_lazy_frame_is_told_to_collect():
    lazy = pytest.importorskip("polars").LazyFrame(frame().to_dict("list"))
    with pytest.raises(ValueError, match="collect"):
        GoFTest().fit(lazy)


@pytest.mark.parametrize("size", [5, 6])
def test_a_square_table_of_edges_is_told_how_to_name_their_ends(size):
    X = np.random.default_rng(0).normal(size=(30, size))
    edges = pd.DataFrame(
        {"from_id": range(5), "to_id": [1, 2, 3, 4, 0], "a": 1, "b": 2, "c": 3}
    )
    with pytest.raises(ValueError, match="'source' and 'target'"):
        GoFTest(edges).fit(X)
    named = edges.rename(columns={"from_id": "source", "to_id": "target"})
    assert GoFTest(named, n_copies=1).fit(X).graph_.size() == 5


def test_a_kernel_runs_although_its_cache_cannot_be_written(monkeypatch):
    def full(*arguments):
        raise OSError("No space left on device")

    def double(x):
        return 2 * x

    monkeypatch.setattr(FunctionCache, "save_overload", full)
    assert kernel(double)(2) == 4


def test_threads_are_used_where_memory_must_be_shared():
    test = GoFTest(None, lambda Y: Y.iloc[0, 0], n_copies=19, random_state=0)
    expected = test.fit(frame()).pvalue_
    with joblib.parallel_config(require="sharedmem"):
        assert test.set_params(n_jobs=2).fit(frame()).pvalue_ == expected


@pytest.mark.slow
def test_process_workers_keep_the_callers_warning_filters():
    def warn(text):
        warnings.warn(text, UserWarning, stacklevel=1)

    with warnings.catch_warnings():
        warnings.filterwarnings("error", "mind")
        with pytest.raises(UserWarning, match="mind"):
            list(run_tasks(warn, ["mind this"], 2, "processes"))


def test_a_limit_that_holds_in_one_thread_is_set_in_each_worker(monkeypatch):
    library, setters = (
        threads._controller().select(user_api="blas").lib_controllers[0],
        set(),
    )
    chosen = threads._controller().select(filepath=library.filepath)
    monkeypatch.setattr(f"{run_tasks.__module__}.limited_by_thread", lambda: chosen)
    monkeypatch.setattr(
        library, "set_num_threads", lambda _: setters.add(threading.get_ident())
    )
    workers = set(run_tasks(lambda _: threading.get_ident(), range(8), 2, "threads"))
    assert workers <= setters


@pytest.mark.parametrize("kind", ["graph", "matrix"])
def test_a_script_that_the_font_lacks_gets_one_warning(kind):
    X = frame().set_axis(["年齢", "用量", *NAMES[2:]], axis=1)
    test = GoFTest([("年齢", "用量")], n_copies=1).fit(X)
    with pytest.warns(InputWarning, match="font.family") as caught:
        MisfitDisplay.from_estimator(test, kind=kind).figure_.canvas.draw()
    assert len(caught) == 1
