"""The graphical lasso, with its penalty chosen by cross-validation."""

from numbers import Integral
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from .._engine.cross_validation import Fold, PenaltySearch
from .._engine.lasso import fit_lasso
from .._input.confounds import beside_rows, encode_groups
from .._input.estimator import fit_method
from .._input.folds import folds_of, takes_groups
from .._input.labels import Columns
from .._input.matrices import read_pair_values
from .._input.parameters import check_count, check_n_jobs, read_alphas
from .._input.residuals import standardised
from .._support.threads import one_blas_thread
from .._support.types import DataLike, Floats
from ._base import SparseCovariance

# The path ends after this many penalties in a row were worse than the best.
_PATIENCE = 2


class WeightedGraphicalLassoCV(SparseCovariance):
    """The graphical lasso on the correlations, with a cross-validated penalty.

    It does the job of scikit-learn's ``GraphicalLassoCV`` on a faster solver, which
    copes with ill-conditioned data. The columns need no scaling. :class:`~.GoFTest`
    conditions on its choice.

    Parameters
    ----------
    alphas : int or array-like, default=20
        The penalties, on the correlation scale. An integer means as many, from the
        least that leaves no edge down to a hundredth of it. The search then goes on
        while the likelihood rises, and tries one more penalty between the best.
    weights : array-like or DataFrame of shape (n_features, n_features), default=None
        A symmetric multiplier of each pair's penalty. 0 leaves a pair free, and ``inf``
        forbids it.
    cv : int, cross-validation generator or iterable, default=5
        The folds, as in scikit-learn.
    n_jobs : int, default=None
        The number of joblib workers. It does not change the result.

    Attributes
    ----------
    alpha_ : float
        The chosen penalty.
    cv_results_ : dict of ndarray
        The ``alphas`` that were tried, from the largest down, with the held-out
        log-likelihood of the standardised rows in ``split0_test_score`` and so on,
        ``mean_test_score`` and ``std_test_score``. The search stops once it clearly
        falls.
    location_ : ndarray of shape (n_features,)
        The column means.
    covariance_ : ndarray of shape (n_features, n_features)
        The estimated covariance, in the data's units.
    precision_ : ndarray of shape (n_features, n_features)
        Its inverse, with exact zeros.
    n_iter_ : int
        The solver's passes in the final fit.
    n_features_in_ : int
        The number of columns.
    feature_names_in_ : ndarray of shape (n_features,)
        The column names, where they are all strings.

    See Also
    --------
    WeightedGraphicalLasso : The same lasso at a given penalty.

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from sklearn_ggm_gof.covariance import WeightedGraphicalLassoCV
    >>> WeightedGraphicalLassoCV().fit(load_wine().data).precision_.shape
    (13, 13)
    """

    __metadata_request__fit: ClassVar = {"groups": True}

    def __init__(
        self,
        alphas: DataLike = 20,
        *,
        weights: DataLike = None,
        cv: Any = 5,
        n_jobs: int | None = None,
    ) -> None:
        self.alphas = alphas
        self.weights = weights
        self.cv = cv
        self.n_jobs = n_jobs

    @fit_method
    @one_blas_thread()
    def fit(
        self, X: DataLike, y: None = None, groups: DataLike = None
    ) -> "WeightedGraphicalLassoCV":
        """Choose the penalty, and fit the model.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_samples, n_features)
            The data.
        y : None
            Ignored.
        groups : array-like of shape (n_samples,), default=None
            Passed to a splitter that takes groups, and otherwise ignored.

        Returns
        -------
        self : object
            The fitted estimator.
        """
        data = self._read(X, y)
        scatter, weights, codes = data.scatter, self._weights(data), None
        rows = standardised(data.groups)
        if takes_groups(self.cv) and groups is not None:
            index = X.index if isinstance(X, pd.DataFrame) else None
            labels = beside_rows(groups, "groups", data.n_given, index)
            codes, _ = encode_groups(labels.iloc[data.given_places], None)
        splits = folds_of(self.cv, data, codes)
        folds = [Fold.of(rows[train], rows[test]) for train, test in splits]
        search = PenaltySearch(folds, weights, check_n_jobs(self.n_jobs))
        search.descend(self._grid(scatter.correlation, weights), _PATIENCE)
        if isinstance(self.alphas, Integral) and search.vertex() != search.best:
            search.try_one(search.vertex())

        best, scores = search.best, search.scores
        self.alpha_, alphas = float(best), sorted(scores, reverse=True)
        by_fold = np.transpose([scores[alpha] for alpha in alphas])
        self.cv_results_ = {
            "alphas": np.array(alphas),
            **{f"split{k}_test_score": row for k, row in enumerate(by_fold)},
            "mean_test_score": by_fold.mean(axis=0),
            "std_test_score": by_fold.std(axis=0),
        }
        self._store(
            fit_lasso(scatter.correlation, best * weights), scatter.mean, scatter.std
        )
        return self

    def _weights(self, columns: Columns) -> Floats:
        if self.weights is None:
            return 1 - np.eye(columns.size)
        return read_pair_values(
            self.weights, columns, "weights", symmetric=True, finite=False
        )

    def _grid(self, correlation: Floats, weights: Floats) -> list[float]:
        if not isinstance(self.alphas, Integral):
            return read_alphas(self.alphas).tolist()
        count, penalised = check_count(self.alphas, "alphas"), weights > 0
        top = np.max(np.abs(correlation[penalised]) / weights[penalised], initial=1e-6)
        # Nearly collinear columns want penalties below the usual range.
        steps = np.arange(2 * count - 1) / max(count - 1, 1)
        return (top * 0.01**steps).tolist()
