"""Run the stepwise search on the evidence of any rows."""

from sklearn.exceptions import ConvergenceWarning

from .._engine.forms import Graph
from .._engine.stepwise import Search
from .._input.data import Data
from .._support.messages import warn
from .._support.types import Mask
from .all_rows import evidence_under
from .evidence import Evidence

_MAX_ROUNDS = 3


def search_graph(
    data: Data, start: Graph, keep: Mask, fdr: float, seed: int
) -> tuple[Graph, float]:
    """Return the graph, and the threshold that no other pair's score exceeds."""
    is_plain, graph = data.facts.model.is_plain, Graph.from_mask(start.to_mask() | keep)
    # The draws and the variances rest on a graph. So they follow it.
    for _ in range(_MAX_ROUNDS):
        evidence = (
            Evidence(data.samples, data.facts, graph)
            if is_plain
            else evidence_under(data, graph, seed)
        )
        search = Search(evidence.for_search, start.to_mask(), keep)
        has_settled = search.run(fdr)
        is_same = (search.joined == graph.to_mask()).all()
        graph = Graph.from_mask(search.joined)
        if is_plain or is_same:
            break
    if not has_settled:
        warn(
            "The search did not settle, and was stopped short. The graph is the "
            "last that it reached. Lower fdr, or start from a sparser graph.",
            ConvergenceWarning,
        )
    return graph, search.threshold(fdr)
