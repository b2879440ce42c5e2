"""The parameters by which the user describes the rows."""

from dataclasses import asdict, dataclass
from typing import Any

from .._support.messages import as_call

# The distribution that is still to be chosen from the rows.
AUTO = "auto"


@dataclass(frozen=True)
class RowModel:
    """The parameters as they were given. Each step reads here whether it is wanted."""

    distribution: str = "gaussian"
    time_series: bool = False
    lags: int = 0
    n_factors: int = 0

    def __str__(self) -> str:
        return as_call(self.parameters)

    @property
    def parameters(self) -> dict[str, Any]:
        """Those that differ from the defaults."""
        defaults = asdict(RowModel())
        return {k: v for k, v in asdict(self).items() if v != defaults[k]}
