"""Put all that is known of a fitted comparison on one page."""

import math
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .._comparison import prose
from .._comparison.record import Comparison
from .._engine.pvalues import benjamini_hochberg
from .._plot.edges import edge_table
from .._plot.graph import draw_graph
from .._plot.layout import lay_out
from .._plot.style import MAX_DRAWN_NODES, YELLOW, literal
from .._result.blocks import listed, names, paragraph, small_pvalues
from .._result.result import methods
from .._support.messages import counted, joined, listing, quote, shorten
from .._support.version import __version__
from ._page import METHODS, Report, checks_line, page_of, picture_of

_MAX_PANELS, _MAX_MARKS = 9, 12


def comparison_report(record: Comparison, lines: dict[str, str]) -> Report:
    pairs, nodes, level = record.table(), record.nodes(), record.settings.level
    pvalue = f"p = {record.outcome.pvalue:.3g}"
    how = "exact" if record.is_exact else "approximate"
    differing = nodes.index[nodes["differs"]].tolist()
    samples = joined(
        f"{quote(x)} (n = {n:,})" for x, n in zip(record.labels, record.n_rows)
    )
    sections = {
        "Whether they differ": [
            f"The partial correlations differ ({pvalue}, {how}); {prose.cause(record)}."
            if record.rejects
            else paragraph(
                "The test found no difference between the partial correlations "
                f"({pvalue}, {how}).",
                pairs["differs"].any() and "So take the pairs below as mere leads.",
            )
        ],
        "In which pairs, and by how much": _which(record, pairs),
        "What could have been missed": [_missed(record, pairs)],
        "The nodes and the global strength": [
            (record.rejects and differing)
            and f"The links of {listing(differing)} differ, the surest first.",
            _strength(record),
        ],
        METHODS: [
            paragraph(
                f"We compared the partial correlations of {record.sample.size} "
                f"variables between the samples {samples}, with sklearn-ggm-gof "
                f"{__version__}.",
                *methods(record.sample, record.steps),
                f"An {how} test permuted {prose.units(record)} "
                f"{len(record.outcome.null_distribution)} times, and "
                f"{'rejected' if record.rejects else 'did not reject'} equal networks "
                f"({pvalue}).",
                f"Pairs were compared at a false discovery rate of {level:g} "
                "(Benjamini and Hochberg, 1995), and nodes at that family-wise error "
                "rate (Holm, 1979).",
            )
        ],
    }
    lines.pop("Cause", None)
    picture = picture_of(lambda figure: _draw(figure, record, pairs))
    return page_of(record, lines | checks_line(record), sections, picture)


def _which(record: Comparison, pairs: pd.DataFrame) -> list[Any]:
    pairs, found = pairs.sort_values("pvalue", kind="stable"), record.differences
    shown, level = pairs[pairs["differs"]], record.settings.level
    lead = (
        f"{len(shown)} of {counted(len(pairs), 'pair')} can be singled out, at a "
        f"false discovery rate of {level:g}."
    )
    if shown.empty and record.rejects:
        shown = pairs.dropna(subset="difference").head(3)
        lead = "No single pair differs significantly. These come closest."
    columns = {
        "pair": names(shown),
        f"difference ({100 * (1 - level):g}% interval)": (
            f"{pair.difference:+.2f} ({pair.low:.2f} to {pair.high:.2f})"
            for pair in shown.itertuples()
        ),
        "adjusted p": small_pvalues(shown["adjusted_pvalue"]),
        "from": (
            " to ".join(
                f"{np.tanh(found.z[k, pair]):.2f} in {quote(record.labels[k])}"
                for k in (found.first[pair], found.second[pair])
            )
            for pair in shown.index
        ),
    }
    return listed(
        shown,
        lead,
        found.rests_on_graph
        and "With so few rows, each pair is taken given its ends' neighbours in one "
        "graph, and a pair can stand in for another that this graph lacks.",
        which="surest",
        columns=columns,
    )


