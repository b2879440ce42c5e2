"""Scale the rows toward one length, so that a few large ones do not hide the rest.

This is for power alone. It is the studentised terms that keep the size.
"""

import numpy as np

from .._input.confounds import confound_basis
from .._input.table import Table

_N_STEPS = 3


def scale_rows(table: Table) -> Table:
    """Shrink the long rows and stretch the short ones, around a robust centre.

    The length is Euclidean. One in a metric fitted to the same rows would inflate
    every misfit.
    """
    n_rows, size = table.values.shape
    observed = ~np.isnan(table.values)
    basis = confound_basis(table.confounds, n_rows)
    spread = table.high - table.low
    centre = np.nanmedian(table.values[:: -(-n_rows // 2000)], axis=0)
    centre = np.where(np.isnan(centre), table.low, centre)
    rows = np.where(observed, (table.values - centre) / spread, 0.0)
    # A full scaling bends the graph a little, which long, narrow tables would notice.
    power = min(1.0, np.sqrt(size**3 / n_rows) / 2) / 2
    counts, weights = np.maximum(observed.sum(axis=1), 1), np.ones(n_rows)
    units = np.abs(rows).mean(axis=0)
    for step in range(_N_STEPS + 1):
        if step:
            weighted = basis.T * weights
            rows -= basis @ np.linalg.solve(weighted @ basis, weighted @ rows)
            rows *= observed
            units = weights @ np.abs(rows)
        lengths = np.square(rows) @ np.maximum(units, 1e-150) ** -2 / counts
        weights = (lengths / max(np.median(lengths), 1e-300) + 0.01) ** -power
    rows *= weights[:, None] * spread
    return table.with_values(np.where(observed, rows + centre, np.nan))
