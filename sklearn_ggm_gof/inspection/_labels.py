"""Put each node's name where it covers no other."""

from typing import Any

import numpy as np

from .._support.types import Floats

_ANGLES = np.pi / 2 + np.pi / 4 * np.array([0, 4, 2, 6, 1, 3, 5, 7])
_DIRECTIONS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
_SMALLEST_FONT = 5


def place_labels(
    ax: Any, names: dict[int, str], points: Floats, radius: float, lines: Floats
) -> list[Any]:
    """Name some nodes, whose markers have this radius in points. Return the texts.

    Names that fit go inside their markers. The others keep clear of each other, of the
    nodes and if they can of the ``lines``. One that finds no room is hidden.
    """
    if not names:
        return []
    # A subfigure's own figure is the whole one.
    ax.figure.figure.draw_without_rendering()  # to settle the size of the axes
    unit, size = ax.figure.dpi / 72, 9 if len(points) <= 30 else 7
    nodes, own = ax.transData.transform(points) / unit, list(names)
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
    gaps = np.abs(nodes[own, None] - nodes[own]) - halves[:, None] - halves
    if halves.max() <= radius and (gaps.max(axis=2) < 0).sum() == len(own):
        return texts
    along = np.linspace(0, 1, 15)[:, None, None]
    dots = (lines[:, 0] + along * (lines[:, 1] - lines[:, 0])).reshape(-1, 2)
    dots = ax.transData.transform(dots[:: len(dots) // 3000 + 1]) / unit
    frame = ax.bbox.get_points() / unit
    for font in range(size, _SMALLEST_FONT - 1, -1):
        boxes = halves * font / size + 1.2
        centres, hidden = _spots(nodes, own, boxes, radius, dots, frame)
        if not hidden.any():
            break
    for text, offset, is_hidden in zip(texts, centres - nodes[own], hidden):
        text.set(position=tuple(offset), fontsize=font, visible=not is_hidden)
        text.set_bbox({"fc": "white", "ec": "none", "alpha": 0.75, "pad": 0.5})
    return texts


def _spots(
    nodes: Floats,
    own: list[int],
    halves: Floats,
    radius: float,
    dots: Floats,
    frame: Floats,
) -> tuple[Floats, Any]:
    """Return the labels' centres, and mark those that still cover an earlier one."""

    def covered(spots: Floats, k: int, others: Floats, sizes: Any) -> Floats:
        depths = halves[k] + sizes - np.abs(spots[:, None] - others)
        return np.maximum(depths, 0).prod(axis=2)

    options, costs = [], []
    for k, node in enumerate(nodes[own]):
        reach = radius * _DIRECTIONS + halves[k] * np.sign(_DIRECTIONS.round(3))
        spots = node + np.vstack([reach, reach + 5 * _DIRECTIONS])
        outside = np.maximum(frame[0] - spots, spots - frame[1]) + halves[k]
        options.append(spots)
        costs.append(
            np.arange(len(spots)) * 0.3
            + covered(spots, k, nodes, 0.7 * radius).sum(axis=1)
            + (covered(spots, k, dots, 0) > 0).sum(axis=1)
            + 20 * np.maximum(outside, 0).sum(axis=1)
        )
    centres = np.full((len(own), 2), np.inf)
    for k in list(range(len(own))) * 4:
        centres[k] = np.inf
        clashes = covered(options[k], k, centres, halves)
        centres[k] = options[k][
            np.argmin(costs[k] + (500 * (clashes > 0) + clashes).sum(axis=1))
        ]
    hidden = np.zeros(len(own), dtype=bool)
    for k in range(len(own)):
        hidden[k] = (
            covered(centres[[k]], k, centres[:k], halves[:k])[0] * ~hidden[:k]
        ).any()
    return centres, hidden
