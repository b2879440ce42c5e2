"""Store one of each object that a user may pickle, with what it then gave.

At each release, run ``python -m tests.store`` with the oldest dependencies, since
their pickles open in the later ones and not the other way round.
"""

import gzip
import pickle
import warnings
from contextlib import suppress
from functools import partial
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
from scipy import stats
from sklearn.covariance import GraphicalLasso, GraphicalLassoCV
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import sklearn_ggm_gof as package
from sklearn_ggm_gof import (
    DAGTest,
    ExchangeableSampler,
    GoFTest,
    GraphicalLassoGoF,
    NetworkComparison,
    baselines,
    covariance,
    inspection,
    model_selection,
    preprocessing,
    simulation,
    statistics,
)
from sklearn_ggm_gof._preparation.imputation import Imputation
from sklearn_ggm_gof.feature_selection import SelectConditional

FOLDER = Path(__file__).parent / "data" / "stored"
NAMES = ["a", "b", "c", "d", "e"]
EDGES = [("a", "b"), ("b", "c"), ("c", "d")]
NAMED = [name for name in statistics.__all__ if name != "CovarianceStatistic"]
SITE = np.arange(40) % 2


def rows(seed, n=40):
    values = np.random.RandomState(seed).standard_normal((n, 5)).cumsum(axis=1)
    return pd.DataFrame(values, columns=NAMES)


def as_loaded(X):
    return X.assign(site=[*"abcd"] * 10, k=1)


def outcome(X):
    return X["b"] + np.random.RandomState(9).standard_normal(len(X))


def fitted_tests():
    X, test = rows(0), partial(GoFTest, n_copies=19, random_state=0)
    lasso = make_pipeline(StandardScaler(), GraphicalLasso(0.3))
    listed = statistics.Omnibus(["mrc", statistics.PRC(0.1), stats.iqr])
    for name in [*NAMED, stats.iqr, listed, GraphicalLasso(0.2)]:
        statistic = getattr(statistics, name)() if isinstance(name, str) else name
        yield test(EDGES, statistic).fit(X)
    yield test(EDGES, statistics.CovarianceStatistic(np.linalg.det)).fit(X)
    yield test(EDGES).fit(X.mask(X > 2.5), groups=SITE)
    yield test(EDGES, distribution="heavy-tailed", time_series=True).fit(X)
    yield test(lasso, distribution="copula").fit(X.round())
    yield test(covariance.WeightedGraphicalLassoCV()).fit(X)
    yield test(EDGES).fit(X[:8])
    yield test(nx.path_graph(5), nodes=[3, 1], n_sweeps=2).fit(X.to_numpy())
    yield test(EDGES, "robust").fit(X, confounds=SITE)
    yield test(nx.path_graph(NAMES), stop_after=2).fit(X)
    yield test(EDGES, alternative="two-sided", ties="random").fit(X)
    yield test(EDGES).fit_covariance(X.cov(), 40)
    yield test(lasso).fit(X)
    yield test(lasso, selection="split").fit(X)
    yield test(lasso, selection="none").fit(X)
    yield test(GraphicalLassoCV(alphas=[0.5, 1], cv=2)).fit(X)
    yield test(FrozenEstimator(lasso.fit(X))).fit(X)
    yield test(covariance.WeightedGraphicalLasso(0.5)).fit_covariance(X.cov(), 40)
    yield test(GraphicalLassoGoF(random_state=0)).fit(X)


