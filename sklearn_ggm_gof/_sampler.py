"""The sampler of exchangeable copies, as a transformer."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from ._diagnostics.untested import Untested, warn_if_untestable
from ._engine.chains import Chain
from ._engine.forms import Problem
from ._engine.loop import score_copies
from ._engine.rows import copies_as_rows
from ._input.edges import looks_like_pairs
from ._input.graph import graph_columns, read_graph, to_networkx
from ._input.labels import Columns, read_nodes
from ._input.parameters import check_count, check_n_jobs, draw_seed
from ._input.problem import check_residuals
from ._input.rows import Rows
from ._learned.own_rows import warn_if_learned_here
from ._reading import read_screened
from ._support.estimators import all_or_nothing
from ._support.limits import require_memory
from ._support.messages import warn
from ._support.storage import Storable
from ._support.types import DataLike, Floats, GraphLike, RandomState
from .exceptions import InputWarning


class ExchangeableSampler(
    Storable, OneToOneFeatureMixin, TransformerMixin, BaseEstimator
):
    """Draw copies of the data that are exchangeable with it if a graph is right.

    Each copy has the data's column means, column variances, and covariances on the
    edges. With missing values, that holds once each is filled with its column's
    mean. The copies of one call are exchangeable with the data and with each other.
    Copies from separate calls must not be pooled.

    Read more in :doc:`/method`.

    Parameters
    ----------
    graph : graph-like, default=None
        A fixed graph, in any form that :class:`GoFTest` takes. None is the empty
        graph, unless ``fit`` is given a graph.
    n_sweeps : int, default=1
        How many times every column is redrawn to make a copy.
    nodes : list of names or positions, default=None
        The nodes to resample, in the order of the sweep. The other columns stay
        as they are.
    n_jobs : int, default=None
        The number of joblib workers for ``sample``. It does not change the result.
    random_state : int, RandomState or Generator, default=None
        Seeds the copies.

    Attributes
    ----------
    graph_ : networkx.Graph
        The graph, labelled by column.
    adjacency_ : sparse boolean array of shape (n_features, n_features)
        The same graph, in the order of the columns.
    n_features_in_ : int
        The number of columns.
    feature_names_in_ : ndarray of shape (n_features,)
        The column names, where they are all strings.

    See Also
    --------
    GoFTest : Ranks a statistic among such copies.

    Examples
    --------
    >>> import networkx as nx
    >>> import numpy as np
    >>> from sklearn_ggm_gof import ExchangeableSampler
    >>> X = np.random.default_rng(0).standard_normal((20, 4))
    >>> copies = ExchangeableSampler(random_state=0).fit(nx.path_graph(4)).sample(X, 3)
    >>> copies.shape
    (3, 20, 4)

    The edge (0, 1) keeps its covariance, and the non-edge (0, 2) does not.

    >>> np.cov(X.T)[0, 1:3].round(2), np.cov(copies[0].T)[0, 1:3].round(2)
    (array([-0.01,  0.15]), array([-0.01,  0.12]))
    """

    _stored: ClassVar = {"_columns": Columns}

    def __init__(
        self,
        graph: GraphLike = None,
        *,
        n_sweeps: int = 1,
        nodes: Sequence[Any] | None = None,
        n_jobs: int | None = None,
        random_state: RandomState = None,
    ) -> None:
        self.graph = graph
        self.n_sweeps = n_sweeps
        self.nodes = nodes
        self.n_jobs = n_jobs
        self.random_state = random_state

    @all_or_nothing
    def fit(self, X: DataLike, y: None = None) -> "ExchangeableSampler":
        """Match the graph to the columns of the data, or take the graph itself.

        Parameters
        ----------
        X : array-like, DataFrame or networkx.Graph
            The data. Or the graph, as a networkx graph or a square symmetric 0/1
            matrix. Then ``sample`` matches the graph to the data that it gets.
        y : None
            Ignored.

        Returns
        -------
        self : object
            The fitted sampler.
        """
        check_count(self.n_sweeps, "n_sweeps")
        check_n_jobs(self.n_jobs)
        columns = graph_columns(X)
        self._fitted_on_graph = columns is not None
        if columns is None:
            if self.graph is None and looks_like_pairs(X):
                warn(
                    "X looks like a list of pairs, but fit takes it as data. Pass such "
                    "a graph to the constructor: ExchangeableSampler(pairs).fit(X).",
                    InputWarning,
                )
            table = read_screened(X, y, self, allow_nan=True)
            columns, graph = table.without_data(), self.graph
        elif self.graph is not None:
            raise ValueError(
                "There is a graph in the constructor, and fit got one too. Pass the "
                "data to fit, or leave graph=None."
            )
        else:
            graph = X
            self._adopt_names(columns)
        read, _, notes = read_graph(graph, columns)
        for note in notes:
            warn(note, InputWarning)
        if not self._fitted_on_graph:
            read_nodes(self.nodes, columns)
        self._columns = columns
        self.graph_ = to_networkx(read, columns)
        self.adjacency_ = read.to_sparse()
        return self

    def sample(
        self,
        X: DataLike,
        M: int = 100,
        *,
        confounds: DataLike = None,
        groups: DataLike = None,
    ) -> Floats:
        """Draw copies of X.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_samples, n_features)
            The data. Missing values stay missing.
        M : int, default=100
            The number of copies. Together they may take up to 4 GiB.
        confounds : array-like, Series or DataFrame, default=None
            Variables whose products with each column the copies keep too.
        groups : array-like of shape (n_samples,), default=None
            Each row's subject, site or condition. Each group is copied on its own.

        Returns
        -------
        ndarray of shape (M, n_samples, n_features)
            The copies.
        """
        rows = self._read(X, confounds=confounds, groups=groups)
        shape = (check_count(M, "M"), rows.table.n_given, rows.size)
        require_memory(
            shape[0] * shape[1] * shape[2],
            f"Holding {M} copies",
            "Use iter_samples, which gives the same copies one at a time.",
        )
        copies = np.empty(shape)
        for number, copy in enumerate(self._copies(rows, M, self.n_jobs)):
            copies[number] = copy
        return copies

    def iter_samples(
        self,
        X: DataLike,
        M: int = 100,
        *,
        confounds: DataLike = None,
        groups: DataLike = None,
    ) -> Iterator[Floats]:
        """Draw the copies of :meth:`sample`, one at a time.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_samples, n_features)
            The data.
        M : int, default=100
            The number of copies.
        confounds : array-like, Series or DataFrame, default=None
            As in :meth:`sample`.
        groups : array-like of shape (n_samples,), default=None
            As in :meth:`sample`.

        Returns
        -------
        iterator of ndarray of shape (n_samples, n_features)
            The copies.
        """
        # Workers would run ahead of a slow reader, and fill the memory.
        return self._copies(
            self._read(X, confounds=confounds, groups=groups),
            check_count(M, "M"),
            n_jobs=1,
        )

    def transform(self, X: DataLike) -> Floats:
        """Draw one copy of X.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_samples, n_features)
            The data.

        Returns
        -------
        ndarray of shape (n_samples, n_features)
            The copy.
        """
        if hasattr(X, "__len__") and not sparse.issparse(X) and len(X) == 1:
            raise ValueError(
                "X has 1 sample, but a copy randomises a whole table. So the sampler "
                "is no step of a model that is to predict. To test a graph use "
                "GoFTest, and to draw copies call sample on all the rows."
            )
        table = self._read(X)
        if self._fitted_on_graph:
            # set_output labels the result with the names that are known to the sampler.
            self._adopt_names(table)
        return next(self._copies(table, 1, n_jobs=1))

    def _adopt_names(self, columns: Columns) -> None:
        header = pd.DataFrame(columns=list(columns.labels), index=[0])
        validate_data(self, header, skip_check_array=True)

    def _read(self, X: DataLike, **beside: DataLike) -> Rows:
        check_is_fitted(self, "graph_")
        if self._fitted_on_graph:
            return read_screened(X, allow_nan=True, **beside)
        return read_screened(
            X, None, self, fitted=self._columns, allow_nan=True, **beside
        )

    def _copies(self, rows: Rows, count: int, n_jobs: int | None) -> Iterator[Floats]:
        if not self._fitted_on_graph:
            graph, columns = self.adjacency_, self._columns
        else:
            graph = self.graph_ if self._columns.named else self.adjacency_
            columns = rows
        rows = replace(rows, keep_rows=True)
        problem = Problem(
            rows.scatters,
            read_graph(graph, columns)[0],
            read_nodes(self.nodes, columns),
        )
        check_residuals(problem, columns)
        warn_if_untestable(problem, columns, Untested.of(problem, rows), rows.steps)
        warn_if_learned_here(self.graph, rows, len(problem.nodes) < rows.size)
        shown, places = rows.for_user
        batches = score_copies(
            Chain(problem, check_count(self.n_sweeps, "n_sweeps")),
            partial(copies_as_rows, problem.scatters, places, shown.values),
            count,
            draw_seed(self.random_state),
            n_jobs=n_jobs,
        )
        restore = rows.table.restore_empty_rows
        return (copy for batch in batches for copy in restore(batch))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        # A copy couples the rows, so it depends on their order and on which are there.
        tags.non_deterministic = True
        tags.input_tags.allow_nan = True
        return tags
