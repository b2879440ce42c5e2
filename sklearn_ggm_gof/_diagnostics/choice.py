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
from .left_in_time import persistence
from .residuals import Residuals, given_dichotomies, rank_scores
from .shape import joint_tails, median_gaps, skewness_scores, tail_scores

# The levels of the checks. They add up to less than the tenth of Gaussian tables that
# may be taken for others. Most goes to the joint tails, which inflate every pair's term
# at once. The columns have four checks: skewness and tails, of all and of the worst.
_JOINT_LEVEL, _COLUMN_LEVEL = 0.05, 0.005
# Of a long table, the checks read so many numbers. A departure that they miss then
# shifts a test of ten columns and a million rows by a tenth of its deviation.
_N_NUMBERS = 40_000


@one_blas_thread()
def resolve(data: Sample, steps: Steps) -> tuple[Sample, Steps]:
    """Return the data with the reason for any choice, and the steps that it needs."""
    if steps.distribution != AUTO:
        return data, steps
    data = data.with_dichotomies()
    name, reason = _choose(data, steps)
    return replace(data, choice=reason), steps_for(
        replace(steps.model, distribution=name)
    )


def _choose(rows: Sample, steps: Steps) -> tuple[str, str]:
    """Choose by the table's size, its ties and its range, or else by its shape."""
    if rows.from_covariance:
        return "gaussian", "a matrix shows nothing of the rows"
    if rows.size > MAX_DENSE_COLUMNS:
        return "gaussian", f"the others take at most {MAX_DENSE_COLUMNS} columns"
    is_long = len(rows.places) > rows.n_checked(_N_NUMBERS)
    excerpt = rows.excerpt(_N_NUMBERS) if is_long else rows
    if (tied := np.flatnonzero(tied_columns(excerpt, len(rows.places)))).size:
        return "copula", f"many values are tied in {rows.quote(tied)}"
    innovations = given_dichotomies(excerpt)
    if steps.is_serial:
        # What a series has from its past would hide or feign a shape.
        with suppress(ValueError):
            innovations = fit_steps(
                innovations, steps_for(replace(steps.model, n_factors=0))
            )
    if (found := Residuals.of(innovations)) is None:
        return "gaussian", "there are too few rows or measurements to check"
    if choice := _by_shape(found, excerpt, steps.is_serial):
        return choice
    # With groups or confounds, the range may be that of their shifts.
    if is_long and not rows.is_grouped and rows.table.confounds is None:
        (some,), ends = excerpt.groups, np.array([rows.table.low, rows.table.high])
        measured = ~(some.empty | some.is_dichotomy)
        values = some.values[:, measured].astype(np.float64)
        distances = np.abs(ends[:, measured] - np.nanmean(values, axis=0))
        # One Gaussian table of a billion cells in 400 reaches 7 deviations.
        if (distances > 7 * np.nanstd(values, axis=0)).any():
            return "heavy-tailed", "a few values lie far out"
    return "gaussian", "the rows show no significant skewness, tails or ties"


def _by_shape(
    found: Residuals, rows: Sample, is_serial: bool
) -> tuple[str, str] | None:
    """Choose by the skewness and the tails, unless they are those of Gaussian rows."""
    tails, is_skewed = tail_scores(found), _in_squares(found, skewness_scores(found), 6)
    is_heavy, is_light = (_in_mean(found, sign * tails) for sign in (1, -1))
    is_uneven = _has_joint_tails(found, found.levelled)
    if not (is_skewed or is_heavy or is_light or is_uneven):
        return None
    series = Residuals.of(rows) if is_serial else None
    if series and persistence(rows, float(series.autocorrelation().mean())).flagged:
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
    if is_heavy:
        # If the margins alone make the tails, their normal scores have none.
        scores = rank_scores(np.where(found.observed, found.levelled, np.nan))
        if not _has_joint_tails(found, unit_columns(scores)):
            return "copula", f"the columns have tails of their own, {such(tails)}"
    return "heavy-tailed", "some rows lie further out than Gaussian ones would"


def _in_mean(found: Residuals, scores: Floats) -> bool:
    """Say whether the mean of some scores, or the largest, is too high for chance."""
    pooled, lone = -special.ndtri(_COLUMN_LEVEL / 2 / np.array([1, len(scores)]))
    # In few rows, the largest score has a long tail.
    is_lone = scores > lone + lone**2 / np.sqrt(found.counts)
    return bool(found.pooled(scores, 4) > pooled or is_lone.any())


def _in_squares(found: Residuals, scores: Floats, power: int) -> bool:
    """Do so for their squares, whose sum has Satterthwaite's degrees of freedom."""
    dof = found.pooled(np.ones(len(scores)), power) ** 2
    in_all = special.chdtrc(dof, dof * np.mean(scores**2))
    lone = special.chdtrc(1, np.max(scores**2)) * len(scores)
    return bool(min(in_all, lone) < _COLUMN_LEVEL)


def _has_joint_tails(found: Residuals, rows: Floats) -> bool:
    # The tails of all columns count, but only so many can predict a missing value.
    some = slice(None) if found.observed.all() else found.some
    ratio, error, _ = joint_tails(
        found, rows, some, found.observed[:, some].any(axis=1)
    )
    dof = 2 / error**2  # that of a chi-squared with the same error
    return bool(special.chdtrc(dof, dof * ratio) < _JOINT_LEVEL)
