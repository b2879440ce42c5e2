"""How errors and warnings reach the user."""

import inspect
import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from joblib import Parallel

from ..exceptions import GoFWarning

# The frames between the user's call and a warning: ours, and those of decorators,
# pipelines and searches.
_NOT_THE_USER = (__package__.partition(".")[0], "contextlib", "joblib", "sklearn")
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
# The kinds of warning that each running search has given, by their first words.
_said_in = WeakKeyDictionary[Parallel, set[tuple[str, ...]]]()
_FIRST_WORDS = 5
_heard: ContextVar[type[Warning]] = ContextVar("heard", default=Warning)


def warn(message: str, category: type[Warning]) -> None:
    """Warn at the user's own line, and of each kind only once in a search."""
    if issubclass(category, GoFWarning) and not issubclass(category, _heard.get()):
        return
    frame, level, search = inspect.currentframe(), 1, None
    while frame is not None and frame.f_back is not None:
        module = frame.f_globals.get("__name__", "")
        if module.partition(".")[0] not in _NOT_THE_USER:
            break
        if module.startswith("sklearn.model_selection"):
            runners = (x for x in frame.f_locals.values() if isinstance(x, Parallel))
            search = next(runners, search)
        frame, level = frame.f_back, level + 1
    # Python's filter would show each repeat, as scikit-learn resets it in every fit.
    said = set() if search is None else _said_in.setdefault(search, set())
    if (kind := tuple(message.split()[:_FIRST_WORDS])) not in said:
        warnings.warn(message, category, stacklevel=level)
        said.add(kind)


@contextmanager
def only_warnings_of(category: type[Warning]) -> Iterator[None]:
    """Mute the package's other warnings, in this thread alone.

    Python's filters belong to the process, and threads that change them leave their
    changes behind.
    """
    token = _heard.set(category)
    try:
        yield
    finally:
        _heard.reset(token)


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
    *first, last = items
    return f"{', '.join(first)} and {last}" if first else last


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def as_call(parameters: dict[str, Any]) -> str:
    """Give parameters as the user would type them."""
    return ", ".join(f"{k}={v!r}".replace("'", '"') for k, v in parameters.items())
