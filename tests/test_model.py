"""What is tested is what is deployed, and the advice ends in a model for the table."""

import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn import clone
from sklearn.base import BaseEstimator
from sklearn.compose import make_column_transformer
from sklearn.covariance import GraphicalLasso, GraphicalLassoCV
from sklearn.datasets import load_breast_cancer
from sklearn.feature_selection import VarianceThreshold
from sklearn.impute import KNNImputer, SimpleImputer
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import (
    FunctionTransformer,
    OrdinalEncoder,
    RobustScaler,
    StandardScaler,
)

from sklearn_ggm_gof import GoFTest, GraphicalLassoGoF, check_graph
from sklearn_ggm_gof.covariance import WeightedGraphicalLasso, WeightedGraphicalLassoCV
from sklearn_ggm_gof.exceptions import SelectionWarning
from sklearn_ggm_gof.inspection import mend, misfit_size, report
from sklearn_ggm_gof.model_selection import StepwiseGraph, sparsest_adequate
from sklearn_ggm_gof.preprocessing import NormalScores

from .support import chain, draw, follow, next_lines, quiet, words

pytestmark = [
    quiet,
    pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning"),
    pytest.mark.filterwarnings("ignore:invalid value:RuntimeWarning"),
]
FAST = {"n_copies": 39}
NODES = list("abcdef")
RNG = np.random.default_rng(0)
SKEWED = pd.DataFrame(np.exp(draw(chain(6), 300, 0) / 2) * np.arange(3, 9), None, NODES)
HOLED = SKEWED.mask(RNG.random(SKEWED.shape) < 0.03)
HOLED.iloc[[5, 70]] = np.nan
SITE = RNG.choice(["north", "south", "east"], 300)
IDS = RNG.permutation(300) + 1000
SEX = np.where(SKEWED["a"] + RNG.normal(0, 4, 300) > 4, "m", "f")


def lasso(*steps, alpha=0.1):
    return make_pipeline(*steps, StandardScaler(), WeightedGraphicalLasso(alpha))


def picking(columns=NODES):
    return make_column_transformer(("passthrough", columns))


def encoding(columns):
    return make_column_transformer((OrdinalEncoder(), columns), remainder="passthrough")


def edges(test):
    return set(map(frozenset, test.graph_.edges))


