"""Give each column its role: first by itself, and then among the others."""

from collections.abc import Callable, Collection, Hashable, Iterator
from dataclasses import replace
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from .._engine.kernels.regression import NEGLIGIBLE
from .._support.fitting import is_nested
from .._support.messages import quote
from .._support.types import Floats, Mask
from . import column_types as types
from .labels import Columns
from .rare_values import rare_values
from .relations import computed_columns
from .residuals import residual_rows
from .sample import Sample
from .schema import CROWDED, NOMINAL, NOT_OFFERED, PASSED, RARE, Schema
from .table import Table
from .variables import Variables

# Takes the table and its columns. Gives those that a graph is about, and those that it
# needs: to leave one of them out would change what it claims of the others.
Scope: TypeAlias = Callable[
    [pd.DataFrame, Columns], tuple[Columns, Collection[Hashable]]
]
# Which columns are nodes whatever they hold. A learner keeps the measurements that it
# would have had if the user had fitted it, also those that are rare or determined.
Keep: TypeAlias = Literal[
    "measurements", "for a learner", "varying numbers", "numbers", "everything"
]

# As a node, a nominal column needs so many rows for each level, on average.
_ROWS_PER_LEVEL = 4
# The dummies may use up this share of the rows. A regression on k of them takes n k²
# steps, which limits them too, though not to fewer than the last number.
_MAX_SHARE, _MAX_WORK, _MIN_ROOM = 0.5, 1e8, 100
# In fewer rows, relations between the columns can hold by chance.
_MIN_ROWS = 12
# A dichotomy is taken for a cut only with so many rows on each side.
_MIN_SIDE = 5
# Relations are looked for in so many columns, and so many numbers or four rows a
# column. Twins must first agree on so many rows.
_MAX_COLUMNS, _MAX_NUMBERS, _FIRST_ROWS = 500, 100_000, 50


def assign_roles(
    table: Table, scope: Scope | None, keep: Keep
) -> tuple[Sample, dict[str, dict[Hashable, str]]]:
    """Return the sample, and by check the nodes that stay although they should not."""
    roles, unfit, frame = table.roles, dict[Hashable, str](), table.frame
    if keep != "everything":
        typed = {x: types.type_of_labels(own) for x, own in table.texts.items()}
        roles |= {label: why for label, why in typed.items() if why}
    table.code({})
    numbers = set(table.numbers.labels)
    offered, named = scope(frame, table.columns) if scope else (table.columns, ())
    needed = set(numbers if keep == "everything" else named)
    is_for_learner = keep == "for a learner"
    if keep != "measurements" and not is_for_learner:
        needed |= numbers - set(table.levels)
    for label, why in types.types_of_numbers(table.numbers).items():
        may_stay = why not in types.ONE_VALUE or keep in ("numbers", "everything")
        stays = why == types.COUNTER or (may_stay and label in needed)
        (unfit if stays else roles)[label] = why
    for label in numbers - set(offered.labels):
        roles.setdefault(label, unfit.pop(label, NOT_OFFERED))
    if nominal := [x for x in table.columns.labels if roles.get(x) == NOMINAL]:
        roles |= _spare_labels(frame[nominal], table)

    rows = table.sample()
    # The tests of dummies allow for rare values, and a learner keeps them.
    worst = getattr(
        None if table.dummies or is_for_learner else rare_values(rows), "worst", ()
    )
    if rare := [label for label in rows.at(worst) if label not in needed]:
        roles |= dict.fromkeys(rare, RARE)
        rows = table.sample()
    is_needed = np.array([label in needed for label in rows.labels], dtype=bool)
    found = (
        [*_determined(rows, is_needed)] if is_for_learner or not is_needed.all() else []
    )
    tied = {
        rows.labels[j]: why for j, why, may_stay in found if is_for_learner and may_stay
    }
    spare = {
        rows.labels[j]: why
        for j, why, _ in found
        if not is_needed[j] and rows.labels[j] not in tied
    }
    if spare or (table.dummies and nominal):
        roles |= spare
        rows = table.sample(table.dummies)
    takes_twins = bool(tied) or is_nested.get()
    rows = replace(rows, unfit=(*unfit, *tied), takes_twins=takes_twins)
    notes = {"no measurements": unfit, "determined nodes": tied}
    whole = offered if rows.left_out else None
    if not table.dummies:
        return replace(rows, offered=whole), notes
    variables = rows.variables or Variables.of(rows)
    labels, is_named = variables.columns.labels, variables.columns.named
    columns = Schema(labels, is_named, offered=whole, left_out=rows.left_out)
    return replace(rows, variables=replace(variables, columns=columns)), notes


