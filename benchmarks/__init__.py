"""Measurements behind the documentation. Run each as ``python -m benchmarks.NAME``."""
