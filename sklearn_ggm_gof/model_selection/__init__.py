"""Choose a graph by testing it."""

from ._path import GraphicalLassoGoF
from ._scorer import make_gof_scorer

__all__ = ["GraphicalLassoGoF", "make_gof_scorer"]
