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
from .._result.blocks import names, small_pvalues, table
from .._result.result import methods
from .._support.messages import counted, joined, listing, quote, shorten
from .._support.types import Integers, Mask
from .._support.version import __version__
from ._page import METHODS, Report, page_of, picture_of

_MAX_PANELS = 9
_MAX_MARKS = 12


def comparison_report(record: Comparison, lines: dict[str, str]) -> Report:
    pairs = record.table()
    lines.pop("Cause", None)
    sections = {
        "Whether they differ": _whether(record, pairs),
        "In which pairs, and by how much": _which(record, pairs),
        "What could have been missed": _missed(record, pairs),
        "The nodes and the global strength": _nodes(record) + _strength(record),
        METHODS: [_methods(record)],
    }
    n_panels = min(len(record.labels), _MAX_PANELS)
    across = 2 if n_panels in (2, 4) else 3
    size = 4.8 * across, 5.2 * math.ceil(n_panels / across)
    picture = picture_of(
        size, lambda figure: _draw(figure, record, pairs, n_panels, across)
    )
    return page_of(record, lines, sections, picture)


def _whether(record: Comparison, pairs: pd.DataFrame) -> list[Any]:
    how = "exact" if record.is_exact else "approximate"
    how = f"p = {record.outcome.pvalue:.3g}, {how}"
    if record.rejects:
        return [f"The partial correlations differ ({how}); {prose.cause(record)}."]
    text = f"The test found no difference between the partial correlations ({how})."
    if pairs["differs"].any():
        text += " So take the pairs below as mere leads."
    return [text]


def _which(record: Comparison, pairs: pd.DataFrame) -> list[Any]:
    pairs = pairs.sort_values("pvalue", kind="stable")
    shown = pairs[pairs["differs"]]
    if len(shown):
        text = (
            f"{len(shown)} of {counted(len(pairs), 'pair')} can be singled out, at a "
            f"false discovery rate of {record.settings.level:g}."
        )
    elif record.rejects:
        shown = pairs.dropna(subset="difference").head(3)
        text = "No single pair differs significantly. These come closest."
    else:
        return []
    if record.differences.rests_on_graph:
        text += (
            " With so few rows, each pair is taken given its ends' neighbours in one "
            "graph, and a pair can stand in for another that this graph lacks."
        )
    found, confidence = record.differences, 100 * (1 - record.settings.level)

    def change(place: int) -> str:
        ends = (
            f"{np.tanh(found.z[k, place]):.2f} in {quote(record.labels[k])}"
            for k in (found.first[place], found.second[place])
        )
        return (", up to " if shown.at[place, "difference"] > 0 else ", down to ").join(
            ends
        )

    limits = (shown[name] for name in ("difference", "low", "high"))
    columns = {
        "pair": names(shown),
        f"difference ({confidence:g}% interval)": map(
            "{:+.2f} ({:.2f} to {:.2f})".format, *limits
        ),
        "adjusted p": small_pvalues(shown["adjusted_pvalue"]),
        "from": map(change, shown.index),
    }
    return [text, table(columns)]


def _nodes(record: Comparison) -> list[Any]:
    nodes = record.nodes()
    if not (record.rejects and (labels := nodes.index[nodes["differs"]].tolist())):
        return []
    return [f"The links of {listing(labels)} differ, the surest first."]


def _strength(record: Comparison) -> list[Any]:
    if record.strength is None or not (sums := record.strengths())["strength"].any():
        return []
    values = shorten(
        f"{x:.2f} in sample {quote(label)}" for label, x in sums["strength"].items()
    )
    pvalue = sums["pvalue"].iloc[0]
    verdict = (
        "differs"
        if pvalue <= record.settings.level
        else "does not differ significantly"
    )
    return [
        f"The global strength {verdict} (p = {pvalue:.3g}): it is {values}. It sums "
        "the pairs that are significant in all rows together, with the signs that they "
        "have there. So a pair that changes its sign lowers it, or is left out."
    ]


