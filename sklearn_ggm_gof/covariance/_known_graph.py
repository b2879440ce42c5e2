"""The maximum likelihood covariance on a given graph."""

from .._input.estimator import fit_method
from .._input.graph import read_graph
from .._support.types import DataLike, GraphLike
from ._base import SparseCovariance


class KnownGraphCovariance(SparseCovariance):
    """The maximum likelihood covariance whose inverse is zero off a given graph.

    It equals the sample covariance (with the divisor n) on the diagonal and on the
    edges. On a sparse graph it exists even with fewer rows than columns.

    Parameters
    ----------
    graph : graph-like, default=None
        A fixed graph, in any form that :class:`~.GoFTest` takes. None is the empty
        graph.

    Attributes
    ----------
    location_ : ndarray of shape (n_features,)
        The column means.
    covariance_ : ndarray of shape (n_features, n_features)
        The estimated covariance.
    precision_ : ndarray of shape (n_features, n_features)
        Its inverse, with exact zeros.
    n_iter_ : int
        The solver's passes over the columns.
    n_features_in_ : int
        The number of columns.
    feature_names_in_ : ndarray of shape (n_features,)
        The column names, where they are all strings.

    See Also
    --------
    sklearn_ggm_gof.GoFTest : Tests whether the graph is enough.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from sklearn_ggm_gof.covariance import KnownGraphCovariance
    >>> model = KnownGraphCovariance([(0, 1), (0, 2), (2, 3)]).fit(load_iris().data)
    >>> int((model.precision_ == 0).sum())
    6
    """

    _sees_only_moments = True

    def __init__(self, graph: GraphLike = None) -> None:
        self.graph = graph

    @fit_method
    def fit(self, X: DataLike, y: None = None) -> "KnownGraphCovariance":
        """Fit the model.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_samples, n_features)
            The data.
        y : None
            Ignored.

        Returns
        -------
        self : object
            The fitted estimator.

        Raises
        ------
        ValueError
            If the graph is too dense for the estimate to exist.
        """
        table = self._read(X, y)
        graph, _, notes = read_graph(self.graph, table)
        self._note(*notes)
        self._fit_on_graph(table, graph)
        return self
