"""Sort a table's columns into nodes, confounds, and those that are neither."""

import re
from collections.abc import Collection, Hashable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from .._engine.kernels.regression import NEGLIGIBLE
from .._input.confounds import beside_rows
from .._input.groups import groups_of
from .._input.residuals import residual_rows
from .._input.roles import CROWDED, DATES, NOT_OFFERED, Roles, with_reasons
from .._input.table import Table, read_table
from .._support.messages import only_warnings_of, quote
from .._support.threads import one_blas_thread
from .._support.types import DataLike, Floats, Mask
from ..exceptions import SelectionWarning
from .rare_values import rare_values
from .relations import computed_columns
from .residuals import MIN_ROWS

_NOMINAL, _IDENTIFIERS = "unordered categories", "identifiers"
_NAME_OF_LABELS = re.compile(
    r"(?i:row_?names?|unnamed: \d+|subject|participant|(.*[ _.])?id([ _.].*)?)"
    r"|.*[a-z](Id|ID)"
)
_NAME_OF_KEYS = re.compile(
    r"(?i:(.*[ _.])?(no|nr|number|key)\.?)|.*[a-z](No|Nr|Number)"
)
_NAME_OF_TIMES = re.compile(r"(?i)year|yr|time|date|month|quarter|week|day|period")
_DAY = r"\d{4}-\d\d(-\d\d)?|\d{1,4}(?P<mark>[-/.])\w{1,3}(?P=mark)\d{1,4}"
_DATE = re.compile(rf"\s*({_DAY}|\d\d?:\d\d(:\d\d)?)([ T].*)?")
_NUMBER = re.compile(r"\s*[-+]?(\d[\d.,]*|[.,]\d+)([eE][-+]?\d+)?\s*")
_UNITS = "$€£%<> "
_NO_VALUE = re.compile(r"(?i)\W*|\s*(n/?a|nan|null|none|missing)\s*")
# Text with so many different numbers in it is a measurement with some typing errors.
_MANY_NUMBERS = 10
# The dummies may use up this share of the rows. A regression on k of them takes n k²
# steps, which limits them too, though not to fewer than the last number.
_MAX_SHARE, _MAX_WORK, _MIN_ROOM = 0.5, 1e8, 100
# A dichotomy is taken for a cut only with so many rows on each side.
_MIN_SIDE = 5
# Relations between the columns are looked for in so many of them, and so many numbers.
_MAX_COLUMNS, _MAX_NUMBERS = 500, 1_000_000


def find_roles(
    frame: pd.DataFrame,
    confounds: DataLike,
    groups: DataLike,
    needed: Collection[Hashable] = (),
    offered: Collection[Hashable] | None = None,
) -> Roles:
    """A graph has edges at the ``needed`` columns, and no nodes but the ``offered``."""
    reasons, unfit, levels = {}, {}, {}
    given = _labels_given(frame, confounds, groups)
    for label, column in frame.items():
        reason = _by_itself(column)
        if reason and label in needed and _can_be_node(column):
            unfit[label] = reason
        elif reason == _NOMINAL and pd.factorize(column)[0].tobytes() in given:
            reasons[label] = "passed as confounds or groups"
        elif reason == _NOMINAL:
            levels[label] = column.nunique(dropna=False)
        elif reason or not (offered is None or label in offered):
            reasons[label] = reason or NOT_OFFERED
    moved = {}
    room = min(_MAX_SHARE * len(frame), max((_MAX_WORK / len(frame)) ** 0.5, _MIN_ROOM))
    for label in sorted(levels, key=levels.__getitem__):
        if levels[label] <= room:
            moved[label] = _NOMINAL
            room -= levels[label] - 1
        else:
            reasons[label] = CROWDED

    def roles() -> Roles:
        first, second, third = (
            tuple((label, own[label]) for label in frame if label in own)
            for own in (moved, reasons, unfit)
        )
        return _enough(Roles(first, second, third, confounds is not None), frame)

    def table() -> Table:
        nodes, others = roles().split(frame, confounds)
        with only_warnings_of(SelectionWarning):  # the rows are read again
            return read_table(nodes, confounds=others, groups=groups, allow_nan=True)

    nodes = table()
    if rare := set(nodes.at(rare_values(nodes).worst)) - set(needed):
        moved |= dict.fromkeys(rare, "a value too rare to test")
        nodes = table()
    is_needed = np.array([label in needed for label in nodes.labels])
    for j, reason in _among_others(nodes, is_needed):
        if not is_needed[j]:
            reasons[nodes.labels[j]] = reason
    return roles()


def _labels_given(frame: pd.DataFrame, *given: DataLike) -> set[bytes]:
    """Return the codes of the confounds' and the groups' columns of labels."""
    return {
        pd.factorize(column)[0].tobytes()
        for name, own in zip(("confounds", "groups"), given)
        if own is not None
        for _, column in beside_rows(own, name, len(frame), frame.index).items()
        if name == "groups" or column.dtype.kind == "O"
    }


def _enough(roles: Roles, frame: pd.DataFrame) -> Roles:
    if roles.left_out and frame.shape[1] - len(roles.left_out) < 2:
        raise ValueError(
            "X has fewer than two columns that can be nodes. These cannot: "
            f"{with_reasons(roles.moved + roles.set_aside)}. If a column's categories "
            "have an order, convert it with pd.Categorical(column, levels, "
            "ordered=True). GoFTest takes every column of numbers for a node."
        )
    return roles


def _can_be_node(column: pd.Series) -> bool:
    return column.dtype.kind in "fiub" and column.nunique() > 1


