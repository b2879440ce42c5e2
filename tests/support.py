"""Data sets, strategies and statistical bounds that several test modules use."""

import re
from functools import cache

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import strategies as st
from scipy import optimize, special, stats

from sklearn_ggm_gof.inspection import report

from . import reference

SCATTER_STATISTICS = [
    "f_sum",
    "f_max",
    "src",
    "mrc",
    "prc",
    "erc",
    "union",
    "residual_sum",
]
STATISTICS = [*SCATTER_STATISTICS, "robust", "glr", "omnibus"]
NAMES = ["age", "dose", "heart rate", "mass", "sleep"]
EDGES = [("age", "dose"), ("dose", "heart rate"), ("heart rate", "mass")]
# The chance that one statistical assertion fails on correct code.
FALSE_ALARM = 1e-4

GAUSSIAN = {"distribution": "gaussian"}
quiet = pytest.mark.filterwarnings("ignore::sklearn_ggm_gof.exceptions.GoFWarning")


def load(case):
    if reason := reference.why_missing(case):
        pytest.skip(reason)
    return reference.load(case)


def chain(p):
    return nx.to_numpy_array(nx.path_graph(p), dtype=bool)


def draw(A, n, seed, strength=0.4):
    """Draw rows that obey the graph, with this partial correlation on each edge."""
    factor = np.linalg.cholesky(np.linalg.inv(np.eye(len(A)) - strength * A))
    return np.random.default_rng(seed).standard_normal((n, len(A))) @ factor.T


def frame(n=30, seed=0):
    """Return rows that obey EDGES, in which "sleep" has no edge."""
    A = np.pad(chain(4), (0, 1))
    return pd.DataFrame(draw(A, n, seed), columns=NAMES)


def next_lines(test):
    """Return the lines of code that a test's report prints."""
    advice = str(report(test)).partition("What to do next\n")[2].partition("\n\n")[0]
    return "\n".join(re.findall(r"^    (\S.*)", advice, re.MULTILINE))


def follow(test, **names):
    """Run those lines, unless they write a file. Return all the names."""
    names["test"] = test
    if "graphml" not in (lines := next_lines(test)):
        exec(lines, names)
    return names


def dated(X, freq="D"):
    return pd.DataFrame(X, pd.date_range("2022", periods=len(X), freq=freq))


def as_item(column):
    """Declare that a column of two values is a cut through a latent one."""
    return pd.Categorical(column, ordered=True)


def words(text):
    """Return text without its line breaks."""
    return " ".join(str(text).split())


def standardise(X):
    return (X - X.mean(axis=0)) / X.std(axis=0)


@st.composite
def problems(draw, min_rows=4, max_rows=40, max_columns=9):
    """Draw correlated data, any graph, and some nodes in any order."""
    n, p = draw(st.integers(min_rows, max_rows)), draw(st.integers(2, max_columns))
    rng = np.random.default_rng(draw(st.integers(0, 2**16)))
    A = np.triu(rng.random((p, p)) < draw(st.sampled_from([0.3, 0.6, 0.1, 0.9])), 1)
    X = rng.standard_normal((n, p)) @ (np.eye(p) + 0.3 * rng.standard_normal((p, p)))
    nodes = draw(st.permutations(range(p)))[: p - draw(st.integers(0, p - 1))]
    return X + rng.standard_normal(p), A | A.T, nodes


def is_uniform(pvalues, n_copies):
    """Check the count of each possible p-value against its binomial distribution."""
    ranks = np.rint(np.asarray(pvalues) * (n_copies + 1)).astype(int)
    counts = np.bincount(ranks, minlength=n_copies + 2)[1:]
    cumulated = np.cumsum(counts)[:-1]
    shares = np.arange(1, n_copies + 1) / (n_copies + 1)
    low, high = stats.binom.interval(1 - FALSE_ALARM / n_copies, len(ranks), shares)
    return bool(((low <= cumulated) & (cumulated <= high)).all())


def is_at_most(events, probability):
    return np.sum(events) <= stats.binom.isf(FALSE_ALARM, len(events), probability)


def is_valid(pvalues, levels=(1 / 8, 2 / 8, 4 / 8)):
    """Check that p-values are not too small, where they need not be uniform."""
    return all(is_at_most(np.less_equal(pvalues, level), level) for level in levels)


def is_at_least(events, probability):
    return np.sum(events) >= stats.binom.ppf(FALSE_ALARM, len(events), probability)


def same_distribution(first, second):
    return stats.ks_2samp(first, second, method="asymp").pvalue > FALSE_ALARM


# Enough data sets to tell a size of 0.065 from one of 0.1.
N_FOR_SIZE = 1500


def has_size(pvalues, size=0.05):
    """Check the rejections at level 0.05, by a bound that a rate of 10% would break."""
    assert stats.binom.isf(FALSE_ALARM, len(pvalues), size) < 0.095 * len(pvalues)
    return is_at_most(np.less_equal(pvalues, 0.05), size)


# The chance that a test at exactly the allowed rate fails a moment of `holds_level`.
_FALSE_ALARM_OF_A_MOMENT = 1e-3


def holds_level(pvalues, rate=0.05, n_copies=19):
    """Check that a true claim is rejected at level 0.05 with at most this rate.

    A count of rejections wastes most of each p-value. So this also bounds two moments
    of their normal scores: the mean, and the mean square of the positive ones.
    """
    ranks = np.rint(np.asarray(pvalues) * (n_copies + 1)).astype(int)
    assert np.allclose(ranks, np.multiply(pvalues, n_copies + 1))
    moments = _powers(n_copies)[:, ranks - 1].sum(axis=1)
    is_within = (moments <= _bounds(len(ranks), rate, n_copies) + 1e-9).all()
    return bool(is_within and is_at_most(np.less_equal(pvalues, 0.05), rate))


def chances_of_ranks(rate, n_copies=19, by="shift"):
    """Return those of a normal statistic that is shifted or scaled to this rate."""
    z, weights = np.polynomial.hermite_e.hermegauss(151)

    def chances(amount):
        tails = special.ndtr(-(z + amount if by == "shift" else z * np.exp(amount)))
        each = stats.binom.pmf(np.arange(n_copies + 1)[:, None], n_copies, tails)
        return each @ weights / weights.sum()

    n_rejecting = round(0.05 * (n_copies + 1))
    return chances(
        optimize.brentq(lambda a: chances(a)[:n_rejecting].sum() - rate, -1, 1)
    )


def _powers(n_copies):
    scores = -special.ndtri((np.arange(n_copies + 1) + 0.5) / (n_copies + 1))
    return np.array([scores, np.maximum(scores, 0) ** 2])


@cache
def _bounds(count, rate, n_copies):
    chances = chances_of_ranks(rate, n_copies)
    counts = np.random.default_rng(0).multinomial(count, chances, 50_000)
    return np.quantile(counts @ _powers(n_copies).T, 1 - _FALSE_ALARM_OF_A_MOMENT, 0)


def punch(X, share, seed):
    """Leave out cells at random, but none in the first three rows or a whole row."""
    missing = np.random.default_rng([seed, 7]).random(np.shape(X)) < share
    missing[:3] = missing[missing.all(axis=1)] = False
    return X + np.where(missing, np.nan, 0)


def dividing_f(tiles, factors, _):
    """Studentise F itself, which is wrong where groups are pooled."""
    return ((start, terms / factors[..., None]) for start, terms in tiles)
