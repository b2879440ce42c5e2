"""Tell whether a graph was learned on the very rows under test.

All the evidence here is blind to the order of the rows and the scale of the columns.
"""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg, special
from sklearn.covariance import GraphicalLassoCV

from .._engine.forms import Scatter
from .._input.finding import Finding
from .._input.groups import MIN_SPARE_ROWS
from .._input.labels import Columns
from .._input.matrices import read_matrix
from .._input.reader import read_table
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
    is_cross_validated,
    is_lasso,
    lasso_view,
)

OWN_STATISTIC = (
    "With a statistic of your own and nodes, the p-value can be far too small as a "
    "test of those features: an edge that the graph lacks makes a proxy look as if it "
    "mattered. To test features, use feature_selection.SelectConditional."
)


def solves_lasso(estimator: Any, scatter: Scatter, mean: Floats, data: Columns) -> bool:
    """Say whether a fitted estimator is a lasso of this scatter."""
    if not has_lasso(estimator):
        return False
    lasso, view = (
        chosen_steps(estimator)[-1],
        lasso_view(estimator, scatter, mean, data),
    )
    pairs = np.ix_(*[column_order(estimator, data)] * 2)
    units = np.sqrt(lasso.covariance_.diagonal(), dtype=np.float64)
    precision = (lasso.precision_ * units * units[:, None])[pairs]
    round_off = 1e-5 if lasso.covariance_.dtype == np.float32 else 1e-9
    edges = (precision != 0) & ~np.eye(data.size, dtype=bool)
    tolerance = round_off * np.abs(precision).sum() / 10
    # scikit-learn's solution is too loose to check pair by pair. But it records its
    # duality gap, which other rows would miss by far more than round-off.
    if np.linalg.norm(precision[edges]) > 1e3 * tolerance * scatter.n_rows**0.5:
        gap = np.vdot(view.matrix, precision) - data.size
        gap += view.penalty[edges] @ np.abs(precision[edges])
        recorded = np.ravel(getattr(lasso, "costs_", 0.0))[-1]
        return bool(abs(gap - recorded) <= tolerance)
    # With hardly an edge, many data sets would have given this solution.
    if is_cross_validated(lasso) and not edges.any():
        # The grid starts at the largest covariance.
        moments = np.triu(view.matrix, 1)
        if isinstance(lasso, GraphicalLassoCV):
            moments *= np.outer(units, units)[pairs]
        top = np.max(lasso.cv_results_["alphas"])
        if np.isclose(np.abs(moments).max(), top, rtol=round_off, atol=0):
            return True
    fitted = (lasso.covariance_ / units / units[:, None])[pairs]
    inside = (np.abs(view.matrix - fitted) <= view.penalty + 1e-3).all()
    return bool(inside and _has_moments(estimator, scatter, data))


def _has_moments(estimator: Any, scatter: Scatter, data: Columns) -> bool | None:
    """Compare the means that the first step kept. None if they are just zero."""
    first = chosen_steps(estimator)[0]
    mean: Any = getattr(first, "mean_", getattr(first, "location_", None))
    if np.shape(mean) != (data.size,):
        return None
    order = column_order(first, data)
    mean, ratio = mean[order], scatter.mean / scatter.std
    variance = getattr(first, "var_", None)
    if variance is None and hasattr(first, "covariance_"):
        variance = np.diagonal(first.covariance_)
    units = [scatter.std] + ([] if variance is None else [np.sqrt(variance[order])])
    if min(np.abs(ratio).max(), np.abs(mean / units[-1]).max()) < 1e-4:
        return None
    return any(np.allclose(mean / unit, ratio, 1e-6, 1e-6) for unit in units)


def was_fitted_on(estimator: Any, data: Sample) -> bool | None:
    """Say whether an estimator was fitted on this data. None if nothing tells."""
    *transformers, last = chosen_steps(estimator)
    if np.shape(getattr(last, "covariance_", ())) != (data.size, data.size):
        return None
    if getattr(last, "_trace", None) is not None and last._trace.is_in(data):
        return True
    data = as_read(data)
    simple = estimator if is_lasso(estimator) else last
    if data.groups and transformers and simple is last:
        with suppress(KeyError, ValueError):  # it was fitted on other columns
            X = data.wrap(data.table.values)
            if data.named and hasattr(transformers[0], "feature_names_in_"):
                X = X[list(transformers[0].feature_names_in_)]
            for step in transformers:
                X = step.transform(X)
            data = read_table(X, keep="everything")
    scatter = data.scatter
    if solves_lasso(simple, scatter, scatter.mean, data):
        return True
    pairs = np.ix_(*[column_order(simple, data)] * 2)
    if has_graph(last) and _has_one_penalty(
        last.covariance_[pairs], last.precision_[pairs], scatter
    ):
        return True
    same = _has_moments(simple, scatter, data)
    has_edges = is_lasso(simple) and np.count_nonzero(last.precision_) > data.size
    return False if has_edges and not same else same


