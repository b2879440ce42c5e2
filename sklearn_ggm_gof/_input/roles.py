"""Find the columns that cannot be nodes because of the others."""

from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from .._engine.kernels.regression import NEGLIGIBLE
from .._support.messages import quote
from .._support.types import Floats, Mask
from .relations import computed_columns
from .residuals import residual_rows
from .sample import Sample
from .schema import CROWDED

# The dummies may use up this share of the rows. A regression on k of them takes n k²
# steps, which limits them too, though not to fewer than the last number.
_MAX_SHARE, _MAX_WORK, _MIN_ROOM = 0.5, 1e8, 100
# In fewer rows, relations between the columns can hold by chance.
_MIN_ROWS = 12
# A dichotomy is taken for a cut only with so many rows on each side.
_MIN_SIDE = 5
# Relations are looked for in so many columns, and so many numbers. Twins must first
# agree on so many rows.
_MAX_COLUMNS, _MAX_NUMBERS, _FIRST_ROWS = 500, 1_000_000, 50


def spare_labels(nominal: pd.DataFrame, given: list[pd.Series]) -> dict[Hashable, str]:
    """Return the nominal columns that repeat ``given`` labels, or that find no room."""
    known = {pd.factorize(column)[0].tobytes() for column in given}
    n_rows, found = len(nominal), {}
    room = min(_MAX_SHARE * n_rows, max((_MAX_WORK / n_rows) ** 0.5, _MIN_ROOM))
    for label, count in (
        nominal.nunique(dropna=False).sort_values(kind="stable").items()
    ):
        if pd.factorize(nominal[label])[0].tobytes() in known:
            found[label] = "passed as confounds or groups"
        elif count > room:
            found[label] = CROWDED
        else:
            room -= count - 1
    return found


def determined_columns(rows: Sample, is_needed: Mask) -> Iterator[tuple[int, str]]:
    """Yield the columns that others determine, for which no graph would be true.

    Of two twins, the needed one stays, or else the first.
    """
    table = rows.table
    if len(table.values) < _MIN_ROWS:
        return
    is_left: Any = np.ones(rows.size, dtype=bool)
    causes = {"confounds": table.confounds, "groups": rows.group_codes}
    if cause := " or ".join(name for name, own in causes.items() if own is not None):
        squares = (np.square(residual_rows(g) / table.spread) for g in rows.groups)
        is_given = sum(np.nansum(own, axis=0) for own in squares) < NEGLIGIBLE
        # If that is all of them, the rows are too few, as reading them will say.
        is_left = ~is_given | np.all(is_given)
        for j in np.flatnonzero(~is_left).tolist():
            yield j, f"determined by the {cause}"

    first: dict[bytes, int] = {}
    is_alike = pd.Series(_orders(table.values[:_FIRST_ROWS])).duplicated(keep=False)
    suspects = np.flatnonzero(is_left & is_alike).tolist()
    for j in sorted(suspects, key=lambda k: not is_needed[k]):
        if (twin := first.setdefault(_orders(table.values[:, [j]])[0], j)) != j:
            is_left[j] = False
            yield j, f"ranks the rows just as {quote(rows.labels[twin])} does"

    values = table.values[:: -(-table.values.size // _MAX_NUMBERS)].astype(np.float64)
    for j in sorted({*table.dichotomies, *rows.two_valued}):
        others = np.flatnonzero(is_left & (np.arange(rows.size) != j))[:_MAX_COLUMNS]
        cut = (k for k in others if _is_cut(values[:, j], values[:, k]))
        if is_left[j] and (k := next(cut, None)) is not None:
            is_left[j] = False
            yield j, f"a cut through {quote(rows.labels[k])}"
    while 2 < is_left.sum() <= _MAX_COLUMNS:
        found = computed_columns(values[:, is_left])
        if found is None or not found.worst:
            return
        is_left[j := int(np.flatnonzero(is_left)[found.worst[0]])] = False
        yield j, "computed from other columns"


def _orders(values: Any) -> list[bytes]:
    """Return keys that columns share if they rise or fall together without fail."""
    frame = pd.DataFrame(values, dtype=np.float64)
    up, down = (
        frame.rank(ascending=way).fillna(0).to_numpy().T for way in (True, False)
    )
    return [min(a.tobytes(), b.tobytes()) for a, b in zip(up, down)]


def _is_cut(flag: Floats, column: Floats) -> bool:
    """Say whether a threshold gives the flag. Two clusters with a gap do not count."""
    sides = [
        column[(flag == end) & ~np.isnan(column)]
        for end in (np.nanmin(flag), np.nanmax(flag))
    ]
    if min(map(len, sides)) < _MIN_SIDE:
        return False
    below, above = sorted(sides, key=np.min)
    if (gap := above.min() - below.max()) <= 0:
        return False
    near = np.unique(below)[-_MIN_SIDE:], np.unique(above)[:_MIN_SIDE]
    return bool(
        gap <= 2 * np.concatenate([np.diff(own) for own in near]).max(initial=0)
    )
