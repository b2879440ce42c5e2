"""The goodness-of-fit test, as an estimator."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar

from ._flow import Plan, run_tests
from ._inference.learners import is_search
from ._inference.own_columns import scope_of
from ._inference.selection import fitted_graph, select_graph
from ._input import parameters
from ._input.checks import warn_of
from ._input.covariance import read_covariance
from ._input.estimator import fit_method
from ._input.reader import read_sample
from ._input.row_model import AUTO
from ._input.sample import Sample
from ._preparation.pipeline import read_steps, reading_for, steps_for
from ._result import prose
from ._result.estimator import MonteCarloTest
from ._result.record import Record
from ._support.types import DataLike, GraphLike, RandomState
from .statistics._omnibus import Omnibus, read_statistic


class GoFTest(MonteCarloTest):
    """Test that rows come from a Gaussian graphical model with a given graph.

    The test makes copies of the data that are exchangeable with it if the graph is
    right, and ranks a statistic among them. It is exact at any number of rows and
    columns for independent Gaussian rows, and by default allows approximately for
    others. A large p-value does not prove a graph.

    Read more in the :doc:`guide </guide/testing>`.

    Parameters
    ----------
    graph : graph-like or estimator, default=None
        A networkx graph, a dense, sparse or labelled matrix, a list of pairs or a
        DataFrame of edges, matched to the columns by label. None is the empty
        graph, which tests mutual independence. An estimator or pipeline that ends
        with ``precision_`` learns the graph from the data.
    statistic : str, statistic object, estimator or callable, default="f_sum"
        One of "f_sum", "f_max", "src", "mrc", "prc", "erc", "glr", "union",
        "robust", "residual_sum" and "omnibus", or an object from
        :mod:`~sklearn_ggm_gof.statistics`. A covariance estimator is fitted to
        each data set and scored by its log-likelihood. A callable gets each data
        set in the kind of container that ``fit`` got, and the dense boolean
        adjacency matrix too if it has a parameter named ``graph``.
    n_copies : int or "auto", default=999
        The number of copies. The smallest p-value is ``1 / (n_copies + 1)``. "auto"
        stops once the verdict at ``level`` is beyond doubt, and draws at most 999. Its
        p-value is valid but coarse: an early rejection at 0.05 has p = 0.01.
    n_sweeps : int, default=1
        How many times every column is redrawn to make a copy. The test is exact for
        any number. More make the p-value vary less between seeds. An approximate test
        takes at least five where a lasso's constraints are tight.
    nodes : list of names or positions, default=None
        The nodes to resample, in the order of the sweep. A subset tests only that
        each of them is independent of its non-neighbours, given its neighbours.
    alternative : {"greater", "less", "two-sided"}, default="greater"
        Which values of the statistic speak against the graph.
    ties : {"conservative", "random"}, default="conservative"
        Whether copies that tie with the data count in favour of the graph, or are
        ranked at random.
    selection : {"auto", "conditional", "split", "none"}, default="auto"
        How a learned graph is tested. "conditional" draws copies from which the
        lasso would pick the same graph, or allows approximately for the search of
        :class:`~.StepwiseGraph`. "split" learns and tests on different
        rows. "none" ignores the learning, and so accepts nearly any graph. "auto"
        conditions for the graphical lassos, and splits otherwise. With a
        ``distribution``, a frozen lasso may have been fitted to the raw columns.
    test_size : float, default=0.5
        The share of the rows that a split tests on.
    level : float, default=0.05
        What the summary and the warnings mean by "rejects". It does not change the
        p-value, unless ``n_copies="auto"``.
    stop_after : int, default=None
        Stop as soon as this many copies are at least as extreme as the data. The
        p-value stays valid. Not for two-sided tests or "omnibus".
    n_jobs : int, default=None
        The number of joblib workers. It does not change the result.
    random_state : int, RandomState or Generator, default=None
        Seeds the copies, the split, the imputations and random ties,
        but not a learner. A seed gives one result within a release.
    verbose : bool, default=False
        Show a progress bar.
    distribution : {"gaussian", "heavy-tailed", "copula", "auto"}, default="auto"
        What the rows may be. "gaussian" is the exact test of independent Gaussian rows.
        "heavy-tailed" allows for outliers and changing volatility. "copula" tests the
        graph of latent columns, of which X shows only the order: it may be skewed,
        ordinal, binary or full of zeros. These two are approximate, and count
        :ref:`rows that resemble their neighbours <dependent-rows>` as fewer. "auto"
        picks one of the three from the rows. All take any statistic.
    time_series : bool, default=False
        Whether the rows are successive times. They are then whitened, which is
        approximate, and has more power than to count them as fewer. Of a band-passed
        or smoothed series, only the band is used. A tied series is not whitened.
    lags : int, default=0
        If not 0, the rows are successive times, and the graph is that of what is new in
        each, given so many earlier rows of all the columns. An empty row or a skipped
        date is a gap. It is approximate, and excludes ``time_series``.
    n_factors : int, default=0
        The number of latent factors that may act on all the columns. The graph is what
        remains given them, so with no graph this tests a factor model. It is
        approximate, and excludes ``nodes``.

    Attributes
    ----------
    pvalue_ : float
        The p-value.
    statistic_ : float
        The statistic of the data.
    null_distribution_ : ndarray of shape (n_copies,)
        The statistics of the copies. It is shorter if the test stopped early.
    graph_ : networkx.Graph
        The graph that was tested, labelled by column.
    adjacency_ : sparse boolean array of shape (n_features, n_features)
        The same graph, in the order of the columns.
    selection_ : {"conditional", "split", "none"}
        What was done about the learning. It is "none" for a fixed graph.
    distribution_ : {"gaussian", "heavy-tailed", "copula"}
        The distribution that was assumed. If "auto" chose it, the summary says why.
    estimator_ : estimator or None
        The fitted clone of ``graph``, or the model inside a frozen one. It takes raw
        rows of its ``feature_names_in_``, so an encoder precedes it if nodes are text.
    results_ : dict
        The result as plain values, for ``json.dumps`` or a row of a DataFrame. Among
        them are ``pvalue``, ``exact``, the p-values of omnibus's ``components``,
        ``selection``, which is "fixed" for a fixed graph, and ``n_effective``, the
        number of independent rows that the tested ones are worth.
    n_features_in_ : int
        The number of columns that are nodes.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, where they are all strings.

    See Also
    --------
    check_graph : This test with the settings that we recommend, on a table as it is.
    sklearn_ggm_gof.inspection.report : What was found, and what to do next.
    GraphicalLassoGoF : The sparsest lasso graph that is not rejected.
    sklearn.covariance.GraphicalLassoCV : The usual learner of a graph.

    Notes
    -----
    So that :mod:`~sklearn_ggm_gof.inspection` needs no data, a fitted test keeps a
    root of the scatter matrix. On short data, or with a statistic that needs the
    rows, that root reveals the rows. With missing values, ``"robust"`` or any
    approximate test, it keeps all the rows too. Treat a pickle as you would the data.

    References
    ----------
    Lin, Li, Tian and Huang (2025). Goodness-of-fit tests for high-dimensional
    Gaussian graphical models via exchangeable sampling. *Journal of the Royal
    Statistical Society, Series B*. doi:10.1093/jrsssb/qkaf032.

    Examples
    --------
    >>> from sklearn_ggm_gof import GoFTest
    >>> from sklearn_ggm_gof.simulation import make_band
    >>> design = make_band(random_state=0)
    >>> GoFTest(design.graph, random_state=0).fit(design.data).pvalue_
    0.006
    >>> GoFTest(design.true_graph, random_state=0).fit(design.data).pvalue_
    0.617
    """

    # With metadata routing, Pipeline.score always sends sample_weight=None, and fails
    # unless its last step has heard of that name.
    __metadata_request__score: ClassVar = {"sample_weight": None}
    _stored: ClassVar = {"_result": Record}
    _own_lines = prose.lines

    def __init__(
        self,
        graph: GraphLike = None,
        statistic: Any = "f_sum",
        *,
        n_copies: int | str = 999,
        n_sweeps: int = 1,
        nodes: Sequence[Any] | None = None,
        alternative: str = "greater",
        ties: str = "conservative",
        selection: str = "auto",
        test_size: float = 0.5,
        level: float = 0.05,
        stop_after: int | None = None,
        n_jobs: int | None = None,
        random_state: RandomState = None,
        verbose: bool = False,
        distribution: str = "auto",
        time_series: bool = False,
        lags: int = 0,
        n_factors: int = 0,
    ) -> None:
        super().__init__(
            n_copies=n_copies,
            n_jobs=n_jobs,
            random_state=random_state,
            verbose=verbose,
            level=level,
            distribution=distribution,
        )
        self.graph = graph
        self.statistic = statistic
        self.n_sweeps = n_sweeps
        self.nodes = nodes
        self.alternative = alternative
        self.ties = ties
        self.selection = selection
        self.test_size = test_size
        self.stop_after = stop_after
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
    ) -> "GoFTest":
        """Test the graph on the rows of X.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_samples, n_features)
            The data, which may have missing values. Do not impute them. A column may
            be an ordered categorical, or a dichotomy as text or categories. The others
            get :ref:`their roles <roles>`, but under "gaussian" all numbers that vary
            are nodes.
        y : None
            Ignored.
        confounds : array-like, Series or DataFrame, default=None
            Variables that shift the rows' means, such as a site or an age, with a
            row for each row of X. Text and categorical columns become dummies.
        groups : array-like of shape (n_samples,), default=None
            Each row's subject, site or condition. The groups share the graph and
            nothing else, and each is a series of its own.

        Returns
        -------
        self : object
            The fitted test.
        """
        return self._fit_rows(X, y, confounds, groups)

    @fit_method
    def fit_covariance(self, covariance: DataLike, n_samples: int) -> "GoFTest":
        """Test the graph where only a covariance or correlation matrix is at hand.

        The graph must be fixed, a lasso with a fixed penalty, or a conditional
        :class:`~.StepwiseGraph`, and the statistic must not need the rows.

        Parameters
        ----------
        covariance : array-like or DataFrame of shape (n_features, n_features)
            The plain sample covariance or Pearson correlation of complete rows. A
            lasso sees it as given.
        n_samples : int
            The number of rows behind it.

        Returns
        -------
        self : object
            The fitted test.
        """
        plan = self._plan()
        return self._fit(plan, read_covariance(covariance, n_samples, self))

    def score(
        self,
        X: DataLike,
        y: None = None,
        confounds: DataLike = None,
        groups: DataLike = None,
    ) -> float:
        """Return the p-value of the fitted graph on new rows.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_samples, n_features)
            Rows that played no part in choosing the graph.
        y : None
            Ignored.
        confounds : array-like, Series or DataFrame, default=None
            The confounds of these rows. Needed if ``fit`` had them.
        groups : array-like of shape (n_samples,), default=None
            The groups of these rows. Needed if ``fit`` had them.

        Returns
        -------
        float
            The p-value, with ``graph_`` as a fixed graph.
        """
        record, plan = self._fitted, self._plan()
        if confounds is None and record.sample.needs_confounds:
            raise ValueError(
                "The test was fitted with confounds, so score needs them too. Pass "
                "confounds= for the new rows."
            )
        if record.needs_groups and groups is None:
            raise ValueError(
                "The test was fitted with groups, so score needs them too. Pass "
                "groups= for the new rows, even if they all have one label."
            )
        rows = read_sample(
            X,
            y,
            self,
            confounds=confounds,
            groups=groups,
            fitted=record.sample,
            is_series=plan.steps.is_serial,
        )
        # The others hold for Gaussian rows too, but new rows may need one of them.
        if plan.steps.distribution == AUTO and self.distribution_ != "gaussian":
            model = replace(plan.steps.model, distribution=self.distribution_)
            plan = replace(plan, steps=steps_for(model))
        if plan.nodes is not None:
            plan = replace(plan, nodes=rows.at(record.problem.nodes))
        source = partial(
            fitted_graph, record.problem.graph, record.selection, self.graph
        )
        (scored,) = run_tests(plan, rows, source)
        warn_of(scored.to_warn_of(), rows)
        return scored.score

    def _plan(self) -> Plan:
        statistic = read_statistic(self.statistic)
        selections = ("auto", "conditional", "split", "none")
        parameters.check_choice(self.selection, "selection", selections)
        parameters.check_number(self.test_size, "test_size", 0, 1)
        settings = self._settings()
        needs_all = self.alternative == "two-sided" or isinstance(statistic, Omnibus)
        if needs_all and self.stop_after is not None:
            raise ValueError(
                "stop_after does not apply to a two-sided test or to omnibus, which "
                "need all the copies. Leave stop_after=None."
            )
        if settings.is_auto and self.stop_after is not None:
            raise ValueError(
                'n_copies="auto" has its own rule for stopping. Leave stop_after=None.'
            )
        is_searched = self.selection == "conditional" and is_search(self.graph)
        if is_searched and not statistic._allows_for_search:
            raise ValueError(
                f"The statistic {statistic._name!r} cannot allow for a search on the "
                'same rows. Use "f_sum" or "omnibus", or selection="split".'
            )
        return Plan(statistic, settings, read_steps(self), self.nodes)

    def _fit_rows(
        self, X: DataLike, y: None, confounds: DataLike, groups: DataLike
    ) -> "GoFTest":
        plan = self._plan()
        learns = hasattr(self.graph, "get_params") and not is_search(self.graph)
        rows = read_sample(
            X,
            y,
            self,
            confounds=confounds,
            groups=groups,
            scope=scope_of(self.graph, self.nodes),
            **reading_for(plan.steps, "for a learner" if learns else "measurements"),
        )
        return self._fit(plan, rows)

    def _fit(self, plan: Plan, data: Sample) -> "GoFTest":
        source = partial(
            select_graph,
            self.graph,
            self.selection,
            self.test_size,
            allows_for_search=plan.statistic._allows_for_search,
        )
        return self._keep(*run_tests(plan, data, source))

    def _keep(self, record: Record) -> "GoFTest":
        method = record.selection.method
        self._keep_graph(record.problem.graph, record.sample, record.selection.trace)
        self.selection_ = "none" if method == "fixed" else method
        self.estimator_ = record.selection.estimator
        return super()._keep(record)
