"""How a table was read, without its rows."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

from .._support.messages import quote, shorten
from .confounds import Confound
from .finding import Finding
from .labels import Columns, are_ranked

# Why a column is no node. For the first two reasons it is a confound.
NOMINAL, RARE = "unordered categories", "a value too rare to test"
DATES, NOT_OFFERED = "dates or times", "not in the graph"
CROWDED, CONSTANT = "too many categories", "constant"
PASSED = "passed as confounds or groups"
_N_NAMED = 10


@dataclass(frozen=True, kw_only=True)
class Schema(Columns):
    """The labels are those of the nodes. New rows are read in the same way.

    ``left_out`` says of each other column why it is no node. ``levels`` has those of
    the nodes that were labels, in their order, and ``codings`` says which level of a
    dichotomy became 1. ``findings`` are those of the reading and the preparation.
    """

    container: str = "array"
    left_out: dict[Hashable, str] = field(default_factory=dict)
    # The nodes that stay only because a graph or a learner has them.
    unfit: tuple[Hashable, ...] = ()
    levels: dict[Hashable, list[Any]] = field(default_factory=dict)
    codings: tuple[str, ...] = ()
    confounds: tuple[Confound, ...] = ()
    # Whether the user passed confounds, so that another call has to.
    needs_confounds: bool = False
    # Whether the groups are the levels of a confound, and not the user's own.
    is_grouped_by_levels: bool = False
    from_covariance: bool = False
    n_missing: int = 0
    # Why the distribution was chosen, if the user left that to the package.
    choice: str = ""
    findings: tuple[Finding, ...] = ()

    def among(self, *reasons: str) -> list[Hashable]:
        """List the columns that were left out for these reasons."""
        return [label for label, why in self.left_out.items() if why in reasons]

    @property
    def moved(self) -> list[Hashable]:
        """The columns that became confounds."""
        return self.among(NOMINAL, RARE)

    @property
    def set_aside(self) -> dict[Hashable, str]:
        return {
            x: why for x, why in self.left_out.items() if why not in (NOMINAL, RARE)
        }

    @property
    def coded(self) -> list[Hashable]:
        """The nodes that were read as the ranks of their levels."""
        return [
            x for x in self.labels if x in self.levels and are_ranked(self.levels[x])
        ]

    @property
    def has_confounds(self) -> bool:
        return self.needs_confounds or bool(self.moved)


def with_reasons(reasons: Mapping[Hashable, str]) -> str:
    """Name some columns, with the reason after those that share it."""
    by_reason: dict[str, list[Hashable]] = {}
    for label, reason in reasons.items():
        by_reason.setdefault(reason, []).append(label)
    parts = (
        f"{shorten(map(quote, labels), _N_NAMED)} ({reason})"
        for reason, labels in by_reason.items()
    )
    return shorten(parts, _N_NAMED)
