"""Sort a table's columns into nodes, confounds, and those that are neither."""

import re
from collections.abc import Collection, Hashable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from .._engine.kernels.regression import NEGLIGIBLE
from .._input.groups import groups_of
from .._input.residuals import residual_rows
from .._input.roles import DATES, Roles, with_reasons
from .._input.table import Table, read_table
from .._support.messages import only_warnings_of, quote
from .._support.threads import one_blas_thread
from .._support.types import DataLike
from ..exceptions import SelectionWarning
from .relations import computed_columns
from .residuals import MIN_ROWS

_NOMINAL, _IDENTIFIERS = "nominal", "identifiers"
_NAME_OF_LABELS = re.compile(
    r"(?i:row_?names?|unnamed: \d+|subject|participant|(.*[ _.])?id([ _.].*)?)"
    r"|.*[a-z](Id|ID)"
)
_NAME_OF_TIMES = re.compile(r"(?i)year|yr|time|date|month|quarter|week|day|period")
_DAY = r"\d{4}-\d\d(-\d\d)?|\d{1,4}(?P<mark>[-/.])\w{1,3}(?P=mark)\d{1,4}"
_DATE = re.compile(rf"\s*({_DAY}|\d\d?:\d\d(:\d\d)?)([ T].*)?")
_NUMBER = re.compile(r"\s*[-+]?(\d[\d.,]*|[.,]\d+)([eE][-+]?\d+)?\s*")
_NO_VALUE = re.compile(r"(?i)\W*|\s*(n/?a|nan|null|none|missing)\s*")
# Text with so many different numbers in it is a measurement with some typing errors.
_MANY_NUMBERS = 10
# The dummies may use up this share of the rows. Each costs time in every regression, so
# their number has a limit too.
_MAX_SHARE, _MAX_LEVELS = 0.5, 100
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
    for label, column in frame.items():
        reason = _by_itself(column)
        if reason and label in needed and _can_be_node(column):
            unfit[label] = reason if reason != _NOMINAL else "labels"
        elif reason == _NOMINAL:
            levels[label] = column.nunique(dropna=False)
        elif reason or not (offered is None or label in offered):
            reasons[label] = reason or "not in the graph"
    nominal, room = [], min(_MAX_SHARE * len(frame), _MAX_LEVELS)
    for label in sorted(levels, key=levels.__getitem__):
        if levels[label] <= room:
            nominal.append(label)
            room -= levels[label] - 1
        else:
            reasons[label] = f"{levels[label]} categories, too many to regress out"

    def roles() -> Roles:
        set_aside, kept = (
            tuple((label, own[label]) for label in frame if label in own)
            for own in (reasons, unfit)
        )
        moved = tuple(label for label in frame if label in nominal)
        return Roles(moved, set_aside, kept, confounds is not None)

    nodes, all_confounds = _enough(roles(), frame).split(frame, confounds)
    with only_warnings_of(SelectionWarning):  # the rows are read again
        table = read_table(
            nodes, confounds=all_confounds, groups=groups, allow_nan=True
        )
    for j, reason in _among_others(table):
        if table.labels[j] not in needed:
            reasons[table.labels[j]] = reason
    return _enough(roles(), frame)


def _enough(roles: Roles, frame: pd.DataFrame) -> Roles:
    if roles.left_out and frame.shape[1] - len(roles.left_out) < 2:
        nominal = tuple(
            (label, "categories without an order") for label in roles.nominal
        )
        raise ValueError(
            "X has fewer than two columns that can be nodes. These cannot: "
            f"{with_reasons(nominal + roles.set_aside)}. If a column's categories have "
            "an order, convert it with pd.Categorical(column, levels, ordered=True)."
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
        return "constant" if texts else "empty"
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
    n_numbers = len(texts) - len(words)
    if n_numbers >= max(_MANY_NUMBERS, 2 * len(words)):
        return True
    return n_numbers > 1 and all(map(_NO_VALUE.fullmatch, words))


def _of_labels(count: int, column: pd.Series) -> str:
    return _IDENTIFIERS if count > max(_MAX_SHARE * column.count(), 4) else _NOMINAL


def _of_numbers(column: pd.Series) -> str:
    values = column.to_numpy(dtype=np.float64, na_value=np.nan)
    values = values[~np.isnan(values)]
    if not values.size or values.min() == values.max():
        return "constant" if values.size else "empty"
    if not np.isfinite(values).all():
        return ""  # reading them gives an error
    steps = np.diff(values)
    # A file rounds times such as 1960.083.
    if len(steps) >= 4 and np.ptp(steps) <= 0.02 * np.abs(steps).min():
        return DATES if _NAME_OF_TIMES.fullmatch(str(column.name)) else "row numbers"
    if _NAME_OF_LABELS.fullmatch(str(column.name)) and (values % 1 == 0).all():
        count = len(np.unique(values))
        return _of_labels(count, column) if count > 2 else ""
    return ""


@one_blas_thread()
def _among_others(table: Table) -> Iterator[tuple[int, str]]:
    """Yield the columns that others determine, for which no graph would be true."""
    if len(table.values) < MIN_ROWS:
        return
    is_left = ~_is_given(table)
    cause = "groups" if table.confounds is None else "confounds"
    for j in np.flatnonzero(~is_left).tolist():
        yield j, f"determined by the {cause}"
    values = table.values[:: -(-table.values.size // _MAX_NUMBERS)].astype(np.float64)
    first: dict[bytes, int] = {}
    for j in np.flatnonzero(is_left).tolist():
        twin = first.setdefault(_order(values[:, j]), j)
        if twin != j and _order(table.values[:, j]) == _order(table.values[:, twin]):
            is_left[j] = False
            yield j, f"ranks the rows just as {quote(table.labels[twin])} does"
    while 2 < is_left.sum() <= _MAX_COLUMNS:
        found = computed_columns(values[:, is_left])
        if found is None or not found.worst:
            return
        is_left[j := int(np.flatnonzero(is_left)[found.worst[0]])] = False
        yield j, "computed from other columns"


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
