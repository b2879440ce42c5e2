"""A kind of data is one class, and the layers above need not know of it."""

import pickle
import re
from dataclasses import dataclass, replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sklearn_ggm_gof import GoFTest, GraphicalLassoGoF, NetworkComparison
from sklearn_ggm_gof._diagnostics import choice
from sklearn_ggm_gof._input.checks import CHECKS, Check
from sklearn_ggm_gof._input.finding import Finding
from sklearn_ggm_gof._input.steps import Description, Step
from sklearn_ggm_gof._preparation.pipeline import STEPS
from sklearn_ggm_gof.exceptions import AssumptionWarning
from sklearn_ggm_gof.inspection import mend, network, report

from .reference import ROOT
from .support import chain, draw, punch, quiet, words

TOY = {"distribution": "cubed twice", "n_copies": 99, "random_state": 0}


@dataclass(frozen=True)
class CubedTwice(Step):
    """The cubes of Gaussian rows, in a table that lists every row twice."""

    kind = distribution = "cubed twice"
    allowed_checks = ("column tails", "joint tails", "skewness")

    n_rows: int = 0

    def fit(self, rows):
        groups = [group.with_values(np.cbrt(group.values)) for group in rows.groups]
        return rows.with_groups(groups).with_step(
            replace(self, n_rows=len(rows.places))
        )

    def group_inflation(self, group):
        return 2.0

    def describe(self):
        return Description(
            distribution="cubed",
            note=f"{self.n_rows // 2} rows are distinct",
            methods="We took cube roots.",
        )

    def report(self, problem, steps):
        return {"Cubes": ["They were cubed."]}

    def review(self, findings, rows, measure):
        is_odd = len(rows.places) % 2 == 1
        odd = Finding("assumption", 1.0 * is_odd, is_odd, text="Drop the last row.")
        return super().review(findings, rows, measure) | {odd.check: odd}


@pytest.fixture(autouse=True)
def _add_the_toy(monkeypatch):
    monkeypatch.setitem(STEPS, CubedTwice, {"nodes": "Cubes have no nodes."})
    # The toy allows for its repeated rows itself.
    monkeypatch.setitem(CHECKS, "repeated rows", Check(None, 0))
    monkeypatch.setattr(choice, "are_dependent", lambda *_: False)


def cubed(X):
    return np.repeat(X, 2, axis=0) ** 3


def test_the_toy_reaches_the_verdict():
    X = draw(chain(6), 150, 0)
    test = GoFTest(chain(6), **TOY).fit(cubed(X))
    doubled = GoFTest(chain(6), n_copies=1, distribution="gaussian").fit(
        np.repeat(X, 2, axis=0)
    )
    assert test.statistic_ == pytest.approx(doubled.statistic_ / 2)
    assert test.pvalue_ > 0.05
    assert not test.results_["exact"]
    assert "independent and cubed; 150 rows are distinct" in words(test.summary())
    assert pickle.loads(pickle.dumps(test)).summary() == test.summary()


@quiet
@pytest.mark.parametrize("missing", [0, 0.02])
def test_the_toy_reaches_the_network_and_the_learners(missing):
    X = punch(draw(chain(6), 600, 0), missing, 0)
    test = GoFTest([(0, 1), (1, 2)], **TOY).fit(cubed(X))
    found, expected = network(test), network(GoFTest(n_copies=1).fit(X))
    found_pairs, expected_pairs = (
        each.pairs.sort_values(["source", "target"])[["low", "high"]]
        for each in (found, expected)
    )
    assert_allclose(found_pairs, expected_pairs, atol=0.01)
    assert "We took cube roots." in words(found.summary())
    assert "taken to be Gaussian" not in words(found.summary())
    for fitted in mend(test), GraphicalLassoGoF(10, **TOY).fit(cubed(X)):
        assert fitted.adjacency_.toarray()[chain(6)].all()


def test_the_toy_reaches_the_comparison():
    X, y = draw(chain(5), 600, 0), np.arange(600) < 300
    test = NetworkComparison(**TOY).fit(cubed(X), np.repeat(y, 2))
    expected = NetworkComparison(n_copies=1).fit(X, y)
    assert test.pvalue_ > 0.05
    assert "assumed cubed; 600 rows are distinct" in words(test.summary())
    found, expected = (
        each.pairs_.sort_values(["source", "target"])[["low", "high"]]
        for each in (test, expected)
    )
    assert_allclose(found, expected, atol=0.01)


def test_the_toy_reaches_the_report_with_its_own_check():
    X = cubed(draw(chain(6), 150, 0))
    page = report(GoFTest(**TOY).fit(X))
    assert page.sections["Cubes"] == ["They were cubed."]
    assert "the rows agree with what was assumed" in words(page)
    with pytest.warns(AssumptionWarning, match="Drop the last row"):
        page = report(GoFTest(**TOY).fit(X[:-1]))
    assert "Drop the last row" in page.sections["Read this first"][0]


def test_the_toy_is_refused_by_its_own_line_of_the_table_and_as_any_approximate_step():
    X = cubed(draw(chain(6), 50, 0))
    with pytest.raises(ValueError, match="Cubes have no nodes"):
        GoFTest(nodes=[0], **TOY).fit(X)
    with pytest.raises(ValueError, match="needs the rows"):
        GoFTest(**TOY).fit_covariance(np.cov(X.T), 50)


def test_only_the_files_that_the_architecture_names_ask_for_a_kind_of_data():
    asks = re.compile(
        r"model\.(distribution|time_series|lags|n_factors)|find\((?!Imputation)[\w.]+\)"
    )
    package = ROOT / "sklearn_ggm_gof"
    if not package.exists():
        pytest.skip("The source is not at hand.")
    found = {
        path.relative_to(package).as_posix()
        for path in package.rglob("*.py")
        if path.relative_to(package).parts[0] != "_preparation"
        and asks.search(path.read_text("utf-8"))
    }
    found.remove("_input/steps.py")  # the steps' base class
    assert found == {"_diagnostics/advice.py", "_diagnostics/assumptions.py"}
