"""A network's regularized weights, centrality and effects, and the time they take."""

import itertools
import time
from functools import cache

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from sklearn_ggm_gof import GoFTest, NetworkComparison
from sklearn_ggm_gof.inspection import network
from tests import reference

from . import noise, real, row_kinds
from .cells import MARGINS
from .common import GAUSSIAN, available, repeat, run
from .peers import has_r, in_r

TRUTHS = ["bfi", "PTSD", "fMRI"]
KINDS = {"Gaussian": "normal", "ordinal": "Likert", "binary": "binary"}


@cache
def truth(name):
    """Return a precision matrix. All but the hubs' are of real correlations."""
    if name == "hubs":
        return noise.true_precision(30, 2)
    if name == "bfi":
        return np.linalg.inv(real.load("bfi")[0].dropna().corr())
    if name == "fMRI":
        return np.linalg.inv(np.corrcoef(noise.brain_signals().T))
    return np.linalg.inv(pd.read_csv(reference.folder("ptsd_samples") / "sample3.csv"))


def partials(precision):
    units = np.sqrt(precision.diagonal())
    return np.eye(len(units)) - precision / units / units[:, None]


def table(seed, name, kind, n):
    rng, precision = np.random.default_rng(seed), truth(name)
    draw = noise.student if kind == "t 3" else noise.gaussian
    X = noise.colour(draw(n, len(precision), rng), precision)
    if kind == "missing":
        return noise.missing_at_random(X, rng)
    return MARGINS[KINDS.get(kind, "normal")](X, rng)


def error(weights, name):
    true = partials(truth(name))
    return np.linalg.norm(np.reshape(weights, true.shape) - true) / np.linalg.norm(true)


def weight_errors(seed, name, kind, n):
    result = network(table(seed, name, kind, n))
    tiers = {"present pairs": result.weights, "regularized": result.regularized_weights}
    return {tier: error(own.to_numpy(), name) for tier, own in tiers.items()}


def regularized_weights(options, count=8, first=1000):
    """Give the error of the weights over their size, on the same data sets."""
    if not (has_r() and available("ptsd_samples")):
        return
    for name, kind, n in itertools.product(TRUTHS, KINDS, (100, 350, 2000)):
        ours = repeat(options, count, weight_errors, name, kind, n, first=first)
        tables = [table(first + k, name, kind, n) for k in range(len(ours))]
        ours["EBICglasso"] = [
            np.nan if np.isnan(own).any() else error(own, name)
            for own in in_r("weights", tables)
        ]
        means = ours.dropna().mean()
        row = {"truth": name, "columns": kind, "n": n, "data sets": len(ours.dropna())}
        row |= means.round(2).to_dict()
        row["ratio"] = round(means["regularized"] / means["EBICglasso"], 2)
        print(row, flush=True)
        yield row


def true_centrality(precision):
    sums = np.abs(partials(precision)).sum(axis=1)
    scaled = precision.diagonal() * np.linalg.inv(precision).diagonal()
    ranks = pd.Series(sums.round(9)).rank
    return {
        "strength": sums,
        "expected_influence": partials(precision).sum(axis=1),
        "predictability": 1 - 1 / scaled,
        "rank": np.ceil(ranks(ascending=False).to_numpy()),
    }


def coverage(seed, name, kind, n):
    nodes, found = network(table(seed, name, kind, n)).centrality, {}
    if nodes["strength_low"].isna().all():
        return {}
    for measure, true in true_centrality(truth(name)).items():
        low, high = (nodes[f"{measure}_{end}"].to_numpy() for end in ("low", "high"))
        found[measure] = np.mean((low <= true) & (true <= high))
    widths = nodes["rank_high"] - nodes["rank_low"] + 1
    return found | {"share of the ranks in a range": widths.mean() / len(nodes)}


