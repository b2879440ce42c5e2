"""Find what an autoregression leaves in a series: a drift, a cycle or a jump.

Each is one more regressor for a vector autoregression of a few columns, and is scored
by its Lagrange multiplier statistic. The check only gives advice. Its thresholds are
held to ``python -m benchmarks.checks``.
"""

from typing import Any

import numpy as np
from scipy import fft, linalg, ndimage, signal, special

from .._input.confounds import confound_basis
from .._input.finding import Finding
from .._input.groups import Group
from .._input.residuals import unit_residuals_of
from .._input.sample import Sample
from .._preparation import band_pass
from .._preparation.autoregression import filter_of, reflections_of
from .._preparation.dates import grid_steps, has_dates
from .._preparation.lags import rows_with_lags
from .._support.messages import quote
from .._support.types import Floats, Integers
from .residuals import Residuals, rank_scores

CHECK = "drift, cycle or jump"
# So many groups are read, and so many blocks of columns in each. A block has so many
# columns at most, and so many rows for each.
_N_GROUPS, _N_BLOCKS, _BLOCK, _ROWS_PER_COLUMN = 3, 4, 10, 15
_ORDER, _MIN_ROWS = 2, 50
# The level of all the scores together, by Bonferroni's rule, and the least share of a
# direction's variance that matters.
_LEVEL, _MIN_SHARE = 1e-3, 0.03
# A jump leaves this share of the rows on each side, and a cycle comes so often.
_MIN_SIDE, _MIN_CYCLES = 0.05, 4
# A spectrum's own level is its median over so many half cycles: around a peak, and at
# its low end.
_WINDOW, _N_SLOW = 21, 14
# Where a filter leaves under this share of a series to be new, a row with so many times
# the median surprise breaks it.
_SMOOTH, _BREAK, _SEAM_ORDER = 0.05, 25, 8

# Minus the log of a pattern's p-value, its kind, its period or row, and its score.
_Pattern = tuple[float, str, float, float]


def left_in_time(rows: Sample) -> Finding:
    """Name the rarest pattern of the longest groups, and what to do about it."""
    found = []
    dates: Any = rows.dates
    for group in sorted(rows.groups, key=lambda group: -len(group.values))[:_N_GROUPS]:
        if has_dates(rows):
            # A long pause would only make the transform long.
            steps = np.minimum(grid_steps(dates[group.places]), len(group.places))
        else:
            steps = np.diff(rows.given_places[group.places])
            steps //= np.gcd.reduce(steps, initial=0).clip(1)
        found += [(*x, group) for x in _patterns(group, np.append(0, steps.cumsum()))]
    if not found:
        return Finding(CHECK, 0.0, False)
    _, kind, where, score, group = max(found, key=lambda pattern: pattern[0])
    if kind == "drift":
        what = "has a drift"
        remedy = "Pass the time as a confound, as in confounds=np.arange(len(X))."
    elif kind == "cycle":
        # It may be a harmonic of a whole period, as 3.5 is of 7.
        multiples = where * np.arange(1, 4)
        whole = multiples.round()[
            np.abs(multiples - multiples.round()) < 0.015 * multiples
        ]
        what = f"has a cycle of about {whole[0] if whole.size else where:.3g} rows"
        remedy = (
            "Pass each row's place in the period, such as its weekday or month, as a "
            "categorical confound."
        )
    else:
        place = group.places[int(where)]
        date = "" if dates is None or dates.hasnans else f", on {dates[place]:%Y-%m-%d}"
        what = f"jumps near row {rows.given_places[place]} of X{date}"
        remedy = (
            "If it was joined from several runs, pass each row's run as groups. "
            "Otherwise test its differences."
        )
    whose = f" of group {quote(group.label)}" * rows.is_grouped
    return Finding(
        CHECK,
        score / len(group.values),
        text=f"The series{whose} {what}. That acts as a common cause, and gives false "
        f"edges. {remedy}",
    )


def persistence(rows: Sample) -> Finding:
    """Flag a series that is worth too few rows to estimate its margins."""
    found, n = Residuals.of(rows), np.median(rows.lengths)
    coefficient = float(found.autocorrelation(found.in_order).mean()) if found else 0.0
    a = coefficient + (1 + 3 * coefficient) / n  # without its bias
    # A copula is liberal from an autocorrelation of 0.96 on, unless n (1 - a) is large.
    # ``python -m benchmarks.more_rows persistent_copulas`` has both sides.
    return Finding("persistence", coefficient, bool(a > 0.96 and n * (1 - a) < 60))