def _by_itself(column: pd.Series) -> str:
    """Say why a column is no measurement, if it is none."""
    if column.dtype.kind in "fiub":
        return _of_numbers(column)
    kind = pd.api.types.infer_dtype(column)
    if kind.startswith(("date", "time", "period")):
        return DATES
    try:
        values = column.dropna().unique()
    except TypeError:
        return "lists or other containers"
    texts = [text for text in map(str, values) if text.strip()]
    if len(texts) < 2:
        return _of_one_value(len(texts), len(values) > 1 or column.hasnans)
    if getattr(column.dtype, "ordered", False) or len(texts) == 2:
        return ""
    some = texts[:200]
    if all(map(_DATE.fullmatch, some)) and not all(map(_is_float, some)):
        return DATES
    is_named = _NAME_OF_LABELS.fullmatch(str(column.name))
    if kind != "categorical" and not is_named and _are_numbers(some):
        return ""  # reading them gives numbers, or an error that says what is wrong
    return _of_labels(len(texts), column)


def _is_float(text: str) -> bool:
    return not np.isnan(pd.to_numeric(text, "coerce"))


def _are_numbers(texts: list[str]) -> bool:
    words = [text for text in texts if not _NUMBER.fullmatch(text)]
    n_amounts = sum(bool(_NUMBER.fullmatch(text.strip(_UNITS))) for text in texts)
    if n_amounts >= max(_MANY_NUMBERS, 2 * (len(texts) - n_amounts)):
        return True
    return len(texts) - len(words) > 1 and all(map(_NO_VALUE.fullmatch, words))


def _of_labels(count: int, column: pd.Series) -> str:
    return _IDENTIFIERS if count > max(_MAX_SHARE * column.count(), 4) else _NOMINAL


def _of_numbers(column: pd.Series) -> str:
    values = column.to_numpy(dtype=np.float64, na_value=np.nan)
    values = values[~np.isnan(values)]
    if not values.size or values.min() == values.max():
        return _of_one_value(values.size, column.hasnans)
    if not np.isfinite(values).all():
        return ""  # reading them gives an error
    steps, name, is_whole = np.diff(values), str(column.name), (values % 1 == 0).all()
    # A file rounds times such as 1960.083. Doses may be evenly spaced too.
    if len(steps) >= 4 and np.ptp(steps) <= 0.02 * np.abs(steps).min():
        if _NAME_OF_TIMES.fullmatch(name):
            return DATES
        if values[0] in (0, 1) and (steps == 1).all():
            return "row numbers"
    if not is_whole:
        return ""
    if 1900_01_01 <= values.min() < values.max() <= 2100_12_31:
        months, days = np.divmod(values % 10_000, 100)
        if (np.abs(months - 6.5) < 6).all() and (np.abs(days - 16) < 16).all():
            return DATES
    if _NAME_OF_LABELS.fullmatch(name) and (count := len(np.unique(values))) > 2:
        return _of_labels(count, column)
    is_key = _NAME_OF_KEYS.fullmatch(name) and len(np.unique(values)) == len(values)
    return _IDENTIFIERS if is_key and len(values) >= 2 * MIN_ROWS else ""


def _of_one_value(count: int, has_blanks: bool) -> str:
    if not count:
        return "empty"
    return "one value, and blanks" if has_blanks else "constant"


@one_blas_thread()
def _among_others(table: Table, is_needed: Mask) -> Iterator[tuple[int, str]]:
    """Yield the columns that others determine, for which no graph would be true."""
    if len(table.values) < MIN_ROWS:
        return
    is_left = ~_is_given(table)
    causes = {"confounds": table.confounds, "groups": table.group_codes}
    cause = " or ".join(name for name, own in causes.items() if own is not None)
    for j in np.flatnonzero(~is_left).tolist():
        yield j, f"determined by the {cause}"
    values = table.values[:: -(-table.values.size // _MAX_NUMBERS)].astype(np.float64)
    first: dict[bytes, int] = {}
    for j in sorted(np.flatnonzero(is_left).tolist(), key=lambda k: not is_needed[k]):
        twin = first.setdefault(_order(values[:, j]), j)
        if twin != j and _order(table.values[:, j]) == _order(table.values[:, twin]):
            is_left[j] = False
            yield j, f"ranks the rows just as {quote(table.labels[twin])} does"
    for j in sorted({*table.kinds.dichotomies, *table.kinds.two_valued}):
        others = np.flatnonzero(is_left & (np.arange(table.size) != j))[:_MAX_COLUMNS]
        cut = (k for k in others if _is_cut(values[:, j], values[:, k]))
        if is_left[j] and (k := next(cut, None)) is not None:
            is_left[j] = False
            yield j, f"a cut through {quote(table.labels[k])}"
    while 2 < is_left.sum() <= _MAX_COLUMNS:
        found = computed_columns(values[:, is_left])
        if found is None or not found.worst:
            return
        is_left[j := int(np.flatnonzero(is_left)[found.worst[0]])] = False
        yield j, "computed from other columns"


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


def _is_given(table: Table) -> Any:
    """Mark the columns of which the confounds and the groups leave nothing."""
    if table.confounds is None and table.group_codes is None:
        return np.zeros(table.size, dtype=bool)
    left = sum(
        np.square(np.nan_to_num(residual_rows(group)) / table.spread).sum(axis=0)
        for group in groups_of(table)
    )
    is_given = left < NEGLIGIBLE
    # If that is all of them, the rows are too few, as reading them will say.
    return is_given & ~np.all(is_given)


def _order(column: Any) -> bytes:
    """Return a key that columns share if they rise or fall together without fail."""
    ranks = np.nan_to_num(stats.rankdata(column, nan_policy="omit"))
    mirrored = np.where(ranks > 0, np.count_nonzero(ranks) + 1 - ranks, 0)
    return min(ranks.tobytes(), mirrored.tobytes())