def centrality_coverage(options, first=1000):
    if not available("ptsd_samples"):
        return
    for kind, sizes, count in [
        ("Gaussian", (100, 350, 2000), 100),
        ("t 3", (350, 2000), 50),
        ("missing", (350,), 20),
        ("ordinal", (350, 2000), 12),
        ("binary", (500, 2000), 20),
    ]:
        for name, n in itertools.product([*TRUTHS, "hubs"], sizes):
            found = repeat(
                options, count, coverage, name, kind, n, first=first
            ).dropna()
            row = {"columns": kind, "truth": name, "n": n, "data sets": len(found)}
            print(row := row | found.mean().round(2).to_dict(), flush=True)
            yield row


def diaries(seed, n_persons, n_beeps, size, seen_as, missed):
    """The persons share which effects there are, and each has its own strengths."""
    rng, precision = np.random.default_rng(seed), row_kinds.wheel(size)[0]
    common = rng.choice([-0.2, 0.2], (size, size)) * (rng.random((size, size)) < 0.15)
    # Two columns do not depend on their own past.
    np.fill_diagonal(common, np.r_[0, 0, rng.uniform(0.2, 0.5, size - 2)])
    common *= min(0.65 / np.abs(np.linalg.eigvals(common)).max(), 1)
    parts = []
    for _ in range(n_persons):
        slopes, X = (
            common * rng.uniform(0.7, 1.3, common.shape),
            rng.normal(size=(n_beeps + 30, size)),
        )
        X = noise.colour(
            row_kinds.SEEN_AS["t 4"][0](X, rng) if seen_as == "t 4" else X, precision
        )
        for t in range(1, len(X)):
            X[t] += X[t - 1] @ slopes
        X = X[30:] if seen_as == "t 4" else row_kinds.SEEN_AS[seen_as][0](X[30:], rng)
        if missed:
            X[(rng.random(n_beeps) < missed) | (np.arange(n_beeps) % 11 == 10)] = np.nan
        parts.append(X)
    groups = np.arange(n_persons).repeat(n_beeps)
    return {"test": np.vstack(parts), "groups": groups, "lags": 1}, common


def waves(seed, n, size, seen_as):
    """The later wave depends on the earlier one as that was recorded."""
    rng, precision = np.random.default_rng(seed), row_kinds.wheel(size)[0]
    slopes = 0.4 * np.eye(size) + 0.2 * (rng.random((size, size)) < 0.05)
    see = row_kinds.SEEN_AS[seen_as][0]
    earlier = see(noise.colour(rng.standard_normal((n, size)), precision), rng)
    later = (earlier - earlier.mean(axis=0)) / earlier.std(axis=0) @ slopes
    later += noise.colour(rng.standard_normal((n, size)), precision)
    return {"test": see(later, rng), "confounds": earlier}, slopes


def discoveries(seed, design, *arguments):
    call, slopes = design(seed, *arguments)
    effects = network(**call).effects
    sources = effects["source"].astype(str).str.removeprefix("confound ").astype(int)
    is_real = slopes[sources, effects["target"]] != 0
    present, null = effects["status"] == "present", effects[~is_real]
    return {
        "false among present": (present & ~is_real).sum() / max(present.sum(), 1),
        "effects found": present[is_real].mean(),
        "coverage of zeros": ((null["low"] <= 0) & (null["high"] >= 0)).mean(),
    }


DESIGNS = [
    ("one diary of 400 × 10", 300, diaries, 1, 400, 10, "Gaussian", 0),
    ("the same, t 4", 300, diaries, 1, 400, 10, "t 4", 0),
    ("the same, ordinal, with gaps", 100, diaries, 1, 400, 10, "ordinal", 0.1),
    ("40 diaries of 40 × 6", 100, diaries, 40, 40, 6, "Gaussian", 0),
    ("the same, t 4", 60, diaries, 40, 40, 6, "t 4", 0),
    ("100 diaries of 30 × 8", 40, diaries, 100, 30, 8, "Gaussian", 0),
    ("30 diaries of 70 × 6, with gaps", 100, diaries, 30, 70, 6, "Gaussian", 0.1),
    ("the same, ordinal", 25, diaries, 30, 70, 6, "ordinal", 0.1),
    ("two waves of 400 × 16", 300, waves, 400, 16, "Gaussian"),
    ("the same, ordinal", 60, waves, 400, 16, "ordinal"),
    ("the same, binary", 40, waves, 400, 16, "binary"),
]


