"""Classical tests of a fixed graph, to compare with."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special

from ._diagnostics.untested import Untested
from ._engine.forms import Problem
from ._engine.kernels.regression import NEGLIGIBLE
from ._engine.lasso import fit_on_graph
from ._engine.terms import f_tiles, pair_dof, row_totals, squared_partial_correlations
from ._engine.workspace import Workspace
from ._inference.global_test import Settings
from ._inference.local_tests import enough_copies, node_tests
from ._inference.own_rows import is_learned_here, own_rows_finding
from ._input.checks import warn_of
from ._input.parameters import draw_seed
from ._input.reader import read_problem
from ._support.limits import require_dense
from ._support.types import DataLike, Floats, GraphLike, RandomState
from .statistics._partial import correlation_pvalues

__all__ = [
    "BaselineResult",
    "DevianceResult",
    "bonferroni_test",
    "deviance_test",
    "m1p1_test",
    "m1p2_test",
]


@dataclass(frozen=True)
class BaselineResult:
    """The result of a classical test.

    Parameters
    ----------
    statistic : float
        The statistic, as the test's function describes it.
    pvalue : float
        The p-value.
    """

    statistic: float
    pvalue: float

    def __repr__(self) -> str:
        fields = ", ".join(f"{name}={value:.6g}" for name, value in vars(self).items())
        return f"{type(self).__name__}({fields})"


@dataclass(frozen=True, repr=False)
class DevianceResult(BaselineResult):
    """The result of :func:`deviance_test`.

    Parameters
    ----------
    statistic : float
        The deviance.
    pvalue : float
        Its chi-squared tail.
    df : int
        The number of non-edges.
    rmsea : float
        The root mean square error of approximation, with the divisor n.
    cfi, tli : float
        The comparative fit index and the Tucker-Lewis index, against the empty graph.
    aic, bic : float
        The information criteria. They count the variances and the edges as parameters,
        but not the means.
    """

    df: int
    rmsea: float
    cfi: float
    tli: float
    aic: float
    bic: float


def _read(
    X: DataLike,
    graph: GraphLike,
    dense_test: str | None = None,
    n_samples: int | None = None,
) -> Problem:
    check_width = partial(require_dense, what=dense_test) if dense_test else None
    table, problem = read_problem(
        X, graph, check_width=check_width, n_samples=n_samples
    )
    found = [*table.findings, *Untested().findings(problem, table)]
    if is_learned_here(graph, table):
        found.append(own_rows_finding())
    warn_of(found, table, depth=1)
    return problem


def _corrected(pvalues: Floats) -> BaselineResult:
    smallest = float(pvalues.min(initial=1.0))
    return BaselineResult(smallest, min(1.0, smallest * max(len(pvalues), 1)))


def bonferroni_test(X: DataLike, graph: GraphLike) -> BaselineResult:
    """Test each non-edge's partial correlation, with Bonferroni's correction.

    This is the test of Drton and Perlman (2007), with each pair conditioned on the
    neighbours of both its ends. It is valid for Gaussian rows, and conservative.

    Parameters
    ----------
    X : array-like or DataFrame of shape (n_samples, n_features)
        The data.
    graph : graph-like
        A fixed graph, in any form that :class:`~.GoFTest` takes.

    Returns
    -------
    BaselineResult
        ``statistic`` is the smallest p-value of a pair, and ``pvalue`` is that
        times the number of non-edges.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from sklearn_ggm_gof.baselines import bonferroni_test
    >>> bonferroni_test(load_iris().data, [(0, 1), (0, 2), (2, 3)])
    BaselineResult(statistic=8.75303e-17, pvalue=2.62591e-16)
    """
    problem, workspace = _read(X, graph, "bonferroni_test"), Workspace()
    dof = pair_dof(problem)
    data = workspace.repeated("copies", problem.scatter.root)
    squares = squared_partial_correlations(problem, dof, data, workspace)[:, :, 0]
    pairs = np.triu(problem.graph.non_edges())
    # A pair with no degree of freedom has the square 0, and so the p-value 1.
    return _corrected(correlation_pvalues(squares[pairs], np.maximum(dof[pairs], 1)))


def m1p1_test(X: DataLike, graph: GraphLike) -> BaselineResult:
    """Test each node's largest F statistic, with Bonferroni's correction twice.

    This is the procedure M1P1 of Verzelen and Villers (2009). It is valid for
    Gaussian rows, and conservative.

    Parameters
    ----------
    X : array-like or DataFrame of shape (n_samples, n_features)
        The data.
    graph : graph-like
        A fixed graph, in any form that :class:`~.GoFTest` takes.

    Returns
    -------
    BaselineResult
        ``statistic`` is the smallest p-value of a node, corrected for its
        non-neighbours. ``pvalue`` is that times the number of nodes that have any.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from sklearn_ggm_gof.baselines import m1p1_test
    >>> m1p1_test(load_iris().data, [(0, 1), (0, 2), (2, 3)])
    BaselineResult(statistic=1.88584e-20, pvalue=7.54336e-20)
    """
    problem, workspace = _read(X, graph), Workspace()
    size, degree = problem.graph.size, problem.graph.degree
    data = workspace.repeated("copies", problem.scatter.root)
    _, maxima = row_totals(f_tiles(problem, data, workspace), size)
    pvalues = special.fdtrc(
        1, np.maximum(problem.scatter.dof - degree - 1, 1), maxima[:, 0]
    )
    # A node that is joined to all others would get its p-value times zero.
    return _corrected((pvalues * (size - 1 - degree))[degree < size - 1])


def m1p2_test(
    X: DataLike,
    graph: GraphLike,
    *,
    n_copies: int | None = None,
    random_state: RandomState = None,
) -> BaselineResult:
    """Test each node's largest F statistic by Monte Carlo, then correct over nodes.

    This is the procedure M1P2 of Verzelen and Villers (2009).

    Parameters
    ----------
    X : array-like or DataFrame of shape (n_samples, n_features)
        The data.
    graph : graph-like
        A fixed graph, in any form that :class:`~.GoFTest` takes.
    n_copies : int, default=None
        The draws for each node. To reject at a level takes ``n_features / level``.
        None draws at least twice that for the level 0.05, and at least 999.
    random_state : int, RandomState or Generator, default=None
        Seeds the draws.

    Returns
    -------
    BaselineResult
        ``statistic`` is the smallest p-value of a node. ``pvalue`` is that times the
        number of nodes that have a non-neighbour.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from sklearn_ggm_gof.baselines import m1p2_test
    >>> graph = [(0, 1), (0, 2), (2, 3)]
    >>> m1p2_test(load_iris().data, graph, n_copies=999, random_state=0).pvalue
    0.004
    """
    problem = _read(X, graph, "m1p2_test")
    claiming = problem.graph.degree < problem.graph.size - 1
    n_copies = enough_copies(n_copies, int(claiming.sum()), 0.05)
    _, pvalues = node_tests(
        problem, Settings(n_copies, draw_seed(random_state), 0.05), largest=True
    )
    return _corrected(pvalues[claiming])


def deviance_test(
    X: DataLike, graph: GraphLike, *, n_samples: int | None = None
) -> DevianceResult:
    """Test the likelihood ratio against the saturated model, with the usual indices.

    The chi-squared distribution is an approximation that needs many more rows than
    columns. With fewer it rejects true graphs far too often; :class:`~.GoFTest` does
    not.

    Parameters
    ----------
    X : array-like or DataFrame of shape (n_samples, n_features)
        The data, with more rows than columns. Or its covariance matrix.
    graph : graph-like
        A fixed graph, in any form that :class:`~.GoFTest` takes.
    n_samples : int, default=None
        If given, X is the covariance of this many rows. ``aic`` and ``bic`` take it to
        have the divisor n.

    Returns
    -------
    DevianceResult
        The deviance, its p-value and the indices of fit.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from sklearn_ggm_gof.baselines import deviance_test
    >>> result = deviance_test(load_iris().data, [(0, 1), (0, 2), (2, 3)])
    >>> result.df, round(result.cfi, 2)
    (3, 0.85)
    """
    problem = _read(X, graph, "deviance_test", n_samples)
    scatter, p, df = problem.scatter, problem.graph.size, problem.graph.n_non_edges
    n = scatter.n_rows
    eigenvalues = np.linalg.eigvalsh(scatter.correlation)
    if n <= p or eigenvalues[0] <= NEGLIGIBLE:
        raise ValueError(
            "The deviance test needs more rows than columns and a covariance of full "
            f"rank, which these {n} rows and {p} columns do not give. GoFTest is exact "
            "at any number of rows."
        )
    fit = fit_on_graph(scatter.correlation, problem.graph.non_edges())
    if not fit.converged:
        raise ValueError(
            "The fit on the graph did not converge, since the covariance is close to "
            "singular. GoFTest needs no such fit."
        )
    baseline, baseline_df = -n * float(np.log(eigenvalues).sum()), p * (p - 1) // 2
    deviance = max(n * fit.log_determinant + baseline, 0.0) if df else 0.0
    excess = max(deviance - df, 0.0)
    ratio = baseline / baseline_df
    constant = 2 * float(np.log(scatter.std).sum()) + p * math.log(2 * math.pi * math.e)
    misfit = n * (fit.log_determinant + constant)
    n_parameters = p + problem.graph.n_edges
    return DevianceResult(
        statistic=deviance,
        pvalue=float(special.chdtrc(df, deviance)) if df else 1.0,
        df=df,
        rmsea=math.sqrt(excess / (df * n)) if df else 0.0,
        cfi=1 - excess / max(baseline - baseline_df, excess) if excess else 1.0,
        tli=(ratio - deviance / df) / (ratio - 1) if df and ratio != 1 else 1.0,
        aic=misfit + 2 * n_parameters,
        bic=misfit + math.log(n) * n_parameters,
    )
