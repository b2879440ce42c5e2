"""What a fitted test of a DAG keeps, and the tables that follow from it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._engine.pvalues import holm
from .._inference.global_test import Outcome, Settings
from .._input.labels import Columns
from .._input.origin import Origin
from .._support.storage import Deferred, resolved
from .._support.types import Integers, Mask
from .arcs import Dag
from .claims import Claims
from .tables import Measured


@dataclass(frozen=True)
class Cautions:
    """What may have got a true DAG rejected, and a distribution that allows for it."""

    text: str = ""
    distribution: str = ""


@dataclass(frozen=True)
class DagRecord:
    """A finished test. Once its deferred parts are worked out, it keeps no rows.

    The ``claims`` are those that the rows could test, and the others are
    ``untestable``. ``rows`` says what was assumed of them.
    """

    dag: Dag
    nominal: tuple[int, ...]
    claims: Claims
    untestable: Mask
    settings: Settings
    outcome: Outcome
    origin: Origin
    distribution: str
    n_rows: int
    rows: str
    is_imputed: bool
    has_settled: bool
    has_confounds: bool
    of_claims: Measured | Deferred
    of_paths: Measured | Deferred
    checks: Cautions | Deferred

    @property
    def rejects(self) -> bool:
        return self.outcome.pvalue <= self.settings.level

    @property
    def cautions(self) -> Cautions:
        return resolved(self.checks)

    @property
    def n_claims(self) -> int:
        return int(self.claims.tested.sum())

    @property
    def n_lost(self) -> int:
        """The pairs without an arc that latent nodes leave without a claim."""
        size, claims = self.dag.columns.size, self.claims
        n_arcs = int((self.dag.arcs < size).all(axis=1).sum())
        n_claimed = count_pairs(claims.tested | claims.curved | self.untestable)
        return size * (size - 1) // 2 - n_arcs - n_claimed

    def left_out(self, claims: Mask) -> Integers:
        """Return the pairs of these claims that no other claim tests."""
        tested = self.claims.tested | self.claims.tested.T
        return np.argwhere(np.triu((claims | claims.T) & ~tested))

    @cached_property
    def claims_table(self) -> pd.DataFrame:
        found, columns = resolved(self.of_claims), self.dag.columns
        order, given = self.claims.order, np.empty(columns.size, dtype=object)
        for node, own in enumerate(self.claims.given):
            given[node] = tuple(columns.at(order[own[order]]))
        adjusted = holm(found.pvalues)
        table = _table(found, columns, "partial_correlation")
        table.insert(2, "given", given[found.targets])
        table = table.assign(
            adjusted_pvalue=adjusted, failed=adjusted <= self.settings.level
        )
        sizes = np.nan_to_num(np.abs(found.estimates))
        return table.iloc[np.lexsort((-sizes, found.pvalues))]

    def paths_table(self) -> pd.DataFrame:
        found = resolved(self.of_paths)
        order = np.lexsort((found.sources, found.targets))
        return _table(found, self.dag.nodes, "coefficient").iloc[order]

    def results(self) -> dict[str, Any]:
        return {
            "pvalue": float(self.outcome.pvalue),
            "rejected": bool(self.rejects),
            "level": self.settings.level,
            "exact": False,
            "statistic": self.outcome.statistic,
            "components": dict(self.outcome.components),
            "n_copies": len(self.outcome.null_distribution),
            "n_samples": self.n_rows,
            "n_features": self.dag.columns.size,
            "n_arcs": len(self.dag.arcs),
            "n_latent": len(self.dag.latent),
            "n_claims": self.n_claims,
            "n_lost": self.n_lost,
            "n_missing": self.origin.n_missing,
            "distribution": self.distribution,
        }


def _table(found: Measured, nodes: Columns, name: str) -> pd.DataFrame:
    labels = pd.Index(list(nodes.labels), tupleize_cols=False).to_numpy()
    return pd.DataFrame(
        {
            "source": labels[found.sources],
            "target": labels[found.targets],
            name: found.estimates,
            "low": found.low,
            "high": found.high,
            "pvalue": found.pvalues,
        }
    )


def count_pairs(claims: Mask) -> int:
    return int(np.sum(claims | claims.T)) // 2
