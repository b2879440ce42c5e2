"""Walk down the lasso path until the graph is not rejected."""

import math
from collections.abc import Iterator
from dataclasses import replace
from numbers import Integral
from typing import Any, ClassVar

import numpy as np

from .._engine.conditioning import lasso_path
from .._engine.lasso import NoEstimateError
from .._flow import Plan, run_tests
from .._inference.learning_rows import less_factors, unprepared
from .._inference.selection import Candidate, Selection
from .._input import parameters
from .._input.covariance import read_covariance
from .._input.estimator import fit_method
from .._input.finding import DOUBT, NOTE, Finding
from .._input.sample import Sample
from .._input.trace import Trace
from .._preparation.constraints import Constraints
from .._preparation.dependence import too_few_rows
from .._preparation.imputation import FIXED_SEED, Imputed
from .._preparation.pipeline import read_steps
from .._result import prose
from .._result.estimator import Summarised
from .._result.record import Record
from .._support.progress import progress_bar
from .._support.threads import one_blas_thread
from .._support.types import DataLike, Floats, RandomState
from ..covariance._base import SparseCovariance
from ..statistics._omnibus import Omnibus, read_statistic


class _Path:
    """A source of graphs: the lasso's path. It keeps its data and its last fit."""

    def __init__(self, alphas: Floats) -> None:
        self.alphas = alphas

    def __call__(self, data: Sample, seed: int) -> Iterator[Candidate]:
        self.data, seen = data, less_factors(data)
        selection = Selection(
            "conditional", None, 0, seen.scatter.n_rows, Trace.of(data)
        )
        for fit, graph, event in lasso_path(seen.scatter, self.alphas):
            self.last_fit = fit
            selection = replace(selection, n_steps=selection.n_steps + 1)
            yield Candidate(graph, selection, data, Constraints.of(event, seen, data))


