"""Put all that is known of a fitted test on one page."""

import io
from collections.abc import Iterable
from typing import Any

import pandas as pd

from .._input.advice import in_words
from .._input.graph import to_networkx
from .._result import prose
from .._result.record import Record, record_of
from .._support.messages import counted, only_warnings_of
from ..exceptions import InputWarning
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
    level, lines = record.settings.level, prose.lines(record)
    pairs, edges = missing_edges(test, top=_N_PAIRS), edge_table(record)
    suspects = pairs[pairs["adjusted_pvalue"] <= level]
    chosen = record.columns.at(record.problem.nodes)
    edges = edges[edges["source"].isin(chosen) | edges["target"].isin(chosen)]
    tested = edges.dropna()
    needless = tested[tested["adjusted_pvalue"] > level][::-1]
    verdict = lines.pop("Verdict")
    sections = {
        "What was found": _found(record, len(suspects), len(needless), len(tested)),
        "How much it matters": _size(record),
        "What to do next": _next(record, suspects, len(needless)),
        "Suspect pairs": _suspects(suspects),
        "Edges that may be needless": _needless(record, needless, len(tested)),
        **_differences(pd.concat([tested, suspects])),
        "Checks of the rows": _checks(record),
        "The test": [[["", ""], *map(list, lines.items())]],
    }
    title = verdict[0].upper() + verdict[1:]
    return Report(title, sections, _picture(record, pairs, edges))


def _found(
    record: Record, n_suspects: int, n_needless: int, n_tested: int
) -> list[str]:
    graph, pvalue, subject = (
        record.problem.graph,
        record.outcome.pvalue,
        prose.subject(record),
    )
    text = (
        f"The graph has {counted(graph.n_edges, 'edge')} among {graph.size} columns. "
    )
    if len(record.problem.nodes) < graph.size:
        text += (
            f"Only {subject} was tested: independence of the other columns, given the "
            "neighbours. This page says nothing of the rest of the graph. "
        )
    how = f"p = {pvalue:.3g}, "
    how += "exact for independent Gaussian rows" if record.is_exact else "approximate"
    if record.rows.from_covariance:
        how += ", if the matrix is Pearson's and not rank, polychoric or pairwise"
    if record.selection.method == "none":
        how = f"p = {pvalue:.3g}, which is too large, as it was learned on these rows"
    if not record.problem.testable.size:
        text += "It claims nothing that these rows can test."
    elif record.rejects:
        text += f"The data has dependence that {subject} leaves out ({how})."
    else:
        text += f"The test found no dependence that it leaves out ({how})."
    if n_suspects:
        count = "at least " * (n_suspects == _N_PAIRS) + counted(n_suspects, "pair")
        text += f" The suspicion falls on {count}."
    if n_tested:
        text += f" The data supports {n_tested - n_needless} of the edges."
    return [text]


def _size(record: Record) -> list[str]:
    subject = prose.subject(record)
    try:
        with only_warnings_of(InputWarning):
            size = size_of(record, 0.9)
    except ValueError as error:
        return [f"That cannot be measured. {error}"]
    if size.high <= 0.05 and not record.beats_all_copies:
        reading = f"On average {subject} is close"
    elif size.low > 0.08:
        reading = "That is a poor fit"
    elif size.low > 0.05:
        reading = "That is not a close fit"
    else:
        reading = f"These rows cannot tell whether {subject} is close"
    return [
        f"The typical partial correlation that {subject} leaves out is "
        f"{size.estimate:.3f} (90% interval {size.low:.3f} to {size.high:.3f}), and "
        f"the strongest is at most {size.largest:.2f}. {reading}, by the RMSEA's "
        "custom that under 0.05 is close and over 0.08 poor."
        + " Some pairs cannot be measured at all."
        * (size.largest == 1 <= size.high)
    ]


def _next(record: Record, suspects: pd.DataFrame, n_needless: int) -> list[str]:
    steps = []
    if record.diagnosis and (advice := record.diagnosis.advice(record.columns)):
        steps.append(f"Look at the rows first. {in_words(advice)}")
    if record.selection.method == "none":
        steps.append('Pass the learner to GoFTest, with selection="auto".')
    if record.beats_all_copies:
        steps.append(prose.too_good(record))
    if len(suspects):
        source, target = suspects["source"].iloc[0], suspects["target"].iloc[0]
        steps.append(
            f"Add the edge between {source} and {target} if it makes sense, and test "
            "again. Confirm the result on new rows."
        )
    elif record.rejects:
        steps.append(
            "No single pair is to blame. Look for a measured common cause to pass as "
            "confounds, or keep the graph as an approximation if the misfit is small."
        )
    if n_needless and not record.rejects:
        steps.append(
            f"Do not interpret the {counted(n_needless, 'edge')} without support. "
            "edge_tests lists all edges."
        )
    if not steps and record.problem.testable.size:
        steps.append(
            f"Nothing speaks against {prose.subject(record)}. More rows could show "
            "weaker misfit."
        )
    return steps or ["Test a sparser graph, or use more rows."]


def _differences(pairs: pd.DataFrame) -> dict[str, list[Any]]:
    if "differs" not in pairs or (pairs := pairs[pairs["differs"]]).empty:
        return {}
    values = map("{:.2f} to {:.2f}".format, pairs["smallest"], pairs["largest"])
    text = (
        f"The strength of {counted(len(pairs), 'pair')} differs between the groups, so "
        "a mean over the groups does not describe it."
    )
    return {"Differences": [text, _table(pairs, "partial correlations", values)]}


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
    if not record.diagnosis or record.diagnosis.findings == record.rows.findings:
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
    return ["Nothing in the checked rows plainly breaks what was assumed."]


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
