"""Size, power and cost with hidden factors, lags and filtered series."""

from unittest import mock

import numpy as np
import pandas as pd
from scipy import signal

from sklearn_ggm_gof import GoFTest
from sklearn_ggm_gof._preparation import band_pass

from . import noise
from .cells import MARGINS
from .common import GAUSSIAN, LEVEL, best_times, repeat, run
from .row_kinds import FILTERS, SEEN_AS, STRENGTHS, diaries, scans, wheel, with_factors


def both(graph, data, seed, n_copies=19, **parameters):
    """Return each statistic's p-value. One test gives both, from the same copies."""
    test = GoFTest(
        graph, "omnibus", n_copies=n_copies, random_state=seed, **GAUSSIAN | parameters
    )
    parts = test.fit(**data).results_["components"]
    return {"f_sum": parts["f_sum"], "omnibus": test.pvalue_}


def measured(options, count, function, *cell):
    found = repeat(options, count, function, *cell)
    return {"data sets": len(found), **(found <= LEVEL).mean().round(3)}


def with_hidden(seed, n_rows, size, count, strength, seen_as):
    (precision, graph), rng = wheel(size), np.random.default_rng(seed)
    # Of counts, the depth is one of the factors.
    others = count - seen_as.startswith("log")
    X = with_factors(precision, n_rows, others, STRENGTHS[strength], rng)
    change, distribution = SEEN_AS[seen_as]
    return both(
        graph, {"X": change(X, rng)}, seed, n_factors=count, distribution=distribution
    )


def factor_size(options):
    for n_rows, size, *cell in [
        (2000, 12, 1, "strong", "Gaussian"),
        (2000, 12, 3, "weak", "Gaussian"),
        (2000, 12, 2, "strong", "ordinal"),
        (2000, 12, 1, "weak", "log counts"),
        (2000, 12, 2, "strong", "log-ratios"),
        (200, 20, 1, "weak", "Gaussian"),
        (200, 20, 5, "strong", "Gaussian"),
        (200, 20, 3, "weak", "ordinal"),
        (200, 20, 2, "strong", "t 4"),
        (200, 20, 1, "weak", "log-ratios"),
        (50, 100, 1, "weak", "Gaussian"),
        (50, 100, 5, "strong", "Gaussian"),
        (50, 100, 3, "strong", "ordinal"),
        (50, 100, 3, "weak", "log counts"),
        (50, 100, 2, "strong", "log-ratios"),
    ]:
        names = dict(zip(["factors", "strength", "rows"], cell))
        found = measured(options, 300, with_hidden, n_rows, size, *cell)
        yield {"n × p": f"{n_rows} × {size}"} | names | found


def without_chords(seed, n_rows, size, count, chord):
    (precision, graph), rng = wheel(size), np.random.default_rng(seed)
    graph &= precision != -0.22
    precision[precision == -0.22] = -chord
    factors, loadings = rng.normal(size=(n_rows, count)), rng.normal(size=(count, size))
    X = noise.colour(rng.normal(size=(n_rows, size)), precision) + factors @ loadings
    hidden = both(graph, {"X": X}, seed, 99, n_factors=count)
    known = both(graph, {"X": X, "confounds": factors}, seed, 99)
    return {"hidden": hidden["omnibus"], "known": known["omnibus"]}


def factor_power(options):
    """The cycle is tested, and lacks the wheel's chords."""
    for n_rows, size, count, chord in [
        (200, 20, 1, 0.2),
        (200, 20, 3, 0.2),
        (2000, 12, 1, 0.065),
        (80, 40, 2, 0.33),
    ]:
        cell = {"n × p": f"{n_rows} × {size}", "factors": count, "chords": chord}
        yield cell | measured(options, 300, without_chords, n_rows, size, count, chord)


def with_lags(seed, n_persons, n_beeps, size, seen_as, missed, alike, lacking=0):
    (precision, graph), rng = wheel(size, lacking), np.random.default_rng(seed)
    X, persons = diaries(precision, n_persons, n_beeps, seen_as, missed, rng, alike)
    data = {"X": X, "groups": persons}
    return both(graph, data, seed, lags=1, distribution=SEEN_AS[seen_as][1])


