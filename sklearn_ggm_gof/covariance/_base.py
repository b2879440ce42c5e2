"""What the package's covariance estimators share."""

import numpy as np
from sklearn.covariance import EmpiricalCovariance
from sklearn.exceptions import ConvergenceWarning

from .._engine.forms import Sample
from .._engine.lasso import LassoFit
from .._input.data import read_rows
from .._input.table import Table
from .._support.estimators import Storable
from .._support.limits import require_dense
from .._support.messages import warn
from .._support.types import DataLike


class SparseCovariance(Storable, EmpiricalCovariance):
    """A covariance with a sparse inverse. It inherits ``score`` and distances."""

    # The inherited methods read these two.
    store_precision = True
    assume_centered = False

    def _read(self, X: DataLike, y: None, **rows: DataLike) -> Table:
        table = read_rows(X, y, self, **rows)
        require_dense(table.size, type(self).__name__)
        return table

    def _store(self, fit: LassoFit, sample: Sample) -> None:
        """Set the attributes from a fit to the correlations, in the data's units."""
        if not fit.converged:
            warn(
                f"The solver did not converge in {fit.n_passes} passes. The data is "
                "close to singular for this graph or penalty, and the estimate may "
                "not exist. Use more rows, fewer edges, or a larger penalty.",
                ConvergenceWarning,
            )
        units = np.outer(sample.std, sample.std)
        self.location_ = sample.mean
        self.covariance_ = fit.covariance * units
        self.precision_ = fit.precision / units
        self.n_iter_ = fit.n_passes