def _methods(record: Comparison) -> str:
    count = len(record.outcome.null_distribution)
    sizes = joined(
        f"{quote(x)} (n = {n:,})" for x, n in zip(record.labels, record.n_rows)
    )
    sentences = [
        f"We compared the partial correlations of {record.sample.size} variables "
        f"between the samples {sizes}, with sklearn-ggm-gof {__version__}.",
        *methods(record.sample, record.steps),
        f"{'An exact' if record.is_exact else 'An approximate'} test permuted "
        f"{prose.units(record)} {count} times, and "
        f"{'rejected' if record.rejects else 'did not reject'} equal networks "
        f"(p = {record.outcome.pvalue:.3g}).",
        "Pairs were compared at a false discovery rate of "
        f"{record.settings.level:g} (Benjamini and Hochberg, 1995), and nodes at that "
        "family-wise error rate (Holm, 1979).",
    ]
    return " ".join(sentences)


def _missed(record: Comparison, pairs: pd.DataFrame) -> list[Any]:
    found, level = record.differences, record.settings.level
    widths = ((pairs["high"] - pairs["low"]) / 2).dropna()
    n_unmeasured = len(pairs) - len(widths)
    if widths.empty:
        return ["No pair can be measured in these samples, so any difference could."]
    # An interval allows for the contrasts of a pair, and a finding for all pairs too.
    tail = level / len(record.labels) / (len(record.labels) - 1)
    errors = special.ndtri(0.8) - special.ndtri(tail / len(pairs))
    needed = widths.median() * errors / -special.ndtri(tail)
    text = (
        f"A typical pair would have to differ by about {needed:.2f} to be detected "
        "with 80% power."
        if needed < 1
        else "Hardly any difference in one pair could be detected."
    )
    if n_unmeasured:
        text += f" Too few rows measure {counted(n_unmeasured, 'pair')}."
    elif (largest := found.bounds.max()) < 1 and not record.rejects:
        # The largest of the limits fails only if that of the largest difference does.
        text += f" With {100 * (1 - level):g}% confidence, no pair differs by more "
        text += f"than {largest:.2f}."
    return [text]


def _shown_nodes(size: int, pairs: pd.DataFrame) -> Integers:
    """Return all columns, or as many as can be drawn from the surest differences."""
    ends = np.column_stack(np.triu_indices(size, 1))
    order = np.argsort(pairs["pvalue"].to_numpy(), kind="stable")
    return np.sort(pd.unique(ends[order].ravel())[:MAX_DRAWN_NODES])


def _present(record: Comparison) -> Mask:
    """Mark the pairs that differ from 0 in some sample."""
    found = record.differences
    scores = np.nan_to_num(np.abs(found.z) / np.maximum(found.errors, 1e-300))
    adjusted = benjamini_hochberg(2 * special.ndtr(-scores).ravel())
    return np.any(adjusted.reshape(scores.shape) <= record.settings.level, axis=0)


def _draw(
    figure: Any, record: Comparison, pairs: pd.DataFrame, count: int, across: int
) -> None:
    """Give each sample the same pairs, so that no threshold feigns a difference."""
    from matplotlib.collections import LineCollection
    from matplotlib.lines import Line2D

    size, differs = record.sample.size, pairs["differs"].to_numpy()
    nodes, ends = _shown_nodes(size, pairs), np.column_stack(np.triu_indices(size, 1))
    drawn = (_present(record) | differs) & np.isin(ends, nodes).all(axis=1)
    label = f"differs ({differs.sum()})"
    if differs.sum() > _MAX_MARKS:
        label = f"differs ({_MAX_MARKS} surest of {differs.sum()})"
        differs = pairs["pvalue"].rank(method="first").to_numpy() <= _MAX_MARKS
    ends, differs = np.searchsorted(nodes, ends[drawn]), differs[drawn]
    weights = np.nan_to_num(np.tanh(record.differences.z[:, drawn]))
    labels = record.sample.at(nodes)
    points = lay_out(len(nodes), ends, np.abs(weights).mean(axis=0))
    marks = [Line2D([], [], color=YELLOW, lw=7, label=label)] * bool(differs.any())
    for k, name in enumerate(literal(record.labels[:count])):
        ax = figure.add_subplot(math.ceil(count / across), across, k + 1)
        halos = list(points[ends[differs]])
        ax.add_collection(LineCollection(halos, colors=YELLOW, lw=13, zorder=0))
        ax.set_title(name, pad=28, fontweight="bold")
        draw_graph(
            ax, labels, edge_table(ends, weights[k]), points=points, handles=marks
        )
    if count < len(record.labels) or len(nodes) < size:
        figure.suptitle(
            f"{count} of {len(record.labels)} samples, and the {len(nodes)} of {size} "
            "columns that differ most"
        )
