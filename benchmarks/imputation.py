"""Type I error and power where values are imputed, and after a lasso on raw columns."""

import itertools
from dataclasses import replace
from unittest import mock

import networkx as nx
import numpy as np
import pandas as pd
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from sklearn_ggm_gof import GoFTest, check_graph
from sklearn_ggm_gof._preparation.imputation import SingleImputation, single
from sklearn_ggm_gof.covariance import WeightedGraphicalLasso
from sklearn_ggm_gof.preprocessing import NormalScores

from . import noise
from .cells import MARGINS, Cell
from .common import LEVEL, normal_scores, repeat, run
from .row_kinds import wheel

N_COPIES = 39


def both(test):
    return {"f_sum": test.results_["components"]["f_sum"], "omnibus": test.pvalue_}


def summed_up(true, name="type I error"):
    rates = ", ".join(f"{rate:.3f}" for rate in (true <= LEVEL).mean())
    score = normal_scores(true["omnibus"], N_COPIES).mean()
    return {"data sets": len(true), name: rates, "mean score": f"{score:.2f}"}


def of_wheel(seed, margins, n_rows, size, n_lacking):
    """Test the wheel without so many chords, with 3% of the values missing."""
    (precision, graph), rng = wheel(size, n_lacking), np.random.default_rng(seed)
    X = MARGINS[margins](
        noise.colour(rng.standard_normal((n_rows, size)), precision), rng
    )
    test = GoFTest(
        graph, "omnibus", n_copies=N_COPIES, distribution="copula", random_state=seed
    )
    return both(test.fit(noise.missing_at_random(X, rng, 0.03)))


WHEELS = [
    (200, "Likert", 400, 14),
    (200, "Likert", 80, 40),
    (150, "Likert", 50, 80),
    (200, "zero-inflated", 300, 20),
    (200, "binary", 800, 12),
    (200, "binary", 300, 30),
    (100, "binary", 5000, 10),
]


def imputed_rates(options):
    for count, *cell in WHEELS:
        row = {"columns": cell[0], "n × p": "{} × {}".format(*cell[1:])}
        yield row | summed_up(repeat(options, count, of_wheel, *cell, 0))


def of_dense_graph(seed, margins, correlation, n_extra):
    """Test a chain of 20 columns, with so many needless neighbours for each."""
    rng, lags = np.random.default_rng(seed), np.subtract.outer(range(20), range(20))
    Z = rng.multivariate_normal(np.zeros(20), correlation ** np.abs(lags), 300)
    graph = nx.compose(nx.path_graph(20), nx.gnp_random_graph(20, n_extra / 17, seed))
    test = GoFTest(
        graph, "omnibus", n_copies=N_COPIES, distribution="copula", random_state=seed
    )
    return both(test.fit(MARGINS[margins](Z, rng)))


def dense_graphs(options):
    for cell in itertools.product(("Likert", "binary"), (0.5, 0.8), (3, 10)):
        row = dict(zip(("columns", "correlation", "needless neighbours"), cell))
        yield row | summed_up(repeat(options, 100, of_dense_graph, *cell, first=1000))


def of_separated_hub(seed, n_rows=50, noise_share=0.05):
    """Test a binary hub with four close neighbours, one of which starts a chain.

    The wrong graph lacks one edge of that chain.
    """
    rng, graph = np.random.default_rng(seed), nx.star_graph(4)
    Z = rng.standard_normal((n_rows, 10))
    Z[:, 1:5] = Z[:, :1] + (4 * noise_share) ** 0.5 * Z[:, 1:5]
    for j in range(5, 10):
        Z[:, j] = 0.6 * Z[:, j - 1] + 0.8 * Z[:, j]
        graph.add_edge(j - 1, j)
    Z = pd.DataFrame(Z)
    Z[0] = pd.Categorical(Z[0] > 0, ordered=True)
    test = GoFTest(
        graph, "omnibus", n_copies=N_COPIES, distribution="copula", random_state=seed
    )
    found = {"true": test.fit(Z).pvalue_}
    found["separated"] = bool(test._result.untested.separated)
    graph.remove_edge(7, 8)
    return found | {"wrong": test.fit(Z).pvalue_}


def separated_hubs(options):
    for n_rows, share in (30, 0.05), (50, 0.02), (50, 0.2), (150, 0.02):
        found = repeat(options, 200, of_separated_hub, n_rows, share, first=1000)
        yield {
            "rows": n_rows,
            "residual variance": round(share / (1 + share), 2),
            "separated": found["separated"].mean(),
            "type I error": (found["true"] <= LEVEL).mean(),
            "power": (found["wrong"] <= LEVEL).mean(),
        }


def of_raw_lasso(seed, cell):
    """Test a lasso that the user has fitted, if its graph holds the true one."""
    X = cell.table(seed)["X"]
    lasso = WeightedGraphicalLasso(cell.penalty / cell.rows**0.5)
    model = make_pipeline(StandardScaler(), lasso).fit(X)
    if not lasso.precision_[cell.graph].all():
        return {}
    test = cell.test(FrozenEstimator(model), n_copies=N_COPIES, random_state=seed)
    return both(test.set_params(statistic="omnibus").fit(X))


