"""Test statistics. Large values speak against the graph."""

from ._covariance import CovarianceStatistic
from ._likelihood import GLR
from ._omnibus import Omnibus
from ._partial import MRC, PRC, SRC, Union
from ._regression import FMax, FSum
from ._residual import ERC, ResidualSum, Robust

__all__ = [
    "ERC",
    "GLR",
    "MRC",
    "PRC",
    "SRC",
    "CovarianceStatistic",
    "FMax",
    "FSum",
    "Omnibus",
    "ResidualSum",
    "Robust",
    "Union",
]
