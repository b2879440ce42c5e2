"""Sort the groups, rows and columns by their values, for the time of an imputation.

The random numbers then meet the same cells, however the user has ordered the table.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._input.groups import Group
from ..._input.labels import columns_of
from ..._input.residuals import unit_residuals_of
from ..._support.types import Floats, Integers

# Keys that agree to so many digits differ by round-off alone.
_DIGITS = 9
# Stands for a missing value in a key. Any unusual number will do.
_MISSING = 3.21


class CanonicalOrder:
    """The order of some groups, of their columns, and of each one's rows."""

    def __init__(self, groups: Sequence[Group]) -> None:
        tables = [_standardised(group.values) for group in groups]
        stacked = np.vstack(tables)
        products = stacked.T @ stacked / len(stacked)
        keys = np.sin(products).sum(axis=0) + np.mean(stacked**2 * stacked, axis=0)
        self.columns = np.argsort(keys.round(_DIGITS), kind="stable")
        self.rows, self.sorted, totals = [], [], []
        for group, table in zip(groups, tables):
            group, table = _with_columns(group, self.columns), table[:, self.columns]
            table = np.hstack([table, _standardised(group.covariates)])
            keys = table @ np.sqrt(np.arange(table.shape[1]) + np.pi)
            self.rows.append(np.argsort(keys.round(_DIGITS), kind="stable"))
            self.sorted.append(_with_rows(group, self.rows[-1]))
            totals.append(np.abs(keys).sum())
        self.groups = np.argsort(np.round(totals, _DIGITS), kind="stable")
        self.sorted = [self.sorted[g] for g in self.groups]

    def restored(self, groups: Sequence[Group]) -> list[Group]:
        """Put groups like the ``sorted`` ones back into the user's order."""
        return [
            _with_rows(
                _with_columns(groups[g], np.argsort(self.columns)), rows.argsort()
            )
            for g, rows in zip(np.argsort(self.groups), self.rows)
        ]

    def by_column(self, values: Floats) -> Floats:
        """Do as `restored`, to an array by group and column."""
        return values[np.argsort(self.groups)][:, np.argsort(self.columns)]


def _standardised(values: Floats) -> Floats:
    seen = ~np.isnan(values)
    columns = unit_residuals_of(Group.of(values, columns_of(values)))
    return np.where(seen, columns * np.sqrt(seen.sum(axis=0)), _MISSING)


def _with_columns(group: Group, order: Integers) -> Group:
    lagged, confounds = group.lagged, group.confounds
    if lagged is not None and confounds is not None:
        count = lagged.shape[1]
        own = np.add.outer(np.arange(0, count, group.size), order).ravel()
        lagged = lagged[:, own]
        # Imputed factors may follow the lagged values, and are sorted with no harm.
        confounds = np.hstack([confounds[:, :-count], confounds[:, -count:][:, own]])
    return replace(
        group,
        values=group.values[:, order],
        low=group.low[order],
        high=group.high[order],
        dichotomies=tuple(np.flatnonzero(group.is_dichotomy[order]).tolist()),
        confounds=confounds,
        lagged=lagged,
    )


def _with_rows(group: Group, order: Integers) -> Group:
    names = "values", "confounds", "follows", "places", "lagged"
    parts = {name: getattr(group, name) for name in names}
    return replace(group, **{k: v[order] for k, v in parts.items() if v is not None})
