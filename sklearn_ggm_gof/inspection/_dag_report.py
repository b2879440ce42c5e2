"""Put all that is known of a fitted test of a DAG on one page."""

from typing import Any

import pandas as pd

from .._dag import prose
from .._dag.record import DagRecord
from .._support.messages import counted, quote, shorten
from . import _cautions
from ._dag_drawing import dag_picture
from ._network_summary import N_LISTED, as_table, first, small_pvalue
from ._page import FIRST, Report

_MAX_PATHS = 30


def dag_report(record: DagRecord, prefix: str) -> Report:
    """``prefix`` is that of the test's parameters, if it is in a pipeline."""
    lines, claims, paths = (
        prose.lines(record),
        record.claims_table,
        record.paths_table(),
    )
    failed, cautions = claims[claims["failed"]], _unsafe(record)
    paths["has_sign"] = ~paths["source"].isin(record.dag.columns.at(record.nominal))
    title = _cautions.title(lines.pop("Verdict"), bool(cautions))
    sections = {
        FIRST: cautions,
        "What the data says": _finding(record, claims, failed),
        "What it cannot say": _limits(record),
        "What to do next": _next_step(record, failed, prefix),
        "The paths": _paths(record, paths),
        "The test": [
            as_table(
                {k: v for k, v in lines.items() if k not in ("Meaning", "Untested")}
            )
        ],
    }
    picture = dag_picture(record.dag.labelled(), paths, failed, record.settings.level)
    return Report(
        title, {k: blocks for k, blocks in sections.items() if blocks}, picture
    )


def _unsafe(record: DagRecord) -> list[str]:
    """Faults of the rows get a true DAG rejected, so only a rejection is in doubt."""
    if not record.rejects:
        return []
    return [*filter(None, [prose.unnamed_to_blame(record), record.cautions.text])]


def _finding(
    record: DagRecord, claims: pd.DataFrame, failed: pd.DataFrame
) -> list[Any]:
    if claims.empty:
        return ["No claim of the DAG could be tested."]
    pvalue, count = (
        f"p = {record.outcome.pvalue:.3g}",
        counted(len(claims), "independence"),
    )
    shown = claims.head(3) if failed.empty else failed
    if not record.rejects:
        text = f"The DAG claims {count}. The data does not contradict it ({pvalue})."
    else:
        text = f"The DAG claims {count}. The data contradicts it ({pvalue})."
    if failed.empty:
        text += " No claim fails on its own, and the table has the closest."
    elif record.rejects:
        text += f" The test singles out {len(failed)}.{first(failed, 'worst')}"
    else:
        text += " So take those that fail on their own as mere leads."
    table = [
        [
            "claim about",
            "given",
            f"partial correlation ({_interval(record)})",
            "adjusted p",
        ]
    ]
    table += [
        [
            f"{row.source}, {row.target}",
            shorten([*map(str, row.given), *["confounds"] * record.has_confounds], 4)
            or "nothing",
            _with_limits(row.partial_correlation, row),
            small_pvalue(row.adjusted_pvalue),
        ]
        for row in shown.head(N_LISTED).itertuples()
    ]
    if shown.head(N_LISTED)["low"].isna().any():
        text += " A nominal column's correlation has no sign and no interval."
    return [text, table, *_reach(record, claims)]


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


def _limits(record: DagRecord) -> list[str]:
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
    text += (
        " Nor can it tell an arc from a hidden common cause, or see a curved effect."
    )
    text += " So a large p-value does not prove a cause."
    return [text, *prose.untested(record)]


def _next_step(record: DagRecord, failed: pd.DataFrame, prefix: str) -> list[Any]:
    if not record.rejects:
        return []
    call = f"fit(X{f', {prefix}confounds=confounds' * record.has_confounds})"
    if blamed := prose.blamed_columns(record):
        labels = record.dag.columns.at(blamed)
        if record.dag.columns.named and isinstance(labels[0], str):
            lines = f"X = X.drop(columns={labels!r})", f"test.{call}"
            return ["Leave out what the DAG is not about, or give it its arcs.", lines]
    if name := record.cautions.distribution:
        line = f'test.set_params({prefix}distribution="{name}").{call}'
        return [
            "Allow for the distribution, and see whether the verdict stands.",
            (line,),
        ]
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
        arcs = shorten(map("{} -> {}".format, lacking["source"], lacking["target"]))
        text += (
            f" There is no coefficient for {arcs}. That happens where a latent node "
            "confounds the arc, its target is nominal, or complete rows are too few."
        )
    table = [["arc", f"standardised coefficient ({_interval(record)})", "p"]]
    table += [
        [
            f"{row.source} -> {row.target}",
            _with_limits(row.coefficient, row),
            small_pvalue(row.pvalue),
        ]
        for row in known.itertuples()
    ]
    return [text, table] if len(known) else [text]


def _interval(record: DagRecord) -> str:
    return f"{100 * (1 - record.settings.level):g}% interval"


def _with_limits(value: float, row: Any) -> str:
    limits = f" ({row.low:.2f} to {row.high:.2f})" * bool(pd.notna(row.low))
    return f"{value:.2f}{limits}".replace("-0.00", "0.00")
