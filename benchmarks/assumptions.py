"""How the Gaussian test fails on other rows, and how often a warning says so."""

import warnings

import numpy as np
from scipy.signal import lfilter

from sklearn_ggm_gof import GoFTest
from sklearn_ggm_gof.exceptions import AssumptionWarning

from .common import (
    GAUSSIAN,
    LEVEL,
    band_graph,
    band_precision,
    draw,
    rates,
    repeat,
    run,
)

ROWS = ["Gaussian", "t 10", "t 5", "t 3", "log-normal", "AR 0.2", "AR 0.5", "AR 0.8"]


# With 39 copies, stopping at the second never changes the verdict at level 0.05.
FAST = {"n_copies": 39, "stop_after": 2}


def draw_rows(kind, precision, n, rng):
    family, _, value = kind.partition(" ")
    if family == "AR":
        burn_in = 100
        noise = draw(precision, n + burn_in, rng)
        return lfilter([1], [1, -float(value)], noise, axis=0)[burn_in:]
    X = draw(precision, n, rng)
    if family == "t":
        return X / np.sqrt(rng.chisquare(int(value), (n, 1)) / int(value))
    if family == "log-normal":
        return np.exp(X / np.sqrt(np.linalg.inv(precision).diagonal()))
    return X


def as_gaussian(seed, kind, n, p):
    X = draw_rows(kind, band_precision(p, 0.4), n, np.random.default_rng(seed))
    return {
        kind: GoFTest(band_graph(p), random_state=seed, **GAUSSIAN | FAST)
        .fit(X)
        .pvalue_
    }


def wrong_assumptions(options):
    for n, p in [(100, 30), (40, 60)]:
        row = {"n": n, "p": p}
        for kind in ROWS:
            row |= rates(repeat(options, 1000, as_gaussian, kind, n, p))
        yield row


def warns(seed, kind, n, p):
    rng = np.random.default_rng(seed)
    # A common factor, which the empty graph misses, makes the test reject.
    X = draw_rows(kind, np.linalg.inv(band_precision(p, 0.3) + 1), n, rng)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        pvalue = (
            GoFTest(n_copies=19, random_state=seed, distribution="gaussian")
            .fit(X)
            .pvalue_
        )
    warned = any(w.category is AssumptionWarning for w in caught)
    return {"warned": warned if pvalue <= LEVEL else np.nan}


def warning_rates(options):
    for n, p in [(15, 5), (40, 60), (100, 30), (1000, 10)]:
        row = {"n": n, "p": p}
        for kind in ["Gaussian", "t 5", "log-normal", "AR 0.5"]:
            table = repeat(
                options, 2000 if kind == "Gaussian" else 200, warns, kind, n, p
            )
            row[kind] = f"{table['warned'].astype(float).mean():.3f}"
        yield row


if __name__ == "__main__":
    run(
        __doc__,
        wrong_assumptions=wrong_assumptions,
        warning_rates=warning_rates,
    )
