import pickle
import warnings

import numpy as np
import pytest
from scipy.signal import lfilter

from sklearn_ggm_gof import GoFTest, GraphicalLassoGoF
from sklearn_ggm_gof.exceptions import AssumptionWarning, GoFWarning
from sklearn_ggm_gof.inspection import check_assumptions

from ..support import chain, dated, draw, is_at_most, punch, quiet

GAUSSIAN = draw(chain(20), 200, 0)
HEAVY = GAUSSIAN / np.sqrt(np.random.default_rng(1).chisquare(4, (200, 1)))
SLOW = lfilter([1], [1, -0.4], GAUSSIAN, axis=0)


@quiet
@pytest.mark.parametrize(
    ("X", "flagged"),
    [
        (GAUSSIAN, set()),
        (HEAVY, {"column tails", "joint tails"}),
        (GAUSSIAN[np.random.default_rng(0).integers(200, size=200)], {"repeated rows"}),
        (
            np.tile(draw(chain(3), 20_000, 0), (2, 1)),
            {"repeated rows", "autocorrelation"},
        ),
        (SLOW, {"autocorrelation"}),
        (np.exp(GAUSSIAN), {"column tails", "joint tails", "skewness"}),
        (GAUSSIAN - GAUSSIAN.mean(axis=1, keepdims=True), {"singular covariance"}),
        (
            (GAUSSIAN - GAUSSIAN.mean(axis=1, keepdims=True))[:15],
            {"singular covariance"},
        ),
    ],
)
def test_each_departure_is_flagged_with_a_remedy(X, flagged):
    report = check_assumptions(X)
    assert set(report.index[report["flagged"]]) == flagged
    assert ((report["remedy"] != "") == report["flagged"]).all()


def test_one_bad_column_is_named():
    X = GAUSSIAN.copy()
    X[:, 7] = X[:, 7] ** 3
    assert check_assumptions(X).loc["column tails", "columns"].startswith("7")


@pytest.mark.parametrize(
    ("X", "remedy"),
    [
        (HEAVY, 'distribution="heavy-tailed"'),
        (SLOW, "time_series=True"),
        (np.round(GAUSSIAN), 'distribution="copula"'),
        (np.exp(SLOW), 'distribution="copula", time_series=True'),
    ],
)
def test_a_rejection_warns_with_the_remedy(X, remedy):
    X = dated(X)
    with pytest.warns(
        AssumptionWarning, match=f"may not be to blame.* with {remedy}.$"
    ):
        GoFTest(n_copies=19, random_state=0, distribution="gaussian").fit(X)
    report = check_assumptions(X)
    assert report.loc[report["flagged"], "remedy"].str.endswith(remedy).all()
    # With that call, the empty graph is still rejected, but nothing more is advised.
    assert (
        GoFTest(
            n_copies=19, **{"distribution": "gaussian"} | report.attrs["parameters"]
        )
        .fit(X)
        .pvalue_
        == 0.05
    )
    with pytest.warns(AssumptionWarning, match=remedy):
        GraphicalLassoGoF(8, n_copies=19, random_state=0, distribution="gaussian").fit(
            X.iloc[:, :6]
        )


@pytest.mark.parametrize(
    ("X", "words"),
    [
        (
            np.tile(GAUSSIAN, (2, 1))[np.random.default_rng(0).permutation(400)],
            "repeated.*drop_duplicates",
        ),
        ((GAUSSIAN - GAUSSIAN.mean(axis=1, keepdims=True)).round(4), "constant sum"),
        (SLOW, 'autocorrelated.*distribution="auto"'),
    ],
)
def test_a_rejection_names_the_cause(X, words):
    with pytest.warns(GoFWarning, match=words):
        GoFTest(n_copies=19, distribution="gaussian").fit(X)


def test_the_selector_does_not_say_that_the_test_rejects():
    with pytest.warns(AssumptionWarning, match="needless edges") as caught:
        GraphicalLassoGoF(random_state=0, distribution="gaussian").fit(
            np.exp(GAUSSIAN[:, :6])
        )
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize(
    ("X", "parameters", "remedy"),
    [
        (np.exp(GAUSSIAN), {"distribution": "heavy-tailed"}, 'distribution="copula"'),
        (HEAVY, {"time_series": True}, '"heavy-tailed", time_series=True'),
    ],
)
def test_a_preparation_that_falls_short_is_told_so(X, parameters, remedy):
    with pytest.warns(AssumptionWarning, match=remedy):
        GoFTest(n_copies=19, **{"distribution": "gaussian"} | parameters).fit(dated(X))


def test_missing_values_groups_and_confounds_are_allowed_for():
    site = np.arange(200) // 50
    shifted = punch(GAUSSIAN, 0.1, 0) + 9 * site[:, None]
    assert check_assumptions(shifted)["flagged"].any()
    assert not check_assumptions(shifted, confounds=site)["flagged"].any()
    scaled = shifted * 3.0 ** site[:, None]
    assert not check_assumptions(scaled, groups=site)["flagged"].any()
    assert check_assumptions(punch(HEAVY, 0.1, 0)).loc["column tails", "flagged"]
    with pytest.raises(ValueError, match="pass it the data"):
        check_assumptions(GoFTest())


def test_a_remedy_in_use_is_not_advised_again():
    assert GoFTest(None, "robust", n_copies=19).fit(HEAVY).pvalue_ == 0.05
    site = np.arange(200) // 50
    test = GoFTest(n_copies=19).fit(
        GAUSSIAN + 9 * site[:, None], confounds=site.astype(str)
    )
    assert test.pvalue_ == 0.05


@pytest.mark.slow
@pytest.mark.thorough_but(0)
@pytest.mark.parametrize(
    ("n", "p", "groups", "missing"),
    [(15, 4, 1, 0), (30, 60, 1, 0), (300, 6, 1, 0), (40, 20, 8, 0), (200, 8, 1, 0.15)],
)
def test_gaussian_rejections_rarely_warn(n, p, groups, missing):
    warned, site = [], (np.arange(n) ** 2 * groups // n**2).astype(str)
    for seed in range(400):
        X = draw(chain(p), n, seed) + 2 * np.random.default_rng([seed, 1]).normal(
            size=(n, 1)
        )
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            test = GoFTest(n_copies=1, level=0.5, random_state=seed).fit(
                punch(X, missing, seed), confounds=site
            )
        if test.pvalue_ <= 0.5:
            warned.append(any(w.category is AssumptionWarning for w in caught))
    assert len(warned) > 300
    assert is_at_most(warned, 0.01)


@pytest.mark.slow
@quiet
@pytest.mark.parametrize("time_series", [False, True])
@pytest.mark.parametrize("value", [np.nan, 0.0])
def test_a_column_that_starts_late_does_not_break_the_checks(value, time_series):
    X = lfilter([1], [1, -0.5], draw(chain(70), 900, 0), axis=0)
    X[:600, 1] = value
    test = GoFTest(n_copies=19, time_series=time_series).fit(X)
    assert pickle.loads(pickle.dumps(test)).pvalue_ == 0.05
