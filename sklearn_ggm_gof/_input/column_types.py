"""Tell from a column alone what it holds, and turn it into numbers."""

import re
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from .._support.messages import listing, quote
from .._support.types import Floats
from .groups import Group
from .labels import are_ranked
from .schema import CONSTANT, DATES, NOMINAL

# Evenly rising numbers that may be a measurement, unless they start at 0 or 1.
COUNTER = "only counts the rows"
_EMPTY, _PARTLY_BLANK = "empty", "one value, and blanks"
ONE_VALUE = _EMPTY, CONSTANT, _PARTLY_BLANK
_IDENTIFIERS = "identifiers"

_NAME_OF_LABELS = re.compile(
    r"(?i:row_?names?|unnamed: \d+|subject|participant|(.*[ _.])?id([ _.].*)?)"
    r"|.*[a-z](Id|ID)"
)
_NAME_OF_KEYS = re.compile(
    r"(?i:(.*[ _.])?(no|nr|number|key)\.?)|.*[a-z](No|Nr|Number)"
)
_NAME_OF_TIMES = re.compile(r"(?i)year|yr|time|date|month|quarter|week|day|period")
_DATE = re.compile(
    r"(?i)\s*(\d{4}-\d\d(-\d\d)?|\d{1,4}(?P<mark>[-/.])\w{1,3}(?P=mark)\d{1,4}"
    r"|(\w+,? )?(\d\d?\w*\.? ?)?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
    r"\.?[ -]?(\d\d?\w*,? )?(19|20)\d\d|\d\d?:\d\d(:\d\d)?)([ T].*)?"
)
# A number as people write it: with any sign, brackets, currency, separators or unit.
_AMOUNT = re.compile(
    r"[-+−(<>$€£\s\u2013]*[.,]?\d[\d.,'\s]*([eE][-+]?\d+)?([)%$€£\s]*|\s[^\W\d]{1,3})"
)
_NO_VALUE = re.compile(r"(?i)\W*|\s*(n/?a|nan|null|none|missing)\s*")
# So many different values are read. With the second count of numbers among them, text
# is a measurement with some typing errors.
_N_READ, _MANY_NUMBERS = 200, 10
# Labels name the rows if they are this share of them. Numbers need so many rows.
_DISTINCT_SHARE, _MIN_KEYS = 0.5, 24
# A date as one number, such as 20200131, lies between these.
FIRST_DAY, _LAST_DAY = 1900_01_01, 2100_12_31


def type_of_labels(column: pd.Series) -> str:
    """Say why a column that is not of numbers cannot be a node, if it cannot."""
    values = column.dropna()
    if are_dates(values):
        return DATES
    if len(values) and not any(map(pd.api.types.is_hashable, values)):
        return "lists or other containers"
    texts = [text for text in values.astype(str).unique() if text.strip()]
    if len(texts) < 2:
        return _of_one_value(len(texts), column.nunique(dropna=False) > 1)
    if getattr(column.dtype, "ordered", False) or len(texts) == 2 < len(values):
        return ""
    name, some = str(column.name), texts[:_N_READ]
    words = [text for text in some if not _AMOUNT.fullmatch(text)]
    n_amounts = len(some) - len(words)
    are_numbers = n_amounts >= max(_MANY_NUMBERS, len(words)) or (
        n_amounts > 1 and all(map(_NO_VALUE.fullmatch, words))
    )
    is_labelled = column.dtype == "category" or _NAME_OF_LABELS.fullmatch(name)
    if are_numbers and not is_labelled:
        return ""  # reading them gives numbers, or an error that shows a cell
    why = _of_labels(len(texts), len(values))
    return DATES if why == _IDENTIFIERS and _NAME_OF_TIMES.fullmatch(name) else why


def are_dates(values: pd.Series | pd.Index) -> bool:
    kind = pd.api.types.infer_dtype(values)
    if kind not in ("string", "categorical"):
        return kind.startswith(("date", "time", "period"))
    some = [x for x in map(str, values.dropna().unique()[:_N_READ]) if x.strip()]
    # A few slips do not make labels of them.
    are_dated = len([*filter(_DATE.fullmatch, some)]) > max(2, 0.8 * len(some))
    return are_dated and not pd.to_numeric(pd.Series(some), "coerce").notna().all()


def _of_labels(n_distinct: int, n_values: int) -> str:
    most = min(max(_DISTINCT_SHARE * n_values, 4), n_values - 1)
    return _IDENTIFIERS if n_distinct > most else NOMINAL


def _of_one_value(n_values: int, has_blanks: bool) -> str:
    if not n_values:
        return _EMPTY
    return _PARTLY_BLANK if has_blanks else CONSTANT


