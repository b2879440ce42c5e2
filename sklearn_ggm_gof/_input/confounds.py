"""Turn confounds into an orthonormal basis of what to regress out."""

import numpy as np
import pandas as pd
from scipy import linalg, sparse

from .._support.messages import quote
from .._support.types import DataLike, Floats, Mask
from .frames import check_header, to_pandas

_NUMERIC = {"integer", "floating", "mixed-integer-float", "decimal", "boolean"}
_TIMES = {"datetime64", "datetime", "date", "timedelta64", "timedelta", "period"}


def encode_confounds(
    confounds: DataLike, n_rows: int, index: pd.Index | None, kept: Mask | None
) -> Floats | None:
    """Return the confounds of the kept rows as numbers, with dummies for groups."""
    if confounds is None:
        return None
    confounds = to_pandas(confounds)
    if sparse.issparse(confounds):
        confounds = confounds.toarray()
    if np.ndim(confounds) not in (1, 2):
        raise ValueError(
            "confounds must be an array, Series or DataFrame with a row for each row "
            f"of X, got {confounds!r}. Pass the values, not a column's name."
        )
    frame = pd.DataFrame(confounds)
    if frame.shape[1] > 1:
        check_header(frame, "confounds")
    if len(frame) != n_rows:
        raise ValueError(
            f"confounds has {len(frame)} rows, but X has {n_rows}. Pass one row of "
            "confounds for each row of X."
        )
    if (
        index is not None
        and isinstance(confounds, pd.DataFrame | pd.Series)
        and not frame.index.equals(index)
        and frame.index.isin(index).all()
    ):
        raise ValueError(
            "confounds has the index labels of X in another order, so it is not clear "
            "which rows belong together. Pass confounds.loc[X.index], or "
            "confounds.to_numpy() to match them by position."
        )
    frame = frame if kept is None else frame[kept]
    parts = [_encode(column, quote(label)) for label, column in frame.items()]
    return np.column_stack([np.empty((len(frame), 0)), *parts])


def _encode(column: pd.Series, name: str) -> Floats:
    kind = pd.api.types.infer_dtype(column)
    if kind in _TIMES:
        raise ValueError(
            f"Confound {name} holds times, such as {quote(column.iloc[0])}. Convert it "
            'to numbers for a trend, or with astype("category") for batches.'
        )
    if kind in _NUMERIC:
        numbers = column.to_numpy(dtype=np.float64, na_value=np.nan)
        n_missing = int((~np.isfinite(numbers)).sum())
    else:
        codes, levels = pd.factorize(column)
        n_missing = int((codes < 0).sum())
        if len(levels) == len(column):
            raise ValueError(
                f"Confound {name} puts each row in a group of its own, such as "
                f"{quote(levels[0])}, which leaves nothing to test. Convert it to "
                "numbers, or drop it."
            )
        numbers = (codes[:, None] == np.arange(len(levels))).astype(np.float64)
    if n_missing:
        raise ValueError(
            f"Confound {name} has {n_missing} missing (NaN) or infinite values. Drop "
            "those rows from both X and confounds."
        )
    return numbers


def confound_basis(confounds: Floats | None, n_rows: int) -> Floats:
    """Return orthonormal columns: the intercept, then what the confounds add to it."""
    intercept = np.full((n_rows, 1), n_rows**-0.5)
    if confounds is None:
        return intercept
    spread, size = np.ptp(confounds, axis=0), np.abs(confounds).max(axis=0)
    varies = spread > 1e-14 * size
    if not varies.any():
        return intercept
    scaled = (confounds - confounds[0])[:, varies] / spread[varies]
    scaled -= scaled.mean(axis=0)
    directions, lengths, _ = linalg.svd(scaled, full_matrices=False)
    # Redundant dummies add no rank, so they must cost no degree of freedom.
    return np.hstack([intercept, directions[:, lengths > 1e-10 * lengths[0]]])