MOVING = make_column_transformer((RobustScaler(), ["e", "b"]), remainder="passthrough")
TUNED = make_pipeline(StandardScaler(), GraphicalLassoCV(cv=3, n_refinements=1))
# A learner, and a table that the user could fit it to.
JOBS = {
    "skewed": (TUNED, SKEWED),
    "in its own units": (GraphicalLasso(1.0), SKEWED),
    "single precision": (
        make_pipeline(StandardScaler(), GraphicalLasso(0.1)),
        SKEWED.astype("float32"),
    ),
    "logarithms": (lasso(FunctionTransformer(np.log)), SKEWED.to_numpy()),
    "imputed": (make_pipeline(SimpleImputer(strategy="median"), TUNED), HOLED),
    "moved": (lasso(MOVING), SKEWED),
    "picked": (lasso(picking(NODES[:0:-1])), SKEWED.assign(site=SITE, sex=SEX, id=IDS)),
    "encoded": (lasso(encoding(["sex"])), SKEWED.assign(sex=SEX)),
    "a logarithm of some": (
        lasso(make_column_transformer((FunctionTransformer(np.log), NODES[::-2]))),
        SKEWED.assign(site=SITE),
    ),
    "names from the middle": (
        lasso(SimpleImputer(), RobustScaler().set_output(transform="pandas")),
        SKEWED.set_axis(["x0", "x2", "x4", "x1", "x3", "x5"], axis=1),
    ),
    "a constant": (lasso(VarianceThreshold()), np.insert(SKEWED.to_numpy(), 1, 7, 1)),
    "a total": (lasso(alpha=0.02), SKEWED.assign(total=SKEWED[["a", "d"]].sum(axis=1))),
    "other units": (TUNED, SKEWED.assign(inches=SKEWED["b"] / 2.54)),
    "a square": (lasso(), SKEWED.assign(square=SKEWED["b"] ** 2)),
    "ratings": (
        TUNED,
        (SKEWED // 3 + 1).astype(pd.CategoricalDtype(range(1, 30), True)),
    ),
    "a grid": (
        GridSearchCV(
            Pipeline([("pre", "passthrough"), *lasso().steps]), {"pre": [MOVING]}
        ),
        SKEWED,
    ),
}


@pytest.mark.parametrize("name", JOBS)
def test_fitted_or_not_a_learner_is_one_model_with_one_verdict(name):
    learner, X = JOBS[name]
    model = clone(learner).fit(X)
    fitted, unfitted = (check_graph(own, X, **FAST) for own in (model, learner))
    assert fitted.estimator_ is model
    assert fitted.selection_ == unfitted.selection_ == "conditional"
    assert edges(fitted) == edges(unfitted)
    assert fitted.pvalue_ == pytest.approx(unfitted.pvalue_, abs=0.1)
    assert unfitted.estimator_.score(X[::2]) == pytest.approx(model.score(X[::2]), 1e-4)


@pytest.mark.parametrize("name", ["moved", "a grid", "names from the middle"])
def test_the_graph_of_moved_columns_has_their_labels(name):
    found, plain = (
        check_graph(*JOBS[name], **FAST),
        check_graph(lasso(), SKEWED, **FAST),
    )
    assert (found.adjacency_ != plain.adjacency_).nnz == 0


def test_text_and_identifiers_beside_the_nodes_do_not_change_the_model():
    X, model = SKEWED + 3 * (SITE == "east")[:, None], clone(TUNED)
    tests = [
        check_graph(own, X.assign(site=SITE, id=IDS), **FAST)
        for own in (TUNED, model.fit(X))
    ]
    assert tests[0].pvalue_ == tests[1].pvalue_
    assert tests[0].estimator_.score(X) == pytest.approx(model.score(X))


def test_rows_that_were_rounded_or_filled_since_the_fit_get_a_warning():
    Z = np.log(HOLED.dropna(how="all"))
    for own, X in (Z.fillna(Z.median()), Z), (SKEWED, SKEWED.round(1)):
        with pytest.warns(SelectionWarning, match="learned on these rows"):
            check_graph(lasso().fit(own), X, **FAST)


def test_adjusted_rows_stay_in_the_domain_of_a_logarithm():
    learner = lasso(FunctionTransformer(np.log))
    test = check_graph(learner, **ADJUSTED["confounds"], **FAST)
    assert np.isfinite(test.estimator_.score(SKEWED))


def test_one_wild_row_does_not_make_twins_of_the_raw_columns():
    X = SKEWED.copy()
    X.loc[7, ["a", "b"]] = 1e12
    assert check_graph(lasso(), X, distribution="copula", **FAST).graph_.has_edge(*"ab")


@pytest.mark.parametrize("distribution", ["gaussian", "heavy-tailed", "copula"])
def test_a_learner_sees_the_raw_rows_under_every_distribution(distribution):
    class Spy(BaseEstimator):
        def fit(self, X, y=None):
            self.rows_, self.precision_ = X, np.eye(6)
            return self

    test = GoFTest(Spy(), n_copies=1, selection="none", distribution=distribution)
    pd.testing.assert_frame_equal(test.fit(SKEWED).estimator_.rows_, SKEWED)


ADJUSTED = {
    "missing values": {"X": HOLED},
    "confounds": {"X": SKEWED + 9 * (SITE == "east")[:, None], "confounds": SITE},
    "a nominal column": {"X": SKEWED.assign(site=SITE), "confounds": IDS % 2},
    "groups": {"X": SKEWED * (1 + (SITE == "east")[:, None]), "groups": SITE},
    "a series": {"X": SKEWED.ewm(alpha=0.6).mean(), "time_series": True},
    "lags": {"X": SKEWED.ewm(alpha=0.6).mean(), "lags": 1},
    "a factor": {"X": SKEWED + draw(chain(1), 300, 1), "n_factors": 1},
}


@pytest.mark.parametrize("name", ADJUSTED)
def test_a_model_of_adjusted_rows_has_the_columns_own_units(name):
    given = ADJUSTED[name]
    X = given["X"][NODES]
    beside = {key: given[key] for key in given.keys() & {"confounds", "groups"}}
    model = {key: given[key] for key in given.keys() - beside.keys() - {"X"}}
    test = check_graph(WeightedGraphicalLasso(2.0), **given, **FAST)
    for fit in (
        test.estimator_,
        check_graph(StepwiseGraph(), **given, **FAST).estimator_,
        mend(test).estimator_,
        GraphicalLassoGoF(4, n_copies=19, **model).fit(X, **beside),
    ):
        assert_allclose(fit.location_, X.mean(), rtol=0.02)
        assert_allclose(fit.covariance_.diagonal(), X.var(ddof=0), rtol=0.05)
        assert np.isfinite(fit.score(X.dropna()))
    again = check_graph(test.estimator_, **given, **FAST)
    assert (again.selection_, edges(again)) == ("conditional", edges(test))


@pytest.mark.parametrize("labels", [[*NODES, "id"], [5, 3, 1, 0, 2, 4, 9]])
def test_a_model_of_text_nodes_takes_the_text(labels):
    grade = pd.cut(SKEWED["f"], [0, 6, 9, 99], labels=["low", "mid", "high"])
    X = SKEWED.assign(c=SEX, f=grade)
    coded = X.assign(c=1 * (SEX == "m"), f=grade.cat.codes)
    X = X.assign(id=[f"row {k}" for k in IDS]).set_axis(labels, axis=1)
    model = check_graph(lasso(), X, **FAST).estimator_
    assert model.score(X) == pytest.approx(lasso().fit(coded).score(coded))
    for own in model, clone(model):
        assert check_graph(own, X, **FAST).selection_ == "conditional"


def test_levels_that_are_numbers_in_another_order_are_refused():
    with pytest.raises(ValueError, match="another order"):
        check_graph(lasso(), SKEWED.assign(f=pd.qcut(SKEWED["f"], 3, labels=[3, 2, 1])))


@cache
def tumours():
    X = load_breast_cancer(as_frame=True).data.sample(frac=1, random_state=0)
    return X.iloc[:300, :7], X.iloc[300:, :7]


def as_polars(X):
    return pytest.importorskip("polars").DataFrame(X.to_dict("list"))


def with_holes(X):
    return X.mask(np.random.default_rng(0).random(X.shape) < 0.02)


TOO_SPARSE = make_pipeline(StandardScaler(), GraphicalLasso(0.4))
SEARCH = GridSearchCV(TOO_SPARSE, {"graphicallasso__alpha": [0.5, 0.4]}, cv=2)
REJECTED = {
    "as it is": (TOO_SPARSE, lambda X: X),
    "an array": (TOO_SPARSE, lambda X: np.c_[np.ones(len(X)), X]),
    "Polars": (TOO_SPARSE, lambda X: as_polars(X.assign(id=IDS[: len(X)]))),
    "missing values": (TOO_SPARSE, with_holes),
    "text": (TOO_SPARSE, lambda X: X.assign(site=SITE[: len(X)], sex=SEX[: len(X)])),
    "two labels": (TOO_SPARSE, lambda X: X.assign(sex=SEX[: len(X)])),
    "numbered columns": (
        TOO_SPARSE,
        lambda X: X.assign(one=1).set_axis(range(1, X.shape[1] + 2), axis=1),
    ),
    "a total": (TOO_SPARSE, lambda X: X.assign(total=X.iloc[:, :3].sum(axis=1))),
    "own steps": (make_pipeline(FunctionTransformer(np.sqrt), SEARCH), lambda X: X),
    "no scaler": (WeightedGraphicalLasso(5.0), lambda X: X),
}


_ALWAYS = "missing values", "text", "a total", "own steps"


def fits(test):
    return test.pvalue_ > 0.05 or misfit_size(test).high <= 0.05


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        name if name in _ALWAYS else pytest.param(name, marks=pytest.mark.thorough)
        for name in REJECTED
    ],
)
def test_one_step_of_advice_ends_in_a_model_of_the_users_table(name):
    learner, change = REJECTED[name]
    X, new = map(change, tumours())
    test = check_graph(learner, X, **FAST)
    model = pickle.loads(pickle.dumps(follow(test, X=X)["test"].estimator_))
    again = check_graph(model, X, **FAST)
    assert again.selection_ == "conditional"
    assert fits(again)
    assert not fits(test)
    assert set(again.graph_) == set(test.graph_) - {"total"}
    assert np.isfinite([model.score(new), *cross_val_score(model, X, cv=2)]).all()
    assert (type(model[0]) is FunctionTransformer) == (name == "own steps")


