"""Take out of a group of features and of y whatever the other features explain.

Anything that is computed from y and the other features is fixed under the null, and may
be a control. Two kinds are used, as in the double selection of Belloni, Chernozhukov
and Hansen (2014): the group's neighbours, and the terms of a model of y that has not
seen the group. The first make the test exact if the graph is right, and the second keep
it close if the graph is not.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from .._engine.forms import Graph
from .._input.confounds import are_measured
from .._input.groups import Group
from .._input.residuals import unit_centred, unit_columns, unit_residuals_of
from .._preparation.curves import by_chance, forward_selection, products, splines
from .._preparation.design_effects import Scores, cosines, design_effects
from .._preparation.spans import Span, neighbourhoods
from .._support.types import Floats, Integers
from ._lasso import logistic_lasso, quantile_penalty, scaled_lasso
from ._response import Response

_NO_COLUMNS, _NO_SOURCE = np.empty(0, dtype=np.int64), np.array([-1])
# The curves take at most one in so many of the degrees of freedom.
_ROWS_PER_TERM = 10


class Controls:
    """The neighbourhoods, and a model of y on all features, or one for each class."""

    def __init__(self, rows: Group, response: Response, graph: Graph) -> None:
        self._confounds = Span.of(rows.basis)
        self._columns = np.asfortranarray(unit_residuals_of(rows))
        self._neighbourhoods = neighbourhoods(self._confounds, self._columns, graph)
        # y bends with a feature as it was measured, not with its residual.
        self._centred = unit_centred(np.nan_to_num(np.asfortranarray(rows.values)))
        measured = unit_centred(rows.covariates[:, are_measured(rows.covariates)])
        self._splines = (
            splines(self._centred, np.arange(rows.size)),
            splines(measured, _NO_SOURCE.repeat(measured.shape[1])),
        )
        self.y = unit_columns(response.columns - response.columns.mean(axis=0))
        self._lasso = logistic_lasso if response.classes else scaled_lasso
        targets = (
            response.columns if response.classes else self._confounds.residual(self.y)
        )
        self._targets = np.ascontiguousarray(targets.T[np.ptp(targets, axis=0) > 0])
        start = np.zeros(rows.size)
        self._models = [self._fit(y, _NO_COLUMNS, start) for y in self._targets]

    def residuals(self, group: Integers) -> tuple[Span, Floats, Floats, float]:
        """Return the controls, and bases of what they leave of a group and of y.

        The bases are orthonormal. Last comes the share of the group's variance in them.
        """
        # A fit that has not used the group is also the fit without it.
        models = [
            self._fit(y, group, start)
            if np.isin(group, used).any()
            else (start, terms, used)
            for y, (start, terms, used) in zip(self._targets, self._models)
        ]
        active = np.flatnonzero(np.any([slopes for slopes, _, _ in models], axis=0))
        terms = np.hstack([self.y[:, :0], *(terms for _, terms, _ in models)])
        given = self._neighbourhoods(group, active).including(terms)
        columns = self._columns[:, group]
        of_group = given.directions(columns)
        unexplained = float(np.sum((of_group.T @ columns) ** 2)) / len(group)
        return given, of_group, given.directions(self.y), unexplained

    def design_effects(self, groups: Sequence[Integers]) -> Floats:
        """Return that of each group's score, as the mean over its columns and y's."""
        owners: list[int] = []

        def scores() -> Iterator[Scores]:
            leverages = None
            for number, (given, of_group, of_y, _) in enumerate(
                map(self.residuals, groups)
            ):
                if leverages is None:  # most controls are those of all groups
                    leverages = np.sum(cosines(np.hstack(given.blocks)) ** 2, axis=0)
                    leverages -= np.sum(cosines(given.left_out) ** 2, axis=0)
                for e in cosines(of_y) if of_group.size else ():
                    owners.extend([number] * of_group.shape[1])
                    yield Scores(
                        e,
                        cosines(of_group),
                        leverages,
                        np.ones(of_group.shape[1], bool),
                    )

        effects = design_effects(scores())
        counts = np.bincount(owners, minlength=len(groups))
        return np.maximum(
            np.bincount(owners, effects, len(groups)) / np.maximum(counts, 1), 1
        )

    def _fit(
        self, y: Floats, without: Integers, start: Floats
    ) -> tuple[Floats, Floats, Integers]:
        """Return the lasso's coefficients, other terms, and the features in either."""
        columns, start = self._columns.copy("F"), start.copy()
        columns[:, without], start[without] = 0, 0
        penalty = quantile_penalty(*columns.shape)
        coefficients, predictor, mean = self._lasso(columns, y, penalty, start)
        active, mean = np.flatnonzero(coefficients), unit_columns(mean[:, None])
        candidates = (
            *self._splines,
            products(self._centred, coefficients),
            splines(predictor[:, None] - predictor.mean(), _NO_SOURCE),
        )
        linear = self._confounds.including(np.hstack([columns[:, active], mean]))
        terms, sources = forward_selection(
            candidates,
            y,
            linear,
            linear.dof // _ROWS_PER_TERM,
            by_chance(len(start)),
            without,
        )
        return coefficients, np.hstack([mean, terms]), np.union1d(active, sources)
