"""Say whether the graph can be used, and give the one thing to do next.

A step is a paragraph, and any lines of code that keep the user's settings. It is empty
if it does not apply.
"""

from typing import Any

import numpy as np

from .._diagnostics.missing_factors import n_missing_factors
from .._engine.chains import Chain
from .._engine.pooling import pair_terms
from .._engine.terms import row_totals
from .._engine.workspace import Workspace
from .._input.checks import CHECKS
from .._input.finding import PRESSING
from .._result import prose
from .._result.blocks import paragraph
from .._result.record import Record
from .._result.result import lack_of
from .._result.size import size_of
from .._support.messages import as_call, counted, listing
from ._lasso_advice import CLOSE, POOR, better_model
from ._network import has_network
from ._network_summary import DEFAULT_NEGLIGIBLE
from ._refit import Refit

# A higher bound on a correlation says nothing.
_TELLING = 0.8

# What a graph can be used for, by its grade.
_USES = {
    "untestable": "These rows cannot judge {subject}: it claims nothing that they are "
    "enough to test.",
    "complete": "The graph joins every pair, so it claims nothing that could be wrong.",
    "all kept": "The learner kept every pair, and so left nothing to test. Do not read "
    "its edges as findings: its graph says nothing of which ones are real. For a "
    "sparser graph, raise its penalty.",
    "close": "You can use {subject}: on average, what it leaves out is small.",
    "unrefuted": "You can use {subject}, but only as a working model. Its misfit is "
    "not significant, but the rows are too few to show that it is small.",
    "inconclusive": "Do not rely on what {subject} leaves out: it passes, but these "
    "rows cannot rule out a poor fit.",
    "approximate": "You can use {subject} as an approximation. Its misfit is real, but "
    "too small to matter for most uses.",
    "incomplete": "Do not rely on what {subject} leaves out: it passes as a whole, but "
    "{why}.",
    "doubtful": "Do not rely on what {subject} leaves out: its misfit is real, and may "
    "be large enough to matter.",
    "wrong": "Do not use {subject} as it is. Its misfit matters: {why}.",
}
_MISFITS = ("incomplete", "doubtful", "wrong")

_IMPORT = "from sklearn_ggm_gof.inspection import"
_EXPORT = (
    "import networkx as nx",
    f"{_IMPORT} network",
    "result = network(test)",
    'nx.write_graphml(result.to_networkx(signed=False), "network.graphml")',
)
# The step of some grades, where no other test would tell more.
_LAST_STEPS = {
    ("untestable", "complete", "all kept", "inconclusive"): (
        "To see which edges are real, read each pair's own test.",
        (f"{_IMPORT} network", "result = network(test)"),
    ),
    ("close", "unrefuted"): (
        "Keep the graph. The test says nothing of needless edges, so to claim that an "
        "edge is real, use the network of the significant pairs.",
        _EXPORT,
    ),
    ("approximate",): (
        "Keep the graph, and give the size of its misfit wherever you show it.",
        (f"{_IMPORT} misfit_size", "result = misfit_size(test)"),
    ),
    _MISFITS: (
        "Describe the data by the network of its significant pairs, and claim no "
        "sparse graph. The search has added all that these rows can single out. What "
        "remains is many weak edges, or a cause that was not measured.",
        _EXPORT,
    ),
}


