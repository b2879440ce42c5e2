"""Read a covariance matrix that stands in for the rows."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg
from sklearn.utils.validation import validate_data

from .._engine.forms import Scatter
from .._support.limits import require_dense
from .._support.threads import one_blas_thread
from .._support.types import DataLike
from .duplicates import check_distinct
from .frames import check_header, to_pandas
from .labels import columns_of
from .matrices import read_matrix, with_row_labels
from .parameters import check_count
from .sample import Sample
from .scatter import correlation_root


@one_blas_thread()
def read_covariance(
    covariance: DataLike, n_samples: int, estimator: Any = None
) -> Sample:
    """Return a scatter that has this covariance with the divisor n."""
    n_samples = check_count(n_samples, "n_samples", 2)
    covariance = to_pandas(covariance)
    if isinstance(covariance, pd.DataFrame):
        check_header(covariance, "covariance")
        labelled = with_row_labels(covariance)
        covariance = covariance if labelled is None else labelled
    shape = np.shape(covariance)
    if len(shape) != 2 or shape[0] != shape[1] or shape[0] < 2:
        raise ValueError(
            f"covariance must be a square matrix of at least 2 columns, got shape "
            f"{shape}. If these are the rows, call fit."
        )
    require_dense(shape[0], "fit_covariance")
    columns = columns_of(covariance)
    matrix = read_matrix(covariance, columns, "covariance")
    if estimator is not None:
        named = covariance if columns.named else matrix
        validate_data(estimator, named, skip_check_array=True)

    columns.refuse(
        ~np.isfinite(matrix),
        "covariance has a missing (NaN) or infinite value for the pair ({names}). "
        "Complete the matrix, or drop a column.",
    )
    if not matrix.diagonal().any() and np.abs(matrix).max() <= 1:
        raise ValueError(
            "covariance has a zero diagonal, so it holds a network's partial "
            "correlations or weights. Those cannot be tested. Pass the plain "
            "correlations of the rows, and give this matrix as the graph."
        )
    columns.refuse(
        matrix.diagonal() <= 0,
        "{subject} constant, or has a negative variance. Drop such columns from the "
        "covariance and from the graph.",
    )
    std = np.sqrt(matrix.diagonal())
    correlation = matrix / std / std[:, None]
    columns.refuse(
        np.abs(correlation - correlation.T) > 1e-6,
        "covariance is not symmetric at the pair ({names}). Pass the whole matrix, not "
        "one triangle.",
    )

    eigenvalues, eigenvectors = linalg.eigh((correlation + correlation.T) / 2)
    # A matrix that was stored in single precision still has to pass.
    round_off = 1e-6 * np.sqrt(columns.size)
    if eigenvalues[0] < -round_off:
        raise ValueError(
            "covariance is not positive semi-definite: its correlation matrix has the "
            f"eigenvalue {eigenvalues[0]:.2g}. Pairwise deletion or rounding can do "
            "that. Compute it from complete rows, with all digits."
        )
    rank = int((eigenvalues > round_off).sum())
    if rank >= n_samples:
        raise ValueError(
            f"covariance has rank {rank}, but {n_samples} rows allow at most "
            f"{n_samples - 1}. Check n_samples, and pass the plain sample covariance, "
            "not a shrunk or rounded one."
        )
    eigenvalues[: -(n_samples - 1)] = 0.0
    root = correlation_root(eigenvalues, eigenvectors)
    check_distinct(root, n_samples - 1, columns)
    scatter = Scatter(root, n_samples - 1, n_samples, np.zeros_like(std), std)
    return Sample(
        columns.labels, columns.named, reduced=(scatter,), from_covariance=True
    )
