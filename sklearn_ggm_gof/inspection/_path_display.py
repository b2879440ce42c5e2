"""Plot the walk of GraphicalLassoGoF down the lasso path."""

from typing import Any

from sklearn.utils.validation import check_is_fitted

from .._plot.style import BLUE, GREY, VERMILION, get_axes
from .._support.types import DataLike
from .._support.wrappers import chosen_steps
from ..model_selection import GraphicalLassoGoF


class SelectionPathDisplay:
    """The p-value and the number of edges at each penalty that was tried.

    Make one with :meth:`from_estimator`.

    Parameters
    ----------
    alphas : array-like of shape (n_steps,)
        The penalties, from the largest down to the chosen one.
    pvalues : array-like of shape (n_steps,)
        The p-value at each.
    n_edges : array-like of shape (n_steps,)
        The number of edges at each.
    level : float
        The level of the tests.

    Attributes
    ----------
    pvalue_line_, edges_line_ : matplotlib.lines.Line2D
        The two curves.
    ax_, edges_ax_ : matplotlib.axes.Axes
        The axes of the p-values, and their twin for the edges.
    figure_ : matplotlib.figure.Figure
        Their figure.

    Examples
    --------
    >>> from sklearn_ggm_gof import GraphicalLassoGoF
    >>> from sklearn_ggm_gof.inspection import SelectionPathDisplay
    >>> from sklearn_ggm_gof.simulation import make_band
    >>> X = make_band(400, 5, bandwidth=1, strength=0.4, random_state=0).data
    >>> model = GraphicalLassoGoF(random_state=0).fit(X)
    >>> SelectionPathDisplay.from_estimator(model).n_edges[-1]
    4
    """

    def __init__(
        self, *, alphas: DataLike, pvalues: DataLike, n_edges: DataLike, level: float
    ) -> None:
        self.alphas = alphas
        self.pvalues = pvalues
        self.n_edges = n_edges
        self.level = level

    @classmethod
    def from_estimator(
        cls, estimator: Any, *, ax: Any = None
    ) -> "SelectionPathDisplay":
        """Plot the path of a fitted estimator.

        Parameters
        ----------
        estimator : GraphicalLassoGoF or Pipeline
            A fitted estimator, or a pipeline that ends in one.
        ax : matplotlib.axes.Axes, default=None
            Where to draw. None makes a new figure.

        Returns
        -------
        SelectionPathDisplay
            The display.
        """
        model = chosen_steps(estimator)[-1]
        if not isinstance(model, GraphicalLassoGoF):
            raise ValueError(
                "Expected a fitted GraphicalLassoGoF, or a pipeline that ends in one, "
                f"got {type(model).__name__}."
            )
        check_is_fitted(model)
        return cls(
            alphas=model.alphas_,
            pvalues=model.pvalues_,
            n_edges=model._n_edges,
            level=model._level,
        ).plot(ax)

    def plot(self, ax: Any = None) -> "SelectionPathDisplay":
        """Draw the display.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, default=None
            Where to draw. None makes a new figure.

        Returns
        -------
        self : object
            The display.
        """
        ax = get_axes(ax)
        twin = ax.twinx()
        (self.pvalue_line_,) = ax.plot(
            self.alphas, self.pvalues, "o-", color=BLUE, label="p-value"
        )
        (self.edges_line_,) = twin.plot(
            self.alphas, self.n_edges, "s--", color=VERMILION, ms=4, label="edges"
        )
        level = ax.axhline(
            self.level, color=GREY, ls=":", label=f"level {self.level:g}"
        )
        chosen = ax.axvline(
            self.alphas[-1],
            color=GREY,
            lw=1,
            zorder=0,
            label=f"chosen: {self.alphas[-1]:.3g}",
        )
        ax.set(xscale="log", yscale="log", xlabel="penalty", ylabel="p-value")
        ax.set_ylim(top=1.2)
        ax.xaxis.set_inverted(True)
        ticks = self.alphas[:: -max(1, len(self.alphas) // 5)]
        ax.set_xticks(ticks, [f"{alpha:.2g}" for alpha in ticks])
        ax.set_xticks([], minor=True)
        twin.set_ylabel("number of edges")
        twin.yaxis.get_major_locator().set_params(integer=True)
        twin.legend(
            handles=[self.pvalue_line_, self.edges_line_, level, chosen],
            loc="upper left",
        )
        self.ax_, self.edges_ax_, self.figure_ = ax, twin, ax.figure
        return self
