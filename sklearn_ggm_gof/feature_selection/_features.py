"""Read the features, and check their rows."""

from typing import Any

import numpy as np
from scipy import stats

from .._diagnostics.advice import Diagnosis, symptoms
from .._diagnostics.assumptions import diagnose
from .._diagnostics.relations import repeated_share
from .._input.data import read_rows
from .._input.kinds import encode_categories
from .._input.labels import columns_of
from .._input.residuals import unit_residuals_of
from .._input.rows import Rows
from .._input.steps import Steps
from .._input.table import Table
from .._reading import as_frame
from .._support.messages import warn
from .._support.types import DataLike
from ..exceptions import InputWarning
from ._response import Response

_OF_SHAPE = {"column tails", "joint tails", "skewness", "few values"}
# What a pipeline can do about two of the input layer's errors.
_HINTS = {
    "constant or empty": "In a pipeline, put VarianceThreshold() in front.",
    "are one variable": 'Of a two-level column, OneHotEncoder(drop="if_binary") makes '
    "only one dummy.",
}
# This only decides a warning. In so many Gaussian rows, no value has such a share.
_WILD_SHARE, _MIN_ROWS = 0.9, 30


def read_features(X: DataLike, estimator: Any, confounds: DataLike) -> Rows:
    _refuse_nominal(X)
    try:
        rows = read_rows(
            X, None, estimator, confounds=confounds, allow_nan=True, min_columns=1
        )
        _refuse_missing(rows.table)
        rows.scatter  # noqa: B018 (it refuses duplicates and what confounds explain)
    except ValueError as error:
        if hint := next(
            (text for key, text in _HINTS.items() if key in str(error)), ""
        ):
            raise ValueError(f"{error} {hint}") from None
        raise
    _warn_of_wild_values(rows.table)
    return rows


def _refuse_nominal(X: DataLike) -> None:
    frame = as_frame(X)
    if frame is not None and (nominal := encode_categories(frame, {})[1].nominal):
        raise ValueError(
            f"{columns_of(frame).subject(nominal)} nominal, with three or more labels. "
            "Turn such a column into dummies, and give those one label in "
            "feature_groups. If its labels have an order, make it an ordered "
            "categorical. If it names the rows, or marks missing numbers with text, "
            "drop or mend it."
        )


def _refuse_missing(table: Table) -> None:
    if table.has_missing or table.kept is not None:
        missing = np.isnan(table.restore_empty_rows(table.values))
        columns = table.quote(np.flatnonzero(missing.any(axis=0)))
        raise ValueError(
            f"X has missing values (NaN) in {missing.any(axis=1).sum()} of its "
            f"{len(missing)} rows, in {columns}, and SelectConditional takes none. "
            "Drop those rows from X and y, or those columns. If you impute them "
            "instead, a proxy of an imputed feature can be selected."
        )


def _warn_of_wild_values(table: Table) -> None:
    if len(table.values) < _MIN_ROWS:
        return
    shares = np.abs(unit_residuals_of(table)).max(axis=0) ** 2
    suspects = np.flatnonzero(shares > _WILD_SHARE).tolist()
    # In a column of nearly all zeros, one value is bound to stand out.
    if wild := [j for j in suspects if stats.iqr(1.0 * table.values[:, j]) > 0]:
        warn(
            f"One value holds over {_WILD_SHARE:.0%} of the variance of "
            f"{table.quote(wild)}, and can hide that feature's effect. If it is a slip "
            "or a code for no answer, drop its row. If not, take logarithms.",
            InputWarning,
        )


def repeats_in(rows: Rows, response: Response) -> float:
    """Return the share of the rows that repeat another, y and all."""
    return repeated_share(np.hstack([response.columns, rows.table.values]))


def symptoms_of(excerpt: Rows, n_rows: int) -> str:
    """Say how the features are not Gaussian, if they clearly are not."""
    found = diagnose(excerpt, n_rows, Steps()).findings
    of_shape = Diagnosis(tuple(f for f in found if f.check in _OF_SHAPE))
    return symptoms(of_shape.advice(excerpt))