RAW = [
    Cell(500, 14, margins="skewed", penalty=1),
    Cell(500, 20, "hubs", 0.85, "skewed", penalty=1),
    Cell(500, 14, tails=True, penalty=1),
    Cell(300, 20, "hubs", 0.85, tails=True, penalty=1),
    Cell(600, 14, margins="zero-inflated", penalty=1),
    Cell(400, 14, margins="Likert", penalty=1),
    Cell(400, 20, "hubs", 0.85, "Likert", penalty=1),
    Cell(600, 10, "hubs", 0.85, "binary", penalty=1),
]


def raw_lasso(options):
    for cell in RAW:
        true = repeat(options, 400, of_raw_lasso, cell, first=1000).dropna()
        yield {"cell": str(cell).partition(", penalty")[0]} | summed_up(true)


def of_unfitted_lasso(seed, cell, *steps):
    lasso = WeightedGraphicalLasso(cell.penalty / cell.rows**0.5)
    learner = make_pipeline(*steps, StandardScaler(), lasso)
    test = check_graph(
        learner, **cell.table(seed), n_copies=N_COPIES, random_state=seed
    )
    return both(test) if test.adjacency_.toarray()[cell.graph].all() else {}


def unfitted_lasso(options):
    skewed = Cell(400, 10, margins="skewed", penalty=1)
    for cell, *steps in [
        [skewed],
        [Cell(400, 20, "hubs", 0.85, "skewed", penalty=1)],
        [replace(skewed, missing=0.1)],
        [replace(skewed, confounds="normal")],
        [replace(skewed, groups=4)],
        [replace(skewed, margins="Likert", missing=0.1)],
        [replace(skewed, margins="normal", tails=True, confounds="normal")],
        [skewed, FunctionTransformer(np.log)],
        [skewed, NormalScores()],
    ]:
        found = repeat(options, 400, of_unfitted_lasso, cell, *steps, first=1000)
        names = [type(step).__name__ for step in steps]
        name = ", ".join([str(cell).replace(", penalty 1 / √n, f_sum", ""), *names])
        yield {"cell": name} | summed_up(found.dropna())


def of_cell(seed, cell):
    test = cell.test(n_copies=N_COPIES, random_state=seed)
    test.set_params(statistic="omnibus").fit(**cell.table(seed))
    return both(test) | {"single": bool(test._result.steps.find(SingleImputation))}


def of_mean(seed, cell):
    with mock.patch.multiple(single, _MAX_GROUP_BIAS=np.inf, _ROWS_PER_LAGGED=0):
        return of_cell(seed, cell)


def named(cell):
    return {"cell": str(cell).removesuffix(", f_sum")}


def lasso_with_confounds(options):
    """Condition on a lasso that saw residuals on lagged values or on factors."""
    lasso = {"learner": "lasso", "penalty": 1}
    cells = [
        Cell(300, 10, margins="Likert", series=True, order="lags", **lasso),
        Cell(300, 10, "grid", 0.7, missing=0.1, series=True, order="lags", **lasso),
        Cell(300, 10, "grid", 0.7, factors=1, **lasso),
    ]
    for cell in cells:
        found = repeat(options, 150, of_cell, cell, first=1000)
        yield named(cell) | summed_up(found.drop(columns="single"))


def small_groups(options):
    """Test ranks in groups of 15 to 30 rows, whose biases add up."""
    return _beside_the_mean(
        options,
        300,
        Cell(300, 15, "grid", 0.6, "Likert", groups=12),
        Cell(360, 12, "wheel", 0.75, "Likert", groups=12),
        Cell(300, 12, "hubs", 0.7, "binary", groups=10),
        Cell(300, 15, "grid", 0.9, "Likert", groups=12),
        Cell(120, 24, "wheel", 0.95, "Likert", groups=8),
        Cell(240, 12, "wheel", 0.95, "skewed", groups=16),
    )


def short_series(options):
    """Test series with imputed lagged values, of three and of five rows a column."""
    cells = (
        Cell(k * 35, 35, "grid", 0.6, series=True, order="lags", **change)
        for change in ({"missing": 0.12}, {"margins": "Likert"})
        for k in (3, 5)
    )
    return _beside_the_mean(options, 60, *cells)


def _beside_the_mean(options, count, *cells):
    for cell in cells:
        found = repeat(options, count, of_cell, cell, first=1000)
        share = found.pop("single").mean()
        forced = repeat(options, count, of_mean, cell, first=1000) if share else found
        yield (
            named(cell)
            | {"one imputation": f"{share:.0%}"}
            | summed_up(found)
            | {"with the mean": summed_up(forced[list(found)])["type I error"]}
        )


if __name__ == "__main__":
    run(
        __doc__,
        imputed_rates=imputed_rates,
        dense_graphs=dense_graphs,
        separated_hubs=separated_hubs,
        raw_lasso=raw_lasso,
        unfitted_lasso=unfitted_lasso,
        lasso_with_confounds=lasso_with_confounds,
        short_series=short_series,
        small_groups=small_groups,
    )
