"""Read or find the groups of features that are tested as a whole."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.cluster import hierarchy
from scipy.spatial.distance import squareform

from .._input.finding import NOTE, Finding
from .._input.labels import Columns, locate, spelling
from .._input.sample import Sample
from .._input.variables import Variables
from .._support.limits import MAX_DENSE_COLUMNS
from .._support.messages import listing
from .._support.types import Integers

# The usual bound for collinearity: Dormann et al. (2013).
_STRONG_CORRELATION = 0.7
# A cluster has at most one column for so many degrees of freedom, or two columns.
_ROWS_PER_COLUMN = 10


@dataclass(frozen=True)
class FeatureGroups:
    """Each feature's position in ``labels``, which is empty if all stand alone.

    That of a feature that was set aside is -1.
    """

    codes: Integers
    labels: tuple[Hashable, ...] = ()
    is_auto: bool = False

    @classmethod
    def of(
        cls, given: dict[Hashable, Any] | None, rows: Sample, features: Columns
    ) -> "FeatureGroups":
        """Take the labels of `read_labels`."""
        variables = rows.variables or Variables.of(rows)
        names, labels = variables.columns.labels, given
        if labels is None:
            labels = dict(zip(names, np.take(_clusters(rows), variables.firsts)))
        # A column without a label stands alone, under its own name.
        keys = [(False, labels[x]) if x in labels else (True, x) for x in names]
        found, unique = pd.factorize(pd.Series(keys, dtype=object))
        codes = np.full(features.size, -1, dtype=np.int64)
        codes[features.positions_of(variables.columns)] = found
        if given is None:
            return cls(codes, tuple(range(len(unique))), is_auto=True)
        return cls(codes, tuple(label for _, label in unique) if given else ())

    @cached_property
    def members(self) -> list[Integers]:
        order = np.argsort(self.codes, kind="stable")
        return np.split(order, np.cumsum(np.bincount(self.codes + 1))[:-1])[1:]

    def by_feature(self, values: Any, default: Any) -> Any:
        """Give each feature the value of its group, or else the default."""
        return np.append(values, default)[self.codes]


def read_labels(
    given: Any, columns: Columns
) -> tuple[dict[Hashable, Any] | None, list[Finding]]:
    """Return the label of each column that has one, or None for "auto", and notes."""
    if given is None or (isinstance(given, str) and given == "auto"):
        return {} if given is None else None, []
    if isinstance(given, pd.Series) and not isinstance(given.index, pd.RangeIndex):
        given = given.to_dict()
    is_listed = hasattr(given, "__len__") and not isinstance(given, str | set)
    labels = given.values() if isinstance(given, Mapping) else given
    if not is_listed or not all(isinstance(label, Hashable) for label in labels):
        raise ValueError(
            'feature_groups must be None, "auto", a label for each column, as in '
            '["a", "a", "b"], or a dict from columns to labels, as in {"height": '
            f'"size", "weight": "size"}}, got {given!r}.'
        )
    names, notes = list(columns.labels), []
    if isinstance(given, Mapping):
        # One fold of a search may lack the dummy of a rare level, so that is no error.
        known = set(map(spelling, columns.labels))
        absent = [k for k in given if isinstance(k, str) and spelling(k) not in known]
        if 0 < len(absent) < len(given):
            text = (
                f"feature_groups names {listing(absent)}, which X does not have. That "
                "is no harm if these rows lack a rare level. Otherwise mend the "
                "spelling."
            )
            notes.append(Finding("input", text=text, severity=NOTE))
            given = {name: label for name, label in given.items() if name not in absent}
        names = columns.at(locate(list(given), columns, "feature_groups"))
        labels = given.values()
    elif len(labels) != columns.size:
        raise ValueError(
            f"feature_groups has {len(labels)} labels, but X has {columns.size} "
            "columns. Give each column a label, or pass a dict from columns to labels."
        )
    return {
        x: label for x, label in zip(names, labels) if pd.isna(label) is not True
    }, notes


def _clusters(rows: Sample) -> list[int]:
    """Join columns by average linkage, while they correlate strongly and stay few."""
    if rows.size > MAX_DENSE_COLUMNS:
        raise ValueError(
            f'feature_groups="auto" takes at most {MAX_DENSE_COLUMNS} columns, and X '
            f"has {rows.size}. Give each column a label."
        )
    if rows.size == 1:
        return [0]
    distances = np.maximum(1 - np.abs(rows.scatter.correlation), 0)
    merges = hierarchy.linkage(squareform(distances, checks=False), "average")
    most = max(rows.scatter.dof // _ROWS_PER_COLUMN, 2)
    is_barred = (merges[:, 2] > 1 - _STRONG_CORRELATION) | (merges[:, 3] > most)
    return hierarchy.fcluster(merges, 0, "monocrit", monocrit=1.0 * is_barred).tolist()
