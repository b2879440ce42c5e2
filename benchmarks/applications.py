"""The two applications of Lin et al. (2025), from the raw data to the verdicts."""

import numpy as np
import pandas as pd
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_ggm_gof import GoFTest
from sklearn_ggm_gof.covariance import KnownGraphCovariance, WeightedGraphicalLasso
from sklearn_ggm_gof.preprocessing import ShiftedBoxCox
from tests import reference

from .common import available, draw, rates, repeat, run
from .paper_tables import paper_test

METHODS = ["m1p1", "bonferroni", "prc", "erc", "f_sum", "glr"]
# From the paper's tables, in the order of METHODS.
PUBLISHED = {
    "precipitation": [1.0, 0.252, 0.059, 0.317, 0.030, 0.010],
    "stocks": [1.0, 0.352, None, None, 0.321, None],
    "simulated null": [0.062, 0.050, 0.052, 0.055, 0.055, 0.045],
    18: [0.065, 0.000, 0.060, 0.068, 0.310, 0.973],
    21: [0.085, 0.022, 0.215, 0.065, 0.420, 0.993],
    24: [0.080, 0.028, 0.255, 0.055, 0.530, 1.000],
    27: [0.072, 0.043, 0.278, 0.030, 0.645, 1.000],
}


def published(key):
    return {m: "" if v is None else f"{v:.3f}" for m, v in zip(METHODS, PUBLISHED[key])}


def raw(case):
    return pd.read_csv(reference.folder(case) / "raw.csv")


def precipitation():
    transformer = ShiftedBoxCox().set_output(transform="pandas")
    return transformer.fit_transform(raw("precipitation")), reference.load(
        "precipitation"
    )[1]


def pvalues(X, graph, seed, methods=METHODS, **options):
    row = {}
    for method in methods:
        test = paper_test(method, X.shape[1])
        if isinstance(test, GoFTest):
            test.set_params(graph=graph, random_state=seed, **options)
            row[method] = test.fit(X).pvalue_
        else:
            row[method] = test(X, graph).pvalue
    return row


def application_pvalues(options):
    if not (available("precipitation") and available("stocks")):
        return
    settings = {"n_copies": 9 if options.quick else 1999, "n_jobs": options.n_jobs}
    X = reference.transform_stocks(raw("stocks"))
    lasso = WeightedGraphicalLasso(reference.sector_penalty(X.columns))
    learner = make_pipeline(StandardScaler(), lasso)
    graph = learner.fit(X)[-1].precision_
    print("The stock graph has", np.count_nonzero(np.triu(graph, 1)), "edges.")
    for name, row in {
        "precipitation": pvalues(*precipitation(), 0, **settings),
        "precipitation, published": published("precipitation"),
        "stocks, uncorrected": pvalues(X, graph, 0, **settings),
        "stocks, published": published("stocks"),
        "stocks, conditional": pvalues(X, learner, 0, METHODS[2:], **settings),
    }.items():
        texts = {m: v if isinstance(v, str) else f"{v:.3f}" for m, v in row.items()}
        yield {"data": name, **texts}


def simulated(seed, precision, graph):
    return pvalues(draw(precision, 33, np.random.default_rng(seed)), graph, seed)


def subsampled(seed, X, graph, size):
    return pvalues(X.sample(size, random_state=seed).to_numpy(), graph, seed)


def application_rates(options):
    if not available("precipitation"):
        return
    X, edges = precipitation()
    precision = KnownGraphCovariance(edges).fit(X).precision_
    graph = precision != 0
    for key in ["simulated null", 18, 21, 24, 27]:
        if key == "simulated null":
            name, table = key, repeat(options, 400, simulated, precision, graph)
        else:
            name, table = f"{key} rows", repeat(options, 200, subsampled, X, graph, key)
        yield {"data": name, "repeats": len(table), **rates(table)}
        yield {"data": f"{name}, published", "repeats": 400, **published(key)}


if __name__ == "__main__":
    run(
        __doc__,
        application_pvalues=application_pvalues,
        application_rates=application_rates,
    )
