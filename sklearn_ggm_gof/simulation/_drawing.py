"""From a precision matrix and a null graph to a data set."""

import networkx as nx
import numpy as np
from scipy import linalg
from sklearn.utils import Bunch

from .._engine.loop import DESIGN, stream
from .._input.labels import Columns, columns_of
from .._input.matrices import read_matrix
from .._input.parameters import check_count, draw_seed
from .._support.types import DataLike, Floats, Mask, RandomState


def generator(random_state: RandomState) -> np.random.Generator:
    return stream(draw_seed(random_state), DESIGN)


def read_precision(precision: DataLike) -> tuple[Columns, Floats]:
    """Return the labels and the entries of a user's precision matrix."""
    shape = np.shape(precision)
    if len(shape) == 2 and shape[0] == shape[1]:
        columns = columns_of(precision)
        matrix = read_matrix(precision, columns, "The precision matrix")
        symmetric = np.isfinite(matrix).all() and np.allclose(matrix, matrix.T)
        if symmetric and np.linalg.eigvalsh(matrix)[0] > 0:
            return columns, matrix
    raise ValueError(
        "The precision matrix must be square, symmetric and positive definite. Pass "
        "the inverse of a covariance matrix."
    )


def gaussian_rows(
    precision: Floats, n_samples: int, rng: np.random.Generator
) -> Floats:
    """Draw rows with mean zero."""
    n_samples = check_count(n_samples, "n_samples", 2)
    try:
        upper = linalg.cholesky(precision)
    except linalg.LinAlgError:
        raise ValueError(
            "The precision matrix is not positive definite. Weaken the entries off "
            "its diagonal."
        ) from None
    normals = rng.standard_normal((len(precision), n_samples))
    return linalg.solve_triangular(upper, normals).T


def draw_design(
    precision: Floats, null: Mask, n_samples: int, rng: np.random.Generator
) -> Bunch:
    """Return what every ``make_*`` function returns."""
    return Bunch(
        data=gaussian_rows(precision, n_samples, rng),
        graph=nx.from_numpy_array(np.triu(null, 1), edge_attr=None),
        true_graph=nx.from_numpy_array(np.triu(precision, 1), edge_attr=None),
        precision=precision,
    )
