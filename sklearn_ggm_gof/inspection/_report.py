"""Put all that is known of a fitted test on one page."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from .._engine.chains import Chain
from .._engine.pooling import pair_terms
from .._engine.terms import row_totals
from .._engine.workspace import Workspace
from .._network_comparison import NetworkComparison
from .._result import prose
from .._result.record import Record, record_of
from .._result.size import size_of, why_unlimited
from .._support.messages import as_call, counted, only_warnings_of
from .._support.waits import waiting
from .._support.wrappers import steps
from ..exceptions import InputWarning
from ._comparison_report import comparison_report
from ._network import Network, has_network, judged_pairs
from ._network_display import NetworkDisplay
from ._network_summary import (
    DEFAULT_NEGLIGIBLE,
    caveats,
    counts,
    differences,
    strongest,
    with_intervals,
)
from ._next_steps import next_steps
from ._page import Report, picture_of

# A higher bound on a correlation says nothing.
_TELLING = 0.8
# The customary limits of the RMSEA, which the effect size resembles.
_CLOSE, _POOR = 0.05, 0.08


@waiting("writing the report")
def report(test: Any) -> Report:
    """Say on one page what the data supports, what the graph misses, and what to do.

    The page has the verdict, the network, the misfit's effect size, the next lines to
    run, the checks of the rows, and a picture if Matplotlib is installed. Its partial
    correlations are those of :func:`network`. Of a :class:`~.NetworkComparison`, it
    says whether the samples differ, in which pairs, and what could have been missed.

    Parameters
    ----------
    test : GoFTest, GraphicalLassoGoF, NetworkComparison or Pipeline
        A fitted test, or a pipeline that ends in one.

    Returns
    -------
    Report
        The page. It shows itself in a notebook, prints as text, and has
        :meth:`~Report.to_html`.

    See Also
    --------
    network, misfit_size, check_assumptions : Its parts, as data.

    Examples
    --------
    >>> from sklearn_ggm_gof import GoFTest
    >>> from sklearn_ggm_gof.inspection import report
    >>> from sklearn_ggm_gof.simulation import make_band
    >>> X = make_band(200, 5, bandwidth=1, strength=0.4, random_state=0).data
    >>> test = GoFTest([(0, 1), (1, 2), (2, 3)], random_state=0).fit(X)
    >>> report(test).title
    'The graph is rejected at level 0.05'
    """
    if isinstance(last := steps(test)[-1], NetworkComparison):
        check_is_fitted(last)
        return comparison_report(last._comparison)
    record = record_of(test)
    size = _size(record)  # before the pairs take up their memory
    lines, (pairs, is_edge) = prose.lines(record), judged_pairs(record)
    chosen = record.columns.at(record.problem.nodes)
    is_chosen = pairs["source"].isin(chosen) | pairs["target"].isin(chosen)
    pairs, edges = pairs[is_chosen], pairs[is_chosen & is_edge]
    lacking = pairs[(pairs["status"] == "present") & ~is_edge[is_chosen]]
    verdict = lines.pop("Verdict")
    sections = {
        "What the data supports": _supported(record, pairs, edges),
        "What the graph misses": [
            _found(record),
            size,
            *_lacking(record, lacking),
        ],
        "What to do next": [
            *_if_different(record, pairs),
            *next_steps(test, record, len(lacking)),
        ],
        **_of_steps(record),
        "Edges without support": _unsupported(edges),
        "Differences": differences(pairs),
        "Checks of the rows": _checks(record),
        "The test": [[["", ""], *map(list, lines.items())]],
    }
    sections = {heading: blocks for heading, blocks in sections.items() if blocks}
    return Report(verdict[0].upper() + verdict[1:], sections, _picture(record, pairs))


def _supported(record: Record, pairs: pd.DataFrame, edges: pd.DataFrame) -> list[Any]:
    n_present = int((edges["status"] == "present").sum())
    text = (
        f"The data supports {n_present} of the graph's {counted(len(edges), 'edge')}."
    )
    if not has_network(record):
        return [text, *strongest(pairs, 0.95)]
    blocks = [*caveats(record), counts(pairs, DEFAULT_NEGLIGIBLE)]
    if len(edges):
        blocks[-1] += f" {text}"
    if len(record.problem.nodes) < record.columns.size:
        blocks.insert(
            0,
            f"Only {prose.subject(record)} was tested: independence of the other "
            "columns, given the neighbours. This page says nothing of the rest of the "
            "graph.",
        )
    return [*blocks, *strongest(pairs, 0.95)]


def _found(record: Record) -> str:
    pvalue, subject = record.outcome.pvalue, prose.subject(record)
    how = "exact for independent Gaussian rows" if record.is_exact else "approximate"
    if not record.has_settled:
        how = "which depends on random_state, as the imputations did not settle"
    if record.from_covariance:
        how += ", if the matrix is Pearson's and not rank, polychoric or pairwise"
    if record.selection.method == "none" or record.selection.has_learned_start:
        how = "which is too large, as edges were learned on these rows"
    how = f"p = {pvalue:.3g}, {how}"
    if not record.problem.testable.size:
        return "It claims nothing that these rows can test."
    if not record.rejects:
        return f"The test found no dependence that {subject} leaves out ({how})."
    return f"The data has dependence that {subject} leaves out ({how}){_cause(record)}."


def _cause(record: Record) -> str:
    components, problem = record.outcome.components, record.problem
    if not components or (name := components[0][0]) not in prose.CAUSES:
        return ""
    text = f", mostly because {prose.CAUSES[name]}"
    if name != "hub":
        return text
    terms = pair_terms(problem, Chain(problem, 1).observed(Workspace()))
    sums = row_totals(terms, problem.graph.size)[0, problem.nodes, 0]
    return f"{text}: {record.columns.quote([problem.nodes[sums.argmax()]])}"


def _size(record: Record) -> str:
    subject = prose.subject(record)
    try:
        with only_warnings_of(InputWarning):
            estimate, low, high, largest = size_of(record, 0.9)
    except ValueError as error:
        return f"How much that matters cannot be measured. {error}"
    is_flattered = record.beats_all_copies or record.selection.has_learned_start
    if high <= _CLOSE and not is_flattered:
        reading = f"On average {subject} is close"
    elif low > _POOR:
        reading = "That is a poor fit"
    elif low > _CLOSE:
        reading = "That is not a close fit"
    else:
        reading = f"These rows cannot tell whether {subject} is close"
    # The effect size is Cohen's f, and no typical pair is beyond the strongest.
    sizes = np.array([estimate, low, high])
    typical, least, most = np.minimum(sizes / np.hypot(1, sizes), largest)
    text = (
        "Given one end's neighbours, the typical partial correlation that "
        f"{subject} leaves out is {typical:.3f}"
    )
    if high < 1 and not is_flattered:
        text += f" (90% interval {least:.3f} to {most:.3f})"
        if largest < _TELLING:
            text += f", and the strongest is at most {np.ceil(100 * largest) / 100:.2f}"
    elif low > 0:
        text += f" (at least {least:.3f}, with 95% confidence)"
    text += f". {reading}, by the RMSEA convention that under {_CLOSE} is close and "
    text += f"over {_POOR} poor."
    if largest == 1 <= high:
        text += (
            f" {why_unlimited(record, low) or 'Some pairs cannot be measured at all.'}"
        )
    return text


def _lacking(record: Record, lacking: pd.DataFrame) -> list[Any]:
    if len(lacking):
        text = f"It lacks {counted(len(lacking), 'present pair')}."
        if record.problem.search_threshold is not None:
            text += " The search, which conditions on fewer columns, saw no need."
        return [text, with_intervals(lacking, 0.95)]
    if not record.rejects or not has_network(record):
        return []
    return ["No pair that it lacks is significant enough to count as present."]


def _if_different(record: Record, pairs: pd.DataFrame) -> list[str]:
    if not ("differs" in pairs and pairs["differs"].any()):
        return []
    call = ["confounds=confounds"] if record.has_confounds else []
    known, given = NetworkComparison().get_params(), record.steps.model.parameters
    parameters = {name: value for name, value in given.items() if name in known}
    return [
        "The test lets each group have its own strengths, and they do differ. To test "
        f"and list those differences, call NetworkComparison({as_call(parameters)})"
        f".fit({', '.join(['X', 'groups', *call])})."
    ]


def _of_steps(record: Record) -> dict[str, list[Any]]:
    sections: dict[str, list[Any]] = {}
    for step in record.steps:
        sections |= step.report(record.problem, record.steps)
    return sections


def _unsupported(edges: pd.DataFrame) -> list[Any]:
    weak = edges[edges["status"] != "present"].dropna(subset="partial_correlation")
    if weak.empty:
        return []
    kinds = (f"{count} {kind}" for kind, count in weak["status"].value_counts().items())
    text = (
        f"Do not interpret {counted(len(weak), 'edge')} of the graph "
        f"({', '.join(kinds)}). Such an edge may be absent, or only too weak to show. "
        "The list starts with the weakest."
    )
    order = np.argsort(weak["partial_correlation"].abs().to_numpy(), kind="stable")
    return [text, with_intervals(weak.iloc[order], 0.95)]


def _checks(record: Record) -> list[Any]:
    if not (record.diagnosis and record.diagnosis.has_enough_rows):
        return [
            "The rows were not checked: there were too few, or they were not at hand."
        ]
    flagged = [
        [f.check, f"{f.value:.2f}", ", ".join(map(str, record.columns.at(f.worst)))]
        for f in record.diagnosis.findings
        if f.flagged
    ]
    if flagged:
        return [
            "These break what was assumed.",
            [["check", "value", "worst columns"], *flagged],
        ]
    return ["No check of the rows finds a significant departure from the assumptions."]


def _picture(record: Record, pairs: pd.DataFrame) -> bytes | None:
    display = NetworkDisplay(network=Network(list(record.columns.labels), pairs, {}))
    return picture_of((6.4, 6), lambda figure: display.plot(figure.subplots()))
