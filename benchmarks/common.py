"""What the benchmarks share: options, repeats, timing and the results' folder."""

import argparse
import sys
import time
import warnings
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import special
from threadpoolctl import threadpool_limits

from tests import reference

RESULTS = Path(__file__).parent / "results"
LEVEL = 0.05
# The exact test, where a study names no other.
GAUSSIAN = {"distribution": "gaussian"}
# What the running study had to do without.
_absent = set()


def run(description, **studies):
    """Run the studies that the command line names, or all, and store their tables."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("studies", nargs="*", help=f"any of: {', '.join(studies)}")
    parser.add_argument(
        "--quick", action="store_true", help="few repeats; store nothing"
    )
    parser.add_argument("--n-jobs", type=int, default=-1)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    for name in options.studies or studies:
        _absent.clear()
        rows = studies[name](options)
        table = rows if isinstance(rows, pd.DataFrame) else pd.DataFrame(list(rows))
        print(f"{name}\n{table.to_string(index=False)}\n", flush=True)
        if _absent:
            print(f"{name} is not stored, as it lacks {', '.join(sorted(_absent))}.")
        elif not options.quick:
            table.to_csv(RESULTS / f"{name}.csv", index=False)


def required(is_there, name):
    """Note it if the running study has to do without something."""
    if not is_there:
        _absent.add(name)
    return bool(is_there)


def available(case):
    reason = reference.why_missing(case)
    if reason:
        print("skipped:", reason)
    return required(not reason, case)


def _quietly(function, seeds, arguments):
    with warnings.catch_warnings(), threadpool_limits(1):
        warnings.simplefilter("ignore")
        return [function(seed, *arguments) for seed in seeds]


def repeat(options, count, function, *arguments, first=0):
    """Return a row of ``function(seed, *arguments)`` for each of ``count`` seeds."""
    seeds = range(first, first + (2 if options.quick else count))
    step = min(25, -(-len(seeds) // 4))
    parts = Parallel(options.n_jobs)(
        delayed(_quietly)(function, seeds[k : k + step], arguments)
        for k in range(0, len(seeds), step)
    )
    return pd.DataFrame([row for part in parts for row in part])


def rates(pvalues):
    """Return the share of rejections in each column, as text with three decimals."""
    return {name: f"{rate:.3f}" for name, rate in (pvalues <= LEVEL).mean().items()}


def normal_scores(pvalues, n_copies):
    """Return scores that are about standard normal if the p-values are uniform."""
    return -special.ndtri(np.asarray(pvalues, float) - 0.5 / (n_copies + 1))


def best_times(functions, rounds):
    """Keep the best time of each. They take turns, so a slow spell hits them all."""
    best = dict.fromkeys(functions, np.inf)
    for _ in range(rounds):
        for name, function in functions.items():
            start = time.perf_counter()
            function()
            best[name] = min(best[name], time.perf_counter() - start)
    return best


def peak_gib():
    """Return the most memory that this process has held."""
    import resource  # which Windows lacks

    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / 2 ** (30 if sys.platform == "darwin" else 20)


def band_precision(size, *values):
    """Return a unit diagonal, with the k-th value at the distance k from it."""
    distance = np.abs(np.subtract.outer(range(size), range(size)))
    return np.eye(size) + sum(v * (distance == k) for k, v in enumerate(values, 1))


def band_graph(size, width=1):
    return nx.power(nx.path_graph(size), width)


def draw(precision, n_rows, rng):
    factor = np.linalg.cholesky(np.linalg.inv(precision))
    return rng.standard_normal((n_rows, len(precision))) @ factor.T
