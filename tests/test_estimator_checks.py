"""The estimators keep scikit-learn's conventions."""

import pytest
from sklearn.linear_model import Ridge
from sklearn.utils.estimator_checks import check_estimator

from sklearn_ggm_gof import (
    DAGTest,
    ExchangeableSampler,
    GoFTest,
    GraphicalLassoGoF,
    NetworkComparison,
    preprocessing,
)
from sklearn_ggm_gof.covariance import (
    KnownGraphCovariance,
    WeightedGraphicalLasso,
    WeightedGraphicalLassoCV,
)
from sklearn_ggm_gof.feature_selection import SelectConditional
from sklearn_ggm_gof.model_selection import StepwiseGraph

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.mark.slow
@pytest.mark.parametrize(
    "estimator",
    [
        DAGTest(),
        ExchangeableSampler(),
        ExchangeableSampler(distribution="auto"),
        GoFTest(),
        GoFTest(WeightedGraphicalLasso(0.1), n_copies=19),
        GraphicalLassoGoF(),
        KnownGraphCovariance(),
        NetworkComparison(n_copies=19),
        SelectConditional(),
        SelectConditional(Ridge(), cv=2, n_copies=7),
        StepwiseGraph(),
        WeightedGraphicalLasso(),
        WeightedGraphicalLassoCV(),
        *(getattr(preprocessing, name)() for name in preprocessing.__all__),
    ],
    ids=repr,
)
def test_plain_check_estimator_passes(estimator):
    results = check_estimator(estimator)
    assert sum(result["status"] == "passed" for result in results) > 30


class Untagged:
    def __sklearn_tags__(self):
        tags = super().__sklearn_tags__()
        tags.non_deterministic = False
        return tags


class UntaggedSampler(Untagged, ExchangeableSampler):
    pass


class UntaggedPrewhitener(Untagged, preprocessing.Prewhitener):
    pass


@pytest.mark.slow
@pytest.mark.parametrize(
    "estimator", [UntaggedSampler(), UntaggedPrewhitener()], ids=repr
)
def test_the_tag_excuses_only_the_two_checks_of_rows(estimator):
    results = check_estimator(estimator, on_fail=None)
    assert {r["check_name"] for r in results if r["status"] == "failed"} == {
        "check_methods_sample_order_invariance",
        "check_methods_subset_invariance",
    }
