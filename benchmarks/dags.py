"""DAGTest: its error rates, its power beside the classical tests, and its cost."""

import subprocess
import sys
from functools import partial

import networkx as nx
import numpy as np
import pandas as pd
from scipy import special, stats
from sklearn import clone

from sklearn_ggm_gof import DAGTest, GoFTest

from .common import LEVEL, best_times, rates, repeat, run

SHAPES = (20, 30), (40, 30), (90, 8), (200, 20), (5000, 10)
# The slopes of a missing arc. They give Shipley's test a power of 0.15 to 0.3.
SLOPES = {(90, 8): 0.27, (40, 30): 0.8, (200, 20): 0.285}
OTHER_SHAPES = (40, 20), (200, 20), (2000, 10)


def random_weights(size, rng, low=0.3, high=0.7):
    """Return the slopes of a DAG with 1.5 arcs a node, from each row to each column."""
    arcs = np.triu(rng.random((size, size)) < min(3 / (size - 1), 0.5), 1)
    signs = rng.choice([-1, 1], arcs.shape)
    return arcs * signs * rng.uniform(low, high, arcs.shape)


def propagate(weights, errors):
    return errors @ np.linalg.inv(np.eye(len(weights)) - weights)


def shuffled(X, weights, rng):
    """Hide the order in which the columns were made."""
    order = rng.permutation(len(weights))
    return X[:, order], weights[np.ix_(order, order)]


def _t_rows(weights, noise, rng):
    return propagate(weights, noise) / np.sqrt(rng.chisquare(4, (len(noise), 1)) / 4)


def _rated(X, cuts=(-1.2, -0.4, 0.4, 1.2)):
    return np.digitize(stats.zscore(X), cuts).astype(np.float64)


def _punched(X, rng):
    return np.where(rng.random(X.shape) < 0.05, np.nan, X)


