"""Redraw a group of features, given the span of its neighbours."""

from collections.abc import Generator

import numpy as np

from .._engine.chains import Chain
from .._engine.forms import Graph, Problem
from .._engine.loop import score_copies
from .._engine.regressions import orthonormal
from .._engine.rows import copies_as_rows
from .._engine.workspace import Batch
from .._input.groups import Group
from .._input.labels import columns_of
from .._input.residuals import unit_columns
from .._input.scatter import make_scatter
from .._preparation.spans import Span
from .._support.types import Floats


def copies_of(
    values: Floats, given: Span, n_copies: int, seed: int
) -> Generator[Floats, None, None]:
    """Yield batches of shape (copies, rows, columns), in the units of the values.

    The chain runs on the group's whitened residuals, with the neighbours as confounds.
    On the columns themselves, near twins would hold each other in place.
    """
    centred = values - values.mean(axis=0)
    white = given.directions(unit_columns(centred))
    (n_rows, size), whole = white.shape, np.hstack(given.blocks)
    basis = orthonormal(whole - given.residual(whole))
    # A constant that varies by round-off would be taken for a confound.
    confounds = orthonormal(basis - basis.mean(axis=0))
    block = Group.of(white, columns_of(white), confounds=confounds)
    scatters, loadings = (make_scatter(block, keep_rows=True),), white.T @ centred
    problem = Problem(scatters, Graph.complete(size), np.arange(size, dtype=np.int64))

    def as_rows(batch: Batch) -> Floats:
        moved = copies_as_rows(scatters, [np.arange(n_rows)], white, batch)
        return values + (moved - white) @ loadings

    return score_copies(Chain(problem, n_sweeps=1), as_rows, n_copies, seed)