class GraphicalLassoGoF(Summarised, SparseCovariance):
    """The sparsest graph on the lasso path that the test does not reject.

    It walks down a grid of penalties on the correlation scale. At each step it
    tests the union of the supports so far, conditionally on the path so far. The
    chance of walking past the first graph that contains the true one is at most
    ``level``. Edges that are too weak to detect are left out.

    Read more in the :doc:`guide </guide/learned>`.

    Parameters
    ----------
    alphas : int or array-like, default=30
        The penalties, chosen without the data. An integer means
        ``np.geomspace(0.9, 0.01, alphas)``.
    level : float, default=0.05
        The level of each test. A higher one gives a denser graph.
    statistic : str, statistic object, estimator or callable, default="f_sum"
        As in :class:`~.GoFTest`.
    n_copies : int, default=199
        The most copies for each test. There must be enough to reject at ``level``. A
        graph is rejected early if the data beats the first ``2 / level`` of them.
    n_jobs : int, default=None
        The number of joblib workers. It does not change the result.
    random_state : int, RandomState or Generator, default=None
        Seeds the copies.
    verbose : bool, default=False
        Show a progress bar.
    distribution : {"gaussian", "heavy-tailed", "copula", "auto"}, default="auto"
        As in :class:`~.GoFTest`. It serves to choose the graph, on which the covariance
        of the rows as they are is then fitted.
    time_series : bool, default=False
        As in :class:`~.GoFTest`. The correlations are those of the whitened rows.
    lags, n_factors : int, default=0
        As in :class:`~.GoFTest`. The correlations are what remains given the earlier
        rows and the factors.

    Attributes
    ----------
    graph_ : networkx.Graph
        The chosen graph, labelled by column.
    adjacency_ : sparse boolean array of shape (n_features, n_features)
        The same graph, in the order of the columns.
    alpha_ : float
        The penalty at which the walk stopped.
    alphas_ : ndarray of shape (n_steps,)
        The penalties that were tried, from the largest down to ``alpha_``.
    pvalues_ : ndarray of shape (n_steps,)
        The p-value at each of them.
    distribution_ : {"gaussian", "heavy-tailed", "copula"}
        The distribution that was assumed.
    location_ : ndarray of shape (n_features,)
        The column means.
    covariance_ : ndarray of shape (n_features, n_features)
        The maximum likelihood fit on the graph, in the data's units. Where that
        does not exist, it is the lasso's fit at ``alpha_``, with a warning.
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
    sklearn_ggm_gof.model_selection.StepwiseGraph : A search that does not shrink.
    sklearn.covariance.GraphicalLassoCV : The penalty that predicts best.

    Examples
    --------
    >>> from sklearn_ggm_gof import GraphicalLassoGoF
    >>> from sklearn_ggm_gof.simulation import make_band
    >>> X = make_band(400, 5, bandwidth=1, strength=0.4, random_state=0).data
    >>> list(GraphicalLassoGoF(random_state=0).fit(X).graph_.edges)
    [(0, 1), (1, 2), (2, 3), (3, 4)]
    """

    _stored: ClassVar = SparseCovariance._stored | {"_result": Record}
    _takes_missing: ClassVar = True
    _own_lines = prose.lines

    def __init__(
        self,
        alphas: DataLike = 30,
        *,
        level: float = 0.05,
        statistic: Any = "f_sum",
        n_copies: int = 199,
        n_jobs: int | None = None,
        random_state: RandomState = None,
        verbose: bool = False,
        distribution: str = "auto",
        time_series: bool = False,
        lags: int = 0,
        n_factors: int = 0,
    ) -> None:
        super().__init__(
            n_copies=n_copies, n_jobs=n_jobs, random_state=random_state, verbose=verbose
        )
        self.alphas = alphas
        self.level = level
        self.statistic = statistic
        self.distribution = distribution
        self.time_series = time_series
        self.lags = lags
        self.n_factors = n_factors

    @fit_method
    def fit(
        self,
        X: DataLike,
        y: None = None,
        confounds: DataLike = None,
        groups: DataLike = None,
    ) -> "GraphicalLassoGoF":
        """Choose the graph, and fit the covariance on it.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_samples, n_features)
            The data, in any units. It may have missing values.
        y : None
            Ignored.
        confounds, groups : array-like, default=None
            As in :meth:`GoFTest.fit <sklearn_ggm_gof.GoFTest.fit>`. The correlations
            are then those of the residuals, within the groups. The means and the
            variances stay the columns' own.

        Returns
        -------
        self : object
            The fitted estimator.
        """
        plan = self._plan()
        table = self._read(
            X, y, confounds=confounds, groups=groups, is_series=plan.steps.is_serial
        )
        return self._fit(plan, table)

    @fit_method
    def fit_covariance(
        self, covariance: DataLike, n_samples: int
    ) -> "GraphicalLassoGoF":
        """Choose the graph where only a covariance or correlation matrix is at hand.

        Parameters
        ----------
        covariance : array-like or DataFrame of shape (n_features, n_features)
            The plain sample covariance or Pearson correlation of complete rows.
        n_samples : int
            The number of rows behind it.

        Returns
        -------
        self : object
            The fitted estimator. Its ``location_`` is zero.
        """
        plan = self._plan()
        return self._fit(plan, self._take(read_covariance(covariance, n_samples, self)))

    @one_blas_thread()
    def _fit(self, plan: Plan, data: Sample) -> "GraphicalLassoGoF":
        path, pvalues, self._n_edges = _Path(self._grid()), [], []
        with progress_bar(len(path.alphas), "penalties", self.verbose) as advance:
            for record in run_tests(plan, data, path):
                pvalues.append(record.outcome.pvalue)
                self._n_edges.append(record.problem.graph.n_edges)
                advance(1)
                if not (record.rejects or record.passes_by_default):
                    break
        graph = record.problem.graph
        if max(pvalues[:-1], default=0) > plan.settings.level:
            self._note(too_few_rows("most claims of a sparser graph", DOUBT))
        if record.rejects:
            text = (
                "Every graph on the grid was rejected, so the densest is returned. Add "
                "smaller alphas, or see inspection.check_assumptions(X)."
            )
            self._note(Finding("selection", text=text))
        # A distribution only serves to choose the graph.
        if (rows := unprepared(path.data)).steps.have_latent_values:
            rows = Imputed(rows, graph.non_edges(), FIXED_SEED).mean
        try:
            self._fit_on_graph(rows, graph)
        except NoEstimateError:
            text = (
                "The chosen graph is too dense for a maximum likelihood fit to exist, "
                "so covariance_ and precision_ are the lasso's at alpha_."
            )
            self._note(Finding("selection", text=text, severity=NOTE))
            self._store(path.last_fit, *rows.moments)
        noted = record.noted + self._columns.findings[len(data.findings) :]
        self._result, self._level = replace(record, noted=noted), plan.settings.level
        self._keep_graph(graph, data, Trace.of(data))
        self.distribution_ = record.steps.distribution
        self.alphas_, self.pvalues_ = path.alphas[: len(pvalues)], np.array(pvalues)
        self.alpha_ = float(self.alphas_[-1])
        return self

    def _grid(self) -> Floats:
        if isinstance(self.alphas, Integral):
            return np.geomspace(
                0.9, 0.01, parameters.check_count(self.alphas, "alphas")
            )
        return parameters.read_alphas(self.alphas)

    def _plan(self) -> Plan:
        n_copies = parameters.check_count(self.n_copies, "n_copies")
        settings = replace(self._settings(), verbose=False)
        level = settings.level
        if 1 / (n_copies + 1) > level:
            raise ValueError(
                f"With n_copies={n_copies} no graph is rejected at level={level:g}. "
                f"Use at least {int(np.ceil(1 / level)) - 1} copies."
            )
        statistic = read_statistic(self.statistic)
        # Most graphs on the path are wrong beyond doubt. Half of the level is spent on
        # rejecting those early. Omnibus has no value until all its copies are in.
        n_early = math.ceil(2 / level) - 1
        if isinstance(statistic, Omnibus) or n_copies < 2 * n_early:
            n_early = 0
        return Plan(statistic, replace(settings, n_early=n_early), read_steps(self))