def _patterns(group: Group, times: Integers) -> list[_Pattern]:
    now = rows_with_lags(group, _ORDER)
    if len(now) < _MIN_ROWS:
        return []
    if (seam := _seam(group)) is not None:
        return [seam]
    if (
        band_pass.stopband_share(group, band_pass.STOPBAND)
        > band_pass.MAX_STOPBAND_SHARE
    ):
        return []  # No short autoregression describes a filtered series.
    # Ranks keep a few far rows from deciding.
    columns = rank_scores(unit_residuals_of(group)[:, ~group.empty])
    width = min(_BLOCK, len(now) // _ROWS_PER_COLUMN)
    blocks = np.array_split(columns, -(-columns.shape[1] // width), axis=1)
    found, least = [], np.log(_N_GROUPS * _N_BLOCKS / _LEVEL)
    for block in blocks[:: -(-len(blocks) // _N_BLOCKS)]:
        rarity, kind, where, score = max(_scan(block, group.covariates, now, times))
        if rarity < least or score < _MIN_SHARE * len(now):
            continue
        by_chance = 0.0
        if kind != "cycle":
            # Persistent series have larger scores (Dickey and Fuller, 1979). So a drift
            # or a jump must beat nine simulated ones by a margin. The estimate of their
            # autoregressive coefficient is too low by (1 + 3a) / n.
            a = np.corrcoef(block[now].ravel(), block[now - 1].ravel())[0, 1] + 4 / len(
                now
            )
            noise = np.random.default_rng(0).standard_normal((9, *block.shape))
            simulated = signal.lfilter([1], [1, -min(a, 1.0)], noise, axis=1)
            by_chance = max(
                x[-1]
                for y in simulated
                for x in _scan(y, group.covariates, now, times)[:2]
            )
        if score > 1.4 * by_chance:
            found.append((rarity, kind, where, score))
    return found


def _scan(
    columns: Floats, known: Floats, now: Integers, times: Integers
) -> list[_Pattern]:
    """Return the drift, the best jump and the best cycle."""
    lagged = [own[now - k] for own in (known, columns) for k in range(1, _ORDER + 1)]
    basis, t = confound_basis(np.hstack([known[now], *lagged]), len(now)), times[now]
    left = linalg.orth(columns[now] - basis @ (basis.T @ columns[now]), 1e-6)
    n, size = left.shape
    left *= np.sqrt(max(n - basis.shape[1], 0))

    def scores(products: Floats, explained: Floats, squares: Floats | float) -> Floats:
        free = squares - np.square(np.abs(explained)).sum(axis=-1)
        return np.square(np.abs(products)).sum(axis=-1) / np.maximum(
            free, 1e-6 * squares
        )

    length = fft.next_fast_len(2 * int(t[-1] + 1))
    spread = np.zeros((length, size + basis.shape[1]))
    spread[t] = np.hstack([left, basis])
    waves = fft.rfft(spread, axis=0)[1:-1]
    power = 2 * scores(waves[:, :size], waves[:, size:], float(n))
    # What autocorrelation is left raises the scores of all nearby frequencies.
    typical = special.chdtri(2 * max(size, 1), 0.5)
    local = ndimage.median_filter(power, _WINDOW, mode="mirror")
    level = np.maximum(ndimage.maximum_filter1d(local, _WINDOW // 2) / typical, 1)
    slow = max(np.median(power[:_N_SLOW]) / typical, 1)
    power = (power / level)[2 * _MIN_CYCLES :]
    k = int(power.argmax())
    period = length / (k + 2 * _MIN_CYCLES + 1)

    line = t - t.mean()
    drift = scores(line @ left, line @ basis, float(line @ line)) / slow
    sums = (np.cumsum(own, axis=0) for own in (left, basis))
    side = int(_MIN_SIDE * n) + 1
    steps = scores(*sums, np.arange(1.0, n + 1))[side:-side] / slow  # type: ignore[call-arg]
    row = now[side + int(steps.argmax()) + 1]
    # Bonferroni's rule counts the places tried. The score breaks ties at the floor.
    return [
        (x / 1e6 - np.log(max(special.chdtrc(dof, x) * count, 1e-300)), kind, where, x)
        for kind, where, x, dof, count in (
            ("drift", 0, float(drift), size, 1),
            ("jump", row, float(steps.max()), size, int(1 / _MIN_SIDE)),
            ("cycle", period, float(power[k]), 2 * size, n),
        )
    ]


def _seam(group: Group) -> _Pattern | None:
    """Find where runs meet that were filtered apart, and so have the same means."""
    reflections, rows = reflections_of(group, _SEAM_ORDER)
    errors = signal.lfilter(filter_of(reflections), 1, rows, axis=0)
    # A spike that went through the filter is large, but as smooth as the rest.
    energy = ndimage.uniform_filter1d(np.square(np.nan_to_num(rows)).mean(axis=1), 9)
    surprises = np.square(errors).mean(axis=1) / np.maximum(energy, 1)
    surprises = surprises[~np.isnan(rows).all(axis=1)]
    side = max(int(_MIN_SIDE * len(surprises)), _SEAM_ORDER)  # where filters ring
    surprises[:side] = surprises[-side:] = np.nan
    if len(reflections) <= band_pass.LOW_ORDER or np.isnan(surprises).all():
        return None
    typical, row = np.nanmedian(surprises), int(np.nanargmax(surprises))
    if typical > _SMOOTH or surprises[row] < _BREAK * typical:
        return None
    return np.inf, "jump", row, float(surprises[row] / typical)
