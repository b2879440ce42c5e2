"""The first call: test a graph with the settings that suit most tables."""

from typing import Any

import pandas as pd

from ._gof_test import GoFTest
from ._inference.learners import is_search
from ._inference.selection import can_condition
from ._input.checks import warn_of
from ._support.types import DataLike, GraphLike
from ._support.wrappers import frozen_if_fitted, is_frozen
from .statistics._omnibus import read_statistic

_RECOMMENDED = {"statistic": "omnibus", "random_state": 0}


def check_graph(
    graph: GraphLike,
    X: DataLike,
    *,
    confounds: DataLike = None,
    groups: DataLike = None,
    **test_params: Any,
) -> GoFTest:
    """Test the goodness of fit of a graph or a graphical lasso, on a table as it is.

    This is :class:`GoFTest` with the settings that we recommend: the statistic
    ``"omnibus"``, conditional selection wherever the learner allows it, and
    ``random_state=0``. A large p-value does not prove a graph.

    Read more in the :doc:`guide </guide/start>`.

    Parameters
    ----------
    graph : graph-like or estimator
        A graph in any form that :class:`GoFTest` takes, or an estimator, pipeline or
        search that learns one. A fitted one is not fitted again: its own graph is
        tested, on the columns that it has.
    X : array-like or DataFrame of shape (n_samples, n_features)
        The table, which may have missing values, text and categories. A column with
        three or more unordered categories becomes a confound. Identifiers, dates,
        constants and columns that others determine are set aside. A warning and the
        summary name them.
    confounds, groups : array-like, default=None
        As in :meth:`GoFTest.fit`.
    **test_params : dict
        Parameters of :class:`GoFTest`, which override the settings above.

    Returns
    -------
    GoFTest
        The fitted test. Its ``score`` takes new rows of the same table, and its clone
        gives the same result.

    See Also
    --------
    sklearn_ggm_gof.inspection.report : Whether the graph can be used, and what to do.
    sklearn_ggm_gof.inspection.network : The network of a table, with no graph to test.

    Examples
    --------
    >>> from sklearn.covariance import GraphicalLasso
    >>> from sklearn_ggm_gof import check_graph
    >>> from sklearn_ggm_gof.simulation import make_band
    >>> X = make_band(400, 10, bandwidth=1, strength=0.4, random_state=0).data
    >>> test = check_graph(GraphicalLasso(alpha=0.8).fit(X), X)
    >>> test.pvalue_, test.distribution_, test.selection_
    (0.001, 'gaussian', 'conditional')
    """
    if hasattr(X, "get_params") and not isinstance(X, pd.DataFrame):
        raise ValueError("The graph or estimator comes first: check_graph(graph, X).")
    graph = frozen_if_fitted(graph)
    test = GoFTest(graph, **_RECOMMENDED).set_params(**test_params)  # type: ignore[arg-type]
    if "selection" not in test_params:
        test.selection = recommended_selection(graph, test.statistic)
    test._fit_rows(X, None, confounds, groups)
    warn_of(*test._to_warn_of())
    return test


def recommended_selection(graph: GraphLike, statistic: Any) -> str:
    """A frozen lasso needs "auto", as it may have been fitted to other rows."""
    is_allowed = not is_search(graph) or read_statistic(statistic)._allows_for_search
    return (
        "conditional"
        if is_allowed and can_condition(graph) and not is_frozen(graph)
        else "auto"
    )
