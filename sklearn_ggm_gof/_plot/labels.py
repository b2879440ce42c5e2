"""Put each text where it covers no other."""

from typing import Any

import numpy as np

from .._support.types import Floats

# The sides of a node on which its name may stand, the best first.
_SIDES = np.array([[0, 0, -1, 1, -1, -1, 1, 1], [1, -1, 0, 0, 1, -1, -1, 1]]).T


def overlaps(spots: Floats, others: Floats, reach: Any) -> Floats:
    """Return the areas that boxes share, whose half sizes add up to ``reach``."""
    return np.fmax(reach - np.abs(spots[..., None, :] - others), 0).prod(axis=-1)


def choose_spots(options: Floats, halves: Floats, costs: Any, lines: Floats) -> Floats:
    """Give each box one of its optional centres, or NaN if all cover another box.

    Of those that are free, it takes a cheap one that covers few points of the lines.
    """
    dots = lines.reshape(-1, 2)[:: lines.size // 6000 + 1]
    costs = costs + np.array(
        [
            np.count_nonzero(overlaps(x, dots, h), axis=1)
            for x, h in zip(options, halves)
        ]
    )
    centres = np.full(halves.shape, np.nan)
    # In later rounds the first boxes make way for the last.
    for turn, k in np.ndindex(4, len(options)):
        centres[k] = np.nan
        clashes = overlaps(options[k], centres, halves[k] + halves)
        best = np.argmin(costs[k] + (500 * (clashes > 0) + clashes).sum(axis=1))
        if turn < 3 or not clashes[best, :k].any():
            centres[k] = options[k, best]
    return centres


def name_nodes(
    ax: Any, names: dict[int, str], points: Floats, radius: float, lines: Floats
) -> list[Any]:
    """Name some nodes, whose markers have this radius in points. Return the texts.

    Names that fit go inside their markers. The others keep clear of each other, of the
    nodes and if they can of the ``lines``. One that finds no room is hidden.
    """
    # To settle the size of the axes. A subfigure's own figure is the whole one.
    ax.figure.figure.draw_without_rendering()
    unit, size = ax.figure.dpi / 72, 9 if len(points) <= 30 else 7
    texts = [
        ax.annotate(
            name,
            points[node],
            xytext=(0, 0),
            textcoords="offset points",
            ha="center",
            va="center",
            color="black",  # on a light marker or box, in any style
            fontsize=size,
            zorder=5,
            in_layout=False,
        )
        for node, name in names.items()
    ]
    halves = np.array([text.get_window_extent().size for text in texts]) / unit / 2
    nodes, dots = (
        ax.transData.transform(xy.reshape(-1, 2)) / unit for xy in (points, lines)
    )
    named, (low, high) = nodes[list(names)], ax.bbox.get_points() / unit
    if not names or (
        halves.max() <= radius
        and np.count_nonzero(overlaps(named, named, halves[:, None] + halves))
        == len(names)
    ):
        return texts
    outward = _SIDES / np.linalg.norm(_SIDES, axis=1, keepdims=True)
    for font in range(size, 4, -1):
        boxes = halves[:, None] * font / size + 1.2
        options = named[:, None] + np.hstack(
            [boxes * _SIDES + gap * outward for gap in (radius, radius + 5)]
        )
        costs = (
            0.3 * np.arange(options.shape[1])
            + overlaps(options, nodes, boxes[:, None] + 0.7 * radius).sum(axis=2)
            + 100 * (np.maximum(low - options, options - high) + boxes).clip(0).sum(2)
        )
        offsets = choose_spots(options, boxes[:, 0], costs, dots) - named
        if np.isfinite(offsets).all():
            break
    for text, offset in zip(texts, offsets):
        text.set(
            position=np.nan_to_num(offset),
            visible=np.isfinite(offset).all(),
            fontsize=font,
            bbox={"fc": "white", "ec": "none", "alpha": 0.75, "pad": 0.5},
        )
    return texts
