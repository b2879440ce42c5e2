"""The test of a directed acyclic graph, as an estimator."""

from functools import partial
from typing import Any, ClassVar

import pandas as pd

from ._dag import prose
from ._dag.arcs import dag_scope, read_dag
from ._dag.record import DagRecord
from ._dag.run import run_dag_test
from ._input.covariance import read_covariance
from ._input.estimator import fit_method
from ._input.reader import read_sample
from ._input.sample import Sample
from ._input.variables import Variables
from ._preparation.pipeline import read_steps, reading_for
from ._result.estimator import MonteCarloTest
from ._support.types import DataLike, GraphLike, RandomState


class DAGTest(MonteCarloTest):
    """Goodness-of-fit test of a directed acyclic graph (DAG) or path model.

    A DAG claims that each column is independent of its non-descendants, given its
    parents. This tests all those claims at once, at any number of rows and columns. By
    default the columns may be counts, flags, grades or skewed, and the effects may be
    curved. The p-value is approximate.

    Markov equivalent DAGs cannot be told apart, and a large p-value does not prove a
    cause.

    Read more in the :doc:`guide </guide/dag>`.

    Parameters
    ----------
    graph : DiGraph, list of pairs, DataFrame or matrix, default=None
        The DAG, matched to the columns by label. A pair or a row of a table is
        ``(cause, effect)``, and a matrix has the causes as its rows. A column that it
        does not name has no arc. None tests mutual independence.
    latent : list of nodes, default=None
        The nodes that are not columns. In a matrix without labels they come last. For
        correlated errors, give the two columns a latent parent.
    n_copies : int or "auto", default=999
        The number of copies, as in :class:`GoFTest`.
    level : float, default=0.05
        What "rejects" and "failed" mean. The intervals have the confidence
        ``1 - level``.
    distribution : {"gaussian", "heavy-tailed", "copula", "auto"}, default="auto"
        With "auto" or "heavy-tailed", the DAG is about the values as they were
        recorded, of any distribution. "gaussian" takes the effects as linear and the
        errors as Gaussian, which makes each claim's test exact. With "copula" the DAG
        is that of latent Gaussian columns, of which X shows only the order.
    n_jobs : int, default=None
        The number of joblib workers. It does not change the result.
    random_state : int, RandomState or Generator, default=None
        Seeds the copies and any imputations.
    verbose : bool, default=False
        Show a progress bar.

    Attributes
    ----------
    pvalue_ : float
        The p-value.
    statistic_ : float
        The mean of 1 / p over two parts: the sum and the largest of the claims' F.
    null_distribution_ : ndarray of shape (n_copies,)
        The statistics of the copies.
    claims_ : DataFrame
        A row for each tested claim, the worst first: that ``source`` and ``target``
        are independent ``given`` some columns. It has the ``partial_correlation`` with
        its limits ``low`` and ``high``, the ``pvalue``, Holm's ``adjusted_pvalue``, and
        whether it has ``failed``. A failed claim shows a link, but not its direction.
    paths_ : DataFrame
        A row for each arc from ``source`` to ``target``, with its standardised linear
        ``coefficient``, the limits ``low`` and ``high``, and the ``pvalue``. They are
        NaN if an end is latent, a latent node confounds the arc, or the target is
        nominal. A nominal source has a coefficient without a sign.
    graph_ : networkx.DiGraph
        The DAG that was tested, labelled by column.
    distribution_ : {"gaussian", "heavy-tailed", "copula"}
        The distribution that was assumed. "auto" is "heavy-tailed", or for a matrix
        "gaussian".
    results_ : dict
        The result as plain values. ``n_lost`` counts the pairs without an arc that the
        latent nodes leave untested.
    n_features_in_ : int
        The number of columns that are nodes.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, where they are all strings.

    See Also
    --------
    GoFTest : The test of an undirected graph.
    sklearn_ggm_gof.inspection.report : The result on one page, with a picture.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_ggm_gof import DAGTest
    >>> X = np.random.default_rng(0).normal(size=(200, 3))
    >>> X[:, 2] += X[:, 0] + X[:, 1]
    >>> DAGTest([(0, 2), (1, 2)], random_state=0).fit(X).pvalue_ > 0.05
    True
    >>> DAGTest([(0, 2), (2, 1)], random_state=0).fit(X).pvalue_
    0.001
    """

    _stored: ClassVar = {"_result": DagRecord}
    _lazy: ClassVar = ("claims_", "paths_")
    _own_lines = prose.lines

    def __init__(
        self,
        graph: GraphLike = None,
        *,
        latent: Any = None,
        n_copies: int | str = 999,
        level: float = 0.05,
        distribution: str = "auto",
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
        self.latent = latent

    @fit_method
    def fit(self, X: DataLike, y: None = None, confounds: DataLike = None) -> "DAGTest":
        """Test the DAG on the rows of X.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_samples, n_features)
            The rows, which may have missing values. Do not impute them. A
            column may hold text or categories. One that the DAG does not name may be
            :ref:`set aside <roles>`.
        y : None
            Ignored.
        confounds : array-like, Series or DataFrame, default=None
            Variables that may act on every column, and that no column causes, such as a
            site or an age. Text and categorical columns become dummies.

        Returns
        -------
        self : object
            The fitted test.
        """
        scope = partial(dag_scope, self.graph, self.latent)
        options = reading_for(read_steps(self)) | {"nominal": "dummies"}
        rows = read_sample(X, y, self, confounds=confounds, scope=scope, **options)
        return self._fit(rows)

    @fit_method
    def fit_covariance(self, covariance: DataLike, n_samples: int) -> "DAGTest":
        """Test the DAG where only a covariance or correlation matrix is at hand.

        Parameters
        ----------
        covariance : array-like or DataFrame of shape (n_features, n_features)
            The plain sample covariance or Pearson correlation of complete rows.
        n_samples : int
            The number of rows behind it.

        Returns
        -------
        self : object
            The fitted test.
        """
        return self._fit(read_covariance(covariance, n_samples, self))

    @property
    def claims_(self) -> pd.DataFrame:
        return self._fitted.claims_table.reset_index(drop=True)

    @property
    def paths_(self) -> pd.DataFrame:
        return self._fitted.paths_table().reset_index(drop=True)

    def _fit(self, rows: Sample) -> "DAGTest":
        steps, settings = read_steps(self), self._settings()
        variables = rows.variables or Variables.of(rows)
        dag, notes = read_dag(self.graph, self.latent, variables.columns)
        record = run_dag_test(dag, rows.noting(*notes), variables, steps, settings)
        self.graph_ = record.dag.labelled()
        return self._keep(record)