def test_the_advised_model_predicts_better_than_a_failed_cross_validation():
    X, new = tumours()
    first = make_pipeline(StandardScaler(), GraphicalLassoCV()).fit(X)
    before, test = first.score(new), check_graph(first, X, **FAST)
    assert "WeightedGraphicalLassoCV" in words(report(test))
    assert follow(test, X=X)["test"].estimator_.score(new) > before + 1
    assert first.score(new) == before
    ours = clone(first).set_params(graphicallassocv=WeightedGraphicalLassoCV()).fit(X)
    assert ours.score(new) > before + 1
    assert "cross-validation of" not in words(
        report(check_graph(TUNED, SKEWED, **FAST))
    )


def test_normal_scores_among_the_steps_give_a_sparser_graph_of_skewed_columns():
    X = np.exp(1.5 * draw(chain(8), 600, 0))
    test = check_graph(lasso(alpha=0.9), X, **FAST)
    assert "NormalScores" in words(report(test))
    lines, counts = next_lines(test), []
    for code in lines, lines.replace("steps = [", "steps = [NormalScores(), "):
        names = {"test": clone(test).fit(X), "X": X, "NormalScores": NormalScores}
        exec(code, names)
        counts.append(len(edges(names["test"])))
    assert counts[1] < counts[0]


