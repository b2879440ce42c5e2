"""What a network is made from, whether or not a graph was tested."""

from dataclasses import dataclass

from .._diagnostics.advice import Diagnosis
from .._inference.evidence import Evidence
from .._inference.network_graph import Footing
from .._input.labels import Columns
from .kept import Kept


@dataclass(frozen=True)
class AllRows:
    """All the prepared rows, with their evidence and their checks."""

    columns: Columns
    kept: Kept
    footing: Footing
    diagnosis: Diagnosis | None
    # The false discovery rate.
    level: float
    has_confounds: bool
    # The binary columns that their neighbours separate.
    separated: tuple[int, ...] = ()

    @property
    def evidence(self) -> Evidence:
        return self.footing.evidence

    @property
    def n_rows(self) -> int:
        return sum(scatter.n_rows for scatter in self.evidence.scatters)

    @property
    def rests_on_graph(self) -> bool:
        return self.evidence.graph.n_non_edges > 0
