"""The likelihood of a lasso that may add edges to the graph."""

import math

import numpy as np

from .._engine.forms import Problem
from .._engine.lasso import fit_lasso, fit_on_graph
from .._engine.products import inner_products
from .._engine.workspace import Workspace
from .._input.labels import Columns
from .._input.parameters import check_number
from .._support.types import Floats
from ._base import BuiltIn, GroupScorer


class GLR(BuiltIn):
    """Twice the log-likelihood of a graphical lasso that leaves the edges free.

    The lasso is fitted to the correlation matrix, with a penalty on the non-edges
    alone. The likelihood under the null is the same for all copies, so this ranks
    them as a likelihood ratio does. Its name is ``"glr"``.

    Parameters
    ----------
    alpha : float, default=None
        The penalty on non-edges. None means ``sqrt(log(p) / n)``, with which the
        paper's tables were made. Its text has twice that, which has little power.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from sklearn_ggm_gof.statistics import GLR
    >>> round(GLR()(load_iris().data, [(0, 1), (0, 2), (2, 3)]))
    -799
    """

    _name = "glr"

    def __init__(self, alpha: float | None = None) -> None:
        self.alpha = alpha

    def _group_scorer(self, problem: Problem, data: Columns) -> GroupScorer:
        scatter, n = problem.scatter, problem.scatter.dof + 1
        alpha = math.sqrt(math.log(data.size) / n)
        if self.alpha is not None:
            alpha = check_number(self.alpha, "alpha", 0, np.inf)
        if problem.graph.n_non_edges == 0 and scatter.dof < data.size:
            return lambda columns, workspace, count: np.full(count, np.inf)
        penalty = alpha * problem.graph.non_edges()
        # All copies share the fit under the null, so it is a fair start for each. A
        # start from the data's own solution would treat the data unlike its copies.
        null_fit = fit_on_graph(scatter.correlation, problem.graph.non_edges())
        is_free = penalty == 0
        constant = 2 * np.log(scatter.std).sum()
        constant += data.size * math.log(2 * math.pi * scatter.n_rows / n)
        # The error in the statistic is about n * alpha * tolerance for each pair.
        tolerance = min(1e-4, 2.5e-3 / (n * alpha))
        # Where the fit under the null was slow, the others will be too.
        relaxation = 1 + min(0.5, null_fit.n_passes / 200)

        def score(columns: Floats, workspace: Workspace, count: int) -> Floats:
            gram = inner_products(columns, columns, workspace, "gram")
            values = np.empty(count)
            for lane in range(count):
                correlation = gram[:, :, lane].copy()
                empty = np.flatnonzero(correlation.diagonal() == 0)
                correlation[empty, empty] = 1.0
                # A look-alike does not keep the edges, and so needs a start of its own.
                is_kept = np.allclose(
                    correlation[is_free], scatter.correlation[is_free]
                )
                start = null_fit if is_kept else None
                fit = fit_lasso(correlation, penalty, start, tolerance, relaxation)
                trace = np.vdot(correlation, fit.precision)
                values[lane] = -n * (constant + fit.log_determinant + trace)
            return values

        return score
