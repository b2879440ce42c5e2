"""Say what a long wait is for, through the package's logger."""

import logging
import multiprocessing
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeAlias

# What the package is doing, or a function that says so, or None if a bar shows it.
Reason: TypeAlias = str | Callable[[], str] | None

_SECONDS = 3.0
_logger = logging.getLogger("sklearn_ggm_gof")
_here = threading.local()


class _Wait:
    """One thread's stages. Its watcher outlasts a short call, and serves the next."""

    def __init__(self) -> None:
        self.stages: list[Reason] = []
        self.watcher = threading.Thread()
        # The stages that are shown wherever the output goes, with all within them.
        self.n_insisting = 0

    def enter(self, reason: Reason) -> None:
        if not self.stages:
            self.due, self.said = time.monotonic() + _SECONDS, set[object]()
        self.stages.append(reason)
        if not self.watcher.is_alive():
            self.watcher = threading.Thread(target=self._watch, daemon=True)
            self.watcher.start()

    def _watch(self) -> None:
        while True:
            while (left := self.due - time.monotonic()) > 0:
                time.sleep(left)
            if not (innermost := self.stages[-1:]):
                return
            self.due = time.monotonic() + _SECONDS
            # Stages that come again, as along a path, are announced once.
            (reason,) = innermost
            if reason and (key := getattr(reason, "__code__", reason)) not in self.said:
                self.said.add(key)
                text = reason if isinstance(reason, str) else reason()
                _logger.log(self._level(), "sklearn-ggm-gof is %s.", text)

    def _level(self) -> int:
        """Python shows no level below a warning, unless logging was set up."""
        # A worker does not know its caller's level, and the caller speaks for it.
        if multiprocessing.parent_process() is not None:
            return logging.INFO
        return logging.WARNING if self.n_insisting or _is_watched() else logging.INFO


def _is_watched() -> bool:
    """Say whether the output goes to a terminal or a notebook."""
    if "ipykernel" in type(sys.stderr).__module__:
        return True
    try:
        return sys.stderr.isatty()
    except (AttributeError, ValueError):  # there is none, or it is closed
        return False


@contextmanager
def waiting(reason: Reason, insist: bool = False) -> Iterator[None]:
    """Name a stage of the work. Every few seconds, a stage that is new is announced.

    Of stages within each other, that is the innermost. That shows in a terminal or a
    notebook, and elsewhere only within a stage that would ``insist``.
    """
    wait = _here.wait = getattr(_here, "wait", None) or _Wait()
    wait.n_insisting += insist
    wait.enter(reason)
    try:
        yield
    finally:
        wait.stages.remove(reason)
        wait.n_insisting -= insist