def combined():
    """Yield the objects in which options meet, or the rows drew advice."""
    X, test = rows(0), partial(GoFTest, n_copies=19, random_state=0)
    incomplete, lasso = X.mask(X > 2.5), covariance.WeightedGraphicalLasso(0.3)
    yield test().fit(np.exp(X))
    yield test().fit(X.sub(X.mean(axis=1), axis=0))
    yield test().fit(rows(0, 200).cumsum())
    yield test(EDGES, distribution="copula").fit(incomplete.round(), groups=SITE)
    yield test(EDGES, nodes=["a"], distribution="copula").fit(X.round())
    yield test(EDGES, time_series=True).fit(incomplete, confounds=SITE)
    yield test(EDGES).fit(X, groups=np.minimum(np.arange(40) // 19, 2))
    yield test(lasso, "omnibus", distribution="heavy-tailed").fit(X, groups=SITE)
    yield test(lasso).fit(incomplete)
    yield test(model_selection.StepwiseGraph(), distribution="copula").fit(X)
    yield test(lasso.fit(X).precision_).fit(X)
    yield GraphicalLassoGoF(random_state=0, distribution="copula").fit(X.round())
    yield GraphicalLassoGoF(random_state=0).fit(incomplete, groups=SITE)
    yield GraphicalLassoGoF(random_state=0).fit_covariance(X.cov(), 40)
    yield model_selection.StepwiseGraph().fit(incomplete)
    yield model_selection.StepwiseGraph().fit_covariance(X.cov(), 40)
    yield model_selection.make_gof_scorer(n_copies=19, distribution="copula")
    yield statistics.CovarianceStatistic(np.linalg.det)
    yield inspection.report(test(EDGES).fit(X))
    yield inspection.MisfitDisplay(graph=nx.Graph(EDGES), nodes=None, pairs=None)
    yield inspection.SelectionPathDisplay(
        alphas=[0.5, 0.1], pvalues=[0.01, 0.4], n_edges=[1, 3], level=0.05
    )


def published():
    """Yield the tests that keep all their rows, and what is made of those."""
    X, test = rows(0), partial(GoFTest, n_copies=19, random_state=0)
    incomplete, search = X.mask(X > 2.5), model_selection.StepwiseGraph()
    yield test(search).fit(X)
    yield test(EDGES).fit(incomplete, confounds=SITE)
    yield test(search, distribution="copula").fit(incomplete.round(), groups=SITE)
    yield inspection.mend(test(EDGES[:1]).fit(X))
    yield inspection.mend(test(GraphicalLasso(0.9), time_series=True).fit(X))
    yield inspection.network(test().fit(X))
    yield inspection.NetworkDisplay(network=inspection.network(test().fit(X)))
    yield inspection.report(test().fit(X))
    yield inspection.network(rows(0, 80), confounds=np.arange(80) % 3, lags=1)
    yield package.check_graph(EDGES, as_loaded(X), n_copies=19)
    yield model_selection.sparsest_adequate()


def compared():
    """Yield the tests with hidden causes or few copies, and the comparisons."""
    X, test = rows(0, 80), partial(GoFTest, n_copies=19, random_state=0)
    compare, y = partial(NetworkComparison, n_copies=19, random_state=0), X.index % 2
    yield test(EDGES, n_factors=1).fit(X)
    yield test(EDGES, lags=1).fit(X)
    yield test(EDGES, lags=1, distribution="copula").fit(X.round())
    yield test(EDGES, time_series=True).fit(
        rows(0, 300).rolling(9, win_type="hann").mean().dropna()
    )
    yield test(EDGES, "omnibus", n_copies="auto").fit(X)
    yield compare()
    yield compare().fit(X, y)
    yield compare(EDGES, n_copies="auto").fit(X, X.index % 3, confounds=X.index % 2)
    yield compare(distribution="copula").fit(
        X.mask(X > 2.5).round(), y, groups=X.index // 2
    )
    yield compare().fit(rows(0, 240), np.arange(240) < 120, groups=np.arange(240) // 20)
    yield compare().fit_covariance(
        {"a": X.cov(), "b": rows(1).cov()}, {"a": 80, "b": 40}
    )
    yield inspection.report(compare().fit(X, y))


def prepared():
    """Yield each step of the preparation where it meets the others, or gives advice."""
    X, test = rows(0, 160), partial(GoFTest, n_copies=19, random_state=0)
    compare, y = partial(NetworkComparison, n_copies=19, random_state=0), X.index < 80
    heavy, copula = {"distribution": "heavy-tailed"}, {"distribution": "copula"}
    incomplete, lasso = X.mask(rows(2, 160) > 3), covariance.WeightedGraphicalLasso(0.3)
    long = rows(0, 600)
    smooth = long.rolling(9, win_type="hann").mean().dropna()
    spiky = X * np.exp(rows(3, 160)[["a"]].to_numpy())
    yield test(EDGES, n_factors=1).fit(X.sub(X.mean(axis=1), axis=0))
    yield test(EDGES, n_factors=1, **copula).fit(incomplete.round(), groups=y)
    yield test(EDGES, n_factors=1, lags=1, **heavy).fit(spiky)
    yield test(EDGES, lags=2, **heavy).fit(spiky + 0 * incomplete, confounds=X.index)
    yield test(EDGES, lags=1, **copula).fit(spiky.round(), groups=y)
    yield test(EDGES, time_series=True, **heavy).fit(smooth)
    yield test(EDGES, time_series=True).fit(
        long + long.shift(fill_value=0).values[:, ::-1]
    )
    yield test(EDGES, **heavy).fit(spiky + 0 * incomplete)
    yield test(EDGES).fit(smooth)
    yield test(EDGES).fit(X.assign(a=X["a"].mask(X["b"] > 0.5)))
    yield test(EDGES, "robust").fit(incomplete, groups=y)
    yield test(lasso, "robust", selection="split").fit(spiky)
    yield test(lasso, selection="conditional", **copula).fit(X.add(9 * X["e"], axis=0))
    yield test(model_selection.StepwiseGraph(), lags=1).fit(incomplete)
    yield inspection.mend(test(EDGES[:1], "robust").fit(spiky))
    yield inspection.mend(test(EDGES[:1], n_factors=1).fit(X))
    for parameters in heavy, {"lags": 1}, {"time_series": True}, {"n_factors": 1}:
        yield GraphicalLassoGoF([0.7, 0.6], random_state=0, **parameters).fit(spiky)
    yield compare().fit(np.exp(X), y)
    yield compare(**heavy).fit(spiky, y)
    yield compare(lags=1).fit(incomplete, y)
    yield compare(time_series=True).fit(smooth, smooth.index < 300)


def directed_and_selected():
    """Yield the tests of a DAG and the selectors."""
    X, dag = rows(0, 80), partial(DAGTest, n_copies=19, random_state=0)
    y, select = outcome(X), partial(SelectConditional, n_copies=19, random_state=0)
    yield dag(EDGES)
    yield dag(EDGES).fit(X)
    yield dag(EDGES).fit_covariance(X.cov(), 80)
    yield dag(EDGES).fit(X.assign(a=[*"wxyz"] * 20), confounds=X.index % 3)
    yield dag([*EDGES, ("u", "d"), ("u", "e")], latent=["u"]).fit(X)
    yield dag(EDGES, distribution="auto").fit(X.mask(X > 2.5).round())
    yield inspection.report(dag(EDGES).fit(X))
    yield select()
    yield select().fit(X, y)
    yield select(feature_groups="auto").fit(X, y > 0, confounds=X.index % 3)
    yield select(graph=EDGES, feature_groups={"a": "g", "b": "g"}).fit(X, y)
    yield select(Ridge(), graph=model_selection.StepwiseGraph()).fit(X, y)


def others():
    X = rows(0)
    yield GoFTest(EDGES)
    yield ExchangeableSampler(EDGES, random_state=0).fit(X)
    yield ExchangeableSampler(random_state=0).fit(nx.Graph(EDGES))
    yield GraphicalLassoGoF(random_state=0)
    yield GraphicalLassoGoF(random_state=0).fit(X)
    yield GraphicalLassoGoF(statistic="robust", random_state=0).fit(X, confounds=SITE)
    yield covariance.WeightedGraphicalLasso(0.3).fit(X)
    yield covariance.WeightedGraphicalLassoCV().fit(X)
    yield model_selection.StepwiseGraph(EDGES[:1]).fit(X)
    yield inspection.misfit_size(GoFTest(EDGES, random_state=0).fit(X))
    yield inspection.Report("Title", {"Heading": ["Text"]})
    yield covariance.KnownGraphCovariance(EDGES).fit(X)
    yield model_selection.make_gof_scorer(n_copies=19, random_state=0)
    yield from (getattr(preprocessing, n)().fit(X) for n in preprocessing.__all__)
    yield from (getattr(statistics, name)() for name in NAMED)
    for test in ("bonferroni", "deviance", "m1p1", "m1p2"):
        yield getattr(baselines, f"{test}_test")(X, EDGES)
    yield partial(simulation.make_band, 10, 8)
    yield inspection.NullDistributionDisplay(
        null_distribution=np.arange(9.0), statistic=3.5, pvalue=0.6
    )


def plain(value):
    """Return numbers and lists, which every version of every library compares."""
    if isinstance(value, pd.DataFrame):
        return plain(value.select_dtypes(["number", "bool"]).to_numpy(float))
    value = value.toarray() if hasattr(value, "toarray") else value
    if isinstance(value, dict):
        return [plain(entry) for entry in value.values()]
    if isinstance(value, nx.Graph):
        return [list(value), list(value.edges)]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def describe(item):
    """Return what must be the same in every later release."""
    facts = {
        name: plain(getattr(item, name))
        for name in vars(item)
        if name[0] != "_" and name not in ("estimator_", "graph_test_")
        if name.endswith("_") or isinstance(getattr(item, name), int | float | str)
    }
    if isinstance(item, GoFTest) and hasattr(item, "pvalue_"):
        # After an imputation, these follow the random stream if the rows were kept.
        imputation = item._result.steps.find(Imputation)
        if not (imputation and imputation.incomplete):
            nodes = inspection.local_tests(item, n_copies=1)
            facts["nodes"] = plain(nodes["statistic"].to_numpy())
        pairs = inspection.missing_edges(item, n_copies=1)["partial_correlation"]
        facts["pairs"] = plain(pairs.to_numpy())
        facts["edges"] = plain(inspection.edge_tests(item)[["low", "high"]].to_numpy())
    if isinstance(item, NetworkComparison) and hasattr(item, "pvalue_"):
        facts["differences"] = plain(item.pairs_[["difference", "low"]].to_numpy())
    if isinstance(item, inspection.Network):
        facts["weights"] = plain(item.weights.to_numpy())
        with suppress(ValueError):  # it is from a release that had neither
            facts["regularized"] = plain(item.regularized_weights)
            facts["centrality"] = plain(item.centrality)
    if isinstance(item, DAGTest) and hasattr(item, "pvalue_"):
        facts["claims"], facts["paths"] = plain(item.claims_), plain(item.paths_)
    if isinstance(item, SelectConditional):
        if hasattr(item, "n_features_in_"):
            facts["results"] = plain(item.results_.drop(columns="n_effective"))
            facts["selected"] = plain(item.get_feature_names_out())
    elif hasattr(item, "transform") and not isinstance(item, ExchangeableSampler):
        facts["transformed"] = plain(item.transform(rows(1)))
    if hasattr(item, "precision_"):
        with suppress(ValueError):  # it was fitted to prepared rows
            facts["score"] = float(item.score(rows(1)))
    return facts


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    items = [*fitted_tests(), *combined(), *published(), *compared(), *others()]
    items += [*prepared(), *directed_and_selected()]
    stored = pickle.dumps([(pickle.dumps(x), describe(x)) for x in items])
    path = FOLDER / f"{package.__version__}.pickle.gz"
    path.write_bytes(gzip.compress(stored, mtime=0))
