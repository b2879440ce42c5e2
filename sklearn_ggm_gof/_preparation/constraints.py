"""Carry a lasso's selection event over to the rows that are tested."""

from dataclasses import dataclass

import numpy as np

from .._engine.forms import Graph, SelectionEvent
from .._engine.regressions import invert
from .._input.residuals import standardised, unit_columns
from .._input.sample import Sample
from .._support.types import Floats

# A pair whose slope is below this is as good as free, and one at 0 has no constraint.
_MIN_SLOPE = 1e-3
# A sum of products of squared unit residuals that is round-off.
_NOTHING = 1e-24


@dataclass(frozen=True)
class Constraints:
    """A selection event, with the ``correlation`` matrix and the rows that it is about.

    Without these, it is about the tested rows themselves. Without the rows, it is about
    ones that the tested rows follow with the slope 1.
    """

    event: SelectionEvent
    correlation: Floats | None = None
    seen: Sample | None = None

    @classmethod
    def of(cls, event: SelectionEvent, seen: Sample, prepared: Sample) -> "Constraints":
        """Describe the event of a lasso that has ``seen`` a form of prepared data."""
        if seen is prepared and not prepared.needs_imputation:
            return cls(event)
        return cls(event, seen.scatter.correlation, seen)

    def on(self, tested: Sample, graph: Graph) -> SelectionEvent:
        """Return the bounds of :eq:`carried-event` on the tested correlations."""
        if self.correlation is None:
            return self.event
        slack = self.event.slack(self.correlation)
        if self.seen is not None:
            slack /= np.maximum(slopes(self.seen, tested, graph), _MIN_SLOPE)
        return SelectionEvent(*(tested.scatter.correlation + slack))


def slopes(seen: Sample, tested: Sample, graph: Graph) -> Floats:
    """Return how each pair's seen correlation follows the tested one, :eq:`slope`.

    The copies keep the edges, so only the columns' residuals on the neighbours count.
    """
    _, here, there = np.intersect1d(seen.places, tested.places, return_indices=True)
    x = unit_columns(standardised(seen.groups)[here]).T.copy()
    z = unit_columns(standardised(tested.groups)[there]).T.copy()
    among, mixed = z @ z.T, z @ x.T
    both, squares = np.empty((2, *z.shape))
    for i in range(graph.size):
        near = graph.neighbours(i)
        fits = invert(among[np.ix_(near, near)]) @ np.c_[among[near, i], mixed[near, i]]
        own, other = np.array([z[i], x[i]]) - fits.T @ z[near]
        both[i], squares[i] = own * other, own**2
    # Where the neighbours leave nothing, the copies do not move.
    return (both @ both.T + _NOTHING) / (squares @ squares.T + _NOTHING)
