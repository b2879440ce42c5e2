"""What a fitted test keeps."""

from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

from sklearn.utils.validation import check_is_fitted

from .._diagnostics.advice import Advice, Diagnosis
from .._diagnostics.untested import Untested, warn_if_untestable
from .._engine.forms import Problem
from .._engine.pvalues import sides
from .._inference.evidence import Evidence
from .._inference.global_test import Outcome, Settings
from .._inference.network_graph import Searched
from .._inference.seed_error import SeedError
from .._input.labels import Columns
from .._input.steps import Steps
from .._learned.learners import is_cross_validated
from .._learned.selection import Selection
from .._preparation.imputation import Imputation
from .._support import wrappers
from .._support.storage import Deferred, resolved
from ..statistics._names import NAMES
from .all_rows import AllRows
from .kept import Kept

# With this many copies, a true graph beats them all once in 200 times.
MANY_COPIES = 199


@dataclass(frozen=True)
class Record:
    """A finished test, with all that is needed to run its chain again."""

    columns: Columns
    problem: Problem
    selection: Selection
    settings: Settings
    outcome: Outcome
    statistic_name: str
    # Whether the statistic sums the robust terms, which the tables then list too.
    robust: bool
    has_confounds: bool
    from_covariance: bool
    steps: Steps
    untested: Untested
    kept: Kept
    checks: Diagnosis | Deferred | None = None
    grows_with_misfit: bool = False
    seed_error: SeedError | Deferred | None = None

    @property
    def rejects(self) -> bool:
        return self.outcome.pvalue <= self.settings.level

    @property
    def diagnosis(self) -> Diagnosis | None:
        return resolved(self.checks)

    @property
    def advice(self) -> list[Advice]:
        return self.diagnosis.advice(self.columns) if self.diagnosis else []

    @property
    def needs_confounds(self) -> bool:
        """Whether the user passed any, so that another call has to."""
        roles = self.kept.origin.roles
        return roles.has_confounds if roles else self.has_confounds

    @property
    def is_reused(self) -> bool:
        """Whether the graph was learned on the rows that it was tested on."""
        return self.selection.method in ("conditional", "none")

    @property
    def may_test_features(self) -> bool:
        """Whether a user's statistic saw copies of some nodes, on a learned graph."""
        is_local = len(self.problem.nodes) < self.columns.size
        is_learned = self.selection.method != "fixed"
        # Formats 1 and 2 did not store whether the statistic grows with the misfit.
        is_ours = self.grows_with_misfit or self.statistic_name in (*NAMES, "omnibus")
        return is_local and is_learned and not is_ours

    @property
    def is_exact(self) -> bool:
        method, estimator = self.selection.method, self.selection.estimator
        tuned = method == "conditional" and is_cross_validated(estimator)
        searched = self.problem.search_threshold is not None
        is_rough = searched or tuned or self.selection.is_carried
        return self.has_gaussian_rows and not (is_rough or method == "none")

    @property
    def has_gaussian_rows(self) -> bool:
        return not (self.steps.is_approximate or self.kept.origin.codings)

    @property
    def has_settled(self) -> bool:
        """Whether any imputations have mixed well enough to trust their mean."""
        imputation = self.steps.find(Imputation)
        return imputation is None or imputation.has_settled

    @property
    def beats_all_copies(self) -> bool:
        """Whether the data fits the graph better than any copy does."""
        problem, outcome = self.problem, self.outcome
        return bool(
            self.selection.method in ("fixed", "conditional")
            and not self.selection.has_learned_start
            and self.has_settled
            and problem.graph.n_edges > 0
            and self.settings.alternative == "greater"
            and self.grows_with_misfit
            and (sides(outcome.statistic, outcome.null_distribution) > 0).all()
        )

    @property
    def fits_too_well(self) -> bool:
        """Whether that is beyond chance."""
        count = len(self.outcome.null_distribution)
        return count >= MANY_COPIES and self.beats_all_copies

    @cached_property
    def evidence(self) -> Evidence:
        problem = self.problem
        return Evidence(problem.scatters, problem.graph, self.steps)

    @cached_property
    def all_rows(self) -> AllRows:
        """Any search on them keeps the edges that the user gave."""
        graph, threshold = self.problem.graph, self.problem.search_threshold
        is_given = self.selection.method == "fixed" or self.selection.estimator is None
        is_given &= not self.selection.n_steps
        searched = None if threshold is None else Searched(graph, threshold)
        keep = graph.to_mask() & is_given
        return AllRows(
            self.columns,
            self.kept,
            self.kept.footing(self.columns, self.evidence, keep, searched),
            self.diagnosis,
            self.settings.level,
            self.has_confounds,
            self.untested.separated,
        )

    def warn_if_untestable(self) -> None:
        warn_if_untestable(self.problem, self.columns, self.untested, self.steps)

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
            "n_samples": problem.scatter.n_rows,
            "n_features": problem.graph.size,
            "n_edges": problem.graph.n_edges,
            "n_groups": len(problem.scatters),
            "n_missing": self.untested.n_missing,
            "selection": self.selection.method,
            **asdict(self.steps.model),
        }


def record_of(test: Any) -> Record:
    """Return the record of a fitted test or selector, also in a pipeline or search."""
    last = wrappers.chosen_steps(test)[-1]
    if "_comparison" in getattr(last, "_stored", ()):
        raise ValueError(
            "This takes a test of one graph. Of a NetworkComparison, read pairs_ or "
            "call inspection.report."
        )
    if "_result" in getattr(last, "_stored", ()):
        raise ValueError(
            "This takes a test of an undirected graph. Of a DAGTest, read claims_ and "
            "paths_, or call inspection.report."
        )
    if "_record" not in getattr(last, "_stored", ()):
        raise ValueError(
            "Expected a fitted GoFTest or GraphicalLassoGoF, or a pipeline that ends "
            f"in one, got {type(last).__name__}. To test a learner's graph, pass it "
            "to check_graph or GoFTest."
        )
    check_is_fitted(last)
    if not hasattr(last, "_record"):
        raise ValueError(
            "This GraphicalLassoGoF was stored by release 0.1, which did not keep its "
            "last test. Fit it again."
        )
    return last._record
