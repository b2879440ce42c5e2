"""Stand-ins for what an earlier release did not keep."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from .._engine.forms import Graph, Scatter
from .._inference.evidence import Evidence
from .._inference.network_graph import Footing
from .._input.data import Data
from .._input.labels import Columns
from .._input.steps import Description, Steps
from .._preparation.imputation import Imputation, SingleImputation
from .._result.kept import Kept


@dataclass(frozen=True)
class OnlyTestedRows(Kept):
    """Before 0.3, a test kept only the scatters that it had tested."""

    kind = "tested rows"
    shortfall = (
        "This test was stored by a release before 0.3, which kept only the tested "
        "rows. So its network rests on the graph, and it cannot be mended. Fit it "
        "again."
    )

    def data(self, columns: Columns) -> Data:
        raise ValueError(self.shortfall)

    def footing(self, columns: Columns, tested: Evidence, *_: Any) -> Footing:
        return Footing(tested)


@dataclass(frozen=True)
class EarlierImputation(SingleImputation):
    """Up to format 5, a test saw one imputation, noise and all."""

    kind = "imputation"

    def shares_left(self, scatters: Sequence[Scatter], graph: Graph) -> None:
        return None

    def how_often(self) -> str:
        return ", once, as before release 0.4. Fit it again for a steadier p-value"

    def describe(self) -> Description:
        return Description()


@dataclass(frozen=True)
class ImputationWithoutRows(EarlierImputation):
    """Release 0.2 did not keep the rows from before an imputation."""

    kind = "imputation without rows"
    whole_graph_warning = (
        f"{Imputation.whole_graph_warning} A test that release 0.2 stored must be "
        "fitted again."
    )

    def can_be_local(self, steps: Steps) -> bool:
        return False
