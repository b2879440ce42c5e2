"""Choose a graph by testing it, or by a search."""

from ._compare import compare_graphs
from ._path import GraphicalLassoGoF
from ._refit import sparsest_adequate
from ._scorer import make_gof_scorer
from ._stepwise import StepwiseGraph

__all__ = [
    "GraphicalLassoGoF",
    "StepwiseGraph",
    "compare_graphs",
    "make_gof_scorer",
    "sparsest_adequate",
]
