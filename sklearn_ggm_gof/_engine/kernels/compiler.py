"""The decorator that compiles a kernel."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])

# Numba compiles a kernel anew for each literal that it is called with. These two
# hide a constant from it.
integer: Any = np.int64
boolean: Any = np.bool_


def kernel(function: Function) -> Function:
    """Compile on first use, release the GIL, and cache on disk where possible."""
    # Sums may be reordered, but NaN and infinity keep their meaning.
    options = {
        "nogil": True,
        "error_model": "numpy",
        "fastmath": {"contract", "reassoc", "nsz"},
    }
    try:
        return njit(cache=True, **options)(function)
    except RuntimeError:
        # Neither the installation nor the user's cache folder can be written.
        return njit(**options)(function)
