"""Read y, as a measurement or as classes."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.base import is_classifier

from .._engine.kernels.regression import NEGLIGIBLE
from .._input.confounds import beside_rows
from .._input.finding import NOTE, Finding
from .._input.labels import find_slips
from .._input.residuals import take_out, unit_centred
from .._input.sample import Sample
from .._support.messages import counted, listing, quote
from .._support.types import DataLike, Floats, Places

# Integers are taken for classes if they have at most so many values. Either reading is
# valid, and the wrong one only costs power.
_MAX_INTEGER_CLASSES = 10
# A value is wild if it is so many times as far from the median as 98% of all are.
_WILD = 5


@dataclass(frozen=True)
class Response:
    """The ``values`` of y for an estimator, and its ``columns`` for a regression.

    Those are y itself, or the indicator of each of its ``classes``, or of the second of
    two.
    """

    values: NDArray[Any]
    columns: Floats
    classes: tuple[Hashable, ...]

    @property
    def class_sizes(self) -> tuple[int, ...]:
        return tuple(int(np.sum(self.values == label)) for label in self.classes)

    def take(self, places: Places) -> "Response":
        return replace(self, values=self.values[places], columns=self.columns[places])


def read_response(
    y: DataLike, rows: Sample, estimator: Any
) -> tuple[Response, list[Finding]]:
    """Return y for the rows that were kept, and any values that may be slips."""
    column = _one_column(y, rows)
    codes, levels = pd.factorize(column, sort=True)
    is_number = pd.api.types.is_numeric_dtype(column)
    kind, is_ordered = column.dtype.kind, getattr(column.dtype, "ordered", False)
    if n_missing := int(np.sum((codes < 0) | column.isin([np.inf, -np.inf]))):
        raise ValueError(
            f"y has {n_missing} missing (NaN) or infinite values. Drop those rows from "
            "both X and y."
        )
    if len(levels) == 1:
        what = "is constant" if kind == "f" else "has only one class"
        raise ValueError(
            f"y {what}: every row has {quote(levels[0])}, so it depends on nothing. "
            "Pass rows in which y varies."
        )
    if estimator is not None:
        has_classes = is_classifier(estimator)
    elif kind in "iu":
        has_classes = len(levels) <= np.clip(len(column) / 2, 2, _MAX_INTEGER_CLASSES)
    else:
        has_classes = len(levels) == 2 or not (kind == "f" or is_ordered)

    notes: list[Finding] = []
    if has_classes:
        is_text = np.isnan(pd.to_numeric(levels.astype(str), errors="coerce"))
        if is_text.any() and np.sum(~is_text) > _MAX_INTEGER_CLASSES:
            raise ValueError(
                f"y holds numbers, but also {listing(levels[is_text])}. If that marks "
                "a missing value, drop those rows, and convert y with pd.to_numeric."
            )
        if len(levels) > max(len(column) / 2, 2):
            raise ValueError(
                f"y has {len(levels)} classes in {len(column)} rows, such as "
                f"{listing(levels[:3])}. If it is a measurement, convert it to floats, "
                "and use a regressor or estimator=None."
            )
        indicators = 1.0 * (codes[:, None] == np.arange(len(levels)))
        columns: Any = indicators[:, 1:] if len(levels) == 2 else indicators
        # scikit-learn's classifiers take neither intervals nor other objects.
        labels = np.array(levels.tolist())
        labels = levels.astype(str).to_numpy(str) if labels.dtype == object else labels
        response = Response(labels[codes], columns, tuple(labels.tolist()))
    elif is_number or is_ordered:
        values, notes = _tamed(np.asarray(column if is_number else codes, np.float64))
        columns = (values[:, None] - values.min()) / np.ptp(values)
        response = Response(values, columns, ())
    else:
        raise ValueError(
            f"y holds labels, such as {listing(levels[:3])}, but the estimator is no "
            "classifier. Pass a classifier or None, or convert y to numbers."
        )

    left = take_out(rows.table.basis, unit_centred(response.columns), False)
    if np.sum(left**2) <= NEGLIGIBLE:
        raise ValueError(
            "The confounds explain all of y, which leaves nothing for a feature. Drop "
            "from confounds what was computed from y."
        )
    return response, [*notes, *find_slips(response.classes, "y")]


def _tamed(values: Floats) -> tuple[Floats, list[Finding]]:
    """Pull wild values in, which is valid as any function of y is."""
    middle = np.median(values)
    reach = _WILD * np.quantile(np.abs(values - middle), 0.98, method="lower")
    if not reach or not (count := int(np.sum(np.abs(values - middle) > reach))):
        return values, []
    text = (
        f"y has {counted(count, 'value')} far beyond all others. Such a value is "
        "pulled in for the tests, as it would hide every effect. It may be a slip."
    )
    limit = reach / _WILD
    tamed = np.where(
        np.abs(values - middle) > reach,
        np.clip(values, middle - limit, middle + limit),
        values,
    )
    return tamed, [Finding("input", text=text, severity=NOTE)]


def _one_column(y: DataLike, rows: Sample) -> pd.Series:
    if y is None:
        raise ValueError(
            "SelectConditional requires y to be passed, but the target y is None."
        )
    if hasattr(y, "__array__") and not hasattr(y, "shape"):
        y = np.asarray(y)
    frame = beside_rows(y, "y", rows.n_given, rows.given_index)
    column = frame.iloc[rows.given_places, 0].infer_objects()
    if column.dtype.kind in "cmM":
        raise ValueError(
            f"y holds values such as {quote(column.iloc[0])}, which are neither real "
            "numbers nor labels. Convert them to numbers."
        )
    return column.astype(np.float64) if column.dtype.kind == "f" else column
