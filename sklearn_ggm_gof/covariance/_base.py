"""What the package's covariance estimators share."""

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from sklearn.covariance import EmpiricalCovariance
from sklearn.utils.validation import check_is_fitted

from .._engine.forms import Graph
from .._engine.lasso import LassoFit, fit_on_graph
from .._input.estimator import Estimator
from .._input.finding import Finding
from .._input.reader import read_sample, read_table, require_complete
from .._input.sample import Sample
from .._input.schema import NOT_OFFERED
from .._support.limits import require_dense
from .._support.types import DataLike, Floats
from ._incomplete import fit_incomplete, observed_distances


class SparseCovariance(Estimator, EmpiricalCovariance):
    """A covariance with a sparse inverse."""

    # The inherited methods read these two.
    store_precision = True
    assume_centered = False
    _takes_missing: ClassVar = False
    # What the rows came with, or were prepared for, such as "confounds".
    _fitted_with: tuple[str, ...] = ()
    # False if an earlier release stored it, or its test, without the rows' own units.
    _has_units = True

    def _read(self, X: DataLike, y: None, **options: Any) -> Sample:
        rows = read_sample(X, y, self, keep="numbers", **options)
        if not self._takes_missing:
            require_complete(rows)
        require_dense(rows.size, type(self).__name__)
        return self._take(rows)

    def _take(self, rows: Sample) -> Sample:
        """Keep how the rows were read and prepared."""
        has = {
            "confounds": rows.has_confounds,
            "groups": rows.is_grouped,
            str(rows.steps.model): rows.steps.is_approximate,
        }
        self._columns, self._fitted_with = rows.schema(), tuple(filter(has.get, has))
        return rows

    def score(self, X_test: DataLike, y: None = None) -> float:
        """Return the mean Gaussian log-likelihood of new rows.

        Parameters
        ----------
        X_test : array-like or DataFrame of shape (n_samples, n_features)
            The rows. They may have missing values if ``fit`` takes such.
        y : None
            Ignored.

        Returns
        -------
        float
            The log-likelihood of the rows as they are, whatever the fit allowed for.
        """
        return float(self._measure(X_test)[2].mean())

    def mahalanobis(self, X: DataLike) -> Floats:
        """Return the rows' squared Mahalanobis distances from ``location_``.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_samples, n_features)
            The rows, as in :meth:`score`.

        Returns
        -------
        ndarray of shape (n_samples,)
            Each row's distance, in the columns that it has.
        """
        rows, distances, _ = self._measure(X)
        return rows.restore_empty_rows(distances[:, None])[:, 0]

    def _measure(self, X: DataLike) -> tuple[Sample, Floats, Floats]:
        check_is_fitted(self, "precision_")
        if not self._has_units:
            raise ValueError(
                "An earlier release fitted this to rows that were prepared for "
                f"{' and '.join(self._fitted_with)}, and kept no units. Fit it again."
            )
        others = dict.fromkeys(self._columns.left_out, NOT_OFFERED)  # confounds too
        nodes = replace(self._columns, left_out=others)
        rows = read_table(X, self, fitted=nodes, min_rows=1)
        if not self._takes_missing:
            require_complete(rows)
        centred = rows.table.values - self.location_
        return rows, *observed_distances(centred, self.precision_)

    def _fit_on_graph(self, data: Sample, graph: Graph) -> None:
        """Store the maximum likelihood fit, or raise NoEstimateError."""
        if data.has_missing:
            rows = data.for_learner(keep_missing=True).table.values
            *moments, fit = fit_incomplete(rows, graph.non_edges())
        else:
            moments, fit = (
                data.moments,
                fit_on_graph(data.scatter.correlation, graph.non_edges()),
            )
        self._has_units = not data.is_adjusted or data.units is not None
        self._store(fit, *(data.moments if data.is_adjusted else moments))

    def _store(self, fit: LassoFit, mean: Floats, std: Floats) -> None:
        """Set the attributes from a fit to the correlations, in the data's units."""
        if not fit.converged:
            text = (
                f"The solver did not converge in {fit.n_passes} passes. The data is "
                "close to singular for this graph or penalty, and the estimate may "
                "not exist. Use more rows, fewer edges, or a larger penalty."
            )
            self._note(Finding("convergence", text=text))
        units = np.outer(std, std)
        self.location_ = mean
        self.covariance_ = fit.covariance * units
        self.precision_ = fit.precision / units
        self.n_iter_ = fit.n_passes
