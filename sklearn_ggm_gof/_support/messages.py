"""How errors and warnings reach the user."""

import inspect
import os
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np

_PACKAGE = os.path.dirname(__file__) + os.sep


def warn(message: str, category: type[Warning]) -> None:
    """Warn at the first caller outside the package."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def quote(value: Any) -> str:
    """Show a label or a value as the user would type it."""
    return repr(value.item() if isinstance(value, np.generic) else value)


def shorten(items: Iterable[str], most: int = 5) -> str:
    """Join the first few items, and count the rest."""
    items = list(items)
    rest = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(items[:most]) + rest


def listing(labels: Iterable[Any]) -> str:
    """Quote the first few labels, and count the rest."""
    return shorten(map(quote, labels))
