"""The graphical lasso with a penalty for each pair."""

from .._engine.lasso import fit_lasso
from .._input.estimator import fit_method
from .._input.matrices import read_penalty
from .._support.types import DataLike
from ._base import SparseCovariance


class WeightedGraphicalLasso(SparseCovariance):
    """The graphical lasso with a penalty for each pair, solved tightly.

    It minimises ``trace(S @ K) - log det K + sum(alpha * abs(K))`` over the
    precision matrix ``K``, where ``S`` is the covariance with the divisor n. The
    diagonal is not penalised.

    Parameters
    ----------
    alpha : float, or array-like or DataFrame of shape (n_features, n_features), \
default=0.01
        The penalties, in the units of the covariance. 0 leaves a pair free, and
        ``inf`` forbids it.

    Attributes
    ----------
    location_ : ndarray of shape (n_features,)
        The column means.
    covariance_ : ndarray of shape (n_features, n_features)
        The estimated covariance.
    precision_ : ndarray of shape (n_features, n_features)
        Its inverse, with exact zeros.
    n_iter_ : int
        The solver's passes over the columns.
    n_features_in_ : int
        The number of columns.
    feature_names_in_ : ndarray of shape (n_features,)
        The column names, where they are all strings.

    See Also
    --------
    WeightedGraphicalLassoCV : The same with a cross-validated penalty.
    sklearn.covariance.GraphicalLasso : One penalty for all pairs.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.datasets import load_iris
    >>> from sklearn_ggm_gof.covariance import WeightedGraphicalLasso
    >>> alpha = np.full((4, 4), 0.05)
    >>> alpha[0, 2] = alpha[2, 0] = np.inf
    >>> float(WeightedGraphicalLasso(alpha).fit(load_iris().data).precision_[0, 2])
    0.0
    """

    _sees_only_moments = True

    def __init__(self, alpha: DataLike = 0.01) -> None:
        self.alpha = alpha

    @fit_method
    def fit(self, X: DataLike, y: None = None) -> "WeightedGraphicalLasso":
        """Fit the model.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_samples, n_features)
            The data.
        y : None
            Ignored.

        Returns
        -------
        self : object
            The fitted estimator.

        Raises
        ------
        ValueError
            If so many pairs are free that the estimate does not exist.
        """
        table = self._read(X, y)
        penalty = read_penalty(self.alpha, table)
        scatter = table.scatter
        penalty = penalty / scatter.std / scatter.std[:, None]
        self._store(fit_lasso(scatter.correlation, penalty), scatter.mean, scatter.std)
        return self