def _missed(record: Comparison, pairs: pd.DataFrame) -> str:
    widths, level = ((pairs["high"] - pairs["low"]) / 2).dropna(), record.settings.level
    if widths.empty:
        return "No pair can be measured in these samples, so any difference could."
    # An interval allows for the contrasts of a pair, and a finding for all pairs too.
    tail = level / len(record.labels) / (len(record.labels) - 1)
    errors = special.ndtri(0.8) - special.ndtri(tail / len(pairs))
    needed = widths.median() * errors / -special.ndtri(tail)
    # The largest of the limits fails only if that of the largest difference does.
    largest, n_unmeasured = record.differences.bounds.max(), len(pairs) - len(widths)
    return paragraph(
        f"A typical pair would have to differ by about {needed:.2f} to be detected "
        "with 80% power."
        if needed < 1
        else "Hardly any difference in one pair could be detected.",
        n_unmeasured and f"Too few rows measure {counted(n_unmeasured, 'pair')}.",
        (largest < 1 and not n_unmeasured and not record.rejects)
        and f"With {100 * (1 - level):g}% confidence, no pair differs by more than "
        f"{largest:.2f}.",
    )


def _strength(record: Comparison) -> str:
    if record.strength is None or not (sums := record.strengths())["strength"].any():
        return ""
    values = shorten(
        f"{x:.2f} in sample {quote(label)}" for label, x in sums["strength"].items()
    )
    pvalue, level = sums["pvalue"].iloc[0], record.settings.level
    return (
        "The global strength "
        f"{'differs' if pvalue <= level else 'does not differ significantly'} "
        f"(p = {pvalue:.3g}): it is {values}. It sums the pairs that are significant "
        "in all rows together, with the signs that they have there. So a pair that "
        "changes its sign lowers it, or is left out."
    )


def _draw(figure: Any, record: Comparison, pairs: pd.DataFrame) -> None:
    """Give each sample the same pairs, so that no threshold feigns a difference."""
    from matplotlib.collections import LineCollection
    from matplotlib.lines import Line2D

    size, found = record.sample.size, record.differences
    ends, differs = (
        np.column_stack(np.triu_indices(size, 1)),
        pairs["differs"].to_numpy(),
    )
    # Of too many columns, those of the surest differences are drawn.
    order = np.argsort(pairs["pvalue"].to_numpy(), kind="stable")
    nodes = np.sort(pd.unique(ends[order].ravel())[:MAX_DRAWN_NODES])
    # A pair is drawn if it differs from 0 in some sample, or between the samples.
    scores = np.nan_to_num(np.abs(found.z) / np.maximum(found.errors, 1e-300))
    adjusted = benjamini_hochberg(2 * special.ndtr(-scores).ravel())
    is_present = np.any(adjusted.reshape(scores.shape) <= record.settings.level, axis=0)
    drawn = (is_present | differs) & np.isin(ends, nodes).all(axis=1)
    label = f"differs ({differs.sum()})"
    if differs.sum() > _MAX_MARKS:
        label = f"differs ({_MAX_MARKS} surest of {differs.sum()})"
        differs = pairs["pvalue"].rank(method="first").to_numpy() <= _MAX_MARKS
    ends, differs = np.searchsorted(nodes, ends[drawn]), differs[drawn]
    weights = np.nan_to_num(np.tanh(found.z[:, drawn]))
    points = lay_out(len(nodes), ends, np.abs(weights).mean(axis=0))
    marks = [Line2D([], [], color=YELLOW, lw=7, label=label)] if differs.any() else []

    count = min(len(record.labels), _MAX_PANELS)
    across = 2 if count in (2, 4) else 3
    figure.set_size_inches(4.8 * across, 5.2 * math.ceil(count / across))
    for k, name in enumerate(literal(record.labels[:count])):
        ax = figure.add_subplot(math.ceil(count / across), across, k + 1)
        ax.add_collection(
            LineCollection(list(points[ends[differs]]), colors=YELLOW, lw=13, zorder=0)
        )
        ax.set_title(name, pad=28, fontweight="bold")
        edges = edge_table(ends, weights[k])
        draw_graph(ax, record.sample.at(nodes), edges, points=points, handles=marks)
    if count < len(record.labels) or len(nodes) < size:
        figure.suptitle(
            f"{count} of {len(record.labels)} samples, and the {len(nodes)} of {size} "
            "columns that differ most"
        )
