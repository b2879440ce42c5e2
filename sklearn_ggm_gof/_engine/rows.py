"""Turn a batch of copies back into rows in the user's units."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .._support.types import Floats, Integers
from .forms import Sample
from .kernels.products import expand
from .workspace import Batch


def copies_as_rows(
    samples: Sequence[Sample], places: Sequence[Integers], values: NDArray, batch: Batch
) -> Floats:
    """Return an array of shape (data sets, n, p), given the observed ``values``.

    ``places`` are each sample's rows among them.
    """
    # Adding the change to the data keeps the means, the confounds' part and the holes,
    # and leaves a column that did not move the same to the last bit.
    copies = np.empty((batch.n_sets, *values.shape))
    copies[:] = values
    for sample, place, columns in zip(samples, places, batch.states):
        assert sample.reflectors is not None
        change = batch.workspace.lanes("change", *sample.factor.shape)
        np.subtract(columns, sample.factor[:, :, None], out=change)
        rows = batch.workspace.lanes("rows", len(change), sample.n_rows)
        expand(change, sample.reflectors, rows)
        units = sample.std * np.sqrt(sample.n_rows)
        copies[:, place] += rows.T[: batch.n_sets] * units
    return copies


def columns_as_rows(sample: Sample) -> Floats:
    """Return the sample's unit columns, with an entry for each row of the data."""
    assert sample.reflectors is not None
    columns = np.pad(sample.factor, ((0, 0), (len(sample.reflectors), 0)))
    for reflector in sample.reflectors[::-1]:
        columns -= np.outer(columns @ reflector, reflector)
    return columns
