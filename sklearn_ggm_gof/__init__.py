"""Exact goodness-of-fit tests for Gaussian graphical models, at any n and p."""

__version__ = "0.1.0"
