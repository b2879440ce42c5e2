"""What imputation does to a pair's correlation and its variance, :eq:`attenuation`."""

from collections.abc import Sequence

import numpy as np

from ..._engine.factors import edge_inflation
from ..._engine.forms import Graph, Scatter
from ..._input.steps import Steps
from ..._support.types import Floats, Mask
from .result import Imputation, SingleImputation, imputation_in, is_seen, shared_rows
from .tables import FIXED_SEED, Imputed

# To impute without a graph takes so many rows' worth of information for each column.
# Set by judgement (``benchmarks.constants``).
_ROWS_PER_COLUMN = 5


def attenuation_of(
    imputation: Imputation, scatters: Sequence[Scatter], graph: Graph
) -> tuple[Floats, Floats, Mask]:
    """Return all pairs' variance inflation and attenuation, and which were seen.

    The scatters were imputed under the graph. The arrays are by group and ordered pair.
    """
    observed, is_edge = _observed(imputation, len(scatters)), graph.to_mask()
    # The mean of many imputations is mapped back, which undoes a part of the loss.
    mapped = np.sqrt(np.outer(*[imputation.observed_information] * 2))
    attenuation = (
        observed if isinstance(imputation, SingleImputation) else observed / mapped
    )
    if (left := imputation.shares_left(scatters, graph)) is not None:
        attenuation = attenuation * np.sqrt(left)
    # The imputed part of an edge carries no information, and adds noise of its own.
    noise = (1 - observed) / imputation.n_imputations
    of_edges = (1 + noise / (2 - observed)) / observed
    inflation = np.where(is_edge, of_edges, 1.0 if left is None else left)
    if imputation.loadings is not None:
        for own, scatter, loadings in zip(inflation, scatters, imputation.loadings):
            own += edge_inflation(scatter.correlation, graph.non_edges(), loadings) - 1
    seen = [is_seen(group) for group in imputation.incomplete] or observed > 0
    return inflation, np.where(is_edge, 1.0, attenuation), np.array(seen)


def unattenuated(steps: Steps, scatters: Sequence[Scatter]) -> Sequence[Scatter]:
    """Return scatters that were imputed without the graph, or none if rows are few.

    A strong correlation is attenuated less than a weak one, so no divisor serves.
    """
    imputation, size = imputation_in(steps), len(scatters[0].root)
    dof = np.median(_observed(imputation, len(scatters))) * sum(s.dof for s in scatters)
    if not imputation.can_be_local(steps) or dof < _ROWS_PER_COLUMN * size:
        return ()
    rows = imputation.incomplete_rows(steps)
    return Imputed(rows, np.zeros((size, size), bool), FIXED_SEED).mean.scatters


def _observed(imputation: Imputation, n_groups: int) -> Floats:
    """Return each group's fraction of observed information on each pair."""
    of_columns = imputation.observed_information
    observed = np.tile(np.outer(of_columns, of_columns), (n_groups, 1, 1))
    for own, group in zip(observed, imputation.incomplete):
        if group.has_missing:
            # That product takes two columns to be missing independently.
            shared = shared_rows(group)
            expected = np.outer(*[shared.diagonal()] * 2) / len(group.values)
            own *= np.minimum((shared + 1) / (expected + 1), 1)
    return observed
