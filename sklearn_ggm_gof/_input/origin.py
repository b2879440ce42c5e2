"""What is known of the data as it was read, before any step has changed it."""

from dataclasses import dataclass

from .._support.types import Floats
from .confounds import Confound
from .roles import Roles

TAIL_CHECKS = ("column tails", "joint tails")


@dataclass(frozen=True)
class Finding:
    """One check of the rows: its measure, its verdict, and its worst columns.

    A check that only one step makes brings its own ``advice``.
    """

    check: str
    value: float
    flagged: bool
    worst: tuple[int, ...] = ()
    advice: str = ""


@dataclass(frozen=True)
class Origin:
    """``findings`` are those of the screening that all rows get as they are read."""

    from_covariance: bool = False
    findings: tuple[Finding, ...] = ()
    # Which level of each dichotomy became 1, and what kind of container X was.
    codings: tuple[str, ...] = ()
    container: str = "array"
    confound_names: tuple[str, ...] = ()
    confounds: tuple[Confound, ...] = ()
    # Why the distribution was chosen, if the user left that to the package.
    choice: str = ""
    # What became of the columns, if the table was taken as it was loaded.
    roles: Roles | None = None
    # These two stand in for the table, once a fitted estimator no longer has it.
    n_missing: int = 0
    fingerprint: Floats | None = None
