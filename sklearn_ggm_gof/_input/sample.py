"""The data on its way to a test: its groups of rows, or only their scatters."""

import sys
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.preprocessing import StandardScaler

from .._engine.forms import Scatter
from .._support.messages import quote
from .._support.types import DataLike, Floats, Integers, Mask
from .duplicates import check_distinct
from .finding import Finding
from .groups import Group, row_blocks
from .residuals import filled_rows, standardised
from .scatter import check_memory, make_scatter
from .schema import Schema
from .steps import Step, Steps
from .variables import Variables

# The checks of the rows read about this many numbers, in so many stretches.
_N_CHECKED = 100_000
_N_STRETCHES = 4
# That is at least so many rows in all, and of each group that is read.
_MIN_CHECKED_ROWS, _CHECKED_IN_GROUP = 500, 100
# In a smaller group, a column may well be a copy of another by chance.
_FEW_ROWS = 10
PANEL = (
    "Of a panel with a few waves, test one wave given the one before, with the people "
    "in the same order: fit(X[wave == 2], confounds=X[wave == 1].to_numpy())."
)


@dataclass(frozen=True, kw_only=True)
class Sample(Schema):
    """The usable ``groups``, as the ``steps`` have left them.

    Where there are no rows, or they count for fewer, the groups are ``reduced`` to
    their scatters. With ``keep_rows``, the scatters can be turned back into rows.
    """

    groups: tuple[Group, ...] = ()
    reduced: tuple[Scatter, ...] = ()
    steps: Steps = field(default_factory=Steps)
    keep_rows: bool = False
    # Whether columns may determine each other. Those of a learner are not refused.
    takes_twins: bool = False
    # The labels of all groups, also of those that are too small. One group has none.
    group_labels: tuple[Hashable, ...] = ()
    # The columns of two numbers that are likely to be dichotomies.
    two_valued: tuple[int, ...] = ()
    # Some correlations of the table, by which a fitted test knows it again.
    fingerprint: Floats | None = None
    # The table's means and standard deviations, where the groups no longer show them.
    kept_units: Floats | None = None

    # A fitted test keeps none of the rest. The ``table`` has all the rows as they were
    # read, and the next two have an entry for each. ``kept`` marks those rows in the
    # input, if it had others. The ``frame`` is the input, if it had labels or further
    # columns.
    table: Group = None  # type: ignore[assignment]
    group_codes: Integers | None = None
    dates: pd.DatetimeIndex | None = None
    kept: Mask | None = None
    given_index: pd.Index | None = None
    variables: Variables | None = None
    frame: pd.DataFrame | None = None

    @classmethod
    def of(cls, *groups: Group, **known: Any) -> "Sample":
        """Return the sample of some groups. One without a label is its table too."""
        if (first := groups[0]).label is None:
            known["table"] = first
        else:
            known["group_labels"] = tuple(group.label for group in groups)
        return cls(first.labels, first.named, groups=groups, **known)

    def schema(self) -> Schema:
        return Schema(**{own.name: getattr(self, own.name) for own in fields(Schema)})

    def noting(self, *findings: Finding) -> "Sample":
        return replace(self, findings=self.findings + findings) if findings else self

    def with_step(self, step: Step) -> "Sample":
        return replace(self, steps=self.steps.including(step))

    def grouped(self, codes: Integers | None, labels: tuple[Hashable, ...]) -> "Sample":
        """Cut the table into groups. The codes are positions in the labels."""
        if codes is None:
            return self
        order = np.argsort(codes, kind="stable")
        parts = np.split(order, np.flatnonzero(np.diff(codes[order])) + 1)
        groups = tuple(
            # Among interleaved groups, a row follows one that is not next to it.
            replace(
                self.table.take(rows), label=label, follows=self.table.follows[rows]
            )
            for label, rows in zip(labels, parts)
        )
        return replace(self, groups=groups, group_codes=codes, group_labels=labels)

    def with_groups(self, groups: Iterable[Group]) -> "Sample":
        """Return other rows of the same table, without any group that is too small."""
        usable = tuple(g for g in groups if not self.is_grouped or is_usable(g))
        if not usable:
            raise ValueError(
                f"Each of the {len(self.group_labels)} groups is too small to test. "
                "groups takes a label that many rows share. Pass a number such as age, "
                "or labels that only shift the means, as confounds. " + PANEL
            )
        return replace(self, groups=usable)

    def keeping(self, places: Integers) -> "Sample":
        parts = (g.take(np.flatnonzero(np.isin(g.places, places))) for g in self.groups)
        return self.with_groups(parts)

    def with_dichotomies(self) -> "Sample":
        """Take columns of two numbers for dichotomies too, unless they are items."""
        if not self.two_valued:
            return self
        table = self.table
        both = tuple(sorted({*table.dichotomies, *self.two_valued}))
        codings = tuple(
            f"{self.quote([j])} is {table.low[j]:.4g} or {table.high[j]:.4g}"
            for j in self.two_valued
        )
        return replace(
            self,
            table=replace(table, dichotomies=both),
            groups=tuple(replace(group, dichotomies=both) for group in self.groups),
            two_valued=(),
            codings=self.codings + codings,
        )

    def each(self, function: Callable[[Group], Any]) -> list[Any]:
        """Apply a function to each group, and name the group in any error."""
        results = []
        for group in self.groups:
            try:
                results.append(function(group))
            except ValueError as error:
                if not self.is_grouped:
                    raise
                raise ValueError(
                    f"In group {quote(group.label)}: {error} Or drop that group."
                ) from None
        return results

    @property
    def is_grouped(self) -> bool:
        return bool(self.group_labels)

    @property
    def has_missing(self) -> bool:
        return any(group.has_missing for group in self.groups)

    @property
    def empty(self) -> Any:
        """Marks the columns that vary in no group."""
        return np.all([group.empty for group in self.groups], axis=0)

    @property
    def places(self) -> Integers:
        """The rows' places in the table, one group after the other."""
        return np.concatenate([group.places for group in self.groups])

    @property
    def lengths(self) -> list[int]:
        return [len(group.values) for group in self.groups]

    @property
    def n_rows(self) -> int:
        return sum(self.lengths or [scatter.n_rows for scatter in self.reduced])

    @property
    def given_places(self) -> Integers:
        """The position in the input of each row of the table."""
        return self.table.places if self.kept is None else np.flatnonzero(self.kept)

    @property
    def index(self) -> pd.Index | None:
        """The labels of the table's rows, if the user's had any."""
        if self.given_index is None or self.kept is None:
            return self.given_index
        return self.given_index[self.kept]

    @property
    def n_given(self) -> int:
        """The number of rows in the input."""
        return len(self.table.values if self.kept is None else self.kept)

    @property
    def needs_imputation(self) -> bool:
        """Whether values must still be imputed, under the graph that is to be tested.

        The exact test takes missing values as they are.
        """
        if self.steps.is_imputed or not self.steps.is_approximate:
            return False
        return self.steps.have_latent_values or self.lacks_values

    @property
    def lacks_values(self) -> bool:
        """Whether any value is missing, or any lagged one."""
        return self.has_missing or any(g.lacks_lagged_values for g in self.groups)

    @property
    def has_lags(self) -> bool:
        return any(group.lagged is not None for group in self.groups)

    @property
    def is_adjusted(self) -> bool:
        """Whether the correlations are not those of the rows as they were recorded."""
        confounded = [group.confounds is not None for group in self.groups]
        return (
            self.is_grouped
            or self.steps.is_approximate
            or any(confounded or [self.has_confounds])
        )

    @cached_property
    def units(self) -> Any:
        """The columns' means and standard deviations, as they were recorded."""
        if self.table is None:
            return self.kept_units
        table, scaler = self.table, StandardScaler()
        for rows in row_blocks(table.values):
            scaler.partial_fit((table.values[rows] - table.low) / table.spread)
        return np.array(
            [table.low + table.spread * scaler.mean_, table.spread * scaler.scale_]
        )

    @property
    def moments(self) -> Any:
        """The means and standard deviations that a model of these rows gets."""
        if (self.is_adjusted or self.has_missing) and self.units is not None:
            return self.units
        return self.scatter.mean, self.scatter.std

    @cached_property
    def scatters(self) -> tuple[Scatter, ...]:
        if self.reduced:
            return self.reduced
        check_memory(self.groups, self.keep_rows)

        def reduce(group: Group) -> Scatter:
            scatter = make_scatter(group, self.keep_rows)
            # In one group of several, columns may rank alike until they are imputed.
            if not (self.takes_twins or (self.needs_imputation and self.is_grouped)):
                check_distinct(scatter.root, scatter.dof, self)
            return scatter

        return tuple(self.each(reduce))

    @cached_property
    def scatter(self) -> Scatter:
        """The only scatter, or all of them pooled."""
        pooled = Scatter.pool(self.scatters)
        if self.needs_imputation and self.is_grouped and not self.takes_twins:
            check_distinct(pooled.root, pooled.dof, self)
        return pooled

    def showing(self, places: Integers, values: NDArray[Any]) -> "Sample":
        """Return a bare sample of other values, under the labels of some rows."""
        index = None if self.index is None else self.index[places]
        table = Group.of(values, self, dichotomies=self.groups[0].dichotomies)
        return Sample.of(table, container=self.container, given_index=index)

    def wrap(self, values: NDArray[Any]) -> DataLike:
        """Return a fresh copy of rows like the table's, in the user's container."""
        values = np.array(values, dtype=np.float64, order="C")
        if self.container == "pandas":
            return pd.DataFrame(values, index=self.index, columns=list(self.labels))
        if self.container == "polars":
            schema = list(self.labels)
            return sys.modules["polars"].DataFrame(values, schema=schema, orient="row")
        return values

    def restore_empty_rows(self, values: Floats) -> Floats:
        """Put the input's empty rows back, along the last axis but one."""
        if self.kept is None:
            return values
        full = np.full((*values.shape[:-2], len(self.kept), values.shape[-1]), np.nan)
        full[..., self.kept, :] = values
        return full

    def for_learner(self, keep_missing: bool = False) -> "Sample":
        """Return the rows stacked, with no confounds, groups or missing values.

        With confounds or groups, those are residuals that are scaled within each group.
        """

        def convert(group: Group) -> Floats:
            if group.confounds is None and not self.is_grouped:
                return group.values if keep_missing else filled_rows(group)
            rows = standardised([group])
            return (
                np.where(np.isnan(group.values), np.nan, rows) if keep_missing else rows
            )

        first, *others = self.each(convert)
        values = np.vstack([first, *others]) if others else first
        return self.showing(self.places, values)

    @cached_property
    def for_user(self) -> tuple["Sample", list[Integers]]:
        """The rows in the user's order, and each group's places among them."""
        codes, places = self.group_codes, np.sort(self.places)
        if codes is not None and np.isin(codes, codes[places]).sum() == len(places):
            places = np.arange(len(codes))  # groups that are too small stay as they are
        values = self.table.values[places].astype(np.float64)
        spots = [np.searchsorted(places, group.places) for group in self.groups]
        for group, own in zip(self.groups, spots):
            values[own] = np.where(group.empty, values[own], group.values)
        return self.showing(places, values), spots

    def n_checked(self, n_numbers: int = _N_CHECKED) -> int:
        """Count the rows that checks may read, with time for so many numbers."""
        return max(n_numbers // self.size, _MIN_CHECKED_ROWS)

    def excerpt(self, n_numbers: int = _N_CHECKED) -> "Sample":
        """Return a copy of the rows that the checks read, from all over the table."""
        share, groups = self.n_checked(n_numbers) / self.n_rows, []
        # Rather than a few rows of each group, take many rows of fewer.
        typical = np.median(self.lengths)
        step = max(int(min(_CHECKED_IN_GROUP, typical) / (share * typical)), 1)
        for group, count in list(zip(self.groups, self.lengths))[::step]:
            length = min(int(share * step * count / _N_STRETCHES) + 1, count)
            starts = np.linspace(0, count - length, _N_STRETCHES).astype(np.int64)
            groups.append(group.take(np.unique(starts[:, None] + np.arange(length))))
        # It outlives the fit, so it must not hold on to the table's values.
        hollow = np.broadcast_to(np.nan, self.table.values.shape)
        return replace(
            self,
            table=replace(self.table, values=hollow),
            groups=(*groups,),
            frame=None,
        )

    def owned(self) -> "Sample":
        """Return rows that share no memory with the user's, to outlive a fit."""
        table = replace(self.table, values=self.table.values.copy())
        groups = (table if g.values is self.table.values else g for g in self.groups)
        return replace(self, table=table, groups=(*groups,))


def is_usable(group: Group) -> bool:
    """Say whether a group has enough rows to be reduced to a scatter."""
    if len(group.values) < 3 or (~group.empty).sum() < 2:
        return False
    if 2 <= group.dof < _FEW_ROWS:
        try:
            check_distinct(make_scatter(group).root, group.dof, group)
        except ValueError:
            return False
    return group.dof >= 2