def measure_size(record: Record) -> tuple[float, float, float, str]:
    """Return the typical misfit, the limits of the effect size, and its paragraph."""
    if record.selection.method == "none" or not record.problem.testable.size:
        return 0.0, 0.0, np.inf, "The size of its misfit cannot be measured."
    try:
        (estimate, low, high, largest), findings = size_of(record, 0.9)
    except ValueError as error:
        return 0.0, 0.0, np.inf, f"The size of its misfit cannot be measured. {error}"
    # The effect size is Cohen's f, and no typical pair is beyond the strongest.
    sizes = np.array([estimate, low, high])
    typical, least, most = np.minimum(sizes / np.hypot(1, sizes), largest)
    if record.beats_all_copies or record.selection.has_learned_start:
        high = np.inf
    interval = f" (at least {least:.3f}, with 95% confidence)" if low > 0 else ""
    if high < 1:
        interval = f" (90% interval {least:.3f} to {most:.3f})"
    if high < 1 and largest < _TELLING:
        interval += f", and the strongest is at most {np.ceil(100 * largest) / 100:.2f}"
    text = paragraph(
        "Given a node's neighbours, the typical partial correlation that "
        f"{prose.subject(record)} leaves out is {typical:.3f}{interval}.",
        f"By the RMSEA convention, under {CLOSE} is close and over {POOR} poor.",
        *(finding.text for finding in findings if finding.check == "untested"),
    )
    return typical, low, high, text


def grade_of(
    record: Record, typical: float, low: float, high: float, n_strong: int
) -> str:
    """Grade the graph by its verdict, and by the limits of its effect size.

    It lacks ``n_strong`` pairs that are significant and not negligible.
    """
    if not record.problem.graph.n_non_edges:
        return "complete" if record.selection.method == "fixed" else "all kept"
    if not record.problem.testable.size:
        return "untestable"
    if record.rejects and (n_strong or low > CLOSE):
        return "wrong"
    if record.rejects:
        return "approximate" if high <= CLOSE else "doubtful"
    # A search has judged the pairs itself, unless the rows were too alike for some.
    is_thin = record.untested.thin_pairs is not None
    if n_strong and (record.problem.search_threshold is None or is_thin):
        return "incomplete"
    if round(typical, 3) > POOR and low > 0:  # a statistic may be blind to it
        return "incomplete"
    if round(high, 3) > POOR:
        return "inconclusive"
    return "close" if high <= CLOSE else "unrefuted"


def usability(record: Record, grade: str, n_strong: int, size: str) -> list[str]:
    """Say whether the graph can be used, what the test found, and the ``size``."""
    problem, subject, moved = record.problem, prose.subject(record), record.sample.moved
    why = (
        f"it lacks {counted(n_strong, 'significant pair')} with a partial correlation "
        f"of {DEFAULT_NEGLIGIBLE:g} or more"
        if n_strong
        else "it leaves out too much dependence"
    )
    use = _USES[grade].format(subject=subject, why=why)
    if not problem.testable.size:
        return [use]
    if any(finding.severity == PRESSING for finding in record.findings):
        use = "Base no decision on these numbers before the above is settled."
    elif any(finding.severity for finding in record.findings):
        use = f"Subject to the above, {use[0].lower()}{use[1:]}"

    how = "exact for independent Gaussian rows" if record.is_exact else "approximate"
    if record.sample.from_covariance:
        how += ", if the matrix is Pearson's and not rank, polychoric or pairwise"
    misfit = (
        f"dependence that {subject} leaves out (p = {record.outcome.pvalue:.3g}, {how})"
    )
    name = prose.leading_cause(record) if record.rejects else ""
    cause = f", mostly because {prose.CAUSES[name]}" if name else ""
    if name == "hub":
        terms = pair_terms(problem, Chain(problem, 1).observed(Workspace()))
        sums = row_totals(terms, problem.graph.size)[0, problem.nodes, 0]
        cause += f": {record.sample.quote([problem.nodes[sums.argmax()]])}"
    found = paragraph(
        f"The data has {misfit}{cause}."
        if record.rejects
        else f"The test found no {misfit}.",
        _scope(record),
        moved and f"All this holds given {listing(moved)}, of which it tests no claim.",
        (moved and record.rejects)
        and "If that is an effect of the other columns and no cause, it links them "
        "falsely: leave it out of X.",
    )
    return [use, found, size]


