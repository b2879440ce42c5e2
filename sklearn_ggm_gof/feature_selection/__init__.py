"""Select the features that y depends on, given all the others."""

from ._conditional import SelectConditional

__all__ = ["SelectConditional"]
