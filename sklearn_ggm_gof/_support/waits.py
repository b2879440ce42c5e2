"""Say what a long wait is for, through the package's logger."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeAlias

# What the package is doing, or a function that says so, or None if a bar shows it.
Reason: TypeAlias = str | Callable[[], str] | None

_SECONDS = 3.0
_logger = logging.getLogger("sklearn_ggm_gof")
_here = threading.local()


@contextmanager
def waiting(reason: Reason) -> Iterator[None]:
    """Name a stage of the work. Every few seconds, a stage that is new is announced.

    Of stages within each other, that is the innermost.
    """
    stages, done = vars(_here).setdefault("stages", []), threading.Event()
    if not stages:
        threading.Thread(target=_watch, args=(stages, done), daemon=True).start()
    stages.append(reason)
    try:
        yield
    finally:
        stages.remove(reason)
        done.set()


def _watch(stages: list[Reason], done: threading.Event) -> None:
    said = set()
    while not done.wait(_SECONDS):
        for reason in filter(None, stages[-1:]):
            # Stages that come again, as along a path, are announced once.
            if (key := getattr(reason, "__code__", reason)) not in said:
                said.add(key)
                text = reason if isinstance(reason, str) else reason()
                # Python shows no lower level unless logging was set up.
                _logger.warning("sklearn-ggm-gof is %s.", text)
