"""What a check returns. It never warns: that is left to the public call."""

from dataclasses import dataclass, field
from typing import Any

# The most columns that a check names.
N_WORST = 3
TAIL_CHECKS = ("column tails", "joint tails")
# A note leaves the result as safe as it was. A doubt may apply, and a pressing finding
# surely does, or has to be settled before all else.
NOTE, DOUBT, PRESSING = range(3)


@dataclass(frozen=True)
class Finding:
    """The result of one ``check``: its measure, its verdict, and its worst columns.

    The ``text`` and the ``severity`` default to those in the table of checks. The
    ``parameters`` are all that the test must be given, if that would mend it.
    """

    check: str
    value: float = 0.0
    flagged: bool = True
    worst: tuple[int, ...] = ()
    text: str = ""
    severity: int | None = None
    parameters: dict[str, Any] = field(default_factory=dict)
