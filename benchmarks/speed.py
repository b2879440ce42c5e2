"""The time of a whole fit on one thread, as ratios within one run."""

import os
import subprocess
import sys
import tempfile
from functools import partial

import networkx as nx
import numpy as np
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from threadpoolctl import threadpool_limits

from sklearn_ggm_gof import GoFTest
from sklearn_ggm_gof._diagnostics.assumptions import diagnose
from sklearn_ggm_gof._input.reader import read_sample
from sklearn_ggm_gof._input.steps import Steps
from sklearn_ggm_gof.covariance import WeightedGraphicalLasso
from sklearn_ggm_gof.inspection import local_tests
from sklearn_ggm_gof.simulation import make_band
from tests import literal, reference

from .common import GAUSSIAN, available, best_times, run

N_COPIES = 999
STATISTICS = ["f_sum", "erc", "prc", "glr"]


def cases():
    for name in filter(available, ["precipitation", "stocks"]):
        yield name, *reference.load(name)
    for width in (1, 6):
        design = make_band(80, 120, null_bandwidth=width, random_state=0)
        yield f"band {width}", design.data, design.graph


def floor(shape):
    """Do the least that a copy could take: draw its normals and their scatter."""
    rng = np.random.default_rng(0)
    for _ in range(N_COPIES):
        Z = rng.standard_normal(shape)
        Z.T @ Z


def fit(X, graph, statistic="f_sum", **options):
    return GoFTest(graph, statistic, random_state=0, **GAUSSIAN | options).fit(X)


def by_case(ratios):
    names = next(iter(ratios.values()))
    return [
        {"": name, **{case: row[name] for case, row in ratios.items()}}
        for name in names
    ]


@threadpool_limits.wrap(1)
def speed(options):
    ratios = {}
    for name, X, graph in cases():
        jobs = {s: partial(fit, X, graph, s) for s in STATISTICS}
        times = best_times(
            {"floor": partial(floor, X.shape), **jobs}, 1 if options.quick else 5
        )
        print(f"{name}: the floor takes {times['floor']:.3f} s")
        ratios[name] = {s: f"{times[s] / times['floor']:.2f}" for s in STATISTICS}
        # The literal versions are timed on one copy, and scaled up.
        A, X = nx.to_numpy_array(fit(X, graph).graph_, dtype=bool), np.asarray(X)
        for s in STATISTICS:

            def slow(s=s, X=X, A=A):
                copy = next(literal.copies(X, A, 1, np.random.default_rng(0)))
                return (
                    literal.glr(copy, A, 1e-4)
                    if s == "glr"
                    else literal.statistic(s, copy, A)
                )

            ratio = best_times({s: slow}, 1)[s] * N_COPIES / times["floor"]
            ratios[name][f"literal {s}"] = f"{float(f'{ratio:.2g}'):,.0f}"
    return by_case(ratios)


@threadpool_limits.wrap(1)
def relative_speed(options):
    ratios = {}
    for name, X, graph in cases():
        others = ["f_sum", "robust", "omnibus", "residual_sum"]
        jobs = {s: partial(fit, X, graph, s) for s in others}
        jobs["local_tests, 999 copies"] = partial(
            local_tests, fit(X, graph), n_copies=N_COPIES
        )
        jobs["check of assumptions"] = partial(
            diagnose, read_sample(X).excerpt(), Steps()
        )
        if name == "stocks":
            lasso = WeightedGraphicalLasso(reference.sector_penalty(X.columns))
            jobs["conditional f_sum"] = partial(
                fit, X, make_pipeline(StandardScaler(), lasso)
            )
        times = best_times(jobs, 1 if options.quick else 7)
        base = times.pop("f_sum")
        ratios[name] = {job: f"{time / base:.2f}" for job, time in times.items()}
        ratios[name].setdefault("conditional f_sum", "")
    return by_case(ratios)


def startup(options):
    start = (
        "import numpy, sklearn_ggm_gof as s;"
        "X = numpy.random.default_rng(0).normal(size=(40, 20));"
    )
    scripts = {
        "a test": start + "s.GoFTest([(0, 1)]).fit(X)",
        "the report on a lasso's graph": start
        + (
            "from sklearn.covariance import GraphicalLasso as Lasso;"
            "from sklearn_ggm_gof.inspection import report;"
            "report(s.GoFTest(Lasso(0.2), 'omnibus').fit(X))"
        ),
    }

    def python(cache, code):
        environment = {**os.environ, "NUMBA_CACHE_DIR": cache}
        subprocess.run([sys.executable, "-c", code], env=environment, check=True)

    for name, script in scripts.items():
        with tempfile.TemporaryDirectory() as cache:
            jobs = {"ours": partial(python, cache, script)}
            first = best_times(jobs, 1)["ours"]
            jobs["imports"] = partial(
                python, cache, "import sklearn.covariance, pandas"
            )
            later = best_times(jobs, 3)
        yield {
            "script": name,
            "first run, which compiles": f"{first / later['imports']:.1f}",
            "later": f"{later['ours'] / later['imports']:.1f}",
        }


if __name__ == "__main__":
    run(__doc__, speed=speed, relative_speed=relative_speed, startup=startup)
