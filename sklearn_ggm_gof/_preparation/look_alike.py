"""Copies that look like the user's table, so that any statistic can be ranked.

The table is turned into a latent Gaussian one, the exact chain copies that, and each
step is undone on the copies. If the latent table came from the true model, the data and
its copies would be exactly exchangeable.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import fft, linalg, ndimage, optimize, special, stats

from .._engine.factors import ridged
from .._engine.forms import Graph, Problem, SelectionEvent
from .._engine.lasso import fit_on_graph
from .._engine.loop import LATENT, stream
from .._engine.rows import copies_as_rows
from .._engine.workspace import Batch, Workspace
from .._input.groups import Group
from .._input.residuals import (
    residual_rows,
    standardised,
    unit_columns,
    with_dichotomies,
)
from .._input.sample import Sample
from .._input.steps import Steps
from .._support.threads import one_blas_thread
from .._support.types import Floats, Integers, Mask
from .copula import Copula
from .dependence import Dependence
from .design_effects import cosines, design_effects_in
from .imputation import Imputed, can_impute_locally
from .pipeline import fit_steps
from .tails import HeavyTails
from .whitening import Whitening

# The rounds of Tyler's iteration. The next one would move a length by under a percent.
_N_ROUNDS = 6
# The degrees of freedom of a t copula that are tried, on so many rows. The first is as
# good as Gaussian.
_DEGREES, _N_ROWS = (1e6, *np.geomspace(40, 1.5, 14)), 2000
# A spectrum is sharpened by at most this power. Beyond it, peaks that lie apart would
# overlap ever less.
_MAX_EXPONENT = 4


def needs_look_alikes(rows: Sample, steps: Steps) -> bool:
    """Say whether Gaussian copies would not do. The exact test takes no others."""
    return steps.is_approximate or bool(
        rows.choice and rows.groups and rows.table.dichotomies
    )


class LookAlikes:
    """The ``problem`` of the latent table, whose copies `tables` turns into the user's.

    Any ``slack`` is that of a selection event, which the latent copies get too.
    """

    @one_blas_thread()
    def __init__(
        self,
        rows: Sample,
        steps: Steps,
        graph: Graph,
        nodes: Integers,
        seed: int,
        slack: Floats | None = None,
    ) -> None:
        latent = fit_steps(rows, steps.without(Whitening, HeavyTails, Dependence))
        if latent.steps.have_latent_values or latent.lacks_values:
            is_local = can_impute_locally(latent.groups, latent.steps)
            claims = graph.claims(nodes) if is_local else graph.non_edges()
            latent = next(Imputed(latent, claims, seed, np.inf).draws())
        is_moved = np.isin(np.arange(rows.size), nodes)
        if is_whole := bool(is_moved.all()):
            # A dichotomy has no latent value to redraw, so it stays as a confound does.
            is_moved = ~rows.table.is_dichotomy
        (shown, spots), rng = rows.for_user, stream(seed, LATENT, 1)
        self._values, positions = (
            shown.table.values,
            np.zeros(len(rows.table.values), int),
        )
        positions[rows.places] = np.concatenate(spots)
        self._places = [positions[group.places] for group in latent.groups]
        self._shapes = [
            _Shape(
                group,
                self._values[own],
                graph,
                bool(steps.find(Copula)),
                is_moved,
                is_whole,
                rng,
            )
            for group, own in zip(latent.groups, self._places)
        ]
        gaussian = replace(
            latent, groups=tuple(x.latent for x in self._shapes), keep_rows=True
        )
        self._latent = self._values.copy()
        for group, own in zip(gaussian.groups, self._places):
            self._latent[own] = group.values
        event = (
            None
            if slack is None
            else SelectionEvent(*gaussian.scatter.correlation + slack)
        )
        self.problem = Problem(gaussian.scatters, graph, nodes[is_moved[nodes]], event)
        self.n_effective = float(gaussian.n_rows)
        if (steps.have_dependent_rows or steps.find(Whitening)) and (
            claims := graph.claims(nodes)
        ).any():
            # The worst pairs weigh most, as they do in a statistic.
            effects = design_effects_in(graph, standardised(gaussian.groups))[claims]
            effect = float(np.average(effects, weights=effects))
            self.n_effective /= effect
            for shape in self._shapes:
                shape.fit_filter(claims, effect, rng)

    def tables(self, batch: Batch) -> Floats:
        """Return an array of shape (data sets, n, p), like `copies_as_rows`."""
        tables = np.repeat(self._values[None], batch.n_sets, axis=0)
        if not batch.is_data:
            copies = copies_as_rows(
                self.problem.scatters, self._places, self._latent, batch
            )
            for shape, own in zip(self._shapes, self._places):
                tables[:, own] = shape.restore(copies[:, own])
        return tables

    def score(
        self, scorer: Callable[[Floats, Workspace], Floats], batch: Batch
    ) -> Floats:
        return scorer(self.tables(batch), batch.workspace)


class _Shape:
    """All that makes one group's rows differ from its ``latent`` Gaussian ones."""

    gains: Floats | None = None

    def __init__(
        self,
        group: Group,
        given: Floats,
        graph: Graph,
        is_copula: bool,
        is_moved: Mask,
        is_whole: bool,
        rng: np.random.Generator,
    ) -> None:
        self.given, self.is_copula, self.is_whole = given, is_copula, is_whole
        self.is_moved = is_moved & ~group.empty
        self.measured = measured = np.flatnonzero(~group.empty & ~group.is_dichotomy)
        shifted = replace(group, confounds=with_dichotomies(group, group.dichotomies))
        non_edges = graph.non_edges()[np.ix_(measured, measured)]
        values = group.values.astype(np.float64)
        residuals = residual_rows(shifted)[:, measured]
        fit, self.residuals = values[:, measured] - residuals, None
        if is_copula:
            # Without a shift, the last mapping by ranks undoes this one too.
            self.residuals = None if shifted.confounds is None else residuals
            residuals = _t_scores(residuals, non_edges, rng)
        centre, self.root = _tyler(
            residuals, shifted.basis, non_edges, np.isnan(given[:, measured]), rng
        )
        self.centre = fit + centre
        # The direction of an elliptical row is independent of its length. So with
        # Gaussian lengths in the same order, the rows are Gaussian.
        self.lengths = _lengths(residuals - centre, self.root)
        ranks = stats.rankdata(self.lengths, "ordinal")[:, None] - 0.5
        self.scales = self.lengths / np.sqrt(
            special.chdtri(max(len(measured), 1), 1 - ranks / len(ranks))
        )
        values[:, measured] = self.centre + (residuals - centre) / self.scales
        self.latent = group.with_values(values)

    def fit_filter(
        self, claims: Mask, design_effect: float, rng: np.random.Generator
    ) -> None:
        """Find gains like the columns' spectra, which give the claims that effect."""
        rows = self.latent.values[:, self.measured] - self.centre
        moved, precision = self.is_moved[self.measured], self.root @ self.root.T
        # Only what the fixed columns leave is redrawn.
        own, mixed = precision[np.ix_(moved, moved)], precision[np.ix_(moved, ~moved)]
        self.expected = rows * ~moved
        self.expected[:, moved] = -rows[:, ~moved] @ np.linalg.solve(own, mixed).T
        # Each column has a filter of its own, which keeps the graph only if it acts on
        # uncorrelated columns. The symmetric root gives those closest to the data's.
        units = np.sqrt(precision.diagonal())
        blocks = precision / units / units[:, None] * np.equal.outer(moved, moved)
        self.turn = units[:, None] * linalg.sqrtm(blocks).real
        power = cosines(np.where(moved, rows - self.expected, rows) @ self.turn) ** 2
        power = ndimage.gaussian_filter1d(power, len(rows) ** 0.5 / 4) + 1e-300
        power /= power.max(axis=1, keepdims=True)
        claims = claims[np.ix_(self.measured, self.measured)]

        def spectra(exponent: float) -> Floats:
            return power**exponent / np.mean(power**exponent, axis=1, keepdims=True)

        def excess(exponent: float) -> float:
            effects = (spectra(exponent) @ spectra(exponent).T)[claims] / len(rows)
            return effects @ effects - design_effect * effects.sum()

        exponent = _MAX_EXPONENT * (excess(0) < 0)
        if excess(0) < 0 < excess(_MAX_EXPONENT):
            exponent = optimize.brentq(excess, 0, _MAX_EXPONENT)
        self.gains, self.order = (
            np.sqrt(spectra(exponent)).T,
            rng.permutation(len(rows)),
        )

    def restore(self, latent: Floats) -> Floats:
        """Undo each step, in a stack of copies of the latent rows."""
        rows: Any = latent[..., self.measured] - self.centre
        if self.gains is not None:
            # In a random order, they are as good as independent cosine coefficients.
            white = (rows - self.expected)[:, self.order] @ self.turn
            rows = self.expected + fft.idct(
                self.gains * white, norm="ortho", axis=1
            ) @ np.linalg.inv(self.turn)
        # The rows get the data's lengths in the order of their own. Before columns are
        # ranked, which weakens the edges, each row gets its own length, which offsets
        # that. Either would move a fixed column, so then the rows keep their scales.
        lengths, is_own = (
            _lengths(rows, self.root),
            self.is_copula and self.gains is None,
        )
        wanted = self.lengths if is_own else _in_order_of(lengths, self.lengths)
        rows *= wanted / lengths if self.is_whole else self.scales
        if self.residuals is not None:
            rows = _in_order_of(rows, self.residuals)
        latent[..., self.measured] = self.centre + rows
        latent[:, np.isnan(self.given)] = np.nan
        ranked = self.is_moved & (self.is_copula | self.latent.is_dichotomy)
        latent[..., ranked] = _in_order_of(latent[..., ranked], self.given[:, ranked])
        return np.where(self.is_moved, latent, self.given)


