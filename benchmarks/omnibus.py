"""The power of each statistic on many kinds of misfit.

``omnibus_tuning`` holds the designs on which the components and weights of omnibus were
chosen. They were fixed before the other designs, in ``omnibus_power``, were run.
"""

from functools import partial

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from sklearn_ggm_gof import GoFTest, simulation

from .common import band_graph, band_precision, draw, rates, repeat, run


def beside_chain(change, n, p, random_state):
    """Test a chain on data whose precision ``change`` has altered."""
    rng = np.random.default_rng(random_state)
    precision = change(band_precision(p, -0.3), rng)
    return Bunch(data=draw(precision, n, rng), graph=band_graph(p), precision=precision)


def signs(rng, size, mixed):
    return rng.choice([-1.0, 1.0], size) if mixed else np.ones(size)


def edges(count, strength, mixed, precision, rng):
    pairs = rng.permutation(np.argwhere(np.triu(precision == 0)))[:count]
    extra = np.zeros_like(precision)
    extra[tuple(pairs.T)] = -strength * signs(rng, count, mixed)
    precision = precision + extra + extra.T
    return precision + max(0.05 - np.linalg.eigvalsh(precision)[0], 0) * np.eye(
        len(extra)
    )


def hub(count, strength, mixed, precision, rng):
    spokes = rng.choice(np.arange(2, len(precision)), count, replace=False)
    precision[0, spokes] = precision[spokes, 0] = -strength * signs(rng, count, mixed)
    return precision


def factor(loading, mixed, precision, rng):
    loadings = loading * signs(rng, len(precision), mixed)
    return np.linalg.inv(np.linalg.inv(precision) + np.outer(loadings, loadings))


def nearby(strength, mixed, precision, rng):
    extra = np.diag(strength * signs(rng, len(precision) - 2, mixed), 2)
    return precision + extra + extra.T


def chain(change, *arguments, n, p):
    return partial(beside_chain, partial(change, *arguments), n, p)


TUNING = {
    "one edge": chain(edges, 1, 0.4, True, n=60, p=24),
    "dense, mixed": chain(edges, 100, 0.05, True, n=60, p=24),
    "dense, positive": chain(edges, 60, 0.03, False, n=60, p=24),
    "hub": chain(hub, 10, 0.15, True, n=60, p=24),
    "factor, mixed": chain(factor, 0.25, True, n=60, p=24),
    "nearby, mixed": chain(nearby, 0.1, True, n=60, p=24),
    "random graph": partial(simulation.make_erdos_renyi, 40, 24, strength=0.015),
    "small world": partial(simulation.make_small_world, 50, 36),
}
DESIGNS = {
    "one strong edge": chain(edges, 1, 0.4, True, n=100, p=40),
    "one strong edge, p > n": chain(edges, 1, 0.55, True, n=50, p=80),
    "five edges, mixed signs": chain(edges, 5, 0.25, True, n=100, p=40),
    "many weak edges, positive": chain(edges, 150, 0.02, False, n=100, p=40),
    "many weak edges, mixed signs": chain(edges, 200, 0.04, True, n=100, p=40),
    "second neighbours, mixed signs": chain(nearby, 0.08, True, n=100, p=40),
    "missed hub, positive": chain(hub, 15, 0.1, False, n=100, p=40),
    "missed hub, mixed signs": chain(hub, 15, 0.12, True, n=100, p=40),
    "hidden factor, positive": chain(factor, 0.25, False, n=100, p=40),
    "hidden factor, mixed signs": chain(factor, 0.18, True, n=100, p=40),
    "paper: band": partial(simulation.make_band, 40, 20),
    "paper: hub": partial(simulation.make_hub, 40, 20, noise=1.4),
    "paper: Erdős-Rényi": partial(simulation.make_erdos_renyi, strength=0.01),
    "paper: lattice": partial(simulation.make_lattice, 40, shape=(6, 8)),
    "paper: tree against star": partial(simulation.make_tree_star, 50, 60),
    "paper: Verzelen": partial(simulation.make_verzelen, density=0.15, missing=0.1),
}


def pvalues(seed, make, statistics):
    design = make(random_state=seed)
    test = GoFTest(
        design.graph, n_copies=199, random_state=seed, distribution="gaussian"
    )
    return {
        s: test.set_params(statistic=s).fit(design.data).pvalue_ for s in statistics
    }


def study(designs, statistics, count, options):
    tables = {
        name: repeat(options, count, pvalues, make, statistics)
        for name, make in designs.items()
    }
    for name, table in tables.items():
        yield {"design": name, **rates(table)}
    yield {"design": "mean", **rates(pd.concat(tables.values()))}


if __name__ == "__main__":
    run(
        __doc__,
        omnibus_tuning=partial(study, TUNING, ["f_sum", "omnibus"], 300),
        omnibus_power=partial(
            study, DESIGNS, ["f_sum", "f_max", "robust", "omnibus"], 300
        ),
    )
