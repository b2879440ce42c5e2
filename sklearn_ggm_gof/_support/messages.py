"""How errors and warnings reach the user."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np

_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def quote(value: Any) -> str:
    """Show a label or a value as the user would type it."""
    return repr(value.item() if isinstance(value, np.generic) else value)


def printable(text: str) -> str:
    """Escape what would command a terminal, or what XML cannot hold."""
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], text)


def shorten(items: Iterable[str], most: int = 5) -> str:
    """Join the first few items, and count the rest."""
    items = list(items)
    rest = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(items[:most]) + rest


def listing(labels: Iterable[Any]) -> str:
    """Quote the first few labels, and count the rest."""
    return shorten(map(quote, labels))


def joined(items: Iterable[str]) -> str:
    """Give "a, b and c"."""
    *first, last = list(items) or [""]
    return f"{', '.join(first)} and {last}" if first else last


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def as_call(parameters: dict[str, Any]) -> str:
    """Give parameters as the user would type them."""
    return ", ".join(f"{k}={v!r}".replace("'", '"') for k, v in parameters.items())
