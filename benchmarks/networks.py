"""The error rates of ``network``, and the test of a graph that a search has found."""

from functools import cache

import numpy as np
from sklearn.preprocessing import scale

from sklearn_ggm_gof import GoFTest
from sklearn_ggm_gof.inspection import mend, misfit_size, network
from sklearn_ggm_gof.model_selection import StepwiseGraph

from . import noise
from .after_verdict import true_sizes
from .common import GAUSSIAN, LEVEL, band_precision, draw, repeat, run


@cache
def truth(size, weak=0.0):
    """Return the wheel's precision, with two a column of weak edges up to ``weak``."""
    precision, rng = noise.true_precision(size, 0), np.random.default_rng(size)
    free = rng.permutation(np.argwhere(np.triu(precision == 0)))[: 2 * size].T
    extra = np.zeros((size, size))
    extra[tuple(free)] = (
        weak * rng.uniform(0.25, 1, 2 * size) * rng.choice([-1, 1], 2 * size)
    )
    precision += extra + extra.T
    # The weak edges must not bring it close to singular.
    precision += max(0.1 - np.linalg.eigvalsh(precision)[0], 0) * np.eye(size)
    return precision / precision[0, 0]


def searched(seed, kind, statistic="f_sum", n_copies=1, selection="conditional"):
    return GoFTest(
        StepwiseGraph(),
        statistic,
        n_copies=n_copies,
        selection=selection,
        random_state=seed,
        **GAUSSIAN | noise.KINDS[kind][2],
    )


def errors(seed, kind, n, p, weak):
    precision = truth(p, weak)
    X = noise.make_table(kind, precision, n, np.random.default_rng(seed))
    # A long table's network does not depend on the graph.
    test = searched(seed, kind)
    pairs = network(
        (test.set_params(graph=None, selection="auto") if n > 15 * p else test).fit(X)
    ).pairs
    true = -precision[pairs["source"], pairs["target"]]
    present, negligible = (pairs["status"] == s for s in ("present", "negligible"))
    covered = (pairs["low"] <= true) & (true <= pairs["high"])
    return {
        "edges found": present[true != 0].mean(),
        "false among present": (true[present] == 0).sum() / max(present.sum(), 1),
        "large among negligible": (abs(true[negligible]) >= 0.1).sum()
        / max(negligible.sum(), 1),
        "coverage": covered.mean(),
        "coverage of edges": covered[true != 0].mean(),
    }


KINDS = [
    "Gaussian",
    "missing values at random",
    "t 3 with missing values",
    "Likert with missing values",
]


def network_errors(options):
    for kind in KINDS:
        for n, p, count in (2000, 10, 100), (300, 20, 60), (100, 60, 40):
            for weak in 0.0, 0.12:
                found = repeat(options, count, errors, kind, n, p, weak)
                row = {
                    "rows": kind,
                    "n": n,
                    "p": p,
                    "weak edges": "yes" if weak else "no",
                }
                yield row | found.mean().round(3).to_dict()


def with_faint_edges(n, p):
    """Join all other pairs, by partial correlations of half a standard error."""
    signs = np.triu(np.random.default_rng(p).choice([-1, 1], (p, p)), 1)
    return truth(p) + (truth(p) == 0) * (signs + signs.T) * 0.5 / np.sqrt(n)


def with_factor(n, p):
    """Add a hidden cause of all columns, which leaves about as much in each pair."""
    signs = np.random.default_rng(p).choice([-1, 1], p)
    return np.linalg.inv(
        np.linalg.inv(truth(p)) + np.outer(signs, signs) * 0.6 / np.sqrt(n)
    )


TRUTHS = {
    "wheel": lambda n, p: truth(p),
    "faint edges": with_faint_edges,
    "hidden factor": with_factor,
    "edges near the threshold": lambda n, p: truth(p, 2.5 / np.sqrt(n)),
}


def verdicts(seed, kind, n, p, name, ways=("conditional",), keep=None):
    precision = TRUTHS[name](n, p)
    X, row = noise.make_table(kind, precision, n, np.random.default_rng(seed)), {}
    for way in ways:
        test = (
            searched(seed, kind, "omnibus", 39, way).set_params(graph__keep=keep).fit(X)
        )
        lacks = (~test.adjacency_.toarray() & np.triu(precision != 0, 1)).any()
        # A graph that lacks an edge does not count for the size.
        row[way] = np.nan if lacks and name == "wheel" else test.pvalue_
    return row


