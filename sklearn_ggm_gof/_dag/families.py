"""Regress each column on its parents, where its mean may be curved in those.

Both ends of a claim are regressed on the parents and on curves of them. The correlation
of the residuals, over its sandwich standard error, is the generalised covariance
measure of Shah and Peters (2020).
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._engine.forms import DirectedGraph
from .._engine.kernels.regression import NEGLIGIBLE
from .._engine.regressions import invert
from .._input.confounds import confound_basis
from .._input.groups import Group
from .._input.residuals import take_out, unit_columns
from .._preparation.curves import with_curves
from .._preparation.design_effects import Scores, cosines, design_effects
from .._preparation.sandwich import (
    VANISHING,
    guard_rare_values,
    ratios_of,
    shrunk_ratios,
)
from .._support.types import Floats, Integers, Mask

# No curve can be fitted among a few far rows. So those are left out whose parents put
# them so many deviations from the mean, up to this share of all.
_FAR, _MAX_FAR = 3, 0.01


class Families:
    """Some rows. The columns that ``are_curved`` may also have any kind of error."""

    def __init__(self, group: Group, are_curved: Mask) -> None:
        self.are_curved, self.has_missing = are_curved, group.has_missing
        self.values = (group.values - group.low) / group.spread
        self.confounds = group.covariates.copy()

    def complete(self, *columns: Any) -> Integers:
        """Return the rows that have all these columns."""
        return np.flatnonzero(~np.isnan(self.values[:, np.hstack(columns)]).any(axis=1))

    def basis(self, rows: Integers, given: Any) -> Floats:
        """Span the confounds and the given columns."""
        return confound_basis(self._causes(rows, given), len(rows))

    def regressors(
        self, node: int, given: Any, *others: Any
    ) -> tuple[Integers, Floats]:
        """Return the rows for a node and any others, and a basis with its curves."""
        rows = self.complete(node, given, *others)
        basis = self.basis(rows, given)
        if not self.are_curved[node] or basis.shape[1] == 1:
            return rows, basis
        sizes = np.abs(basis[:, 1:] @ (self.values[rows, node] @ basis[:, 1:]))
        reach = _FAR * np.sqrt(np.mean(sizes**2)) + NEGLIGIBLE
        if sizes.max() > reach:
            rows = rows[sizes <= max(reach, np.quantile(sizes, 1 - _MAX_FAR))]
            basis = self.basis(rows, given)
        return rows, with_curves(
            basis, self._causes(rows, given), self.values[rows, node]
        )

    def _causes(self, rows: Integers, given: Any) -> Floats:
        # A few columns are far faster to reduce if each is contiguous.
        return np.asfortranarray(
            np.hstack([self.values[:, given], self.confounds])[rows]
        )

    def residuals(self, rows: Integers, basis: Floats, columns: Any = ...) -> Floats:
        """Return some columns' unit residuals, or zeros where nothing is left."""
        left = take_out(basis, self.values[:, columns][rows], self.has_missing)
        lengths = np.sqrt(np.einsum("ij,ij->j", left, left))
        left *= 1 / np.where(lengths**2 > NEGLIGIBLE, lengths, np.inf)
        return left

    def claims(self, graph: DirectedGraph, are_dependent: bool) -> NDArray[np.float64]:
        """Return the curved nodes' partial correlations, dof and variance inflations.

        Each pair has the rows that are complete in it and in the node's parents.
        """
        r, dof, ratios = np.zeros((3, graph.size, graph.size))
        is_seen = 1.0 * ~np.isnan(self.values)
        for node, rows, basis, x in self._fits(graph):
            # Count each pair's rows, and their share of the node's residual.
            e, weights = x[:, node], np.zeros((2, len(is_seen)))
            weights[:, rows] = np.ones(len(e)), e**2
            (counts, shares), sums = weights @ is_seen, ratios_of(e, x, basis)
            is_left = (sums > 0) & (shares > VANISHING)
            dof[node] = is_left * np.maximum(counts - basis.shape[1] - 1, 0)
            shares[~is_left] = np.inf
            r[node] = np.clip(e @ x / shares**0.5, VANISHING - 1, 1 - VANISHING)
            ratios[node] = sums * counts / len(rows) / shares
        is_measured, rows = graph.tested & (dof > 0), np.arange(len(self.values))
        inflation = shrunk_ratios(ratios, r, is_measured, len(rows))
        # Beyond the ratio of Gaussian rows it is r² that is divided, or one row with
        # two rare values would give any F.
        inflation += np.maximum(inflation - 1 - 2 * r**2, 0) * r**2 / (1 - r**2)
        columns = self.residuals(rows, self.basis(rows, []))
        guard_rare_values(inflation, columns.T)
        if are_dependent and is_measured.any():
            power = np.mean(cosines(columns) ** 2, axis=0)
            effects = design_effects(self._scores(graph, is_measured), power)
            inflation[self._nodes(graph)] *= effects.reshape(-1, graph.size)
        return np.array([r, dof, inflation])

    def path_variances(self, family: Integers, block: Integers) -> tuple[float, float]:
        """Return two variances of the last column's linear slopes on a block of others.

        They are the sandwich's ratio, and that of :eq:`path-influence` times the dof.
        """
        rows = self.complete(family)
        basis = self.basis(rows, family[:-1])
        columns = self.residuals(rows, self.basis(rows, []), family)
        x, y = columns[:, :-1], columns[:, -1]
        duals = x @ invert(x.T @ x)[:, block]
        e, effect = y - basis @ (y @ basis), unit_columns(x[:, block] @ (y @ duals))
        ratio = ratios_of(unit_columns(e), unit_columns(duals), basis).mean()
        dual = duals @ (effect @ x[:, block])
        left = np.maximum(1 - np.sum(basis**2, axis=1), VANISHING)
        influence = dual * e / left + (dual @ y) * (effect**2 - y**2) / 2
        return (
            max(ratio * self.are_curved[family[-1]], 1.0),
            influence @ influence * left.sum() * self.are_curved[family].any(),
        )

    def _nodes(self, graph: DirectedGraph) -> Integers:
        return np.flatnonzero(self.are_curved & graph.tested.any(axis=1))

    def _fits(
        self, graph: DirectedGraph
    ) -> Iterator[tuple[int, Integers, Floats, Floats]]:
        for node in self._nodes(graph).tolist():
            rows, basis = self.regressors(node, graph.neighbours(node))
            yield node, rows, basis, self.residuals(rows, basis)

    def _scores(self, graph: DirectedGraph, pooled: Mask) -> Iterator[Scores]:
        """An incomplete row keeps its place in the order, with zeros."""
        for node, rows, basis, x in self._fits(graph):
            padded = np.zeros((len(self.values), graph.size + basis.shape[1] - 1))
            padded[rows] = np.hstack([x, basis[:, 1:]])
            spectra, regressors = np.vsplit(cosines(padded), [graph.size])
            leverages = np.sum(regressors**2, axis=0)
            yield Scores(spectra[node], spectra, leverages, pooled[node])
