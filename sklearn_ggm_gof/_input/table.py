"""The user's table, on its way to numbers."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import check_array

from .._support.messages import quote, shorten
from .._support.types import DataLike, Mask
from . import column_types as types
from .confounds import beside_rows, encode_confounds, encode_groups, find_gaps
from .frames import as_table, is_polars
from .groups import Group, row_blocks
from .labels import Columns, columns_of
from .sample import Sample
from .schema import NOMINAL, RARE, with_reasons
from .variables import Variables


class Table:
    """X, and what was given ``beside`` its rows: confounds, groups or a comparison's y.

    The ``roles`` say why a column is no node, as far as that is known. A sample has at
    least the ``min_shape``. With ``dummies``, nominal columns are nodes, and the rows
    that are not complete are dropped if they have to be ``complete``.
    """

    def __init__(
        self,
        X: DataLike,
        beside: dict[str, DataLike],
        min_shape: tuple[int, int],
        dummies: bool,
        complete: bool,
    ) -> None:
        self.min_shape, self.dummies, self.complete = min_shape, dummies, complete
        self.data = as_table(X)
        self.columns = columns_of(self.data)
        self.frame = pd.DataFrame(self.data, copy=False).infer_objects()
        kind = "pandas" if self.columns.named else "array"
        self.container = "polars" if is_polars(X) else kind
        # An index that our own conversion made up says nothing of the rows.
        self.index = X.index if isinstance(X, pd.DataFrame) else None
        self.beside = {
            name: beside_rows(given, name, len(self.frame), self.index)
            for name, given in beside.items()
            if given is not None
        }
        dtypes = zip(self.columns.labels, self.frame.dtypes)
        self.texts = {x: self.frame[x] for x, own in dtypes if own.kind not in "fiub"}
        self.roles: dict[Hashable, str] = {}

    def code(self, known: dict[Hashable, list[Any]]) -> None:
        """Give ``numbers`` to the columns that have no other role.

        Labels keep the ``levels`` that are known from a fit.
        """
        self._require_nodes()
        frame, levels = self.frame.drop(columns=[*self.roles], errors="ignore"), {}
        for label in (label for label in self.texts if label not in self.roles):
            levels[label] = known.get(label) or types.node_levels(frame[label])
            frame[label] = types.numbers_of(frame[label], levels[label])
        self.levels = {label: own for label, own in levels.items() if own}
        # An array of numbers is not copied, as it may be a memory map.
        is_plain = not (self.columns.named or self.texts or self.roles)
        values = check_array(
            self.data if is_plain else frame.to_numpy(np.float64, na_value=np.nan),
            dtype="numeric",
            ensure_all_finite=False,
            ensure_min_samples=self.min_shape[0],
            ensure_min_features=0 if self.roles else self.min_shape[1],
            input_name="X",
        )
        if values.dtype.kind == "f" and values.dtype not in (np.float32, np.float64):
            values = values.astype(np.float64)  # LAPACK does not take the others
        self.numbers = Group.of(values, Columns(tuple(frame), self.columns.named))
        if np.isinf([self.numbers.low, self.numbers.high]).any():
            raise ValueError(
                f"X has infinite values: {by_column(np.isinf(values), self.numbers)}. "
                "Mend them, or set them to NaN."
            )

    def _require_nodes(self) -> None:
        count, roles = self.min_shape[1], self.roles.items()
        lost = {x: why for x, why in roles if not (self.dummies and why == NOMINAL)}
        if lost and len(set(self.columns.labels) - set(lost)) < count:
            raise ValueError(
                f"X has too few columns that can be nodes, and needs {count}. These "
                f"cannot: {with_reasons(lost)}. If a column's categories have an "
                "order, convert it with pd.Categorical(column, levels, ordered=True)."
            )

    def sample(self, dummies: bool = False) -> Sample:
        """Return the rows, with the roles that the columns have by now."""
        self._require_nodes()
        frame, table, variables = self.frame, self.numbers, None
        left_out = {x: self.roles[x] for x in self.columns.labels if x in self.roles}
        if left_out:
            at = [j for j, label in enumerate(table.labels) if label not in left_out]
            table = Group.of(table.values[:, at], Columns(tuple(table.at(at)), True))
        codings = {
            label: f"{quote(label)} is 1 for {quote(own[1])}"
            for label, own in self.levels.items()
            if len(own) == 2 and label not in left_out
            if not getattr(frame[label].dtype, "ordered", False)
        }
        if dummies and NOMINAL in left_out.values():
            left_out = {x: why for x, why in left_out.items() if why != NOMINAL}
            table, variables = _with_dummies(table, frame.drop(columns=[*left_out]))
        given = set(self.columns.labels)
        marked = [
            j for j, x in enumerate(table.labels) if x in codings or x not in given
        ]

        kept = self._rows_to_keep(table) if table.has_missing else None
        some = slice(None) if kept is None else kept
        moved = [label for label, why in left_out.items() if why in (NOMINAL, RARE)]
        causes = [own for _, own in self.beside.get("confounds", {}).items()]
        causes += [frame[label].astype("category") for label in moved]
        confounds, terms = encode_confounds([own.iloc[some] for own in causes])
        name = "y" if "y" in self.beside else "groups"
        codes, labels = encode_groups(self.beside.get(name), kept, name)
        table = replace(
            table if kept is None else Group.of(table.values[kept], table),
            confounds=confounds,
            follows=~find_gaps(codes, len(frame), kept)[some],
            dichotomies=tuple(marked),
        )
        return Sample.of(
            table,
            container=self.container,
            left_out=left_out,
            levels=self.levels,
            codings=tuple(codings.values()),
            confounds=terms,
            needs_confounds=len(causes) > len(moved),
            n_missing=int(np.isnan(table.values).sum()) if table.has_missing else 0,
            two_valued=self._two_valued(table),
            given_index=self.index,
            kept=kept,
            variables=variables,
            frame=frame if (left_out or self.levels) and not variables else None,
        ).grouped(None if codes is None else codes[some], labels)

    def _rows_to_keep(self, table: Group) -> Mask | None:
        """Mark the rows that are not wholly empty, or those that are complete."""
        values = table.values
        counts = np.concatenate(
            [np.isnan(values[rows]).sum(axis=1) for rows in row_blocks(values)]
        )
        kept = counts < (1 if self.complete else table.size)
        if self.complete and 2 * kept.sum() < len(kept):
            raise ValueError(
                "Most rows of X have missing values (NaN): "
                f"{by_column(np.isnan(values), table)}. Only complete rows can be used "
                "here, so drop the columns that lack many. If you impute them instead, "
                "a proxy of an imputed column can be taken for it."
            )
        if kept.sum() < self.min_shape[0]:
            raise ValueError(
                f"X has {kept.sum()} rows that are not empty (NaN), and needs "
                f"{self.min_shape[0]}."
            )
        return None if kept.all() else kept

    def _two_valued(self, table: Group) -> tuple[int, ...]:
        """Return the columns of two numbers, unless half of all are, as items are."""
        found = np.flatnonzero(table.has_two_values).tolist()
        undeclared = (j for j in found if table.labels[j] not in self.levels)
        if 2 * len(found) >= table.size:
            return ()
        return tuple(j for j in undeclared if j not in table.dichotomies)


def _with_dummies(table: Group, frame: pd.DataFrame) -> tuple[Group, Variables]:
    """Put in the columns of the frame that the table lacks, as dummies.

    The most frequent level has none. Neither names nor the rows' order decide.
    """
    numbers, parts = dict(zip(table.labels, table.values.T)), []
    for name, column in frame.items():
        if name in numbers:
            parts.append({name: numbers[name]})
            continue
        counts = column.value_counts()
        levels = sorted(types.levels_of(column), key=lambda x: (-counts[x], str(x)))
        codes = types.codes_of(column, levels)
        dummies = np.where(np.isnan(codes), np.nan, np.c_[: len(levels)] == codes)
        parts.append({f"{name}: {x}": own for x, own in zip(levels[1:], dummies[1:])})
    labels = tuple(label for part in parts for label in part)
    values = np.column_stack([own for part in parts for own in part.values()])
    owners = np.arange(len(parts)).repeat([len(part) for part in parts])
    return Group.of(values, Columns(labels, True)), Variables(columns_of(frame), owners)


def by_column(cells: Mask, columns: Columns) -> str:
    counts = cells.sum(axis=0)
    return shorten(
        f"{counts[j]} in column {columns.quote([j])}"
        for j in np.flatnonzero(counts).tolist()
    )
