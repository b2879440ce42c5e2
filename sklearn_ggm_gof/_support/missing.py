"""Stack the rows that lack equally many cells, to solve for all of those at once."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .types import Floats, Integers, Mask

_NUMBERS_AT_ONCE = 2**21


def by_missing_count(missing: Mask) -> Iterator[tuple[Integers, Integers, Any]]:
    """Yield indices of such rows, of their missing cells, and of those cells' pairs."""
    counts = missing.sum(axis=1)
    for count in np.unique(counts[counts > 0]):
        alike = np.flatnonzero(counts == count)
        n_parts = 1 + len(alike) * count**2 // _NUMBERS_AT_ONCE
        for rows in np.array_split(alike, n_parts):
            places = np.nonzero(missing[rows])[1].reshape(-1, count)
            yield rows[:, None], places, (places[:, :, None], places[:, None])


def completed(centred: Floats, missing: Mask, precision: Floats) -> Floats:
    """Give each missing cell its conditional mean, which makes its row shortest."""
    filled = np.where(missing, 0.0, centred)
    pull = filled @ precision
    for which, places, pairs in by_missing_count(missing):
        means = -np.linalg.solve(precision[pairs], pull[which, places, None])
        filled[which, places] = means[..., 0]
    return filled
