"""The effects of the confounds and of the lagged values on each column."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import linalg, special

from .._engine.forms import Graph, is_long
from .._engine.kernels.regression import NEGLIGIBLE
from .._input.groups import Group
from .._input.residuals import unit_columns
from .._input.sample import Sample
from .._input.steps import Steps
from .._preparation.design_effects import Scores, cosines, design_effects
from .._preparation.imputation import FIXED_SEED, Imputed
from .._support.roots import unit_root
from .._support.threads import one_blas_thread
from .._support.types import Floats, Integers, Mask
from .lag_bias import lag_bias
from .pairs import Pairs, Pooled
from .regressors import Regression, Terms, regress

# So many imputations, so many sweeps apart, leave an effect a Monte Carlo error of
# about a sixth of its standard error.
_N_IMPUTATIONS, _SPACING = 24, 2
# Variances are divided by this fraction, so it needs a floor.
_MIN_INFORMATION = 0.05
# With fewer rows for each slope, the slopes and the imputed values feed on each other.
# The variance of an effect then exceeds its estimate by a tenth to three quarters.
_ROWS_PER_SLOPE = 10
# A confound is slow from this autocorrelation on. Its test is left out if
# :eq:`slow-confounds` exceeds the second number.
_SLOW, _MAX_SHIFT = 0.3, 0.015


@dataclass(frozen=True)
class Effects:
    """Arrays by group, term and column, as in a `Regression`.

    The variance of r is ``inflation`` times that on independent Gaussian rows.
    """

    r: Floats
    df: Integers
    dof: Integers
    inflation: Floats
    # The terms whose ``inflation`` is too small in each group, and those left untested.
    is_rough: Mask
    is_too_slow: Mask

    def pooled(self, is_categorical: Any, confidence: float) -> Pooled:
        """Pool the groups as for the pairs. A categorical term gets an F test."""
        fields: list[Any] = [self.r, self.df, self.dof, self.inflation]
        r, df, dof, inflation = (own.reshape(len(own), -1) for own in fields)
        ones, r = np.ones_like(r), np.clip(r, -1 + 1e-12, 1 - 1e-12)
        pairs = Pairs(r, r, dof, inflation, ones, ones, ones)
        inflation = np.where(
            self.is_rough.repeat(self.r.shape[2]), _overdispersed(pairs), inflation
        )
        found = pairs._replace(inflation=inflation).pooled(confidence)
        some = np.repeat(is_categorical, self.r.shape[2]) & dof.any(axis=0)
        parts = r[:, some], df[:, some], dof[:, some], pairs.inflation[:, some]
        for name, values in _of_dummies(*parts, confidence=confidence).items():
            getattr(found, name)[some] = values
        return found


def _overdispersed(pairs: Pairs) -> Floats:
    """Take the groups' spread for noise (Thompson and Sharp, 1999)."""
    n_others = np.maximum(np.count_nonzero(pairs.dof, axis=0) - 1, 1)
    return pairs.inflation * np.maximum(pairs.cochrans_q(pairs.z) / n_others, 1)


def _of_dummies(
    r: Floats, df: Any, dof: Any, inflation: Floats, *, confidence: float
) -> dict[str, Any]:
    free, slopes = np.maximum(dof, 1), np.maximum(df, 1)
    ratios = r**2 / (1 - r**2)
    # The groups' tests are independent, so their chi-squares add up.
    own = special.fdtrc(slopes, free, ratios * free / slopes / inflation)
    total = np.sum(special.chdtri(slopes, np.maximum(own, 1e-300)) * (dof > 0), axis=0)
    n, n_slopes = dof.sum(axis=0), np.sum(df * (dof > 0), axis=0)
    ratio = np.sum(dof * ratios, axis=0) / n
    worth = n**2 / np.sum(dof * inflation, axis=0)
    # Kelley's (1935) ε² takes out what the slopes explain by chance.
    estimate = np.sqrt(np.maximum(1 - (1 + n_slopes / worth) / (1 + ratio), 0))
    tails = (1 + confidence * np.array([[1], [-1]])) / 2

    def is_below(roots: Floats) -> Any:
        """Invert the noncentral F test, in Patnaik's (1949) approximation.

        An F below 1 is chance, and would leave no room for any effect.
        """
        mean = n_slopes + (worth + n_slopes) * roots**2 / (1 - roots**2)
        shape = mean**2 / (2 * mean - n_slopes)
        return (
            special.fdtr(shape, n, np.maximum(ratio * worth, n_slopes) / mean) > tails
        )

    low, high = unit_root(is_below, (2, len(n)))
    high = np.clip(high, estimate, 1 - 1e-12)
    critical = -special.ndtri((1 - confidence) / 2)
    return {
        "correlations": estimate,
        "low": np.minimum(low, estimate),
        "high": high,
        "pvalues": special.chdtrc(n_slopes, total),
        "of_difference": 1.0,
        "errors": np.maximum(
            (np.arctanh(high) - np.arctanh(estimate)) / critical, worth**-0.5
        ),
    }


