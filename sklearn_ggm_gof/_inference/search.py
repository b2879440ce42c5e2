"""Run the stepwise search on the evidence of any rows."""

import warnings
from collections.abc import Sequence
from functools import partial

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._engine.forms import Graph, Scatter
from .._engine.stepwise import Search
from .._input.sample import Sample
from .._preparation.imputation import has_room_for_factors
from .._preparation.pipeline import start_of_search
from .._support.types import Mask
from .all_rows import evidence_under
from .evidence import Evidence

# The most searches, each under the graph of the one before. Set by judgement
# (``benchmarks.constants``).
_MAX_ROUNDS = 3
# The Monte Carlo error of a pair's score, in standard errors. The seed is fixed, so it
# costs only power: as much as 4% fewer rows would.
_MAX_ERROR = 0.2
# The false discovery rate of a search for which the user gives none. It is the default
# of `StepwiseGraph`.
DEFAULT_FDR = 0.05


def search_graph(
    data: Sample, keep: Graph, start: Graph | None = None, fdr: float = DEFAULT_FDR
) -> tuple[Graph, float]:
    """Return the graph, and the threshold that no other pair's score exceeds.

    Without a ``start``, it starts from the edges to ``keep``.
    """
    graph = first_graph(data, keep, start, fdr)
    # Imputations and sandwich variances rest on a graph. So they follow it.
    rests_on_graph = data.steps.is_approximate
    for _ in range(_MAX_ROUNDS if rests_on_graph else 1):
        evidence = (
            evidence_under(data, graph, _MAX_ERROR)
            if rests_on_graph
            else Evidence(data.scatters, graph)
        )
        search = Search(evidence.for_search, (start or keep).to_mask(), keep.to_mask())
        has_settled = search.run(fdr)
        # Beside so many edges, latent factors could not be told from them.
        if not has_room_for_factors(data, int(np.sum(~search.joined) - data.size) // 2):
            break
        is_same = (search.joined == graph.to_mask()).all()
        graph = Graph.from_mask(search.joined)
        if is_same:
            break
    if not has_settled:
        warnings.warn(
            "The search did not settle, and was stopped short. The graph is the "
            "last that it reached. Lower fdr, or start from a sparser graph.",
            ConvergenceWarning,
            stacklevel=2,
        )
    return graph, search.threshold(fdr)


def first_graph(
    data: Sample, keep: Graph, start: Graph | None = None, fdr: float = DEFAULT_FDR
) -> Graph:
    """Return the graph to impute under at first."""
    graph = Graph.from_mask((start or keep).to_mask() | keep.to_mask())
    return start_of_search(
        data, graph, keep.to_mask(), partial(gaussian_search, fdr=fdr)
    )


def gaussian_search(
    scatters: Sequence[Scatter], start: Graph, keep: Mask, fdr: float
) -> Graph:
    """Search as if the scatters were those of independent Gaussian rows."""
    search = Search(Evidence(scatters, start).for_search, start.to_mask(), keep)
    search.run(fdr)
    return Graph.from_mask(search.joined)
