"""What a fitted comparison keeps, and its table of pairs."""

from collections.abc import Hashable
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from .._diagnostics.advice import Advice, Diagnosis
from .._engine.pvalues import benjamini_hochberg, holm
from .._inference.global_test import Outcome, Settings
from .._inference.seed_error import SeedError
from .._input.labels import Columns
from .._input.origin import Origin
from .._input.steps import Steps
from .._support.storage import Deferred, resolved
from .differences import Differences
from .nodes import node_pvalues
from .strength import GlobalStrength


@dataclass(frozen=True)
class Comparison:
    """A finished comparison. It counts each sample's rows, and any subjects."""

    columns: Columns
    labels: tuple[Hashable, ...]
    n_rows: tuple[int, ...]
    n_subjects: tuple[int, ...]
    n_paired: int
    by_subject: bool
    has_confounds: bool
    from_covariance: bool
    n_missing: int
    steps: Steps
    settings: Settings
    outcome: Outcome
    pairs: Differences | Deferred
    checks: Diagnosis | Deferred | None
    seed_error: SeedError | Deferred | None = None
    origin: Origin = field(default_factory=Origin)
    # Release 0.3 did not test it.
    strength: GlobalStrength | Deferred | None = None

    @property
    def rejects(self) -> bool:
        return self.outcome.pvalue <= self.settings.level

    @property
    def is_exact(self) -> bool:
        """Whether nothing that was done to the rows has seen their samples."""
        return self.by_subject

    @property
    def advice(self) -> list[Advice]:
        return resolved(self.checks).advice(self.columns) if self.checks else []

    @property
    def differences(self) -> Differences:
        return resolved(self.pairs)

    def table(self) -> pd.DataFrame:
        """Return the pairs in the order of the columns."""
        found, names = self.differences, pd.Series(self.columns.labels)
        labels, ends = pd.Series(self.labels), np.triu_indices(self.columns.size, 1)
        keys = list(map(str, self.labels))
        keys = keys if len(set(keys)) == len(keys) else list(map(repr, self.labels))
        adjusted = benjamini_hochberg(found.pvalues)
        columns = {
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
        return pd.DataFrame(columns)

    def nodes(self) -> pd.DataFrame:
        """Return each column's test, the surest difference first."""
        found, size = self.differences, self.columns.size
        is_plain = not (found.rests_on_graph or self.by_subject)
        pvalues, ends = node_pvalues(found, size, is_plain), np.triu_indices(size, 1)
        differs = benjamini_hochberg(found.pvalues) <= self.settings.level
        columns: dict[str, Any] = {
            "n_pairs": np.bincount(
                np.concatenate(ends)[np.tile(differs, 2)], minlength=size
            ),
            "pvalue": pvalues,
            "adjusted_pvalue": holm(pvalues),
            "differs": holm(pvalues) <= self.settings.level,
        }
        index = pd.Index(self.columns.labels, name="node", tupleize_cols=False)
        order = np.lexsort((-columns["n_pairs"], pvalues))
        return pd.DataFrame(columns, index).iloc[order]

    def strengths(self) -> pd.DataFrame:
        if (found := resolved(self.strength)) is None:
            raise ValueError(
                "This comparison was stored by release 0.3, which did not test the "
                "global strength. That needs a new fit."
            )
        sums = np.nan_to_num(np.tanh(self.differences.z)) @ found.signs
        index = pd.Index(self.labels, name="sample", tupleize_cols=False)
        return pd.DataFrame({"strength": sums, "pvalue": found.pvalue}, index)

    def results(self) -> dict[str, Any]:
        outcome, model = self.outcome, asdict(self.steps.model)
        return {
            "pvalue": float(outcome.pvalue),
            "rejected": bool(self.rejects),
            "level": self.settings.level,
            "exact": self.is_exact,
            "statistic": outcome.statistic,
            "components": dict(outcome.components),
            "n_copies": len(outcome.null_distribution),
            "n_samples": dict(zip(map(str, self.labels), self.n_rows)),
            "n_features": self.columns.size,
            "n_paired": self.n_paired,
            "n_missing": self.n_missing,
            **{name: model[name] for name in ("distribution", "time_series", "lags")},
        }
