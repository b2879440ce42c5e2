"""After the verdict: how wrong a graph is, where, and whether the rows are to blame."""

from ._assumptions import check_assumptions
from ._edges import edge_tests
from ._mend import mend
from ._misfit_display import MisfitDisplay
from ._network import network
from ._network_display import NetworkDisplay
from ._network_result import Network
from ._null_display import NullDistributionDisplay
from ._page import Report
from ._path_display import SelectionPathDisplay
from ._report import report
from ._size import MisfitSize, misfit_size
from ._tables import local_tests, missing_edges

__all__ = [
    "MisfitDisplay",
    "MisfitSize",
    "Network",
    "NetworkDisplay",
    "NullDistributionDisplay",
    "Report",
    "SelectionPathDisplay",
    "check_assumptions",
    "edge_tests",
    "local_tests",
    "mend",
    "misfit_size",
    "missing_edges",
    "network",
    "report",
]
