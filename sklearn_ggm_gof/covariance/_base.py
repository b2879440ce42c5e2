"""What the package's covariance estimators share."""

from typing import Any

import numpy as np
from sklearn.covariance import EmpiricalCovariance
from sklearn.exceptions import ConvergenceWarning

from .._engine.forms import Graph, Sample
from .._engine.lasso import LassoFit, fit_on_graph
from .._input.data import Data, read_rows
from .._input.groups import comparable_rows
from .._input.table import Table
from .._support.estimators import Storable
from .._support.limits import require_dense
from .._support.messages import warn
from .._support.types import DataLike, Floats
from ._with_holes import fit_with_holes


class SparseCovariance(Storable, EmpiricalCovariance):
    """A covariance with a sparse inverse. It inherits ``score`` and distances."""

    # The inherited methods read these two.
    store_precision = True
    assume_centered = False

    def _read(self, X: DataLike, y: None, **options: Any) -> Table:
        table = read_rows(X, y, self, **options)
        require_dense(table.size, type(self).__name__)
        return table

    def _fit_on_graph(self, data: Data, sample: Sample, graph: Graph) -> None:
        """Store the maximum likelihood fit, or raise NoEstimateError.

        ``sample`` is the data's pooled one. With holes, the rows are used instead.
        """
        if isinstance(data, Table) and data.has_holes:
            rows = comparable_rows(data, keep_holes=True).values
            mean, std, fit = fit_with_holes(rows, graph.non_edges())
            self._store(fit, mean, std)
            if data.confounds is not None and data.groups is None:
                self.location_ = np.nanmean(data.values, axis=0)
        else:
            fit = fit_on_graph(sample.correlation, graph.non_edges())
            self._store(fit, sample.mean, sample.std)

    def _store(self, fit: LassoFit, mean: Floats, std: Floats) -> None:
        """Set the attributes from a fit to the correlations, in the data's units."""
        if not fit.converged:
            warn(
                f"The solver did not converge in {fit.n_passes} passes. The data is "
                "close to singular for this graph or penalty, and the estimate may "
                "not exist. Use more rows, fewer edges, or a larger penalty.",
                ConvergenceWarning,
            )
        units = np.outer(std, std)
        self.location_ = mean
        self.covariance_ = fit.covariance * units
        self.precision_ = fit.precision / units
        self.n_iter_ = fit.n_passes
