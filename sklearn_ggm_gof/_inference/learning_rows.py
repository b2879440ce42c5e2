"""Hand a learner the user's columns in their own units, and fit or replay it."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.compose import ColumnTransformer, make_column_transformer
from sklearn.feature_selection import SelectorMixin
from sklearn.impute import SimpleImputer
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import OrdinalEncoder

from .._engine.forms import Graph
from .._input.folds import folds_of, is_explicit, takes_groups
from .._input.groups import MIN_SPARE_ROWS, Group
from .._input.labels import columns_of
from .._input.reader import read_table
from .._input.sample import Sample
from .._input.stand_in import labelled, stand_in
from .._input.steps import Steps
from .._preparation.imputation import without_factors
from .._support.fitting import fit_estimator
from .._support.messages import listing
from .._support.threads import one_blas_thread
from .._support.types import Integers
from .._support.wrappers import chosen_steps, searched_steps, steps
from . import learners
from .search import first_graph

# Above this, a lasso with a fixed penalty is not handed a copy of the rows.
_MANY_NUMBERS = 2_000_000


def unprepared(data: Sample) -> Sample:
    """Return the rows as they were read, with any confounds and groups of the user's.

    A series and factors stay prepared, as raw rows mix what those keep apart.
    """
    if data.table is None or data.steps.mix_rows:
        return data
    if not (
        data.needs_confounds or (data.is_grouped and not data.is_grouped_by_levels)
    ):
        return _raw(data, np.sort(data.places))
    if not data.steps.members:
        return data
    groups = (replace(data.table.take(g.places), label=g.label) for g in data.groups)
    # One wild row can make two raw columns perfectly correlated.
    return replace(data, groups=(*groups,), steps=Steps(), takes_twins=True)


def _raw(data: Sample, places: Integers) -> Sample:
    """Return some rows of the table, with no confounds, groups or steps."""
    rows = (
        data.table if len(places) == len(data.table.values) else data.table.take(places)
    )
    if rows is data.table and not data.is_adjusted:
        return data
    groups = (replace(rows, confounds=None),)
    return replace(
        data, groups=groups, group_labels=(), steps=Steps(), takes_twins=True
    )


@one_blas_thread()
def less_factors(data: Sample) -> Sample:
    """Take any latent confounds out. That needs a graph, which a search gives."""
    if data.steps.is_imputed or not data.steps.need_whole_graph:
        return data
    return without_factors(data, first_graph(data, Graph.empty(data.size)))


def forms_of(data: Sample) -> Iterator[Sample]:
    """Yield the rows as a learner may have seen them: raw, complete or adjusted."""
    yield data if data.table is None else _raw(data, data.table.places)
    if data.table is not None and data.table.has_missing:
        places = np.flatnonzero(~np.isnan(data.table.values).any(axis=1))
        if (
            len(places) >= MIN_SPARE_ROWS
            and not (rows := _raw(data, places)).empty.any()
        ):
            yield rows
    if (adjusted := unprepared(data)).is_adjusted:
        yield adjusted


def picked_columns(learner: Any, frame: pd.DataFrame | None) -> tuple[Any, ...]:
    """Return the columns that an unfitted pipeline picks, if it takes the table."""
    *front, _ = searched_steps(learner)
    if frame is None or not any(
        isinstance(step, ColumnTransformer | SelectorMixin) for step in front
    ):
        return ()
    # The imputer stands in for the lasso: it takes only numbers, and notes their names.
    trial = make_pipeline(*clone(front), SimpleImputer(keep_empty_features=True))
    try:
        trial.fit(frame)
    except (ValueError, TypeError):  # it is meant for the nodes alone
        return ()
    return learners.labels_seen(trial, columns_of(frame))


def fit_learner(learner: Any, method: str, data: Sample) -> tuple[Any, Sample]:
    """Return a fitted clone, and the form of the rows that it was fitted to."""
    if learners.is_search(learner) and (data.groups or method != "split"):
        return clone(learner)._fit_prepared(data), data
    rows, learner = less_factors(unprepared(data)), clone(learner)
    last = steps(learner)[-1]
    precomputed = getattr(last, "covariance", None) == "precomputed"
    needs_rows = not learners.is_lasso(learner) or method == "split"
    needs_rows |= learners.is_cross_validated(learner) and method != "frozen"
    if data.groups and precomputed:
        raise ValueError(
            'The lasso has covariance="precomputed", but fit takes rows. Remove '
            "that setting, or call fit_covariance."
        )
    if not data.groups and needs_rows and method != "frozen":
        raise ValueError(
            "Splitting, cross-validation and learners other than the lasso need the "
            "rows, which fit_covariance does not have. Use a fixed graph, a "
            "GraphicalLasso with a fixed alpha, or StepwiseGraph with "
            'selection="conditional". Or call fit.'
        )
    if not data.groups or (not needs_rows and rows.n_rows * rows.size > _MANY_NUMBERS):
        (mean, std), scatter = rows.moments, rows.scatter
        X = (
            labelled(scatter.correlation * np.outer(std, std), rows)
            if precomputed
            else stand_in(scatter.root * std[:, None], mean, rows)
        )
        return fit_estimator(learner, X), rows

    table = _table_for(learner, rows, bool(picked_columns(learner, data.frame)))
    X = table.to_numpy() if data.container == "array" else table
    cv = getattr(last, "cv", None)
    if not (is_explicit(cv) or (hasattr(cv, "split") and takes_groups(cv))):
        return fit_estimator(learner, X), rows
    # The folds are those of the rows as the user gave them.
    at = table.index.get_indexer(rows.given_places[rows.places])
    last.cv = [(at[a], at[b]) for a, b in folds_of(cv, rows, rows.group_codes)]
    fit_estimator(learner, X)
    last.cv = cv
    return learner, rows


def _table_for(learner: Any, rows: Sample, is_whole: bool) -> pd.DataFrame:
    """Return the nodes, or the whole table, indexed by the positions in the input."""
    takes_missing = learners.takes_missing(learner)
    values = rows.for_learner(takes_missing).table.values.astype(np.float64)
    if rows.is_adjusted or (rows.has_missing and not takes_missing):
        mean, std = rows.units
        values -= np.nanmean(values, axis=0)
        values = mean + values * std / np.maximum(np.nanstd(values, axis=0), 1e-300)
        if learners.split_steps(learner, searched_steps)[0]:  # a logarithm, say
            values = values.clip(rows.table.low, rows.table.high)
    table = pd.DataFrame(
        values, rows.given_places[rows.places], list(rows.labels)
    ).sort_index()
    if takes_missing and len(table) == len(rows.table.values):
        table = table.reindex(range(rows.n_given))  # with the empty rows
    if not is_whole or rows.frame is None:
        return table
    given = rows.frame.reset_index(drop=True).iloc[table.index]
    nodes = table.drop(columns=rows.coded)
    return nodes.join(given.drop(columns=[*nodes]))[list(given)]


def with_encoder(fitted: Any, data: Sample) -> Any:
    """Have a model that was fitted to the codes of some labels take the labels."""
    if (
        data.frame is None
        or not data.coded
        or learners.is_search(fitted)
        or picked_columns(fitted, data.frame)
    ):
        return fitted
    if odd := [x for x in data.coded if isinstance(data.levels[x][0], Real)]:
        raise ValueError(
            f"The levels of {listing(odd)} are numbers in another order than their "
            "own, and a model would take those numbers. Convert such a column "
            "with astype(float), or with cat.codes to keep its order."
        )
    parts = []
    for is_coded, run in groupby(data.labels, data.coded.__contains__):
        labels = list(run)
        codes = OrdinalEncoder(
            categories=[data.levels.get(label) for label in labels],
            handle_unknown="use_encoded_value",
            unknown_value=np.nan,
        )
        # To scikit-learn, only a string is a name.
        keys = labels if data.has_names else data.frame.columns.get_indexer(labels)
        parts.append((codes if is_coded else "passthrough", keys))
    encoder = make_column_transformer(*parts, verbose_feature_names_out=False)
    encoder.set_output(transform="pandas" if data.has_names else "default")
    rest = fitted.steps if isinstance(fitted, Pipeline) else [("model", fitted)]
    return Pipeline([("codes", encoder.fit(data.frame)), *rest])


def replay(estimator: Any, rows: Sample) -> tuple[Any, Sample]:
    """Return the rows as they reach the last scalers, and a model that matches them.

    Those of a lasso that sees each column by itself keep their order and labels.
    """
    front, tail = learners.split_steps(estimator)
    if not (front and rows.groups):
        return estimator, rows
    inputs = learners.inputs_of(estimator, rows)
    is_whole = inputs.size != rows.size or learners.picks_columns(estimator)
    table = _table_for(estimator, rows, is_whole).reindex(columns=list(inputs.labels))
    names = getattr(chosen_steps(estimator)[0], "feature_names_in_", None)
    X = table.to_numpy() if names is None else table.set_axis(names, axis=1)
    for step in front:
        X = step.transform(X)
    if not learners.has_lasso(estimator):
        return make_pipeline(*tail), read_table(X, keep="everything")
    values = np.asarray(X, np.float64)[:, learners.column_order(estimator, rows)]
    places = pd.Index(rows.given_places).get_indexer(table.index)
    seen = Sample.of(Group.of(values, rows, places=places))
    return estimator, replace(seen, frame=rows.frame, takes_twins=True)
