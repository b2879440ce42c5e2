"""Regress all columns on a few, from their correlation matrix."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from .._support.types import Floats, Integers
from .kernels.regression import NEGLIGIBLE


class Given(NamedTuple):
    """All columns' regressions on some of them, and the variances that those leave."""

    correlation: Floats
    regressors: Integers
    coefficients: Floats
    variances: Floats

    @classmethod
    def of(cls, correlation: Floats, regressors: Integers) -> "Given":
        products = coefficients = correlation[regressors]
        if len(regressors):
            gram = products[:, regressors]
            triangle, failed = lapack.dpotrf(gram)
            if failed or triangle.diagonal().min() ** 2 < NEGLIGIBLE:
                coefficients = np.linalg.pinv(gram, NEGLIGIBLE, True) @ products
            else:
                coefficients = lapack.dpotrs(triangle, products)[0]
        variances = correlation.diagonal() - (coefficients * products).sum(axis=0)
        return cls(correlation, regressors, coefficients, np.maximum(variances, 0.0))

    def covariances(self, node: int) -> Floats:
        """Return what is left of one column's covariance with each."""
        explained = self.correlation[node, self.regressors] @ self.coefficients
        return self.correlation[node] - explained

    def correlations(self, node: int) -> Floats:
        """Return one column's partial correlation with each, or 0 if none is left."""
        scale = np.sqrt(self.variances * self.variances[node])
        free = np.minimum(self.variances, self.variances[node]) > NEGLIGIBLE
        ratios = self.covariances(node) / np.where(free, scale, np.inf)
        return np.clip(ratios, NEGLIGIBLE - 1, 1 - NEGLIGIBLE)