def _in_order_of(copies: Floats, values: Floats) -> Floats:
    """Give each column of each copy these values, in the order of its own ranks."""
    result = np.empty_like(copies)
    np.put_along_axis(
        result, np.argsort(copies, axis=1), np.sort(values, axis=0), axis=1
    )
    return result


def _lengths(rows: Floats, root: Floats) -> Floats:
    return np.maximum(np.linalg.norm(rows @ root, axis=-1, keepdims=True), 1e-8)


def _root_of_precision(rows: Floats, non_edges: Mask) -> Floats:
    """Fit the graph to centred rows, and return R with the precision R R'."""
    columns = unit_columns(rows)
    correlation = columns.T @ columns
    np.fill_diagonal(correlation, 1.0)
    precision = fit_on_graph(ridged(correlation), non_edges, 1e-5).precision
    units = np.maximum(np.sqrt(np.mean(rows**2, axis=0)), 1e-150)
    return np.linalg.cholesky(precision) / units[:, None]


def _tyler(
    rows: Floats,
    basis: Floats,
    non_edges: Mask,
    is_missing: Mask,
    rng: np.random.Generator,
) -> tuple[Floats, Floats]:
    """Return the rows' centre and their metric, by Tyler's (1987) estimator.

    Missing values were imputed for rows of one scale. They are redrawn in place, each
    on the scale of its own row.
    """
    weights = np.ones((len(rows), 1))
    for _ in range(_N_ROUNDS):
        centre = basis @ np.linalg.solve(
            basis.T @ (weights * basis), basis.T @ (weights * rows)
        )
        root = _root_of_precision(weights * (rows - centre), non_edges)
        precision, typical = (
            root @ root.T,
            np.median(_lengths(rows - centre, root)) ** 2,
        )
        for j in np.flatnonzero(is_missing.any(axis=0)):
            own = (rows - centre)[is_missing[:, j]]
            own[:, j] -= own @ precision[j] / precision[j, j]
            # A typical value joins the row's others, which may be few.
            variances = (_lengths(own, root)[:, 0] ** 2 + typical / len(root)) / len(
                root
            )
            noise = rng.standard_normal(len(own)) * np.sqrt(variances / precision[j, j])
            rows[is_missing[:, j], j] = centre[is_missing[:, j], j] + own[:, j] + noise
        lengths = _lengths(rows - centre, root)
        # A row at the centre must not get all the weight.
        weights = 1 / np.maximum(lengths / np.median(lengths), 0.1)
    return centre, root


