"""Plot a network: its present pairs, its other estimates, or its effects."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._input.labels import Columns
from .._input.parameters import check_choice
from .._support.messages import counted
from ._arrows import effects_drawing
from ._drawing import MAX_DRAWN_NODES, Drawing, signed_edges
from ._edges import ends_of
from ._network import network
from ._network_result import Network

# So many nodes can be drawn as a graph, with so many edges for each.
_MAX_CONNECTED, _MAX_EDGES = 200, 2.5


class NetworkDisplay:
    """The picture of a :func:`network`.

    A pair is blue if its partial correlation is positive and orange if it is negative,
    and wider the stronger it is. A present pair is solid. One that has only a
    regularized weight is faint. Above 60 columns, unless they have positions, only
    those with a present pair are drawn, and as a matrix if they or their pairs are
    still many. Make one with :meth:`from_estimator`.

    Parameters
    ----------
    network : Network
        The result of :func:`network`.

    Attributes
    ----------
    edges_, nodes_ : matplotlib.collections.Collection
        The artists of the present pairs and of the columns. The arrows of effects are
        a list of patches.
    regularized_ : matplotlib.collections.Collection or None
        The artist of the faint pairs.
    labels_ : list of matplotlib.text.Text
        The columns' names.
    pos_ : dict or None
        Each column's position, to draw another network alike. A matrix has None.
    ax_ : matplotlib.axes.Axes
        The axes.
    figure_ : matplotlib.figure.Figure
        Their figure.

    Examples
    --------
    >>> from sklearn_ggm_gof import GoFTest
    >>> from sklearn_ggm_gof.inspection import NetworkDisplay
    >>> from sklearn_ggm_gof.simulation import make_band
    >>> X = make_band(200, 5, bandwidth=1, strength=0.4, random_state=0).data
    >>> test = GoFTest(random_state=0).fit(X)
    >>> len(NetworkDisplay.from_estimator(test).labels_)
    5
    """

    def __init__(self, *, network: Network) -> None:
        self.network = network

    @classmethod
    def from_estimator(
        cls,
        test: Any,
        *,
        pos: Any = None,
        node_groups: Any = None,
        ax: Any = None,
        kind: str = "auto",
    ) -> "NetworkDisplay":
        """Plot the network of a test.

        Parameters
        ----------
        test : GoFTest, GraphicalLassoGoF, Pipeline or table
            Whatever :func:`network` takes.
        pos : dict, DataFrame or array-like of shape (n_features, 2), default=None
            As in :meth:`plot`.
        node_groups : dict or Series, default=None
            As in :meth:`plot`.
        ax : matplotlib.axes.Axes, default=None
            Where to draw. None makes a new figure.
        kind : {"auto", "graph", "matrix", "temporal"}, default="auto"
            As in :meth:`plot`.

        Returns
        -------
        NetworkDisplay
            The display.
        """
        return cls(network=network(test)).plot(
            ax, pos=pos, node_groups=node_groups, kind=kind
        )

    def plot(
        self,
        ax: Any = None,
        *,
        pos: Any = None,
        node_groups: Any = None,
        kind: str = "auto",
    ) -> "NetworkDisplay":
        """Draw the display.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, default=None
            Where to draw. None makes a new figure.
        pos : dict, DataFrame or array-like of shape (n_features, 2), default=None
            Two coordinates for each node, by label or in the order of the columns.
            None puts strongly joined nodes close together.
        node_groups : dict or Series, default=None
            Columns, each with a label such as its scale or its pathway. The labels
            colour the nodes.
        kind : {"auto", "graph", "matrix", "temporal"}, default="auto"
            "temporal" draws the present ``effects`` as arrows, and a column's effect on
            itself as a loop. A longer lag is dashed. "graph" and "matrix" draw the
            pairs of all the columns.

        Returns
        -------
        self : object
            The display.
        """
        check_choice(kind, "kind", ("auto", "graph", "matrix", "temporal"))
        if kind == "temporal":
            drawing: Drawing = effects_drawing(ax, self.network, pos, node_groups)
        else:
            drawing = self._of_pairs(ax, pos, node_groups, kind)
        self.nodes_, self.labels_ = drawing.finish([], np.empty(0, dtype=np.int64))
        self.edges_, self.regularized_ = drawing.edge_artist, drawing.faint_artist
        self.ax_, self.figure_ = drawing.ax, drawing.ax.figure
        points, labels = drawing.points, drawing.columns.labels
        self.pos_ = None if points is None else dict(zip(labels, points))
        return self

    def _of_pairs(self, ax: Any, pos: Any, node_groups: Any, kind: str) -> Drawing:
        pairs, columns = self.network.pairs, Columns(tuple(self.network.nodes), True)
        present = pairs[pairs["status"] == "present"]
        faint = pairs[:0].assign(regularized=0.0)
        if "regularized" in pairs:
            faint = pairs[(pairs["status"] != "present") & (pairs["regularized"] != 0)]
        if (
            kind == "auto"
            and columns.size > MAX_DRAWN_NODES
            and not _has_all(pos, columns)
        ):
            shown = _connected(present, faint, columns)
            if len(shown) < columns.size:
                node_groups = _among(node_groups, shown)
                columns = Columns(tuple(shown), True)
                present, faint = (
                    own[own[["source", "target"]].isin(shown).all(axis=1)]
                    for own in (present, faint)
                )
            is_sparse = len(present) <= _MAX_EDGES * len(shown)
            kind = "graph" if is_sparse and len(shown) <= _MAX_CONNECTED else "auto"
            if kind == "graph" and len(shown) > MAX_DRAWN_NODES:
                # Across separate parts, the many weakest would only veil the picture.
                faint = faint.loc[faint["regularized"].abs().nlargest(len(shown)).index]
        drawing = Drawing(
            ax,
            columns,
            signed_edges(present, "partial_correlation", columns),
            pos,
            node_groups,
            kind,
            faint=signed_edges(faint, "regularized", columns),
        )
        if (n_hidden := len(self.network.nodes) - columns.size) > 0:
            hidden = counted(n_hidden, "column")
            drawing.note = f"not drawn: {hidden} without a present pair"
        return drawing


def _has_all(pos: Any, columns: Columns) -> bool:
    return pos is not None and len(pos) >= columns.size


def _connected(
    present: pd.DataFrame, faint: pd.DataFrame, columns: Columns
) -> list[Any]:
    """Return the present pairs' columns, or else those of the strongest estimates."""
    if present.empty:
        strongest = faint["regularized"].abs().nlargest(MAX_DRAWN_NODES // 2)
        present = faint.loc[strongest.index]
    places = np.unique(ends_of(present, columns.labels))
    return columns.at(places) or list(columns.labels)


def _among(node_groups: Any, shown: list[Any]) -> Any:
    if not isinstance(node_groups, Mapping | pd.Series):
        return node_groups
    return {label: own for label, own in node_groups.items() if label in shown}