def types_of_numbers(table: Group) -> dict[Hashable, str]:
    """Say why some columns of numbers are no measurements."""
    # Only these suspects are read whole.
    steps = np.diff(table.values[:5].astype(np.float64), axis=0)
    is_suspect = ~(np.ptp(steps, axis=0) > 0.02 * np.abs(steps).min(axis=0))
    is_suspect |= (table.low >= FIRST_DAY) & (table.high <= _LAST_DAY)
    found, is_constant = {}, table.is_constant
    for j, name in enumerate(map(str, table.labels)):
        is_named = _NAME_OF_LABELS.fullmatch(name) or _NAME_OF_KEYS.fullmatch(name)
        if is_constant[j] or is_suspect[j] or is_named:
            values = table.values[:, j].astype(np.float64)
            values = values[~np.isnan(values)]
            found[table.labels[j]] = (
                _of_one_value(len(values), len(values) < len(table.values))
                if is_constant[j]
                else _of_numbers(values, name)
            )
    return {label: why for label, why in found.items() if why}


def _of_numbers(values: Floats, name: str) -> str:
    steps = np.diff(values)
    # A file rounds times such as 1960.083. Doses may be evenly spaced too.
    is_even = len(steps) >= 4 and np.ptp(steps) <= 0.02 * np.abs(steps).min()
    is_counter = is_even and (steps == 1).all()
    if is_even and _NAME_OF_TIMES.fullmatch(name):
        return DATES
    if is_counter and values[0] in (0, 1):
        return "row numbers"
    if (values % 1 == 0).all():
        months, days = np.divmod(values % 10_000, 100)
        is_day = (np.abs(months - 6.5) < 6) & (np.abs(days - 16) < 16)
        if is_day.all() and FIRST_DAY <= values.min() < values.max() <= _LAST_DAY:
            return DATES
        count = len(np.unique(values))
        if _NAME_OF_LABELS.fullmatch(name) and count > 2:
            return _of_labels(count, len(values))
        if _NAME_OF_KEYS.fullmatch(name) and count == len(values) >= _MIN_KEYS:
            return _IDENTIFIERS
    return COUNTER if is_counter else ""


def levels_of(column: pd.Series) -> list[Any]:
    """Return the labels that are not blank, in their order or else alphabetically."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        if not column.cat.ordered and len(column.cat.categories) > 2:
            column = column.cat.remove_unused_categories()
        levels = column.cat.categories
    else:
        levels = sorted(column.dropna().unique(), key=str)
    return [level for level in levels if str(level).strip()]


def codes_of(column: pd.Series, levels: list[Any]) -> Floats:
    """Return each cell's position among the levels, or NaN if it is blank."""
    codes = pd.Index(levels, dtype=object).get_indexer(column.astype(object))
    if new := [x for x in column[codes < 0].dropna().unique() if str(x).strip()]:
        raise ValueError(
            f"Column {quote(column.name)} holds {listing(new)}, but the fit knew only "
            f"{listing(levels)}. Spell its levels as they were, or fit again."
        )
    return np.where(codes < 0, np.nan, codes)


def node_levels(column: pd.Series) -> list[Any]:
    """Return the levels of ordered categories or a dichotomy. Others have none."""
    if pd.api.types.infer_dtype(column) not in ("string", "categorical"):
        return []
    levels = levels_of(column)
    if column.dtype == "category":
        return levels if column.cat.ordered or len(levels) == 2 else []
    is_dichotomy = len(levels) == 2 and pd.isna(pd.to_numeric(levels, "coerce")).all()
    return levels if is_dichotomy else []


def numbers_of(column: pd.Series, levels: list[Any], what: str = "X") -> Floats:
    """Return the ranks of the levels. Numbers in their own order keep their values."""
    if column.dtype.kind in "fiub":
        return column.to_numpy(dtype=np.float64, na_value=np.nan)
    if are_ranked(levels):
        return codes_of(column, levels)
    numbers = np.full(len(column), np.nan)
    for row, (value, missing) in enumerate(zip(column, column.isna())):
        if missing or (isinstance(value, str) and not value.strip()):
            continue
        try:
            numbers[row] = float(value)
        except (TypeError, ValueError) as error:
            start = f"Column {quote(column.name)} of {what} is not numeric: "
            start += f"it holds {quote(value)}."
            if isinstance(value, dict | list | set | tuple):
                raise TypeError(f"{start} The {error}.") from None
            raise ValueError(f"{start} {_way_out(str(value))}") from None
    return numbers


def _way_out(text: str) -> str:
    if re.fullmatch(r"\s*[-+]?[\d.]*,[\d,.eE+-]+\s*", text):
        return (
            'If that is a decimal comma, read the file with decimal=",". If it marks '
            'thousands, use thousands=",".'
        )
    if _AMOUNT.fullmatch(text):
        return (
            "Write it as a plain number, with no unit or brackets and the minus sign "
            "of the keyboard, as by Series.str.replace. If the column holds "
            'categories, convert it with astype("category").'
        )
    return (
        "If that marks a missing value, read the file with na_values. If the values "
        "have an order, make the column an ordered categorical. Row labels and dates "
        "belong in the index."
    )