def _spare_labels(nominal: pd.DataFrame, table: Table) -> dict[Hashable, str]:
    """Return the nominal columns that repeat given labels, or that find no room."""
    known = {
        pd.factorize(column)[0].tobytes()
        for name, given in table.beside.items()
        for _, column in given.items()
        if name != "confounds" or column.dtype.kind == "O"
    }
    n_rows, found = len(nominal), {}
    room = min(_MAX_SHARE * n_rows, max((_MAX_WORK / n_rows) ** 0.5, _MIN_ROOM))
    counts = nominal.nunique(dropna=False).sort_values(kind="stable")
    is_thin = (_ROWS_PER_LEVEL * nominal.nunique() > nominal.count()) & table.dummies
    for label, count in counts.items():
        if pd.factorize(nominal[label])[0].tobytes() in known:
            found[label] = PASSED
        elif count > room or is_thin[label]:
            found[label] = CROWDED
        else:
            room -= count - 1
    return found


def _determined(rows: Sample, is_needed: Mask) -> Iterator[tuple[int, str, bool]]:
    """Yield the columns that others determine, for which no graph would be true.

    Each comes with the reason, and with whether a test can run on it all the same. Of
    two twins, the needed one stays, or else the first.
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
            yield j, f"determined by the {cause}", False

    first: dict[bytes, int] = {}
    is_alike = pd.Series(_orders(table.values[:_FIRST_ROWS])).duplicated(keep=False)
    suspects = np.flatnonzero(is_left & is_alike).tolist()
    for j in sorted(suspects, key=lambda k: not is_needed[k]):
        if (twin := first.setdefault(_orders(table.values[:, [j]])[0], j)) != j:
            is_left[j] = False
            yield j, f"ranks the rows just as {quote(rows.labels[twin])} does", True

    n_read = max(_MAX_NUMBERS // rows.size, 4 * min(rows.size, _MAX_COLUMNS))
    values = table.values[:: -(-len(table.values) // n_read)].astype(np.float64)
    for j in sorted({*table.dichotomies, *rows.two_valued}):
        others = np.flatnonzero(is_left & (np.arange(rows.size) != j))[:_MAX_COLUMNS]
        cut = (k for k in others if _is_cut(values[:, j], values[:, k]))
        if is_left[j] and (k := next(cut, None)) is not None:
            is_left[j] = False
            yield j, f"a cut through {quote(rows.labels[k])}", True
    while 2 < is_left.sum() <= _MAX_COLUMNS:
        found = computed_columns(values[:, is_left])
        if found is None or not found.worst:
            return
        is_left[j := int(np.flatnonzero(is_left)[found.worst[0]])] = False
        yield j, "computed from other columns", True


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
    near = np.unique(below)[-_MIN_SIDE:], np.unique(above)[:_MIN_SIDE]
    gap, steps = above.min() - below.max(), np.concatenate([*map(np.diff, near)])
    # A column of many values may have been rounded after it was cut.
    is_apart = gap > 0 or (gap == 0 and min(map(len, near)) == _MIN_SIDE)
    return bool(is_apart and gap <= 2 * steps.max(initial=0))
