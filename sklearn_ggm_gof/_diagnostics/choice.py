"""Choose the distribution from the rows, for ``distribution="auto"``.

The warnings speak only beyond doubt. Here a false alarm costs little, since the other
two distributions hold for Gaussian rows too, while a departure that is missed gets a
true graph rejected. So the same scores get lower bars. ``python -m
benchmarks.auto auto_size`` measures the result.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import special

from .._input.residuals import unit_columns
from .._input.row_model import AUTO
from .._input.sample import Sample
from .._input.steps import Steps
from .._preparation.copula import tied_columns
from .._preparation.pipeline import fit_steps, steps_for
from .._support.limits import MAX_DENSE_COLUMNS
from .._support.threads import one_blas_thread
from .._support.types import Floats
from .departures import autocorrelation
from .left_in_time import persistence
from .residuals import Residuals, given_dichotomies
from .shape import joint_tails, median_gaps, skewness_scores, tail_scores

# The levels of the checks. They add up to less than the tenth of Gaussian tables that
# may be taken for others. Most goes to the joint tails, which inflate every pair's term
# at once. The columns have four checks: skewness and tails, of all and of the worst.
_JOINT_LEVEL, _COLUMN_LEVEL = 0.05, 0.005
# Of a long table, the checks read so many numbers. A departure that they miss then
# shifts a test of ten columns and a million rows by a tenth of its deviation.
_N_NUMBERS = 40_000
# A value elsewhere is an outlier from so many standard deviations on, which one
# Gaussian table of a billion cells in 400 reaches.
_OUTLIER = 7


@one_blas_thread()
def resolve(data: Sample, steps: Steps) -> tuple[Sample, Steps]:
    """Return the data with the reason for any choice, and the steps that it needs."""
    if steps.distribution != AUTO:
        return data, steps
    if data.from_covariance:
        name, reason = "gaussian", "a matrix shows nothing of the rows"
    else:
        data = data.with_dichotomies()
        name, reason = _choose(data, steps)
    model = replace(steps.model, distribution=name)
    return replace(data, choice=reason), steps_for(model)


def _choose(rows: Sample, steps: Steps) -> tuple[str, str]:
    if rows.size > MAX_DENSE_COLUMNS:
        return "gaussian", f"the others take at most {MAX_DENSE_COLUMNS} columns"
    is_long = len(rows.places) > rows.n_checked(_N_NUMBERS)
    excerpt = rows.excerpt(_N_NUMBERS) if is_long else rows
    if (tied := np.flatnonzero(tied_columns(excerpt, len(rows.places)))).size:
        return "copula", f"many values are tied in {rows.quote(tied)}"
    found = Residuals.of(_innovations(given_dichotomies(excerpt), steps))
    if found is None:
        return "gaussian", "there are too few rows or measurements to check"
    tails, skewness = tail_scores(found), skewness_scores(found)
    is_skewed = _in_squares(found, skewness, 6)
    is_heavy, is_light = (_in_mean(found, sign * tails) for sign in (1, -1))
    is_uneven = _has_joint_tails(found, found.levelled)
    if not (is_skewed or is_heavy or is_light or is_uneven):
        if is_long and _has_outlier(rows, excerpt):
            return "heavy-tailed", "a few values lie far out"
        return "gaussian", "the rows show no significant skewness, tails or ties"
    if steps.is_serial and _is_persistent(excerpt):
        return "heavy-tailed", "the series is too persistent for a copula"

    def such(scores: Floats) -> str:
        return f"most of all {rows.quote([found.varying[scores.argmax()]])}"

    # Heavy tails make a third moment large too, but leave the median in the middle.
    gaps, variances = median_gaps(found)
    if is_heavy or is_uneven:
        # They add to the variance of a mean, and means correlate as the columns do.
        ratios = found.counts / np.abs(found.levelled).sum(axis=0) ** 2
        variances += np.maximum(ratios - np.pi / 2, 0) / found.counts
        is_skewed = _in_squares(found, gaps / np.sqrt(variances), 2)
    if is_skewed:
        return "copula", f"the data is skewed, {such(np.abs(gaps))}"
    if is_light:
        return "copula", f"the data has light tails, {such(-tails)}"
    # If the margins alone make the tails, their normal scores have none.
    if is_heavy and not _has_joint_tails(found, _normal_scores(found)):
        return "copula", f"the columns have tails of their own, {such(tails)}"
    return "heavy-tailed", "some rows lie further out than Gaussian ones would"


def _innovations(rows: Sample, steps: Steps) -> Sample:
    """Take out what a series has from its past, which would hide or feign a shape."""
    if steps.is_serial:
        with suppress(ValueError):
            return fit_steps(rows, steps_for(replace(steps.model, n_factors=0)))
    return rows


def _is_persistent(rows: Sample) -> bool:
    found = Residuals.of(rows)
    coefficient = 0.0 if found is None else autocorrelation(found, rows).mean()
    return persistence(rows, float(coefficient)).flagged


def _in_mean(found: Residuals, scores: Floats) -> bool:
    """Say whether the mean of some scores, or the largest, is too high for chance."""
    level, n = _COLUMN_LEVEL / 2, found.counts
    # In few rows, the largest score has a long tail.
    lone = -special.ndtri(level / len(scores))
    is_lone = scores > lone + lone**2 / np.sqrt(n)
    return bool(found.pooled(scores, 4) > -special.ndtri(level) or is_lone.any())


def _in_squares(found: Residuals, scores: Floats, power: int) -> bool:
    """Do so for their squares, whose sum has Satterthwaite's degrees of freedom."""
    dof = found.pooled(np.ones(len(scores)), power) ** 2
    in_all = special.chdtrc(dof, dof * np.mean(scores**2))
    lone = special.chdtrc(1, np.max(scores**2)) * len(scores)
    return bool(min(in_all, lone) < _COLUMN_LEVEL)


def _has_joint_tails(found: Residuals, rows: Floats) -> bool:
    # The tails of all columns count, but only so many can predict a missing value.
    some = slice(None) if found.observed.all() else found.some
    parts = found.parts(np.any(found.observed[:, some], axis=1))
    tails = joint_tails(rows[:, some], found.observed[:, some], parts)
    dof = 2 / tails.error**2  # that of a chi-squared with the same error
    return bool(special.chdtrc(dof, dof * tails.ratio) < _JOINT_LEVEL)


def _normal_scores(found: Residuals) -> Floats:
    order = np.argsort(np.where(found.observed, found.levelled, np.inf).T)
    ranks = np.arange(1, order.shape[1] + 1)
    counts, count_of = np.unique(found.counts, return_inverse=True)
    shares = np.where(ranks <= counts[:, None], ranks / (counts[:, None] + 1), 0.5)
    scores = np.empty(order.shape)
    np.put_along_axis(scores, order, special.ndtri(shares)[count_of], axis=1)
    return unit_columns(scores.T)


def _has_outlier(rows: Sample, excerpt: Sample) -> bool:
    if rows.is_grouped or rows.table.confounds is not None:
        return False  # the range may be that of the shifts
    table, some = rows.table, excerpt.groups[0]
    measured = ~(some.empty | some.is_dichotomy)
    values = some.values[:, measured].astype(np.float64)
    ends = np.array([table.low, table.high])[:, measured] - np.nanmean(values, axis=0)
    return bool((np.abs(ends) > _OUTLIER * np.nanstd(values, axis=0)).any())
