"""Say in words what a network shows, what it estimates, and how it was found."""

from typing import Any

import numpy as np
import pandas as pd

from .._inference.network_graph import LEVEL
from .._input.checks import CAUTION
from .._input.finding import DOUBT, Finding
from .._preparation.dependence import too_few_rows
from .._result.blocks import (
    N_LISTED,
    as_table,
    correlation_table,
    first,
    listed,
    names,
    paragraph,
    table,
    with_limits,
)
from .._result.record import NetworkResult, Record
from .._result.result import lack_of, methods
from .._support.messages import counted, joined, listing
from .._support.storage import resolved
from .._support.version import __version__
from ._estimates import Estimates
from ._page import FIRST, METHODS, checks_line, without_empty

DEFAULT_NEGLIGIBLE = 0.1
_SHOWN, _BEST = "What the data shows", "Our best estimate"
# A partial correlation beyond this leaves its ends 2% of their variance.
_DETERMINED = 0.99
# The share of the rows below which a column is named as mostly missing.
_FEW_VALUES = 0.25
# Nodes can be ranked if the typical one's range leaves out this share of the ranks.
_MIN_EXCLUDED = 0.5


def describe(
    rows: NetworkResult,
    record: Record | None,
    pairs: pd.DataFrame,
    negligible: float,
    confidence: float,
    multiple: float | None,
) -> dict[str, list[Any]]:
    """The ``record`` is that of the user's test, if there was one."""
    present, evidence = pairs[pairs["status"] == "present"], rows.evidence
    needed = float(f"{(multiple or 0) * rows.n_rows:.2g}")
    read = rows.lines({"Columns": ""}) | ({} if record else checks_line(rows))
    read.pop(CAUTION, None)
    given = "all other variables"
    if rows.rests_on_graph:
        given = (
            "the neighbours of its two ends in a graph of "
            f"{counted(evidence.graph.n_edges, 'edge')}"
            f"{'' if rows.pvalue is None else ', which a stepwise search found'}"
        )
    sections: dict[str, list[Any]] = {
        FIRST: [own.text for own in rows.findings if own.severity],
        _SHOWN: [
            paragraph(
                counts(pairs, negligible),
                needed
                and f"About {needed:,.0f} rows in all would settle most of the "
                "undecided pairs.",
                first(present, "strongest"),
            ),
            correlation_table(present, f"{100 * confidence:g}% interval"),
        ],
        "Differences": differences(pairs),
        "How the table was read": [read and as_table(read)],
        METHODS: [
            paragraph(
                f"We estimated a Gaussian graphical model of {rows.sample.size} "
                f"variables from {rows.n_rows:,} usable observations, with "
                f"sklearn-ggm-gof {__version__}. Each pair's partial correlation was "
                f"taken given {given}.",
                *methods(rows.sample, evidence.steps),
                len(evidence.scatters) > 1
                and "The correlations were estimated in each of "
                f"{len(evidence.scatters)} groups, and averaged on Fisher's scale. A "
                "pair was nonzero if it was so in any.",
                f"Over all pairs, at a false discovery rate of {rows.level:g} "
                "(Benjamini and Hochberg, 1995), we called a pair present if it "
                "differed significantly from zero, and otherwise negligible if an "
                f"equivalence test put its absolute value below {negligible:g}.",
                record and _test_of_fit(record),
            )
        ],
    }
    return without_empty(sections)


def _test_of_fit(record: Record) -> str:
    """Tell of the user's test, unless its p-value means nothing."""
    problem, selection = record.problem, record.selection
    if record.is_flattered or selection.n_steps or not problem.testable.size:
        return ""
    part = f"the claims of {counted(len(problem.nodes), 'node')} in "
    return (
        f"An {'exact' if record.is_exact else 'approximate'} test of fit "
        f"{'rejected' if record.rejects else 'did not reject'} "
        f"{part if record.is_local else ''}"
        f"a {'given' if selection.method == 'fixed' else 'learned'} graph of "
        f"{counted(problem.graph.n_edges, 'edge')} "
        f"(p = {record.outcome.pvalue:.3g}; Lin et al., 2025)."
    )


def doubts_of_pairs(rows: NetworkResult, pairs: pd.DataFrame) -> tuple[Finding, ...]:
    """Give the reasons to doubt the network, beyond those of the rows."""
    sample, present = rows.sample, pairs[pairs["status"] == "present"]
    why = "latent factors" if rows.evidence.steps.need_whole_graph else "so few rows"
    is_rejected = rows.pvalue is not None and rows.pvalue <= LEVEL
    extreme = present[present["partial_correlation"].abs() > _DETERMINED]
    tied = list(dict.fromkeys(extreme[["source", "target"]].stack()))
    n_seen = sum(np.isfinite(group.values).sum(axis=0) for group in sample.groups)
    sparse = np.flatnonzero(n_seen < _FEW_VALUES * rows.n_rows)
    texts = (
        is_rejected
        and f"With {why}, each pair is taken given only the columns that are most "
        "strongly linked to it, and those leave other dependence unexplained. The "
        "tests and the intervals count that as noise, so weak links cannot be shown "
        "one by one.",
        rows.separated
        and f"{sample.subject(rows.separated)} all but determined by other columns, "
        "which blurs the weights of those. Drop such columns.",
        tied
        and f"The columns {listing(tied)} all but determine each other, as a ratio and "
        "its parts do. That hides or feigns their links to the others. Drop one of "
        "them.",
        (sample.groups and sparse.size and not rows.rests_on_graph)
        and f"{sample.subject(sparse)} missing in most rows. Each pair is taken given "
        "such a column too, which leaves many undecided. Drop it, unless you need it.",
        "rows" in rows.lacks
        and f"The network rests on the tested graph. {lack_of('rows')}",
    )
    found = [Finding("assumption", text=str(text)) for text in texts if text]
    n_thin = pairs["partial_correlation"].isna().sum()
    if n_thin and rows.evidence.steps.have_dependent_rows:
        found.append(too_few_rows(counted(n_thin, "pair"), DOUBT))
    return tuple(found)


