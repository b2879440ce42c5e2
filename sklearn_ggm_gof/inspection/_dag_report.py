"""Put all that is known of a fitted test of a DAG on one page."""

from typing import Any

import pandas as pd

from .._dag.record import DagRecord
from .._plot.dag import around_failures, draw_dag
from .._result.blocks import N_LISTED, first, names, small_pvalues, table, with_limits
from .._support.messages import counted, quote, shorten
from ._page import Report, page_of, picture_of
from ._refit import Refit

_MAX_PATHS = 30


def dag_report(record: DagRecord, lines: dict[str, str], refit: Refit) -> Report:
    claims, paths = record.claims_table, record.paths_table()
    failed = claims[claims["failed"]]
    paths["has_sign"] = ~paths["source"].isin(record.dag.columns.at(record.nominal))
    del lines["Meaning"]
    sections = {
        "What the data says": _finding(record, claims, failed),
        "What it cannot say": [
            _limits(record),
            *filter(None, [lines.pop("Untested", "")]),
        ],
        "What to do next": _next_step(record, failed, refit),
        "The paths": _paths(record, paths),
    }
    dag, level, picture = record.dag.labelled(), record.settings.level, None
    if around_failures(dag, failed):
        picture = picture_of((1, 1), lambda x: draw_dag(x, dag, paths, failed, level))
    return page_of(record, lines, sections, picture)


def _finding(
    record: DagRecord, claims: pd.DataFrame, failed: pd.DataFrame
) -> list[Any]:
    if claims.empty:
        return ["No claim of the DAG could be tested."]
    shown = claims.head(3) if failed.empty else failed
    verdict = "contradicts" if record.rejects else "does not contradict"
    text = (
        f"The DAG claims {counted(len(claims), 'independence')}. The data {verdict} it "
        f"(p = {record.outcome.pvalue:.3g})."
    )
    if failed.empty:
        text += " No claim fails on its own, and the table has the closest."
    elif record.rejects:
        text += f" The test singles out {len(failed)}.{first(failed, 'worst')}"
    else:
        text += " So take those that fail on their own as mere leads."
    confounds = ["confounds"] * record.sample.has_confounds
    limits = (shown[name] for name in ("partial_correlation", "low", "high"))
    columns = {
        "claim about": names(shown),
        "given": (
            shorten([*map(str, own), *confounds], 4) or "nothing"
            for own in shown["given"]
        ),
        f"partial correlation ({_interval(record)})": with_limits(*limits),
        "adjusted p": small_pvalues(shown["adjusted_pvalue"]),
    }
    if shown.head(N_LISTED)["low"].isna().any():
        text += " A nominal column's correlation has no sign and no interval."
    return [text, table(columns), *_reach(record, claims)]


def _reach(record: DagRecord, claims: pd.DataFrame) -> list[str]:
    """Say how large a link the rows have left open."""
    limits = claims[["low", "high"]].abs().max(axis=1).dropna()
    if record.rejects or limits.empty:
        return []
    return [
        "A weak missing arc may have gone unnoticed. These rows leave room for a "
        f"partial correlation of {limits.median():.2f} in a typical claim, and of "
        f"{limits.max():.2f} in the least certain one."
    ]


def _limits(record: DagRecord) -> str:
    text = (
        "The test cannot tell this DAG from one that claims the same independences, a "
        "Markov equivalent one."
    )
    graph, nodes = record.dag.graph, record.dag.nodes
    # An arc can be reversed if it is covered: Chickering (1995).
    covered = [
        " -> ".join(map(quote, nodes.at(arc)))
        for arc in graph.edges
        if max(arc) < record.dag.columns.size
        if set(graph.pred[arc[1]]) == {arc[0], *graph.pred[arc[0]]}
    ]
    if covered:
        which = "any one of " * (len(covered) > 1) + shorten(sorted(covered), 3)
        text += f" To reverse {which} gives such a DAG."
    return (
        f"{text} Nor can it tell an arc from a hidden common cause, or see a curved "
        "effect. So a large p-value does not prove a cause."
    )


def _next_step(record: DagRecord, failed: pd.DataFrame, refit: Refit) -> list[Any]:
    if not record.rejects:
        return []
    blamed = record.dag.columns.at(record.blamed_columns())
    # The columns after a dropped one would change their positions.
    is_named = all(isinstance(label, str) for label in blamed)
    if blamed and is_named and not record.sample.from_covariance:
        text = "Leave out what the DAG is not about, or give it its arcs."
        return [text, refit.lines({}, *refit.without(blamed))]
    if changes := next((own.parameters for own in record.advice if own.parameters), {}):
        text = "Allow for the distribution, and see whether the verdict stands."
        return [text, refit.lines(changes)]
    if failed.empty:
        return [
            "No single arc mends it. Look for a cause that many columns share, and add "
            "it as a column, a confound or a latent node."
        ]
    worst = failed.iloc[0]
    return [
        f"Ask what links {quote(worst['source'])} and {quote(worst['target'])}: an arc "
        "in either direction, or a common cause that the DAG lacks. The failed claim "
        "does not say which. One such link can fail several claims, so add one at a "
        "time. A DAG that was mended on these rows fits them too well, so test it on "
        "new ones."
    ]


def _paths(record: DagRecord, paths: pd.DataFrame) -> list[Any]:
    if paths.empty:
        return []
    known = paths.dropna(subset="coefficient")
    text = "These are effects only if the DAG is right"
    text += ", and it is rejected." if record.rejects else "."
    if len(known) > _MAX_PATHS:
        known = known.loc[known["coefficient"].abs().nlargest(_MAX_PATHS).index]
        text += " Only the strongest are shown."
    if not known["has_sign"].all():
        text += " That of a nominal cause has no sign."
    observed = paths[["source", "target"]].isin(record.dag.columns.labels).all(axis=1)
    if len(lacking := paths[observed & paths["coefficient"].isna()]):
        arcs = shorten(names(lacking, " -> "))
        text += (
            f" There is no coefficient for {arcs}. That happens where a latent node "
            "confounds the arc, its target is nominal, or complete rows are too few."
        )
    limits = (known[name] for name in ("coefficient", "low", "high"))
    columns = {
        "arc": names(known, " -> "),
        f"standardised coefficient ({_interval(record)})": with_limits(*limits),
        "p": small_pvalues(known["pvalue"]),
    }
    return [text, table(columns, _MAX_PATHS)] if len(known) else [text]


def _interval(record: DagRecord) -> str:
    return f"{100 * (1 - record.settings.level):g}% interval"
