"""Remove the autocorrelation between successive rows."""

from typing import Any

import numpy as np

from .._input.finding import Finding
from .._input.parameters import check_number
from .._input.sample import Sample
from .._preparation.dates import has_dates, skips
from .._preparation.time_order import sorted_series
from .._support.types import Floats
from ._base import Transformer


class Prewhitener(Transformer):
    """Remove one first-order autoregression that all columns share.

    After centring, each row loses ``coefficient`` times the row before it. The
    first row is scaled to the same variance instead, so no row is lost. One common
    coefficient leaves the graph as it is. A test that follows is approximate.
    The rows must be in time order, and otherwise Gaussian. Prefer
    ``GoFTest(time_series=True)``, which takes more lags and a ``distribution``.

    Parameters
    ----------
    coefficient : float, default=None
        The autoregression, between -1 and 1. None estimates it: the columns' mean
        autocorrelation at lag one, corrected for its bias in short series.

    Attributes
    ----------
    coefficient_ : float
        The coefficient in use.
    mean_ : ndarray of shape (n_features,)
        The column means.
    n_features_in_ : int
        The number of columns.
    feature_names_in_ : ndarray of shape (n_features,)
        The column names, where they are all strings.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy.signal import lfilter
    >>> from sklearn_ggm_gof.preprocessing import Prewhitener
    >>> noise = np.random.default_rng(0).standard_normal((200, 30))
    >>> round(Prewhitener().fit(lfilter([1], [1, -0.5], noise, axis=0)).coefficient_, 1)
    0.5
    """

    _couples_rows = True

    def __init__(self, coefficient: float | None = None) -> None:
        self.coefficient = coefficient

    def _checked(self, rows: Sample) -> Sample:
        dates: Any = rows.dates
        is_odd = has_dates(rows) and bool(
            not dates.is_monotonic_increasing or skips(dates).any()
        )
        text = (
            "The dates in the index skip or run backward, but the rows are taken as "
            "successive. Call X.sort_index(), and then asfreq for any gaps."
        )
        order = Finding("input", flagged=is_odd, text=text)
        return rows.noting(sorted_series(rows.groups), order)

    def _fit(self, X: Floats) -> None:
        self.mean_ = np.nanmean(X, axis=0)
        if self.coefficient is not None:
            self.coefficient_ = check_number(self.coefficient, "coefficient", -1, 1)
            return
        n, centred = len(X), X - self.mean_
        centred /= np.nanmax(np.abs(centred), axis=0)
        products = centred[1:] * centred[:-1]
        means = np.nansum(products, axis=0) / np.maximum(
            np.isfinite(products).sum(0), 1
        )
        lagged = means * (n - 1) / n / np.nanmean(centred**2, axis=0)
        # The sample autocorrelation falls short by about (1 + 4 coefficient) / n.
        corrected = (n * lagged.mean() + 1) / max(n - 4, n / 2)
        self.coefficient_ = float(np.clip(corrected, -0.99, 0.99))

    def _transform(self, X: Floats) -> Floats:
        centred = X - self.mean_
        times = np.arange(len(X))[:, None]
        latest = np.maximum.accumulate(np.where(np.isnan(X), -1, times))
        before = np.vstack([np.full_like(latest[:1], -1), latest[:-1]])
        # Each cell is predicted from the last one that its column has, if any.
        decay = np.where(before < 0, 0.0, self.coefficient_ ** (times - before))
        earlier = np.nan_to_num(np.take_along_axis(centred, before, axis=0))
        scale = np.sqrt((1 - self.coefficient_**2) / (1 - decay**2))
        return (centred - decay * earlier) * scale
