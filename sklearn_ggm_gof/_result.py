"""What a fitted test keeps, and how it says so in words."""

import html
import math
import textwrap
from collections.abc import Hashable
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
from scipy import special
from sklearn.utils.validation import check_is_fitted

from ._engine.forms import Problem
from ._input.labels import Columns
from ._learned.learners import is_cross_validated
from ._learned.selection import Selection
from ._prepared.rows import RowModel
from ._procedures.assumptions import Diagnosis
from ._procedures.global_test import Outcome, Settings
from ._support.estimators import Deferred
from ._support.messages import counted, listing
from ._support.types import Floats
from ._support.wrappers import steps

_LAWS = {
    "gaussian": "Gaussian",
    "heavy-tailed": "possibly heavy-tailed",
    "copula": "from a copula, whose latent columns have the graph",
}


@dataclass(frozen=True)
class RowFacts:
    """What was assumed of the rows, and what was done to them.

    ``reliability`` is there if values were drawn, and ``scaling`` is the power of its
    length by which each row was divided.
    """

    model: RowModel = field(default_factory=RowModel)
    n_holes: int = 0
    n_tied: int = 0
    reliability: Floats | None = None
    scaling: float = 0.0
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
    checks: Diagnosis | Deferred | None = None

    @property
    def rejects(self) -> bool:
        return self.outcome.pvalue <= self.settings.level

    @property
    def diagnosis(self) -> Diagnosis | None:
        return (
            self.checks.result() if isinstance(self.checks, Deferred) else self.checks
        )

    @property
    def is_reused(self) -> bool:
        """Whether the graph was learned on the rows that it was tested on."""
        return self.selection.method in ("conditional", "none")

    @property
    def is_exact(self) -> bool:
        method, estimator = self.selection.method, self.selection.estimator
        tuned = method == "conditional" and is_cross_validated(estimator)
        return self.rows.model.is_plain and method != "none" and not tuned

    def results(self) -> dict[str, Any]:
        problem, outcome = self.problem, self.outcome
        return {
            "pvalue": float(outcome.pvalue),
            "rejected": bool(self.rejects),
            "level": self.settings.level,
            "exact": self.is_exact,
            "statistic": outcome.statistic,
            "statistic_name": self.statistic_name,
            "components": dict(outcome.components),
            "n_copies": len(outcome.null_distribution),
            "n_samples": problem.sample.n_rows,
            "n_features": problem.graph.size,
            "n_edges": problem.graph.n_edges,
            "n_groups": len(problem.samples),
            "n_missing": self.rows.n_holes,
            "selection": self.selection.method,
            **asdict(self.rows.model),
        }

    def summary(self) -> str:
        return "\n".join(
            textwrap.fill(
                text, 88, initial_indent=f"{name + ':':11}", subsequent_indent=" " * 11
            )
            for name, text in self.lines().items()
        )

    def to_html(self) -> str:
        cell = 'style="text-align: left; vertical-align: top; padding: 0.1em 0.5em"'
        rows = "".join(
            f"<tr><th {cell}>{name}</th><td {cell}>{html.escape(text)}</td></tr>"
            for name, text in self.lines().items()
        )
        # The two classes keep MathJax from reading a $ in a column name.
        return f'<table class="tex2jax_ignore mathjax_ignore">{rows}</table>'

    def lines(self) -> dict[str, str]:
        return {
            "Verdict": self._verdict(),
            "p-value": self._pvalue(),
            "Statistic": self._statistic(),
            "Graph": self._graph(),
            "Rows": self._rows(),
            "Selection": self._selection(),
        } | ({"Path": self._path()} if self.selection.n_steps else {})

    def _path(self) -> str:
        return (
            f"step {self.selection.n_steps} of the lasso's path. The walk stops at the "
            "first graph that is not rejected, so a large p-value is no evidence"
        )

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
        text = f"{graph.size} nodes, {counted(graph.n_edges, 'edge')}"
        if self.selection.n_unnamed:
            unnamed = counted(self.selection.n_unnamed, "column")
            text += f"; {unnamed} not named, so without an edge"
        if len(nodes) < graph.size:
            text += f"; local test of {self.columns.quote(nodes)}"
        if len(self.problem.movable) < len(nodes):
            stuck = len(nodes) - len(self.problem.movable)
            text += f"; {counted(stuck, 'node')} with too few rows to move"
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
            holes = counted(rows.n_holes, "missing value")
            text += f"; {holes}, assumed to be missing completely at random"
        if rows.reliability is not None:
            drawn = [f"the values behind {counted(rows.n_tied, 'tied column')}"] * (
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


def record_of(test: Any) -> Record:
    """Return the record of a fitted test or selector, also at the end of a pipeline."""
    last = steps(test)[-1]
    if "_record" not in getattr(last, "_stored", ()):
        raise ValueError(
            "Expected a fitted GoFTest or GraphicalLassoGoF, or a pipeline that ends "
            f"in one, got {type(last).__name__}. To test a learner's graph, pass it "
            "to GoFTest."
        )
    check_is_fitted(last)
    if not hasattr(last, "_record"):
        raise ValueError(
            "This GraphicalLassoGoF was stored by release 0.1, which did not keep its "
            "last test. Fit it again."
        )
    return last._record
