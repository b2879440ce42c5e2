"""Find exact relations among the rows or the columns, which no Gaussian model has."""

import numpy as np
import pandas as pd

from .._engine.kernels.regression import NEGLIGIBLE
from .._support.types import Floats, Integers
from .finding import Finding
from .residuals import has_constant_sums, unit_centred
from .sample import Sample

# These only decide a warning. Up to this share of repeated rows is taken for chance or
# a slip, among so many leading rows and columns.
MAX_REPEATS, _LEADING_ROWS, _LEADING_COLUMNS = 0.02, 500, 50
# Repeats are judged if so many of the distinct rows, and this share, stand alone.
_MIN_ALONE, _MIN_ALONE_SHARE = 10, 0.1
# So many rows to spare keep a relation between the columns from holding by chance.
SPARE_ROWS = 10


def repeated_rows(rows: Sample) -> Finding:
    share = repeated_share(rows.table.values)
    return Finding("repeated rows", share, share > MAX_REPEATS)


def singular_covariance(excerpt: Sample) -> Finding:
    """Look for a constant sum, or a column that was computed from others."""
    values = np.vstack([group.values for group in excerpt.groups])
    if has_constant_sums(values):
        return Finding("singular covariance", 1.0)
    return computed_columns(values) or Finding("singular covariance", flagged=False)


def repeated_share(values: Floats) -> float:
    """Return the share that comes again, of the leading rows that stand alone.

    Such a row matches no other on either half of the columns. Rows of a few levels
    come again by chance, but then they also have such partial matches.
    """
    values = values[:, :_LEADING_COLUMNS]
    head = values[:_LEADING_ROWS]
    n_levels = (np.diff(np.sort(head, axis=0), axis=0) > 0).sum(axis=0)
    order = np.argsort(-n_levels, kind="stable")
    suspects = pd.Index(values[:, order[0]]).isin(head[:, order[0]])
    if suspects.sum() == n_levels.max() + 1:  # no value of that column comes again
        return 0.0
    rows = pd.DataFrame(values[np.flatnonzero(suspects)[: 20 * _LEADING_ROWS]])
    keys = pd.util.hash_pandas_object(rows, index=False)
    is_first = ~keys.duplicated()
    if is_first.all():
        return 0.0
    is_repeated, distinct = keys.duplicated(keep=False)[is_first], rows[is_first]
    counts = keys.value_counts()
    # Chance leaves many rows single, and does not give most of them the same count.
    is_even = counts.min() > 1 and np.mean(counts == counts.min()) > 0.5
    if is_even and len(counts) >= 3 * _MIN_ALONE:
        return 1.0
    halves = (distinct[half] for half in (order[::2], order[1::2]))
    is_alone = ~np.any([half.duplicated(keep=False) for half in halves], axis=0)
    if is_alone.sum() < max(_MIN_ALONE, _MIN_ALONE_SHARE * len(distinct)):
        return 0.0
    share = float(is_repeated[is_alone].mean())
    # Unless nine in ten stand alone, up to 40% can come again by chance.
    return share if is_alone.mean() > 0.9 or share > 0.4 else 0.0


def computed_columns(values: Floats) -> Finding | None:
    """Look for an exact linear relation in the complete rows, if they are enough."""
    varying = np.flatnonzero(np.fmax.reduce(values) > np.fmin.reduce(values))
    rows = values[:, varying].astype(np.float64)
    rows = rows[~np.isnan(rows).any(axis=1)]
    # One huge row would make any columns collinear. A relation holds without it too.
    if len(rows):
        low, middle, high = np.quantile(rows, [0.1, 0.5, 0.9], axis=0)
        # A value is huge at 1,000 times the range of the middle 80%.
        is_huge = (np.abs(rows - middle) > 1000 * (high - low)) & (high > low)
        rows = rows[~is_huge.any(axis=1)]
    n_distinct = pd.util.hash_pandas_object(pd.DataFrame(rows), index=False).nunique()
    if n_distinct < len(varying) + SPARE_ROWS:
        return None
    varies = np.ptp(rows, axis=0) > 0
    rows, varying = rows[:, varies], varying[varies]
    left, lengths, _ = np.linalg.svd(unit_centred(rows).T, full_matrices=False)
    if (rank := int((lengths**2 > NEGLIGIBLE).sum())) < len(left):
        return _singular(left[:, rank:], varying)
    # A mean score is often rounded, which leaves it the variance step² / 12.
    unexplained = 1 / np.square(left / lengths).sum(axis=1)
    j = int(unexplained.argmin())
    deviation, column = rows[:, j].std() * np.sqrt(unexplained[j]), rows[:, j]
    steps = (10.0**-k for k in range(1, 10))
    step = next(
        (s for s in steps if np.allclose(column / s, np.rint(column / s), 0, 1e-4)), 0
    )
    # It was computed if little variance is left, and hardly more than the rounding's.
    if unexplained[j] < 0.01 and deviation < 1.25 * step / 12**0.5:
        return Finding("singular covariance", 1, True, (int(varying[j]),))
    return None


def _singular(weights: Floats, columns: Integers) -> Finding:
    """A total has the largest weight in its relation. A constant sum has no culprit."""
    size, count = weights.shape
    is_closed = count == 1 and abs(np.sign(weights.round(6)).sum()) == size > 2
    # Of twins, the later one is more likely to have been added.
    order = np.argsort(np.linalg.norm(weights, axis=1).round(6), kind="stable")[::-1]
    worst = columns[order[: count * (not is_closed)]]
    return Finding("singular covariance", count, True, tuple(worst.tolist()))


def find_relations(rows: Sample, repeats: float) -> list[Finding]:
    """Blame the ranks that the covariance lacks on the columns, or else on the rows."""
    scatter = rows.scatter
    wide = scatter.dof * (1 - repeats) <= rows.size
    left, lengths, _ = np.linalg.svd(scatter.root, full_matrices=not wide)
    rank = int((lengths**2 > NEGLIGIBLE).sum())
    if (count := min(scatter.dof, rows.size) - rank) <= 0:
        return []
    if wide:
        return [Finding("repeated rows", max(repeats, count / scatter.dof), True)]
    return [_singular(left[:, rank:], np.arange(rows.size))]
