"""Tell whether a graph was learned on the very rows under test.

All the evidence here is blind to the order of the rows and the scale of the columns.
"""

from contextlib import suppress
from typing import Any

import numpy as np
from scipy import linalg, special
from sklearn.covariance import GraphicalLassoCV

from .._engine.forms import Scatter
from .._input.finding import Finding
from .._input.matrices import read_matrix
from .._input.sample import Sample
from .._input.trace import Trace
from .._support.threads import one_blas_thread
from .._support.types import Floats, GraphLike
from .._support.wrappers import chosen_steps
from ..covariance._known_graph import KnownGraphCovariance
from .learners import (
    column_order,
    has_graph,
    has_lasso,
    lasso_view,
    split_steps,
)
from .learning_rows import forms_of, replay

# Rows are a fit's own, perhaps rounded or filled, within so many standard errors.
_CLOSE = 0.3
OWN_STATISTIC = (
    "With a statistic of your own and nodes, the p-value can be far too small as a "
    "test of those features: an edge that the graph lacks makes a proxy look as if it "
    "mattered. To test features, use feature_selection.SelectConditional."
)


def solves_lasso(estimator: Any, rows: Sample) -> bool:
    """Say whether a fitted estimator is a lasso of the rows that `replay` gave."""
    lasso, view = chosen_steps(estimator)[-1], lasso_view(estimator, rows)
    pairs = np.ix_(*[column_order(estimator, rows)] * 2)
    units = np.sqrt(lasso.covariance_.diagonal(), dtype=np.float64)
    precision = (lasso.precision_ * units * units[:, None])[pairs]
    # A fit in double precision may still have had its rows scaled in single.
    round_off = 1e-5 if lasso.covariance_.dtype == np.float32 else 1e-7
    edges = (precision != 0) & ~np.eye(rows.size, dtype=bool)
    tolerance = round_off * np.abs(precision).sum() / 10
    # scikit-learn's solution is too loose to check pair by pair. But it records its
    # duality gap, which other rows would miss by far more than round-off.
    if np.linalg.norm(precision[edges]) > 1e3 * tolerance * rows.n_rows**0.5:
        gap = np.vdot(view.matrix, precision) - rows.size
        gap += view.penalty[edges] @ np.abs(precision[edges])
        recorded = np.ravel(getattr(lasso, "costs_", 0.0))[-1]
        return bool(abs(gap - recorded) <= tolerance)
    # With hardly an edge, many data sets would have given this solution. But a grid of
    # penalties starts at the largest covariance, and a fit keeps the means.
    scale = np.outer(units, units)[pairs] if isinstance(lasso, GraphicalLassoCV) else 1
    top = np.max(getattr(lasso, "cv_results_", {}).get("alphas", 0))
    is_top = np.isclose(
        np.abs(np.triu(view.matrix * scale, 1)).max(), top, round_off, 0
    )
    return bool(is_top or _has_moments(estimator, rows))


def _has_moments(estimator: Any, rows: Sample) -> bool | None:
    """Compare the means that the last scalers kept. None if they are just zero."""
    first = split_steps(estimator)[1][0]
    kept: Any = getattr(first, "mean_", getattr(first, "location_", None))
    if np.shape(kept) != (rows.size,):
        return None
    order, (mean, std) = column_order(estimator, rows), rows.moments
    variances = first.var_ if hasattr(first, "var_") else first.covariance_.diagonal()
    units = [std] if variances is None else [std, np.sqrt(variances[order])]
    if min(np.abs(mean / std).max(), np.abs(kept[order] / units[-1]).max()) < 1e-4:
        return None
    return any(np.allclose(kept[order] / x, mean / std, 1e-6, 1e-6) for x in units)


