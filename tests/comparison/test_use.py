"""What the comparison takes, refuses and says."""

import json
import pickle
import re

import numpy as np
import pandas as pd
import pytest
from sklearn import config_context
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_ggm_gof import GoFTest, NetworkComparison
from sklearn_ggm_gof.exceptions import (
    AssumptionWarning,
    InputWarning,
    UntestableWarning,
)
from sklearn_ggm_gof.inspection import network, report
from sklearn_ggm_gof.model_selection import StepwiseGraph

from ..support import EDGES, NAMES, chain, draw, frame, punch, quiet

SAME, Y = frame(400), np.repeat(["ill", "well"], 200)
# Among the well, age and dose have the other sign.
X = SAME.assign(age=np.where(Y == "well", -SAME["age"], SAME["age"]))


def compare(*parameters, **more):
    return NetworkComparison(*parameters, **{"n_copies": 99, "random_state": 0} | more)


def page(test):
    return " ".join(str(report(test)).split())


def test_the_pairs_have_each_samples_own_partial_correlations():
    first = compare().fit(X, Y).pairs_.iloc[0]
    assert list(first[["source", "target", "first", "second"]]) == [
        "age",
        "dose",
        "ill",
        "well",
    ]
    for label in "ill", "well":
        precision = np.linalg.inv(X[label == Y].cov())
        expected = -precision[0, 1] / np.sqrt(precision[0, 0] * precision[1, 1])
        assert first[f"partial_correlation_{label}"] == pytest.approx(
            expected, abs=0.002
        )
    assert first["low"] < -0.8 < first["high"]
    assert first["differs"]


def test_means_scales_workers_and_containers_change_nothing():
    expected = compare().fit(SAME, Y)
    moved = (
        SAME.to_numpy() * np.where(Y == "ill", 1, 1000)[:, None]
        + 50 * (Y == "ill")[:, None]
    )
    for found in (
        compare().fit(moved, list(Y)),
        compare(n_jobs=2).fit(SAME, pd.Series(Y)),
    ):
        assert np.allclose(found.null_distribution_, expected.null_distribution_)
        assert np.allclose(found.pairs_["difference"], expected.pairs_["difference"])


def test_the_samples_come_in_the_order_of_their_labels():
    assert compare().fit(X[::-1], Y[::-1]).pairs_["first"][0] == "ill"
    ordered = pd.Series(Y, dtype=pd.CategoricalDtype(["well", "none", "ill"]))
    assert compare().fit(X, ordered).pairs_["first"][0] == "well"


def test_matrices_give_the_pairs_of_their_rows_and_are_matched_by_label():
    ill, well = (X[label == Y] for label in ("ill", "well"))
    matrices = {"ill": ill.cov(), "well": well[NAMES[::-1]].corr()}
    test = compare().fit_covariance(matrices, {"well": 200, "ill": 200})
    listed = compare().fit_covariance(
        [ill.cov().to_numpy(), well.cov().to_numpy()], [200, 200]
    )
    expected = np.sort(compare().fit(X, Y).pairs_["difference"])
    for found in test, listed:
        assert found.pvalue_ == 0.01
        assert np.allclose(np.sort(found.pairs_["difference"]), expected)
    assert "Pearson's" in test.summary()


@quiet
@pytest.mark.parametrize("graph", [None, EDGES, StepwiseGraph()])
@pytest.mark.parametrize(
    "parameters",
    [
        {},
        {"distribution": "copula", "lags": 1},
        {"distribution": "heavy-tailed", "time_series": True},
    ],
)
@pytest.mark.parametrize(
    "groups", [None, np.arange(400) // 25, np.arange(400) % 200 // 40]
)
def test_the_options_combine(graph, parameters, groups):
    data = {"confounds": np.sin(np.arange(400)), "groups": groups}
    test = compare(graph, **parameters).fit(punch(X, 0.01, 0), Y, **data)
    assert test.pvalue_ < 0.2
    assert test.results_["exact"] == (groups is not None)


def test_a_learner_sees_neither_the_labels_nor_their_order():
    class Spy(BaseEstimator):
        def fit(self, X, y=None):
            seen.append((X, y))
            self.precision_ = np.eye(5)
            return self

    seen = []
    compare(Spy()).fit(X + 9 * (Y == "ill")[:, None], Y)
    ((rows, y),) = seen
    assert y is None
    assert np.allclose(rows.std(ddof=0), 1)
    first = X[Y[0] == Y].iloc[:, 0]
    first = (first - first.mean()) / first.std(ddof=0)
    is_first = np.isclose(rows.iloc[:200, [0]], first.to_numpy(), 0, 1e-9).any(axis=1)
    assert 0.3 < is_first.mean() < 0.7


@pytest.mark.parametrize("routing", [False, True])
def test_it_ends_a_pipeline(routing):
    with config_context(enable_metadata_routing=routing):
        test = compare().set_fit_request(groups=True) if routing else compare()
        groups = {
            "groups" if routing else "networkcomparison__groups": np.arange(400) % 200
        }
        pipeline = make_pipeline(StandardScaler(), test).fit(X, Y, **groups)
    assert "within each of 200 subjects" in page(pipeline)


def test_a_pickle_has_the_whole_result_and_none_of_the_rows():
    rows = X.to_numpy().copy()
    test, expected = compare().fit(rows, Y), compare().fit(rows, Y).pairs_
    rows[:] = 0
    stored = pickle.dumps(test)
    assert len(stored) < rows.nbytes / 2
    pd.testing.assert_frame_equal(pickle.loads(stored).pairs_, expected)
    assert json.loads(json.dumps(test.results_))["n_samples"] == {
        "ill": 200,
        "well": 200,
    }
    assert "the networks differ" in pickle.loads(stored)._repr_html_()


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"y": None}, "requires y"),
        ({"y": ["a"] * 400}, "only one class, 'a'"),
        ({"y": ["a"] * 398 + ["b"] * 2}, "sample 'b' is too small"),
        ({"y": np.arange(400) / 7}, "labels that many rows share"),
        ({"y": [None, *Y[1:]]}, "y has 1 missing label"),
        ({"y": Y[1:]}, "y has 399 rows"),
        ({"groups": Y}, "nothing to permute"),
        ({"groups": np.ones(400)}, "nothing to permute"),
        (
            {
                "y": np.arange(400) // 150,
                "groups": np.arange(400) % 300 % 150 + 999 * (np.arange(400) >= 300),
            },
            "Nothing in the sample 2",
        ),
        (
            {"X": X.assign(mass=X["mass"] * (Y == "ill"))},
            "'mass' is constant.*sample 'well'",
        ),
        ({"X": X.assign(mass=2 * X["dose"])}, "one variable"),
    ],
)
def test_what_cannot_be_compared_is_refused(data, message):
    test = compare(distribution="gaussian")
    with pytest.raises(ValueError, match=message):
        test.fit(**{"X": X, "y": Y} | data)
    with pytest.raises(NotFittedError):
        report(test)


