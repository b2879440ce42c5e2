"""Find what makes a test wrong whatever its parameters, in the rows as they are read.

The checks change no result. Their thresholds are held to ``python -m
benchmarks.false_alarms``, in which each flags fewer than 1 in 100 clean tables.
"""

from itertools import pairwise
from typing import Any

import numpy as np
from scipy import special, stats

from .finding import N_WORST, Finding
from .relations import SPARE_ROWS
from .residuals import filled_rows, unit_centred, unit_columns, unit_residuals_of
from .sample import Sample

# A file keeps only a few digits, and a true cause leaves far more unexplained.
_EXACT = 1e-6
# To save time, only so many rows, columns, incomplete columns and groups are read.
_SCREENED_ROWS, _SCREENED_COLUMNS, _SCREENED_INCOMPLETE, _SCREENED_GROUPS = (
    2000,
    500,
    50,
    12,
)
# Groups are dependent if so many matching rows give this normal score and correlation.
# The score's variance allows for autocorrelation over so many lags.
_MIN_MATCHES, _CRITICAL_SCORE, _MIN_CORRELATION, _N_LAGS = 20, 4, 0.15, 4
# This changes no result. In so many Gaussian rows, no value has such a share.
_WILD_SHARE, _MIN_WILD_ROWS = 0.9, 30


