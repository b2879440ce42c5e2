"""A long wait shows a bar to whoever is watching, and a short one shows nothing."""

import io
import subprocess
import sys
import time
from contextlib import redirect_stderr

import pytest
from joblib import Parallel, delayed

from sklearn_ggm_gof import GoFTest, GraphicalLassoGoF

from .support import chain, draw, quiet

pytestmark = quiet
X = draw(chain(3), 20, 0)


class Terminal(io.StringIO):
    def isatty(self):
        return True


class Notebook(io.StringIO):
    __module__ = "ipykernel.iostream"


def shown(stream, estimator=None):
    """Return what a fit writes, if each copy takes a second by the bars' clock."""
    seconds = [time.time()]

    def slow(X):
        seconds[0] += 1
        return X[0, 0]

    estimator = estimator or GoFTest(chain(3), n_copies=40)
    with pytest.MonkeyPatch.context() as patch, redirect_stderr(stream):
        patch.setattr("tqdm.std.time", lambda: seconds[0])
        estimator.set_params(statistic=slow, random_state=0).fit(X)
    return stream.getvalue()


@pytest.mark.parametrize("stream", [Terminal, Notebook])
def test_a_long_wait_shows_a_bar_and_clears_it(stream):
    text = shown(stream())
    assert "/40" in text
    assert "\n" not in text
    assert text.endswith(" \r")


@pytest.mark.parametrize("stream", [Terminal, Notebook])
def test_nested_bars_leave_no_line_behind(stream):
    text = shown(stream(), GraphicalLassoGoF([0.9, 0.1], n_copies=40))
    assert "/2 " in text
    assert "/40" in text
    assert text.count("\n") == text.count("\x1b[A")
    assert stream is Terminal or "\n" not in text


def test_a_short_wait_shows_nothing():
    with redirect_stderr(Terminal()) as terminal:
        GoFTest(chain(3), lambda X: X[0, 0], n_copies=8).fit(X)
    assert not terminal.getvalue()


def test_a_file_gets_no_bar():
    assert not shown(io.StringIO())


def test_the_loggers_level_silences_the_bar(caplog):
    with caplog.at_level("ERROR", "sklearn_ggm_gof"):
        assert not shown(Terminal())


def test_a_closed_or_absent_stream_is_no_obstacle():
    closed = io.StringIO()
    closed.close()
    for stream in closed, None:
        with redirect_stderr(stream):
            assert GoFTest(chain(3), n_copies=19).fit(X).pvalue_ > 0


@pytest.mark.slow
def test_a_worker_shows_no_bar():
    assert Parallel(2)([delayed(shown)(Terminal())]) == [""]


@pytest.mark.slow
def test_a_fit_leaves_no_thread_and_fixes_no_start_method():
    code = (
        "import multiprocessing, sys, threading, sklearn_ggm_gof;"
        "sys.stderr.isatty = lambda: True;"
        "sklearn_ggm_gof.GoFTest().fit([[1, 2], [2, 5], [4, 4], [3, 1]]);"
        "print(threading.active_count(), multiprocessing.get_start_method(True))"
    )
    assert subprocess.check_output([sys.executable, "-c", code]).split() == [
        b"1",
        b"None",
    ]
