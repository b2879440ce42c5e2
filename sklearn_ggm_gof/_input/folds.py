"""Read the folds of a cross-validation, for some of a table's rows."""

from typing import Any

import numpy as np
from sklearn.model_selection import PredefinedSplit, check_cv
from sklearn.utils.metadata_routing import get_routing_for_object

from .._support.types import Integers
from .sample import Sample


def is_explicit(cv: Any) -> bool:
    is_list = hasattr(cv, "__iter__") and not hasattr(cv, "split")
    return is_list or isinstance(cv, PredefinedSplit)


def takes_groups(cv: Any) -> bool:
    return bool(get_routing_for_object(cv).consumes("split", ["groups"]))


def folds_of(
    cv: Any, rows: Sample, codes: Integers | None = None, y: Any = None
) -> list[tuple[Integers, Integers]]:
    """Return each fold's two parts, as positions among some rows of a table.

    The ``codes`` are the groups of all its rows. Explicit folds count the rows as they
    were given, the empty ones too.
    """
    places = rows.places
    if not is_explicit(cv):
        groups = codes[places] if codes is not None and takes_groups(cv) else None
        return list(check_cv(cv).split(places, y, groups))
    given = rows.given_places[places]
    position = np.full(rows.n_given, -1)
    position[given] = np.arange(len(given))
    try:
        parts = [(position[a], position[b]) for a, b in check_cv(cv).split()]
    except IndexError:
        raise ValueError(
            f"cv has folds for other rows than the {rows.n_given} of X. Make them "
            "from X, or pass a number or a splitter."
        ) from None
    folds = [(a[a >= 0], b[b >= 0]) for a, b in parts]
    if folds := [(a, b) for a, b in folds if a.size and b.size]:
        return folds
    raise ValueError(
        "cv gives no folds of these rows. A generator is empty after one fit, so pass "
        "a list of folds, or the splitter itself."
    )
