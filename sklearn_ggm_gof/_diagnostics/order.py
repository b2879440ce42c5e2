"""Tell whether rows resemble their neighbours, before there is any graph."""

from dataclasses import replace

import numpy as np
from scipy import special

from .._engine.forms import is_long
from .._input.groups import Group
from .._input.residuals import filled_rows, unit_columns
from .._input.sample import Sample
from .._support.types import Floats
from .residuals import N_NUMBERS, Residuals
from .shape import joint_pvalue

# The level of each of three checks. A long table gets them twice, which still leaves
# room below the 2% of independent tables that may be taken for dependent ones.
_LEVEL = 0.002
# No value counts for more than so many mean absolute deviations, or 2.4 standard ones.
_CLIP = 3
# A key is sorted if it follows the positions nearly as well as its values can.
_SORTED = 0.95


def are_dependent(rows: Sample, excerpt: Residuals | None) -> bool:
    """Check an excerpt, and a long table's block means for what lasts longer."""
    if excerpt is None or are_alike(excerpt):
        return excerpt is not None
    length = rows.n_rows // rows.n_checked(N_NUMBERS)
    groups = [
        _block_means(g, length)
        for g in rows.groups
        if length > 1 and len(g.values) >= 3 * length
    ]
    means = Residuals.of(replace(rows, groups=tuple(groups))) if groups else None
    return means is not None and are_alike(means)


def _block_means(group: Group, length: int) -> Group:
    def means(values: Floats) -> Floats:
        blocks = values[: len(values) // length * length].reshape(
            -1, length, values.shape[1]
        )
        return blocks.mean(axis=1, dtype=np.float64)

    confounds = None if group.confounds is None else means(group.confounds)
    return Group.of(means(filled_rows(group)), group, confounds=confounds)


def are_alike(found: Residuals) -> bool:
    """Say whether neighbours are significantly alike, and not just by being sorted."""
    if not _are_alike(found, rows := found.in_order):
        return False
    # Rows that were sorted by a column or a sum are independent, given that key.
    counts = [len(group.values) for group in found.groups]
    positions = unit_columns(
        special.ndtri(np.concatenate([(np.arange(n) + 0.5) / n for n in counts]))
    )
    keys = [rows, rows.sum(axis=1)]
    if is_long(*rows.shape):
        keys.append(rows @ np.linalg.lstsq(rows, positions, rcond=None)[0])
    unit = unit_columns(np.column_stack(keys))
    fits = np.abs(positions @ unit) / (
        np.sort(positions) @ np.sort(unit, axis=0) + 1e-300
    )
    key = unit[:, fits.argmax()]
    if fits.max() < _SORTED:
        return True
    # The key's closest column has next to nothing of its own left.
    left = rows - np.outer(key, key @ rows)
    left[:, np.argmax(np.abs(key @ rows))] = 0.0
    return _are_alike(found, left)


def _are_alike(found: Residuals, rows: Floats) -> bool:
    """Check the autocorrelation at lag one, in all columns and in each, and at any lag.

    A design effect is the mean product of two columns' power at each frequency. So in
    all it exceeds 1 as far as the cosines' lengths are uneven.
    """
    bound = _CLIP * np.abs(rows).mean(axis=0)
    rows = np.clip(rows, -bound, bound)
    # A missing value stays 0.
    rows = unit_columns(np.where(rows == 0, 0, rows - rows.mean(axis=0)))
    z = found.autocorrelation(rows) * np.sqrt(found.dof)
    # One such column among independent ones inflates no pair, so it takes two.
    second = np.sort(np.append(np.abs(z), 0))[-2]
    spectral = found.in_cosines(rows)
    pvalues = (
        2 * special.ndtr(-abs(found.pooled(z, 2))),
        2 * special.ndtr(-second) * len(z),
        joint_pvalue(spectral, spectral.levelled),
    )
    return min(pvalues) < _LEVEL
