"""Plot the present pairs of a network."""

from typing import Any

import numpy as np

from .._input.labels import Columns
from ._drawing import Drawing, Edges
from ._edges import ends_of
from ._network import Network, network


class NetworkDisplay:
    """The picture of a :func:`network`.

    A present pair is blue if its partial correlation is positive and orange if it is
    negative, and wider and darker the stronger it is. Above 60 columns, unless they
    have positions, it is a matrix in an order that shows its blocks. Make one with
    :meth:`from_estimator`.

    Parameters
    ----------
    network : Network
        The result of :func:`network`.

    Attributes
    ----------
    edges_, nodes_ : matplotlib.collections.Collection
        The artists of the present pairs and of the columns.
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
        cls, test: Any, *, pos: Any = None, node_groups: Any = None, ax: Any = None
    ) -> "NetworkDisplay":
        """Plot the network of a test.

        Parameters
        ----------
        test : GoFTest, GraphicalLassoGoF or Pipeline
            A fitted test, or a pipeline that ends in one.
        pos : dict, DataFrame or array-like of shape (n_features, 2), default=None
            As in :meth:`plot`.
        node_groups : dict or Series, default=None
            As in :meth:`plot`.
        ax : matplotlib.axes.Axes, default=None
            Where to draw. None makes a new figure.

        Returns
        -------
        NetworkDisplay
            The display.
        """
        return cls(network=network(test)).plot(ax, pos=pos, node_groups=node_groups)

    def plot(
        self, ax: Any = None, *, pos: Any = None, node_groups: Any = None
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

        Returns
        -------
        self : object
            The display.
        """
        nodes, present = self.network.nodes, self.network._present
        edges = Edges.of(
            ends_of(present, nodes), present["partial_correlation"], present["status"]
        )
        drawing = Drawing(
            ax, Columns(tuple(nodes), True), edges, pos, node_groups, "auto"
        )
        self.nodes_, self.labels_ = drawing.finish([], np.empty(0, dtype=np.int64))
        self.edges_, self.ax_, self.figure_ = (
            drawing.edge_artist,
            drawing.ax,
            drawing.ax.figure,
        )
        self.pos_ = None if drawing.points is None else dict(zip(nodes, drawing.points))
        return self
