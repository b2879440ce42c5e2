"""The comparison's scores are those of a literal version, one pair at a time."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from sklearn_ggm_gof import NetworkComparison
from sklearn_ggm_gof._comparison import run, scores
from sklearn_ggm_gof._comparison.influence import Influence
from sklearn_ggm_gof._comparison.permutations import Permutations
from sklearn_ggm_gof._comparison.reading import read_study
from sklearn_ggm_gof._engine.forms import Graph
from sklearn_ggm_gof._engine.workspace import Workspace
from sklearn_ggm_gof._input.steps import Steps

from ..support import chain, draw, quiet, standardise
from .test_preparation import normal

pytestmark = quiet
N, P, PAIRS = 90, 5, np.triu_indices(5, 1)


def setting(y, groups=None, confounds=None):
    X = standardise(draw(chain(P), len(y), 0))
    study = read_study(X, y, confounds, groups, Steps(), None)
    design = Permutations(study)
    return (
        study,
        design,
        Influence(X[study.rows.places], design.unit_of, Graph.complete(P)),
    )


def influences(influence):
    """Return each unit's influence on each ordered pair."""
    e, r = influence.residuals[:, :, None], influence.r
    rows = e * e.transpose(0, 2, 1) - r * (e**2 + e.transpose(0, 2, 1) ** 2) / 2
    units = range(influence.owners.max() + 1)
    return np.array([rows[influence.owners == unit].sum(axis=0) for unit in units])


def noise_of(influence):
    """Return the pairs' variances, and each unit's share of each column's."""
    each = influences(influence)
    squares = (each - each.mean(axis=0)) ** 2 * len(each) / (len(each) - 1)
    variances = squares.sum(axis=0) + np.eye(P)
    return variances, (squares / variances).sum(axis=2) / (P - 1)


@pytest.mark.parametrize("counts", [(30, 60), (20, 30, 40)])
def test_the_parts_follow_from_the_pairs_scores(counts):
    _, design, influence = setting(np.arange(len(counts)).repeat(counts))
    inflation = np.linspace(1, 1.5, N)
    found = scores.Scores(influence, design, inflation, None)

    variances, noise = noise_of(influence)
    errors = scores._moderated(variances[PAIRS], influence.r[PAIRS], N - 1) ** 0.5
    partial = influence.partial[PAIRS]
    pooled, expected, squares = partial / errors, np.zeros(6), 0
    edges = np.interp(np.abs(pooled), [1.5, 2.5], [0, 1])
    for k in range(3 if len(counts) == 3 else 1):
        share = counts[k] / N
        contrast = (design.labels == k) - share
        sums = np.tensordot(contrast, influences(influence), 1)[PAIRS]
        own = (inflation * (contrast - contrast @ influence.shares) ** 2) @ noise
        z = sums / errors / np.sqrt(np.outer(own, own)[PAIRS] / own.mean())
        squares += z**2
        here = share**0.5 * pooled + (1 - share) ** 0.5 * z
        there = (1 - share) ** 0.5 * pooled - share**0.5 * z
        ratios = np.exp((z**2 - here**2) / 2) + np.exp((z**2 - there**2) / 2)
        expected[0] += ratios @ edges + np.exp((np.max(z**2) - 8) / 2)
        expected[3] += (z @ (edges * partial)) ** 2
    expected[0] = np.log(expected[0])
    expected[1] = np.max(squares - 8 * (1 - edges))
    expected[[2, 4, 5]] = squares @ edges, squares.max(), squares.sum()
    parts = found(design.observed(Workspace()))[0]
    assert_allclose(parts[:6], expected, rtol=1e-9)
    plain = Influence(influence.rows, influence.owners, Graph.from_mask(np.eye(P) < 0))
    of_plain = scores.Scores(plain, design, inflation, None)(
        design.observed(Workspace())
    )
    assert parts[6] == pytest.approx(of_plain[0, 4])


def test_the_subjects_spreads_are_shrunk_by_their_number_of_pairs():
    subject = np.arange(6).repeat([20, 20, 25, 40, 60, 80])
    _, design, influence = setting(subject % 2, subject)
    own = noise_of(influence)[1].mean(axis=1)
    assert_allclose(
        scores.spreads(influence, design), (10 * own + 20 * own.mean()) / 30
    )


