"""The calls that open the guide's pages for each kind of table."""

import re
import textwrap

import numpy as np
import pytest

from .reference import ROOT
from .support import EDGES, frame, punch, quiet

X, LABELS = frame(120), np.repeat(["a", "b"], 60)
TREND = np.sin(np.arange(120) / 9)
TABLES = {
    "questionnaires": {"answers": punch(X.round(), 0.05, 0)},
    "series": {"signals": X, "graph": EDGES, "subject": LABELS, "motion": TREND},
    "returns": {"returns": X, "graph": EDGES, "market": TREND},
    "omics": {"expression": np.exp(X), "batch": LABELS},
}


@quiet
@pytest.mark.parametrize("page", TABLES)
def test_the_opening_call_runs_as_it_stands(page):
    text = (ROOT / "doc" / "guide" / f"{page}.rst").read_text("utf-8")
    code = re.search(r"code-block:: python\n((?:\n| {3}.*\n)+)", text)[1]
    names = dict(TABLES[page])
    exec(textwrap.dedent(code), names)
    assert "approximate" in names["test"].summary()
