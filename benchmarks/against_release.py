"""Seeded results and times, beside those of the last release.

The plain test must agree to round-off, in each use of the guide's table of guarantees.
"""

import multiprocessing
import subprocess
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from sklearn_ggm_gof import GoFTest, GraphicalLassoGoF, inspection
from sklearn_ggm_gof.covariance import WeightedGraphicalLasso, WeightedGraphicalLassoCV
from sklearn_ggm_gof.model_selection import StepwiseGraph
from tests.reference import ROOT

from . import noise, row_kinds
from .common import run

RELEASE = "96ac8ed"
# What is done to Gaussian rows, which are then tested as such.
CHANGES = {"Gaussian": lambda X, rng: X, "t 4": row_kinds.SEEN_AS["t 4"][0]}
# Rows, columns, and whether there are groups and a confound.
LAYOUTS = [(240, 10, False), (300, 8, True), (48, 20, False)]
USES = {
    "fixed": lambda graph: GoFTest(graph, "omnibus"),
    "nodes": lambda graph: GoFTest(graph, nodes=[0, 3]),
    "lasso": lambda _: GoFTest(WeightedGraphicalLasso(0.2), selection="conditional"),
    "cross-validated": lambda _: GoFTest(WeightedGraphicalLassoCV(cv=3)),
    "stepwise": lambda _: GoFTest(StepwiseGraph(), selection="conditional"),
    "robust": lambda graph: GoFTest(graph, "robust"),
    "path": lambda _: GraphicalLassoGoF(5),
}


def fit(change, layout, use):
    (n_rows, size, is_grouped), rng = layout, np.random.default_rng(0)
    precision, graph = row_kinds.wheel(size, 1)
    X = noise.colour(rng.standard_normal((n_rows, size)), precision)
    X = CHANGES[change](X, rng)
    beside, times = {}, np.arange(n_rows)
    if is_grouped:
        length = n_rows // 2
        beside |= {"groups": times // length, "confounds": np.sin(times / 7)}
    test = USES[use](graph).set_params(n_copies=39, random_state=0)
    return test.fit(X, **beside)


def verdict(test):
    if isinstance(test, GraphicalLassoGoF):
        return [*test.pvalues_, *test.precision_.ravel()]
    return [test.pvalue_, test.statistic_, *test.null_distribution_]


OF_A_TEST = {
    "network": lambda test: inspection.network(test).pairs.drop(
        columns="regularized",
        errors="ignore",  # which the release lacks
    ),
    "edges": inspection.edge_tests,
    "non-edges": partial(inspection.missing_edges, n_copies=19),
    "effect size": lambda test: list(vars(inspection.misfit_size(test)).values()),
    "mended": lambda test: verdict(inspection.mend(test)),
}


def outputs(change, layout, use):
    """Return each output's numbers, the warnings' classes, and the seconds."""
    asked = {"verdict": verdict} | OF_A_TEST
    if layout[0] < 3 * layout[1]:  # the release took the tested graph there
        del asked["network"]
    if use in ("nodes", "robust"):
        asked["nodes"] = partial(inspection.local_tests, n_copies=39)
    found, start = {}, time.process_time()
    with warnings.catch_warnings(record=True) as caught, threadpool_limits(1):
        warnings.simplefilter("always")
        try:
            test = fit(change, layout, use)
            for name, function in asked.items():
                table = pd.DataFrame(function(test)).select_dtypes(["number", "bool"])
                found[name] = table.to_numpy(float).ravel()
                assert found[name].size, f"{name} has no numbers to compare"
        except ValueError:
            found["refused"] = np.zeros(1)
    return found, [w.category.__name__ for w in caught], time.process_time() - start


def difference(first, second):
    """Return the largest relative difference, or infinity if the forms differ."""
    (a, warned_a, _), (b, warned_b, _) = first, second
    if list(a) != list(b) or warned_a != warned_b:
        return np.inf
    a, b = (np.nan_to_num(np.hstack([*x.values()]), nan=-9) for x in (a, b))
    return np.max(np.abs(a - b) / (1 + np.abs(a))) if len(a) == len(b) else np.inf


def worker_in(folder):
    """Start a process that imports the package from this folder."""
    sys.path.insert(0, str(folder))
    worker = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
    worker.submit(int).result()
    del sys.path[0]
    return worker


@contextmanager
def workers():
    """Give a process with the release, and one with the present code."""
    with tempfile.TemporaryDirectory() as folder:
        command = ["git", "archive", RELEASE, "sklearn_ggm_gof"]
        archive = subprocess.check_output(command, cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        with worker_in(folder) as old, worker_in(ROOT) as new:
            yield old, new


def against_release(options):
    """The two take turns, and the better of two times counts."""
    rows = []
    with workers() as (old, new):
        for case in list(product(CHANGES, LAYOUTS, USES))[
            :: 50 if options.quick else 1
        ]:
            runs = [w.submit(outputs, *case).result() for w in (old, new, new, old)]
            seconds = (min(runs[k][2], runs[3 - k][2]) for k in (0, 1))
            is_refused = "refused" in runs[0][0]
            rows.append([case[0], is_refused, difference(*runs[:2]), *seconds])
    table = pd.DataFrame(rows, columns=["rows", "refused", "difference", "old", "new"])
    for kind, part in table.groupby("rows", sort=False):
        yield {
            "rows": kind,
            "cases": len(part),
            "refused": part["refused"].sum(),
            "largest difference": f"{part['difference'].max():.1g}",
            "time / release's": round(part["new"].sum() / part["old"].sum(), 2),
        }


if __name__ == "__main__":
    run(__doc__, against_release=against_release)
