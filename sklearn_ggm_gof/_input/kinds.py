"""Read the columns that are not measurements: ordered, two-level and nominal ones."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._support.messages import listing, quote
from .._support.types import Floats
from .labels import warn_of_slips

# Nearly every measurement shows a third value in so many rows.
_FIRST_ROWS = 20


@dataclass(frozen=True)
class Kinds:
    """The positions of such columns.

    The ``dichotomies`` were given as labels, and ``codings`` says which became 1. The
    ``two_valued`` ones were given as numbers, but are likely to be dichotomies too.
    """

    ordered: tuple[int, ...] = ()
    nominal: tuple[int, ...] = ()
    dichotomies: tuple[int, ...] = ()
    codings: tuple[str, ...] = ()
    two_valued: tuple[int, ...] = ()
    # The levels of each column that was coded, in their order.
    levels: dict[int, list[Any]] = field(default_factory=dict)


def encode_categories(
    frame: pd.DataFrame, known: dict[int, list[Any]]
) -> tuple[pd.DataFrame, Kinds]:
    """Give ordered categories their ranks, and a dichotomy 0 and 1.

    New rows keep the levels that are ``known`` from a fit.
    """
    found: Any = defaultdict(list)
    coded, codes_of = frame, {}
    for j in [j for j, kind in enumerate(frame.dtypes) if kind.kind == "O"]:
        column = frame.iloc[:, j]
        is_ordered = getattr(column.dtype, "ordered", False)
        levels = known.get(j) or _levels(column)
        if is_ordered or (j in known and len(levels) > 2):
            found["ordered"].append(j)
        elif len(levels) == 2:
            warn_of_slips(levels, f"Column {quote(column.name)}")
            found["dichotomies"].append(j)
            found["codings"].append(f"{quote(column.name)} is 1 for {quote(levels[1])}")
        else:
            found["nominal"] += [j] * (len(levels) > 2)
            continue
        # Numbers in their own order keep their values, as they always have.
        numbers = pd.to_numeric(pd.Series(levels, dtype=object), "coerce")
        if not (numbers.notna().all() and numbers.is_monotonic_increasing):
            coded = coded.copy(deep=False) if coded is frame else coded
            coded.isetitem(j, _codes(column, levels))
            codes_of[j] = levels
    kinds = {name: tuple(own) for name, own in found.items()}
    return coded, Kinds(**kinds, levels=codes_of)


def _is_blank(level: Any) -> bool:
    return isinstance(level, str) and not level.strip()


def _codes(column: pd.Series, levels: list[Any]) -> Floats:
    codes = pd.Index(levels, dtype=object).get_indexer(column.astype(object))
    if new := [x for x in column[codes < 0].dropna().unique() if not _is_blank(x)]:
        raise ValueError(
            f"Column {quote(column.name)} holds {listing(new)}, but the fit knew only "
            f"{listing(levels)}. Spell its levels as they were, or fit again."
        )
    return np.where(codes < 0, np.nan, codes)


def _levels(column: pd.Series) -> list[Any]:
    """Return the levels of labels in their order. Numbers as text have none."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        if not column.cat.ordered and len(column.cat.categories) > 2:
            column = column.cat.remove_unused_categories()
        return [level for level in column.cat.categories if not _is_blank(level)]
    if pd.api.types.infer_dtype(column) != "string":
        return []
    levels = sorted(level for level in column.dropna().unique() if level.strip())
    has_number = pd.to_numeric(pd.Series(levels, dtype=object), "coerce").notna().any()
    return [] if has_number else levels


def two_valued(
    values: NDArray[Any], low: Floats, high: Floats, kinds: Kinds
) -> tuple[int, ...]:
    """Return the columns of two numbers, unless half of all are such, as items are."""

    def have_two(some: NDArray[Any], columns: Any) -> Any:
        is_end = (some == low[columns]) | (some == high[columns]) | np.isnan(some)
        return is_end.all(axis=0) & (low[columns] < high[columns])

    suspects = np.flatnonzero(have_two(values[:_FIRST_ROWS], slice(None))).tolist()
    found = [j for j in suspects if have_two(values[:, j], j)]
    if 2 * len(found) >= len(low):
        return ()
    return tuple(sorted(set(found) - {*kinds.ordered, *kinds.dichotomies}))