def was_fitted_on(estimator: Any, rows: Sample) -> bool | None:
    """Say whether an estimator was fitted on these rows. None if nothing tells."""
    last = chosen_steps(estimator)[-1]
    if np.shape(getattr(last, "covariance_", ())) != (rows.size, rows.size):
        return None
    if (trace := Trace.left_on(getattr(last, "adjacency_", None))) and trace.is_of(
        rows
    ):
        return True
    try:
        model, seen = replay(estimator, rows)
        pairs = np.ix_(*[column_order(model, seen)] * 2)
    except ValueError:  # it was fitted on other columns
        return None
    if has_lasso(model) and solves_lasso(model, seen):
        return True
    is_near = has_graph(last) and _has_one_penalty(
        last.covariance_[pairs], last.precision_[pairs], seen.scatter
    )
    return is_near or _has_moments(model, seen)


def _has_one_penalty(fitted: Floats, precision: Floats, scatter: Scatter) -> bool:
    """Say whether many edges' covariances are off by one and the same penalty."""
    units = np.sqrt(fitted.diagonal())
    i, j = np.nonzero(np.triu(precision, 1))
    correlation, scale = scatter.correlation[i, j], units[i] * units[j]
    penalties = (fitted[i, j] - correlation * scale) * np.sign(precision[i, j])
    noise = (1 - correlation**2) * scale / np.sqrt(scatter.n_rows)
    # The penalty is one with or without units. New rows would scatter by their noise.
    for values, errors in (penalties, noise), (penalties / scale, noise / scale):
        if len(values) > 1 and (typical := np.median(values)) > 0.05 * np.median(
            errors
        ):
            spread = np.mean(np.square((values - typical) / np.maximum(errors, 1e-300)))
            if spread < _CLOSE**2 and special.chdtr(len(i) - 1, len(i) * spread) < 1e-3:
                return True
    return False


@one_blas_thread()
def is_learned_here(graph: GraphLike, data: Sample) -> bool:
    """Say whether a graph, a trace or a fitted model evidently stems from this data."""
    if hasattr(graph, "get_params") and not isinstance(graph, type):
        is_given = isinstance(chosen_steps(graph)[-1], KnownGraphCovariance)
        return not is_given and any(was_fitted_on(graph, x) for x in forms_of(data))
    if trace := graph if isinstance(graph, Trace) else Trace.left_on(graph):
        return trace.is_of(data)
    # A matrix may be a lasso's precision, or its partial correlations.
    size = (data.offered or data).size
    # To invert a larger one would take too long.
    if getattr(graph, "shape", None) != (size, size) or size > 1500:
        return False
    for sign in 1, -1:
        with suppress(ValueError):  # among them that it is not positive definite
            precision = sign * read_matrix(graph, data, "The graph")
            if np.isin(sign * precision, (0, 1)).all():
                return False
            np.fill_diagonal(precision, precision.diagonal() if sign > 0 else 1.0)
            fitted = linalg.cho_solve(linalg.cho_factor(precision), np.eye(data.size))
            if any(
                _has_one_penalty(fitted, precision, x.scatter) for x in forms_of(data)
            ):
                return True
    return False


def own_rows_finding(of_nodes: bool = False) -> Finding:
    """``of_nodes`` marks a user's own statistic, on copies of only some columns."""
    lead = "The graph was learned on these rows, but is tested as a fixed one"
    text = (
        f"{lead}, so the p-value is too large. Test it on new rows, or pass the "
        "unfitted estimator, as in GoFTest(GraphicalLassoCV()).fit(X)."
    )
    return Finding("selection", text=f"{lead}. {OWN_STATISTIC}" if of_nodes else text)


def check_fitted_statistic(estimator: Any, data: Sample) -> list[Finding]:
    """Refuse a statistic that was fitted to the data, and so is not to its copies."""
    same = was_fitted_on(estimator, next(forms_of(data)))
    way_out = "Pass the unfitted estimator, which is then fitted to each data set."
    if same:
        raise ValueError(
            "The statistic is frozen, and was fitted on these rows. It favours them "
            f"over their copies, which gets a true graph rejected. {way_out}"
        )
    text = (
        "The statistic is frozen. If it was fitted on these rows, it favours them over "
        f"their copies, which gets a true graph rejected. {way_out}"
    )
    return [Finding("selection", text=text)] if same is None else []
