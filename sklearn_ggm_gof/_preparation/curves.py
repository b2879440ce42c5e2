"""Curves and products of some columns, as further regressors, and the best of them."""

import math
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from scipy import special

from .._engine.kernels.regression import NEGLIGIBLE
from .._input.confounds import are_measured
from .._input.residuals import unit_centred, unit_columns
from .._support.limits import require_memory
from .._support.types import Floats, Integers
from .spans import Span

# The quantiles at which a linear spline may bend, and the share that is clipped at each
# end. With its square and its clipped form, a column has two terms more than knots.
_KNOTS, _CLIPPED = (0.1, 0.3, 0.5, 0.7, 0.9), 0.02
_N_CURVES = len(_KNOTS) + 2
# Products are tried among so many columns, those with the largest coefficients.
_N_INTERACTING = 12
# A regression on causes gets at most one curve for so many rows.
_ROWS_PER_CURVE = 15
# A fit to values between 0 and 1 is right to so many digits.
_DIGITS = 11

# Unit columns, and for each the two features that it is made of, or -1.
Terms: TypeAlias = tuple[Floats, Integers]


def _scaled(values: Floats) -> Floats:
    """Scale in place, since on a long table the memory is most of the cost."""
    values /= np.sqrt(np.einsum("ij,ij->j", values, values) + 1e-300)
    return values


def splines(columns: Floats, sources: Integers) -> Terms:
    """Return each centred column's square, its clipped form, and some hinges.

    One wild value hides all the others from every term but the clipped one.
    """
    require_memory(
        columns.size * _N_CURVES,
        f"Fitting curves of {columns.shape[1]} columns in {len(columns)} rows",
        "Use a sample of the rows.",
    )
    ordered, (n_rows, size) = np.sort(columns, axis=0), columns.shape
    values = np.empty((n_rows, size * _N_CURVES), order="F")
    square, clipped, *hinges = np.hsplit(values, _N_CURVES)
    np.square(columns, out=square)
    count = math.ceil(_CLIPPED * (n_rows - 1))
    np.clip(columns, ordered[count], ordered[-1 - count], out=clipped)
    for hinge, quantile in zip(hinges, _KNOTS):
        np.subtract(columns, ordered[round(quantile * (n_rows - 1))], out=hinge)
        np.maximum(hinge, 0, out=hinge)
    return _scaled(values), np.tile(sources, (2, _N_CURVES)).T


def products(columns: Floats, coefficients: Floats) -> Terms:
    """Return the products of the columns with the largest coefficients."""
    active = np.flatnonzero(coefficients)
    among = active[np.argsort(-np.abs(coefficients[active]))][:_N_INTERACTING]
    pairs = among[np.column_stack(np.triu_indices(len(among), 1))]
    values = np.empty((len(columns), len(pairs)), order="F")
    for product, (i, j) in zip(values.T, pairs):
        np.multiply(columns[:, i], columns[:, j], out=product)
    return _scaled(values), pairs


def by_chance(n_features: int) -> float:
    """Return the F statistic which one of all their terms would pass by chance.

    A term too many costs a degree of freedom, and one too few can get a feature
    selected. So it is lower than the threshold of a test.
    """
    k = min(n_features, _N_INTERACTING)
    return special.chdtri(1, 1 / (_N_CURVES * (n_features + 1) + k * (k - 1) // 2))


def forward_selection(
    candidates: Sequence[Terms],
    y: Floats,
    given: Span,
    count: int,
    threshold: float = 0.0,
    barred: Any = (),
) -> Terms:
    """Add the best term without a ``barred`` source, while its F passes a threshold."""
    blocks = [values for values, _ in candidates]
    sources = np.vstack([features for _, features in candidates])
    starts = np.cumsum([0, *(block.shape[1] for block in blocks)])
    allowed = ~np.isin(sources, barred).any(axis=1)
    lengths, residual = np.ones(len(sources)), given.residual(y[:, None])
    new = np.hstack(given.blocks)
    chosen, values = list[int](), [blocks[0][:, :0]]
    for _ in range(count):
        # Multiply all the vectors at once, so as to read the terms only once.
        vectors = np.hstack([residual, new]).T
        along = np.hstack([vectors @ block for block in blocks]) ** 2
        lengths -= along[1:].sum(axis=0)
        # These lengths are differences, so they keep only half of the digits.
        usable = allowed & (lengths > np.sqrt(NEGLIGIBLE))
        gains = usable * along[0] / np.where(usable, lengths, 1)
        best, squares = int(gains.argmax()), float(np.sum(residual**2))
        is_weak = gains[best] * (given.dof - 1) <= threshold * (squares - gains[best])
        if is_weak or squares < NEGLIGIBLE * (y @ y):
            break
        part = int(np.searchsorted(starts, best, "right")) - 1
        chosen.append(best)
        values.append(blocks[part][:, [best - starts[part]]])
        given = given.including(values[-1])
        new = given.blocks[-1]
        residual -= new @ (new.T @ residual)
    return np.hstack(values), sources[chosen]


def with_curves(basis: Floats, causes: Floats, y: Floats) -> Floats:
    """Add the causes' curves and products, or as many of the best as the rows allow.

    The mean of a count or a category is a curve of a sum of its causes. So the fit is
    bent too, and its products with the causes mend that sum. A rotation of the residual
    keeps the fit (Milliken and Graybill, 1970).
    """
    span, most = Span.of(basis), basis.shape[1] + len(y) // _ROWS_PER_CURVE
    causes = unit_centred(causes)
    measured, centred = np.flatnonzero(are_measured(causes)), y - y.mean()
    terms = [splines(causes[:, measured], measured), products(causes, y @ causes)]
    has_sum = basis.shape[1] > 2
    for _ in range(1 + has_sum):
        if has_sum:
            # Curves of round-off would be curves of y itself.
            fit = centred[:, None] - span.residual(centred[:, None])
            fit = unit_columns(fit.round(_DIGITS))
            sources = np.zeros((causes.shape[1], 2), np.int64)
            terms += splines(fit, sources[0, :1]), (unit_columns(causes * fit), sources)
        new, count = np.hstack([own[0] for own in terms]), most - len(y) + span.dof
        if new.shape[1] > count:
            new = forward_selection(terms, centred, span, count)[0]
        span, terms = span.including(new), []
    return np.hstack(span.blocks)
