"""Solve many equations in one unknown at once."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .types import Floats

_N_HALVINGS = 40


def unit_root(is_below: Callable[[Floats], Any], shape: tuple[int, ...]) -> Floats:
    """Bisect [0, 1). The function says which of some points lie below their roots."""
    roots = np.zeros(shape)
    for step in 0.5 ** np.arange(1, _N_HALVINGS + 1):
        roots += step * is_below(roots + step)
    return roots
