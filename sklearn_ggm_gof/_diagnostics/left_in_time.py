"""Find what an autoregression leaves in a series: a drift, a cycle or a jump.

Each is one more regressor for a vector autoregression of a few columns, and is scored
by its Lagrange multiplier statistic. The check only gives advice. Its thresholds are
held to ``python -m benchmarks.checks``.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import fft, linalg, ndimage, signal, special, stats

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
# Persistent series have larger scores (Dickey and Fuller, 1979). So a drift or a jump
# must also beat so many simulated series, by this multiple.
_N_SIMULATED, _MARGIN = 9, 1.4
# Where a filter leaves under this share of a series to be new, a row with so many times
# the median surprise breaks it.
_SMOOTH, _BREAK, _SEAM_ORDER = 0.05, 25, 8
# A copula is liberal from this autocorrelation on, unless n (1 - a) exceeds the second
# number. ``python -m benchmarks.more_rows persistent_copulas`` has both sides.
_PERSISTENT, _MIN_WORTH = 0.96, 60


class _Pattern(NamedTuple):
    """``rarity`` is minus the log of its p-value. ``where`` is a period or a row."""

    rarity: float
    kind: str
    where: float
    score: float


def left_in_time(rows: Sample) -> Finding:
    groups = sorted(rows.groups, key=lambda group: -len(group.values))[:_N_GROUPS]
    found = [
        (pattern, group)
        for group in groups
        for pattern in _patterns(group, _times(rows, group))
    ]
    if not found:
        return Finding(CHECK, 0.0, False)
    pattern, group = max(found, key=lambda both: both[0].rarity)
    share = pattern.score / len(group.values)
    return Finding(CHECK, share, True, text=_advice(pattern, group, rows))


def persistence(rows: Sample, coefficient: float) -> Finding:
    """Flag a series that is worth too few rows to estimate its margins."""
    n = float(np.median([len(group.values) for group in rows.groups]))
    a = coefficient + (1 + 3 * coefficient) / n  # without its bias
    is_flagged = a > _PERSISTENT and n * (1 - a) < _MIN_WORTH
    return Finding("persistence", coefficient, is_flagged)


def _advice(pattern: _Pattern, group: Group, rows: Sample) -> str:
    series = "The series" + f" of group {quote(group.label)}" * rows.is_grouped
    harm = "That acts as a common cause, and gives false edges."
    if pattern.kind == "drift":
        return (
            f"{series} has a drift. {harm} Pass the time as a confound, as in "
            "confounds=np.arange(len(X))."
        )
    if pattern.kind == "cycle":
        return (
            f"{series} has a cycle of about {_period(pattern.where):.3g} rows. {harm} "
            "Pass each row's place in the period, such as its weekday or month, as a "
            "categorical confound."
        )
    place = group.places[int(pattern.where)]
    dates = rows.dates
    date = "" if dates is None or dates.hasnans else f", on {dates[place]:%Y-%m-%d}"
    return (
        f"{series} jumps near row {rows.given_places[place]} of X{date}. {harm} If it was "
        "joined from several runs, pass each row's run as groups. Otherwise test its "
        "differences."
    )


def _period(found: float) -> float:
    """Return the whole period of which this may be a harmonic, as 3.5 is of 7."""
    multiples = found * np.arange(1, 4)
    is_whole = np.abs(multiples - multiples.round()) < 0.015 * multiples
    return float(multiples[is_whole][0].round()) if is_whole.any() else found


def _times(rows: Sample, group: Group) -> Integers:
    if has_dates(rows):
        dates: Any = rows.dates
        # A long pause would only make the transform long.
        steps = np.minimum(grid_steps(dates[group.places]), len(group.places))
        return np.append(0, steps.cumsum())
    given = rows.given_places[group.places]
    return (given - given[0]) // np.gcd.reduce(np.diff(given), initial=0).clip(1)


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
    ranks = stats.rankdata(unit_residuals_of(group)[:, ~group.empty], axis=0)
    columns = special.ndtri(ranks / (len(ranks) + 1))
    width = min(_BLOCK, len(now) // _ROWS_PER_COLUMN)
    blocks = np.array_split(columns, -(-columns.shape[1] // width), axis=1)
    known = np.empty((len(times), 0)) if group.confounds is None else group.confounds
    found, least = [], np.log(_N_GROUPS * _N_BLOCKS / _LEVEL)
    for block in blocks[:: -(-len(blocks) // _N_BLOCKS)]:
        best = max(_scan(block, known, now, times))
        matters = best.rarity >= least and best.score >= _MIN_SHARE * len(now)
        if matters and (
            best.kind == "cycle"
            or best.score > _MARGIN * _by_chance(block, known, now, times)
        ):
            found.append(best)
    return found


def _scan(
    columns: Floats, known: Floats, now: Integers, times: Integers
) -> list[_Pattern]:
    """Return the drift, the best jump and the best cycle."""
    lagged = [own[now - k] for own in (known, columns) for k in range(1, _ORDER + 1)]
    regressors = np.hstack([known[now], *lagged])
    basis, t = confound_basis(regressors, len(now)), times[now]
    left = linalg.orth(columns[now] - basis @ (basis.T @ columns[now]), 1e-6)
    n, size = left.shape
    left *= np.sqrt(max(n - basis.shape[1], 0))

    def scores(products: Floats, explained: Floats, squares: Floats | float) -> Floats:
        free = squares - np.square(np.abs(explained)).sum(axis=-1)
        return np.square(np.abs(products)).sum(axis=-1) / np.maximum(
            free, 1e-6 * squares
        )

    def pattern(
        kind: str, where: float, score: float, dof: int, count: int
    ) -> _Pattern:
        pvalue = max(special.chdtrc(dof, score) * count, 1e-300)
        return _Pattern(score / 1e6 - np.log(pvalue), kind, where, score)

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
    return [
        pattern("drift", 0, float(drift), size, 1),
        pattern("jump", row, float(steps.max()), size, int(1 / _MIN_SIDE)),
        pattern("cycle", period, float(power[k]), 2 * size, n),
    ]


def _by_chance(columns: Floats, known: Floats, now: Integers, times: Integers) -> float:
    """Return the largest score of a drift or a jump, in series as persistent."""
    linked = np.column_stack([columns[now].ravel(), columns[now - 1].ravel()])
    # The estimate of an autoregressive coefficient is too low by (1 + 3a) / n.
    a = min(np.corrcoef(linked.T)[0, 1] + 4 / len(now), 1.0)
    noise = np.random.default_rng(0).standard_normal((_N_SIMULATED, *columns.shape))
    simulated = signal.lfilter([1], [1, -a], noise, axis=1)
    return max(p.score for own in simulated for p in _scan(own, known, now, times)[:2])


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
    return _Pattern(np.inf, "jump", row, float(surprises[row] / typical))
