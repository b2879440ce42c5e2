"""Put all that is known of a fitted test on one page."""

import io
from collections.abc import Iterable
from typing import Any

import pandas as pd

from .._input.graph import to_networkx
from .._result import Record, record_of
from .._support.messages import counted
from ._edges import edge_table
from ._misfit_display import MisfitDisplay
from ._page import Report
from ._size import size_of
from ._tables import missing_edges

_N_PAIRS = 50
_N_LISTED = 8


def report(test: Any) -> Report:
    """Say on one page what the test found, how much it matters, and what to do next.

    The page has the verdict, the size of the misfit, the suspect pairs, the edges that
    the data does not need, the checks of the rows, and a picture if Matplotlib is
    installed.

    Parameters
    ----------
    test : GoFTest, GraphicalLassoGoF or Pipeline
        A fitted test, or a pipeline that ends in one.

    Returns
    -------
    Report
        The page. It shows itself in a notebook, prints as text, and has
        :meth:`~Report.to_html`.

    See Also
    --------
    misfit_size, missing_edges, edge_tests, check_assumptions : Its parts, as data.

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
    record = record_of(test)
    level, lines = record.settings.level, record.lines()
    pairs, edges = missing_edges(test, top=_N_PAIRS), edge_table(record)
    suspects = pairs[pairs["adjusted_pvalue"] <= level]
    tested = edges.dropna()
    needless = tested[tested["adjusted_pvalue"] > level][::-1]
    verdict = lines.pop("Verdict")
    sections = {
        "What was found": _found(record, len(suspects), len(needless), len(tested)),
        "How much it matters": _size(record),
        "What to do next": _next(record, suspects, len(needless)),
        "Suspect pairs": _suspects(suspects),
        "Edges that may be needless": _needless(record, needless, len(tested)),
        "Checks of the rows": _checks(record),
        "The test": [[["", ""], *map(list, lines.items())]],
    }
    title = verdict[0].upper() + verdict[1:]
    return Report(title, sections, _picture(record, pairs, edges))


def _found(
    record: Record, n_suspects: int, n_needless: int, n_tested: int
) -> list[str]:
    graph, pvalue = record.problem.graph, record.outcome.pvalue
    text = (
        f"The graph has {counted(graph.n_edges, 'edge')} among {graph.size} columns. "
    )
    how = f"p = {pvalue:.3g}, "
    how += "exact for independent Gaussian rows" if record.is_exact else "approximate"
    if record.selection.method == "none":
        how = f"p = {pvalue:.3g}, which is too large, as it was learned on these rows"
    if not record.problem.testable.size:
        text += "It claims nothing that these rows can test."
    elif record.rejects:
        text += f"The data has dependence that the graph leaves out ({how})."
    else:
        text += f"The test found no dependence that it leaves out ({how})."
    if n_suspects:
        count = "at least " * (n_suspects == _N_PAIRS) + counted(n_suspects, "pair")
        text += f" The suspicion falls on {count}."
    if n_tested:
        text += f" The data supports {n_tested - n_needless} of the edges."
    return [text]


def _size(record: Record) -> list[str]:
    try:
        size = size_of(record, 0.9)
    except ValueError as error:
        return [f"That cannot be measured. {error}"]
    if size.high <= 0.05:
        reading = "On average the graph is close"
    elif size.low > 0.08:
        reading = "That is a poor fit"
    elif size.low > 0.05:
        reading = "That is not a close fit"
    else:
        reading = "These rows cannot tell whether the graph is close"
    return [
        "The typical partial correlation that the graph leaves out is "
        f"{size.estimate:.3f} (90% interval {size.low:.3f} to {size.high:.3f}), and "
        f"the strongest is at most {size.largest:.2f}. {reading}, by the RMSEA's "
        "custom that under 0.05 is close and over 0.08 poor."
    ]


def _next(record: Record, suspects: pd.DataFrame, n_needless: int) -> list[str]:
    steps = []
    if record.diagnosis and (advice := record.diagnosis.advice()):
        steps.append(f"Look at the rows first. {advice}")
    if record.selection.method == "none":
        steps.append('Pass the learner to GoFTest, with selection="auto".')
    if len(suspects):
        source, target = suspects["source"].iloc[0], suspects["target"].iloc[0]
        steps.append(
            f"Add the edge between {source} and {target} if it makes sense, or let "
            f"{_search(record)} mend the graph. Confirm the result on new rows."
        )
    elif record.rejects:
        steps.append(
            "No single pair is to blame. Look for a common cause to pass as confounds, "
            "or keep the graph as an approximation if the misfit is small enough."
        )
    if n_needless and not record.rejects:
        steps.append(
            f"Do not interpret the {counted(n_needless, 'edge')} without support. "
            f"edge_tests lists all edges, and {_search(record)} prunes them."
        )
    if not steps and record.problem.testable.size:
        steps.append(
            "Nothing speaks against the graph. More rows could show weaker misfit."
        )
    return steps or ["Test a sparser graph, or use more rows."]


def _search(record: Record) -> str:
    """Return the call of the stepwise search that sees the rows as the test did."""
    model, has_groups = record.rows.model, len(record.problem.samples) > 1
    data = "X" + ", confounds=..." * record.has_confounds + ", groups=..." * has_groups
    if model.is_plain and not has_groups:
        return f"StepwiseGraph(graph).fit({data})"
    parameters = "" if model.is_plain else f", {model}"
    return f"GoFTest(StepwiseGraph(graph){parameters}).fit({data})"


def _table(frame: pd.DataFrame, heading: str, values: Iterable[str]) -> list[Any]:
    rows = zip(frame["source"], frame["target"], values, frame["adjusted_pvalue"])
    listed = [[f"{a}, {b}", value, f"{p:.2g}"] for a, b, value, p in rows][:_N_LISTED]
    return [["pair", heading, "adjusted p-value"], *listed]


def _suspects(suspects: pd.DataFrame) -> list[Any]:
    if suspects.empty:
        return ["No pair stands out."]
    values = suspects["partial_correlation"].map("{:.2f}".format)
    return [
        "These depend on each other beyond their neighbours, the worst first. A pair "
        "may only stand in for another missing edge. missing_edges lists more.",
        _table(suspects, "partial correlation", values),
    ]


def _needless(record: Record, needless: pd.DataFrame, n_tested: int) -> list[Any]:
    text = (
        f"{len(needless)} of the {n_tested} edges that could be tested lack support, "
    )
    text += f"at a false discovery rate of {record.settings.level:g}."
    if record.rejects:
        text += " As the graph was rejected, a needless edge may pass for a real one."
    if needless.empty:
        return [text]
    limits = needless[["partial_correlation", "low", "high"]].to_numpy().round(2) + 0.0
    values = ("{:.2f} ({:.2f} to {:.2f})".format(*row) for row in limits)
    heading = "partial correlation (95% interval)"
    return [
        f"{text} They may be absent, or only too weak to show.",
        _table(needless, heading, values),
    ]


def _checks(record: Record) -> list[Any]:
    if not (record.diagnosis and record.diagnosis.findings):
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
    return ["Nothing in the leading rows plainly breaks what was assumed."]


def _picture(record: Record, pairs: pd.DataFrame, edges: pd.DataFrame) -> bytes | None:
    try:
        from matplotlib.figure import Figure
    except ImportError:
        return None
    figure, image = Figure((6.4, 6), layout="constrained"), io.BytesIO()
    MisfitDisplay(
        graph=to_networkx(record.problem.graph, record.columns),
        nodes=None,
        pairs=pairs,
        level=record.settings.level,
        edges=edges,
    ).plot(figure.subplots())
    figure.savefig(image, format="png", dpi=130, facecolor="white")
    return image.getvalue()
