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

# Imputations and the conditional chain amplify round-off, so on another processor they
# run as with another seed. An example that shows their digits takes the option that
# covers its spread over seeds, which has a standard deviation of up to 4%.
ROUGHLY = doctest.register_optionflag("ROUGHLY")
VERY_ROUGHLY = doctest.register_optionflag("VERY_ROUGHLY")
NUMBER = re.compile(r"(?<![\w.])-?\d+(?:\.\d+)?")
check_exactly = doctest.OutputChecker.check_output


def check_output(checker, want, got, flags):
    """ROUGHLY allows a number 4% or 2 in its last digit, and VERY_ROUGHLY 15%."""
    if not flags & (ROUGHLY | VERY_ROUGHLY):
        return check_exactly(checker, want, got, flags)
    share, units = (0.04, 2.01) if flags & ROUGHLY else (0.15, 0)
    return check_exactly(
        checker, NUMBER.sub("#", want), NUMBER.sub("#", got), flags
    ) and all(
        float(found)
        == pytest.approx(
            float(shown), share, units / 10 ** len(shown.partition(".")[2])
        )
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
