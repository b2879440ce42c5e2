"""What a fitted test of a DAG keeps, and the tables that follow from it."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._engine.pvalues import holm
from .._input.finding import Finding
from .._input.labels import Columns
from .._preparation.dependence import n_effective
from .._result.result import TestResult
from .._support.messages import counted
from .._support.storage import Deferred, resolved
from .._support.types import Mask
from .arcs import Dag
from .claims import Claims
from .tables import Measured


@dataclass(frozen=True, kw_only=True)
class DagRecord(TestResult):
    """A finished test. Once its deferred parts are worked out, it keeps no rows.

    The ``claims`` are those that the rows could test, and the others are
    ``untestable``. ``rows`` says what was assumed of them. Releases before 0.5
    took all effects as linear.
    """

    dag: Dag
    nominal: tuple[int, ...]
    claims: Claims
    untestable: Mask
    n_rows: int
    rows: str
    of_claims: Measured | Deferred
    of_paths: Measured | Deferred
    is_as_recorded: bool = False

    @property
    def doubt(self) -> str:
        return "The test rejects, but the DAG may not be to blame." * self.rejects

    def own_findings(self) -> Iterator[Finding]:
        yield from self.noted
        tested = self.claims.tested | self.claims.tested.T
        n_untestable = count_pairs(self.untestable & ~tested)
        if self.n_lost:
            yield Finding(
                "unclaimed" if self.n_claims else "untested",
                text=f"The latent nodes leave {counted(self.n_lost, 'pair')} without "
                "an arc untested. What else they imply, as a factor model does, is not "
                "tested either.",
            )
        if not self.n_claims:
            yield Finding("untested", text="Nothing can be tested, and p = 1.")
        if n_untestable and not self.noted:
            yield Finding(
                "untested",
                text=f"The rows leave {counted(n_untestable, 'pair')} untested: too "
                "few have both columns and their parents, or the parents determine a "
                "column. Use more rows, or fewer columns. Under a copula, a category "
                "is not tested given the latent value behind a rating.",
            )
        if not (n_untestable or self.n_claims or self.n_lost):
            yield Finding(
                "untested",
                text="The DAG is complete: every pair has an arc, so it claims "
                "nothing.",
            )
        if blamed := self.blamed_columns():
            yield Finding(
                "input",
                text=f"{self.dag.columns.subject(blamed)} not in the DAG, and so "
                "claimed to be independent of all others, which fails. If the DAG is "
                "not about such a column, drop it from X.",
            )

    def blamed_columns(self) -> list[int]:
        """Return those that the graph does not name, if they have failed a claim."""
        if not (self.rejects and self.dag.unnamed):
            return []
        failed = self.claims_table.query("failed")
        ends = {*failed["source"], *failed["target"]}
        return [j for j in self.dag.unnamed if self.dag.columns.labels[j] in ends]

    @property
    def n_claims(self) -> int:
        return int(self.claims.tested.sum())

    @property
    def n_lost(self) -> int:
        """The pairs without an arc that latent nodes leave without a claim."""
        size, claims = self.dag.columns.size, self.claims
        n_arcs = int((self.dag.arcs < size).all(axis=1).sum())
        n_claimed = count_pairs(claims.tested | self.untestable)
        return size * (size - 1) // 2 - n_arcs - n_claimed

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
        return super().results() | {
            "n_samples": self.n_rows,
            "n_effective": n_effective(self.steps, self.n_rows),
            "n_features": self.dag.columns.size,
            "n_arcs": len(self.dag.arcs),
            "n_latent": len(self.dag.latent),
            "n_claims": self.n_claims,
            "n_lost": self.n_lost,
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