def terms_of(rows: Sample) -> Terms:
    lagged = rows.groups[0].lagged
    lags = 0 if lagged is None else lagged.shape[1] // rows.size
    return Terms(tuple(own[1] for own in rows.confounds), lags, rows.size)


@one_blas_thread()
def measure_effects(rows: Sample) -> Effects:
    """The rows must not yet have been scaled, which takes the effects out."""
    terms = terms_of(rows)
    fits = [regress(group, terms, bool(rows.steps.members)) for group in rows.groups]
    inflation = [_sandwich(fit, rows.steps, terms) for fit in fits]
    return _collected(rows.groups, fits, inflation, terms, rows.steps)


@one_blas_thread()
def impute_effects(rows: Sample, graph: Graph) -> Effects:
    """Average over imputations, and allow for what the rows do not show."""
    terms, imputed = (
        terms_of(rows),
        Imputed(rows, graph.non_edges(), FIXED_SEED, np.inf),
    )
    sums: Any = defaultdict(float)
    whole = np.zeros((rows.size, rows.size))
    for groups in imputed.completions(_N_IMPUTATIONS, _SPACING):
        # A missing value is no target. Where a level has few others, its imputations
        # would repeat their noise, as if that were an effect.
        seen = (
            group.with_values(np.where(np.isnan(given.values), np.nan, group.values))
            for group, given in zip(groups, imputed.step.incomplete)
        )
        last = [regress(group, terms, True) for group in seen]
        for g, fit in enumerate(last):
            whole += _products(fit) / _N_IMPUTATIONS
            parts = fit._asdict() | {"r": np.arctanh(fit.r)}
            for name in "r", "slopes", "residuals", "sources":
                sums[g, name] += parts[name] / _N_IMPUTATIONS
            sums[g, "inflation"] += _sandwich(fit, rows.steps, terms) / _N_IMPUTATIONS
    means = [
        fit._replace(r=np.tanh(sums[g, "r"]), slopes=sums[g, "slopes"])
        for g, fit in enumerate(last)
    ]
    of_means = sum(
        _products(fit._replace(residuals=sums[g, "residuals"]))
        for g, fit in enumerate(last)
    )
    of_targets = _observed(whole, of_means, sum(fit.dof.max() for fit in last))
    inflation = [sums[g, "inflation"] for g in range(len(means))]
    for g, own in enumerate(inflation):
        lengths = terms.totals(np.square(sums[g, "sources"]).sum(axis=0))
        of_sources = _agreed(lengths, 1.0).clip(_MIN_INFORMATION, 1)
        observed = np.outer(of_sources, of_targets)
        own *= 1 / observed + (1 - observed) / _N_IMPUTATIONS
    typical = np.median([len(group.values) for group in groups])
    is_short = rows.has_lags and typical < _ROWS_PER_SLOPE * len(terms.owners)
    found = _collected(groups, means, inflation, terms, rows.steps)
    return replace(found, is_rough=found.is_rough | is_short)


def _products(fit: Regression) -> Floats:
    return fit.residuals.T @ fit.residuals * fit.dof.max()


def _agreed(of_mean: Any, whole: Any) -> Floats:
    """Return the covariance of the mean of endless imputations."""
    return (_N_IMPUTATIONS * of_mean - whole) / (_N_IMPUTATIONS - 1)


