"""Increasing transformations that make each column look Gaussian."""

import numpy as np
from scipy import special, stats

from .._input.parameters import check_number
from .._support.types import Floats
from ._base import Transformer


class NormalScores(Transformer):
    """Replace each value by the normal quantile of its rank in its column.

    The score is ``ndtri(rank / (n + 1))``, with the mean rank for ties. New values
    are interpolated, and beyond the fitted range the map goes on as a straight
    line. A test that follows is approximate.

    This corrects only each column's own shape. Ties, joint heavy tails and
    autocorrelation still get a true graph rejected. ``GoFTest(distribution="copula")``
    allows for the first two.

    Attributes
    ----------
    n_features_in_ : int
        The number of columns.
    feature_names_in_ : ndarray of shape (n_features,)
        The column names, where they are all strings.

    Examples
    --------
    >>> from sklearn_ggm_gof.preprocessing import NormalScores
    >>> NormalScores().fit_transform([[1], [1000], [10]]).round(2).ravel()
    array([-0.67,  0.67,  0.  ])
    """

    def _fit(self, X: Floats) -> None:
        self._knots = []
        for column in X.T:
            values, counts = np.unique(column[~np.isnan(column)], return_counts=True)
            ranks = np.cumsum(counts) - (counts - 1) / 2
            self._knots.append((values, special.ndtri(ranks / (counts.sum() + 1))))

    def _transform(self, X: Floats) -> Floats:
        out = np.empty_like(X)
        for j, (values, scores) in enumerate(self._knots):
            beyond = X[:, j] - np.clip(X[:, j], values[0], values[-1])
            slope = np.ptp(scores) / np.ptp(values)
            out[:, j] = np.interp(X[:, j], values, scores) + slope * beyond
        return out


class ShiftedBoxCox(Transformer):
    """Shift each column to just above zero, and apply its best Box-Cox power.

    The power maximises the likelihood on a grid from -2 to 2, in steps of 0.1, as
    for the precipitation data of Lin et al. (2025). Beyond the fitted range the map
    goes on along its tangent. A test that follows is approximate.

    Parameters
    ----------
    shift : float, default=0.01
        Where the column's minimum is put, as a share of its range.

    Attributes
    ----------
    lambdas_ : ndarray of shape (n_features,)
        The powers.
    data_min_, data_max_ : ndarray of shape (n_features,)
        The fitted range.
    n_features_in_ : int
        The number of columns.
    feature_names_in_ : ndarray of shape (n_features,)
        The column names, where they are all strings.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_ggm_gof.preprocessing import ShiftedBoxCox
    >>> X = np.random.default_rng(0).lognormal(size=(100, 1))
    >>> ShiftedBoxCox().fit(X).lambdas_
    array([0.])
    """

    def __init__(self, shift: float = 0.01) -> None:
        self.shift = shift

    def _fit(self, X: Floats) -> None:
        shift = check_number(self.shift, "shift", 0, np.inf)
        self.data_min_, self.data_max_ = np.nanmin(X, axis=0), np.nanmax(X, axis=0)
        self._offset = shift * (self.data_max_ - self.data_min_)
        logs = np.log(X - self.data_min_ + self._offset)
        # With a geometric mean of 1, the likeliest power leaves the least variance.
        scaled = np.exp(logs - np.nanmean(logs, axis=0))
        powers = np.arange(-20, 21) / 10
        variances = [np.nanvar(special.boxcox(scaled, k), axis=0) for k in powers]
        self.lambdas_ = powers[np.argmin(variances, axis=0)]

    def _transform(self, X: Floats) -> Floats:
        inside = np.clip(X, self.data_min_, self.data_max_)
        shifted = inside - self.data_min_ + self._offset
        tangent = shifted ** (self.lambdas_ - 1) * (X - inside)
        return special.boxcox(shifted, self.lambdas_) + tangent


def _power_log(centred: Floats, power: Floats, cutoff: Floats) -> Floats:
    size = np.abs(centred)
    tail = 0.01 * np.log(np.maximum(size, cutoff) / cutoff)
    return np.sign(centred) * (np.minimum(size, cutoff) ** power + tail)


class PowerLogTransformer(Transformer):
    """Apply a signed power around each column's median, and a logarithm in its tails.

    With z the distance from the median, the size of the result is ``z**power`` up
    to a cut-off, and grows by ``0.01 * log(z / cutoff)`` beyond it. The two are
    chosen from a grid of 20 by 20 to pass the Shapiro-Wilk test best, as for the
    stock returns of Lin et al. (2025). The constant 0.01 suits data on the scale of
    returns. A test that follows is approximate.

    Attributes
    ----------
    medians_ : ndarray of shape (n_features,)
        The centres.
    lambdas_ : ndarray of shape (n_features,)
        The powers, from 0.1 to 2.
    cutoffs_ : ndarray of shape (n_features,)
        The cut-offs, from the 80% quantile of the distances to the largest.
    n_features_in_ : int
        The number of columns.
    feature_names_in_ : ndarray of shape (n_features,)
        The column names, where they are all strings.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy.stats import shapiro
    >>> from sklearn_ggm_gof.preprocessing import PowerLogTransformer
    >>> X = 0.01 * np.random.default_rng(0).standard_t(3, size=(200, 1))
    >>> after = PowerLogTransformer().fit_transform(X)
    >>> [round(float(shapiro(Y[:, 0]).pvalue), 2) for Y in (X, after)]
    [0.0, 0.23]
    """

    _min_rows = 3

    def _fit(self, X: Floats) -> None:
        self.medians_ = np.nanmedian(X, axis=0)
        best = [self._search(np.sort(c[~np.isnan(c)])) for c in (X - self.medians_).T]
        self.lambdas_, self.cutoffs_ = np.transpose(best)

    @staticmethod
    def _search(centred: Floats) -> tuple[float, float]:
        sizes = np.abs(centred)
        # With many ties at the median, the quantile itself may be zero.
        least = max(np.quantile(sizes, 0.8), sizes[sizes > 0].min())
        grid = [
            (power, cutoff)
            for power in np.arange(1, 21) / 10
            for cutoff in np.linspace(least, sizes.max(), 20)
        ]
        # The Shapiro-Wilk p-value is approximate on long columns, but only the
        # statistic is needed, and evenly spaced quantiles give that well.
        kept = centred[
            np.linspace(0, len(centred) - 1, min(len(centred), 5000), dtype=int)
        ]
        candidates = (_power_log(kept, *map(np.asarray, point)) for point in grid)
        fits = [
            stats.shapiro(values / np.ptp(values)).statistic for values in candidates
        ]
        return grid[int(np.argmax(fits))]

    def _transform(self, X: Floats) -> Floats:
        return _power_log(X - self.medians_, self.lambdas_, self.cutoffs_)
