"""How often clean input draws a warning that is meant for a mistake."""

import warnings
from functools import partial

import numpy as np
from scipy.signal import lfilter
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator
from sklearn.preprocessing import StandardScaler

from sklearn_ggm_gof import GoFTest
from sklearn_ggm_gof._input.reader import read_sample
from sklearn_ggm_gof.covariance import WeightedGraphicalLasso
from sklearn_ggm_gof.exceptions import InputWarning, SelectionWarning

from . import noise
from .common import band_precision, draw, repeat, run

SHAPES = [(8, 8), (40, 60), (100, 12), (5000, 12)]


def warns(test, X, method="fit"):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        getattr(test, method)(X)
    return any(w.category in (InputWarning, SelectionWarning) for w in caught)


def alarms(seed, n, p):
    rng = np.random.default_rng(seed)
    precision = band_precision(p, -0.3, -0.15 * (seed % 2))
    old, X = (StandardScaler().fit_transform(draw(precision, n, rng)) for _ in range(2))
    lasso = WeightedGraphicalLasso(rng.uniform(0.5, 2) * np.sqrt(np.log(p) / n)).fit(
        old
    )
    test = partial(GoFTest, n_copies=1, random_state=seed, distribution="gaussian")
    pairs = np.argwhere(np.triu(precision, 1))
    return {
        "true precision": warns(test(precision), X),
        "weighted edges": warns(test([(i, j, precision[i, j]) for i, j in pairs]), X),
        "lasso's precision": warns(test(lasso.precision_), X),
        "frozen lasso": warns(frozen := test(FrozenEstimator(lasso)), X)
        or frozen.selection_ != "none",
        "score": warns(test(clone(lasso)).fit(old), X, "score"),
    }


def false_alarms(options):
    for n, p in SHAPES:
        shares = repeat(options, 1000, alarms, n, p).mean()
        yield {"n": n, "p": p, **{k: f"{v:.3f}" for k, v in shares.items()}}


CLEAN = {
    "Gaussian": lambda X, rng: X,
    "Likert": noise.likert,
    "rounded thirds": lambda X, rng: (noise.likert(X, rng) / 3).round(2),
    "counts": lambda X, rng: rng.poisson(np.exp(X + rng.uniform(-1, 3, X.shape[1]))),
    "zero-inflated": noise.zero_inflated,
    "series": lambda X, rng: lfilter([1], [1, -0.9], X, axis=0),
    "sorted": lambda X, rng: X[X.sum(axis=1).argsort()],
}


def traps(seed, kind):
    """Read a table of any shape with missing values, a true confound, and groups."""
    rng = np.random.default_rng(seed)
    n, p, n_groups = (rng.choice(x) for x in ([20, 60, 300], [4, 15, 80], [2, 3, 10]))
    causes, precision = rng.normal(size=(n_groups, n, 1)), band_precision(p, -0.45)
    X = np.vstack([CLEAN[kind]((draw(precision, n, rng) + c) / 2, rng) for c in causes])
    X = noise.missing_at_random(X, rng, rng.choice([0.02, 0.2]))
    X[:, np.nanstd(X, axis=0) == 0] = rng.normal(size=(len(X), 1))
    groups = np.arange(len(X)) // n
    rows = read_sample(X, confounds=np.vstack(causes), groups=groups, keep="numbers")
    return {finding.check: finding.flagged for finding in rows.findings}


def false_traps(options):
    for kind in CLEAN:
        shares = repeat(options, 1000, traps, kind).astype(float).mean()
        yield {"rows": kind, **shares.map("{:.3f}".format)}


if __name__ == "__main__":
    run(__doc__, false_alarms=false_alarms, false_traps=false_traps)
