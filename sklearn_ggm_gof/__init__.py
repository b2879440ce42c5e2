"""Exact goodness-of-fit tests for Gaussian graphical models, at any n and p."""

from . import (
    baselines,
    covariance,
    exceptions,
    inspection,
    model_selection,
    preprocessing,
    simulation,
    statistics,
)
from ._gof_test import GoFTest
from ._network_comparison import NetworkComparison
from ._sampler import ExchangeableSampler
from ._stored import register_old_names as _register_old_names
from .model_selection import GraphicalLassoGoF

_register_old_names()

__version__ = "0.3.0"

__all__ = [
    "ExchangeableSampler",
    "GoFTest",
    "GraphicalLassoGoF",
    "NetworkComparison",
    "baselines",
    "covariance",
    "exceptions",
    "inspection",
    "model_selection",
    "preprocessing",
    "simulation",
    "statistics",
]
