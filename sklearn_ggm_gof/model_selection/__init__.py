"""Choose a graph by testing it, or by a search."""

from ._path import GraphicalLassoGoF
from ._scorer import make_gof_scorer
from ._stepwise import StepwiseGraph

__all__ = ["GraphicalLassoGoF", "StepwiseGraph", "make_gof_scorer"]
