"""The real size of the chi-squared test beside ours, as n falls toward p."""

import numpy as np

from sklearn_ggm_gof import GoFTest
from sklearn_ggm_gof.baselines import deviance_test

from .common import band_graph, band_precision, draw, rates, repeat, run


def pvalues(seed, n):
    X = draw(band_precision(20, 0.4), n, np.random.default_rng(seed))
    graph = band_graph(20)
    return {
        "chi-squared": deviance_test(X, graph).pvalue,
        "GoFTest": GoFTest(
            graph, n_copies=19, random_state=seed, distribution="gaussian"
        )
        .fit(X)
        .pvalue_,
    }


def deviance_size(options):
    for n in (1000, 200, 100, 50, 30, 22):
        yield {"n": n, **rates(repeat(options, 1000, pvalues, n))}


if __name__ == "__main__":
    run(__doc__, deviance_size=deviance_size)
