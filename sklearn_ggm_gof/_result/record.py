"""What a test of an undirected graph keeps, and what its network is made from."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._diagnostics.untested import Untested, name_pairs
from .._engine.forms import Graph, Problem
from .._engine.pvalues import sides
from .._inference.effects import Effects
from .._inference.evidence import Evidence
from .._inference.learners import is_cross_validated
from .._inference.network_graph import evidence_of_network
from .._inference.own_rows import OWN_STATISTIC, own_rows_finding
from .._inference.selection import Selection
from .._input.finding import DOUBT, NOTE, PRESSING, Finding
from .._input.sample import Sample
from .._input.steps import Steps
from .._input.trace import Trace
from .._preparation.dependence import n_effective, too_few_rows
from .._preparation.robust import for_other_graphs
from .._support import wrappers
from .._support.storage import Deferred
from .result import Result, TestResult

# With this many copies, a true graph beats them all once in 200 times.
MANY_COPIES = 199


def kept(rows: Sample, steps: Steps) -> Sample:
    """Return the rows where another graph needs them, and else only their scatters."""
    needs_rows = steps.members or rows.has_missing
    # The user may change X later.
    groups = tuple(
        replace(group, values=group.values.astype(np.float64))
        if rows.table and np.may_share_memory(group.values, rows.table.values)
        else group
        for group in rows.groups
        if needs_rows
    )
    return Sample(
        **vars(rows.schema()),
        groups=groups,
        reduced=() if groups else rows.scatters,
        steps=steps,
        takes_twins=rows.takes_twins,
        group_labels=rows.group_labels,
        fingerprint=Trace.of(rows).correlations,
        kept_units=rows.units if rows.is_adjusted else None,
    )


@dataclass(frozen=True, kw_only=True)
class WithRows(Result):
    """It keeps all the prepared data, also what a split has learned on.

    The ``effects`` are those of the confounds and lagged values, which that hides.
    """

    sample: Sample
    effects: Effects | Deferred | None = None

    def rows(self) -> Sample:
        """Return the data, ready for any graph."""
        self.require("rows")
        return for_other_graphs(self.sample)


@dataclass(frozen=True, kw_only=True)
class NetworkResult(WithRows):
    """The evidence of all the rows, whether or not a graph was tested."""

    evidence: Evidence
    # The p-value of any graph that the evidence rests on.
    pvalue: float | None
    # The false discovery rate.
    level: float
    # The binary columns that their neighbours separate.
    separated: tuple[int, ...]

    @property
    def n_rows(self) -> int:
        return sum(scatter.n_rows for scatter in self.evidence.scatters)

    @property
    def rests_on_graph(self) -> bool:
        return self.evidence.graph.n_non_edges > 0


@dataclass(frozen=True, kw_only=True)
class Record(WithRows, TestResult):
    """A finished test, with all that is needed to run its chain again."""

    sample: Sample
    problem: Problem
    selection: Selection
    untested: Untested
    statistic_name: str
    # Whether the statistic sums the robust terms, which the tables then list too.
    robust: bool
    grows_with_misfit: bool = False

    @property
    def doubt(self) -> str:
        if self.selection.n_steps > 1 or (self.selection.n_steps and self.rejects):
            return "The chosen graph may have needless edges."
        return "The test rejects, but the graph may not be to blame." * self.rejects

    def own_findings(self) -> Iterator[Finding]:
        problem, selection = self.problem, self.selection
        yield from self.noted
        if (thin := self.untested.thin_pairs) is not None:
            severity = PRESSING if self.passes_by_default else NOTE
            yield too_few_rows(name_pairs(thin, self.sample), severity)
        # A path may well end in the complete graph.
        if problem.graph.n_non_edges or not selection.n_steps:
            yield from self.untested.findings(problem, self.sample)
        for caveat in filter(None, (step.caveat(problem) for step in self.steps)):
            yield Finding("untested", text=caveat, severity=DOUBT)
        severity = DOUBT if self.rejects and not self.may_test_features else PRESSING
        if selection.is_mistaken:
            yield replace(own_rows_finding(self.may_test_features), severity=severity)
        elif self.may_test_features:
            yield Finding("remark", text=OWN_STATISTIC, severity=severity)
        elif self.is_flattered and problem.testable.size:
            text = (
                "Edges were learned on these rows, and the test could not allow for "
                "that. So its p-value is too large, and only a rejection counts."
            )
            yield Finding("remark", text=text, severity=severity)
        if self.beats_all_copies:
            text = "X fits the graph better than every one of its copies does. " + (
                "That is no sign of a good fit: the conditioning may hide the misfit. "
                'Test again with selection="split".'
                if selection.method == "conditional"
                else "Most likely the graph was learned on these rows, and then the "
                "p-value is far too large. Pass the estimator, as in "
                "GoFTest(GraphicalLassoCV()), or test on new rows."
            )
            is_sure = len(self.outcome.null_distribution) >= MANY_COPIES
            check = "selection" if is_sure and not selection.n_steps else "remark"
            yield Finding(check, text=text, severity=PRESSING)

    @property
    def is_local(self) -> bool:
        return 0 < len(self.problem.nodes) < self.sample.size

    @property
    def passes_by_default(self) -> bool:
        """Whether it passes only as dependent rows leave most claims untested."""
        thin, problem = self.untested.thin_pairs, self.problem
        is_open = (
            thin is not None
            and 4 * len(thin) >= problem.graph.claims(problem.nodes).sum()
        )
        return bool(is_open and not self.rejects)

    @property
    def score(self) -> float:
        """The p-value, unless that would rank an untested graph first in a search."""
        return np.nan if self.passes_by_default else self.outcome.pvalue

    @property
    def needs_groups(self) -> bool:
        """Whether the user passed groups, so that another call has to."""
        return len(self.problem.scatters) > 1 and not self.sample.is_grouped_by_levels

    @property
    def is_reused(self) -> bool:
        """Whether the graph was learned on the rows that it was tested on."""
        return self.selection.method in ("conditional", "none")

    @property
    def is_flattered(self) -> bool:
        """Whether the test has not allowed for that."""
        return self.selection.method == "none" or self.selection.has_learned_start

    @property
    def may_test_features(self) -> bool:
        """Whether a user's statistic saw copies of some nodes, on a learned graph."""
        is_learned = self.selection.method != "fixed"
        return self.is_local and is_learned and not self.grows_with_misfit

    @property
    def is_exact(self) -> bool:
        method, estimator = self.selection.method, self.selection.estimator
        tuned = method == "conditional" and is_cross_validated(estimator)
        searched = self.problem.search_threshold is not None
        is_rough = searched or tuned or self.selection.is_carried or method == "none"
        return not (is_rough or self.steps.is_approximate or self.sample.codings)

    @property
    def beats_all_copies(self) -> bool:
        """Whether the data fits the graph better than any copy does."""
        problem, outcome = self.problem, self.outcome
        return bool(
            self.selection.method in ("fixed", "conditional")
            and not self.selection.has_learned_start
            and self.has_settled
            and not problem.has_dependent_rows
            and problem.graph.n_edges > 0
            and self.settings.alternative == "greater"
            and self.grows_with_misfit
            and (sides(outcome.statistic, outcome.null_distribution) > 0).all()
        )

    @cached_property
    def evidence(self) -> Evidence:
        return Evidence(self.problem.scatters, self.problem.graph, self.steps)

    @cached_property
    def network(self) -> NetworkResult:
        """Any search on all the rows keeps the edges that the user gave."""
        graph, selection = self.problem.graph, self.selection
        is_given = selection.method == "fixed" or selection.estimator is None
        keep = graph if is_given and not selection.n_steps else Graph.empty(graph.size)
        evidence, pvalue = self.evidence, None
        if "rows" not in self.lacks:
            threshold = self.problem.search_threshold
            searched = None if threshold is None else (graph, threshold)
            evidence, pvalue = evidence_of_network(self.rows(), keep, searched)
        return NetworkResult(
            sample=self.sample,
            steps=self.sample.steps,
            checks=self.checks,
            lacks=self.lacks,
            effects=self.effects,
            evidence=evidence,
            pvalue=pvalue,
            level=self.settings.level,
            separated=self.untested.separated,
        )

    def results(self) -> dict[str, Any]:
        problem = self.problem
        return super().results() | {
            "statistic_name": self.statistic_name,
            "n_samples": problem.scatter.n_rows,
            "n_effective": n_effective(self.steps, problem.scatter.n_rows),
            "n_edges": problem.graph.n_edges,
            "n_groups": len(problem.scatters),
            "n_missing": self.untested.n_missing,
            "selection": self.selection.method,
            **asdict(self.steps.model),
        }


def record_of(test: Any) -> Record:
    """Return the record of a fitted test of a graph, also in a pipeline or a search."""
    last = wrappers.chosen_steps(test)[-1]
    if getattr(last, "_stored", {}).get("_result") is not Record:
        raise ValueError(
            "Expected a fitted GoFTest or GraphicalLassoGoF, or a pipeline that ends "
            f"in one, got {type(last).__name__}. To test a learner's graph, pass it "
            "to check_graph or GoFTest. Of a NetworkComparison read pairs_, and of a "
            "DAGTest claims_ and paths_, or call inspection.report."
        )
    return last._fitted
