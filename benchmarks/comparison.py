"""Size, power, error rates of the pairs, and cost of NetworkComparison."""

import tracemalloc
import warnings
from unittest import mock

import numpy as np

from sklearn_ggm_gof import NetworkComparison
from sklearn_ggm_gof._comparison import scores
from sklearn_ggm_gof.exceptions import GoFWarning

from . import samples
from .common import GAUSSIAN, LEVEL, repeat, run
from .row_kinds import wheel

CHANGES = ["one edge gone", "a new edge", "many changed", "all weaker"]
MORE_CHANGES = [
    "one edge weaker",
    "a chord reversed",
    "a node cut off",
    "all pairs a little",
]
# The weights without the part for a pair that one sample lacks.
NO_SWITCH = {"switch": (0.0, ""), "edge_max": (3.0, "")}


def drawn(seed, design, change=None):
    """Return the arguments of ``fit``, the test, and the true differences."""
    (size, make, parameters), rng = samples.DESIGNS[design], np.random.default_rng(seed)
    first = wheel(size)[0]
    last = samples.changed(change, rng, size) if change else first
    test = NetworkComparison(n_copies=39, random_state=seed, **GAUSSIAN | parameters)
    return make(first, last, rng), test, first - last


def of_equal_networks(seed, design):
    data, test, _ = drawn(seed, design)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", GoFWarning)
        pvalue = test.fit(**data).pvalue_
    return {"type I error": pvalue, "without a warning": 1.0 if caught else pvalue}


def comparison_size(options):
    for design, (size, _, parameters) in samples.DESIGNS.items():
        call = ", ".join(f"{name}={value}" for name, value in parameters.items())
        is_imputed = "ordinal" in design or "missing" in design
        pvalues = repeat(
            options, 250 if is_imputed else 1000, of_equal_networks, design
        )
        found = (pvalues <= LEVEL).mean().round(3)
        print(design, found["type I error"], flush=True)
        yield {"design": design, "columns": size, "parameters": call, **found}


def plain_permutation(X, y, rng, n_copies=199):
    """Rank the largest change of a partial correlation, and that of their total size.

    The two share the level.
    """
    X = np.vstack([(X[y == k] - X[y == k].mean(0)) / X[y == k].std(0) for k in (0, 1)])
    orders = np.array(
        [np.arange(len(y)), *(rng.permutation(len(y)) for _ in range(n_copies))]
    )
    both = []
    for k in 0, 1:
        rows = X[orders[:, y == k]]
        rows -= rows.mean(axis=1, keepdims=True)
        precision = np.linalg.inv(rows.transpose(0, 2, 1) @ rows)
        units = np.sqrt(precision.diagonal(axis1=1, axis2=2))
        both.append(precision / units[:, None] / units[:, :, None])
    largest = np.abs(both[0] - both[1]).max(axis=(1, 2))
    total = np.abs((np.abs(both[0]) - np.abs(both[1])).sum(axis=(1, 2)))
    return 2 * min(np.mean(values >= values[0]) for values in (largest, total))


def finds(seed, change):
    data, test, _ = drawn(seed, "250 + 250", change)
    test.set_params(n_copies=199)
    found = {"NetworkComparison": test.fit(**data).pvalue_}
    with mock.patch.dict(scores.PARTS, NO_SWITCH):
        found["without the switch"] = test.fit(**data).pvalue_
    rng = np.random.default_rng([seed, 1])
    found["plain permutation"] = plain_permutation(data["X"], data["y"], rng)
    return {name: pvalue <= LEVEL for name, pvalue in found.items()}


def comparison_power(options):
    for change in CHANGES + MORE_CHANGES:
        yield {"change": change, **repeat(options, 200, finds, change).mean().round(2)}


def of_chains(seed, n_rows, *correlations):
    rng, distances = np.random.default_rng(seed), np.subtract.outer(*[range(10)] * 2)
    X = np.vstack(
        [
            rng.multivariate_normal(np.zeros(10), r ** np.abs(distances), n_rows)
            for r in correlations
        ]
    )
    test = NetworkComparison(n_copies=199, random_state=seed, distribution="gaussian")
    return {"pvalue": test.fit(X, np.arange(len(X)) < n_rows).pvalue_}


def comparison_growth(options):
    """Compare two chains of 10 columns, whose neighbours differ more and more."""
    for name, n_rows, multiple in ("0", 50, 0), ("-r", 30, -1):
        row = {"rows": f"{n_rows} + {n_rows}", "the other sample's": name}
        for r in 0.0, 0.15, 0.3, 0.5, 0.7, 0.85, 0.95:
            found = repeat(options, 100, of_chains, n_rows, r, multiple * r)
            row[f"r = {r:g}"] = np.mean(found["pvalue"] <= LEVEL)
        yield row


def of_pairs(seed, design):
    data, test, truth = drawn(seed, design, "three edges gone")
    pairs = test.set_params(n_copies=1).fit(**data).pairs_
    truth = truth[pairs["source"], pairs["target"]]
    true = truth * (pairs["second"] == data["y"].max())
    covers, differs = (pairs["low"] <= true) & (true <= pairs["high"]), pairs["differs"]
    return {
        "found": differs[truth != 0].mean(),
        "false share": differs[truth == 0].sum() / max(differs.sum(), 1),
        "equal pairs with p ≤ 0.05": np.mean(pairs["pvalue"][truth == 0] <= LEVEL),
        "coverage, equal": covers[truth == 0].mean(),
        "coverage, changed": covers[truth != 0].mean(),
    }


def comparison_pairs(options):
    for design in (
        "250 + 250",
        "400 + 40",
        "five samples of 30 to 300",
        "400 Gaussian + 40 t 3",
        "ordinal, other thresholds",
        "missing values in the smaller",
        "30 + 30",
        "four waves, 20% leave each",
        "families of four",
        "20 + 6 subjects, 100 + 40 rows",
        "two series",
    ):
        yield {
            "design": design,
            **repeat(options, 100, of_pairs, design).mean().round(3),
        }


def comparison_memory(options):
    """Trace the peak of the test and its pairs. It does not grow with the copies."""
    for n_rows, size in [(400, 100)] if options.quick else [(400, 1000), (100_000, 50)]:
        X = samples.plain(wheel(size)[0], n_rows, np.random.default_rng(0))
        tracemalloc.start()
        test = NetworkComparison(n_copies=16, distribution="gaussian")
        test.fit(X, np.arange(n_rows) % 2).pairs_  # noqa: B018
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        yield {"n × p": f"{n_rows} × {size}", "peak over 2 GiB": round(peak / 2**31, 2)}


if __name__ == "__main__":
    run(
        __doc__,
        comparison_size=comparison_size,
        comparison_power=comparison_power,
        comparison_growth=comparison_growth,
        comparison_pairs=comparison_pairs,
        comparison_memory=comparison_memory,
    )
