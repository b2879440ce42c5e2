"""What a fitted selector keeps, and the table that follows from it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._engine.pvalues import benjamini_hochberg
from .._input.labels import Columns
from .._support.messages import counted, quote
from .._support.types import Floats, Mask
from ._groups import FeatureGroups
from ._run import Tests


@dataclass(frozen=True)
class Record:
    """The tests, and how they came about.

    ``model`` names the user's estimator, if there is one. ``symptoms`` says how the
    rows are not Gaussian, and is worked out when it is first read.
    """

    columns: Columns
    groups: FeatureGroups
    tests: Tests
    fdr: float
    n_tested_rows: int
    class_sizes: tuple[int, ...]
    has_confounds: bool
    model: str
    n_splits: int
    n_copies: int
    has_users_graph: bool
    repeated_share: float
    symptoms: Any

    @cached_property
    def adjusted(self) -> Floats:
        return benjamini_hochberg(self.tests.pvalues)

    @property
    def selected(self) -> Mask:
        return self.adjusted <= self.fdr

    @property
    def noun(self) -> str:
        return "group" if self.groups.labels else "feature"

    def table(self) -> pd.DataFrame:
        labels = list(self.groups.labels or self.columns.labels)
        table = pd.DataFrame(
            {
                "partial_correlation": self.tests.partial_correlations,
                "score": self.tests.scores,
                "pvalue": self.tests.pvalues,
                "adjusted_pvalue": self.adjusted,
                "selected": self.selected,
                "unexplained": self.tests.unexplained,
            },
            index=pd.Index(labels, name=self.noun, tupleize_cols=False),
        )
        if self.groups.labels:
            table.insert(0, "features", [*map(self.columns.at, self.groups.members)])
        return table

    def quote(self, chosen: Mask) -> list[str]:
        """Name some groups, the most significant first."""
        order = np.lexsort((-self.tests.scores, self.tests.pvalues))
        names = []
        for k, members in ((k, self.groups.members[k]) for k in order[chosen[order]]):
            name = self.columns.quote(members[:1])
            if len(members) > 1 and self.groups.is_auto:
                name += f" with {counted(len(members) - 1, 'other')}"
            elif len(members) > 1:
                name = quote(self.groups.labels[k])
            names.append(name)
        return names
