"""The guide's table of what is exact, approximate and refused is true."""

import csv

import numpy as np
import pytest
from sklearn.base import clone

from sklearn_ggm_gof import GoFTest, NetworkComparison
from sklearn_ggm_gof.covariance import WeightedGraphicalLasso, WeightedGraphicalLassoCV
from sklearn_ggm_gof.model_selection import StepwiseGraph

from .reference import ROOT
from .support import chain, draw, punch, quiet

# On fewer columns, a lasso can leave too few non-edges for a factor.
X = draw(chain(12), 200, 0)
HOLED, TIED = punch(X, 0.03, 0), X.round()
HEAVY, COPULA = {"distribution": "heavy-tailed"}, {"distribution": "copula"}
SERIES, LAGS = {"time_series": True}, {"lags": 1}
ROWS = {
    "Gaussian": [(X, {})],
    "Gaussian with holes": [(HOLED, {})],
    "Heavy tails or a copula": [(X, HEAVY), (X, COPULA)],
    "The same with ties or holes": [(HOLED, HEAVY), (TIED, COPULA)],
    "``time_series`` or ``lags``": [(X, SERIES), (X, LAGS)],
    "``lags`` with ties or holes": [(HOLED, LAGS), (TIED, COPULA | LAGS)],
    "``time_series`` with holes": [(HOLED, SERIES)],
    "``n_factors`` with any of those": [(X, {"n_factors": 1})],
    "``time_series`` with ties or ``lags``": [
        (TIED, COPULA | SERIES),
        (X, SERIES | LAGS),
    ],
}
LEARNERS = WeightedGraphicalLasso(0.2), WeightedGraphicalLassoCV(), StepwiseGraph()
COLUMNS = [
    GoFTest(chain(12)),
    GoFTest(chain(12), nodes=[0]),
    *(GoFTest(learner, selection="conditional") for learner in LEARNERS),
    GoFTest(chain(12), "mrc"),
    NetworkComparison(),
]


def outcome(estimator, rows, options):
    test = clone(estimator)
    labels = np.arange(200) < 100 if isinstance(test, NetworkComparison) else None
    try:
        test.set_params(n_copies=7, **options).fit(rows, labels)
        return "exact" if test.results_["exact"] else "approximate"
    except ValueError:
        if getattr(test, "selection", None) != "conditional":
            return "refused"
    by_default = outcome(estimator, rows, options | {"selection": "auto"})
    return "refused" if by_default == "refused" else "split"


@quiet
@pytest.mark.parametrize("kind", ROWS)
def test_each_cell_says_what_happens(kind):
    lines = (ROOT / "doc" / "guide" / "guarantees.rst").read_text("utf-8").splitlines()
    table = csv.reader(lines, skipinitialspace=True)
    (said,) = (row[1:] for row in table if row[:1] == [kind])
    for rows, options in ROWS[kind]:
        assert [outcome(test, rows, options) for test in COLUMNS] == said
