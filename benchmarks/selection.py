"""Tests of learned graphs, and the choice of a graph by testing."""

import time

import networkx as nx
import numpy as np
from sklearn.covariance import GraphicalLasso, GraphicalLassoCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_ggm_gof import GoFTest, GraphicalLassoGoF, simulation
from sklearn_ggm_gof.covariance import WeightedGraphicalLasso, WeightedGraphicalLassoCV

from .common import band_precision, draw, rates, repeat, run


def lasso(alpha):
    return make_pipeline(StandardScaler(), GraphicalLasso(alpha))


def from_graph(graph, partial_correlation):
    edges = nx.to_numpy_array(graph, nodelist=sorted(graph))
    return np.eye(len(edges)) - partial_correlation * edges


def truth_of(precision):
    return np.triu(precision != 0, 1)


def size_pvalue(seed, precision, n, learner):
    X = draw(precision, n, np.random.default_rng(seed))
    test = GoFTest(
        learner, n_copies=19, stop_after=1, random_state=seed, distribution="gaussian"
    )
    adequate = (
        test.fit(X / X.std(axis=0)).adjacency_.toarray()[truth_of(precision)].all()
    )
    return {"type I error": test.pvalue_ if adequate else np.nan}


def selection_size(options):
    chain, pairs = band_precision(10, 0.4), np.kron(np.eye(15), [[1, -0.9], [-0.9, 1]])
    for truth, precision, n, learner, count in [
        ("chain", chain, 100, WeightedGraphicalLasso(0.15), 4000),
        ("empty", np.eye(10), 40, WeightedGraphicalLasso(0.2), 4000),
        ("strong pairs", pairs, 20, WeightedGraphicalLasso(0.45), 4000),
        ("chain", chain, 100, WeightedGraphicalLassoCV(), 2000),
        ("empty", np.eye(16), 15, WeightedGraphicalLassoCV(), 2000),
        ("chain", band_precision(6, 0.4), 80, GraphicalLassoCV(), 1000),
    ]:
        table = repeat(options, count, size_pvalue, precision, n, learner).dropna()
        setting = {"truth": truth, "n": n, "p": len(precision), "learner": learner}
        yield {**setting, "adequate graphs": len(table), **rates(table)}


def power_pvalues(seed, make, arguments, alpha):
    X = make(**arguments, random_state=seed).data
    test = GoFTest(
        lasso(alpha),
        n_copies=199,
        stop_after=10,
        random_state=seed,
        distribution="gaussian",
    )
    return {
        selection: test.set_params(selection=selection).fit(X).pvalue_
        for selection in ("conditional", "split", "none")
    }


def selection_power(options):
    for name, make, arguments, alpha, count in [
        ("band 6, s = 0.15, n = 80, p = 20", simulation.make_band, {}, 0.2, 1000),
        ("hub, n = 80, p = 20", simulation.make_hub, {}, 0.3, 300),
        ("Erdős-Rényi, n = 50, p = 40", simulation.make_erdos_renyi, {}, 0.3, 300),
        (
            "chain 0.45, n = 200, p = 20",
            simulation.make_band,
            {"n_samples": 200, "bandwidth": 1, "strength": 0.45},
            0.45,
            300,
        ),
        (
            "band 6, s = 0.2, n = 200, p = 20",
            simulation.make_band,
            {"n_samples": 200, "strength": 0.2},
            0.05,
            300,
        ),
        (
            "band 6, s = 0.12, n = 100, p = 120",
            simulation.make_band,
            {"n_samples": 100, "n_features": 120, "strength": 0.12},
            0.25,
            100,
        ),
    ]:
        table = repeat(options, count, power_pvalues, make, arguments, alpha)
        yield {
            "design": name,
            "penalty": alpha,
            "data sets": len(table),
            **rates(table),
        }


def extended_bic(X):
    """Return the lasso's precision with the least extended BIC, at gamma = 1/2."""
    (n, p), correlation, best = X.shape, np.corrcoef(X.T), (np.inf, None)
    for alpha in np.geomspace(0.9, 0.01, 30):
        K = WeightedGraphicalLasso(alpha).fit(X).precision_
        n_edges = truth_of(K).sum()
        misfit = n * (np.vdot(correlation, K) - np.linalg.slogdet(K)[1])
        score = misfit + n_edges * (np.log(n) + 2 * np.log(p))
        if score < best[0]:
            best = score, K
        elif n_edges > p * (p - 1) / 4:
            break  # far past the minimum
    return best[1]


def recovery(seed, precision, n):
    X = StandardScaler().fit_transform(draw(precision, n, np.random.default_rng(seed)))
    truth, row = truth_of(precision), {}
    for name, fit in {
        "GoF": lambda: (
            GraphicalLassoGoF(random_state=seed, distribution="gaussian")
            .fit(X)
            .precision_
        ),
        "CV": lambda: GraphicalLassoCV().fit(X).precision_,
        "EBIC": lambda: extended_bic(X),
    }.items():
        start = time.process_time()
        found = truth_of(fit())
        row[f"{name} seconds"] = time.process_time() - start
        row[f"{name} found"] = found[truth].mean()
        row[f"{name} false"] = found[~truth].sum()
    return row


def selection_recovery(options):
    stars = nx.disjoint_union_all([nx.star_graph(9)] * 3)
    for truth, precision, n in [
        ("chain 0.4", band_precision(30, 0.4), 200),
        ("chain 0.4", band_precision(60, 0.4), 100),
        ("band (0.3, 0.25)", band_precision(30, 0.3, 0.25), 400),
        ("hubs 0.25", from_graph(stars, 0.25), 200),
        ("random 0.2", from_graph(nx.gnm_random_graph(30, 45, seed=0), 0.2), 200),
        ("chain 0.2", band_precision(30, 0.2), 100),
    ]:
        means = repeat(options, 40, recovery, precision, n).mean()
        row = {"truth": truth, "n": n, "p": len(precision)}
        for name in ("GoF", "CV", "EBIC"):
            row[f"{name} found"] = f"{means[f'{name} found']:.1%}"
            row[f"{name} false"] = f"{means[f'{name} false']:.1f}"
        yield {**row, "time / CV": f"{means['GoF seconds'] / means['CV seconds']:.2f}"}


def walks_past(seed, precision, n):
    X = StandardScaler().fit_transform(draw(precision, n, np.random.default_rng(seed)))
    model = GraphicalLassoGoF(
        n_copies=79, random_state=seed, distribution="gaussian"
    ).fit(X)
    rejected = np.zeros_like(precision, dtype=bool)
    for alpha in model.alphas_[model.pvalues_ <= model.level]:
        rejected |= WeightedGraphicalLasso(alpha).fit(X).precision_ != 0
    return {"past": rejected.any() and rejected[truth_of(precision)].all()}


def selection_overshoot(options):
    for truth, precision, n, count in [
        ("chain 0.4", band_precision(8, 0.4), 400, 2000),
        ("empty", np.eye(8), 30, 4000),
    ]:
        table = repeat(options, count, walks_past, precision, n)
        rate = f"{table['past'].mean():.3f}"
        yield {
            "truth": truth,
            "n": n,
            "p": 8,
            "data sets": len(table),
            "walked past": rate,
        }


if __name__ == "__main__":
    run(
        __doc__,
        selection_size=selection_size,
        selection_power=selection_power,
        selection_recovery=selection_recovery,
        selection_overshoot=selection_overshoot,
    )
