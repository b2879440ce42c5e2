"""Samples whose networks are equal or differ in a known way, as all else may."""

import numpy as np
from scipy import signal

from . import noise, row_kinds

SIZE = 12


def changed(name, rng, size=SIZE):
    """Return the wheel's precision with a change."""
    weights = np.eye(size) - row_kinds.wheel(size)[0]
    upper, noises = np.triu(weights), np.triu(rng.standard_normal((size, size)), 1)
    if name == "one edge gone":
        upper[1, 2] = 0
    elif name == "a new edge":
        upper[1, 5] = -0.25
    elif name == "many changed":
        upper += 0.08 * np.sign(noises) * (upper != 0)
    elif name == "all weaker":
        upper *= 0.8
    elif name == "one edge weaker":
        upper[1, 2] = 0.1
    elif name == "a chord reversed":
        upper[0, size // 2] = -0.1
    elif name == "a node cut off":
        upper[1, 2] = upper[2, 3] = 0.1
    elif name == "three edges gone":
        upper[[1, 4, 8], [2, 5, 9]] = 0
    elif name == "all pairs a little":
        upper += 0.045 * noises
    precision = np.eye(size) - upper - upper.T
    return (
        precision
        if np.linalg.eigvalsh(precision)[0] > 0.03
        else changed(name, rng, size)
    )


def plain(precision, n_rows, rng):
    return noise.colour(noise.gaussian(n_rows, len(precision), rng), precision)


def heavy(precision, n_rows, rng):
    return noise.colour(noise.student(n_rows, len(precision), rng), precision)


def ordinal(precision, n_rows, rng):
    return noise.likert(plain(precision, n_rows, rng) + rng.uniform(-0.7, 0.7), rng)


def binary(precision, n_rows, rng):
    return noise.binary(plain(precision, n_rows, rng), rng)


def skewed(precision, n_rows, rng):
    return np.exp(plain(precision, n_rows, rng))


def incomplete(precision, n_rows, rng):
    return noise.missing_at_random(plain(precision, n_rows, rng), rng, 0.15)


def series(precision, n_rows, rng):
    rows = noise.gaussian(n_rows, len(precision), rng)
    memories = rng.uniform(0.2, 0.5) + rng.uniform(0, 0.3, len(precision))
    rows = [
        signal.lfilter([(1 - a**2) ** 0.5], [1, -a], x)
        for a, x in zip(memories, rows.T)
    ]
    return noise.colour(np.transpose(rows), precision)


def diary(precision, n_rows, rng):
    return row_kinds.autoregression(plain(precision, n_rows, rng), rng)


def independent(*counts, kinds=(plain,), n_confounds=0):
    """Return a maker of the arguments of ``fit``, with other means and scales."""

    def make(first, last, rng):
        parts, causes = [], rng.standard_normal((sum(counts), n_confounds))
        y = np.arange(len(counts)).repeat(counts)
        for k, count in enumerate(counts):
            X = kinds[k % len(kinds)](
                last if k == len(counts) - 1 else first, count, rng
            )
            X = X + causes[y == k] @ rng.standard_normal((n_confounds, len(first)))
            parts.append(
                X * rng.uniform(0.3, 3, len(first)) + rng.normal(size=len(first))
            )
        return {"X": np.vstack(parts), "y": y, "confounds": causes}

    return make


def waves(n_people, n_waves, leaving, rated=False):
    """The same people, who resemble their last wave. A share of them leaves each."""

    def make(first, last, rng):
        state, parts = noise.gaussian(n_people, len(first), rng), []
        counts = [round(n_people * (1 - leaving) ** k) for k in range(n_waves)]
        for k, count in enumerate(counts):
            X = noise.colour(state[:count], last if k == n_waves - 1 else first)
            parts.append(noise.likert(X, rng) if rated else (1 + k) * X + k)
            state = 0.7 * state + 0.51**0.5 * noise.gaussian(*state.shape, rng)
        people = np.concatenate([np.arange(count) for count in counts])
        return {
            "X": np.vstack(parts),
            "y": np.arange(n_waves).repeat(counts),
            "groups": people,
        }

    return make


def subjects(counts, lengths, kind=plain, paired=False):
    """Subjects whose own partial correlations vary around those of their sample."""

    def make(first, last, rng):
        spread = np.triu(rng.normal(0, 0.025, (sum(counts), *first.shape)), 1)
        y = np.arange(2).repeat(counts)
        names = np.arange(len(y)) % counts[0] if paired else np.arange(len(y))
        parts = []
        for k, name in zip(y, names):
            precision = (first, last)[k] + spread[name] + spread[name].T
            precision += np.eye(len(first)) * max(
                0.02 - np.linalg.eigvalsh(precision)[0], 0
            )
            parts.append(kind(precision, lengths[k], rng) + rng.normal(size=len(first)))
        repeats = np.take(lengths, y)
        return {
            "X": np.vstack(parts),
            "y": y.repeat(repeats),
            "groups": names.repeat(repeats),
        }

    return make


def families(n_families, n_members):
    def make(first, last, rng):
        shape = 2 * n_families, n_members, len(first)
        rows = 0.8 * rng.normal(size=(shape[0], 1, shape[2])) + 0.6 * rng.normal(
            size=shape
        )
        halves = rows.reshape(2, -1, len(first))
        X = np.vstack([noise.colour(*both) for both in zip(halves, (first, last))])
        places = np.arange(len(X))
        return {"X": X, "y": places // halves.shape[1], "groups": places // n_members}

    return make


def twins(precision, n_rows, rng):
    """A sensor and its controller, which differ by a thousandth."""
    X = plain(precision, n_rows, rng)
    X[:, -1] = X[:, -2] + 0.001 * X[:, -1]
    return X


def filtered(numerator, denominator):
    def make(precision, n_rows, rng):
        X = plain(precision, n_rows + 300, rng)
        return signal.lfilter(numerator, denominator, X, axis=0)[300:]

    return make


def with_factor(share):
    """Dense rows, of which a share of the cells is missing."""

    def make(precision, n_rows, rng):
        X = plain(precision, n_rows, rng) + 1.2 * rng.normal(size=(n_rows, 1))
        return noise.missing_at_random(X, rng, share)

    return make


def weekends(n_days):
    """One diary, in which each column drives the one before it."""

    def make(first, last, rng):
        y, size = (np.arange(n_days) % 7 > 4) * 1, len(first)
        X = np.where(y[:, None], plain(last, n_days, rng), plain(first, n_days, rng))
        for t in range(1, n_days):
            X[t] += (0.4 * np.eye(size) + 0.5 * np.eye(size, k=1)) @ X[t - 1]
        return {"X": X + 2 * y[:, None], "y": y}

    return make


def clusters(counts, lengths):
    """Subjects whose own means have half of the variance, and the same network."""

    def make(first, last, rng):
        parts = [
            plain(precision, m, rng).repeat(k, axis=0) + plain(precision, m * k, rng)
            for precision, m, k in zip((first, last), counts, lengths)
        ]
        return {
            "X": np.vstack(parts),
            "y": np.arange(2).repeat([len(part) for part in parts]),
            "groups": np.arange(sum(counts)).repeat(np.repeat(lengths, counts)),
        }

    return make


HEAVY, COPULA = noise.HEAVY, noise.COPULA
# Each design's number of columns, its maker, and the parameters that suit it.
DESIGNS = {
    "250 + 250": (SIZE, independent(250, 250), {}),
    "400 + 40": (SIZE, independent(400, 40), {}),
    "five samples of 30 to 300": (SIZE, independent(300, 30, 60, 100, 150), {}),
    "t 3, as Gaussian": (SIZE, independent(250, 250, kinds=[heavy]), {}),
    "400 Gaussian + 40 t 3": (SIZE, independent(400, 40, kinds=[plain, heavy]), HEAVY),
    "400 t 3 + 40 Gaussian": (SIZE, independent(400, 40, kinds=[heavy, plain]), HEAVY),
    "400 Gaussian + 40 skewed": (
        SIZE,
        independent(400, 40, kinds=[plain, skewed]),
        COPULA,
    ),
    "ordinal, other thresholds": (SIZE, independent(300, 100, kinds=[ordinal]), COPULA),
    "ordinal + binary": (SIZE, independent(200, 200, kinds=[ordinal, binary]), COPULA),
    "missing values in the smaller": (
        SIZE,
        independent(300, 60, kinds=[plain, incomplete]),
        {},
    ),
    "five confounds, 300 + 30": (SIZE, independent(300, 30, n_confounds=5), {}),
    "30 + 30": (80, independent(30, 30), {}),
    "60 + 10": (80, independent(60, 10), {}),
    "two waves": (SIZE, waves(200, 2, 0.0), {}),
    "four waves, 20% leave each": (SIZE, waves(200, 4, 0.2), {}),
    "two ordinal waves, 30% leave": (SIZE, waves(200, 2, 0.3, rated=True), COPULA),
    "families of four": (SIZE, families(50, 4), {}),
    "20 + 6 subjects, 100 + 40 rows": (SIZE, subjects((20, 6), (100, 40)), {}),
    "20 + 6 subjects, 40 + 100 rows": (SIZE, subjects((20, 6), (40, 100)), {}),
    "15 + 4 subjects, 200 + 20 rows": (SIZE, subjects((15, 4), (200, 20)), {}),
    "12 subjects twice, series": (
        SIZE,
        subjects((12, 12), (80, 80), series, True),
        noise.SERIES,
    ),
    "two series": (SIZE, independent(400, 150, kinds=[series]), noise.SERIES),
    "two diaries": (SIZE, independent(400, 150, kinds=[diary]), {"lags": 1}),
    "a near twin": (SIZE, independent(400, 400, kinds=[twins]), {}),
    "weekdays and weekends": (SIZE, weekends(1000), {"lags": 1}),
    "two series, AR 0.98": (
        SIZE,
        independent(300, 300, kinds=[filtered([1], [1, -0.98])]),
        noise.SERIES,
    ),
    "two moving averages of 30": (
        SIZE,
        independent(400, 400, kinds=[filtered(np.ones(30), 1)]),
        noise.SERIES,
    ),
    "20 + 100 subjects, 30 + 3 rows": (SIZE, clusters((20, 100), (30, 3)), {}),
    **{
        f"50 + 50, dense, {share:.0%} missing in one": (
            40,
            independent(50, 50, kinds=[with_factor(0), with_factor(share)]),
            {},
        )
        for share in (0.08, 0.4)
    },
}
