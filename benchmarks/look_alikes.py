"""The type I error rate of statistics that nobody has corrected, on real rows."""

import numpy as np
from scipy import stats
from sklearn.covariance import oas

from sklearn_ggm_gof import GoFTest
from sklearn_ggm_gof.statistics import Omnibus
from tests import ordered

from . import noise
from .common import available, rates, repeat, run

N_ROWS, N_COLUMNS = 300, 15
KINDS = {
    "skewed": (noise.gaussian, [noise.skewed]),
    "ratings with missing values": (
        noise.gaussian,
        [noise.likert, noise.missing_at_random],
    ),
    "binary": (noise.gaussian, [noise.binary]),
    "skewed with heavy tails": (noise.student, [noise.skewed]),
    "real returns": (noise.real_returns, []),
    "t 3": (noise.student, []),
    "t 3 with missing values": (noise.student, [noise.missing_at_random]),
    "a series": (lambda n, p, rng: ordered.series(n, 0.7, p, rng), []),
    "clusters": (lambda n, p, rng: ordered.clusters(n // 10, 10, p, rng), []),
}


def filled(X):
    return np.where(np.isnan(X), np.nanmean(X, axis=0), X)


def partial_correlations(covariance):
    precision = np.linalg.inv(covariance)
    return precision / np.sqrt(np.outer(*[precision.diagonal()] * 2))


def rank_sum(X, graph):
    """The sum of the non-edges' absolute partial correlations, from Spearman's."""
    partial = partial_correlations(np.corrcoef(stats.rankdata(filled(X), axis=0).T))
    return np.abs(np.triu(partial * ~graph, 1)).sum()


def shrunk_hub(X, graph):
    """The largest sum of one node's squared ones, from the OAS estimate."""
    covariance = oas(stats.zscore(filled(X)))[0]
    partial = np.triu(partial_correlations(covariance) * ~graph, 1)
    return np.square(partial + partial.T).sum(axis=1).max()


def pvalues(seed, kind, distribution):
    rng, precision = np.random.default_rng(seed), noise.true_precision(N_COLUMNS, seed)
    rows, changes = KINDS[kind]
    X = noise.colour(rows(N_ROWS, N_COLUMNS, rng), precision)
    for change in changes:
        X = change(X, rng)
    # The method was set on other statistics. A component's p-value is that of its own
    # test on the same copies.
    statistics = Omnibus(["prc", "glr", rank_sum, shrunk_hub])
    test = GoFTest(precision != 0, statistics, n_copies=19, random_state=seed)
    return test.set_params(distribution=distribution).fit(X).results_["components"]


def look_alike_size(options):
    for kind in KINDS:
        if kind != "real returns" or available("stocks"):
            table = repeat(options, 250, pvalues, kind, "auto", first=30_000)
            plain = rates(repeat(options, 30, pvalues, kind, "gaussian", first=30_000))
            yield {
                "rows": kind,
                **rates(table[sorted(table)]),
                "at level 0.5": f"{(table <= 0.5).mean().mean():.2f}",
                "worst with Gaussian copies": max(plain.values()),
            }


if __name__ == "__main__":
    run(__doc__, look_alike_size=look_alike_size)
