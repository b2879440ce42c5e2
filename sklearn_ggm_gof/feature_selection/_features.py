"""Read the features and y, and check their rows."""

from collections import Counter
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._diagnostics.assumptions import diagnose
from .._diagnostics.order import are_dependent
from .._diagnostics.residuals import N_NUMBERS, Residuals
from .._inference.own_columns import scope_of
from .._input.checks import symptoms
from .._input.groups import Group
from .._input.labels import Columns, columns_of
from .._input.reader import read_sample
from .._input.relations import MAX_REPEATS, repeated_share
from .._input.sample import Sample
from .._input.screening import wild_values
from .._input.steps import Steps
from .._support.types import DataLike
from .._support.wrappers import frozen_if_fitted
from ._response import Response, read_response

_OF_SHAPE = {"column tails", "joint tails", "skewness", "few values"}


def read_features(
    X: DataLike,
    y: DataLike,
    confounds: DataLike,
    labels: dict[Hashable, Any] | None,
    selector: Any,
) -> tuple[Sample, Response]:
    """A column that shares its label with others stays, even if they determine it."""
    sizes = Counter((labels or {}).values())
    grouped = [name for name, label in (labels or {}).items() if sizes[label] > 1]

    def scope(frame: pd.DataFrame, columns: Columns) -> tuple[Columns, set[Hashable]]:
        offered, needed = scope_of(frozen_if_fitted(selector.graph))(frame, columns)
        return offered, {*needed, *grouped}

    rows = read_sample(
        X,
        confounds=confounds,
        scope=scope,
        nominal="dummies",
        missing="drop",
        min_columns=1,
    )
    rows.scatter  # noqa: B018 (it refuses duplicates and what confounds explain)
    response, slips = read_response(y, rows, selector.estimator)
    findings = [*rows.findings, *slips, wild_values(rows)]
    # Rows with the same features but another y are replicates, and do no harm.
    if repeated_share(np.hstack([response.columns, rows.table.values])) <= MAX_REPEATS:
        findings = [own for own in findings if own.check != "repeated rows"]
    return replace(rows, findings=tuple(findings)), response


def are_dependent_rows(rows: Sample, response: Response) -> bool:
    """Say whether neighbours are alike, in the features and y as one table."""
    if np.sum(response.values[1:] != response.values[:-1]) < len(response.classes):
        return False  # the rows were sorted by class
    values = np.hstack([rows.table.values, response.columns])
    both = Sample.of(
        Group.of(values, columns_of(values), confounds=rows.table.confounds)
    )
    return are_dependent(both, Residuals.of(both.excerpt(N_NUMBERS)))


def symptoms_of(excerpt: Sample) -> str:
    """Say how the features are not Gaussian, if they clearly are not."""
    found = diagnose(excerpt, Steps()).findings
    return symptoms(own for own in found if own.check in _OF_SHAPE)