def effect_errors(options, first=1000):
    for name, count, *design in DESIGNS:
        found = repeat(options, count, discoveries, *design, first=first)
        row = {"rows": name, "data sets": len(found)} | found.mean().round(3).to_dict()
        print(row, flush=True)
        yield row


def node_changes(seed, kind, counts, size, change, is_paired):
    """Column 0 loses or gains links in the second sample, or all links weaken."""
    rng, first = np.random.default_rng(seed), row_kinds.wheel(size)[0]
    second = first.copy()
    if change == "one column":
        second[0, 1:] = second[1:, 0] = -0.12 * (np.arange(1, size) % 4 == 2)
    elif change == "all weaker":
        second = np.eye(size) + 0.75 * (first - np.eye(size))
    draw = noise.student if kind == "t 3" else noise.gaussian
    parts = [draw(n, size, rng) for n in counts]
    if is_paired:
        parts[1] = 0.6 * parts[0] + 0.8 * parts[1]
    X = np.vstack([noise.colour(*both) for both in zip(parts, (first, second))])
    X = MARGINS[KINDS.get(kind, "normal")](X, rng)
    test = NetworkComparison(n_copies=39, distribution="auto", random_state=seed)
    groups = np.tile(np.arange(counts[0]), 2) if is_paired else None
    differs = test.fit(X, np.repeat([0, 1], counts), groups=groups).nodes_["differs"]
    is_same = (first == second).all(axis=1)
    return {
        "column 0 comes first": differs.index[0] == 0 and differs[0],
        "an unchanged column is named": differs[np.flatnonzero(is_same)].any(),
        "the strength differs": test.strength_["pvalue"].iloc[0] <= 0.05,
    }


def compared_nodes(options, first=1000):
    for count, kind, counts, size, is_paired in [
        (400, "Gaussian", (300, 300), 14, False),
        (400, "Gaussian", (80, 800), 14, False),
        (400, "Gaussian", (300, 300), 14, True),
        (200, "Gaussian", (80, 80), 40, False),
        (200, "t 3", (300, 300), 14, False),
        (60, "ordinal", (400, 400), 14, False),
    ]:
        rows = f"{kind}, {counts[0]} + {counts[1]} × {size}" + ", paired" * is_paired
        for change in "none", "one column", "all weaker":
            n_sets = count if change != "all weaker" else count // 4
            design = kind, counts, size, change, is_paired
            found = repeat(options, n_sets, node_changes, *design, first=first)
            row = {"rows": rows, "change": change, "data sets": len(found)}
            print(row := row | found.mean().round(3).to_dict(), flush=True)
            yield row


def timed(function):
    start = time.perf_counter()
    return function(), time.perf_counter() - start


def parts_of(result):
    return (
        result.regularized_weights,
        result.centrality,
        result.effects,
        result.loadings,
    )


@threadpool_limits.wrap(1)
def estimate_costs(options):
    """Time all the estimates, over ``network`` of a test that is already fitted."""
    for n, p, kind in [
        (400, 20, "Gaussian"),
        (400, 20, "Likert"),
        (200, 600, "Gaussian"),
    ]:
        precision = noise.true_precision(p, 0)
        X = noise.make_table(kind, precision, n, np.random.default_rng(0))
        times = []
        for _ in range(1 if options.quick else 3 if p > 100 else 9):
            test = GoFTest(n_copies=1, **GAUSSIAN | noise.KINDS[kind][2]).fit(X)
            result, first = timed(lambda test=test: network(test))
            times.append([first, timed(lambda result=result: parts_of(result))[1]])
        first, rest = np.min(times, axis=0)
        yield {"table": f"{n} × {p}, {kind}", "ratio": round(rest / first, 2)}


if __name__ == "__main__":
    run(
        __doc__,
        regularized_weights=regularized_weights,
        centrality_coverage=centrality_coverage,
        effect_errors=effect_errors,
        compared_nodes=compared_nodes,
        estimate_costs=estimate_costs,
    )