def _observed(whole: Floats, of_mean: Any, dof: int) -> Floats:
    """Return the fraction of observed information on each column's slopes.

    By :eq:`slope-information`. What a column's imputations borrow from the others does
    not count, as those have unknown slopes too.
    """
    agreed = _agreed(of_mean, whole)
    variances = np.maximum(whole.diagonal(), 1e-300)
    fractions = agreed.diagonal() / variances
    if is_long(dof, len(whole)):
        ridge = NEGLIGIBLE**0.5 * variances.max() * np.eye(len(whole))
        shares, axes = linalg.eigh(agreed, whole + ridge)
        inflated = np.square(whole @ axes) @ (1 / shares.clip(_MIN_INFORMATION, 1))
        fractions = variances / np.maximum(inflated, variances)
    return np.clip(fractions, _MIN_INFORMATION, 1)


def _sandwich(fit: Regression, steps: Steps, terms: Terms) -> Floats:
    """Return the variance of each score over that on Gaussian rows, and at least 1."""
    inflation, count = np.ones(fit.r.shape), fit.sources.shape[1]
    columns = np.vstack([fit.sources.T, fit.residuals.T])
    for basis in filter(None, (step.variance_basis(columns, steps) for step in steps)):
        squares = basis.columns**2
        products = terms.totals(squares[:count]) @ squares[count:].T
        ratios = squares.shape[1] * products / (1 + fit.r**2)
        inflation *= 1 + np.maximum(ratios - 1, 0) / basis.visible_share
    if steps.have_dependent_rows and fit.sources.any():
        sources, targets = cosines(unit_columns(fit.sources)), cosines(fit.residuals)
        leverages = np.sum(linalg.orth(sources.T) ** 2, axis=1)
        scores = (Scores(e, sources, leverages, np.ones(count, bool)) for e in targets)
        effects = design_effects(scores).reshape(-1, count)
        shares = np.sum(fit.sources**2, axis=0)
        inflation *= np.maximum(terms.totals((effects * shares).T), 1)
    return inflation


def _collected(
    groups: Sequence[Group],
    fits: list[Regression],
    inflation: list[Floats],
    terms: Terms,
    steps: Steps,
) -> Effects:
    r, df = np.array([fit.r for fit in fits]), np.array([fit.df for fit in fits])
    dof = np.array([fit.dof for fit in fits])[:, None] * (df > 0)
    factors, lagged = np.array(inflation), slice(len(terms.widths), None)
    if terms.lags and np.count_nonzero(dof.any(axis=(1, 2))) > 1:
        bias, spread = lag_bias(groups, fits, terms)
        r[:, lagged] = np.tanh(
            np.arctanh(r[:, lagged].clip(-1 + 1e-12, 1 - 1e-12)) - bias
        )
        factors[:, lagged] *= spread[:, None, None]
    # In a series, the slow confounds have rough variances, or cannot be tested.
    is_slow, is_too_slow = np.zeros((2, terms.n_terms), bool)
    if terms.widths and (terms.lags or steps.is_serial):
        usable = [fit for fit in fits if fit.dof.any()] or fits
        products = sum(np.sum(f.sources[1:] * f.sources[:-1], axis=0) for f in usable)
        counts = np.sum([fit.df.any(axis=1) for fit in usable], axis=0)
        is_slow = terms.totals(np.asarray(products)) > _SLOW * counts
        is_slow[lagged] = False
        slopes = np.mean([fit.df.max(axis=1) for fit in usable], axis=0)
        n_slow, n_rows = (
            slopes[is_slow].sum(),
            np.mean([len(f.sources) for f in usable]),
        )
        # The mean over the groups of a single slope is tested against their own spread.
        has_dummies = np.diff(terms.edges) > 1
        gain = np.where(has_dummies, np.sqrt(slopes * len(usable)), 1 / len(usable))
        is_too_slow = is_slow & (n_slow > 1) & (n_slow * gain > _MAX_SHIFT * n_rows)
        dof[:, is_too_slow] = 0
    is_rough = is_slow & (len(fits) > 1)
    return Effects(r * (dof > 0), df, dof, factors, is_rough, is_too_slow)
