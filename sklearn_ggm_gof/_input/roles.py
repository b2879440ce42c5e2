"""What was done with the columns of a table that came as it was loaded."""

from collections.abc import Hashable
from dataclasses import dataclass

import pandas as pd

from .._support.messages import listing, quote, shorten
from .._support.types import DataLike
from .confounds import beside_rows

# Columns, each with the words that follow its name.
Reasons = tuple[tuple[Hashable, str], ...]
DATES = "dates or times"
_N_NAMED = 10


@dataclass(frozen=True)
class Roles:
    """The ``nominal`` columns became confounds, and others were ``set_aside``.

    So would the ``unfit`` ones have been, if the user's graph did not have them.
    """

    nominal: tuple[Hashable, ...] = ()
    set_aside: Reasons = ()
    unfit: Reasons = ()
    # Whether the user passed confounds too.
    has_confounds: bool = False

    @property
    def left_out(self) -> list[Hashable]:
        return [*self.nominal, *dict(self.set_aside)]

    @property
    def has_dates(self) -> bool:
        return DATES in dict(self.set_aside + self.unfit).values()

    def split(
        self, frame: pd.DataFrame, confounds: DataLike
    ) -> tuple[DataLike, DataLike]:
        """Return the nodes' columns, and all the confounds."""
        nodes = frame.drop(columns=self.left_out, errors="ignore")
        if not self.nominal:
            return nodes, confounds
        if absent := [label for label in self.nominal if label not in frame]:
            raise ValueError(f"X lacks {listing(absent)}, which the fit had. Add them.")
        # To have no label is one more level, so that no row is lost.
        codes = {
            str(label): pd.Categorical(pd.factorize(frame[label])[0])
            for label in self.nominal
        }
        moved = pd.DataFrame(codes, index=frame.index)
        if confounds is None:
            return nodes, moved
        given = beside_rows(confounds, "confounds", len(frame), frame.index)
        return nodes, pd.concat([given.set_axis(frame.index), moved], axis=1)

    def sentences(self) -> list[str]:
        """Say what was left out of the graph, and why."""
        found = []
        if self.nominal:
            names = shorten(map(quote, self.nominal), _N_NAMED)
            found.append(f"regressed out as confounds: {names} (unordered categories)")
        if self.set_aside:
            found.append(f"set aside: {with_reasons(self.set_aside)}")
        return found


def with_reasons(reasons: Reasons) -> str:
    by_reason: dict[str, list[Hashable]] = {}
    for label, reason in reasons:
        by_reason.setdefault(reason, []).append(label)
    parts = (
        f"{shorten(map(quote, labels), _N_NAMED)} ({reason})"
        for reason, labels in by_reason.items()
    )
    return shorten(parts, _N_NAMED)
