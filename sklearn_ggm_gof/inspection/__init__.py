"""Find out where a graph fails, and whether the data is to blame."""

from ._assumptions import check_assumptions
from ._misfit_display import MisfitDisplay
from ._null_display import NullDistributionDisplay
from ._path_display import SelectionPathDisplay
from ._tables import local_tests, missing_edges

__all__ = [
    "MisfitDisplay",
    "NullDistributionDisplay",
    "SelectionPathDisplay",
    "check_assumptions",
    "local_tests",
    "missing_edges",
]
