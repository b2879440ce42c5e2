"""Scale the rows toward one length, so that a few large ones do not hide the rest.

This is for power alone. It is the studentised terms that keep the size.
"""

import numpy as np
from scipy import special

from .._input.confounds import confound_basis
from .._input.table import Table
from .._support.types import Floats, Integers

_N_STEPS = 3
_ENOUGH_ROWS = 2000


def scale_rows(table: Table) -> Table:
    """Shrink the long rows and stretch the short ones, around a robust centre.

    The length is Euclidean. One in a metric fitted to the same rows would inflate
    every misfit.
    """
    n_rows, size = table.values.shape
    observed = ~np.isnan(table.values) if table.has_holes else np.ones((1, size), bool)
    spread, some = table.high - table.low, slice(None, None, -(-n_rows // _ENOUGH_ROWS))
    centre = (np.nanmedian if table.has_holes else np.median)(
        table.values[some], axis=0
    )
    centre = np.where(np.isnan(centre), table.low, centre)
    rows = np.subtract(table.values, centre, dtype=np.float64)
    rows /= spread
    if table.has_holes:
        rows[~observed] = 0.0
    basis = confound_basis(table.confounds, n_rows)
    counts = np.broadcast_to(np.maximum(observed.sum(axis=1), 1), n_rows)
    weights: Floats = np.ones(n_rows)
    # The median of many rows is centre enough.
    for _ in range(
        _N_STEPS if table.confounds is not None or n_rows < _ENOUGH_ROWS else 0
    ):
        weights = _weights(rows, counts, weights, some)[0]
        weighted = basis.T * weights
        rows -= basis @ np.linalg.solve(weighted @ basis, weighted @ rows)
        rows *= observed
    weights, power = _weights(rows, counts, weights, some)
    rows *= weights[:, None]
    rows *= spread
    rows += centre
    if table.has_holes:
        rows[~observed] = np.nan
    return table.with_values(rows, scaling=power)


def _weights(
    rows: Floats, counts: Integers, weights: Floats, some: slice
) -> tuple[Floats, float]:
    """Return better weights, and the power of its length by which they divide a row."""
    n_rows, size = rows.shape
    head = rows[some] * weights[some, None]
    units = np.maximum(np.abs(head).mean(axis=0), 1e-100)
    lengths = np.square(rows) @ units**-2 / counts
    lengths = lengths / max(np.median(lengths[some]), 1e-300) + 0.01
    # Gaussian rows differ in length too, and scaling that away only loses power.
    head /= np.maximum(np.linalg.norm(head, axis=0), 1e-150)
    gram = head @ head.T if len(head) < size else head.T @ head
    n_free = size**2 / max(np.vdot(gram, gram) - size * (size - 1) / len(head), size)
    chance = special.polygamma(1, n_free * counts.mean() / size / 2)
    need = max(1 - chance / max(np.log(lengths[some]).var(), 1e-12), 0.0)
    # A full scaling bends the graph a little, which long, narrow tables would notice.
    power = min(need, (size**3 / n_rows) ** 0.5 / 2)
    return lengths ** (-power / 2), float(power)
