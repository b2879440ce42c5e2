"""The cost at the sizes of real studies, with omnibus, as ratios within one run."""

import copy
import multiprocessing
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from sklearn_ggm_gof import GoFTest
from sklearn_ggm_gof.covariance import WeightedGraphicalLassoCV
from sklearn_ggm_gof.inspection import mend, network, report
from sklearn_ggm_gof.model_selection import StepwiseGraph

from . import noise
from .common import GAUSSIAN, LEVEL, best_times, peak_gib, repeat, run
from .omnibus import DESIGNS
from .row_kinds import wheel
from .speed import floor


def fit(X, graph, groups=None, **options):
    return GoFTest(graph, "omnibus", random_state=0, **GAUSSIAN | options).fit(
        X, groups=groups
    )


def rows(n_rows, size, lacking=0):
    precision, graph = wheel(size, lacking)
    normals = np.random.default_rng(0).normal(size=(n_rows, size))
    return noise.colour(normals, precision), graph


def omics(size):
    return partial(fit, np.exp(rows(200, size)[0]), StepwiseGraph(), **noise.COPULA)


def ratings(n_rows):
    X, graph = rows(n_rows, 30)
    return partial(fit, np.digitize(X, [-1.5, -0.5, 0.5, 1.5]), graph, **noise.COPULA)


def grouped(n_groups, n_rows, size, **options):
    labels = np.arange(n_groups).repeat(n_rows)
    return partial(fit, *rows(len(labels), size), labels, **options)


def ratio(options, ours, base):
    times = best_times({"ours": ours, "base": base}, 1 if options.quick else 3)
    return round(times["ours"] / times["base"], 2)


def afresh(function, test):
    """Return a call on the fitted test, which finds nothing cached by the last one."""
    fitted = test()
    return partial(
        lambda copies: function(copies.pop()), [copy.deepcopy(fitted) for _ in "123"]
    )


@threadpool_limits.wrap(1)
def large_tests(options):
    X, _ = rows(200, 300)
    lasso, normals = (
        WeightedGraphicalLassoCV(),
        np.random.default_rng(0).standard_normal,
    )
    for task, ours, against, base in [
        (
            "the omics call, 200 × 600",
            omics(600),
            "the floor of 100 rows",
            partial(floor, (100, 600)),
        ),
        ("the same", omics(600), "the floor of 200 rows", partial(floor, (200, 600))),
        (
            "WeightedGraphicalLassoCV and its test, 200 × 300",
            partial(fit, X, lasso),
            "the plain test of its graph",
            partial(fit, X, fit(X, lasso, n_copies=1).adjacency_),
        ),
        (
            "five-point ratings, 50,000 × 30",
            ratings(50_000),
            "so many normal numbers",
            partial(normals, (50_000, 30)),
        ),
        (
            "300 groups of 40 × 10",
            grouped(300, 40, 10),
            "the floor of all rows",
            partial(floor, (12_000, 10)),
        ),
        ("the same ratings", ratings(50_000), "a tenth of the rows", ratings(5000)),
        (
            "the same groups",
            grouped(300, 40, 10),
            "a tenth of the groups",
            grouped(30, 40, 10),
        ),
    ]:
        yield {"task": task, "against": against, "ratio": ratio(options, ours, base)}


@threadpool_limits.wrap(1)
def large_results(options):
    """Time what follows a test, over that test."""
    for name, test in {
        "200 × 600": partial(fit, *rows(200, 600)),
        "200 × 600, ten edges lacking": partial(fit, *rows(200, 600, 10)),
        "the omics call, 200 × 600": omics(600),
        "30 heavy-tailed series of 150 × 100": grouped(
            30, 150, 100, **noise.HEAVY, **noise.SERIES
        ),
        "300 groups of 40 × 10": grouped(300, 40, 10),
    }.items():
        jobs = {f.__name__: afresh(f, test) for f in (report, network, mend)}
        times = best_times(jobs | {"test": test}, 1 if options.quick else 2)
        base = times.pop("test")
        yield {"test": name} | {k: round(time / base, 2) for k, time in times.items()}


def both_ways(seed, design, statistic):
    found = DESIGNS[design](random_state=seed)
    test = GoFTest(found.graph, statistic, random_state=seed, distribution="gaussian")
    full = test.fit(found.data).pvalue_
    test.set_params(n_copies="auto").fit(found.data)
    return {
        "power, 999": full <= LEVEL,
        "power, auto": test.pvalue_ <= LEVEL,
        "share of the copies": test.results_["n_copies"] / 999,
    }


def auto_power(options):
    """Both see the same data sets, and the same copies as far as they go."""
    for statistic in "f_sum", "omnibus":
        means = [repeat(options, 60, both_ways, d, statistic).mean() for d in DESIGNS]
        table = pd.DataFrame(means)
        loss = (table["power, 999"] - table["power, auto"]).max()
        yield {
            "statistic": statistic,
            **table.mean().round(3),
            "largest loss": round(loss, 3),
        }


@threadpool_limits.wrap(1)
def auto_speed(options):
    """Time 20 tables with each verdict, over 999 copies of the first of them."""
    precision, true = wheel(300)
    tables = [
        noise.colour(np.random.default_rng(k).normal(size=(200, 300)), precision)
        for k in range(20)
    ]
    for name, graph in {
        "true": true,
        "empty": None,
        "without its chords, which is a close call": true & (precision != -0.22),
    }.items():

        def each(graph=graph):
            return [fit(X, graph, n_copies="auto").results_["n_copies"] for X in tables]

        found = ratio(options, each, partial(fit, tables[0], graph)) / len(tables)
        yield {
            "graph, 200 × 300": name,
            "mean copies": round(np.mean(each())),
            "ratio": round(found, 2),
        }


def peak_of_omics(size):
    warnings.simplefilter("ignore")
    test = omics(size)(n_copies=16)
    report(test), network(test)
    return peak_gib()


def large_memory(options):
    """Take the peak of a fresh process. It does not grow with the copies."""
    size = 100 if options.quick else 3000
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        peak = pool.submit(peak_of_omics, size).result()
    task = f"the omics call with its report and network, 200 × {size:,}"
    yield {"task": task, "peak over 2 GiB": round(peak / 2, 2)}


if __name__ == "__main__":
    run(
        __doc__,
        large_tests=large_tests,
        large_results=large_results,
        large_memory=large_memory,
        auto_power=auto_power,
        auto_speed=auto_speed,
    )
