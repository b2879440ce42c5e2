"""Regress one group's columns on its confounds and lagged values, term by term."""

from typing import NamedTuple

import numpy as np

from .._engine.regressions import invert
from .._input.groups import Group, row_blocks
from .._input.residuals import unit_columns
from .._support.types import Floats, Integers, Mask

# A regressor of which the others leave less than this share cannot be told from them.
_DISTINCT = 1e-7
_NO_TERM = -1


class Terms(NamedTuple):
    """The confounds, each with so many columns, and then each column at each lag."""

    widths: tuple[int, ...]
    lags: int
    size: int

    @property
    def n_terms(self) -> int:
        return len(self.widths) + self.lags * self.size

    @property
    def edges(self) -> Integers:
        """Where each term's sources start, and where the last one's end."""
        return np.cumsum([0, *self.widths, *[1] * (self.lags * self.size)])

    def totals(self, of_sources: Floats) -> Floats:
        return np.add.reduceat(of_sources, self.edges[:-1])

    @property
    def owners(self) -> Integers:
        """The term of each regressor. The earlier rows' confounds have none."""
        own = np.arange(len(self.widths)).repeat(self.widths)
        lagged = np.arange(len(self.widths), self.n_terms)
        return np.r_[own, np.full(self.lags * len(own), _NO_TERM), lagged].astype(int)


class Regression(NamedTuple):
    """By term and column: the partial correlation, or of dummies the root of R².

    A term has ``df`` slopes and a column ``dof`` free rows, which are 0 where nothing
    can be measured. The ``slopes`` are in standard deviations.
    """

    r: Floats
    df: Integers
    dof: Integers
    slopes: Floats
    # If asked for: each column's unit residual, and each term's on the other terms.
    # A term with dummies has several such sources, whose squares add up to 1.
    residuals: Floats
    sources: Floats


def regress(group: Group, terms: Terms, with_residuals: bool) -> Regression:
    """Take each column on the rows that have it."""
    (n, size), count = group.values.shape, terms.n_terms
    found = Regression(
        np.zeros((count, size)),
        np.zeros((count, size), np.int64),
        np.zeros(size, np.int64),
        np.zeros((count, size)),
        np.zeros((n * with_residuals, size)),
        np.zeros((n * with_residuals, terms.edges[-1])),
    )
    is_whole = (
        ~np.isnan(group.values).any(axis=0) if group.has_missing else ~group.empty
    )
    for j in np.flatnonzero(~is_whole & ~group.empty):
        rows = np.flatnonzero(~np.isnan(group.values[:, j]))
        _fill(found, group, terms, rows, np.array([j]))
    _fill(found, group, terms, np.arange(n), np.flatnonzero(is_whole))
    return found


def design_of(confounds: Floats, terms: Terms) -> tuple[Floats, Integers]:
    """Return centred unit regressors, without those that repeat others by design."""
    owners = terms.owners
    design: Floats = confounds[:, : len(owners)] - confounds[0, : len(owners)]
    spread = np.abs(design).max(axis=0)
    is_used: Mask = spread > 1e-12 * np.abs(confounds[0, : len(owners)])
    design = design / np.where(is_used, spread, np.inf)
    design = unit_columns(design - design.mean(axis=0))
    for term in np.flatnonzero(np.greater(terms.widths, 1)):
        is_used[np.flatnonzero(is_used & (owners == term))[-1:]] = False
    if (earlier := np.flatnonzero(owners == _NO_TERM)).size:
        # Yesterday's trend or weekday is known from today's.
        now = design[:, : earlier[0]][:, is_used[: earlier[0]]]
        products = now.T @ design[:, earlier]
        explained = np.sum(products * (invert(now.T @ now) @ products), axis=0)
        is_used[earlier] &= explained < 1 - _DISTINCT
    return design[:, is_used], owners[is_used]


def _fill(
    found: Regression, group: Group, terms: Terms, rows: Integers, columns: Integers
) -> None:
    design, owners = design_of(group.covariates[rows], terms)
    spectrum, axes = np.linalg.eigh(design.T @ design)
    is_spanned = spectrum > _DISTINCT
    if not is_spanned.any() or (dof := len(rows) - 1 - is_spanned.sum()) < 1:
        return

    def values(some: slice) -> Floats:
        own = group.values[np.ix_(rows[some], columns)]
        return (own - group.low[columns]) / group.spread[columns]

    products, sums = np.zeros((len(axes), len(columns))), np.zeros((2, len(columns)))
    for some in row_blocks(group.values[: len(rows)]):
        block = values(some)
        products += design[some].T @ block
        sums += block.sum(axis=0), np.square(block).sum(axis=0)
    lengths = np.sqrt(np.maximum(sums[1] - sums[0] ** 2 / len(rows), 1e-300))
    inverse = axes[:, is_spanned] / spectrum[is_spanned] @ axes[:, is_spanned].T
    slopes = inverse @ products / lengths
    left = np.maximum(1 - np.sum(slopes * products / lengths, axis=0), _DISTINCT**2)
    found.dof[columns] = dof
    for term in np.unique(owners[owners != _NO_TERM]):
        own = np.flatnonzero(owners == term)
        # Only the contrasts that no dependence between the regressors touches count.
        tied = axes[np.ix_(own, ~is_spanned)]
        overlaps, free = np.linalg.eigh(tied @ tied.T)
        if not (free := free[:, overlaps < _DISTINCT]).size:
            continue
        variances, turn = np.linalg.eigh(free.T @ inverse[np.ix_(own, own)] @ free)
        directions = free @ turn
        to_scores = directions / np.sqrt(variances)
        explained = np.square(to_scores.T @ slopes[own]).sum(axis=0)
        signs = np.sign(slopes[own[0]]) if terms.widths[term : term + 1] <= (1,) else 1
        found.r[term, columns] = signs * np.sqrt(explained / (explained + left))
        found.df[term, columns] = len(variances)
        found.slopes[term, columns] = slopes[own[0]]
        if len(found.sources):
            # A symmetric root has the same signs in every imputation.
            root = to_scores @ directions.T / len(variances) ** 0.5
            places = terms.edges[term] + np.arange(len(own))
            found.sources[np.ix_(rows, places)] = design @ (inverse[:, own] @ root)
    if len(found.residuals):
        centred = (values(slice(None)) - sums[0] / len(rows)) / lengths
        found.residuals[np.ix_(rows, columns)] = (centred - design @ slopes) / left**0.5
