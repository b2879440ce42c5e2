"""Plot a network: its present pairs, its other estimates, or its effects."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._input.parameters import check_choice
from .._plot.edges import ENDS, edge_table
from .._plot.graph import draw_graph
from .._plot.style import MAX_DRAWN_NODES
from .._support.messages import counted, joined
from ._drawing import read_groups, read_positions
from ._edges import ends_of
from ._network import network
from ._network_result import Network

_FAINT = "present, only estimated"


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

    # A report marks the pairs that the tested graph lacks.
    _lacking: pd.DataFrame | None = None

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
        test : GoFTest, GraphicalLassoGoF, Pipeline, table or Network
            Whatever :func:`network` takes, or its result.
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
        return cls(network=test if isinstance(test, Network) else network(test)).plot(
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
        table = _effects(self.network) if kind == "temporal" else _pairs(self.network)
        # A confound is drawn as the column of its name, or else as one more node.
        labels, note = list(dict.fromkeys([*self.network.nodes, *table["source"]])), ""
        n_all = np.array([len(labels), len(table)])
        is_placed = pos is not None and len(pos) >= len(labels)
        if (
            kind in ("auto", "temporal")
            and len(labels) > MAX_DRAWN_NODES
            and not is_placed
        ):
            # Keep the columns of the present pairs, or else of the strongest estimates.
            table = table.sort_values("weight", key=np.abs, ascending=False)
            present = table[table["kind"] != _FAINT]
            chosen = present if len(present) else table.head(MAX_DRAWN_NODES // 2)
            shown = [labels[k] for k in np.unique(ends_of(chosen, labels))] or labels
            table = table[(ends_of(table, shown) >= 0).all(axis=1)]
            is_sparse = len(present) <= 2.5 * len(shown)
            if kind == "auto" and MAX_DRAWN_NODES < len(shown) <= 200 and is_sparse:
                # Across separate parts, the many weakest estimates would only veil it.
                faint = table[table["kind"] == _FAINT].head(len(shown))
                table, kind = pd.concat([present, faint]), "graph"
            if (hidden := n_all - [len(shown), len(table)]).any():
                nouns = "column", "effect" if kind == "temporal" else "estimated pair"
                note = "not drawn: " + joined(
                    counted(n, x) for n, x in zip(hidden, nouns) if n
                )
            if isinstance(node_groups, Mapping | pd.Series):
                node_groups = {k: v for k, v in node_groups.items() if k in shown}
            labels = shown
        drawn = draw_graph(
            ax,
            labels,
            edge_table(ends_of(table, labels), table["weight"], table["kind"]),
            kind=kind,
            points=read_positions(pos, labels),
            groups=read_groups(node_groups, labels),
            suspects=None if self._lacking is None else ends_of(self._lacking, labels),
            marked="not in the graph",
            palest=0.65,  # or a weak present pair would pass for a mere estimate
            note=note,
        )
        self.edges_, self.regularized_ = drawn.edges, drawn.faint
        self.nodes_, self.labels_ = drawn.nodes, drawn.labels
        self.ax_, self.figure_ = drawn.ax, drawn.ax.figure
        self.pos_ = None if drawn.points is None else dict(zip(labels, drawn.points))
        return self


def _pairs(network: Network) -> pd.DataFrame:
    """Return the present pairs, and the others that have a regularized weight."""
    pairs = network.pairs
    is_present = pairs["status"] == "present"
    weights = pairs["partial_correlation"].where(
        is_present, pairs.get("regularized", 0)
    )
    return pairs.loc[weights != 0, ENDS].assign(
        weight=weights[weights != 0],
        kind=np.where(is_present[weights != 0], "present", _FAINT),
    )


def _effects(network: Network) -> pd.DataFrame:
    if (effects := network.effects).empty:
        raise ValueError(
            'kind="temporal" draws the effects, and this network has none. Call '
            "network with lags=1, or with the earlier wave as confounds."
        )
    is_nominal = effects["source"].isin(network._part("effects")[1])
    kinds = np.select(
        [effects["lag"] > 1, is_nominal & (effects["lag"] == 0)],
        ["present, lag > 1", "no sign"],
        "present",
    )
    table = effects.assign(weight=effects["partial_correlation"], kind=kinds)
    return table[table["status"] == "present"]
