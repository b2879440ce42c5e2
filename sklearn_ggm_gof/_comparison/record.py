"""What a fitted comparison keeps, and its table of pairs."""

from collections.abc import Hashable
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special
from scipy.spatial import distance

from .._engine.pvalues import benjamini_hochberg, holm
from .._preparation.dependence import n_effective
from .._result.result import TestResult
from .._support.storage import Deferred, resolved
from .differences import Differences
from .strength import GlobalStrength


@dataclass(frozen=True, kw_only=True)
class Comparison(TestResult):
    """A finished comparison. It counts each sample's rows, and any subjects."""

    labels: tuple[Hashable, ...]
    n_rows: tuple[int, ...]
    n_subjects: tuple[int, ...]
    n_paired: int
    by_subject: bool
    pairs: Differences | Deferred
    strength: GlobalStrength | Deferred | None = None
    has_verdict: bool = True

    @property
    def doubt(self) -> str:
        return "The samples differ, but their networks may not be to blame." * (
            self.rejects and not self.is_exact
        )

    @property
    def is_exact(self) -> bool:
        """Whether nothing that was done to the rows has seen their samples."""
        return self.by_subject

    @property
    def differences(self) -> Differences:
        return resolved(self.pairs)

    def table(self) -> pd.DataFrame:
        """Return the pairs in the order of the columns."""
        found, names = self.differences, pd.Series(self.sample.labels)
        labels, ends = pd.Series(self.labels), np.triu_indices(self.sample.size, 1)
        keys = list(map(str, self.labels))
        keys = keys if len(set(keys)) == len(keys) else list(map(repr, self.labels))
        adjusted = benjamini_hochberg(found.pvalues)
        return pd.DataFrame(
            {
                "source": names.iloc[ends[0]].array,
                "target": names.iloc[ends[1]].array,
                **{
                    f"partial_correlation_{key}": r
                    for key, r in zip(keys, np.tanh(found.z))
                },
                "first": labels.iloc[found.first].array,
                "second": labels.iloc[found.second].array,
                **dict(zip(("difference", "low", "high"), found.limits())),
                "pvalue": found.pvalues,
                "adjusted_pvalue": adjusted,
                "differs": adjusted <= self.settings.level,
            }
        )

    def nodes(self) -> pd.DataFrame:
        """Return each column's test, the surest difference first.

        It combines the pairs' own tests, which hold whatever the other pairs do.
        Simes's (1986) test finds a few changed links, and a sum of squares many.
        """
        found, size = self.differences, self.sample.size
        of_pairs = distance.squareform(found.pvalues) + np.eye(size)
        ordered = np.sort(of_pairs, axis=1)[:, :-1]
        pvalues = np.min(ordered * (size - 1) / np.arange(1, size), axis=1, initial=1)
        # The sum needs the scores' correlations, which are known for independent rows
        # that are taken given all columns.
        if not (found.rests_on_graph or self.by_subject):
            # Two pairs of a node correlate about as strongly as their other ends' pair.
            r = distance.squareform(
                np.mean(np.tanh(np.nan_to_num(found.z)) ** 2, axis=0)
            )
            # Satterthwaite's (1946) scale, for a sum of correlated squares.
            scale = 1 + (r.sum() - 2 * r.sum(axis=1)) / (size - 1)
            squares = np.square(special.ndtri(np.maximum(of_pairs, 1e-300) / 2)).sum(
                axis=1
            )
            of_sum = special.chdtrc((size - 1) / scale, squares / scale)
            pvalues = np.minimum(2 * np.minimum(pvalues, of_sum), 1)
        differs = benjamini_hochberg(found.pvalues) <= self.settings.level
        columns: dict[str, Any] = {
            "n_pairs": distance.squareform(differs).sum(axis=1),
            "pvalue": pvalues,
            "adjusted_pvalue": holm(pvalues),
            "differs": holm(pvalues) <= self.settings.level,
        }
        index = pd.Index(self.sample.labels, name="node", tupleize_cols=False)
        order = np.lexsort((-columns["n_pairs"], pvalues))
        return pd.DataFrame(columns, index).iloc[order]

    def strengths(self) -> pd.DataFrame:
        self.require("global strength")
        found = resolved(self.strength)
        index = pd.Index(self.labels, name="sample", tupleize_cols=False)
        return pd.DataFrame(
            {
                "strength": np.nan_to_num(np.tanh(self.differences.z)) @ found.signs,
                "pvalue": found.pvalue,
            },
            index,
        )

    def results(self) -> dict[str, Any]:
        return super().results() | {
            "n_samples": dict(zip(map(str, self.labels), self.n_rows)),
            "n_effective": n_effective(self.steps, sum(self.n_rows)),
            "n_paired": self.n_paired,
            **{k: x for k, x in asdict(self.steps.model).items() if k != "n_factors"},
        }
