"""What the manual says outside its doctests is true, and all its code runs."""

import csv
import doctest
import re
from functools import cache

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.linear_model import Ridge

from sklearn_ggm_gof import GoFTest, NetworkComparison
from sklearn_ggm_gof._preparation.pipeline import STEPS
from sklearn_ggm_gof.covariance import WeightedGraphicalLasso, WeightedGraphicalLassoCV
from sklearn_ggm_gof.model_selection import StepwiseGraph

from .reference import ROOT
from .support import chain, draw, punch, quiet

# On fewer columns, a lasso can leave too few non-edges for a factor.
X = draw(chain(12), 200, 0)
INCOMPLETE, TIED = punch(X, 0.03, 0), X.round()
HEAVY, COPULA = {"distribution": "heavy-tailed"}, {"distribution": "copula"}
SERIES, LAGS = {"time_series": True}, {"lags": 1}
ROWS = {
    "Gaussian": [(X, {})],
    "Gaussian with missing values": [(INCOMPLETE, {})],
    "Rows that resemble their neighbours": [(np.cumsum(X, axis=0) / 9 + X, {})],
    "Heavy tails or a copula": [(X, HEAVY), (X, COPULA)],
    "The same with ties or missing values": [(INCOMPLETE, HEAVY), (TIED, COPULA)],
    "``time_series`` or ``lags``": [(X, SERIES), (X, LAGS)],
    "``lags`` with ties or missing values": [(INCOMPLETE, LAGS), (TIED, COPULA | LAGS)],
    "``time_series`` with ties or missing values": [
        (INCOMPLETE, SERIES),
        (TIED, COPULA | SERIES),
    ],
    "``n_factors`` with any of those": [(X, {"n_factors": 1})],
    "``time_series`` with ``lags``": [(X, SERIES | LAGS)],
}
OUTCOMES = "exact", "approximate", "refused"
LEARNERS = WeightedGraphicalLasso(0.2), WeightedGraphicalLassoCV(), StepwiseGraph()
COLUMNS = [
    GoFTest(chain(12)),
    GoFTest(chain(12), nodes=[0]),
    *(GoFTest(learner, selection="conditional") for learner in LEARNERS),
    GoFTest(chain(12), "mrc"),
    NetworkComparison(),
]


def outcome(estimator, rows, options):
    """Return what happens, and any error."""
    test = clone(estimator)
    labels = np.arange(200) < 100 if isinstance(test, NetworkComparison) else None
    if not options.keys() <= test.get_params().keys():
        return "refused", ""
    try:
        test.set_params(n_copies=7, **options).fit(rows, labels)
        return "exact" if test.results_["exact"] else "approximate", ""
    except ValueError as error:
        return "refused", str(error)


@cache
def outcomes(kind):
    return [[outcome(test, *case) for test in COLUMNS] for case in ROWS[kind]]


def page(name):
    return (ROOT / "doc" / "guide" / f"{name}.rst").read_text("utf-8")


def manual():
    lines = page("assumptions").splitlines()
    table = csv.reader(lines, skipinitialspace=True)
    return {row[0]: row[1:] for row in table if row[-1:] and row[-1] in OUTCOMES}


@quiet
@pytest.mark.parametrize("kind", manual())
def test_each_cell_says_what_happens(kind):
    for row in outcomes(kind):
        assert [said for said, _ in row] == manual()[kind]


@quiet
def test_the_manual_refuses_just_what_the_table_of_steps_does():
    errors = {e for kind in manual() for row in outcomes(kind) for _, e in row if e}
    with pytest.raises(ValueError, match="fit_covariance") as caught:
        GoFTest(**HEAVY).fit_covariance(np.eye(3), 9)
    errors.add(str(caught.value))
    patterns = [
        ".+".join(map(re.escape, re.split(r"{\w+}", message)))
        for conflicts in STEPS.values()
        for message in conflicts.values()
    ]
    matches = np.array([[bool(re.fullmatch(p, e)) for p in patterns] for e in errors])
    assert matches.any(axis=0).all(), "the manual lacks a conflict"
    assert matches.any(axis=1).all(), "a refusal is not in the table"


def calls():
    """Return our calls in the tables of equivalents."""
    return re.findall(
        r"^ {3}\* - .*\n {5}- ``(.*)``$", page("equivalents"), re.MULTILINE
    )


@pytest.mark.parametrize("call", calls())
def test_each_equivalent_of_another_package_runs(call):
    rng, edges = np.random.default_rng(0), [("a", "b"), ("b", "c"), ("c", "d")]
    table = pd.DataFrame(draw(chain(4), 400, 0), columns=list("abcd"))
    names = {
        "X": table,
        "y": table["a"] + rng.normal(size=400),
        "sample": np.arange(400) % 20 < 10,
        "person": np.arange(400) // 20,
        "graph": edges,
        "arcs": edges,
        "regressor": Ridge(),
        "covariance": table.cov(),
        "n_samples": 400,
    }
    exec(doctest.script_from_examples(page("equivalents")), names)
    assert eval(call, names) is not None


def test_every_row_of_equivalents_has_a_call():
    rows = re.findall(r"^ {3}\* - ``", page("equivalents"), re.MULTILINE)
    assert len(calls()) == len(rows) > 20


def test_no_page_has_python_that_the_doctests_miss():
    tested = [ROOT / "README.rst", *(ROOT / "doc" / "guide").glob("*.rst")]
    for path in [*tested, *(ROOT / "doc").glob("*.rst")]:
        text = path.read_text("utf-8")
        assert not re.search(
            r"code(-block)?:: python|\+SKIP|^(?! *\.\. ).*::$", text, re.MULTILINE
        )
        assert path in tested or ">>>" not in text


@pytest.mark.parametrize(
    ("option", "got", "passes"),
    [
        ("ROUGHLY", "a 104 0.07", True),
        ("ROUGHLY", "a 110 0.05", False),
        ("ROUGHLY", "a 100 0.08", False),
        ("ROUGHLY", "b 100 0.05", False),
        ("VERY_ROUGHLY", "a 114 0.05", True),
        ("VERY_ROUGHLY", "a 116 0.05", False),
        ("VERY_ROUGHLY", "a 100 0.06", False),
    ],
)
def test_a_rough_doctest_still_notices_a_change(option, got, passes):
    flag = doctest.OPTIONFLAGS_BY_NAME[option]
    assert doctest.OutputChecker().check_output("a 100 0.05", got, flag) == passes
