"""Learn or mend a graph by a stepwise search."""

from typing import ClassVar

import numpy as np

from .._diagnostics.advice import Assumptions
from .._engine.forms import Graph
from .._engine.lasso import NoEstimateError, fit_on_graph
from .._inference.learning_rows import unprepared
from .._inference.own_rows import is_learned_here
from .._inference.search import search_graph
from .._inference.selection import select_graph
from .._input.covariance import read_covariance
from .._input.estimator import fit_method
from .._input.finding import Finding
from .._input.graph import read_graph, to_networkx
from .._input.labels import name_columns
from .._input.parameters import check_number
from .._input.relations import singular_covariance
from .._input.sample import Sample
from .._input.trace import Trace
from .._preparation.imputation import without_factors
from .._support.threads import one_blas_thread
from .._support.types import DataLike, GraphLike
from ..covariance._base import SparseCovariance


class StepwiseGraph(SparseCovariance):
    """Learn a sparse graph, or mend a given one, by adding and dropping single edges.

    A pair is scored by how much it helps its two ends' regressions on their
    neighbours. The search drops the weakest edge while one is below a threshold, and
    otherwise adds the strongest pair above it. It does not shrink, so it copes with
    strongly correlated columns, where the lasso needs many false edges to fit.

    It is a heuristic, which keeps too few edges on short tables with many weak ones.
    To test its graph, pass it to :class:`~.GoFTest`, where it also sees the groups and
    the latent values. With ``selection="conditional"`` that uses all the rows.

    Read more in the :doc:`guide </guide/learned>`.

    Parameters
    ----------
    graph : graph-like or estimator, default=None
        The graph to start from, in any form that :class:`~.GoFTest` takes. None is
        the empty graph.
    fdr : float, default=0.05
        The share of false edges to aim at. It sets the threshold, by the rule of
        Benjamini and Hochberg over all pairs. A higher one gives a denser graph.
    keep : graph-like, default=None
        Edges that the result must have.

    Attributes
    ----------
    graph_ : networkx.Graph
        The graph, labelled by column.
    adjacency_ : sparse boolean array of shape (n_features, n_features)
        The same graph, in the order of the columns.
    added_, removed_ : list of pairs
        The edges that it has and ``graph`` lacks, and the reverse.
    location_ : ndarray of shape (n_features,)
        The column means.
    covariance_ : ndarray of shape (n_features, n_features)
        The maximum likelihood fit on the graph.
    precision_ : ndarray of shape (n_features, n_features)
        Its inverse, with exact zeros.
    n_iter_ : int
        The solver's passes in that fit.
    n_features_in_ : int
        The number of columns.
    feature_names_in_ : ndarray of shape (n_features,)
        The column names, where they are all strings.

    See Also
    --------
    sklearn_ggm_gof.inspection.mend : Search from a tested graph, and test again.
    sklearn_ggm_gof.GraphicalLassoGoF : The sparsest lasso graph that is not rejected.

    Examples
    --------
    >>> from sklearn_ggm_gof.model_selection import StepwiseGraph
    >>> from sklearn_ggm_gof.simulation import make_band
    >>> X = make_band(400, 5, bandwidth=1, strength=0.4, random_state=0).data
    >>> model = StepwiseGraph([(0, 1), (1, 2), (2, 3), (0, 4)]).fit(X)
    >>> model.added_, model.removed_
    ([(3, 4)], [(0, 4)])
    """

    _takes_missing: ClassVar = True

    def __init__(
        self, graph: GraphLike = None, *, fdr: float = 0.05, keep: GraphLike = None
    ) -> None:
        self.graph = graph
        self.fdr = fdr
        self.keep = keep

    @fit_method
    def fit(
        self, X: DataLike, y: None = None, confounds: DataLike = None
    ) -> "StepwiseGraph":
        """Search for the graph, and fit the covariance on it.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_samples, n_features)
            The data, in any units. It may have missing values: a pair is then scored
            on the rows that have it and the neighbours.
        y : None
            Ignored.
        confounds : array-like, Series or DataFrame, default=None
            As in :meth:`GoFTest.fit <sklearn_ggm_gof.GoFTest.fit>`.

        Returns
        -------
        self : object
            The fitted estimator.
        """
        rows = self._read(X, y, confounds=confounds)
        self._note(
            *Assumptions((singular_covariance(rows.excerpt()),)).advice(rows.size)
        )
        return self._fit(rows)

    @fit_method
    def fit_covariance(self, covariance: DataLike, n_samples: int) -> "StepwiseGraph":
        """Search where only a covariance or correlation matrix is at hand.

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
        return self._fit(self._take(read_covariance(covariance, n_samples, self)))

    def _fit_prepared(self, data: Sample) -> "StepwiseGraph":
        """Search in the rows of a test, as that has prepared them."""
        name_columns(self, data)
        return self._fit(self._take(data))

    def _has_searched(self, data: Sample) -> bool:
        """Say whether it was fitted to just this data, as a test would prepare it."""
        # Edges that it was given may have been learned on this data too.
        is_plain = self.graph is None and self.keep is None and not self._fitted_with
        return (
            is_plain and not data.is_adjusted and is_learned_here(self.adjacency_, data)
        )

    @one_blas_thread()
    def _fit(self, data: Sample) -> "StepwiseGraph":
        fdr = check_number(self.fdr, "fdr", 0, 1)
        kept, _, notes = read_graph(self.keep, data)
        # No p-value comes of it, so it does not matter which rows shaped the start.
        (found,) = select_graph(self.graph, "none", 0.5, data, 0)
        self._note(
            *notes, *(own for own in found.data.findings if own.check == "graph")
        )
        graph, self._threshold = search_graph(data, kept, found.graph, fdr)
        rest = unprepared(without_factors(data, graph))
        start, joined, scatter = found.graph.to_mask(), graph.to_mask(), rest.scatter
        try:
            self._fit_on_graph(rest, graph)
        except NoEstimateError:
            text = (
                "No maximum likelihood fit exists on this graph, so covariance_ and "
                "precision_ are fitted to correlations that were shrunk by 1%."
            )
            self._note(Finding("selection", text=text))
            shrunk = 0.99 * scatter.correlation + 0.01 * np.eye(data.size)
            self._store(fit_on_graph(shrunk, graph.non_edges()), *rest.moments)
        self.added_, self.removed_ = (
            list(to_networkx(Graph.from_mask(mask), data).edges)
            for mask in (joined & ~start, start & ~joined)
        )
        self._keep_graph(graph, data, Trace.of(data))
        return self
