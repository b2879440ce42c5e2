"""The residuals that the checks of the rows' distribution read."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .._input.groups import Group
from .._input.residuals import standardised, unit_columns, with_dichotomies
from .._input.sample import Sample
from .._preparation.design_effects import cosines
from .._support.types import Floats, Integers, Mask

# The fewest rows that are checked, and the most columns whose correlations are read.
MIN_ROWS, _MAX_JOINT_COLUMNS = 12, 200
# Of a long table, the checks that choose its steps read so many numbers. A departure
# that they miss shifts a test of ten columns and a million rows by a tenth of its
# deviation.
N_NUMBERS = 40_000


@dataclass(frozen=True)
class Residuals:
    """The ``varying`` columns of all groups, less their fit on each group's basis.

    All have unit length, with 0 for a missing value. ``in_order`` has every row.
    ``levelled`` has those that the confounds leave free, each with the same variance,
    and ``observed`` and the group ``codes`` belong to it.
    """

    groups: tuple[Group, ...]
    varying: Integers
    in_order: Floats
    levelled: Floats
    observed: Mask
    codes: Integers

    @classmethod
    def of(cls, data: Sample) -> "Residuals | None":
        """Return None if the rows are too few to check."""
        # Sums over the rows are far faster if each column is contiguous.
        residuals = np.asfortranarray(standardised(data.groups))
        observed = np.asfortranarray(
            ~np.isnan(np.vstack([g.values for g in data.groups]))
        )
        varying = np.flatnonzero(
            residuals.any(axis=0) & (observed.sum(axis=0) >= MIN_ROWS)
        )
        if sum(group.dof for group in data.groups) + 1 < MIN_ROWS or varying.size == 0:
            return None
        residuals, bases = (
            unit_columns(residuals[:, varying]),
            [g.basis for g in data.groups],
        )
        return cls._of(data.groups, varying, residuals, observed[:, varying], bases)

    def in_cosines(self, rows: Floats) -> "Residuals":
        """Return each group's cosine coefficients of rows like those ``in_order``."""
        bases = [cosines(group.basis).T for group in self.groups]
        parts = map(cosines, np.split(rows, np.cumsum([*map(len, bases)])[:-1]))
        rows = np.hstack([x - x @ basis @ basis.T for x, basis in zip(parts, bases)]).T
        return self._of(
            self.groups, self.varying, rows, np.ones_like(rows, bool), bases
        )

    @classmethod
    def _of(
        cls,
        groups: tuple[Group, ...],
        varying: Integers,
        residuals: Floats,
        observed: Mask,
        bases: list[Floats],
    ) -> "Residuals":
        # Confounds leave some rows with less variance, which would look like tails.
        unexplained = 1 - np.concatenate([np.einsum("ij,ij->i", b, b) for b in bases])
        is_free: Any = slice(None) if unexplained.min() > 1e-6 else unexplained > 1e-6
        codes = np.arange(len(bases)).repeat([len(basis) for basis in bases])
        levelled = unit_columns(
            residuals[is_free] / np.sqrt(unexplained[is_free, None])
        )
        return cls(
            groups,
            varying,
            residuals,
            levelled,
            observed[is_free],
            codes[is_free],
        )

    @property
    def dof(self) -> int:
        return sum(group.dof for group in self.groups)

    @cached_property
    def linked(self) -> Mask:
        """Marks the rows ``in_order`` that the next one follows without a gap."""
        return np.concatenate([np.append(g.follows[1:], False) for g in self.groups])[
            :-1
        ]

    def autocorrelation(self, rows: Floats) -> Floats:
        """Return that of each column at lag one, of rows like those ``in_order``."""
        linked = self.linked
        # This is what regressing out takes away.
        lost = sum(
            np.vdot(g.basis[1:][g.follows[1:]], g.basis[:-1][g.follows[1:]])
            for g in self.groups
        )
        lagged = np.einsum("ij,ij->j", rows[1:][linked], rows[:-1][linked])
        return lagged + lost / self.dof

    @property
    def some(self) -> slice:
        """The columns that stand for all, where a p × p matrix is needed."""
        return slice(None, None, -(-len(self.varying) // _MAX_JOINT_COLUMNS))

    @cached_property
    def correlation(self) -> Floats:
        return self.in_order[:, self.some].T @ self.in_order[:, self.some]

    @cached_property
    def counts(self) -> Integers:
        return self.observed.sum(axis=0)

    def pooled(self, scores: Floats, power: int) -> float:
        """Standardise the mean of scores that correlate as a power of the columns."""
        size = len(self.correlation)
        total = float(np.sum((self.correlation**2) ** (power // 2)))
        shared = max(total - size, 0.0) / max(size * (size - 1), 1)
        return float(scores.mean() / np.sqrt(shared + 1 / len(scores)))


def rank_scores(values: Floats) -> Floats:
    """Return the normal scores of each column's ranks, which ties share. NaN gets 0."""
    ranks = pd.DataFrame(values).rank()
    return special.ndtri((ranks / (ranks.count() + 1)).fillna(0.5).to_numpy())


def ranked(rows: Sample) -> Sample:
    """Return each group's `rank_scores`, with its missing values."""
    groups = (
        g.with_values(np.where(np.isnan(g.values), np.nan, rank_scores(g.values)))
        for g in rows.groups
    )
    return replace(rows, groups=tuple(groups))


def given_dichotomies(rows: Sample) -> Sample:
    """Move them to the confounds. They are not Gaussian, but shift the others."""
    if not (columns := (*rows.table.dichotomies, *rows.two_valued)):
        return rows
    is_moved = np.isin(np.arange(rows.size), columns)
    groups = (
        group.with_values(
            np.where(is_moved, np.nan, group.values),
            confounds=with_dichotomies(group, columns),
        )
        for group in rows.groups
    )
    return replace(rows, groups=tuple(groups))
