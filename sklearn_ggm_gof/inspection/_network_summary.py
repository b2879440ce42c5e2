"""Say in words what a network holds, and how it was found."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from .._input.roles import with_reasons
from .._result import prose
from .._result.all_rows import AllRows
from .._result.record import Record
from .._support.messages import as_call, counted, joined
from .._support.version import __version__
from . import _cautions
from ._page import FIRST

DEFAULT_NEGLIGIBLE = 0.1
N_LISTED = 8
SHOWN, METHODS = "What the data shows", "For a paper's methods"


def describe(
    rows: AllRows,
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
    doubts, choices = _doubts(rows), prose.choices(rows.kept.origin, rows.kept.steps)
    if record is None:
        choices |= _cautions.checks_line(rows.diagnosis, bool(doubts))
    present = pairs[pairs["status"] == "present"]
    sections: dict[str, list[Any]] = {
        FIRST: [*doubts, *_cautions.of_pairs(rows, pairs)],
        SHOWN: [
            text + first(present, "strongest"),
            *[with_intervals(present, confidence)] * bool(len(present)),
        ],
        "Differences": differences(pairs),
        "How the table was read": [as_table(choices)] if choices else [],
        METHODS: [_methods(rows, record, negligible)],
    }
    return {heading: blocks for heading, blocks in sections.items() if blocks}


def as_table(lines: dict[str, str]) -> list[list[str]]:
    return [["", ""], *map(list, lines.items())]


def _doubts(rows: AllRows) -> list[str]:
    found = _cautions.of_rows(rows.diagnosis, rows.columns, rows.kept.origin)
    advice = rows.diagnosis.advice(rows.columns) if rows.diagnosis else []
    calls = [
        f"Run it again with {as_call(a.parameters)}." for a in advice if a.parameters
    ]
    return [caution.text for caution in found] + calls[:1]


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


def small_pvalue(pvalue: float) -> str:
    return f"{pvalue:.2g}" if pvalue >= 1e-6 else "below 1e-06"


def listed(pairs: pd.DataFrame, heading: str, values: Iterable[str]) -> list[Any]:
    """Return a table of the first few pairs."""
    rows = zip(pairs["source"], pairs["target"], values, pairs["adjusted_pvalue"])
    cells = [
        [f"{a}, {b}", value, small_pvalue(p)]
        for _, (a, b, value, p) in zip(range(N_LISTED), rows)
    ]
    return [["pair", heading, "adjusted p"], *cells]


def with_intervals(pairs: pd.DataFrame, confidence: float) -> list[Any]:
    limits = pairs[["partial_correlation", "low", "high"]].to_numpy().round(2) + 0.0
    values = ("{:.2f} ({:.2f} to {:.2f})".format(*row) for row in limits)
    return listed(
        pairs, f"partial correlation ({100 * confidence:g}% interval)", values
    )


def first(pairs: pd.DataFrame, which: str) -> str:
    return f" These are the {which}." if len(pairs) > N_LISTED else ""


def differences(pairs: pd.DataFrame) -> list[Any]:
    if "differs" not in pairs or (pairs := pairs[pairs["differs"]]).empty:
        return []
    pairs = pairs.iloc[(pairs["smallest"] - pairs["largest"]).to_numpy().argsort()]
    values = map("{:.2f} to {:.2f}".format, pairs["smallest"], pairs["largest"])
    return [
        f"The strength of {counted(len(pairs), 'pair')} differs between the groups, so "
        "a mean over the groups does not describe it.",
        [row[:2] for row in listed(pairs, "partial correlations", values)],
    ]


def _methods(rows: AllRows, record: Record | None, negligible: float) -> str:
    evidence, origin = rows.evidence, rows.kept.origin
    given = "all other variables"
    if rows.rests_on_graph:
        graph = counted(evidence.graph.n_edges, "edge")
        given = f"the neighbours of its two ends in a graph of {graph}"
        if rows.footing.pvalue is not None:
            given += ", which a stepwise search found"
    sentences = [
        f"We estimated a Gaussian graphical model of {rows.columns.size} variables "
        f"from {rows.n_rows:,} usable observations, with sklearn-ggm-gof "
        f"{__version__}. Each pair's partial correlation was taken given {given}.",
    ]
    if not evidence.steps.words("distribution"):
        sentences.append("The rows were taken to be Gaussian.")
    if origin.roles and origin.roles.set_aside:
        sentences.append(f"We left out {with_reasons(origin.roles.set_aside)}.")
    if origin.choice:
        sentences.append(
            "The package chose the distribution, by its default checks of ties, "
            "skewness and tails."
        )
    if rows.has_confounds:
        names = origin.confound_names
        named = f" ({joined(names)})" if names else ""
        sentences.append(f"The confounds{named} were regressed out.")
    sentences += evidence.steps.words("methods")
    if codings := origin.codings:
        sentences.append(f"Dichotomies entered as they are: {joined(codings)}.")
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
    return " ".join([*sentences, *(_test_of_fit(record) if record else [])])


def _test_of_fit(record: Record) -> list[str]:
    """Word the user's test, unless its p-value means nothing."""
    selection, problem = record.selection, record.problem
    is_flattered = selection.method == "none" or selection.has_learned_start
    if is_flattered or selection.n_steps or not problem.testable.size:
        return []
    origin = "given" if selection.method == "fixed" else "learned"
    graph = f"a {origin} graph of {counted(problem.graph.n_edges, 'edge')}"
    if len(problem.nodes) < problem.graph.size:
        graph = f"the claims of {counted(len(problem.nodes), 'node')} in {graph}"
    return [
        f"{'An exact' if record.is_exact else 'An approximate'} test of fit "
        f"{'rejected' if record.rejects else 'did not reject'} {graph} "
        f"(p = {record.outcome.pvalue:.3g}; Lin et al., 2025)."
    ]
