"""The rows on their way to a test: in their groups, and changed by any steps."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._engine.forms import Scatter
from .._support.messages import quote
from .._support.types import Floats, Integers
from .duplicates import check_distinct
from .groups import Group, groups_of
from .labels import Columns
from .origin import Origin
from .residuals import filled_rows, residual_rows
from .scatter import check_memory, make_scatter
from .steps import Step, Steps
from .table import Table

# The checks of the rows read about this many numbers, in so many stretches.
_N_CHECKED = 100_000
_N_STRETCHES = 4
# That is at least so many rows in all, and of each group that is read.
_MIN_CHECKED_ROWS, _CHECKED_IN_GROUP = 500, 100
PANEL = (
    "Of a panel with a few waves, test one wave given the one before, with the people "
    "in the same order: fit(X[wave == 2], confounds=X[wave == 1].to_numpy())."
)


@dataclass(frozen=True)
class Rows(Columns):
    """The usable groups of a ``table``, which itself stays as it was read.

    With ``keep_rows``, the scatters can be turned back into rows.
    """

    table: Table
    groups: tuple[Group, ...]
    origin: Origin = field(default_factory=Origin)
    steps: Steps = field(default_factory=Steps)
    keep_rows: bool = False

    @classmethod
    def of(cls, table: Table) -> "Rows":
        rows = cls(table.labels, table.named, table, ()).with_groups(groups_of(table))
        if (constant := np.flatnonzero(rows.empty)).size:
            raise ValueError(
                f"{table.subject(constant)} constant or empty within each group, so "
                "there is no dependence to test. Drop such columns from X and from the "
                "graph."
            )
        return rows

    @classmethod
    def restored(
        cls, groups: tuple[Group, ...], origin: Origin, steps: Steps
    ) -> "Rows":
        """Return rows that a fitted test has kept, in a table of their own."""
        first, labels = groups[0], tuple(group.label for group in groups)
        codes = np.arange(len(groups)).repeat([len(group.values) for group in groups])
        confounds = [g.confounds for g in groups if g.confounds is not None]
        stacked = first.with_values(
            np.vstack([group.values for group in groups]),
            confounds=np.vstack(confounds) if confounds else None,
            follows=np.concatenate([group.follows for group in groups]),
        )
        table = Table(
            **stacked.fields_of_block(),
            container="pandas" if first.named else "array",
            index=None,
            kept=None,
            group_codes=None if labels == (None,) else codes,
            group_labels=labels,
        )
        placed = (
            replace(group, places=np.flatnonzero(codes == k))
            for k, group in enumerate(groups)
        )
        return cls(table.labels, table.named, table, tuple(placed), origin, steps)

    def with_groups(self, groups: Iterable[Group]) -> "Rows":
        """Return other rows of the same table, without any group that is too small."""
        usable = tuple(g for g in groups if not self.is_grouped or g.is_usable())
        if not usable:
            raise ValueError(
                f"Each of the {len(self.table.group_labels)} groups is too small to "
                "test. groups takes a label that many rows share. Pass a number such "
                "as age, or labels that only shift the means, as confounds. " + PANEL
            )
        return replace(self, groups=usable)

    def with_step(self, step: Step) -> "Rows":
        return replace(self, steps=self.steps.including(step))

    def with_dichotomies(self) -> "Rows":
        """Take columns of two numbers for dichotomies too, unless they are items."""
        table, kinds = self.table, self.table.kinds
        if not kinds.two_valued:
            return self
        both = tuple(sorted({*kinds.dichotomies, *kinds.two_valued}))
        codings = kinds.codings + tuple(
            f"{self.quote([j])} is {table.low[j]:.4g} or {table.high[j]:.4g}"
            for j in kinds.two_valued
        )
        kinds = replace(kinds, dichotomies=both, two_valued=(), codings=codings)
        return replace(
            self,
            table=replace(table, dichotomies=both, kinds=kinds),
            groups=tuple(replace(group, dichotomies=both) for group in self.groups),
            origin=replace(self.origin, codings=codings),
        )

    def each(self, function: Callable[[Group], Any]) -> list[Any]:
        """Apply a function to each group, and name the group in any error."""
        results = []
        for group in self.groups:
            with self._blaming(group):
                results.append(function(group))
        return results

    @contextmanager
    def _blaming(self, group: Group) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            if not self.is_grouped:
                raise
            raise ValueError(
                f"In group {quote(group.label)}: {error} Or drop that group."
            ) from None

    @property
    def is_grouped(self) -> bool:
        return self.table.group_codes is not None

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
        return self.groups[0].lagged is not None

    @cached_property
    def scatters(self) -> tuple[Scatter, ...]:
        check_memory(self.groups, self.keep_rows)

        def reduce(group: Group) -> Scatter:
            scatter = make_scatter(group, self.keep_rows)
            # In one group of several, columns may rank alike until they are imputed.
            if not (self.needs_imputation and self.is_grouped):
                check_distinct(scatter.root, scatter.dof, self)
            return scatter

        return tuple(self.each(reduce))

    @cached_property
    def scatter(self) -> Scatter:
        """The only scatter, or all of them pooled."""
        pooled = Scatter.pool(self.scatters)
        if self.needs_imputation and self.is_grouped:
            check_distinct(pooled.root, pooled.dof, self)
        return pooled

    def for_learner(self, keep_missing: bool = False) -> Table:
        """Return the rows stacked, with no confounds, groups or missing values.

        That is their residuals on the confounds, centred and scaled within each group.
        """

        def convert(group: Group) -> Floats:
            if group.confounds is None and not self.is_grouped:
                return group.values if keep_missing else filled_rows(group)
            rows = residual_rows(group)
            if self.is_grouped:
                rows /= group.spread
                rows /= np.maximum(rows.std(axis=0), 1e-300)
            return (
                np.where(np.isnan(group.values), np.nan, rows) if keep_missing else rows
            )

        first, *others = self.each(convert)
        values = np.vstack([first, *others]) if others else first
        return self.table.showing(self.places, values)

    @cached_property
    def for_user(self) -> tuple[Table, list[Integers]]:
        """The rows in the user's order, and each group's places among them."""
        table, places = self.table, np.sort(self.places)
        codes = table.group_codes
        if codes is not None and np.isin(codes, codes[places]).sum() == len(places):
            places = np.arange(len(codes))  # groups that are too small stay as they are
        values = table.values[places].astype(np.float64)
        spots = [np.searchsorted(places, group.places) for group in self.groups]
        for group, own in zip(self.groups, spots):
            values[own] = np.where(group.empty, values[own], group.values)
        return table.showing(places, values), spots

    def n_checked(self, n_numbers: int = _N_CHECKED) -> int:
        """Count the rows that checks may read, with time for so many numbers."""
        return max(n_numbers // self.size, _MIN_CHECKED_ROWS)

    def excerpt(self, n_numbers: int = _N_CHECKED) -> "Rows":
        """Return a copy of the rows that the checks read, from all over the table."""
        counts = [len(group.values) for group in self.groups]
        share, groups = self.n_checked(n_numbers) / sum(counts), []
        # Rather than a few rows of each group, take many rows of fewer.
        step = max(
            int(
                min(_CHECKED_IN_GROUP, np.median(counts)) / (share * np.median(counts))
            ),
            1,
        )
        for group, count in list(zip(self.groups, counts))[::step]:
            length = min(int(share * step * count / _N_STRETCHES) + 1, count)
            starts = np.linspace(0, count - length, _N_STRETCHES).astype(np.int64)
            groups.append(group.take(np.unique(starts[:, None] + np.arange(length))))
        # It outlives the fit, so it must not hold on to the table's values.
        hollow = np.broadcast_to(np.nan, self.table.values.shape)
        return replace(
            self, table=replace(self.table, values=hollow), groups=(*groups,)
        )

    def owned(self) -> "Rows":
        """Return rows that share no memory with the user's, to outlive a fit."""
        values = self.table.values.copy()
        groups = (
            replace(g, values=values) if g.values is self.table.values else g
            for g in self.groups
        )
        return replace(
            self, table=replace(self.table, values=values), groups=(*groups,)
        )