def counts(pairs: pd.DataFrame, negligible: float) -> str:
    number = pairs["status"].value_counts()
    meanings = {
        "present": "present",
        "negligible": f"negligible (partial correlation below {negligible:g} in size)",
        "undecided": "undecided",
    }
    parts = [
        f"{number[status]} {'is' if number[status] == 1 else 'are'} {meaning}"
        for status, meaning in meanings.items()
        if status in number
    ]
    return f"Of {counted(len(pairs), 'pair')}, {joined(parts)}."


def differences(pairs: pd.DataFrame, advice: str = "") -> list[Any]:
    if "differs" not in pairs:
        return []
    pairs = pairs[pairs["differs"]]
    pairs = pairs.iloc[(pairs["smallest"] - pairs["largest"]).to_numpy().argsort()]
    ranges = map("{:.2f} to {:.2f}".format, pairs["smallest"], pairs["largest"])
    return listed(
        pairs,
        f"The strength of {counted(len(pairs), 'pair')} differs between the groups, so "
        "a mean over the groups does not describe it.",
        advice,
        which="pairs that differ most",
        columns={"pair": names(pairs), "partial correlations": ranges},
    )


def with_estimates(
    sections: dict[str, list[Any]], pairs: pd.DataFrame, estimates: Estimates
) -> dict[str, list[Any]]:
    """Add the best estimates to the sections, apart from what the data shows."""
    kept = pairs[pairs["regularized"] != 0]
    unshown = kept[kept["status"] != "present"]
    unshown = unshown.iloc[np.argsort(-unshown["regularized"].abs().to_numpy())]
    weights = (f"{round(weight, 2) + 0:.2f}" for weight in unshown["regularized"])
    nodes, why_no_limits = resolved(estimates.centrality)
    found = resolved(estimates.effects)
    has_effects = not isinstance(found, str) and not found[0].empty
    added = {
        _BEST: [
            paragraph(
                "A cross-validated graphical lasso gives a weight to "
                f"{counted(len(kept), 'pair')}. Use these regularized weights for "
                "pictures and centrality."
                if len(kept)
                else "A cross-validated graphical lasso estimates every pair as 0.",
                len(unshown)
                and f"Do not claim the {len(unshown)} that the data does not show: "
                "many such are noise.",
                first(unshown, "strongest of them"),
            ),
            table({"pair": names(unshown), "regularized weight": weights}),
        ],
        "The nodes": _nodes(nodes, why_no_limits) if nodes["strength"].any() else [],
        "Effects": _effects(found[0], found[2]) if has_effects else [],
        METHODS: [
            *sections.get(METHODS, ()),
            paragraph(
                "The regularized weights are those of a graphical lasso (Friedman et "
                "al., 2008) of the same correlations, with its penalty chosen by "
                "cross-validation, on folds that were simulated given those "
                "correlations. Strength, expected influence and Louvain communities "
                "(Blondel et al., 2008) were computed from them.",
                nodes["strength_low"].notna().all()
                and "The intervals and the predictability rest on the unpenalised "
                "estimates.",
                has_effects
                and "Effects are partial correlations given the other regressors, with "
                "a false discovery rate of their own.",
            ),
        ],
    }
    order = FIRST, _SHOWN, _BEST, "The nodes", "Effects"
    return without_empty({heading: [] for heading in order} | sections | added)


def _nodes(nodes: pd.DataFrame, why_no_limits: str) -> list[Any]:
    top, size, lead = (
        nodes.sort_values("rank", kind="stable"),
        len(nodes),
        why_no_limits,
    )
    if not why_no_limits:
        width = int((nodes["rank_high"] - nodes["rank_low"] + 1).median())
        lead = paragraph(
            width > (1 - _MIN_EXCLUDED) * size
            and "The rows are too few to rank most nodes.",
            f"A typical node could have any of {width} of the {size} ranks by strength."
            if width > 1
            else "The rows are enough to rank most nodes by strength.",
        )
        if size == 2:
            lead = "Two nodes always have the same strength."
    columns = {
        name: with_limits(
            top[name], top[f"{name}_low"], top[f"{name}_high"], digits=digits
        )
        for name, digits in {"strength": 2, "rank": 0, "predictability": 2}.items()
        if name != "rank" or not why_no_limits
    }
    return [
        paragraph(lead, size > N_LISTED and "These have the highest estimates."),
        table({"node": map(str, top.index), **columns}),
    ]


def _effects(effects: pd.DataFrame, notes: list[str]) -> list[Any]:
    kinds = {"confounds": effects["lag"] == 0, "lagged columns": effects["lag"] > 0}
    present = effects[effects["status"] == "present"]
    arrows = (
        f"{source} (lag {lag}) → {target}" if lag else f"{source} → {target}"
        for source, lag, target in zip(
            *(present[x] for x in ("source", "lag", "target"))
        )
    )
    return [
        paragraph(
            f"Of the {counted(len(effects), 'effect')} of the "
            f"{joined(name for name in kinds if kinds[name].any())}, "
            f"{len(present) or 'none'} {'are' if len(present) > 1 else 'is'} "
            "significant.",
            kinds["confounds"].any()
            and "That of a confound is its total effect, with what runs through the "
            "other columns.",
            *notes,
            first(present, "strongest"),
        ),
        correlation_table(present, "with interval", {"effect": arrows}),
    ]
