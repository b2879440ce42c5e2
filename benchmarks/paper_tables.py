"""Rerun every size and power figure in the simulation tables of Lin et al. (2025).

A run that was interrupted goes on where it stopped. Delete
results/paper_tables.csv to start afresh.
"""

import zlib
from functools import partial

import networkx as nx
import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from sklearn_ggm_gof import GoFTest, baselines, simulation
from sklearn_ggm_gof.statistics import ERC, PRC
from sklearn_ggm_gof.statistics._names import NAMES

from .common import RESULTS, draw, run

SETTING = ["table", "design", "p", "n", "parameters"]
ARGUMENTS = {
    "band": {"K": "bandwidth", "K0": "null_bandwidth", "s": "strength"},
    "hub": {"xi": "noise"},
    "erdos_renyi": {"q": "density", "q0": "null_density", "s": "strength"},
    "verzelen": {"eta": "density", "q": "missing"},
}


def paper_test(method, n_features, n_sweeps=3):
    """Return a method with the settings from which the tables were made."""
    if method == "m1p2":
        return partial(baselines.m1p2_test, n_copies=2400)
    if method in ("m1p1", "bonferroni"):
        return getattr(baselines, f"{method}_test")
    distance = np.abs(np.subtract.outer(range(n_features), range(n_features)))
    weights = np.where(distance <= 6, 0.8, 0.2) if method.endswith("weighted") else None
    statistic = {"prc": PRC(0.1, weights), "erc": ERC(0.1, weights)}.get(
        method[:3], method
    )
    return GoFTest(
        statistic=statistic,
        n_copies=100,
        n_sweeps=n_sweeps,
        ties="random",
        distribution="gaussian",
    )


def rerun(cells, options, factor=1):
    """Add our rate to the cells of one setting."""
    table, name, p, n, text = cells.iloc[0][SETTING]
    values = {}
    for key, value in (item.split("=") for item in text.split(";") if item):
        values[key] = float(value) if "." in value else int(value)
    n_sweeps = values.pop("L", 3)
    arguments = {ARGUMENTS[name][key]: value for key, value in values.items()}
    if name != "lattice":
        arguments["n_features"] = int(p)
    seed = zlib.crc32(f"{table} {name} {p} {n} {text}".encode())
    ours = simulation.rejection_rate(
        partial(getattr(simulation, f"make_{name}"), **arguments),
        {method: paper_test(method, p, n_sweeps) for method in cells["method"]},
        n_samples=int(n),
        n_repeats=1 if options.quick else factor * (100 if p == 120 else 200),
        n_jobs=options.n_jobs,
        random_state=seed + factor - 1,
    )
    cells = cells.assign(
        our_rate=ours["rate"].to_numpy(), our_repeats=ours["n_repeats"].to_numpy()
    )
    variance = cells["rate"] * (1 - cells["rate"]) / cells["repeats"]
    variance += ours["standard_error"].to_numpy() ** 2
    gap = (cells["our_rate"] - cells["rate"]).abs()
    return cells.assign(agrees=gap <= 3 * np.sqrt(variance))


def paper_tables(options):
    published = pd.read_csv(
        RESULTS.parent / "published_rates.csv", keep_default_na=False
    )
    path, done = RESULTS / "paper_tables.csv", []
    if path.exists() and not options.quick:
        stored = pd.read_csv(path, keep_default_na=False)
        done = [cells for _, cells in stored.groupby(SETTING, sort=False)]
    finished = {tuple(cells.iloc[0][SETTING]) for cells in done}
    seen = set()
    for setting, cells in published.groupby(SETTING, sort=False):
        if setting in finished or (options.quick and setting[:2] in seen):
            continue
        seen.add(setting[:2])
        done.append(rerun(cells, options))
        print(*setting, f"{done[-1]['agrees'].sum()} of {len(cells)} agree", flush=True)
        if not options.quick:
            # Replacing the file whole means that an interruption cannot tear it.
            pd.concat(done).to_csv(path.with_suffix(".part"), index=False)
            path.with_suffix(".part").replace(path)
    return pd.concat(done)


def paper_rechecks(options):
    """Run each cell that disagrees again, on ten times as many fresh data sets."""
    stored = pd.read_csv(RESULTS / "paper_tables.csv", keep_default_na=False)
    odd = stored[~stored["agrees"]].head(1 if options.quick else None)
    odd = odd.assign(first_rate=odd["our_rate"]).groupby(SETTING, sort=False)
    again = pd.concat(rerun(cells, options, factor=10) for _, cells in odd)
    return readable(again)


def readable(cells):
    settings = cells["parameters"].str.replace(";", ", ")
    columns = {"rate": "published", "first_rate": "first", "our_rate": "again"}
    cells = cells.assign(setting=settings).rename(columns=columns)
    return cells[["design", "p", "n", "setting", "method", *columns.values(), "agrees"]]


def earlier_cycle(random_state):
    """Make the dense cycle with the true edges at the distances 5 to 14."""
    rng = np.random.default_rng(random_state)
    truth = nx.to_numpy_array(nx.circulant_graph(120, range(5, 15)))
    signs = np.triu(truth * rng.choice([-1, 1], truth.shape))
    signs += signs.T
    precision = signs + (1 - np.linalg.eigvalsh(signs)[0]) * np.eye(120)
    return Bunch(
        data=draw(precision, 50, rng), graph=nx.circulant_graph(120, range(1, 11))
    )


def paper_variants(options):
    """Try other readings of the dense cycle and of the weights."""
    count = 1 if options.quick else 400
    settings = {"n_repeats": count, "n_jobs": options.n_jobs, "random_state": 0}
    rates = simulation.rejection_rate(
        earlier_cycle, paper_test("f_sum", 120, 1), **settings
    )
    yield {
        "cell": "dense cycle, L = 1",
        "reading": "distances 5 to 14",
        "published": 0.762,
        "ours": rates["rate"][0],
    }
    for method, published in [("prc_weighted", 0.830), ("erc_weighted", 0.888)]:
        test = paper_test(method, 120)
        test.set_params(statistic__weights=test.statistic.weights**2)
        design = partial(simulation.make_band, 40, 120, strength=0.1)
        rate = simulation.rejection_rate(design, test, **settings)["rate"][0]
        yield {
            "cell": f"{method}, n = 40, p = 120",
            "reading": "squared weights",
            "published": published,
            "ours": rate,
        }


def null_pvalues(options):
    """Draw each statistic's p-values under a true graph with p > n, for a QQ plot."""
    names = [*NAMES, "omnibus"]
    for seed in range(2 if options.quick else 1000):
        design = simulation.make_band(
            12, 15, bandwidth=2, null_bandwidth=2, strength=0.3, random_state=seed
        )
        test = GoFTest(
            design.graph,
            n_copies=99,
            ties="random",
            random_state=seed,
            distribution="gaussian",
        )
        yield {n: test.set_params(statistic=n).fit(design.data).pvalue_ for n in names}


if __name__ == "__main__":
    run(
        __doc__,
        paper_tables=paper_tables,
        paper_rechecks=paper_rechecks,
        paper_variants=paper_variants,
        null_pvalues=null_pvalues,
    )
