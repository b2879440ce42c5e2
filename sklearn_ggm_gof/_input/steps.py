"""What a step of the preparation can do, and the tuple of steps that rows carry.

Each kind of data is one subclass of `Step` in ``_preparation``. The layers above fold
over the `Steps`, and do not ask which ones they hold.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import takewhile
from typing import Any, ClassVar, NamedTuple, TypeAlias, TypeVar

from .._engine.forms import Problem
from .._support.storage import Variant
from .._support.types import Floats
from .finding import Finding
from .groups import Group
from .row_model import RowModel

# A sample holds its steps, so this module cannot import its class.
Sample: TypeAlias = Any
Findings: TypeAlias = dict[str, Finding]
# Checks some rows for tails, skewness and autocorrelation.
Measure: TypeAlias = Callable[[Sample], Findings]

_Kind = TypeVar("_Kind", bound="Step")


class Latent(NamedTuple):
    """What has to be imputed besides missing values."""

    # Whether only the order of each column is known, and in how many because of ties.
    is_ordinal: bool = False
    n_tied: int = 0
    # The number of confounds that are not observed.
    n_factors: int = 0


class Basis(NamedTuple):
    """The unit columns, in a basis whose coordinates are independent but not alike.

    A sandwich variance is a sum over those. It shows only the ``visible_share`` of the
    true excess, if the coordinates are merely uncorrelated.
    """

    columns: Floats
    visible_share: float = 1.0


class Description(NamedTuple):
    """A step's words in a summary, and its sentence for a paper's methods."""

    # These stand in place of "independent" and of "Gaussian".
    dependence: str = ""
    distribution: str = ""
    # What the graph is conditional on, and what was imputed.
    given: str = ""
    imputed: str = ""
    # What it has imputed that can stand in for missing edges.
    absorbs_misfit: str = ""
    note: str = ""
    methods: str = ""


@dataclass(frozen=True)
class Step(Variant):
    """One kind of data, with all that follows from it. Each default does nothing.

    Its fields are its parameters and what it has fitted.
    """

    # The value of the parameter ``distribution`` that it serves, if any.
    distribution: ClassVar[str | None] = None
    # Whether the test is then studentised, and so no longer exact.
    is_approximate: ClassVar[bool] = True

    # Whether it has filled in all missing and latent values.
    is_imputation: ClassVar[bool] = False
    # The checks of the rows whose cause it allows for.
    allowed_checks: ClassVar[tuple[str, ...]] = ()

    # How it transforms the rows.

    def fit(self, rows: Sample) -> Sample:
        """Transform the rows in a way that keeps their graph, and add the step."""
        return rows.with_step(self)

    @property
    def latent(self) -> Latent:
        return Latent()

    # What it needs once there is a graph.

    def pose(self, problem: Problem, rows: Sample) -> Problem:
        """Change the studentised problem, before its copies are drawn."""
        return problem

    # How it changes the variance of a pair's score.

    def variance_basis(self, columns: Floats, steps: "Steps") -> Basis | None:
        """Return the coordinates for a sandwich variance, given the unit columns."""
        return None

    def group_inflation(self, group: Group) -> float:
        """Return a variance inflation that all the pairs of a group share."""
        return 1.0

    # Its words, and the checks of what it leaves behind.

    def describe(self) -> Description:
        return Description()

    def caveat(self, problem: Problem) -> str:
        """Return a warning, if the step leaves little of this graph to test."""
        return ""

    def report(self, problem: Problem, steps: "Steps") -> dict[str, list[Any]]:
        """Return any sections of its own for the report."""
        return {}

    def review(self, findings: Findings, rows: Sample, measure: Measure) -> Findings:
        """Turn the checks of unprepared rows into those of what the step leaves."""
        return cleared(findings, *self.allowed_checks)


def cleared(findings: Findings, *checks: str) -> Findings:
    return findings | {name: replace(findings[name], flagged=False) for name in checks}


@dataclass(frozen=True)
class Steps:
    """The steps for a ``model`` of the rows, in the order in which they are taken."""

    model: RowModel = field(default_factory=RowModel)
    members: tuple[Step, ...] = ()

    def __iter__(self) -> Iterator[Step]:
        return iter(self.members)

    def find(self, kind: type[_Kind]) -> _Kind | None:
        return next((step for step in self if isinstance(step, kind)), None)

    def including(self, *steps: Step) -> "Steps":
        """Put each step in the place of its kind, or else at the end."""
        by_kind = {type(step): step for step in (*self, *steps)}
        return replace(self, members=tuple(by_kind.values()))

    def without(self, *kinds: type[Step]) -> "Steps":
        return replace(self, members=tuple(x for x in self if not isinstance(x, kinds)))

    def before(self, last: Step) -> "Steps":
        members = takewhile(lambda step: step is not last, self)
        return replace(self, members=tuple(members))

    @property
    def distribution(self) -> str:
        """The name by which the user knows it."""
        return self.model.distribution

    @property
    def is_approximate(self) -> bool:
        return any(step.is_approximate for step in self)

    @property
    def is_serial(self) -> bool:
        """Whether the rows are taken to be in time order."""
        return bool(self.model.time_series or self.model.lags)

    @property
    def is_imputed(self) -> bool:
        return any(step.is_imputation for step in self)

    @property
    def have_dependent_rows(self) -> bool:
        return any(step.kind == "dependence" for step in self)

    @cached_property
    def latent(self) -> Latent:
        return Latent._make(map(max, zip(Latent(), *(step.latent for step in self))))

    @property
    def have_latent_values(self) -> bool:
        return any(self.latent)

    @property
    def need_whole_graph(self) -> bool:
        """Whether there are latent confounds, which only a graph tells from edges."""
        return self.latent.n_factors > 0

    @property
    def mix_rows(self) -> bool:
        """Whether other rows or latent factors are taken out of each row."""
        return self.is_serial or self.need_whole_graph

    def group_inflation(self, group: Group) -> float:
        return math.prod((step.group_inflation(group) for step in self), start=1.0)

    def words(self, part: str) -> list[str]:
        """List what the steps say in one part of their `Description`."""
        return list(filter(None, (getattr(step.describe(), part) for step in self)))