def _with_categories(weights, noise, rng, are_effects=False):
    """Make the first node nominal, and two others dichotomies."""
    (n, size), X = noise.shape, noise.copy()
    binary = [size // 3, size // 2]
    weights[:, binary] *= are_effects
    levels = rng.choice(4, n, p=[0.4, 0.3, 0.2, 0.1])
    X[:, 0] = np.array([1.0, -1.0, 0.0, -2.0])[levels]
    for node in range(1, size):
        mean = X[:, :node] @ weights[:node, node]
        is_high = 2 * mean + rng.logistic(size=n) > 0.5
        X[:, node] = 2 * is_high if node in binary else mean + noise[:, node]
    frame = pd.DataFrame(X)
    frame[0] = np.array(list("abcd"))[levels]
    frame[binary] = np.where(X[:, binary] > 0, "yes", "no")
    return frame


def _with_latent(weights, noise, rng):
    """Add a factor of four columns, and two pairs of correlated errors."""
    n, size = noise.shape
    whole = np.zeros((size + 3, size + 3))
    whole[:size, :size] = weights
    for k, count in enumerate([4, 2, 2]):
        whole[size + k, rng.choice(size, count, replace=False)] = 1.0
    errors = np.hstack([noise, rng.standard_normal((n, 3))])
    return propagate(whole, errors)[:, :size], whole


# How a node follows from the sum of its causes' effects, and from normal noise.
NODES = {
    "counts": lambda mean, noise, rng: rng.poisson(np.exp(0.5 + mean.clip(max=4))),
    "flags": lambda mean, noise, rng: mean + noise > rng.uniform(-0.5, 1.2),
    "grades": lambda mean, noise, rng: np.digitize(mean + noise, [0, 0.8, 1.5, 2.2]),
    "log-normal": lambda mean, noise, rng: np.exp(0.6 * (mean.clip(max=4) + noise)),
    "levelling off": lambda mean, noise, rng: 2 * np.tanh(1.5 * mean) + noise,
    "squares": lambda mean, noise, rng: mean + 0.5 * mean**2 + noise,
    "uneven noise": lambda mean, noise, rng: mean + noise * np.sqrt(0.3 + mean**2),
}


def _as_recorded(weights, noise, kinds, rng):
    """Draw each node's kind. The recorded values, standardised, are the causes."""
    X = noise.copy()
    for node, kind in enumerate(rng.choice(kinds, len(weights))):
        causes = X[:, :node] - X[:, :node].mean(axis=0)
        mean = causes / (causes.std(axis=0) + 1e-9) @ weights[:node, node]
        X[:, node] = NODES[kind](mean, noise[:, node], rng)
    return X


def draw_case(kind, n_rows, size, seed):
    """Return a table, the slopes of its true DAG, the parameters and any confounds."""
    rng = np.random.default_rng([seed, n_rows, size])
    weights, noise = random_weights(size, rng), rng.standard_normal((n_rows, size))
    parts, params, confounds = kind.split(", "), {}, None
    if "dense" in parts:
        # Each of the last third of the nodes is the sum of all the others.
        is_last = np.arange(size) >= 2 * size // 3
        weights = 1.0 * np.outer(~is_last, is_last)
    if "shared causes" in parts:
        # Each of the last six nodes has the same few causes.
        weights[:, -6:], count = 0.0, rng.integers(2, 5)
        weights[:count, -6:] = rng.uniform(0.6, 1.2, (count, 6)) / count**0.5
    if "confounds" in parts:
        confounds = pd.DataFrame({"age": rng.normal(size=n_rows)})
        confounds["site"] = rng.choice(list("abc"), n_rows)
        noise += pd.get_dummies(confounds).to_numpy(float) @ rng.normal(size=(4, size))
    X = propagate(weights, noise)
    if kinds := [own for own in NODES if {own, "all kinds"} & {*parts}]:
        X = _as_recorded(weights, noise, kinds, rng)
    if "t rows" in parts:
        X = _t_rows(weights, noise, rng)
    if "t errors" in parts:
        X = propagate(weights, rng.standard_t(4, noise.shape))
    if "skewed errors" in parts:
        X = propagate(weights, rng.exponential(size=noise.shape))
    if "latent nodes" in parts:
        X, weights = _with_latent(weights, noise, rng)
        params = {"latent": [size, size + 1, size + 2]}
    if {"categorical causes", "categorical effects"} & {*parts}:
        X = _with_categories(weights, noise, rng, "categorical effects" in parts)
    X = pd.DataFrame(X)
    numbers = X.select_dtypes("number").columns
    for part, change in ("skewed", lambda x: np.exp(x / 2)), ("ratings", _rated):
        if part in parts:
            X[numbers] = change(X[numbers].to_numpy())
            params["distribution"] = "copula"
    if "missing" in parts:
        X = X.mask(np.isnan(_punched(noise, rng)))
    if "exact" in parts:
        params["distribution"] = "gaussian"
    return X, weights, params, confounds


def fitted(kind, n_rows, size, seed, n_copies=39):
    X, weights, params, confounds = draw_case(kind, n_rows, size, seed)
    test = DAGTest(weights, n_copies=n_copies, random_state=seed, **params)
    return test.fit(X, confounds=confounds), weights


def standardised(weights):
    spread = np.linalg.norm(np.linalg.inv(np.eye(len(weights)) - weights), axis=0)
    return weights * spread[:, None] / spread


def _errors(seed, kind, n_rows, size):
    test, weights = fitted(kind, n_rows, size, seed)
    found = {"DAG rejected": test.pvalue_ <= LEVEL}
    found["any claim failed"] = test.claims_["failed"].any()
    is_linear = not {"all kinds", *NODES} & {*kind.split(", ")}
    if is_linear and "categorical" not in kind and (paths := test.paths_.dropna()).size:
        true = standardised(weights)[paths["source"], paths["target"]]
        found["paths covered"] = np.mean((paths["low"] < true) & (true < paths["high"]))
    return found


def _error_rates(options, n_sets, kinds, shapes):
    for kind in kinds:
        is_slow = {"ratings", "skewed"} & {*kind.split(", ")}
        count = n_sets // 4 if is_slow else n_sets
        for shape in shapes:
            found = repeat(options, count, _errors, kind, *shape).astype(float).mean()
            name = kind + ", copula" * bool(is_slow)
            row = {"rows": name, "shape": "{} x {}".format(*shape), "data sets": count}
            yield row | found.map("{:.3f}".format).to_dict()


def dag_size(options):
    return _error_rates(options, 1000, ["Gaussian", "Gaussian, exact"], SHAPES)


KINDS = (
    "t rows",
    "t errors",
    "skewed errors",
    "t rows, missing",
    "confounds",
    "latent nodes",
    "dense, t rows",
    "categorical effects, confounds",
    "categorical effects, exact",
    "missing, exact",
    "skewed",
    "dense, skewed",
    "ratings, missing, confounds",
    "skewed, categorical effects, missing",
    "ratings, categorical effects",
)


def dag_kinds(options):
    return _error_rates(options, 400, KINDS, OTHER_SHAPES)


def dag_curves(options):
    kinds = [*NODES, "all kinds", "all kinds, missing, confounds"]
    kinds += [f"shared causes, {own}" for own in ("counts", "flags", "levelling off")]
    return _error_rates(options, 400, kinds, ((100, 10), (400, 20), (2000, 10)))


def shipley_test(X, arcs):
    """Fisher's C, for each pair without an arc given both ends' parents (2000)."""
    correlation, logs = np.corrcoef(X.T), []
    for i, j in np.argwhere(np.triu(~(arcs | arcs.T), 1)):
        members = [i, j, *np.flatnonzero(arcs[:, i] | arcs[:, j])]
        inverse = np.linalg.inv(correlation[np.ix_(members, members)])
        left = 1 - inverse[0, 1] ** 2 / inverse[0, 0] / inverse[1, 1]
        logs.append(np.log(special.betainc((len(X) - len(members)) / 2, 0.5, left)))
    return -2 * sum(logs), 2 * len(logs), special.chdtrc(2 * len(logs), -2 * sum(logs))


def likelihood_ratio_test(X, arcs):
    correlation, (n_rows, size) = np.corrcoef(X.T), X.shape
    deviance = -np.linalg.slogdet(correlation)[1]
    for node, parents in enumerate(arcs.T):
        family = np.append(np.flatnonzero(parents), node)
        deviance -= np.log(np.linalg.inv(correlation[np.ix_(family, family)])[-1, -1])
    return special.chdtrc(size * (size - 1) / 2 - arcs.sum(), n_rows * deviance)


def with_misfit(misfit, n_rows, size, seed):
    """Return rows, the DAG to test, and the pairs that it wrongly leaves out."""
    rng = np.random.default_rng([seed, n_rows, size])
    weights, noise = random_weights(size, rng), rng.standard_normal((n_rows, size))
    absent, extra = np.argwhere(np.triu(weights == 0, 1)), np.zeros((size, size))
    if "one arc" in misfit:
        extra[tuple(rng.choice(absent))] = SLOPES[n_rows, size] * rng.choice([-1, 1])
    elif misfit == "many weak arcs":
        # A third of the pairs add two standard deviations to the sum of all F.
        some = tuple(rng.choice(absent, len(absent) // 3, replace=False).T)
        slope = np.sqrt(6 * np.sqrt(2 / len(absent)) / n_rows)
        extra[some] = slope * rng.choice([-1, 1], len(absent) // 3)
    X = propagate(weights + extra, noise)
    if "t rows" in misfit:
        X = _t_rows(weights + extra, noise, rng)
    X, both = shuffled(X, (weights != 0) + 2 * (extra != 0), rng)
    return X, both == 1, both == 2


def _power(seed, misfit, n_rows, size):
    X, arcs, absent = with_misfit(misfit, n_rows, size, seed)
    test = DAGTest(arcs, n_copies=199, random_state=seed).fit(X)
    exact = clone(test).set_params(distribution="gaussian").fit(X)
    found = {"DAGTest": test.pvalue_, "as Gaussian": exact.pvalue_}
    found["Shipley"] = shipley_test(X, arcs)[2]
    found["likelihood ratio"] = likelihood_ratio_test(X, arcs)
    first = test.claims_.iloc[0]
    is_first = (absent | absent.T)[first["source"], first["target"]]
    return found | {"first": is_first if first["failed"] else np.nan}


def dag_power(options):
    for misfit in (
        "none",
        "none, t rows",
        "one arc",
        "one arc, t rows",
        "many weak arcs",
    ):
        for shape in SLOPES:
            found = repeat(options, 500, _power, misfit, *shape)
            first = found.pop("first").astype(float).mean()
            row = {"missing": misfit, "shape": "{} x {}".format(*shape)} | rates(found)
            yield row | {"pair is first": f"{first:.2f}" * (misfit == "one arc")}


def large_case(n_rows, size):
    rng = np.random.default_rng(0)
    weights = random_weights(size, rng)
    X = propagate(weights, rng.standard_normal((n_rows, size)))
    return X, nx.from_numpy_array(weights, create_using=nx.DiGraph)


def dag_cost(options):
    X, dag = large_case(200, 150)
    tests = (
        DAGTest(dag, distribution="gaussian"),
        GoFTest(nx.moral_graph(dag), "omnibus", distribution="gaussian"),
    )
    times = best_times({k: partial(test.fit, X) for k, test in enumerate(tests)}, 3)
    what = "time as Gaussian at 200 x 150, over that of omnibus on the moral graph"
    yield {"measure": what, "value": round(times[0] / times[1], 2)}
    X, dag = large_case(2000, 50)
    tests = DAGTest(dag), DAGTest(dag, distribution="gaussian")
    times = best_times({k: partial(test.fit, X) for k, test in enumerate(tests)}, 9)
    what = "time of the default at 2000 x 50, over that as Gaussian"
    yield {"measure": what, "value": round(times[0] / times[1], 2)}
    code = (
        "from benchmarks.common import peak_gib;"
        "from benchmarks.dags import DAGTest, large_case;"
        "X, dag = large_case(200, 1000); test = DAGTest(dag).fit(X); test.claims_;"
        "print(peak_gib())"
    )
    peak = float(subprocess.check_output([sys.executable, "-c", code]))
    yield {"measure": "peak GiB of the process at 200 x 1000", "value": round(peak, 2)}


if __name__ == "__main__":
    run(
        __doc__,
        dag_size=dag_size,
        dag_kinds=dag_kinds,
        dag_curves=dag_curves,
        dag_power=dag_power,
        dag_cost=dag_cost,
    )
