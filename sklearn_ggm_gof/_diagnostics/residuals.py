"""The residuals that the checks of the rows' distribution read."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._input.residuals import unit_columns, unit_residuals_of, with_dichotomies
from .._input.sample import Sample
from .._support.types import Floats, Integers, Mask

# The fewest rows that are checked, and the most columns whose correlations are read.
MIN_ROWS, _MAX_JOINT_COLUMNS = 12, 200


@dataclass(frozen=True)
class Residuals:
    """The ``varying`` columns of all groups, less their fit on each group's basis.

    All have unit length, with 0 for a missing value. ``in_order`` has every row.
    ``levelled`` has those that the confounds leave free, each with the same variance,
    and ``observed`` and the group ``codes`` belong to it.
    """

    bases: list[Floats]
    varying: Integers
    in_order: Floats
    levelled: Floats
    observed: Mask
    codes: Integers

    @classmethod
    def of(cls, data: Sample) -> "Residuals | None":
        """Return None if the rows are too few to check."""
        bases = [g.basis for g in data.groups]
        # Sums over the rows are far faster if each column is contiguous.
        residuals = np.asfortranarray(
            np.vstack(
                [unit_residuals_of(g) * len(g.values) ** 0.5 for g in data.groups]
            )
        )
        observed = np.asfortranarray(
            ~np.isnan(np.vstack([g.values for g in data.groups]))
        )
        is_varying = residuals.any(axis=0) & (observed.sum(axis=0) >= MIN_ROWS)
        varying = np.flatnonzero(is_varying)
        if _dof(bases) + 1 < MIN_ROWS or varying.size == 0:
            return None
        residuals = unit_columns(residuals[:, varying])
        # Confounds leave some rows with less variance, which would look like tails.
        unexplained = 1 - np.concatenate([np.einsum("ij,ij->i", b, b) for b in bases])
        is_free: Any = unexplained > 1e-6
        is_free = slice(None) if is_free.all() else is_free
        rows = unit_columns(residuals[is_free] / np.sqrt(unexplained[is_free, None]))
        codes = np.arange(len(bases)).repeat([len(basis) for basis in bases])
        observed = observed[is_free][:, varying]
        return cls(bases, varying, residuals, rows, observed, codes[is_free])

    @property
    def dof(self) -> int:
        return _dof(self.bases)

    @property
    def dof_of_rows(self) -> Integers:
        """That of each levelled row's group."""
        return np.array([_dof([basis]) for basis in self.bases])[self.codes]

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

    def parts(self, is_used: Any) -> list[tuple[Mask, int]]:
        """Mark the used rows of each group, with their degrees of freedom.

        Groups have covariances of their own, whose mixture would look like tails. So
        only those that are too small to check are pooled.
        """
        parts = [
            (own := is_used & (self.codes == g), int(own.sum()) - basis.shape[1])
            for g, basis in enumerate(self.bases)
        ]
        if np.median([dof for _, dof in parts]) + 1 < MIN_ROWS:
            parts = [(is_used, self.dof - int(np.sum(~is_used)))]
        return [part for part in parts if part[1] + 1 >= MIN_ROWS]

    def pooled(self, scores: Floats, power: int) -> float:
        """Standardise the mean of scores that correlate as a power of the columns."""
        size = len(self.correlation)
        total = float(np.sum((self.correlation**2) ** (power // 2)))
        shared = max(total - size, 0.0) / max(size * (size - 1), 1)
        return float(scores.mean() / np.sqrt(shared + 1 / len(scores)))


def _dof(bases: list[Floats]) -> int:
    return sum(len(basis) - basis.shape[1] for basis in bases)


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