def search_tests(options):
    for kind, n, p, count in [
        ("Gaussian", 400, 20, 1000),
        ("Gaussian", 2000, 12, 1000),
        ("t 3 with missing values", 400, 20, 300),
        ("Likert with missing values", 400, 20, 240),
    ]:
        true = repeat(options, count, verdicts, kind, n, p, "wheel")["conditional"]
        size = true.dropna() <= LEVEL
        row = {"rows": kind, "n": n, "p": p, "true graphs": size.count()}
        row["type I error"] = round(size.mean(), 3)
        for name in list(TRUTHS)[1:]:
            setting = kind, n, p, name, ("conditional", "split")
            power = repeat(options, count // 4, verdicts, *setting) <= LEVEL
            row[name] = "{:.2f}, {:.2f}".format(*power.mean())
        yield row | {
            "faint edges, wheel kept": with_wheel_kept(options, kind, n, p, count)
        }


def with_wheel_kept(options, kind, n, p, count):
    """Give the two powers where a split cannot win by having found a worse graph."""
    setting = kind, n, p, "faint edges", ("conditional", "split"), truth(p) != 0
    return "{:.2f}, {:.2f}".format(
        *(repeat(options, count // 4, verdicts, *setting) <= LEVEL).mean()
    )


def mending(seed, kind, weak):
    """Mend a wheel that lacks two edges, at 500 × 14."""
    precision, graph = truth(14, weak), truth(14) != 0
    graph[[0, 1, 5, 6], [1, 0, 6, 5]] = False
    X = noise.make_table(kind, precision, 500, np.random.default_rng(seed))
    test = GoFTest(
        graph,
        "omnibus",
        n_copies=39,
        random_state=seed,
        **GAUSSIAN | noise.KINDS[kind][2],
    )
    mended = mend(test.fit(X))
    added, found = mended.estimator_.added_, misfit_size(mended)
    size = true_sizes(precision, mended.adjacency_.toarray())[0]
    return {
        "both found": {(0, 1), (5, 6)} <= set(added),
        "false edges": sum(precision[pair] == 0 for pair in added),
        "rejected": mended.pvalue_ <= LEVEL,
        "true misfit": size,
        "estimate": found.estimate,
        "coverage": found.low <= size + 1e-9 and size <= found.high,
    }


def mended_graphs(options):
    for kind in "Gaussian", "t 3", "Likert with missing values":
        for weak in 0.0, 0.12:
            found = repeat(options, 100, mending, kind, weak)
            row = {"rows": kind, "weak edges": "yes" if weak else "no"}
            yield row | found.mean().round(3).to_dict()


CUTS = {
    "continuous": None,
    "five-point": [-1.5, -0.5, 0.5, 1.5],
    "five-point, 70% at the floor": [0.5, 1, 1.5, 2],
    "binary": [0],
}


def share_found(seed, n_rows, strength, cuts):
    X = scale(draw(band_precision(12, -strength), n_rows, np.random.default_rng(seed)))
    test = GoFTest(n_copies=1, distribution="copula" if cuts else "gaussian")
    weights = network(test.fit(np.digitize(X, cuts) if cuts else X)).weights
    return {"found": np.mean(weights.to_numpy().diagonal(1) != 0)}


def rows_needed(options):
    """Raise the rows by a fifth at a time, from where the last kind ended."""
    for strength in 0.4, 0.2, 0.1:
        row, n_rows = {"partial correlation": strength}, 8 / strength**2
        for name, cuts in CUTS.items():
            while (
                repeat(options, 16, share_found, round(n_rows), strength, cuts)[
                    "found"
                ].mean()
                < 0.8
            ):
                n_rows *= 1.2
            row[name] = int(float(f"{n_rows:.2g}"))
        yield row


if __name__ == "__main__":
    run(
        __doc__,
        network_errors=network_errors,
        search_tests=search_tests,
        mended_graphs=mended_graphs,
        rows_needed=rows_needed,
    )