def test_a_samples_variance_allows_for_what_its_own_fit_has_used_up():
    y = np.arange(2).repeat([30, 60])
    study, design, _ = setting(y, confounds=normal(N, 4))
    assert_allclose(
        run._inflation(study, study.rows, design), np.where(y, 60 / 55, 30 / 25)
    )
    study, design, _ = setting(y, np.arange(N) // 10)
    assert_allclose(
        run._inflation(study, study.rows, design), [3 / 2] * 3 + [6 / 5] * 6
    )


@pytest.mark.parametrize("is_paired", [False, True])
def test_subjects_with_many_rows_get_a_t_test_of_their_own_estimates(is_paired):
    X, part = draw(chain(3), 480, 0), np.arange(480) // 40
    test = NetworkComparison(n_copies=1, random_state=0)
    test.fit(X, part >= 6, groups=part % 6 if is_paired else part)
    inverses = np.linalg.inv([np.cov(X[part == k].T) for k in range(12)])
    r = -inverses[:, 0, 1] / np.sqrt(inverses[:, 0, 0] * inverses[:, 1, 1])
    z = np.split(np.arctanh(r) - r / (2 * 37), 2)
    t = (stats.ttest_rel if is_paired else stats.ttest_ind)(*z).statistic
    pvalue = test._result.table()["pvalue"][0]
    assert pvalue == pytest.approx(2 * stats.t.sf(abs(t), 5))


def test_rows_that_belong_together_get_the_variance_of_their_sums():
    y, family = np.arange(2).repeat([30, 60]), np.arange(N) // 3
    X = draw(chain(P), N, 0)
    X = np.vstack([standardise(X[:30]), standardise(X[30:])])
    test = NetworkComparison(n_copies=1, random_state=0).fit(X, y, groups=family)
    found = test._result.differences
    each = influences(Influence(X, np.arange(N), Graph.complete(P)))[
        :, PAIRS[0], PAIRS[1]
    ]
    centred = np.vstack(
        [(own - own.mean(0)) / len(own) for own in np.split(each, [30])]
    )
    sums = centred.reshape(-1, 3, len(PAIRS[0])).sum(axis=1)
    ratio = np.square(sums).sum(axis=0) / np.square(centred).sum(axis=0) * 10 / 9
    assert_allclose(found.critical, stats.t.isf(0.025, 9) * ratio**0.5)


def test_within_strata_a_score_is_measured_from_its_mean_over_the_permutations():
    # Twenty people are in both samples, and the others mostly in the second.
    y = np.concatenate([np.tile([0, 1], 20), np.arange(50) > 5])
    _, design, influence = setting(y, np.append(np.arange(40) // 2, np.arange(20, 70)))
    found, chances = scores.PairScores(influence, design, None), design.chances[:, 0]
    z = found(design.labels[None], 0, True)[0]
    contrast = (design.labels == 0) - chances
    each = influences(influence)
    means = np.array([each[design.strata == k].mean(axis=0) for k in design.strata])
    squares = (each - means) ** 2 * (design.sizes / (design.sizes - 1))[:, None, None]
    variances = squares.sum(axis=0) + np.eye(P)
    noise = (squares / variances).sum(axis=2) / (P - 1)
    own = (contrast - contrast @ influence.shares) ** 2 @ noise
    moderated = scores._moderated(variances[PAIRS], influence.r[PAIRS], N - 21)
    errors = np.sqrt(moderated * np.outer(own, own)[PAIRS] / own.mean())
    assert_allclose(z, np.tensordot(contrast, each, 1)[PAIRS] / errors, atol=1e-4)


def test_the_best_weights_of_subjects_are_their_squared_shares():
    subject = np.arange(6).repeat([20, 20, 25, 40, 60, 80])
    influence = setting(subject % 2, subject)[2]
    weights = influence.shares / np.sum(influence.shares**2)
    expected = np.tensordot(weights, influences(influence), 1)
    assert_allclose(influence.toward_best_weights(), expected, atol=1e-12)
