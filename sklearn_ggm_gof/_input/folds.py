"""Read the folds of a cross-validation, for some of a table's rows."""

from numbers import Integral
from typing import Any

import numpy as np
from sklearn.model_selection import PredefinedSplit, check_cv
from sklearn.utils.metadata_routing import get_routing_for_object

from .._support.types import Integers
from .table import Table


def _is_explicit(cv: Any) -> bool:
    is_list = hasattr(cv, "__iter__") and not hasattr(cv, "split")
    return is_list or isinstance(cv, PredefinedSplit)


def takes_groups(cv: Any) -> bool:
    return bool(get_routing_for_object(cv).consumes("split", ["groups"]))


def needs_rows_as_given(cv: Any) -> bool:
    """Say whether the folds depend on the rows' positions or groups."""
    return not isinstance(cv, Integral | None) and (
        _is_explicit(cv) or takes_groups(cv)
    )


def folds_of(
    cv: Any, table: Table, places: Integers
) -> list[tuple[Integers, Integers]]:
    """Return each fold's two parts, as positions among the table's rows at ``places``.

    Explicit folds count the rows as they were given, the empty ones too.
    """
    if not _is_explicit(cv):
        codes = table.group_codes
        groups = codes[places] if codes is not None and takes_groups(cv) else None
        return list(check_cv(cv).split(places, groups=groups))
    given = places if table.kept is None else np.flatnonzero(table.kept)[places]
    position = np.full(table.n_given, -1)
    position[given] = np.arange(len(given))
    try:
        parts = [(position[a], position[b]) for a, b in check_cv(cv).split()]
    except IndexError:
        raise ValueError(
            f"cv has folds for other rows than the {table.n_given} of X. Make them "
            "from X, or pass a number or a splitter."
        ) from None
    folds = [(a[a >= 0], b[b >= 0]) for a, b in parts]
    if folds := [(a, b) for a, b in folds if a.size and b.size]:
        return folds
    raise ValueError(
        "cv gives no folds of these rows. A generator is empty after one fit, so pass "
        "a list of folds, or the splitter itself."
    )
