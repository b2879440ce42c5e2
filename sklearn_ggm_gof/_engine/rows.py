"""Turn a batch of copies back into rows in the user's units."""

import numpy as np
from numpy.typing import NDArray

from .._support.types import Floats
from .forms import Sample
from .kernels.products import expand
from .workspace import Workspace


def copies_as_rows(
    sample: Sample, values: NDArray, columns: Floats, workspace: Workspace, count: int
) -> Floats:
    """Return an array of shape (count, n, p), given the observed ``values``."""
    assert sample.reflectors is not None
    # Adding the change to the data keeps the means and the confounds' part, and
    # leaves a column that did not move the same to the last bit.
    change = workspace.lanes("change", *sample.factor.shape)
    np.subtract(columns, sample.factor[:, :, None], out=change)
    rows = workspace.lanes("rows", len(change), sample.n_rows)
    expand(change, sample.reflectors, rows)
    copies = np.multiply(rows.T[:count], sample.std * np.sqrt(sample.n_rows), order="C")
    copies += values
    return copies
