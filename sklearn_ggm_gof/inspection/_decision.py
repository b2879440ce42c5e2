"""From the verdict and the effect size to whether the graph can be used."""

from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from .._engine.chains import Chain
from .._engine.pooling import pair_terms
from .._engine.terms import row_totals
from .._engine.workspace import Workspace
from .._input.finding import PRESSING, Finding
from .._result import prose
from .._result.record import Record
from .._result.size import size_of
from .._support.messages import counted, listing
from ._network_summary import DEFAULT_NEGLIGIBLE

# A higher bound on a correlation says nothing.
_TELLING = 0.8
# The customary limits of the RMSEA, which the effect size resembles.
_CLOSE, _POOR = 0.05, 0.08


class Standing(Enum):
    UNTESTED = auto()
    # Not rejected, with or without evidence that it is close.
    CLOSE = auto()
    UNREFUTED = auto()
    # Rejected, but close.
    APPROXIMATE = auto()
    # Its misfit may matter, or does.
    DOUBTFUL = auto()
    WRONG = auto()


class Size(NamedTuple):
    """The limits of the effect size, and its sentences."""

    low: float
    high: float
    text: str


@dataclass(frozen=True)
class Decision:
    """The graph lacks ``n_strong`` pairs that are significant and not negligible."""

    record: Record
    size: Size
    n_strong: int

    @property
    def cautions(self) -> list[Finding]:
        return [own for own in self.record.findings if own.severity]

    @property
    def standing(self) -> Standing:
        is_close = self.size.high <= _CLOSE
        if not self.record.problem.testable.size:
            return Standing.UNTESTED
        if not self.record.rejects:
            if self.n_strong and self.record.problem.search_threshold is None:
                return Standing.DOUBTFUL
            return Standing.CLOSE if is_close else Standing.UNREFUTED
        if self.n_strong or self.size.low > _CLOSE:
            return Standing.WRONG
        return Standing.APPROXIMATE if is_close else Standing.DOUBTFUL

    def paragraphs(self) -> list[str]:
        if self.standing is Standing.UNTESTED:
            return [_why_untested(self.record)]
        text = self._use()
        if any(own.severity == PRESSING for own in self.cautions):
            text = "Base no decision on these numbers before the above is settled."
        elif self.cautions:
            text = f"Subject to the above, {text[0].lower()}{text[1:]}"
        return [
            text,
            f"{_found(self.record)}{_scope(self.record)}{_given(self.record)}",
            self.size.text,
        ]

    def _use(self) -> str:
        subject = prose.subject(self.record)
        lacks = (
            f"it lacks {counted(self.n_strong, 'significant pair')} with a partial "
            f"correlation of {DEFAULT_NEGLIGIBLE:g} or more"
        )
        match self.standing:
            case Standing.CLOSE:
                return (
                    f"You can use {subject}: on average, what it leaves out is small."
                )
            case Standing.UNREFUTED:
                return (
                    f"You can use {subject}, but only as a working model. Its misfit "
                    "is not significant, but the rows are too few to rule out one that "
                    "would matter."
                )
            case Standing.APPROXIMATE:
                return (
                    f"You can use {subject} as an approximation. Its misfit is real, "
                    "but too small to matter for most uses."
                )
            case Standing.WRONG:
                why = lacks if self.n_strong else "it leaves out too much dependence"
                return f"Do not use {subject} as it is. Its misfit matters: {why}."
        why = "its misfit is real, and may be large enough to matter"
        why = why if self.record.rejects else f"it passes as a whole, but {lacks}"
        return f"Do not rely on what {subject} leaves out: {why}."


def _why_untested(record: Record) -> str:
    if record.problem.graph.n_non_edges:
        return (
            f"These rows cannot judge {prose.subject(record)}: it claims nothing that "
            "they are enough to test."
        )
    if record.selection.method == "fixed":
        return "The graph joins every pair, so it claims nothing that could be wrong."
    return (
        "The learner kept every pair, and so left nothing to test. Do not read its "
        "edges as findings: its graph says nothing of which ones are real. For a "
        "sparser graph, raise its penalty."
    )


