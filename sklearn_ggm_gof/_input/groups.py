"""Take a table apart into its groups, and put it together again."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._support.messages import quote
from .._support.types import Places
from .confounds import confound_basis
from .observations import check_varying
from .residuals import filled_rows, residual_rows
from .sample import make_sample
from .table import BY_ROW, Table

# In a smaller group, a column may well be constant or a copy of another by chance.
_FEW_ROWS = 10


class Group(NamedTuple):
    """A group's label, its rows in the whole table, and those rows as a table."""

    label: Hashable
    rows: Places
    table: Table


def groups_of(table: Table) -> list[Group]:
    """Return the groups that have enough rows to be reduced to a sample."""
    if table.groups is None:
        return [Group(None, slice(None), table)]
    order = np.argsort(table.groups, kind="stable")
    codes, starts = np.unique(table.groups[order], return_index=True)
    groups = [
        Group(table.group_labels[code], rows, replace(table.take(rows), groups=None))
        for code, rows in zip(codes, np.split(order, starts[1:]))
    ]
    groups = [group for group in groups if _is_usable(group.table)]
    if not groups:
        raise ValueError(
            f"Each of the {len(table.group_labels)} groups is too small to test. "
            "groups takes a label that many rows share. Pass a number such as age, or "
            "labels that only shift the means, as confounds."
        )
    return groups


def _is_usable(table: Table) -> bool:
    n_rows = len(table.values)
    dof = n_rows - confound_basis(table.confounds, n_rows).shape[1]
    if 2 <= dof < _FEW_ROWS:
        try:
            make_sample(table)
        except ValueError:
            return False
    return dof >= 2


@contextmanager
def blaming(group: Group) -> Iterator[None]:
    """Name the group in an error about its rows."""
    try:
        yield
    except ValueError as error:
        if isinstance(group.rows, slice):
            raise
        raise ValueError(
            f"In group {quote(group.label)}: {error} Or drop that group."
        ) from None


def map_groups(table: Table, function: Callable[[Table], Table]) -> Table:
    """Apply a function to each group's table, and stack the results."""
    if table.groups is None:
        return function(table)
    parts = []
    for group in groups_of(table):
        with blaming(group):
            check_varying(group.table)
            part = function(group.table)
        code = table.groups[group.rows][0]
        parts.append(replace(part, groups=np.full(len(part.values), code)))
    stacked = {name: _stack([getattr(part, name) for part in parts]) for name in BY_ROW}
    stacked["scaling"] = float(np.mean([part.scaling for part in parts]))
    return table.with_values(_stack([p.values for p in parts]), kept=None, **stacked)


def _stack(parts: list[Any]) -> Any:
    if isinstance(parts[0], pd.Index):
        return parts[0].append(parts[1:])
    return None if parts[0] is None else np.concatenate(parts)


def comparable_rows(table: Table, keep_holes: bool = False) -> Table:
    """Return the rows as a learner sees them, with no confounds, groups or holes.

    That is their residuals on the confounds, centred and scaled within each group.
    """

    def convert(part: Table) -> Table:
        if part.confounds is None and table.groups is None:
            return part if keep_holes else part.with_values(filled_rows(part))
        rows = residual_rows(part)
        if table.groups is not None:
            rows /= part.high - part.low
            rows /= np.maximum(rows.std(axis=0), 1e-300)
        if keep_holes:
            rows[np.isnan(part.values)] = np.nan
        return part.with_values(rows)

    return replace(map_groups(table, convert), confounds=None, groups=None)
