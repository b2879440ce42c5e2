"""The comparison of networks, as an estimator."""

from typing import Any, ClassVar

import pandas as pd

from ._comparison import prose
from ._comparison.reading import read_matrices, read_study
from ._comparison.record import Comparison
from ._comparison.run import compare
from ._input.checks import warn_of
from ._input.estimator import fit_method
from ._input.finding import Finding
from ._preparation.pipeline import read_steps, refuse
from ._result.estimator import MonteCarloTest
from ._support.types import DataLike, GraphLike, RandomState


class NetworkComparison(MonteCarloTest):
    """Test whether two or more samples have the same partial correlations.

    Their means and scales may differ. The test permutes the samples' labels, and works
    at any number of rows and columns. It is exact where whole subjects with many rows
    are permuted, and otherwise approximate. A large p-value does not prove the networks
    equal.

    Read more in the :doc:`guide </guide/comparing>`.

    Parameters
    ----------
    graph : graph-like or estimator, default=None
        The pairs that matter most, and what each column is conditioned on, in any form
        that :class:`GoFTest` takes. A learner sees the pooled rows, and never ``y``. A
        fixed graph must not have been chosen by how the samples differ. None finds a
        graph in the pooled rows.
    n_copies : int or "auto", default=999
        The number of permutations. "auto" is as in :class:`GoFTest`.
    level : float, default=0.05
        What "differ" means. It is also the false discovery rate of ``pairs_``, whose
        intervals have the confidence ``1 - level``.
    distribution : {"gaussian", "heavy-tailed", "copula", "auto"}, default="auto"
        As in :class:`GoFTest`. Under a copula, the samples may use a scale differently.
    time_series : bool, default=False
        As in :class:`GoFTest`. Each subject's rows in each sample are a series, unless
        the samples take turns within one.
    lags : int, default=0
        As in :class:`GoFTest`.
    n_jobs : int, default=None
        The number of joblib workers. It does not change the result.
    random_state : int, RandomState or Generator, default=None
        Seeds the permutations and the latent values, but not a learner.
    verbose : bool, default=False
        Show a progress bar.

    Attributes
    ----------
    pvalue_ : float
        The p-value.
    statistic_ : float
        The statistic of the data. It combines the ranks of seven measures.
    null_distribution_ : ndarray of shape (n_copies,)
        The statistics of the permutations.
    pairs_ : DataFrame
        A row for every pair, the surest difference first: ``source``, ``target``,
        ``partial_correlation_<label>`` for each sample, the ``difference`` of the
        ``second`` sample from the ``first`` with its limits ``low`` and ``high``,
        ``pvalue``, ``adjusted_pvalue`` and ``differs``. Of more samples, it has the two
        that differ most surely, and allows for that choice. It is approximate, and is
        worked out when it is first read.
    nodes_ : DataFrame
        A row for each column, the surest first, on whether any of its links differ:
        ``pvalue``, Holm's ``adjusted_pvalue``, ``differs``, and ``n_pairs``, the number
        of its pairs that differ. A changed pair counts for both its ends.
    strength_ : DataFrame
        A row for each sample, with its global ``strength`` and the permutation
        ``pvalue`` of their difference. It sums the partial correlations that are
        significant in the pooled rows, each with its pooled sign, so a smaller sample's
        noise does not raise it.
    distribution_ : {"gaussian", "heavy-tailed", "copula"}
        The distribution that was assumed. "auto" judges the rows within the samples.
    results_ : dict
        The result as plain values, for ``json.dumps``. ``n_effective`` counts how many
        independent rows those of all samples are worth.
    n_features_in_ : int
        The number of columns that are nodes.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, where they are all strings.

    See Also
    --------
    sklearn_ggm_gof.inspection.report : The differences, with a picture.
    GoFTest : Whether groups share a graph, whatever the strengths of its edges.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_ggm_gof import NetworkComparison
    >>> from sklearn_ggm_gof.simulation import make_band
    >>> X = make_band(400, 5, bandwidth=1, strength=0.4, random_state=0).data
    >>> y = np.repeat(["before", "later"], 200)
    >>> X[200:, 0] *= -1
    >>> test = NetworkComparison(random_state=0).fit(X, y)
    >>> test.pairs_.query("differs")[["source", "target"]]
       source  target
    0       0       1
    """

    _stored: ClassVar = {"_result": Comparison}
    _lazy: ClassVar = ("pairs_", "nodes_", "strength_")
    _own_lines = prose.lines
    _needs_y: ClassVar = True

    def __init__(
        self,
        graph: GraphLike = None,
        *,
        n_copies: int | str = 999,
        level: float = 0.05,
        distribution: str = "auto",
        time_series: bool = False,
        lags: int = 0,
        n_jobs: int | None = None,
        random_state: RandomState = None,
        verbose: bool = False,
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
        self.time_series = time_series
        self.lags = lags

    @fit_method
    def fit(
        self,
        X: DataLike,
        y: DataLike,
        confounds: DataLike = None,
        groups: DataLike = None,
    ) -> "NetworkComparison":
        """Compare the samples that y labels.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_samples, n_features)
            The rows of all the samples, which may have missing values. The columns get
            their roles as in :meth:`GoFTest.fit`.
        y : array-like of shape (n_samples,)
            Each row's sample.
        confounds : array-like, Series or DataFrame, default=None
            As in :meth:`GoFTest.fit`. Their effects may differ between the samples.
        groups : array-like of shape (n_samples,), default=None
            Each row's person or subject. One who is in several samples is paired, and
            any other moves as a whole. If they are series, or most have 20 or more rows
            in a sample, each has its own means and scales, and the same weight.

        Returns
        -------
        self : object
            The fitted test.
        """
        steps, settings = read_steps(self), self._settings()
        study = read_study(X, y, confounds, groups, steps, self)
        return self._keep(compare(study, self.graph, steps, settings))

    @fit_method
    def fit_covariance(self, covariances: Any, n_samples: Any) -> "NetworkComparison":
        """Compare independent Gaussian samples of which only matrices are at hand.

        Parameters
        ----------
        covariances : dict or list of array-like or DataFrame
            Each sample's plain covariance or Pearson correlation of complete rows.
            Labelled matrices are matched by their labels.
        n_samples : dict or list of int
            The number of rows behind each.

        Returns
        -------
        self : object
            The fitted test.
        """
        steps, settings = read_steps(self), self._settings()
        refuse(steps, "covariance")
        study = read_matrices(covariances, n_samples, settings.seed, self)
        return self._keep(compare(study, self.graph, steps, settings))

    @property
    def pairs_(self) -> pd.DataFrame:
        return (
            self._checked()
            .table()
            .sort_values("pvalue", kind="stable", ignore_index=True)
        )

    @property
    def nodes_(self) -> pd.DataFrame:
        return self._checked().nodes()

    @property
    def strength_(self) -> pd.DataFrame:
        return self._checked().strengths()

    def _checked(self) -> Comparison:
        if advice := self._fitted.advice:
            lead = Finding("assumption", text="Look at the rows first.")
            warn_of([lead, *advice], self._result.sample, depth=1)
        return self._result
