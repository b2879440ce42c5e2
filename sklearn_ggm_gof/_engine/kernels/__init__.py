"""Compiled code: plain arrays in and out, with no validation and no labels."""
