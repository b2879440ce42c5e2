"""Find values that stand in for missing ones: codes, and a mean or a median.

The checks only warn. Their thresholds are held to ``python -m
benchmarks.checks``.
"""

from itertools import chain

import numpy as np

from .._support.threads import one_blas_thread
from .._support.types import Floats, Integers
from .finding import Finding
from .groups import Group
from .labels import columns_of
from .residuals import unit_residuals_of
from .sample import Sample

_LONG_CODES = [
    *(10**k - d for k in range(2, 10) for d in (1, 2, 3)),
    *((10**k - 1) // 9 * d for k in range(2, 10) for d in (6, 7, 8)),
]
_CODES = np.array([-1, -7, -8, -9, 7, 8, 9, *_LONG_CODES, *np.negative(_LONG_CODES)])
_CODE_SET = frozenset(_CODES.tolist())
# A code's least gap from all other values, in their range: for one of several digits
# that is frequent or rare, and for one of a single digit.
_FREQUENT_GAP, _RARE_GAP, _DIGIT_GAP = 0.5, 10, 0.7
# A normal score exceeds this once in 4,000 times.
_CRITICAL = 3.5
# To save time, so many rows and columns judge a -1, and so many rows pick the columns
# that may have been filled.
_SCREENED_ROWS, _SCREENED_COLUMNS, _FIRST_ROWS = 5000, 50, 300
# A filled value has at least so many cells, and this share of all. Among the median's
# rivals, none has more than the last share of its cells.
_MIN_FILLED, _MIN_FILLED_SHARE, _RIVAL_SHARE = 4, 0.02, 1 / 3


def no_answer_code(rows: Sample) -> Finding:
    """Look for a value such as 99 or -999, far from all the others of its column."""
    table, found = rows.table, dict[float, list[int]]()
    for j, end in chain(enumerate(table.high.tolist()), enumerate(table.low.tolist())):
        if end not in _CODE_SET:
            continue
        # Surveys use several, such as 98 for a refusal and 99 for no opinion.
        column = table.values[:, j] * 1.0
        # Related codes, such as 66 and 99, lie within a third of each other.
        alike = np.isin(column, _CODES[np.abs(_CODES - end) <= 0.34 * abs(end)])
        levels, count = np.unique(column[~alike & ~np.isnan(column)]), alike.sum()
        if len(levels) < 2 or levels[0] < end < levels[-1]:
            continue
        gap, spread = (
            np.abs(column[alike][:, None] - levels[[0, -1]]).min(),
            np.ptp(levels),
        )
        if abs(end) > 9:
            is_code = gap > (_FREQUENT_GAP if count > 2 else _RARE_GAP) * spread
        else:
            # It may be the next level, as 8 cylinders are after 4, perhaps 5, and 6.
            is_next = gap <= np.diff(levels).max() or (end > 0 and gap == 2)
            is_far = gap > _DIGIT_GAP * spread or (
                end < 0 <= levels[0] and len(levels) > 2
            )
            is_code = count > 3 and is_far and not is_next
        if is_code and gap >= 2:
            found.setdefault(end, []).append(j)
    if beside := _minus_one_beside_codes(table):
        found[-1.0] = sorted({*found.get(-1.0, ()), *beside})
    code = max(found, key=lambda code: len(found[code]), default=0.0)
    return Finding("no-answer code", code, bool(found), tuple(found.get(code, ())))


@one_blas_thread()
def _minus_one_beside_codes(table: Group) -> list[int]:
    """Return the columns of 0, 1, 2, ... if their -1 does not act as the lowest level.

    By the other columns, its rows should lie below those with a 0.
    """
    suspects = np.flatnonzero((table.low == -1) & (table.high >= 2))
    if not suspects.size:
        return []
    rows = table.values[:_SCREENED_ROWS].astype(np.float64)
    suspects = suspects[(np.nan_to_num(rows[:, suspects]) % 1 == 0).all(axis=0)]
    read = np.append(suspects, np.setdiff1d(np.arange(table.size), suspects))
    rows = rows[:, read[:_SCREENED_COLUMNS]]
    is_code = (rows == -1) & (np.arange(rows.shape[1]) < len(suspects))
    rest = unit_residuals_of(
        Group.of(np.where(is_code, np.nan, rows), columns_of(rows))
    )
    gaps = []
    for j in range(min(len(suspects), _SCREENED_COLUMNS)):
        # The weights come from neither of the two sets of rows that they compare.
        higher = rows[:, j] > 0
        if min(is_code[:, j].sum(), (rows[:, j] == 0).sum(), higher.sum()) >= 2:
            weights = (rows[higher, j] - rows[higher, j].mean()) @ rest[higher]
            weights[j] = 0.0
            score = rest @ (weights * np.abs(weights))
            codes, zeros = score[is_code[:, j]], score[rows[:, j] == 0]
            error = score.std() * np.sqrt(1 / len(codes) + 1 / len(zeros))
            gaps.append((codes.mean() - zeros.mean()) / max(error, 1e-300))
    return suspects.tolist() if sum(gaps) > _CRITICAL * len(gaps) ** 0.5 else []


def filled_values(rows: Sample) -> Finding:
    """Look for columns in which many cells hold just the mean or the median."""
    found: dict[int, float] = {}
    # Each group may have been filled with its own means.
    for table in rows.table, *rows.groups[: 2 * rows.is_grouped]:
        head = np.sort(table.values[:_FIRST_ROWS], axis=0)
        # A value with three cells, in a column that has more than two values.
        has_ties = (head[2:] == head[:-2]).any(axis=0)
        has_ties &= (head[1:] > head[:-1]).sum(axis=0) > 1
        shares = {
            j: _filled_share(table.values[:, j].astype(np.float64))
            for j in np.flatnonzero(has_ties)[:_SCREENED_COLUMNS].tolist()
        }
        found = max(found, {j: x for j, x in shares.items() if x}, key=len)
    return Finding(
        "filled values", max(found.values(), default=0.0), bool(found), tuple(found)
    )


def _filled_share(column: Floats) -> float:
    column = column[~np.isnan(column)]
    levels, counts = np.unique(column, return_counts=True)
    mean, least = column.mean(), max(_MIN_FILLED, _MIN_FILLED_SHARE * len(column))
    # A file may have rounded the mean.
    k, tolerance = int(np.abs(levels - mean).argmin()), 1e-5 * column.std()
    # A level of rounded values, or of a balanced design, can be the mean by chance.
    is_balanced = np.abs(levels + levels[::-1] - 2 * mean).max() < tolerance
    if counts[k] >= least and abs(levels[k] - mean) < tolerance and not is_balanced:
        step = np.diff(np.delete(levels, k)).min()
        is_off_grid = np.delete(np.abs(levels - levels[k]), k).min() < 0.99 * step / 2
        if (is_off_grid and levels[k] % 1) or _is_spike(levels, counts, k):
            return float(counts[k] / len(column))
    k = int(counts.argmax())
    is_spike = counts[k] >= least and _is_spike(levels, counts, k)
    is_halved = abs(counts[:k].sum() - counts[k + 1 :].sum()) <= np.median(counts)
    # Changes have a spike at 0, and a few levels can lie so by chance.
    is_filled = is_halved and levels[k] != 0 and len(levels) > len(column) ** 0.5
    return float(counts[k] / len(column)) if is_spike and is_filled else 0.0


def _is_spike(levels: Floats, counts: Integers, k: int) -> bool:
    """Say whether a level is far more frequent than any other, and not by chance."""
    own, rival = counts[k], np.delete(counts, k).max()
    steps = np.diff(levels) / np.diff(levels).min()
    is_rounded = not (levels % 1).any() or np.abs(steps - steps.round()).max() < 0.1
    # A sign test against the most frequent other level.
    is_significant = own - rival > _CRITICAL * np.sqrt(own + rival)
    return bool(
        (rival == 1 and not is_rounded)
        or (is_significant and rival <= _RIVAL_SHARE * own)
    )