def as_read(rows: Sample) -> Sample:
    """Return the rows as a learner outside the test would have seen them."""
    if not rows.groups or not (
        rows.steps.members or rows.is_grouped or rows.has_confounds
    ):
        return rows
    return rows.showing(rows.table.places, rows.table.values)


def complete_rows(data: Sample) -> list[Sample]:
    """Return the table as ``dropna`` leaves it, if that is another and usable one."""
    if not (raw := as_read(data)).has_missing:
        return []
    complete = np.flatnonzero(~np.isnan(raw.table.values).any(axis=1))
    if len(complete) < MIN_SPARE_ROWS:
        return []
    rows = raw.with_groups([raw.groups[0].take(complete)])
    return [] if rows.empty.any() else [rows]


def as_lasso_saw(estimator: Any, data: Sample, *, by_user: bool) -> Sample:
    """Apply the steps in front of a lasso, which the user or the test has fitted."""
    if is_lasso(estimator) or not data.groups:
        return data
    *transformers, _ = chosen_steps(estimator)
    rows, order = data.for_learner(keep_missing=by_user), column_order(estimator, data)
    X: Any = rows.table.values[:, np.argsort(order)]
    for step in transformers:
        names = getattr(step, "feature_names_in_", None)
        X = np.asarray(
            step.transform(X if names is None else pd.DataFrame(X, None, names))
        )
    seen = rows.table.with_values(X[:, order], places=data.places)
    return replace(Sample.of(seen), table=data.table)


def _has_one_penalty(fitted: Floats, precision: Floats, scatter: Scatter) -> bool:
    """Say whether many edges' covariances are off by one and the same penalty."""
    units = np.sqrt(fitted.diagonal())
    i, j = np.nonzero(np.triu(precision, 1))
    correlation, scale = scatter.correlation[i, j], units[i] * units[j]
    penalties = (fitted[i, j] - correlation * scale) * np.sign(precision[i, j])
    noise = (1 - correlation**2) * scale / np.sqrt(scatter.n_rows)
    # A third of them must share a positive value beyond chance, with or without units.
    count = max(len(i) // 3, min(len(i), 3))
    for values, errors in (penalties, noise), (penalties / scale, noise / scale):
        positive = np.sort(values[values > 0.05 * errors])
        if 2 <= count <= len(positive):
            width = (
                positive[count - 1 :] - positive[: len(positive) - count + 1]
            ).min()
            # A window of this width holds each value with at most this chance.
            chance = min(1.0, 0.4 * width / np.quantile(errors, 0.1))
            if (
                chance < 0.02
                and len(i) * special.bdtrc(count - 2, len(i) - 1, chance) < 1e-3
            ):
                return True
    return False


@one_blas_thread()
def is_learned_here(graph: GraphLike, data: Sample) -> bool:
    """Say whether a graph or a fitted estimator evidently stems from this data."""
    if hasattr(graph, "get_params") and not isinstance(graph, type):
        is_given = isinstance(chosen_steps(graph)[-1], KnownGraphCovariance)
        views = [] if is_given else [data, *complete_rows(data)]
        return any(was_fitted_on(graph, view) for view in views)
    if (trace := Trace.left_on(graph)) is not None:
        return trace.is_in(data)
    # A matrix may be a lasso's precision, or its partial correlations.
    size = (data.offered or data).size
    # To invert a larger one would take too long.
    if getattr(graph, "shape", None) != (size, size) or size > 1500:
        return False
    try:
        precision = read_matrix(graph, data, "The graph")
        if np.isin(precision, (0, 1)).all():
            return False
        if not precision.diagonal().any():
            precision = np.eye(data.size) - precision
        covariance = linalg.cho_solve(linalg.cho_factor(precision), np.eye(data.size))
    except (ValueError, linalg.LinAlgError):
        return False
    views = [data, as_read(data), *complete_rows(data)] if data.groups else [data]
    return any(_has_one_penalty(covariance, precision, view.scatter) for view in views)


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
    same = was_fitted_on(estimator, data)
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
