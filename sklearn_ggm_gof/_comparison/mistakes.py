"""Catch the calls and the labels that make a comparison meaningless."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import special
from sklearn.decomposition import PCA
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression

from .._input.finding import Finding
from .._input.matrices import is_symmetric
from .._input.sample import Sample
from .._support.threads import one_blas_thread
from .._support.types import DataLike, Floats, Integers, Mask

STACK = (
    'Stack the samples, as in X = pd.concat({"a": first, "b": second}), and call '
    "fit(X, X.index.get_level_values(0))."
)
SUFFIXES = (
    "If the columns' names have a suffix for the wave, take it off, or reshape the "
    "table with pd.wide_to_long, and call fit(X, wave, groups=person)."
)


def check_call(X: DataLike, y: Any) -> None:
    parts = list(X.values()) if isinstance(X, dict) else X
    is_listed = isinstance(parts, list | tuple) and len(parts) > 0
    is_stack = len(getattr(X, "shape", ())) == 3
    if is_stack or (is_listed and all(np.ndim(part) == 2 for part in parts)):
        raise ValueError(
            f"X holds {len(X)} tables. {STACK} For correlation matrices, call "
            "fit_covariance."
        )
    if y is None:
        raise ValueError(
            "NetworkComparison requires y to be passed, but the target y is None. It "
            f"labels the sample of each row. {SUFFIXES}"
        )
    if len(getattr(y, "shape", ())) == 2 and y.shape[1] > 1:
        raise ValueError(
            f"y has {y.shape[1]} columns, but takes one label for each row. If it is a "
            f"second table: {STACK} If it holds several labels, combine them, as in "
            "y.groupby(list(y)).ngroup()."
        )


def refuse_stacked_matrices(values: Floats) -> None:
    count, rest = divmod(len(values), values.shape[1])
    parts = (values[k * values.shape[1] :][: values.shape[1]] for k in range(count))
    if count > 1 and not rest and values.shape[1] > 2 and all(map(is_symmetric, parts)):
        raise ValueError(
            f"X is a stack of {count} symmetric matrices, and no table of rows. Call "
            "fit_covariance([first, second], [n_first, n_second])."
        )


@one_blas_thread()
def computed_labels(rows: Sample, sample: Integers) -> Finding:
    """Flag it if a sample is cut out of the others by a sum of the columns."""
    # The check changes no result, so 2,000 rows will do.
    step = -(-len(sample) // 2000)
    values = rows.table.values[::step].astype(np.float64)
    is_complete = ~np.isnan(values).any(axis=1)
    values, sample = values[is_complete], sample[::step][is_complete]
    if len(labels := np.unique(sample)) < 2 or not np.ptp(values, axis=0).any():
        return Finding("input", flagged=False)
    values = values[:, np.ptp(values, axis=0) > 0]
    values = (values - values[0]) / np.ptp(values)
    values -= values.mean(axis=0)
    masks = (sample == label for label in labels[: 1 if len(labels) == 2 else 5])
    is_cut = any(_is_cut(own, mask) for mask in masks for own in _scores(values, mask))
    return Finding(
        "input",
        flagged=is_cut,
        text="y seems to be computed from the columns, as by a cutoff on one or on a "
        "total. Such a selection alone makes the networks differ. Label the samples by "
        "something that X does not hold.",
    )


def _scores(values: Floats, chosen: Mask) -> Iterator[Floats]:
    """Yield the columns, their total and first component, and any subscale's total."""
    deviations = np.maximum(values.std(axis=0), 1e-300)
    scaled = values / deviations
    yield values
    for own in values, scaled:
        first = PCA(1, random_state=0).fit_transform(own)
        yield np.c_[own.sum(axis=1), first]
    if len(values) < 10 * values.shape[1]:  # too few rows to fit weights
        return
    # The samples of a cut are so far apart that least squares explains over a third.
    target = chosen - chosen.mean()
    fit = scaled @ np.linalg.lstsq(scaled, target, rcond=None)[0]
    if fit @ target > target @ target / 4:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            (weights,) = LogisticRegression(C=100).fit(scaled, chosen).coef_
        # Free weights would also part clusters, such as species or counties.
        for own, slopes in (values, weights / deviations), (scaled, weights):
            yield own @ np.round(slopes / np.abs(slopes).max())[:, None]


def _is_cut(scores: Floats, chosen: Mask) -> bool:
    """Say whether the samples meet on a score, where Gaussian ones would overlap."""
    a, b = scores[chosen], scores[~chosen]
    gaps = np.maximum(a.min(axis=0) - b.max(axis=0), b.min(axis=0) - a.max(axis=0))
    distance = np.abs(a.mean(axis=0) - b.mean(axis=0))
    deviations = np.maximum(a.std(axis=0) + b.std(axis=0), 1e-300)
    overlap = 2 * np.sqrt(len(a) * len(b)) * special.ndtr(-distance / deviations)
    # Of a tied score, both samples may have the value at the cut.
    is_at_cut = np.isclose(scores, np.minimum(a.max(axis=0), b.max(axis=0)))
    # Up to 15% of the rows may be tied there.
    meet = (gaps > 0) | (np.isclose(gaps, 0) & (is_at_cut.mean(axis=0) < 0.15))
    # A wider gap is that of two kinds, such as two species.
    # Gaussian samples would put six rows on the wrong side of the cut, where it has
    # none. That has the chance e^-6.
    return bool((meet & (gaps < deviations / 2) & (overlap > 6)).any())
