"""Call a user's function, and make sure that its results can be ranked."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from .._support.types import Floats


def wants_graph(function: Callable[..., Any]) -> bool:
    try:
        return "graph" in inspect.signature(function).parameters
    except (TypeError, ValueError):  # some compiled functions have no signature
        return False


def as_numbers(result: Any, name: str, count: int = 1) -> Floats:
    """Return a number for each of the ``count`` data sets that a function was given."""
    values = np.asarray(result) if not isinstance(result, tuple) else np.empty(0)
    if values.size != count or values.dtype.kind not in "fiub":
        raise ValueError(
            f"The statistic {name!r} must return a single number for each data set, "
            f"got {type(result).__name__} {result!r:.60}. Reduce it with a sum or a "
            "maximum, or combine several statistics with Omnibus."
        )
    # NaN compares false with everything, which would give the smallest p-value.
    if np.isnan(values).any():
        raise ValueError(
            f"The statistic {name!r} returned NaN, which cannot be ranked. It must "
            "give a number for any real-valued data, since a copy need not be positive "
            "or whole where X is."
        )
    return values.astype(np.float64).ravel()
