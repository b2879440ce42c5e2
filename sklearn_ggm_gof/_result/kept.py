"""All of the prepared data, as a fitted test keeps it for its network and mending."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from .._engine.forms import Scatter
from .._inference.effects import Effects
from .._inference.evidence import Evidence
from .._inference.network_graph import Footing, Searched, footing_of_network
from .._input.covariance import Covariance
from .._input.data import Data
from .._input.groups import Group
from .._input.labels import Columns
from .._input.origin import Origin
from .._input.rows import Rows
from .._input.steps import Steps
from .._input.trace import fingerprint
from .._support.storage import Deferred, Variant
from .._support.types import Mask


@dataclass(frozen=True)
class Kept(Variant):
    """The rows where another graph needs them, and otherwise only their scatters."""

    kind = "all rows"
    # What the user is told if these are not all the rows.
    shortfall: ClassVar[str] = ""

    origin: Origin
    steps: Steps
    scatters: tuple[Scatter, ...] = ()
    groups: tuple[Group, ...] = ()
    # Those of the confounds and lagged values, which neither of these two may show.
    effects: Effects | Deferred | None = None

    @classmethod
    def of(cls, data: Data, steps: Steps, effects: Effects | Deferred | None) -> "Kept":
        origin = replace(data.origin, fingerprint=fingerprint(data))
        if isinstance(data, Covariance) or not (steps.members or data.has_missing):
            return cls(origin, steps, scatters=data.scatters, effects=effects)
        table = data.table
        # The user may change X later.
        groups = (
            replace(group, values=group.values.astype(np.float64))
            if np.may_share_memory(group.values, table.values)
            else group
            for group in data.groups
        )
        n_missing = int(np.isnan(table.values).sum()) if table.has_missing else 0
        return cls(
            replace(origin, n_missing=n_missing),
            steps,
            groups=tuple(groups),
            effects=effects,
        )

    def data(self, columns: Columns) -> Data:
        """Return all the prepared data, also what a split has learned on."""
        if not self.groups:
            return Covariance(columns.labels, columns.named, self.scatters, self.origin)
        rows = Rows.restored(self.groups, self.origin, self.steps)
        for step in self.steps:
            rows = step.for_other_graphs(rows)
        return rows

    def footing(
        self, columns: Columns, tested: Evidence, keep: Mask, searched: Searched | None
    ) -> Footing:
        return footing_of_network(self.data(columns), keep, searched)
