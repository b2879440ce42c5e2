"""Score an estimator by the p-value of its graph on held-out rows."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.pipeline import Pipeline
from sklearn.utils.metadata_routing import MetadataRequest

from .._flow import run_tests
from .._gof_test import GoFTest
from .._inference.learners import learned_graph
from .._inference.own_columns import scope_of
from .._inference.selection import Selection, fitted_graph
from .._input.checks import warn_of
from .._input.reader import read_sample
from .._preparation.pipeline import reading_for
from .._support.types import DataLike
from .._support.wrappers import chosen_steps, frozen_if_fitted

_ABOUT_LEARNING = {"graph", "selection", "test_size"}


class GoFScorer:
    """The p-value of a fitted estimator's graph."""

    def __init__(self, test: GoFTest) -> None:
        self._test = test

    def __call__(
        self,
        estimator: Any,
        X: DataLike,
        y: None = None,
        *,
        confounds: DataLike = None,
        groups: DataLike = None,
    ) -> float:
        estimator = getattr(estimator, "best_estimator_", estimator)
        while isinstance(estimator, Pipeline):
            if len(estimator) > 1:
                X = _keep_labels(estimator[:-1], X)
            estimator = getattr(estimator[-1], "best_estimator_", estimator[-1])
        last, plan = chosen_steps(estimator)[-1], clone(self._test)._plan()
        # One of ours that has left columns out reads new rows as it read its own.
        schema = getattr(last, "_columns", None)
        rows = read_sample(
            X,
            confounds=confounds,
            groups=groups,
            fitted=schema if getattr(schema, "left_out", None) else None,
            scope=scope_of(frozen_if_fitted(estimator)),
            **reading_for(plan.steps),
        )
        has = {"confounds": rows.has_confounds, "groups": groups is not None}
        for name in getattr(last, "_fitted_with", ()):
            if not has.get(name, True):
                raise ValueError(
                    f"The estimator was fitted with {name}, so the scorer needs them "
                    f"too. Call it with {name}=, or let a search pass them on: set "
                    "sklearn.set_config(enable_metadata_routing=True), and call the "
                    f"estimator's set_fit_request({name}=True)."
                )
        graph, _, notes = learned_graph(estimator, rows)
        source = partial(fitted_graph, graph, Selection("fixed", estimator), None)
        (record,) = run_tests(plan, rows.noting(*notes), source)
        warn_of(record.to_warn_of(), rows)
        return record.score

    def get_metadata_routing(self) -> MetadataRequest:
        request = MetadataRequest(owner=type(self).__name__)
        for name in "confounds", "groups":
            request.score.add_request(param=name, alias=True)
        return request

    def __reduce__(self) -> tuple[Callable[[], Any], tuple[()]]:
        parameters = self._test.get_params(deep=False)
        kept = {k: v for k, v in parameters.items() if k not in _ABOUT_LEARNING}
        return partial(make_gof_scorer, **kept), ()

    def __repr__(self) -> str:
        return repr(self._test).replace("GoFTest", "make_gof_scorer", 1)


def _keep_labels(transformers: Pipeline, X: DataLike) -> DataLike:
    """Transform X, and keep the names that ``nodes`` or weights may refer to."""
    transformed = transformers.transform(X)
    if isinstance(X, pd.DataFrame) and isinstance(transformed, np.ndarray):
        with suppress(AttributeError):  # not every transformer knows its names
            if list(transformers.get_feature_names_out()) == list(X.columns):
                return pd.DataFrame(transformed, columns=X.columns)
    return transformed


def make_gof_scorer(**test_params: Any) -> Callable[..., float]:
    """Make a scorer that gives the p-value of an estimator's graph on held-out rows.

    Do not pick the model with the largest p-value: the complete graph always has
    p = 1. Give the search :func:`sparsest_adequate` as its ``refit``.

    Parameters
    ----------
    **test_params : dict
        Parameters of :class:`~.GoFTest`, other than those that are about learning
        the graph.

    Returns
    -------
    callable
        A scorer for ``cross_validate`` and ``GridSearchCV``. It takes any fitted
        estimator with ``precision_``. A pipeline first transforms the rows. It takes
        ``confounds`` and ``groups`` too, and asks for them by metadata routing.

    Examples
    --------
    >>> from sklearn.covariance import GraphicalLasso
    >>> from sklearn.model_selection import cross_val_score
    >>> from sklearn_ggm_gof.model_selection import make_gof_scorer
    >>> from sklearn_ggm_gof.simulation import make_band
    >>> X = make_band(400, 10, bandwidth=1, strength=0.4, random_state=0).data
    >>> scorer = make_gof_scorer(n_copies=99, random_state=0)
    >>> cross_val_score(GraphicalLasso(alpha=2), X, scoring=scorer, cv=2)
    array([0.01, 0.01])
    """
    if about_learning := sorted(_ABOUT_LEARNING & set(test_params)):
        raise ValueError(
            f"make_gof_scorer takes no {about_learning[0]}: it tests the graph of the "
            "estimator that it scores, on held-out rows."
        )
    test = GoFTest().set_params(**test_params)
    clone(test)._plan()  # a search would turn a late error into NaN scores
    return GoFScorer(test)
