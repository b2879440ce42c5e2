"""How often clean input draws a warning that is meant for a mistake."""

import warnings
from functools import partial

import numpy as np
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator
from sklearn.preprocessing import StandardScaler

from sklearn_ggm_gof import GoFTest
from sklearn_ggm_gof.covariance import WeightedGraphicalLasso
from sklearn_ggm_gof.exceptions import InputWarning, SelectionWarning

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
    test = partial(GoFTest, n_copies=1, random_state=seed)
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


if __name__ == "__main__":
    run(__doc__, false_alarms=false_alarms)