def _t_scores(rows: Floats, non_edges: Mask, rng: np.random.Generator) -> Floats:
    """Give normal scores the margins of the t copula whose copies have their tails.

    Ranks hide a part of the joint tails, in a copy as in the data. So the degrees of
    freedom are the most at which a ranked copy's tails are as heavy as the data's.
    """
    units = np.maximum(rows.std(axis=0), 1e-150)
    tails = special.ndtr(-np.minimum(np.abs(rows / units), 6))
    signs, some = -np.sign(rows) * units, slice(None, None, -(-len(rows) // _N_ROWS))
    root = _root_of_precision(rows, non_edges)
    noise = rng.standard_normal((4, *rows[some].shape))
    for df in _DEGREES:
        t = signs[some] * special.stdtrit(df, tails[some])
        own = _root_of_precision(t / _lengths(t, root), non_edges)
        copies = noise @ np.linalg.inv(own)
        copies = _in_order_of(
            copies * _lengths(t, own) / _lengths(copies, own), rows[some]
        )
        if _tail_weight(copies, root) >= _tail_weight(rows[some], root):
            break
    return signs * special.stdtrit(df, tails)


def _tail_weight(rows: Floats, root: Floats) -> float:
    """Return the lengths' eighth moment, which a squared score's variance needs."""
    squares = _lengths(rows, root) ** 2
    return float(np.mean((squares / squares.mean()) ** 4))
