"""Transformers that bring rows closer to independent Gaussian draws."""

from ._marginal import NormalScores, PowerLogTransformer, ShiftedBoxCox
from ._prewhitener import Prewhitener

__all__ = ["NormalScores", "PowerLogTransformer", "Prewhitener", "ShiftedBoxCox"]
