"""Say in words what a network holds, and how it was found."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from .._inference.network_graph import LEVEL
from .._input.checks import CAUTION
from .._input.finding import Finding
from .._result.blocks import as_table, first, names, small_pvalues, table, with_limits
from .._result.record import NetworkResult, Record
from .._result.result import lack_of, methods
from .._support.messages import counted, joined, listing
from .._support.version import __version__
from ._page import FIRST, METHODS, checks_line

DEFAULT_NEGLIGIBLE = 0.1
SHOWN = "What the data shows"
UNEXPLAINED = "those leave other dependence unexplained"
# A partial correlation beyond this leaves its ends 2% of their variance.
_DETERMINED = 0.99
# The share of the rows below which a column is named as mostly missing.
_FEW_VALUES = 0.25


def describe(
    rows: NetworkResult,
    record: Record | None,
    pairs: pd.DataFrame,
    negligible: float,
    confidence: float,
    multiple: float | None,
) -> dict[str, list[Any]]:
    """The ``record`` is that of the user's test, if there was one."""
    text = counts(pairs, negligible)
    if multiple is not None:
        n_rows = float(f"{multiple * rows.n_rows:.2g}")
        text += f" About {n_rows:,.0f} rows in all would settle most of the "
        text += "undecided pairs."
    read = rows.lines({"Columns": ""}) | ({} if record else checks_line(rows))
    read.pop(CAUTION, None)
    present = pairs[pairs["status"] == "present"]
    sections: dict[str, list[Any]] = {
        FIRST: [own.text for own in rows.findings if own.severity],
        SHOWN: [
            text + first(present, "strongest"),
            *[with_intervals(present, confidence)] * bool(len(present)),
        ],
        "Differences": differences(pairs),
        "How the table was read": [as_table(read)] if read else [],
        METHODS: [_methods(rows, record, negligible)],
    }
    return {heading: blocks for heading, blocks in sections.items() if blocks}


def doubts_of_pairs(rows: NetworkResult, pairs: pd.DataFrame) -> Iterator[Finding]:
    """Give the reasons to doubt the network, beyond those of the rows."""
    texts, sample, present = [], rows.sample, pairs[pairs["status"] == "present"]
    why = "latent factors" if rows.evidence.steps.need_whole_graph else "so few rows"
    if rows.pvalue is not None and rows.pvalue <= LEVEL:
        texts.append(
            f"With {why}, no pair can be shown, though {UNEXPLAINED}. So the columns "
            "have links that are too weak to be found one by one."
            if present.empty
            else f"With {why}, each pair is taken given only the columns that are most "
            f"strongly linked to it, and {UNEXPLAINED}. So a present pair may stand in "
            "for weak edges or a hidden cause, and its partial correlation may be too "
            "large."
        )
    if rows.separated:
        texts.append(
            f"{sample.subject(rows.separated)} all but determined by other columns, "
            "which blurs the weights of those. Drop such columns."
        )
    tied = present[present["partial_correlation"].abs() > _DETERMINED]
    if labels := list(dict.fromkeys(tied[["source", "target"]].stack())):
        texts.append(
            f"The columns {listing(labels)} all but determine each other, as a ratio and "
            "its parts do. That hides or feigns their links to the others. Drop one "
            "of them."
        )
    n_seen = sum(np.isfinite(group.values).sum(axis=0) for group in sample.groups)
    sparse = np.flatnonzero(n_seen < _FEW_VALUES * rows.n_rows)
    if sample.groups and sparse.size and not rows.rests_on_graph:
        texts.append(
            f"{sample.subject(sparse)} missing in most rows. Each pair is taken given "
            "such a column too, which leaves many undecided. Drop it, unless you need it."
        )
    if "rows" in rows.lacks:
        texts.append(f"The network rests on the tested graph. {lack_of('rows')}")
    return (Finding("assumption", text=text) for text in texts)


def counts(pairs: pd.DataFrame, negligible: float) -> str:
    number = pairs["status"].value_counts()
    meanings = {
        "present": "present",
        "negligible": f"negligible (partial correlation below {negligible:g} in size)",
        "undecided": "undecided",
    }
    if len(number) == 1 < len(pairs):
        return f"All {len(pairs)} pairs are {meanings[number.index[0]]}."
    parts = [
        f"{number[status]} {'is' if number[status] == 1 else 'are'} {meaning}"
        for status, meaning in meanings.items()
        if status in number
    ]
    return f"Of {counted(len(pairs), 'pair')}, {joined(parts)}."


def with_intervals(pairs: pd.DataFrame, confidence: float) -> list[list[str]]:
    """Return a table of the first few pairs."""
    values = with_limits(pairs["partial_correlation"], pairs["low"], pairs["high"])
    return table(
        {
            "pair": names(pairs),
            f"partial correlation ({100 * confidence:g}% interval)": values,
            "adjusted p": small_pvalues(pairs["adjusted_pvalue"]),
        }
    )


def differences(pairs: pd.DataFrame) -> list[Any]:
    if "differs" not in pairs or (pairs := pairs[pairs["differs"]]).empty:
        return []
    pairs = pairs.iloc[(pairs["smallest"] - pairs["largest"]).to_numpy().argsort()]
    values = map("{:.2f} to {:.2f}".format, pairs["smallest"], pairs["largest"])
    return [
        f"The strength of {counted(len(pairs), 'pair')} differs between the groups, so "
        "a mean over the groups does not describe it.",
        table({"pair": names(pairs), "partial correlations": values}),
    ]


def _methods(rows: NetworkResult, record: Record | None, negligible: float) -> str:
    evidence, given = rows.evidence, "all other variables"
    if rows.rests_on_graph:
        graph = counted(evidence.graph.n_edges, "edge")
        given = f"the neighbours of its two ends in a graph of {graph}"
        given += ", which a stepwise search found" * (rows.pvalue is not None)
    sentences = [
        f"We estimated a Gaussian graphical model of {rows.sample.size} variables "
        f"from {rows.n_rows:,} usable observations, with sklearn-ggm-gof "
        f"{__version__}. Each pair's partial correlation was taken given {given}.",
        *methods(rows.sample, evidence.steps),
    ]
    if len(evidence.scatters) > 1:
        sentences.append(
            f"The correlations were estimated in each of {len(evidence.scatters)} "
            "groups, and averaged on Fisher's scale. A pair was nonzero if it was so "
            "in any."
        )
    sentences.append(
        f"Over all pairs, at a false discovery rate of {rows.level:g} "
        "(Benjamini and Hochberg, 1995), we called a pair present if it differed "
        "significantly from zero, and otherwise negligible if an equivalence test put "
        f"its absolute value below {negligible:g}."
    )
    # The user's test is told too, unless its p-value means nothing.
    is_told = record and not (record.is_flattered or record.selection.n_steps)
    if record and is_told and record.problem.testable.size:
        origin = "given" if record.selection.method == "fixed" else "learned"
        graph = f"a {origin} graph of {counted(record.problem.graph.n_edges, 'edge')}"
        if record.is_local:
            nodes = counted(len(record.problem.nodes), "node")
            graph = f"the claims of {nodes} in {graph}"
        sentences.append(
            f"{'An exact' if record.is_exact else 'An approximate'} test of fit "
            f"{'rejected' if record.rejects else 'did not reject'} {graph} "
            f"(p = {record.outcome.pvalue:.3g}; Lin et al., 2025)."
        )
    return " ".join(sentences)
