"""Draw the values behind ties and holes, under the graph that is being tested.

Rounding a Gaussian, or filling its holes, destroys the zeros of its precision. A
table that is drawn under the graph keeps them if the graph is right.
"""

from functools import partial

import numpy as np

from .._engine.forms import Graph
from .._engine.kernels.latent import sweep_latent
from .._engine.lasso import fit_on_graph
from .._input.confounds import confound_basis
from .._input.groups import map_groups
from .._input.observations import check_varying
from .._input.table import Table
from .._support.threads import one_blas_thread
from .._support.types import Floats


def bounds_of_holes(values: Floats) -> Floats:
    return np.where(np.isnan(values)[..., None], [-np.inf, np.inf], values[..., None])


def count_tied(table: Table) -> int:
    """Count the columns in which cells other than holes are drawn."""
    if table.bounds is None:
        return 0
    loose = table.bounds[..., 0] < table.bounds[..., 1]
    return int((loose & ~np.isnan(table.values)).any(axis=0).sum())


@one_blas_thread()
def draw_latent(
    table: Table, graph: Graph, rng: np.random.Generator
) -> tuple[Table, Floats]:
    """Return a complete table, each of whose cells lies within its ``bounds``.

    Also return each column's reliability: the share of its residual that is not drawn.
    """
    redrawn: list[Floats] = []
    drawn = map_groups(table, partial(_draw_group, graph, rng, redrawn))
    return drawn, np.clip(1 - np.sum(redrawn, axis=0) / len(drawn.values), 0.05, 1)


def _draw_group(
    graph: Graph, rng: np.random.Generator, redrawn: list[Floats], table: Table
) -> Table:
    assert table.bounds is not None
    check_varying(table)
    n_rows, size = table.values.shape
    mean, std = np.nanmean(table.values, axis=0), np.nanstd(table.values, axis=0)
    low, high = np.ascontiguousarray((table.bounds.T - mean[:, None]) / std[:, None])
    basis, non_edges = confound_basis(table.confounds, n_rows), graph.non_edges()
    columns = np.nan_to_num((table.values - mean) / std).T.copy()
    nodes = np.flatnonzero((low < high).any(axis=1)).astype(np.int64)
    # The start is forgotten at a steady rate, and longer tables notice smaller rests.
    # Binary columns are the slowest, and holes alone need far fewer sweeps.
    for _ in range(round((10 if count_tied(table) else 2) * np.log(n_rows))):
        means = columns @ basis @ basis.T
        columns -= means
        # One fit on the whole graph. Each node's own regression would let the pairs
        # with a common neighbour drift, which gets a true graph rejected too often.
        # The extra row of noise makes the fit exist, and stops a binary column that
        # its neighbours separate from running away.
        scatter = (columns @ columns.T + np.eye(size)) / (n_rows - basis.shape[1] + 1)
        units = np.sqrt(np.outer(*[scatter.diagonal()] * 2))
        precision = fit_on_graph(scatter / units, non_edges, 1e-4).precision / units
        before = columns.copy()
        sweep_latent(columns, low - means, high - means, nodes, precision, rng)
        change = columns - before
        columns += means
    redrawn.append(np.square(change).sum(axis=1) * precision.diagonal() / 2)
    return table.with_values(columns.T * std + mean, bounds=None)
