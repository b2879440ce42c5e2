"""The type I error rate, the choices and the cost of ``distribution="auto"``."""

from functools import partial

import numpy as np
from scipy import special
from threadpoolctl import threadpool_limits

from sklearn_ggm_gof import GoFTest

from . import noise
from .common import GAUSSIAN, LEVEL, available, best_times, repeat, run

SHAPES = [(60, 40), (200, 20), (2000, 10)]


def student(dof):
    return lambda X, rng: X / np.sqrt(rng.chisquare(dof, (len(X), 1)))


def with_outliers(X, rng):
    return X * np.where(rng.random((len(X), 1)) < 0.02, 1.7, 1)


# What is done to Gaussian rows. These departures are hard to see.
MILD = {
    "t 10": [student(10)],
    "t 25": [student(25)],
    "t 60": [student(60)],
    "t 25 with missing values": [student(25), noise.missing_at_random],
    "2% of the rows 1.7 times as far out": [with_outliers],
    "exp(x / 6)": [lambda X, rng: np.exp(X / 6)],
    "exp(x / 4) of t 10": [student(10), lambda X, rng: np.exp(X / 4)],
    "sinh(x / 2)": [lambda X, rng: np.sinh(X / 2)],
    "uniform margins": [lambda X, rng: special.ndtr(X)],
    "rounded to half a deviation": [lambda X, rng: np.round(2 * X)],
}
# Columns with many ties always get a copula, which ``real_tables real_size`` measures.
SERVED = [
    "Gaussian",
    "missing values at random",
    "t 3",
    "t 3 with missing values",
    "real returns",
    "real skewed margins",
    "real fMRI spectra",
    "autocorrelated t",
]


def table(kind, n, p, seed):
    """Return X, its graph, and what the user has to say of its rows."""
    precision, rng = noise.true_precision(p, seed), np.random.default_rng(seed)
    X = noise.make_table(kind if kind in noise.KINDS else "Gaussian", precision, n, rng)
    for change in MILD.get(kind, ()):
        X = change(X, rng)
    parameters = noise.KINDS[kind][2] if kind in noise.KINDS else {}
    return X, precision != 0, parameters | {"distribution": "auto"}


def of_table(seed, kind, n, p):
    X, graph, parameters = table(kind, n, p, seed)
    test = GoFTest(
        graph, "omnibus", n_copies=39, random_state=seed, **GAUSSIAN | parameters
    )
    f_sum = test.fit(X).results_["components"]["f_sum"]
    return {"f_sum": f_sum, "omnibus": test.pvalue_, "chosen": test.distribution_}


def auto_size(options, first=20_000):
    """The levels of the checks were set on lower seeds."""
    if not available("stocks"):
        return
    for kind in [*SERVED, *MILD]:
        row, shares = {"rows": kind}, []
        for n, p in SHAPES:
            found = repeat(options, 600, of_table, kind, n, p, first=first)
            rates = (found[["f_sum", "omnibus"]] <= LEVEL).mean()
            row[f"{n} × {p}"] = "{:.3f}, {:.3f}".format(*rates)
            shares.append(f"{np.mean(found['chosen'] == 'gaussian'):.2f}")
        print(row, shares, flush=True)
        yield row | {"taken as Gaussian": ", ".join(shares)}


@threadpool_limits.wrap(1)
def auto_cost(options):
    """Time the default test with "auto", over the same with what that picks."""
    for kind in ["Gaussian", "t 3", "real skewed margins", "Likert"]:
        row = {"rows": kind}
        for n, p in [(60, 10), *SHAPES, (200, 150), (4000, 10), (50_000, 10)]:
            if kind == "Likert" and n * p > 20_000:
                continue
            X, graph, _ = table(kind, n, p, 0)
            chosen = GoFTest(graph, distribution="auto").fit(X).distribution_
            fits = {
                name: partial(GoFTest(graph, distribution=name, random_state=0).fit, X)
                for name in ("auto", chosen)
            }
            times = best_times(fits, 1 if options.quick or n * p == 30_000 else 9)
            row[f"{n} × {p}"] = round(times["auto"] / times[chosen], 2)
        yield row


if __name__ == "__main__":
    run(__doc__, auto_size=auto_size, auto_cost=auto_cost)
