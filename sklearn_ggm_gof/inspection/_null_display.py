"""Plot the copies' statistics against the observed one."""

from typing import Any

import numpy as np

from .._plot.style import SKY, VERMILION, get_axes, literal
from .._result.record import record_of
from .._support.types import Floats


class NullDistributionDisplay:
    """A histogram of the copies' statistics, with the observed one marked.

    Make one with :meth:`from_estimator`.

    Parameters
    ----------
    null_distribution : ndarray of shape (n_copies,)
        The statistics of the copies.
    statistic : float
        The statistic of the data.
    pvalue : float
        The p-value.
    name : str, default="statistic"
        The label of the horizontal axis.

    Attributes
    ----------
    bars_ : matplotlib.container.BarContainer
        The histogram.
    line_ : matplotlib.lines.Line2D
        The mark of the observed statistic.
    ax_ : matplotlib.axes.Axes
        The axes.
    figure_ : matplotlib.figure.Figure
        Their figure.

    Examples
    --------
    >>> from sklearn_ggm_gof import GoFTest
    >>> from sklearn_ggm_gof.inspection import NullDistributionDisplay
    >>> from sklearn_ggm_gof.simulation import make_band
    >>> design = make_band(random_state=0)
    >>> test = GoFTest(design.graph, random_state=0).fit(design.data)
    >>> NullDistributionDisplay.from_estimator(test).ax_.get_xlabel()
    'f_sum'
    """

    def __init__(
        self,
        *,
        null_distribution: Floats,
        statistic: float,
        pvalue: float,
        name: str = "statistic",
    ) -> None:
        self.null_distribution = null_distribution
        self.statistic = statistic
        self.pvalue = pvalue
        self.name = name

    @classmethod
    def from_estimator(cls, test: Any, *, ax: Any = None) -> "NullDistributionDisplay":
        """Plot the result of a test.

        Parameters
        ----------
        test : GoFTest, GraphicalLassoGoF or Pipeline
            A fitted test, or a pipeline that ends in one.
        ax : matplotlib.axes.Axes, default=None
            Where to draw. None makes a new figure.

        Returns
        -------
        NullDistributionDisplay
            The display.
        """
        record = record_of(test)
        return cls(
            null_distribution=record.outcome.null_distribution,
            statistic=record.outcome.statistic,
            pvalue=record.outcome.pvalue,
            name=record.statistic_name,
        ).plot(ax)

    def plot(self, ax: Any = None) -> "NullDistributionDisplay":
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
        values = np.asarray(self.null_distribution, dtype=np.float64)
        values = values[np.isfinite(values)]
        bins: Any = 30
        # Omnibus, or an F with few degrees of freedom, has a tail that hides the rest.
        if values.size and values.min() > 0 and values.max() > 20 * np.median(values):
            bins = np.geomspace(values.min(), values.max(), bins + 1)
            ax.set_xscale("log")
        elif values.size and np.ptp(values) == 0:
            bins = values[0] + np.linspace(-0.5, 0.5, bins) * max(abs(values[0]), 1)
        _, _, self.bars_ = ax.hist(
            values, bins=bins, color=SKY, label=f"{len(self.null_distribution)} copies"
        )
        self.line_ = ax.axvline(
            self.statistic,
            color=VERMILION,
            lw=2,
            label=f"observed (p = {self.pvalue:.3g})",
        )
        ax.set(xlabel=literal([self.name])[0], ylabel="number of copies", ymargin=0.3)
        ax.legend(loc="upper center", framealpha=1)
        self.ax_, self.figure_ = ax, ax.figure
        return self
