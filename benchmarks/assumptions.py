"""Size and power on rows that are not independent and Gaussian, with each remedy."""

import warnings

import numpy as np
from scipy.signal import lfilter
from sklearn.preprocessing import StandardScaler

from sklearn_ggm_gof import GoFTest
from sklearn_ggm_gof.covariance import WeightedGraphicalLasso
from sklearn_ggm_gof.exceptions import AssumptionWarning
from sklearn_ggm_gof.preprocessing import NormalScores, Prewhitener

from .common import LEVEL, band_graph, band_precision, draw, rates, repeat, run

ROWS = ["Gaussian", "t 10", "t 5", "t 3", "log-normal", "AR 0.2", "AR 0.5", "AR 0.8"]
# Rows and columns; the paper's band precision s; a precision between second neighbours.
SHAPES = [(100, 30, 0.09, 0.13), (40, 60, 0.14, 0.19)]


def unit_rows(X):
    """Do what RobustScaler and then Normalizer do, without their overhead."""
    low, median, high = np.quantile(X, [0.25, 0.5, 0.75], axis=0)
    X = (X - median) / (high - low)
    return X / np.linalg.norm(X, axis=1, keepdims=True)


REMEDIES = {
    "f_sum": (np.asarray, "f_sum"),
    "robust": (np.asarray, "robust"),
    "unit rows": (unit_rows, "robust"),
    "NormalScores": (NormalScores().fit_transform, "f_sum"),
    "Prewhitener": (Prewhitener().fit_transform, "f_sum"),
}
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


def remedy_pvalues(seed, kind, n, p, band):
    X = draw_rows(kind, band_precision(p, *band), n, np.random.default_rng(seed))
    graph, pvalues = band_graph(p), {}
    for name, (transform, statistic) in REMEDIES.items():
        test = GoFTest(graph, statistic, random_state=seed, **FAST)
        pvalues[name] = test.fit(transform(X)).pvalue_
    return pvalues


def remedies(options, shape, band, kinds):
    n, p = shape[:2]
    for kind in kinds:
        table = repeat(options, 1000, remedy_pvalues, kind, n, p, band)
        yield {"n": n, "p": p, "rows": kind, **rates(table)}


def remedies_size(options):
    for shape in SHAPES:
        yield from remedies(options, shape, [0.4], ROWS)


def remedies_power(options):
    for shape in SHAPES:
        yield from remedies(options, shape, [shape[2]] * 6, ROWS)


def remedies_power_nearby(options):
    for shape in SHAPES:
        yield from remedies(options, shape, [0.4, shape[3]], ROWS[:1])


def learned_pvalues(seed, kind, missed):
    precision = band_precision(20, *([0.11] * 6 if missed else [0.4]))
    X = draw_rows(kind, precision, 150, np.random.default_rng(seed))
    X, learner = StandardScaler().fit_transform(X), WeightedGraphicalLasso(0.2)
    row = {}
    for statistic in ("f_sum", "robust"):
        test = GoFTest(learner, statistic, random_state=seed, **FAST).fit(X)
        row[statistic] = test.pvalue_
    return {**row, "adequate": test.adjacency_.diagonal(1).all() and not missed}


def robust_learned(options):
    for kind in ROWS[:4]:
        size = repeat(options, 1100, learned_pvalues, kind, False)
        size = size[size.pop("adequate")]
        power = repeat(options, 1000, learned_pvalues, kind, True).drop(
            columns="adequate"
        )
        yield {
            "rows": kind,
            "adequate graphs": len(size),
            **{f"size of {name}": rate for name, rate in rates(size).items()},
            **{f"power of {name}": rate for name, rate in rates(power).items()},
        }


def warns(seed, kind, n, p):
    rng = np.random.default_rng(seed)
    # A common factor, which the empty graph misses, makes the test reject.
    X = draw_rows(kind, np.linalg.inv(band_precision(p, 0.3) + 1), n, rng)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        pvalue = GoFTest(n_copies=19, random_state=seed).fit(X).pvalue_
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
        remedies_size=remedies_size,
        remedies_power=remedies_power,
        remedies_power_nearby=remedies_power_nearby,
        robust_learned=robust_learned,
        warning_rates=warning_rates,
    )
