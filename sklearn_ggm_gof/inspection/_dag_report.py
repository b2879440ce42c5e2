"""Put all that is known of a fitted test of a DAG on one page."""

from typing import Any

import pandas as pd

from .._dag.record import DagRecord
from .._plot.dag import around_failures, draw_dag
from .._result.blocks import (
    N_LISTED,
    correlation_table,
    first,
    names,
    paragraph,
    small_pvalues,
    table,
    with_limits,
)
from .._support.messages import counted, quote, shorten
from ._page import NEXT, Report, checks_line, page_of, picture_of
from ._refit import Refit

_MAX_PATHS = 30
_IF_SORTED = (
    "Neighbouring rows are alike, which costs power. If the table was only sorted, "
    "shuffle its rows and test again."
)


def dag_report(record: DagRecord, lines: dict[str, str], refit: Refit) -> Report:
    claims, paths, level = (
        record.claims_table,
        record.paths_table(),
        record.settings.level,
    )
    failed, interval = claims[claims["failed"]], f"{100 * (1 - level):g}% interval"
    paths["has_sign"] = ~paths["source"].isin(record.dag.columns.at(record.nominal))
    # An arc can be reversed if it is covered: Chickering (1995).
    graph = record.dag.graph
    covered = sorted(
        " -> ".join(map(quote, record.dag.nodes.at(arc)))
        for arc in graph.edges
        if max(arc) < record.dag.columns.size
        if set(graph.pred[arc[1]]) == {arc[0], *graph.pred[arc[0]]}
    )
    del lines["Meaning"]
    sections = {
        "What the data says": _claims(record, claims, failed, interval),
        "What it cannot say": [
            paragraph(
                "The test cannot tell this DAG from one that claims the same "
                "independences, a Markov equivalent one.",
                covered
                and f"To reverse {'any one of ' if len(covered) > 1 else ''}"
                f"{shorten(covered, 3)} gives such a DAG.",
                "Nor can it tell an arc from a hidden common cause, or see a missing "
                "one whose effect neither rises nor falls on the whole. So a "
                "large p-value does not prove a cause.",
            ),
            lines.pop("Untested", ""),
        ],
        NEXT: _next_step(record, failed, refit) if record.rejects else [],
        "The paths": _paths(record, paths, interval) if len(paths) else [],
    }
    dag, picture = record.dag.labelled(), None
    if around_failures(dag, failed):
        picture = picture_of(lambda figure: draw_dag(figure, dag, paths, failed, level))
    checks = {} if record.is_as_recorded else checks_line(record)
    return page_of(record, lines | checks, sections, picture)


def _claims(
    record: DagRecord, claims: pd.DataFrame, failed: pd.DataFrame, interval: str
) -> list[Any]:
    if claims.empty:
        return ["No claim of the DAG could be tested."]
    shown = claims.head(3) if failed.empty else failed
    confounds = ["confounds"] if record.sample.has_confounds else []
    given = (
        shorten([*map(str, x), *confounds], 4) or "nothing" for x in shown["given"]
    )
    limits = claims[["low", "high"]].abs().max(axis=1).dropna()
    return [
        paragraph(
            f"The DAG claims {counted(len(claims), 'independence')}. The data "
            f"{'contradicts' if record.rejects else 'does not contradict'} it "
            f"(p = {record.outcome.pvalue:.3g}).",
            failed.empty
            and "No claim fails on its own, and the table has the closest.",
            (len(failed) and record.rejects) and f"The test singles out {len(failed)}.",
            (len(failed) and not record.rejects)
            and "So take those that fail on their own as mere leads.",
            first(failed, "worst"),
            shown.head(N_LISTED)["low"].isna().any()
            and "A nominal column's correlation has no sign and no interval.",
        ),
        correlation_table(
            shown, interval, {"claim about": names(shown), "given": given}
        ),
        (len(limits) and not record.rejects)
        and "A weak missing arc may have gone unnoticed. These rows leave room for a "
        f"partial correlation of {limits.median():.2f} in a typical claim, and of "
        f"{limits.max():.2f} in the least certain one.",
    ]


def _next_step(record: DagRecord, failed: pd.DataFrame, refit: Refit) -> list[Any]:
    blamed = record.dag.columns.at(record.blamed_columns())
    # The columns after a dropped one would change their positions.
    is_named = all(isinstance(label, str) for label in blamed)
    if blamed and is_named and not record.sample.from_covariance:
        return [
            "Leave out what the DAG is not about, or give it its arcs.",
            refit.lines({}, *refit.without(blamed)),
        ]
    if changes := next((own.parameters for own in record.advice if own.parameters), {}):
        return [
            "Allow for the distribution, and see whether the verdict stands.",
            refit.lines(changes),
        ]
    if failed.empty:
        return [
            "No single arc mends it. Look for a cause that many columns share, and add "
            "it as a column, a confound or a latent node. "
            + _IF_SORTED
            * record.steps.have_dependent_rows
        ]
    worst = failed.iloc[0]
    return [
        f"Ask what links {quote(worst['source'])} and {quote(worst['target'])}: an arc "
        "in either direction, or a common cause that the DAG lacks. The failed claim "
        "does not say which. One such link can fail several claims, so add one at a "
        "time. A DAG that was mended on these rows fits them too well, so test it on "
        "new ones."
    ]


def _paths(record: DagRecord, paths: pd.DataFrame, interval: str) -> list[Any]:
    shown = known = paths.dropna(subset="coefficient")
    if len(known) > _MAX_PATHS:
        shown = known.loc[known["coefficient"].abs().nlargest(_MAX_PATHS).index]
    observed = paths[["source", "target"]].isin(record.dag.columns.labels).all(axis=1)
    lacking = shorten(names(paths[observed & paths["coefficient"].isna()], " -> "))
    return [
        paragraph(
            "Each is the slope of a straight line. They are effects only "
            "if the DAG is right"
            + (", and it is rejected." if record.rejects else "."),
            record.steps.have_dependent_rows and _IF_SORTED,
            len(shown) < len(known) and "Only the strongest are shown.",
            not shown["has_sign"].all() and "That of a nominal cause has no sign.",
            lacking
            and f"There is no coefficient for {lacking}. That happens where a latent "
            "node confounds the arc, complete rows are too few, or its target is "
            "nominal. If that target's levels have an order, make it an ordered "
            "categorical.",
        ),
        table(
            {
                "arc": names(shown, " -> "),
                f"standardised coefficient ({interval})": with_limits(
                    shown["coefficient"], shown["low"], shown["high"]
                ),
                "p": small_pvalues(shown["pvalue"]),
            },
            _MAX_PATHS,
        ),
    ]
