"""Read the features, and check their rows."""

from typing import Any

import numpy as np

from .._diagnostics.advice import Diagnosis, symptoms
from .._diagnostics.assumptions import diagnose
from .._diagnostics.relations import repeated_share
from .._input.data import read_rows
from .._input.rows import Rows
from .._input.steps import Steps
from .._support.messages import warn
from .._support.types import DataLike
from ..exceptions import InputWarning
from ._response import Response

_OF_SHAPE = {"column tails", "joint tails", "skewness", "few values"}


def read_features(X: DataLike, estimator: Any, confounds: DataLike) -> Rows:
    rows = read_rows(
        X, None, estimator, confounds=confounds, allow_nan=True, min_columns=1
    )
    table = rows.table
    if table.has_missing or table.kept is not None:
        missing = np.isnan(table.restore_empty_rows(table.values))
        columns = table.quote(np.flatnonzero(missing.any(axis=0)))
        raise ValueError(
            f"X has missing values (NaN) in {missing.any(axis=1).sum()} of its "
            f"{len(missing)} rows, in {columns}, and SelectConditional takes none. "
            "Drop those rows from X and y, or those columns. If you impute them "
            "instead, a proxy of an imputed feature can be selected."
        )
    rows.scatter  # noqa: B018 (it refuses duplicates and what confounds explain)
    if nominal := table.kinds.nominal:
        warn(
            f"The categories of {table.quote(nominal)} have no order, but their codes "
            "are taken as numbers. Turn such a column into dummies, and give those one "
            "label in feature_groups.",
            InputWarning,
        )
    return rows


def repeats_in(rows: Rows, response: Response) -> float:
    """Return the share of the rows that repeat another, y and all."""
    return repeated_share(np.hstack([response.columns, rows.table.values]))


def symptoms_of(excerpt: Rows, n_rows: int) -> str:
    """Say how the features are not Gaussian, if they clearly are not."""
    found = diagnose(excerpt, n_rows, Steps()).findings
    of_shape = Diagnosis(tuple(f for f in found if f.check in _OF_SHAPE))
    return symptoms(of_shape.advice(excerpt))
