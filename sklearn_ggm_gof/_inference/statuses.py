"""Sort the pairs into the present, the negligible and the undecided."""

from typing import Any

import numpy as np
from scipy import special

from .._engine.pvalues import benjamini_hochberg
from .._support.roots import unit_root
from .._support.types import Floats, Integers
from .pairs import Pooled

STATUSES = np.array(["present", "undecided", "negligible"], dtype=object)
_PRESENT, _UNDECIDED, _NEGLIGIBLE = range(3)
# These only decide the advice on more rows. It reads so many pairs, tries these
# multiples, and aims to leave this share undecided.
_N_PAIRS, _MULTIPLES, _UNDECIDED_SHARE = 5000, np.geomspace(1.2, 1e6, 150), 1 / 3
# Its prior for a weak pair is at least half as wide as ``negligible``, and it counts on
# at least this share of the pairs being negligible.
_MIN_NEGLIGIBLE_SHARE = 0.1


def statuses(
    found: Pooled, level: float, negligible: float, confidence: float
) -> tuple[Floats, Integers, Integers]:
    """Return the adjusted p-values, each pair's place in `STATUSES`, and their order.

    The limits of the present pairs are widened in place.
    A pair is negligible by the equivalence test :eq:`equivalence` (Lakens, 2017).
    """
    adjusted = benjamini_hochberg(found.pvalues)
    present = adjusted <= level
    sizes = np.abs(np.nan_to_num(found.correlations))
    excess = np.arctanh(sizes) - np.arctanh(negligible)
    below = np.where(np.isinf(found.errors), 1.0, special.ndtr(excess / found.errors))
    # A present pair is not tested for that, and must not lower the others' threshold.
    small = benjamini_hochberg(np.where(present, 1.0, below)) <= level
    status = np.select([present, small], [_PRESENT, _NEGLIGIBLE], _UNDECIDED)
    _allow_for_selection(found, status, level, confidence)
    return adjusted, status, np.lexsort((-sizes, status))


def _allow_for_selection(
    found: Pooled, status: Integers, level: float, confidence: float
) -> None:
    """Move each present pair's limit toward 0, in place, by :eq:`selected-limit`.

    A pair that is only just significant was lifted by its noise. That of a strong pair
    stays as it is.
    """
    some, tail = np.flatnonzero(status == _PRESENT), (1 - confidence) / 2
    centres, errors = np.arctanh(found.correlations[some]), found.errors[some]
    z, bar = (
        np.abs(centres) / errors,
        -special.ndtri(level * len(some) / len(status) / 2),
    )

    def is_below(shares: Floats) -> Any:
        means = z * shares
        passing = special.ndtr(means - bar) + special.ndtr(-means - bar)
        return special.ndtr(means - z) < tail * passing

    margins = z * (1 - unit_root(is_below, z.shape))
    shifts = np.maximum(margins + special.ndtri(tail), 0) * errors
    # The limit stops short of 0, so as to agree with the status.
    for limits, sign in (found.low, 1), (found.high, -1):
        sizes = sign * np.arctanh(limits[some])
        limits[some] = sign * np.tanh(sizes - np.clip(0.999 * sizes, 0, shifts))


def multiple_to_settle(
    found: Pooled, status: Integers, level: float, negligible: float
) -> float | None:
    """Return about how many times the rows would settle two of three undecided pairs.

    Their true values are taken to be like those of all pairs that are not present.
    """
    measured = np.isfinite(found.errors)
    weak, open_ = measured & (status != _PRESENT), measured & (status == _UNDECIDED)
    if not open_.any():
        return None
    some = np.flatnonzero(open_)[:: open_.sum() // _N_PAIRS + 1]
    z, errors = np.arctanh(found.correlations), found.errors[some]
    prior = max(np.mean(z[weak] ** 2 - found.errors[weak] ** 2), negligible**2 / 4)
    shrinkage = prior / (prior + errors**2)
    centre, edge = shrinkage * np.abs(z[some]), np.arctanh(negligible)
    share = max(np.mean(status == _PRESENT), 1 / len(status))
    to_show = -special.ndtri(level * share / 2)
    to_bound = -special.ndtri(level * max(1 - share, _MIN_NEGLIGIBLE_SHARE) / 2)
    for multiple in _MULTIPLES:
        new = errors / np.sqrt(multiple)
        limits = np.array([np.maximum(edge - to_bound * new, 0), to_show * new])
        deviation = np.sqrt(shrinkage * errors**2 + new**2)
        within = special.ndtr((limits - centre) / deviation) - special.ndtr(
            (-limits - centre) / deviation
        )
        if np.maximum(within[1] - within[0], 0).mean() < _UNDECIDED_SHARE:
            break
    return float(multiple)