def lag_size(options):
    """Also give the power against a graph that lacks the one chord."""
    for count, *cell in [
        (400, 1, 150, 8, "Gaussian", 0.2, False),
        (400, 1, 150, 8, "ordinal", 0.0, False),
        (400, 1, 1500, 8, "Gaussian", 0.2, False),
        (300, 1, 1500, 8, "ordinal", 0.2, False),
        (300, 1, 300, 20, "t 4", 0.0, False),
        (300, 1, 200, 100, "Gaussian", 0.0, False),
        (200, 20, 60, 8, "Gaussian", 0.2, False),
        (100, 20, 60, 8, "ordinal", 0.2, False),
        (60, 200, 40, 8, "Gaussian", 0.2, True),
        (16, 200, 40, 8, "ordinal", 0.2, True),
    ]:
        names = ["persons", "beeps", "columns", "rows", "missed", "same slopes"]
        power = measured(options, count // 4, with_lags, *cell, 1)["omnibus"]
        row = dict(zip(names, cell)) | measured(options, count, with_lags, *cell)
        print(row, flush=True)
        yield row | {"power": power}


def filtered(seed, n_rows, size, name, n_subjects, n_confounds):
    (precision, graph), rng = wheel(size), np.random.default_rng(seed)
    data = scans(precision, n_rows, name, n_subjects, n_confounds, rng)
    return both(graph, data, seed, time_series=True)


def band_size(options):
    for n_rows, size, *cell in [
        *((150, 60, name, 1, 0) for name in FILTERS if name != "none"),
        (240, 20, "Butterworth 2", 1, 6),
        (240, 20, "Butterworth 5", 8, 3),
        (240, 20, "Fourier cut", 8, 0),
        (1200, 100, "Butterworth 2", 1, 0),
        (1200, 100, "Butterworth 4, fast scans", 1, 6),
        (1200, 100, "Gaussian 2", 1, 0),
    ]:
        names = dict(zip(["filter", "subjects", "confounds"], cell))
        found = measured(options, 300, filtered, n_rows, size, *cell)
        yield {"n × p": f"{n_rows} × {size}"} | names | found


def with_ends(seed, name, ringing, leaking):
    with mock.patch.multiple(band_pass, _RINGING=ringing, _LEAKING=leaking):
        return filtered(seed + 10_000, 150, 100, name, 1, 0)


def band_ends(options):
    """Show the size at 150 × 100 if the rows at the ends are kept."""
    for name in "Butterworth 2", "Butterworth 4, fast scans":
        for ends in (
            (0, 0),
            (0, band_pass._LEAKING),
            (band_pass._RINGING, 0),
            (band_pass._RINGING, band_pass._LEAKING),
        ):
            cell = {"filter": name, "ringing": ends[0], "leaking": ends[1]}
            yield cell | measured(options, 100, with_ends, name, *ends)


def of_persistent_copula(seed, n_rows, coefficient):
    precision, graph = wheel(10)
    X = noise.colour(
        np.random.default_rng(seed).normal(size=(n_rows + 500, 10)), precision
    )
    X = signal.lfilter([1], [1, -coefficient], X, axis=0)[500:]
    test = GoFTest(graph, n_copies=19, lags=1, random_state=seed, **noise.COPULA).fit(X)
    return {
        "type I error": test.pvalue_ <= LEVEL,
        "no verdict": not test._result.problem.testable.size,
    }


def persistent_copulas(options):
    for n_rows in 300, 2000:
        for coefficient in 0.9, 0.95, 0.98, 0.995:
            found = repeat(options, 200, of_persistent_copula, n_rows, coefficient)
            yield {"rows": n_rows, "coefficient": coefficient, **found.mean().round(2)}


def of_dichotomy(seed, margins, n_rows, share):
    """A dichotomy is joined to four of the 10 columns of a cycle with chords."""
    (precision, graph), rng = wheel(10), np.random.default_rng(seed)
    is_high = rng.random(n_rows) < share
    X = rng.normal(size=(n_rows, 10))
    if margins == "t 4":
        X /= np.sqrt(rng.chisquare(4, (n_rows, 1)) / 4)
    # Its own non-edges are those at which the precision times the shift is 0.
    shift = np.linalg.solve(precision, 0.5 * (np.arange(10) < 4))
    X = MARGINS.get(margins, MARGINS["normal"])(
        (noise.colour(X, precision) + np.outer(is_high - share, shift)), rng
    )
    X = pd.DataFrame(X)
    X[10], graph = np.where(is_high, "f", "m"), np.pad(graph, (0, 1))
    graph[10, :4] = graph[:4, 10] = True
    distribution = {"normal": "gaussian", "t 4": "heavy-tailed"}.get(margins, "copula")
    test = GoFTest(graph, "omnibus", n_copies=39, distribution=distribution)
    return {"pvalue": test.set_params(random_state=seed).fit(X).pvalue_}


def dichotomies(options):
    for margins in "normal", "t 4", "skewed", "Likert":
        row = {"other columns": margins}
        for n_rows, share in (100, 0.5), (1000, 0.5), (1000, 0.1):
            found = repeat(options, 1000, of_dichotomy, margins, n_rows, share)
            row[f"n = {n_rows}, {share:.0%}"] = np.mean(found["pvalue"] <= LEVEL)
        yield row


def row_costs(options):
    """Time each option at 200 × 100, over the same test of the same rows without it."""
    (precision, graph), rng = wheel(100), np.random.default_rng(0)
    hidden = with_factors(precision, 200, 3, 1.0, rng)
    diary = diaries(precision, 1, 200, "Gaussian", 0, rng)[0]
    series = scans(precision, 200, "Butterworth 2", 1, 0, rng)["X"]
    ordinal = SEEN_AS["ordinal"][0]
    for X, shared, option in [
        (with_factors(precision, 200, 1, 1.0, rng), {}, {"n_factors": 1}),
        (hidden, {}, {"n_factors": 3}),
        (ordinal(hidden, rng), noise.COPULA, {"n_factors": 3}),
        (diary, {}, {"lags": 1}),
        (ordinal(diary, rng), noise.COPULA, {"lags": 1}),
        (series, {}, noise.SERIES),
    ]:
        tests = {
            name: GoFTest(graph, "omnibus", random_state=0, **GAUSSIAN | shared | own)
            for name, own in (("with", option), ("without", {}))
        }
        fits = {name: lambda t=test, X=X: t.fit(X) for name, test in tests.items()}
        times = best_times(fits, 1 if options.quick else 4)
        call = ", ".join(f"{k}={v}" for k, v in (shared | option).items())
        yield {"call": call, "ratio": round(times["with"] / times["without"], 2)}


if __name__ == "__main__":
    run(
        __doc__,
        factor_size=factor_size,
        factor_power=factor_power,
        lag_size=lag_size,
        band_size=band_size,
        band_ends=band_ends,
        persistent_copulas=persistent_copulas,
        dichotomies=dichotomies,
        row_costs=row_costs,
    )
