"""Settings for the tests and the doctests."""

import doctest
import re
from collections import defaultdict
from itertools import count

import matplotlib
import numpy as np
import pytest
from hypothesis import HealthCheck, settings
from matplotlib import pyplot

matplotlib.use("Agg")
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.register_profile("quick", settings.get_profile("seeded"), max_examples=8)
settings.load_profile("seeded")

ROUGHLY = doctest.register_optionflag("ROUGHLY")
NUMBER = re.compile(r"(?<![\w.])-?\d+(?:\.\d+)?")
check_exactly = doctest.OutputChecker.check_output


def check_output(checker, want, got, flags):
    """With ROUGHLY, a number may be off by 4% or by 2 in its last digit."""
    if not flags & ROUGHLY:
        return check_exactly(checker, want, got, flags)
    return check_exactly(
        checker, NUMBER.sub("#", want), NUMBER.sub("#", got), flags
    ) and all(
        float(found)
        == pytest.approx(float(shown), 0.04, 2.01 / 10 ** len(shown.partition(".")[2]))
        for shown, found in zip(NUMBER.findall(want), NUMBER.findall(got))
    )


doctest.OutputChecker.check_output = check_output


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    positions = defaultdict(count)
    for item in items:
        mark = item.get_closest_marker("thorough_but")
        if mark and next(positions[item.function]) != mark.args[0]:
            item.add_marker("thorough")
        if item.get_closest_marker("thorough"):
            item.add_marker("slow")


@pytest.fixture(autouse=True)
def _seed_what_has_no_seed():
    np.random.seed(0)  # noqa: NPY002


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


@pytest.fixture(autouse=True)
def _keep_the_examples_files_out(request):
    if isinstance(request.node, pytest.DoctestItem):
        request.getfixturevalue("monkeypatch").chdir(
            request.getfixturevalue("tmp_path")
        )