def _scope(record: Record) -> str:
    """Say what the verdict is about, where that may be less or more than expected."""
    if record.is_local:
        return (
            "That claim is independence of the other columns, given the neighbours. "
            "This page says nothing of the rest of the graph."
        )
    problem, graph, untested = record.problem, record.problem.graph, record.untested
    n_unnamed, n_pairs = record.selection.n_unnamed, graph.n_edges + graph.n_non_edges
    is_partial = untested.separated or any(
        pairs is not None for pairs in (untested.unseen_pairs, untested.thin_pairs)
    )
    return paragraph(
        (n_unnamed and graph.n_edges and record.rejects)
        and f"The graph does not name {counted(n_unnamed, 'column')} of X, and so "
        "claims that each of those is independent of all others. If you do not claim "
        "that, leave them out of X.",
        2 * graph.n_non_edges < n_pairs
        and f"It leaves out only {graph.n_non_edges} of the {n_pairs} pairs, and the "
        "test is about those alone.",
        (is_partial or len(problem.movable) < len(problem.nodes))
        and "Some of its claims could not be tested, as the end of this page says.",
    )


def next_step(refit: Refit, record: Record, grade: str) -> list[Any]:
    """Return the first that applies."""
    changes = next((a.parameters for a in record.advice if a.parameters), {})
    again = changes and f"Test again with {as_call(changes)}."
    pressing = [own for own in record.findings if own.severity == PRESSING]
    remedy = next((own.text for own in pressing if CHECKS[own.check].symptom), "")
    if record.problem.testable.size and (
        step := better_model(refit, record, grade in _MISFITS, changes)
    ):
        first = pressing and not changes and "Settle what the top of this page says."
        return [paragraph(first, again, step[0]), step[1]]
    if changes:
        # A lasso that the user has fitted has mixed what these keep apart.
        is_mixed = changes.keys() & {"time_series", "lags", "n_factors"}
        return [again, refit.lines((refit.unfrozen if is_mixed else {}) | changes)]
    if step := _for_the_learning(refit, record):
        return step
    if pressing:
        return [remedy or "Do what the top of this page says, and test again."]
    if not has_network(record):
        return [
            "There is too much data for a network. List the suspect pairs.",
            (f"{_IMPORT} missing_edges", "missing_edges(test)"),
        ]
    if grade in _MISFITS and (step := _for_the_misfit(refit, record)):
        return step
    text, lines = next(last for grades, last in _LAST_STEPS.items() if grade in grades)
    has_caution = any(finding.severity for finding in record.findings)
    return [paragraph(text, has_caution and "State the caution above with it."), lines]


def _for_the_learning(refit: Refit, record: Record) -> list[Any]:
    """Get a p-value that allows for the learning."""
    graph, is_matrix = getattr(refit.last, "graph", None), record.sample.from_covariance
    has_learner = hasattr(graph, "get_params")
    method = record.selection.method if record.problem.testable.size else None
    if method == "none":
        changes = {"selection": "conditional" if is_matrix else "auto"} | refit.unfrozen
        return [
            "For a valid p-value, let the test fit the learner and allow for that.",
            refit.lines(changes) if has_learner else (),
        ]
    is_hidden = method == "conditional" and record.beats_all_copies
    if is_hidden and has_learner and not is_matrix:
        return [
            "Learn and test on different rows.",
            refit.lines(refit.unfrozen | {"selection": "split"}),
        ]
    return []


def _for_the_misfit(refit: Refit, record: Record) -> list[Any]:
    """Advise latent factors, or else a search for edges."""
    if record.assumptions is not None and record.rejects and not record.is_local:
        fitted = record.steps.latent.n_factors
        if more := n_missing_factors(record.problem, fitted):
            return [
                "Many columns move together, and latent factors explain that better "
                "than more edges do. If you know the causes, such as batches, pass "
                "them as confounds. Otherwise test the graph that remains given the "
                "factors.",
                refit.lines(refit.unfrozen | {"n_factors": fitted + more}),
            ]
    if record.problem.search_threshold is not None:
        return []
    if "rows" in record.lacks:
        return [lack_of("rows"), refit.lines({})]
    return [
        "Let a stepwise search add edges, and test again. Then read its report.",
        (f"{_IMPORT} mend", "test = mend(test)"),
    ]
