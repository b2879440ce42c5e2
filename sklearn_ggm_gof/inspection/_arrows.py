"""Draw directed, weighted edges as arrows."""

from typing import Any

import numpy as np

from .._input.labels import Columns
from .._support.types import Floats, Integers
from ._drawing import EDGE_STYLES, MAX_DRAWN_NODES, Drawing, Edges
from ._edges import ends_of
from ._network_result import Network

# How far an arrow bends, so that one in the other direction stays apart.
_BEND = 0.12


class Arrows(Drawing):
    """Its ``edge_artist`` is a list of patches, with a loop from a node to itself."""

    def _opacity(self, strengths: Any) -> Any:
        """All arrows are present, and a pale one would pass for a mere estimate."""
        return 1.0

    def _lines(self, edges: Edges, opacity: float | None) -> list[Any]:
        from matplotlib.patches import FancyArrowPatch

        assert self.points is not None
        radius, patches = self.area**0.5 / 2, []
        colours = self._edge_colours(edges, opacity)
        seen: list[tuple[int, int]] = []
        for (i, j), strength, colour, kind in zip(
            edges.ends.tolist(), edges.strengths, colours, edges.kinds
        ):
            width, n_before = self._width(strength), seen.count((i, j))
            seen.append((i, j))  # another lag
            style: Any = {
                "arrowstyle": f"-|>,head_length={5 + width},head_width={2 + width / 2}",
                "mutation_scale": 1,
                "lw": width,
                "color": colour,
                "joinstyle": "miter",
                "capstyle": "butt",
            }
            if i == j:
                patch = self._loop(self.points[i], radius + 8 * n_before, width, colour)
            else:
                patch = FancyArrowPatch(
                    self.points[i],
                    self.points[j],
                    connectionstyle=f"arc3,rad={_BEND * (1 + 1.5 * n_before)}",
                    shrinkA=radius,
                    shrinkB=radius + 1,
                    **style,
                )
            patch.set_linestyle(EDGE_STYLES[kind][1])
            patches.append(self.ax.add_artist(patch))
        return patches

    def _outward(self, points: Floats) -> Floats:
        assert self.points is not None
        steps = points - self.points.mean(axis=0) + 1e-9
        return steps / np.linalg.norm(steps, axis=-1, keepdims=True)

    def finish(self, handles: list[Any], marked: Integers) -> tuple[Any, list[Any]]:
        """Set the names beyond the loops, which would otherwise lie under them."""
        nodes, texts = super().finish(handles, marked)
        ends, radius = self.edges.ends, self.area**0.5 / 2
        assert self.points is not None
        for node in np.unique(ends[ends[:, 0] == ends[:, 1], 0]):
            if node < len(texts) and any(texts[node].get_position()):
                x, y = self._outward(self.points[node])
                own = self.edges.strengths[(ends == node).all(axis=1)]
                reach = 1.6 * (radius + 8 * (len(own) - 1)) + 8
                reach += 1.5 * self._width(own.max())
                texts[node].set(
                    position=(reach * x, reach * y),
                    ha="center" if abs(x) < 0.3 else "left" if x > 0 else "right",
                    va="center" if abs(y) < 0.3 else "bottom" if y > 0 else "top",
                    in_layout=True,
                )
        return nodes, texts

    def _loop(self, point: Floats, radius: float, width: float, colour: Any) -> Any:
        """Return a ring that touches a node on its outer side, of a size in points."""
        from matplotlib.patches import Circle
        from matplotlib.transforms import Affine2D, ScaledTranslation

        centre = self._outward(point) * (radius + 3 + width / 2)
        in_pixels = Affine2D().scale(1 / 72) + self.ax.figure.dpi_scale_trans
        return Circle(
            tuple(centre),
            radius * 0.6 + 3 + width / 2,
            fill=False,
            lw=width,
            ec=colour,
            clip_on=False,
            transform=in_pixels
            + ScaledTranslation(point[0], point[1], self.ax.transData),
        )


def effects_drawing(ax: Any, network: Network, pos: Any, node_groups: Any) -> Arrows:
    """A confound is drawn as the column of its name, or else as one more node."""
    effects = network.effects
    if effects.empty:
        raise ValueError(
            'kind="temporal" draws the effects, and this network has none. Call '
            "network with lags=1, or with the earlier wave as confounds."
        )
    present = effects[effects["status"] == "present"]
    labels = list(dict.fromkeys([*network.nodes, *present["source"]]))
    if len(labels) > MAX_DRAWN_NODES and pos is None:
        ends = {*present["source"], *present["target"]}
        labels = [label for label in labels if label in ends] or labels
    columns = Columns(tuple(labels), True)
    values = present["partial_correlation"]
    kinds = np.where(values > 0, "positive, lag > 1", "negative, lag > 1")
    kinds = np.where(present["lag"] > 1, kinds, "present")
    is_unsigned = present["source"].isin(network._part("effects")[1])
    kinds = np.where(is_unsigned & (present["lag"] == 0), "no sign", kinds)
    edges = Edges.of(ends_of(present, columns.labels), values, kinds)
    if pos is None:
        # A circle leaves room for the loops, and for arrows in both directions.
        angles = np.pi / 2 - 2 * np.pi * np.arange(len(labels)) / len(labels)
        pos = np.column_stack([np.cos(angles), np.sin(angles)])
    return Arrows(ax, columns, edges, pos, node_groups, "graph")
