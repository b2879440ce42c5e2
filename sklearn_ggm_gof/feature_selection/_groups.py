"""Read or find the groups of features that are tested as a whole."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.cluster import hierarchy
from scipy.spatial.distance import squareform

from .._input.labels import Columns, locate, spelling
from .._input.rows import Rows
from .._support.limits import MAX_DENSE_COLUMNS
from .._support.messages import listing, warn
from .._support.types import Integers
from ..exceptions import InputWarning

# The usual bound for collinearity: Dormann et al. (2013).
_STRONG_CORRELATION = 0.7
# A cluster has at most one column for so many degrees of freedom, or two columns.
_ROWS_PER_COLUMN = 10


@dataclass(frozen=True)
class FeatureGroups:
    """Each column's position in ``labels``, which is empty if all stand alone."""

    codes: Integers
    labels: tuple[Hashable, ...] = ()
    is_auto: bool = False

    @cached_property
    def members(self) -> list[Integers]:
        order = np.argsort(self.codes, kind="stable")
        return np.split(order, np.cumsum(np.bincount(self.codes))[:-1])


def read_feature_groups(given: Any, rows: Rows) -> FeatureGroups:
    if given is None:
        return FeatureGroups(np.arange(rows.size, dtype=np.int64))
    is_auto = isinstance(given, str) and given == "auto"
    labels = pd.Series(
        _clusters(rows) if is_auto else _labels(given, rows), dtype=object
    )
    # A column without a label stands alone, under its own name.
    keys = [
        (True, name) if alone else (False, label)
        for name, label, alone in zip(rows.labels, labels, labels.isna())
    ]
    codes, unique = pd.factorize(pd.Series(keys, dtype=object))
    names = range(len(unique)) if is_auto else (label for _, label in unique)
    return FeatureGroups(codes.astype(np.int64), tuple(names), is_auto)


def _labels(given: Any, columns: Columns) -> list[Any]:
    if isinstance(given, pd.Series) and not isinstance(given.index, pd.RangeIndex):
        given = given.to_dict()
    is_listed = hasattr(given, "__len__") and not isinstance(given, str | set)
    labels = (
        list(given.values() if isinstance(given, Mapping) else given)
        if is_listed
        else []
    )
    if not is_listed or not all(isinstance(label, Hashable) for label in labels):
        raise ValueError(
            'feature_groups must be None, "auto", a label for each column, as in '
            '["a", "a", "b"], or a dict from columns to labels, as in {"height": '
            f'"size", "weight": "size"}}, got {given!r}.'
        )
    if isinstance(given, Mapping):
        return _by_name(given, columns)
    if len(labels) != columns.size:
        raise ValueError(
            f"feature_groups has {len(labels)} labels, but X has {columns.size} "
            "columns. Give each column a label, or pass a dict from columns to labels."
        )
    return labels


def _by_name(given: Mapping[Any, Any], columns: Columns) -> list[Any]:
    """One fold of a search may lack the dummy of a rare level, so that is no error."""
    known = set(map(spelling, columns.labels))
    absent = [k for k in given if isinstance(k, str) and spelling(k) not in known]
    if 0 < len(absent) < len(given):
        warn(
            f"feature_groups names {listing(absent)}, which X does not have. That is "
            "no harm if these rows lack a rare level. Otherwise mend the spelling.",
            InputWarning,
        )
        given = {name: label for name, label in given.items() if name not in absent}
    places = locate(list(given), columns, "feature_groups").tolist()
    return [*map(dict(zip(places, given.values())).get, range(columns.size))]


def _clusters(rows: Rows) -> list[int]:
    """Join columns by average linkage, while they correlate strongly and stay few."""
    if rows.size > MAX_DENSE_COLUMNS:
        raise ValueError(
            f'feature_groups="auto" takes at most {MAX_DENSE_COLUMNS} columns, and X '
            f"has {rows.size}. Give each column a label."
        )
    clusters = np.arange(rows.size)
    if rows.size > 1:
        distances = np.maximum(1 - np.abs(rows.scatter.correlation), 0)
        merges = hierarchy.linkage(squareform(distances, checks=False), "average")
        most = max(rows.scatter.dof // _ROWS_PER_COLUMN, 2)
        for step, (first, second, distance, size) in enumerate(merges):
            if distance <= 1 - _STRONG_CORRELATION and size <= most:
                clusters[(clusters == first) | (clusters == second)] = rows.size + step
    return clusters.tolist()