@pytest.mark.parametrize(
    ("covariances", "n_samples", "message"),
    [
        (X.cov(), 400, "two or more matrices"),
        ([X.cov()] * 2, 400, "behind each matrix"),
        ({"a": X.cov(), "b": X.cov()}, {"a": 9, "c": 9}, "keys 'a', 'b'"),
        ([X.cov(), X.cov().iloc[:4, :4]], [99, 99], "sample 1: Its columns"),
        ([X.cov(), X.cov()], [99, 3], "sample 1: covariance has rank 5"),
    ],
)
def test_matrices_that_cannot_be_compared_are_refused(covariances, n_samples, message):
    with pytest.raises(ValueError, match=message):
        compare().fit_covariance(covariances, n_samples)


def test_what_is_for_other_tests_is_refused():
    with pytest.raises(ValueError, match="needs the rows"):
        compare(distribution="copula").fit_covariance([X.cov()] * 2, [99, 99])
    with pytest.raises(ValueError, match="read pairs_"):
        network(compare().fit(X, Y))


def test_an_empty_row_needs_no_label():
    rows, y = pd.concat([X, X[:1] * np.nan], ignore_index=True), [*Y, None]
    assert compare().fit(rows, y).statistic_ == compare().fit(X, Y).statistic_


def test_few_subjects_lost_subjects_and_unsaid_pairs_draw_warnings():
    with pytest.warns(UntestableWarning, match="only 3 ways"):
        assert compare().fit(X, Y, groups=np.arange(400) // 100).pvalue_ > 0.2
    with pytest.warns(UntestableWarning, match=r"left out: \(0, 'ill'\)"):
        compare().fit(
            X.assign(mass=X["mass"] * (X.index >= 25)), Y, groups=X.index // 25
        )
    with pytest.warns(InputWarning, match="say who is who with groups"):
        compare().fit(SAME + np.tile(frame(200, 1), (2, 1)), Y)


def test_the_advice_on_the_rows_removes_a_false_difference():
    rows, test = draw(chain(5), 2000, 0), compare(distribution="gaussian")
    rows[:1000], y = np.exp(2 * rows[:1000]), np.arange(2000) < 1000
    with pytest.warns(AssumptionWarning, match="Test again with") as caught:
        test.fit(rows, y)
    with pytest.warns(AssumptionWarning, match="Look at the rows first"):
        assert test.pairs_["differs"].any()
    call = dict(re.findall(r'(\w+)="(.+?)"', str(caught[0].message)))
    assert test.set_params(**call).fit(rows, y).pvalue_ > 0.05


def test_the_report_says_where_they_differ_or_what_it_could_have_missed():
    found = report(compare().fit(X, Y))
    assert found.title == "The networks differ at level 0.05"
    assert found.sections["In which pairs, and by how much"][1][1][0] == "age, dose"
    assert found.picture.startswith(b"\x89PNG")
    test = compare().fit(SAME, Y)
    bound = float(re.search(r"by more than (\d\.\d+)", page(test))[1])
    assert bound == pytest.approx(
        test.pairs_[["low", "high"]].abs().max(axis=None), abs=0.006
    )


@pytest.mark.slow
@quiet
@pytest.mark.parametrize(
    ("n_rows", "size", "count"), [(24, 70, 2), (330, 2, 11), (8, 5, 2)]
)
def test_the_report_holds_at_the_extremes(n_rows, size, count):
    test = compare(n_copies=9).fit(
        draw(chain(size), n_rows, 0), np.arange(n_rows) % count
    )
    assert not re.search(r"\b(nan|inf)\b", page(test))


def test_a_test_of_fit_points_here_and_its_call_finds_the_difference():
    test = GoFTest(EDGES, n_copies=99, random_state=0).fit(X, groups=Y)
    call = re.search(r"(NetworkComparison.*?\)) tests", page(test))[1]
    found = eval(call, {"NetworkComparison": NetworkComparison, "X": X, "groups": Y})
    assert found.pvalue_ < 0.01
    assert "NetworkComparison" not in page(test.fit(SAME, groups=Y))
