"""What imputation does to a pair's correlation and its variance, :eq:`attenuation`."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..._engine.factors import edge_inflation
from ..._engine.forms import Graph, Scatter
from ..._input.steps import Steps
from ..._support.types import Floats, Mask
from .result import Imputation, is_seen, shared_rows
from .tables import FIXED_SEED, Imputed

# To impute without a graph takes so many rows' worth of information for each column.
# Set by judgement (``benchmarks.constants``).
_ROWS_PER_COLUMN = 5


@dataclass(frozen=True)
class Attenuation:
    """The pairs of some scatters, which were imputed under a graph."""

    imputation: Imputation
    steps: Steps
    scatters: Sequence[Scatter]
    graph: Graph

    def of(self, sources: Any, targets: Any) -> tuple[Floats, Floats, Mask]:
        """Return the pairs' variance inflation and attenuation, and which were seen."""
        observed = self._observed[0][:, sources, targets]
        seen = self._observed[1][:, sources, targets]
        of_columns = self.imputation.observed_information
        product = np.outer(of_columns, of_columns)[sources, targets]
        inflation, attenuation = self.imputation.of_non_edges(observed, product)
        if self._shares_left is not None:
            left = self._shares_left[:, sources, targets]
            inflation, attenuation = inflation * left, attenuation * np.sqrt(left)
        # The imputed part of an edge carries no information, and adds noise of its own.
        is_edge = self._joined[sources, targets]
        noise = (1 - observed) / self.imputation.n_imputations
        of_edge = (1 + noise / (2 - observed)) / observed
        inflation = np.where(is_edge, of_edge, inflation)
        if self.imputation.loadings is not None:
            inflation = inflation + self._added_by_loadings[:, sources, targets]
        return inflation, np.where(is_edge, 1.0, attenuation), seen

    def unattenuated(self) -> Sequence[Scatter] | None:
        """Return scatters that were imputed without the graph, if the rows allow that.

        A strong correlation is attenuated less than a weak one, so no divisor serves.
        """
        size, dof = self.graph.size, sum(scatter.dof for scatter in self.scatters)
        if not self.imputation.can_be_local(self.steps):
            return None
        if np.median(self._observed[0]) * dof < _ROWS_PER_COLUMN * size:
            return None
        rows = self.imputation.incomplete_rows(self.steps)
        return Imputed(rows, np.zeros((size, size), bool), FIXED_SEED).mean.scatters

    @cached_property
    def _shares_left(self) -> Floats | None:
        return self.imputation.shares_left(self.scatters, self.graph)

    @cached_property
    def _joined(self) -> Mask:
        return self.graph.to_mask()

    @cached_property
    def _added_by_loadings(self) -> Floats:
        """What estimating the loadings adds to each edge's variance."""
        assert self.imputation.loadings is not None
        non_edges = self.graph.non_edges()
        inflation = [
            edge_inflation(scatter.correlation, non_edges, loadings)
            for scatter, loadings in zip(self.scatters, self.imputation.loadings)
        ]
        return np.array(inflation) - 1

    @cached_property
    def _observed(self) -> tuple[Floats, Mask]:
        """Each pair's fraction of observed information, and whether it has any."""
        of_columns = self.imputation.observed_information
        observed = np.tile(np.outer(of_columns, of_columns), (len(self.scatters), 1, 1))
        for own, group in zip(observed, self.imputation.incomplete):
            if group.has_missing:
                # That product takes two columns to be missing independently.
                shared = shared_rows(group)
                expected = np.outer(*[shared.diagonal()] * 2) / len(group.values)
                own *= np.minimum((shared + 1) / (expected + 1), 1)
        seen = [is_seen(group) for group in self.imputation.incomplete]
        return observed, np.array(seen) if seen else observed > 0
