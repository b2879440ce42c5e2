"""The test of a directed acyclic graph."""
