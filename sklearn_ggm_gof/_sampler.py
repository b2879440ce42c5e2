"""The sampler of exchangeable copies, as a transformer."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.base import OneToOneFeatureMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from ._diagnostics.choice import resolve
from ._diagnostics.levels import by_levels
from ._diagnostics.untested import Untested
from ._engine.chains import Chain
from ._engine.forms import Problem
from ._engine.loop import score_copies
from ._engine.rows import copies_as_rows
from ._inference.own_columns import scope_of
from ._inference.own_rows import is_learned_here, own_rows_finding
from ._input.checks import warn_of
from ._input.edges import looks_like_pairs
from ._input.estimator import Estimator, fit_method
from ._input.finding import Finding
from ._input.frames import as_table
from ._input.graph import graph_columns, read_graph
from ._input.labels import read_nodes
from ._input.parameters import check_count, check_n_jobs, draw_seed
from ._input.problem import check_residuals
from ._input.reader import read_sample
from ._input.schema import Schema
from ._preparation.look_alike import LookAlikes, needs_look_alikes
from ._preparation.pipeline import read_steps, reading_for
from ._support.limits import require_memory
from ._support.types import DataLike, Floats, GraphLike, RandomState


class ExchangeableSampler(OneToOneFeatureMixin, TransformerMixin, Estimator):
    """Draw copies of the data that are exchangeable with it if a graph is right.

    By default each copy has the data's column means, variances, and covariances on the
    edges. With missing values, that holds once each is filled with its column's
    mean. The copies of one call are exchangeable with the data and with each other.
    Copies from separate calls must not be pooled. Columns that are :ref:`no nodes
    <roles>` pass through unchanged, and text among them gives arrays of objects.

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
    distribution : {"gaussian", "heavy-tailed", "copula", "auto"}, default="gaussian"
        As in :class:`GoFTest`. All but "gaussian" give :ref:`copies that look like the
        data <look-alikes>`, which are only approximately exchangeable with it. "auto"
        chooses anew for each table that is copied.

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

    _couples_rows: ClassVar = True

    def __init__(
        self,
        graph: GraphLike = None,
        *,
        n_sweeps: int = 1,
        nodes: Sequence[Any] | None = None,
        n_jobs: int | None = None,
        random_state: RandomState = None,
        distribution: str = "gaussian",
    ) -> None:
        self.graph = graph
        self.n_sweeps = n_sweeps
        self.nodes = nodes
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.distribution = distribution

    @fit_method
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
        graph, nodes, steps = self.graph, graph_columns(X), read_steps(self)
        self._fitted_on_graph = nodes is not None
        if nodes is None:
            rows = read_sample(X, y, scope=scope_of(graph), **reading_for(steps))
            self._columns = rows.schema()
            read_nodes(self.nodes, rows)
            validate_data(self, as_table(X), skip_check_array=True)
        elif graph is not None:
            raise ValueError(
                "There is a graph in the constructor, and fit got one too. Pass the "
                "data to fit, or leave graph=None."
            )
        else:
            graph, self._columns = X, Schema(nodes.labels, nodes.named)
            header = pd.DataFrame(columns=list(nodes.labels), index=[0])
            validate_data(self, header, skip_check_array=True)
        if graph is None and looks_like_pairs(X):
            text = (
                "X looks like a list of pairs, but fit takes it as data. Pass such a "
                "graph to the constructor: ExchangeableSampler(pairs).fit(X)."
            )
            self._note(Finding("input", text=text))
        read, _, notes = read_graph(graph, self._columns)
        self._note(*notes)
        self._keep_graph(read, self._columns, None)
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
        copies = self._copies(X, M, self.n_jobs, confounds=confounds, groups=groups)
        require_memory(
            M * math.prod(np.shape(as_table(X))),
            f"Holding {M} copies",
            "Use iter_samples, which gives the same copies one at a time.",
        )
        first = next(copies)
        held = np.empty((M, *first.shape), first.dtype)
        for number, copy in enumerate(chain([first], copies)):
            held[number] = copy
        return held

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
        return self._copies(X, M, n_jobs=1, confounds=confounds, groups=groups)

    def transform(self, X: DataLike) -> DataLike:
        """Draw one copy of X.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_samples, n_features)
            The data.

        Returns
        -------
        ndarray of shape (n_samples, n_features)
            The copy. It is a DataFrame if a frame's text or dates pass through.
        """
        if hasattr(X, "__len__") and not sparse.issparse(X) and len(X) == 1:
            raise ValueError(
                "X has 1 sample, but a copy randomises a whole table. So the sampler "
                "is no step of a model that is to predict. To test a graph use "
                "GoFTest, and to draw copies call sample on all the rows."
            )
        copy = next(self._copies(X, 1, n_jobs=1))
        if self._fitted_on_graph:
            # set_output labels the result with the names that are known to the sampler.
            validate_data(self, as_table(X), skip_check_array=True)
        if copy.dtype != object or not isinstance(table := as_table(X), pd.DataFrame):
            return copy
        # An array of objects would hide from later steps which columns are numbers.
        typed = pd.DataFrame(copy, table.index, table.columns).infer_objects()
        return typed.astype(table.dtypes[typed.dtypes.map(lambda own: own.kind != "f")])

    def _copies(
        self, X: DataLike, count: int, n_jobs: int | None, **beside: DataLike
    ) -> Iterator[Any]:
        check_is_fitted(self, "graph_")
        count, table = check_count(count, "M"), as_table(X)
        graph, columns, steps = self.adjacency_, self._columns, read_steps(self)
        if self._fitted_on_graph:
            graph = self.graph_ if columns.named else graph
            scope = scope_of(graph)
            rows = columns = read_sample(X, scope=scope, **reading_for(steps), **beside)
        else:
            validate_data(self, table, reset=False, skip_check_array=True)
            rows = read_sample(X, fitted=columns, **beside)
        rows, steps = resolve(by_levels(rows, steps), steps)
        rows, nodes = replace(rows, keep_rows=True), read_nodes(self.nodes, columns)
        problem = Problem(rows.scatters, read_graph(graph, columns).graph, nodes)
        check_residuals(problem, columns)
        found = [*rows.findings, *Untested.of(problem, rows).findings(problem, columns)]
        if is_learned_here(self.graph, rows):
            found.append(own_rows_finding(len(nodes) < rows.size))
        warn_of(found, rows, depth=1)
        (shown, places), seed = rows.for_user, draw_seed(self.random_state)
        as_rows: Any = partial(
            copies_as_rows, problem.scatters, places, shown.table.values
        )
        if needs_look_alikes(rows, steps):
            alike = LookAlikes(rows, steps, problem.graph, nodes, seed)
            problem, as_rows = alike.problem, alike.tables
        sweeps = Chain(problem, check_count(self.n_sweeps, "n_sweeps"))
        batches = score_copies(sweeps, as_rows, count, seed, n_jobs=n_jobs)
        copies = (copy for batch in batches for copy in rows.restore_empty_rows(batch))
        if not rows.left_out:
            return copies
        frame = pd.DataFrame(table)
        is_node = ~frame.columns.isin(rows.left_out)
        others = frame.loc[:, ~is_node].to_numpy()
        others = others if others.dtype.kind in "fiu" else others.astype(object)
        order = np.argsort(np.argsort(~is_node, kind="stable"))
        return (np.hstack([copy, others])[:, order] for copy in copies)
