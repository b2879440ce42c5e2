"""How much the p-value of one table varies between seeds."""

import re
from functools import partial
from unittest import mock

import networkx as nx
import numpy as np
from sklearn.covariance import GraphicalLassoCV
from sklearn.datasets import load_wine
from sklearn.preprocessing import scale

from sklearn_ggm_gof import GoFTest, NetworkComparison
from sklearn_ggm_gof._preparation.imputation import single
from sklearn_ggm_gof.covariance import WeightedGraphicalLasso, WeightedGraphicalLassoCV
from sklearn_ggm_gof.inspection import network
from tests import reference

from . import noise, real, workflow
from .common import available, normal_scores, repeat, run

N_COPIES = 199


def cross_validated(X):
    return X, WeightedGraphicalLasso(WeightedGraphicalLassoCV().fit(X).alpha_)


def cases():
    yield "wines, lasso", *cross_validated(scale(load_wine().data[:59]))
    yield "200 x 150, lasso", *cross_validated(workflow.table(200, 150)[0])
    if available("stocks"):
        X, edges = reference.load("stocks")
        yield "stocks, fixed", X, edges
        lasso = WeightedGraphicalLasso(reference.sector_penalty(X.columns))
        yield "stocks, lasso", scale(X), lasso
        incomplete = noise.missing_at_random(scale(X), np.random.default_rng(0), 0.01)
        yield "the same with 1% missing values", incomplete, lasso


def printed_error(test):
    found = re.search(r"Monte\s+Carlo\s+error\s+is\s+([\d.e-]+)", test.summary())
    return float(found[1]) if found else np.nan


def pvalues(seed, X, graph):
    test = GoFTest(graph, n_copies=N_COPIES, random_state=seed, distribution="gaussian")
    found = {k: test.set_params(n_sweeps=k).fit(X).pvalue_ for k in (3, 1)}
    return found | {"printed": printed_error(test)}


def seed_spread(options):
    for name, X, graph in cases():
        table = repeat(options, 40, pvalues, X, graph)
        mean = table[[1, 3]].mean(axis=None)
        yield {
            "table and graph": name,
            "mean p-value": f"{mean:.3f}",
            "printed error, 1 sweep": f"{np.sqrt(np.mean(table['printed'] ** 2)):.3f}",
            "spread, 1 sweep": f"{table[1].std():.3f}",
            "spread, 3 sweeps": f"{table[3].std():.3f}",
        }


def rows_to_test(name):
    X, y = real.load(name)
    return X[y == y.min()] if name == "waves" else X


def of_lasso(learner, seed, name):
    test = GoFTest(learner, "omnibus", distribution="copula", random_state=seed)
    test.fit(rows_to_test(name))
    graph = test.adjacency_.toarray().tobytes()
    return {
        "pvalue": test.pvalue_,
        "graph": graph,
        "is_tested": nx.density(test.graph_) < 1,
    }


def of_comparison(seed, name):
    X, y = real.load(name)
    persons = X.groupby(y).cumcount() if name == "waves" else None
    test = NetworkComparison(distribution="copula", random_state=seed)
    test.fit(X, y, groups=persons)
    return {"pvalue": test.pvalue_, "graph": None, "is_tested": True}


def real_seeds(options):
    """Test a cross-validated lasso, or compare two samples, with six seeds."""
    tables = [name for name in real.SHARED if available(name)]
    tables += [name for name in (*real.OF_R, *real.OF_SKLEARN) if "genes" not in name]
    jobs = [
        (name, kind.__name__, partial(of_lasso, kind()))
        for kind in (GraphicalLassoCV, WeightedGraphicalLassoCV)
        for name in tables
    ]
    labelled = [name for name in tables if real.load(name)[1] is not None]
    for name, job, function in jobs + [
        (n, "comparison", of_comparison) for n in labelled
    ]:
        found = repeat(options, 6, function, name)
        if not found["is_tested"].any():
            print(f"{name}: the lasso's graph is complete, so nothing is tested.")
            continue
        p = found["pvalue"]
        yield {
            "table": name,
            "job": job,
            "graphs": found["graph"].nunique() or "",
            "p-values": f"{p.min():.3f} to {p.max():.3f}",
            "deviation of the score": f"{normal_scores(p, 999).std(ddof=1):.2f}",
            "of the p-value": f"{p.std():.3f}",
        }


def weights_of(X):
    """Return the pairs' Fisher's z and its standard error, by their two names."""
    pairs = network(GoFTest(n_copies=1, distribution="copula").fit(X)).pairs
    pairs.index = map(frozenset, zip(pairs["source"], pairs["target"]))
    z = np.arctanh(pairs[["partial_correlation", "low", "high"]])
    return z["partial_correlation"], (z["high"] - z["low"]) / 2 / 1.96


def shuffled_networks(options):
    """Give the weights' moves in standard errors, also with another fixed seed."""
    for name in "bfi", "breast cancer", *filter(available, real.SHARED):
        X = rows_to_test(name)
        z, error = weights_of(X)
        shuffled = X.sample(frac=1, random_state=0).sample(
            frac=1, axis=1, random_state=0
        )
        moves = (weights_of(shuffled)[0] - z).abs() / error
        with mock.patch.object(single, "FIXED_SEED", 1):
            others = (weights_of(X)[0] - z) / error
        yield {
            "table": name,
            "largest move by shuffling": f"{moves.max():.3f}",
            "Monte Carlo error": f"{np.sqrt(np.mean(others**2) / 2):.3f}",
        }


if __name__ == "__main__":
    run(
        __doc__,
        seed_spread=seed_spread,
        real_seeds=real_seeds,
        shuffled_networks=shuffled_networks,
    )
