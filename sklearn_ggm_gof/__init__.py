"""Exact goodness-of-fit tests for Gaussian graphical models, at any n and p."""

from . import (
    baselines,
    covariance,
    exceptions,
    feature_selection,
    inspection,
    model_selection,
    preprocessing,
    simulation,
    statistics,
)
from ._check_graph import check_graph
from ._dag_test import DAGTest
from ._gof_test import GoFTest
from ._network_comparison import NetworkComparison
from ._sampler import ExchangeableSampler
from ._stored import register_old_names as _register_old_names
from ._support.version import __version__ as __version__
from .model_selection import GraphicalLassoGoF

_register_old_names()


__all__ = [
    "DAGTest",
    "ExchangeableSampler",
    "GoFTest",
    "GraphicalLassoGoF",
    "NetworkComparison",
    "baselines",
    "check_graph",
    "covariance",
    "exceptions",
    "feature_selection",
    "inspection",
    "model_selection",
    "preprocessing",
    "simulation",
    "statistics",
]
