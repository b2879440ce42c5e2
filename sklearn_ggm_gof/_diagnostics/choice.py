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

from .._engine.kernels.regression import NEGLIGIBLE
from .._input.groups import Group
from .._input.residuals import filled_rows, residual_rows, unit_columns
from .._input.row_model import AUTO
from .._input.sample import Sample
from .._input.steps import Steps
from .._preparation.copula import tied_columns
from .._preparation.factors import Factors
from .._preparation.log_ratios import LogRatios
from .._preparation.pipeline import fit_steps, for_order, has_broken_band, steps_for
from .._support.limits import MAX_DENSE_COLUMNS
from .._support.threads import one_blas_thread
from .._support.types import Floats
from .left_in_time import persistence
from .order import are_dependent
from .residuals import N_NUMBERS, Residuals, given_dichotomies, rank_scores, ranked
from .shape import joint_pvalue, median_gaps, skewness_scores, tail_scores

# The levels of the checks. They add up to less than the tenth of Gaussian tables that
# may be taken for others. Most goes to the joint tails, which inflate every pair's term
# at once. The columns have four checks: skewness and tails, of all and of the worst.
_JOINT_LEVEL, _COLUMN_LEVEL = 0.05, 0.005
# A cell is wild if it lies so many times further out than any other of its row, or than
# one standard deviation. A Gaussian table of a billion cells has 7 once in 400 times.
_WILD, _FAR = 10, 7


@one_blas_thread()
def resolve(data: Sample, steps: Steps, in_order: bool = True) -> tuple[Sample, Steps]:
    """Return the data with the reason for any choice, and the steps that it needs.

    Unless the rows are ``in_order``, the caller allows for their dependence itself.
    """
    if steps.distribution == "gaussian":
        return data, steps
    data = data.with_dichotomies()
    if data.from_covariance or data.size > MAX_DENSE_COLUMNS:
        reason = (
            "a matrix shows nothing of the rows"
            if data.from_covariance
            else f"the others take at most {MAX_DENSE_COLUMNS} columns"
        )
        return _chosen(data, steps, "gaussian", reason)
    is_long = data.n_rows > data.n_checked(N_NUMBERS)
    excerpt = data.excerpt(N_NUMBERS) if is_long else data
    found, name, reason = Residuals.of(excerpt), steps.distribution, ""
    if name == AUTO:
        name, reason = _choose(data, excerpt, found, steps)
    if name == "copula":  # then only the order of each column's values may matter
        found = Residuals.of(ranked(excerpt))
        if (
            reason
            and found
            and not data.takes_twins
            and np.abs(np.triu(found.correlation, 1)).max() > 1 - NEGLIGIBLE
        ):
            name, reason = "heavy-tailed", "two columns have the same ranks"
    is_dependent = (
        has_broken_band(data, steps)
        if steps.is_serial
        else in_order and are_dependent(data, found)
    )
    if is_dependent and name == "gaussian":
        name, reason = "heavy-tailed", "the tails of dependent rows cannot be judged"
    data, steps = _chosen(data, steps, name, reason)
    return data, for_order(data, steps, is_dependent)


def _chosen(data: Sample, steps: Steps, name: str, reason: str) -> tuple[Sample, Steps]:
    if steps.distribution != AUTO:
        return data, steps
    model = replace(steps.model, distribution=name)
    return replace(data, choice=reason), steps_for(model)


def _choose(
    rows: Sample, excerpt: Sample, found: Residuals | None, steps: Steps
) -> tuple[str, str]:
    """Choose by the table's ties and its furthest cells, or else by its shape."""
    if (tied := np.flatnonzero(tied_columns(excerpt, len(rows.places)))).size:
        return "copula", f"many values are tied in {rows.quote(tied)}"
    if rows.table.dichotomies:
        found = Residuals.of(excerpt := given_dichotomies(excerpt))
    if steps.is_serial:
        # What a series has from its past would hide or feign a shape.
        with suppress(ValueError):
            found = Residuals.of(fit_steps(excerpt, steps.without(Factors, LogRatios)))
    if found is None:
        return "gaussian", "there are too few rows or measurements to check"
    furthest, others = np.max(rows.each(_furthest_cells), axis=0)
    # To scale its row would not tame a wild cell, but its rank does.
    if (wild := np.flatnonzero(others > _WILD)).size:
        return "copula", f"single values lie far out in {rows.quote(wild)}"
    if choice := _by_shape(found, excerpt):
        return choice
    if furthest.max() > _FAR:
        return "heavy-tailed", "a few values lie far out"
    return "gaussian", "the rows show no significant skewness, tails or ties"


def _furthest_cells(group: Group) -> Floats:
    """Measure each column's furthest cell, in deviations and against its row."""
    step = -(-group.values.size // N_NUMBERS)
    some = group.take(np.arange(0, len(group.values), step)) if step > 1 else group
    counts = np.maximum(np.isfinite(some.values).sum(axis=0), 1)
    # A wild cell would swell the standard deviation far more than it does this one.
    units = np.abs(residual_rows(some)).sum(axis=0) / counts * np.sqrt(np.pi / 2)
    units = np.where(group.is_dichotomy | ~(units > 0), np.inf, units)
    if group.confounds is None:  # the table is not copied, unless a cell is far
        middle = filled_rows(some).mean(axis=0, dtype=np.float64)
        reach = np.nan_to_num(np.maximum(group.high - middle, middle - group.low))
        if (reach / units).max() < _FAR:
            return np.zeros((2, group.size))
    sizes = np.abs(residual_rows(group))
    rows = sizes[sizes.argmax(axis=0)] / units
    rest = np.max(rows, axis=1, initial=1, where=~np.eye(group.size, dtype=bool))
    return rows.diagonal() / np.array([np.ones(group.size), rest])


def _by_shape(found: Residuals, rows: Sample) -> tuple[str, str] | None:
    """Choose by the skewness and the tails, unless they are those of Gaussian rows."""
    tails, is_skewed = tail_scores(found), _in_squares(found, skewness_scores(found), 6)
    is_heavy, is_light = (_in_mean(found, sign * tails) for sign in (1, -1))
    is_uneven = joint_pvalue(found, found.levelled) < _JOINT_LEVEL
    if not (is_skewed or is_heavy or is_light or is_uneven):
        return None
    if persistence(rows).flagged:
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
        if joint_pvalue(found, unit_columns(scores)) >= _JOINT_LEVEL:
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
