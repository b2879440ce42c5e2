"""Size, power and speed on tables with tails, time, ties, missing values and groups."""

from contextlib import suppress
from functools import partial

import numpy as np
import pandas as pd
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from threadpoolctl import threadpool_limits

from sklearn_ggm_gof import GoFTest
from sklearn_ggm_gof._input.row_model import RowModel
from sklearn_ggm_gof.covariance import WeightedGraphicalLasso

from . import noise, omnibus
from .common import available, band_precision, best_times, rates, repeat, run

SHAPES = [(60, 40), (200, 20), (2000, 10)]


def size_pvalues(seed, kind, n, p):
    precision = noise.true_precision(p, seed)
    X = noise.make_table(kind, precision, n, np.random.default_rng(seed))
    test = GoFTest(
        precision != 0,
        "omnibus",
        n_copies=39,
        random_state=seed,
        distribution="gaussian",
    )
    test.set_params(**noise.KINDS[kind][2]).fit(X)
    # A component's p-value is that of its own test on the same copies.
    f_sum = dict(test._result.outcome.components)["f_sum"]
    return {"f_sum": f_sum, "omnibus": test.pvalue_}


def real_size(options):
    if not available("stocks"):
        return
    for kind, (_, _, parameters) in noise.KINDS.items():
        row = {"rows": kind, "parameters": str(RowModel(**parameters))}
        for n, p in SHAPES:
            found = rates(repeat(options, 1000, size_pvalues, kind, n, p))
            row[f"{n} x {p}"] = f"{found['f_sum']}, {found['omnibus']}"
        print(row, flush=True)
        yield row


def learned_pvalues(seed, kind, n, p, alpha):
    precision = band_precision(p, -0.42)
    X = noise.make_table(kind, precision, n, np.random.default_rng(seed))
    lasso = make_pipeline(StandardScaler(), WeightedGraphicalLasso(alpha / np.sqrt(n)))
    test = GoFTest(
        lasso, "omnibus", n_copies=39, random_state=seed, distribution="gaussian"
    )
    test.set_params(**noise.KINDS[kind][2]).fit(X)
    if not test.adjacency_.diagonal(1).all():
        return {}
    f_sum = dict(test._result.outcome.components)["f_sum"]
    return {"f_sum": f_sum, "omnibus": test.pvalue_}


def real_learned(options):
    """Test a lasso's graph, with tight constraints and with loose ones."""
    if not available("stocks"):
        return
    for kind in ["t 3", "real returns", "real fMRI spectra", "autocorrelated t"]:
        row = {"rows": kind}
        for n, p, alpha in [(200, 20, 0.7), (200, 20, 2), (1000, 10, 0.7)]:
            # The correction for constraints was tuned on lower seeds.
            setting = kind, n, p, alpha
            table = repeat(options, 1000, learned_pvalues, *setting, first=10_000)
            table = table.dropna()
            row[f"{n} x {p}, c = {alpha}"] = ", ".join(rates(table).values())
        yield row


def power_pvalues(seed, make):
    design, rng = make(random_state=seed), np.random.default_rng(seed)
    X = design.data / np.sqrt(np.linalg.inv(design.precision).diagonal())
    heavy = X / np.sqrt(rng.chisquare(3, (len(X), 1)))
    incomplete = noise.missing_at_random(X, rng)
    complete = X[~np.isnan(incomplete).any(axis=1)]
    cases = {
        "plain": (X, {}),
        "heavy-tailed": (X, noise.HEAVY),
        "copula": (X, noise.COPULA),
        "heavy-tailed, t 3": (heavy, noise.HEAVY),
        "copula, t 3": (heavy, noise.COPULA),
        "copula, skewed": (noise.skewed(X, rng), noise.COPULA),
        "10% missing values": (incomplete, {}),
        "10% missing values, rows dropped": (complete, {}),
    }
    test = partial(
        GoFTest,
        design.graph,
        "omnibus",
        n_copies=199,
        random_state=seed,
        distribution="gaussian",
    )
    pvalues = dict.fromkeys(cases, 1.0)
    for name, (table, parameters) in cases.items():
        # A refusal is no rejection. Too few rows are left, or two columns rank alike.
        with suppress(ValueError):
            pvalues[name] = test(**parameters).fit(table).pvalue_
    return pvalues


def real_power(options):
    tables = {
        name: repeat(options, 150, power_pvalues, make)
        for name, make in omnibus.DESIGNS.items()
    }
    for name, table in {**tables, "mean": pd.concat(tables.values())}.items():
        yield {"design": name, **rates(table)}


@threadpool_limits.wrap(1)
def real_speed(options):
    for n, p in [*SHAPES, (200, 150)]:
        precision, rng = noise.true_precision(p, 0), np.random.default_rng(0)
        X = noise.make_table("Gaussian", precision, n, rng)
        test = partial(GoFTest, precision != 0, random_state=0, distribution="gaussian")
        jobs = {
            "plain": partial(test().fit, X),
            "heavy-tailed": partial(test(**noise.HEAVY).fit, X),
            "copula": partial(test(**noise.COPULA).fit, X),
            "time series": partial(test(**noise.SERIES).fit, X),
            "Likert": partial(test(**noise.COPULA).fit, noise.likert(X, rng)),
            "1% missing values": partial(
                test().fit, noise.missing_at_random(X, rng, 0.01)
            ),
            "10% missing values": partial(test().fit, noise.missing_at_random(X, rng)),
            "groups": partial(test().fit, X, groups=np.arange(n) * 4 // n),
            "parts": lambda X=X, test=test: [test().fit(Y) for Y in np.split(X, 4)],
        }
        times = best_times(jobs, 1 if options.quick else 7)
        groups, plain = times.pop("groups") / times.pop("parts"), times.pop("plain")
        ratios = {name: f"{seconds / plain:.1f}" for name, seconds in times.items()}
        yield {
            "shape": f"{n} x {p}",
            **ratios,
            "4 groups / their parts": f"{groups:.2f}",
        }


if __name__ == "__main__":
    run(
        __doc__,
        real_size=real_size,
        real_learned=real_learned,
        real_power=real_power,
        real_speed=real_speed,
    )
