"""The size of the misfit, the tests of edges, and the stepwise search."""

from functools import partial

import networkx as nx
import numpy as np
from sklearn.covariance import GraphicalLassoCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler, scale
from threadpoolctl import threadpool_limits

from sklearn_ggm_gof import GoFTest
from sklearn_ggm_gof.baselines import deviance_test
from sklearn_ggm_gof.covariance import WeightedGraphicalLasso
from sklearn_ggm_gof.inspection import edge_tests, misfit_size
from sklearn_ggm_gof.model_selection import StepwiseGraph

from . import noise, omnibus
from .common import GAUSSIAN, band_graph, band_precision, best_times, draw, repeat, run


def true_sizes(precision, adjacency, nodes=None):
    """Return the population's size of misfit, and its largest correlation."""
    covariance, squares = np.linalg.inv(precision), []
    for i in nodes or range(len(adjacency)):
        near = adjacency[i]
        rest = np.flatnonzero(~near)
        given = covariance - covariance[:, near] @ np.linalg.solve(
            covariance[near][:, near], covariance[near]
        )
        others = rest[rest != i]
        squares += list(given[i, others] ** 2 / given[i, i] / given.diagonal()[others])
    squares = np.array(squares)
    return np.sqrt(np.mean(squares / (1 - squares))), np.sqrt(squares.max())


MISFITS = {
    "one edge": lambda p: partial(omnibus.edges, 1, 0.35, True),
    "many weak edges": lambda p: partial(omnibus.edges, 4 * p, 0.05, True),
    "hub": lambda p: partial(omnibus.hub, 12, 0.15, True),
    "hidden factor": lambda p: partial(omnibus.factor, 0.35, True),
}


def covers(seed, misfit, kind, n, p, alpha=None):
    rng = np.random.default_rng(seed)
    precision = MISFITS[misfit](p)(band_precision(p, -0.3), rng)
    X, graph = noise.make_table(kind, precision, n, rng), band_graph(p)
    if alpha:
        graph = make_pipeline(
            StandardScaler(), WeightedGraphicalLasso(alpha / np.sqrt(n))
        )
    test = GoFTest(
        graph, n_copies=1, random_state=seed, **GAUSSIAN | noise.KINDS[kind][2]
    ).fit(X)
    size, largest = true_sizes(precision, test.adjacency_.toarray())
    found = misfit_size(test)
    return {
        "interval": found.low <= size <= found.high,
        "too low": found.high < size,
        "largest": largest <= found.largest,
    }


COVERAGE = [
    ("Gaussian", 500, 20, None),
    ("Gaussian", 50, 80, None),
    ("t 3", 500, 20, None),
    ("Gaussian", 200, 20, 2.0),
    ("missing values at random", 500, 20, None),
    ("Likert", 500, 20, None),
]


def size_coverage(options):
    for kind, n, p, alpha in COVERAGE:
        row = {
            "rows": kind,
            "n": n,
            "p": p,
            "graph": "lasso" if alpha else "fixed",
        }
        for misfit in MISFITS:
            shares = repeat(options, 500, covers, misfit, kind, n, p, alpha).mean()
            row[misfit] = f"{shares['interval']:.2f}, {shares['largest']:.2f}"
        print(row, flush=True)
        yield row


def both_measures(seed, precision, n):
    X, graph = draw(precision, n, np.random.default_rng(seed)), band_graph(20)
    test = GoFTest(graph, n_copies=1, random_state=seed, distribution="gaussian").fit(X)
    return {
        "misfit_size": misfit_size(test).estimate,
        "RMSEA": deviance_test(X, graph).rmsea,
    }


def size_beside_rmsea(options):
    for second in (0, 0.15):
        precision = band_precision(20, 0.4, second)
        size = true_sizes(precision, nx.to_numpy_array(band_graph(20), dtype=bool))[0]
        for n in (1000, 100, 40, 22):
            medians = repeat(options, 100, both_measures, precision, n).median()
            yield {"true misfit": f"{size:.3f}", "n": n, **medians.map("{:.3f}".format)}


WHEEL = ("wheel", noise.true_precision(40, 0), 200)
CHAINS = [
    ("chain 0.4", band_precision(60, 0.4), 100),
    ("chain 0.45", band_precision(100, 0.45), 60),
]


def kept_edges(seed, precision, n):
    X = draw(precision, n, np.random.default_rng(seed))
    alpha = 0.85 * np.sqrt(np.log(len(precision)) / n)
    lasso = make_pipeline(StandardScaler(), WeightedGraphicalLasso(alpha))
    table = edge_tests(
        GoFTest(lasso, n_copies=1, random_state=seed, distribution="gaussian").fit(X)
    )
    real = precision[table["source"], table["target"]] != 0
    kept = table["adjusted_pvalue"] <= 0.05
    return {
        "false in the lasso": 1 - real.mean(),
        "false discovery rate": (kept & ~real).sum() / max(kept.sum(), 1),
        "edges found": (kept & real).sum() / np.count_nonzero(np.triu(precision, 1)),
    }


def edge_discoveries(options):
    for truth, precision, n in [
        ("chain 0.4", band_precision(30, 0.4), 200),
        WHEEL,
        *CHAINS,
    ]:
        means = repeat(options, 200, kept_edges, precision, n).mean()
        yield {
            "truth": truth,
            "n": n,
            "p": len(precision),
            **means.map("{:.3f}".format),
        }


def stepwise_edges(seed, precision, n):
    X = draw(precision, n, np.random.default_rng(seed))
    found = np.triu(StepwiseGraph().fit(X).adjacency_.toarray())
    real = np.triu(precision, 1) != 0
    return {"edges found": found[real].mean(), "false edges": found[~real].sum()}


def stepwise_recovery(options):
    for truth, precision, n in [
        *CHAINS,
        ("band (0.3, 0.25)", band_precision(30, 0.3, 0.25), 400),
        WHEEL,
    ]:
        means = repeat(options, 200, stepwise_edges, precision, n).mean()
        yield {
            "truth": truth,
            "n": n,
            "p": len(precision),
            **means.map("{:.3f}".format),
        }


@threadpool_limits.wrap(1)
def stepwise_speed(options):
    X, wide = (
        draw(noise.true_precision(p, 0), 200, np.random.default_rng(0))
        for p in (200, 2000)
    )
    jobs = {
        "GraphicalLassoCV, 200 x 200": partial(GraphicalLassoCV().fit, scale(X)),
        "StepwiseGraph, 200 x 200": partial(StepwiseGraph().fit, X),
        "StepwiseGraph, 200 x 2,000": partial(StepwiseGraph().fit, wide),
    }
    StepwiseGraph().fit(X[:, :5])  # loads the kernels
    times = best_times(jobs, 1)
    for name, seconds in times.items():
        yield {
            "": name,
            "time / first row": f"{seconds / next(iter(times.values())):.3f}",
        }


if __name__ == "__main__":
    run(
        __doc__,
        size_coverage=size_coverage,
        size_beside_rmsea=size_beside_rmsea,
        edge_discoveries=edge_discoveries,
        stepwise_recovery=stepwise_recovery,
        stepwise_speed=stepwise_speed,
    )
