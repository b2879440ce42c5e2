"""Say in words what a network holds, and how it was found."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from .._diagnostics.advice import in_words
from .._inference.network_graph import LEVEL
from .._result.record import Record
from .._support.messages import counted, joined
from .._support.version import __version__

DEFAULT_NEGLIGIBLE = 0.1
N_LISTED = 8


def describe(
    record: Record,
    pairs: pd.DataFrame,
    negligible: float,
    confidence: float,
    multiple: float | None,
) -> dict[str, list[Any]]:
    text = counts(pairs, negligible)
    if multiple is not None:
        n_rows = float(f"{multiple * _n_rows(record):.2g}")
        text += f" About {n_rows:,.0f} rows in all would settle most of the "
        text += "undecided pairs."
    return {
        "The pairs": [*caveats(record), text, *advice_on_rows(record)],
        "The strongest": strongest(pairs, confidence) or ["No pair is present."],
        **({"Differences": found} if (found := differences(pairs)) else {}),
        "For a paper's methods": [_methods(record, negligible)],
    }


def advice_on_rows(record: Record) -> list[str]:
    advice = record.advice
    return [f"Look at the rows first. {in_words(advice)}"] if advice else []


def counts(pairs: pd.DataFrame, negligible: float) -> str:
    number = pairs["status"].value_counts()
    return (
        f"Of {counted(len(pairs), 'pair')}, the data shows {number.get('present', 0)} "
        f"to be present, and {number.get('negligible', 0)} to be negligible: their "
        f"partial correlation is below {negligible:g} in size. That leaves "
        f"{number.get('undecided', 0)} undecided."
    )


def rests_on_graph(record: Record) -> bool:
    return record.evidence_of_all.graph.n_non_edges > 0


def caveats(record: Record) -> list[str]:
    """Return the reasons to doubt the network."""
    found = []
    why = "hidden factors" if record.steps.need_whole_graph else "so few rows"
    pvalue = record.footing.pvalue
    if pvalue is not None and pvalue <= LEVEL:
        found.append(
            f"With {why} the network rests on the graph of a stepwise search, which "
            f"does not fit (p = {pvalue:.2g}). A present pair may stand in for weak "
            "edges or a hidden cause, and the weights may be too large."
        )
    if record.untested.separated:
        found.append(
            f"{record.columns.subject(record.untested.separated)} all but determined "
            "by other columns, which blurs the weights of those. Drop such columns."
        )
    if record.kept.shortfall:
        found.append(record.kept.shortfall)
    return found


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


def strongest(pairs: pd.DataFrame, confidence: float) -> list[Any]:
    present = pairs[pairs["status"] == "present"]
    return [with_intervals(present, confidence)] if len(present) else []


def differences(pairs: pd.DataFrame) -> list[Any]:
    if "differs" not in pairs or (pairs := pairs[pairs["differs"]]).empty:
        return []
    pairs = pairs.iloc[(pairs["smallest"] - pairs["largest"]).to_numpy().argsort()]
    values = map("{:.2f} to {:.2f}".format, pairs["smallest"], pairs["largest"])
    return [
        f"The strength of {counted(len(pairs), 'pair')} differs between the groups, so "
        "a mean over the groups does not describe it. NetworkComparison compares them.",
        [row[:2] for row in listed(pairs, "partial correlations", values)],
    ]


def _n_rows(record: Record) -> int:
    return sum(scatter.n_rows for scatter in record.evidence_of_all.scatters)


def _methods(record: Record, negligible: float) -> str:
    evidence = record.evidence_of_all
    given = "all other variables"
    if rests_on_graph(record):
        graph = counted(evidence.graph.n_edges, "edge")
        given = f"the neighbours of its two ends in a graph of {graph}"
        if (pvalue := record.footing.pvalue) is not None:
            given += f", which a stepwise search found (test of fit: p = {pvalue:.2g})"
    sentences = [
        f"We estimated a Gaussian graphical model of {record.columns.size} variables "
        f"from {_n_rows(record):,} usable observations, with sklearn-ggm-gof "
        f"{__version__}. Each pair's partial correlation was taken given {given}.",
    ]
    if not evidence.steps.words("distribution"):
        sentences.append("The rows were taken to be Gaussian.")
    if record.has_confounds:
        names = record.kept.origin.confound_names
        named = f" ({joined(names)})" if names else ""
        sentences.append(f"The confounds{named} were regressed out.")
    sentences += evidence.steps.words("methods")
    if codings := record.kept.origin.codings:
        sentences.append(f"Dichotomies entered as they are: {joined(codings)}.")
    if len(evidence.scatters) > 1:
        sentences.append(
            f"The correlations were estimated in each of {len(evidence.scatters)} "
            "groups, and averaged on Fisher's scale. A pair was nonzero if it was so "
            "in any."
        )
    sentences.append(
        f"Over all pairs, at a false discovery rate of {record.settings.level:g} "
        "(Benjamini and Hochberg, 1995), we called a pair present if it differed "
        "significantly from zero, and otherwise negligible if an equivalence test put "
        f"its absolute value below {negligible:g}."
    )
    return " ".join([*sentences, *_test_of_fit(record)])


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
