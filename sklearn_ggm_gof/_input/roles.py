"""What was done with the columns of a table that came as it was loaded."""

from collections.abc import Hashable
from dataclasses import dataclass

import pandas as pd

from .._support.messages import listing, quote, shorten
from .._support.types import DataLike
from .confounds import beside_rows

# Columns, each with the words that follow its name.
Reasons = tuple[tuple[Hashable, str], ...]
DATES, NOT_OFFERED = "dates or times", "not in the graph"
CROWDED = "too many categories to regress out"
_N_NAMED = 10


@dataclass(frozen=True)
class Roles:
    """Some columns were ``moved`` to the confounds, and others were ``set_aside``.

    So would the ``unfit`` ones have been, if the user's graph did not have them.
    """

    moved: Reasons = ()
    set_aside: Reasons = ()
    unfit: Reasons = ()
    # Whether the user passed confounds too.
    has_confounds: bool = False
    # Whether the rows were said to be a series.
    is_series: bool = False

    @property
    def left_out(self) -> list[Hashable]:
        return list(dict(self.moved + self.set_aside))

    def among(self, reason: str) -> list[Hashable]:
        return [label for label, own in self.set_aside + self.unfit if own == reason]

    def split(
        self, frame: pd.DataFrame, confounds: DataLike
    ) -> tuple[DataLike, DataLike]:
        """Return the nodes' columns, and all the confounds."""
        nodes = frame.drop(columns=self.left_out, errors="ignore")
        if absent := [label for label, _ in self.moved if label not in frame]:
            raise ValueError(f"X lacks {listing(absent)}, which the fit had. Add them.")
        if self.moved:
            # To have no label is one more level, so that no row is lost.
            codes = {
                str(label): pd.Categorical(pd.factorize(frame[label])[0])
                for label, _ in self.moved
            }
            parts = [pd.DataFrame(codes, index=frame.index)]
            if confounds is not None:
                given = beside_rows(confounds, "confounds", len(frame), frame.index)
                parts.insert(0, given.set_axis(frame.index))
            confounds = pd.concat(parts, axis=1)
        return nodes, confounds

    def dates_in(self, frame: pd.DataFrame) -> pd.Index | None:
        """Return the column that dates the rows of a series, if just one does."""
        labels = [label for label in self.among(DATES) if label in frame]
        return (
            pd.Index(frame[labels[0]]) if self.is_series and len(labels) == 1 else None
        )

    def sentences(self) -> list[str]:
        """Say what was left out of the graph, and why."""
        parts = {"regressed out as confounds": self.moved, "set aside": self.set_aside}
        return [f"{done}: {with_reasons(own)}" for done, own in parts.items() if own]


def with_reasons(reasons: Reasons) -> str:
    by_reason: dict[str, list[Hashable]] = {}
    for label, reason in reasons:
        by_reason.setdefault(reason, []).append(label)
    parts = (
        f"{shorten(map(quote, labels), _N_NAMED)} ({reason})"
        for reason, labels in by_reason.items()
    )
    return shorten(parts, _N_NAMED)
