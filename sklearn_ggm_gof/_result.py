"""What a fitted test keeps, and how it says so in words."""

import html
import math
import textwrap
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import special

from ._engine.forms import Problem
from ._input.labels import Columns
from ._learned.learners import is_cross_validated
from ._learned.selection import Selection
from ._prepared.rows import RowModel
from ._procedures.global_test import Outcome, Settings
from ._support.messages import listing

_LAWS = {
    "gaussian": "Gaussian",
    "heavy-tailed": "possibly heavy-tailed",
    "copula": "from a copula, whose latent columns have the graph",
}


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"


@dataclass(frozen=True)
class RowFacts:
    """What was assumed of the rows, and what was found in them."""

    model: RowModel = field(default_factory=RowModel)
    n_holes: int = 0
    n_tied: int = 0
    is_drawn: bool = False
    small_groups: tuple[Hashable, ...] = ()


@dataclass(frozen=True)
class Record:
    """A finished test, with all that is needed to run its chain again."""

    columns: Columns
    problem: Problem
    selection: Selection
    settings: Settings
    outcome: Outcome
    statistic_name: str
    robust: bool
    has_confounds: bool
    rows: RowFacts = field(default_factory=RowFacts)

    @property
    def rejects(self) -> bool:
        return self.outcome.pvalue <= self.settings.level

    def summary(self) -> str:
        return "\n".join(
            textwrap.fill(
                text, 88, initial_indent=f"{name + ':':11}", subsequent_indent=" " * 11
            )
            for name, text in self._lines().items()
        )

    def to_html(self) -> str:
        cell = 'style="text-align: left; vertical-align: top; padding: 0.1em 0.5em"'
        rows = "".join(
            f"<tr><th {cell}>{name}</th><td {cell}>{html.escape(text)}</td></tr>"
            for name, text in self._lines().items()
        )
        # The two classes keep MathJax from reading a $ in a column name.
        return f'<table class="tex2jax_ignore mathjax_ignore">{rows}</table>'

    def _lines(self) -> dict[str, str]:
        return {
            "Verdict": self._verdict(),
            "p-value": self._pvalue(),
            "Statistic": self._statistic(),
            "Graph": self._graph(),
            "Rows": self._rows(),
            "Selection": self._selection(),
        }

    def _verdict(self) -> str:
        level = f"at level {self.settings.level:g}"
        if self.problem.testable.size == 0:
            return "nothing could be tested"
        if self.rejects:
            return f"the graph is rejected {level}"
        return f"the graph is not rejected {level}, which does not prove it"

    def _pvalue(self) -> str:
        pvalue, settings = self.outcome.pvalue, self.settings
        count = len(self.outcome.null_distribution)
        factor = 2 if settings.alternative == "two-sided" else 1
        error = factor * math.sqrt(pvalue / factor * (1 - pvalue / factor) / count)
        text = f"{pvalue:.3g} from {count} copies (Monte Carlo error {error:.2g})"
        if self.outcome.stopped_early:
            text += ", stopped early"
        if self.problem.testable.size == 0:
            return "1"
        if factor / (settings.n_copies + 1) > settings.level:
            return f"{text}. Too few to reject: more copies could change the verdict"
        # Is the level inside a 99% Clopper-Pearson interval for the limiting p-value?
        beyond = max(round(pvalue / factor * (count + 1)) - 1, 0)
        at_most = special.bdtr(beyond, count, settings.level / factor)
        at_least = (
            special.bdtrc(beyond - 1, count, settings.level / factor) if beyond else 1
        )
        if min(at_most, at_least) > 0.005:
            return f"{text}. Close to the level: more copies could change the verdict"
        return text

    def _statistic(self) -> str:
        text = f"{self.statistic_name} = {self.outcome.statistic:.6g}"
        if self.settings.alternative != "greater":
            text += f", alternative {self.settings.alternative}"
        components = self.outcome.components
        if components and self.rejects:
            name, pvalue = components[0]
            text += f", driven by {name} (p = {pvalue:.3g})"
        return text

    def _graph(self) -> str:
        graph, nodes = self.problem.graph, self.problem.nodes
        text = f"{graph.size} nodes, {_count(graph.n_edges, 'edge')}"
        if self.selection.n_unnamed:
            unnamed = _count(self.selection.n_unnamed, "column")
            text += f"; {unnamed} not named, so without an edge"
        if len(nodes) < graph.size:
            text += f"; local test of {self.columns.quote(nodes)}"
        if len(self.problem.movable) < len(nodes):
            stuck = len(nodes) - len(self.problem.movable)
            text += f"; {_count(stuck, 'node')} with too few rows to move"
        return text

    def _rows(self) -> str:
        sample, samples, rows = self.problem.sample, self.problem.samples, self.rows
        text = f"{sample.n_rows} rows"
        if len(samples) > 1:
            text += f" in {len(samples)} groups"
        order = "a time series (whitened)" if rows.model.time_series else "independent"
        text += f" tested, assumed {order} and {_LAWS[rows.model.distribution]}"
        if self.has_confounds:
            rank = max(s.n_rows - 1 - s.dof for s in samples)
            text += f" given confounds of rank {rank}"
        if rows.small_groups:
            text += f"; too small to test: {listing(rows.small_groups)}"
        if rows.n_holes:
            holes = _count(rows.n_holes, "missing value")
            text += f"; {holes}, assumed to be missing completely at random"
        if rows.is_drawn:
            drawn = [f"the values behind {_count(rows.n_tied, 'tied column')}"] * (
                rows.n_tied > 0
            )
            drawn += ["the missing values"] * (rows.n_holes > 0)
            text += (
                f"; {' and '.join(drawn) or 'gaps'} were drawn at random under the "
                "graph, so another random_state gives another p-value"
            )
        return text

    def _selection(self) -> str:
        method, n_rows = self.selection.method, self.selection.n_learning_rows
        exact = "exact" if self.rows.model.is_plain else "approximately valid"
        if method == "fixed":
            return (
                f"none, as the graph is fixed; {exact} if these rows did not shape it"
            )
        if method == "split":
            return f"split, with the graph learned on {n_rows} other rows; {exact}"
        if method == "none":
            return (
                f"none, though the graph was learned on the same {n_rows} rows; not "
                "exact, and the p-value is usually far too large"
            )
        text = f"conditional on the lasso's choice from the same {n_rows} rows"
        if is_cross_validated(self.selection.estimator):
            return (
                f"{text}; approximate, as the cross-validated penalty is taken as fixed"
            )
        return f"{text}; {exact}"


def upgrade_record(name: str, plain: dict[str, Any], version: int) -> dict[str, Any]:
    """Bring a stored record from an earlier format to the present one."""
    if version == 1:
        sample = plain["problem"].pop("sample")
        plain["problem"]["samples"] = (sample,)
        if plain["selection"]["method"] in ("conditional", "none"):
            plain["selection"]["trace"] = {
                "correlations": sample["factor"][1:3] @ sample["factor"][0],
                "hashes": np.empty(0, dtype=np.uint64),
            }
    return plain
