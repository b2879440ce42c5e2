"""A long wait says what it is for, once, and a short one says nothing."""

import logging
import threading

import numpy as np
import pytest
from numba import njit

from sklearn_ggm_gof import GoFTest
from sklearn_ggm_gof._engine.kernels import compiler
from sklearn_ggm_gof._support import waits

from .support import chain, draw, quiet

pytestmark = quiet


@pytest.fixture
def heard(monkeypatch, caplog):
    """Return a function that waits until a line with these words was logged."""
    monkeypatch.setattr(waits, "_SECONDS", 0.005)
    monkeypatch.setattr(waits, "_here", threading.local())
    monkeypatch.setattr(waits, "_is_watched", lambda: True)

    def wait_for(words, rounds=4000):
        for _ in range(rounds):
            if words in caplog.text:
                return True
            threading.Event().wait(0.005)
        return False

    return wait_for


def test_copies_are_announced_once_with_the_time_that_is_left(heard, caplog):
    calls = []

    def slow(X):
        calls.append(len(calls) < 10 or heard("up to 40 copies"))
        return X[0, 0]

    GoFTest(chain(3), slow, n_copies=40).fit(draw(chain(3), 20, 0))
    assert all(calls)
    assert caplog.text.count("up to 40 copies") == 1


def test_the_innermost_stage_is_announced_and_the_advice_silences_it(heard, caplog):
    def fit_then(rounds):
        with waits.waiting("fitting"), waits.waiting("learning"):
            return heard("is learning", rounds)

    with caplog.at_level("ERROR", "sklearn_ggm_gof"):
        assert not fit_then(20)
    assert logging.getLogger("sklearn_ggm_gof").isEnabledFor(logging.WARNING)
    assert fit_then(4000)


def test_a_file_gets_no_line_unless_it_is_asked_for(heard, monkeypatch):
    monkeypatch.setattr(waits, "_is_watched", lambda: False)
    with waits.waiting("fitting"):
        assert not heard("is fitting", 20)
    with waits.waiting("fitting", insist=True), waits.waiting("learning"):
        assert heard("is learning")


def test_a_worker_leaves_the_word_to_its_caller(heard, monkeypatch):
    monkeypatch.setattr(waits.multiprocessing, "parent_process", object)
    with waits.waiting("fitting", insist=True):
        assert not heard("is fitting", 20)


def test_compiling_is_announced_everywhere(heard, monkeypatch):
    monkeypatch.setattr(waits, "_is_watched", lambda: False)
    assert compiler._forgiving(njit(lambda x: x.sum()))(np.ones(3)) == 3
    assert heard("compiling", 1)


def test_a_short_or_failed_wait_leaves_nothing_behind(caplog):
    with pytest.raises(ValueError, match="n_copies"):
        GoFTest(n_copies=0).fit(draw(chain(3), 20, 0))
    assert not waits._here.wait.stages
    assert not caplog.text
