"""Judge graphs and learners on the same held-out rows."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from .._engine.forms import Graph
from .._engine.lasso import NoEstimateError
from .._flow import run_tests
from .._gof_test import GoFTest
from .._inference.learners import learned_graph
from .._inference.learning_rows import fit_learner
from .._inference.own_columns import scope_of
from .._inference.selection import (
    Candidate,
    Selection,
    choose_method,
    select_graph,
)
from .._inference.splitting import split_rows
from .._input.checks import warn_of
from .._input.finding import Finding
from .._input.labels import Columns
from .._input.reader import read_sample
from .._input.sample import Sample
from .._preparation.factors import marginal_precision
from .._preparation.pipeline import reading_for
from .._result.size import size_of
from .._support.limits import require_dense
from .._support.threads import one_blas_thread
from .._support.types import DataLike
from ..covariance._incomplete import fit_incomplete, observed_distances


def compare_graphs(
    candidates: Mapping[Any, Any],
    X: DataLike,
    *,
    confounds: DataLike = None,
    groups: DataLike = None,
    **test_params: Any,
) -> pd.DataFrame:
    """Measure how far each of some graphs and learners is from the same held-out rows.

    On a long real table every sparse graph is rejected, so p-values cannot choose.
    Take the sparsest graph whose misfit is small enough for you.

    Read more in the :doc:`guide </guide/learned>`.

    Parameters
    ----------
    candidates : dict
        Names, each with a graph or an estimator in any form that :class:`~.GoFTest`
        takes. Clones of the estimators all learn on one part of the rows.
    X : array-like or DataFrame of shape (n_samples, n_features)
        The data, which may have missing values.
    confounds, groups : array-like, default=None
        As in :meth:`GoFTest.fit <sklearn_ggm_gof.GoFTest.fit>`.
    **test_params : dict
        Parameters of :class:`~.GoFTest` other than ``graph`` and ``selection``.
        ``test_size`` is the share of the rows that is held out.

    Returns
    -------
    DataFrame
        A row for each name: ``n_edges``; ``pvalue``; ``misfit``, ``low``, ``high`` and
        ``largest`` as from :func:`~.inspection.misfit_size`; and ``log_likelihood``.
        That is the mean over the held-out rows, prepared and standardised, under the
        graph's unpenalised Gaussian fit to the other rows, with any latent factors. A
        number that the rows are too few for is NaN.

    Examples
    --------
    >>> from sklearn_ggm_gof.model_selection import StepwiseGraph, compare_graphs
    >>> from sklearn_ggm_gof.simulation import make_band
    >>> X = make_band(900, 4, bandwidth=1, strength=0.4, random_state=0).data
    >>> candidates = {"empty": None, "search": StepwiseGraph()}
    >>> compare_graphs(candidates, X, random_state=0)["misfit"].idxmin()
    'search'
    """
    if not isinstance(candidates, Mapping) or not candidates:
        raise ValueError(
            "candidates must be a dict of names and graphs or estimators, as in "
            '{"theory": graph, "lasso": GraphicalLassoCV()}.'
        )
    for name in {"graph", "selection"} & set(test_params):
        raise ValueError(
            f"compare_graphs takes no {name}: it tests each candidate on held-out rows."
        )
    test = GoFTest().set_params(**test_params)
    plan, source = test._plan(), _HeldOut(candidates, test.test_size)
    rows = read_sample(
        X,
        confounds=confounds,
        groups=groups,
        scope=source.scope,
        **reading_for(plan.steps),
    )
    require_dense(rows.size, "compare_graphs")
    table, found, advice = [], list(rows.findings), list[Finding]()
    for record in run_tests(plan, rows, source):
        graph, size = record.problem.graph, [0.0] * 4
        if graph.n_non_edges:
            found += [*record.sample.findings, *record.own_findings()]
            try:
                size, notes = size_of(record, 0.9)
                found += notes
            except ValueError:  # a finding says why
                size = [np.nan] * 4
        advice = record.advice if record.rejects else advice
        fit = source.log_likelihood(graph)
        table.append([graph.n_edges, record.outcome.pvalue, *size, fit])
    if advice:
        text = "The graphs may not be to blame for their misfit."
        found += [Finding("assumption", text=text), *advice]
    warn_of(found, rows)
    columns = [
        "n_edges",
        "pvalue",
        "misfit",
        "low",
        "high",
        "largest",
        "log_likelihood",
    ]
    return pd.DataFrame(table, pd.Index(list(candidates), tupleize_cols=False), columns)


class _HeldOut:
    """A source of graphs, all for the same rows. It keeps the two parts."""

    def __init__(self, candidates: Mapping[Any, Any], test_size: float) -> None:
        self.candidates, self.test_size = candidates, test_size

    def scope(self, frame: pd.DataFrame, columns: Columns) -> tuple[Columns, set[Any]]:
        """Keep the columns that any candidate needs."""
        offered, needed = [], set[Any]()
        for name, candidate in self.candidates.items():
            with _blaming(name):
                own, more = scope_of(candidate)(frame, columns)
            offered.append(own)
            needed.update(more)
        return min(offered, key=lambda own: own.size), needed

    def __call__(self, data: Sample, seed: int) -> Iterator[Candidate]:
        self.learning, self.testing = split_rows(data, self.test_size, seed)
        for name, candidate in self.candidates.items():
            with _blaming(name):
                found = self._graph_of(candidate, data, seed)
            yield found

    def _graph_of(self, candidate: Any, data: Sample, seed: int) -> Candidate:
        if choose_method(candidate, "auto") in ("fixed", "frozen"):
            # On all the rows, a graph that was learned on them is recognised.
            (found,) = select_graph(candidate, "auto", self.test_size, data, seed)
            if found.event is not None:
                raise ValueError(
                    "It is frozen, and has seen the held-out rows. Unfreeze it."
                )
            return found._replace(data=self.testing.noting(*found.data.findings))
        fitted, _ = fit_learner(candidate, "split", self.learning)
        graph, _, notes = learned_graph(fitted, data)
        return Candidate(graph, Selection("split"), self.testing.noting(*notes))

    @one_blas_thread()
    def log_likelihood(self, graph: Graph) -> float:
        learning, testing = (
            part.for_learner(keep_missing=True).table.values
            for part in (self.learning, self.testing)
        )
        try:
            mean, std, fit = fit_incomplete(learning, graph.non_edges())
            precision = fit.precision
            if n_factors := self.learning.steps.latent.n_factors:
                precision = marginal_precision(self.learning.scatter, graph, n_factors)
        except NoEstimateError:
            return np.nan
        scores = observed_distances((testing - mean) / std, precision)[1]
        return float(scores.mean()) if fit.converged else np.nan


@contextmanager
def _blaming(name: Any) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"For the candidate {name!r}: {error}") from error
