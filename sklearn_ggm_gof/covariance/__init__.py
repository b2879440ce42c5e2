"""Covariance estimators with a sparse inverse."""

from ._cross_validated import WeightedGraphicalLassoCV
from ._known_graph import KnownGraphCovariance
from ._lasso import WeightedGraphicalLasso

__all__ = ["KnownGraphCovariance", "WeightedGraphicalLasso", "WeightedGraphicalLassoCV"]