def computed_confounds(rows: Sample) -> Finding | None:
    """Flag a confound that is a component of the columns, or a sum of them."""
    if not rows.needs_confounds:
        return None
    for block in rows.table, *rows.groups[: rows.is_grouped]:
        head = np.sort(block.covariates[:_SCREENED_ROWS], axis=0)
        confounds = block.covariates[:, (np.diff(head, axis=0) > 0).sum(axis=0) > 1]
        if len(confounds) < SPARE_ROWS or not confounds.size:
            continue
        confounds = confounds / np.abs(confounds).max(axis=0)
        complete = np.flatnonzero(
            ~np.isnan(block.values[:_SCREENED_ROWS, ~block.empty]).any(axis=1)
        )
        if block.size <= _SCREENED_COLUMNS and len(complete) > block.size + SPARE_ROWS:
            some = complete[:: max(len(complete) // (2 * block.size + 100), 1)]
            columns = unit_centred(np.nan_to_num(block.values[some] / block.spread))
            targets = unit_centred(confounds[some])
            fit = columns @ np.linalg.lstsq(columns, targets, 1e-10)[0]
            if ((fit * targets).sum(axis=0) > 1 - _EXACT).any():
                return Finding("computed confounds", 1.0)
            if not block.has_missing:
                continue
        # With as many columns as rows, anything is a sum of them. Try the usual ones.
        values = filled_rows(block)[: 5 * _SCREENED_ROWS] / block.spread.max()
        raw, targets = (
            values - values.mean(axis=0),
            unit_centred(confounds[: len(values)]),
        )
        for x in raw, unit_columns(raw):
            for like in x.sum(axis=1, keepdims=True), x @ (x.T @ targets):
                if (
                    np.abs((unit_centred(like) * targets).sum(axis=0)) > 1 - _EXACT
                ).any():
                    return Finding("computed confounds", 1.0)
    return Finding("computed confounds", 0.0, False)


def rescaled_covariance(rows: Sample) -> Finding | None:
    """Flag a square table that a scale and a shift for each column make symmetric."""
    values, size = rows.table.values, min(rows.size, 8)
    if len(values) != rows.size or rows.table.has_missing:
        return None
    if size >= 4 and (values.argmax(axis=0) == np.arange(len(values))).all():
        return Finding("rescaled covariance", 1.0)
    corner = values[:size, :size].astype(np.float64)
    if size < 6 or len(np.unique(corner)) < size * size / 2:
        return None
    # One common shift and no scale always do, so look for a second solution.
    i, j = np.triu_indices(size, 1)
    corner, unit = corner - corner.mean(axis=0), np.eye(size)
    corner /= np.maximum(np.abs(corner).max(axis=0), 1e-300)
    scales = corner[i, j, None] * unit[j] - corner[j, i, None] * unit[i]
    system = np.hstack([scales, unit[j] - unit[i]])
    is_rescaled = np.linalg.svd(system, compute_uv=False)[-2] < 1e-6
    return Finding("rescaled covariance", 1.0) if is_rescaled else None


def uneven_holes(rows: Sample) -> Finding | None:
    """Compare the other columns' ranks between the rows with a value and without."""
    if not rows.has_missing:
        return None
    rows = rows.excerpt()
    absent = np.vstack([np.isnan(group.values) & ~group.empty for group in rows.groups])
    counts = absent.sum(axis=0)
    incomplete = np.argsort(-counts)[
        : min(np.count_nonzero(counts), _SCREENED_INCOMPLETE)
    ]
    marks, ranks = [], []
    for group in rows.groups:
        missing = np.isnan(group.values)
        marks.append(missing[:, incomplete] - missing[:, incomplete].mean(axis=0))
        places = stats.rankdata(
            np.where(missing, np.inf, unit_residuals_of(group)), axis=0
        )
        n_seen = np.maximum(len(missing) - missing.sum(axis=0), 1)
        ranks.append(~missing * (places - (n_seen + 1) / 2) / n_seen * np.sqrt(12))
    mark, rank = np.vstack(marks), np.vstack(ranks)
    products = mark.T @ rank
    gaps = np.abs(products) / np.maximum(mark.T**2 @ (rank != 0), 1e-9)
    # A run of missing values counts once, since its rows may be alike in any way.
    n_runs = (np.diff(1 * absent[:, incomplete], axis=0, prepend=0) > 0).sum(axis=0)
    runs = np.minimum(n_runs / np.maximum((mark**2).sum(axis=0), 1), 1)
    scores = products**2 / np.maximum(mark.T**2 @ rank**2, 1e-9) * runs[:, None]
    # The level has Bonferroni's correction, and the gaps are in standard deviations.
    significant = (scores > special.chdtri(1, 0.002 / max(scores.size, 1))) & (
        gaps > 0.4
    )
    worst = incomplete[
        np.argsort(-(scores * significant).max(axis=1))[: significant.any(axis=1).sum()]
    ]
    return Finding(
        "uneven holes",
        float(gaps[significant].max(initial=0)),
        bool(worst.size),
        tuple(worst[:N_WORST].tolist()),
    )


def dependent_groups(rows: Sample) -> Finding | None:
    """Correlate the rows of successive groups that match by label or by position."""
    if len(rows.groups) < 2:
        return None
    groups = [
        g.take(np.arange(len(g.values))[:_SCREENED_ROWS])
        for g in rows.groups[:_SCREENED_GROUPS]
    ]
    index: Any = rows.index
    products, total = [np.zeros(0)], 1e-300
    for (a, x), (b, y) in pairwise(zip(groups, map(unit_residuals_of, groups))):
        here = there = np.arange(min(len(x), len(y)))
        for level in range(0 if index is None else index.nlevels):
            first, second = (index[g.places].get_level_values(level) for g in (a, b))
            if first.is_unique and second.is_unique and first.isin(second).sum() >= 3:
                here = np.flatnonzero(first.isin(second))
                there = second.get_indexer(first[here])
                break
        # Differences remove a trend or an order that the groups share, and most of
        # the autocorrelation.
        x, y = np.diff(x[here], axis=0), np.diff(y[there], axis=0)
        products.append(np.einsum("tj,tj->t", x, y))
        total += np.linalg.norm(x) * np.linalg.norm(y)
    terms = np.concatenate(products)
    value = float(terms.sum() / total)
    if len(terms) < _MIN_MATCHES:
        return Finding("dependent groups", value, False)
    centred = terms - terms.mean()
    lagged = [max(centred[k:] @ centred[:-k], 0) for k in range(1, _N_LAGS + 1)]
    score = terms.sum() / np.sqrt(centred @ centred + 2 * sum(lagged) + 1e-300)
    return Finding(
        "dependent groups",
        value,
        bool(score > _CRITICAL_SCORE and value > _MIN_CORRELATION),
    )


def wild_values(rows: Sample) -> Finding:
    """Name the columns that one value all but fills, where nothing scales the rows."""
    shares = np.abs(unit_residuals_of(rows.table)).max(axis=0) ** 2
    # In a column of nearly all zeros, one value is bound to stand out.
    wild = [
        j
        for j in np.flatnonzero(shares > _WILD_SHARE).tolist()
        if stats.iqr(1.0 * rows.table.values[:, j], nan_policy="omit") > 0
    ]
    return Finding(
        "input",
        flagged=bool(wild) and rows.n_rows >= _MIN_WILD_ROWS,
        text=f"One value holds over {_WILD_SHARE:.0%} of the variance of "
        f"{rows.table.quote(wild)}, and can hide that column's effects. If it is a "
        "slip or a code for no answer, drop its row. If not, take logarithms.",
    )