def test_a_lasso_that_cannot_be_conditioned_on_is_advised_through_a_split():
    X = with_holes(tumours()[0])
    test = check_graph(make_pipeline(KNNImputer(), clone(TOO_SPARSE)).fit(X), X, **FAST)
    test = follow(test, X=X)["test"]
    assert (test.selection_, type(test.estimator_[0])) == ("split", KNNImputer)
    assert fits(test)


def test_a_common_cause_is_said_to_leave_no_sparse_graph():
    X = draw(chain(10), 1000, 0, 0.0) + draw(chain(1), 1000, 1)
    test = check_graph(lasso(alpha=0.7), X, **FAST)
    plainly = "The data has no sparse graph"
    assert plainly in words(report(test))
    test = follow(test, X=X)["test"]
    assert plainly in words(report(test))
    given_one = check_graph(lasso(), X, n_factors=1, **FAST)
    assert fits(given_one)
    assert len(edges(given_one)) < 5
    for alpha in 0.9, 0.001:  # a chain's graph, too sparse and needlessly dense
        test = check_graph(lasso(alpha=alpha), draw(chain(10), 1000, 0), **FAST)
        assert plainly not in words(report(test))


def test_a_graph_is_not_kept_beside_a_poor_misfit_that_the_statistic_misses():
    X = draw(chain(24), 200, 0, 0.0)
    X[:, 2:] += 0.45 * draw(chain(1), 200, 1)
    blind = GoFTest([(2, 3)], lambda Z: 0.0 * Z[0, 0], n_copies=19, random_state=0)
    assert misfit_size(blind.fit(X)).estimate > 0.08
    assert report(blind).sections["Can it be used?"][0].startswith("Do not rely")


@pytest.mark.parametrize(
    ("folds", "index"),
    [([0.1] * 10, 1), ([0.1], 0), ([1.0] + [0.01] * 4, 1), ([0.01, 0.6, 0.9], 0)],
)
def test_weak_evidence_of_many_folds_adds_up(folds, index):
    results = {f"split{k}_test_score": [p, 0.5] for k, p in enumerate(folds)}
    results["params"] = [{"alpha": 0.4}, {"alpha": 0.1}]
    assert sparsest_adequate()(results) == index