def _found(record: Record) -> str:
    pvalue, subject = record.outcome.pvalue, prose.subject(record)
    how = "exact for independent Gaussian rows" if record.is_exact else "approximate"
    if record.sample.from_covariance:
        how += ", if the matrix is Pearson's and not rank, polychoric or pairwise"
    how = f"p = {pvalue:.3g}, {how}"
    if not record.rejects:
        return f"The test found no dependence that {subject} leaves out ({how})."
    return f"The data has dependence that {subject} leaves out ({how}){_cause(record)}."


def _scope(record: Record) -> str:
    """Say what the verdict is about, where that may be less or more than expected."""
    problem, selection = record.problem, record.selection
    if record.is_local:
        return (
            " That claim is independence of the other columns, given the neighbours. "
            "This page says nothing of the rest of the graph."
        )
    if selection.n_unnamed and problem.graph.n_edges and record.rejects:
        return (
            f" The graph does not name {counted(selection.n_unnamed, 'column')} of X, "
            "and so claims that each of those is independent of all others. If you do "
            "not claim that, leave them out of X."
        )
    is_partial = record.untested.separated or record.untested.unseen_pairs is not None
    if is_partial or len(problem.movable) < len(problem.nodes):
        return " Some of its claims could not be tested, as the end of this page says."
    n_pairs = problem.graph.n_edges + problem.graph.n_non_edges
    if 2 * problem.graph.n_non_edges < n_pairs:
        return (
            f" It leaves out only {problem.graph.n_non_edges} of the {n_pairs} pairs, "
            "and the test is about those alone."
        )
    return ""


def _given(record: Record) -> str:
    if not (moved := record.sample.moved):
        return ""
    text = f" All this holds given {listing(moved)}, of which it tests no claim."
    if record.rejects:
        text += (
            " If that is an effect of the other columns and no cause, it links them "
        )
        text += "falsely: leave it out of X."
    return text


def _cause(record: Record) -> str:
    if not (name := prose.leading_cause(record)):
        return ""
    problem = record.problem
    text = f", mostly because {prose.CAUSES[name]}"
    if name != "hub":
        return text
    terms = pair_terms(problem, Chain(problem, 1).observed(Workspace()))
    sums = row_totals(terms, problem.graph.size)[0, problem.nodes, 0]
    return f"{text}: {record.sample.quote([problem.nodes[sums.argmax()]])}"


def measure_size(record: Record) -> Size:
    if record.selection.method == "none" or not record.problem.testable.size:
        return Size(0.0, np.inf, "The size of its misfit cannot be measured.")
    try:
        (estimate, low, high, largest), findings = size_of(record, 0.9)
    except ValueError as error:
        return Size(0.0, np.inf, f"The size of its misfit cannot be measured. {error}")
    is_flattered = record.beats_all_copies or record.selection.has_learned_start
    # The effect size is Cohen's f, and no typical pair is beyond the strongest.
    sizes = np.array([estimate, low, high])
    typical, least, most = np.minimum(sizes / np.hypot(1, sizes), largest)
    text = (
        "Given a node's neighbours, the typical partial correlation that "
        f"{prose.subject(record)} leaves out is {typical:.3f}"
    )
    if high < 1 and not is_flattered:
        text += f" (90% interval {least:.3f} to {most:.3f})"
        if largest < _TELLING:
            text += f", and the strongest is at most {np.ceil(100 * largest) / 100:.2f}"
    elif low > 0:
        text += f" (at least {least:.3f}, with 95% confidence)"
    text += f". By the RMSEA convention, under {_CLOSE} is close and over {_POOR} poor."
    text += "".join(f" {own.text}" for own in findings if own.check == "untested")
    return Size(low, np.inf if is_flattered else high, text)
