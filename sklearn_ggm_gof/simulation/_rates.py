"""Estimate how often tests reject on simulated data."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn import config_context
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from .._engine.loop import REPEATS, stream
from .._gof_test import GoFTest
from .._input.parameters import check_count, check_n_jobs, check_number, draw_seed
from .._input.stand_in import labelled
from .._support.fitting import nested
from .._support.progress import progress_bar
from .._support.types import DataLike, GraphLike, RandomState
from .._support.workers import run_tasks
from .._support.wrappers import steps
from ._drawing import gaussian_rows, read_precision


def rejection_rate(
    design: Callable[..., Any] | DataLike,
    tests: Any = "f_sum",
    *,
    graph: GraphLike = None,
    n_samples: int | Sequence[int] | None = None,
    n_repeats: int = 200,
    level: float = 0.05,
    n_jobs: int | None = None,
    random_state: RandomState = None,
    verbose: bool = False,
) -> pd.DataFrame:
    """Estimate the type I error rate or the power of tests, at some numbers of rows.

    All tests see the same data sets. With a list of ``n_samples`` it answers "how
    many rows would I need to notice this?".

    Parameters
    ----------
    design : callable, or array-like or DataFrame of shape (n_features, n_features)
        A ``make_*`` function, with its settings bound by :func:`functools.partial`,
        or any function of ``n_samples`` and ``random_state`` whose result has
        ``data`` and ``graph``. It is called anew for each repeat. Or a precision
        matrix, from which Gaussian rows are drawn.
    tests : test, list of tests or dict of tests by name, default="f_sum"
        A test is a statistic's name or object; a :class:`~.GoFTest` or a pipeline
        that ends in one, which gets the null graph if its own is None; or a function
        of ``X`` and ``graph`` that gives a p-value or an object with ``pvalue``, as
        the baselines do.
    graph : graph-like, default=None
        The null graph. None means the design's, or the empty graph for a matrix.
    n_samples : int or list of int, default=None
        The numbers of rows. None means the design's own.
    n_repeats : int, default=200
        The number of data sets for each number of rows.
    level : float, default=0.05
        A test rejects if its p-value is at most this.
    n_jobs : int, default=None
        The number of joblib workers. It does not change the result.
    random_state : int, RandomState or Generator, default=None
        Seeds the data and the tests, in place of the tests' own seeds.
    verbose : bool, default=False
        Show a progress bar.

    Returns
    -------
    DataFrame
        A row for each test and number of rows, with the columns ``test``,
        ``n_samples``, ``rate``, ``standard_error`` and ``n_repeats``.

    Examples
    --------
    >>> from sklearn_ggm_gof.simulation import make_band, rejection_rate
    >>> rates = rejection_rate(
    ...     make_band, n_samples=[20, 200], n_repeats=20, random_state=0
    ... )
    >>> rates[["n_samples", "rate"]]
       n_samples  rate
    0         20   0.2
    1        200   1.0
    """
    n_repeats = check_count(n_repeats, "n_repeats")
    level = check_number(level, "level", 0, 1)
    tests = tests if isinstance(tests, Mapping | list | tuple) else [tests]
    named = (
        tests
        if isinstance(tests, Mapping)
        else {getattr(test, "__name__", str(test)): test for test in tests}
    )
    if not named or len(named) < len(tests):
        raise ValueError(
            "tests must hold at least one test, and no two with the same name. Pass a "
            "dict to name them."
        )
    sizes: list[Any] = [None] if n_samples is None else np.ravel(n_samples).tolist()
    if not callable(design):
        design = read_precision(design)
        if n_samples is None:
            raise ValueError(
                "A precision matrix has no number of rows. Pass n_samples."
            )
    repeat = partial(
        _repeat, design, list(named.values()), graph, draw_seed(random_state)
    )
    tasks = [(size, k, r) for k, size in enumerate(sizes) for r in range(n_repeats)]
    rows = []
    results = run_tasks(repeat, tasks, check_n_jobs(n_jobs))
    with progress_bar(len(tasks), "data sets", verbose) as advance, closing(results):
        for n_rows, pvalues in results:
            rows.append([n_rows, *(pvalue <= level for pvalue in pvalues)])
            advance(1)
    means = np.reshape(rows, (len(sizes), n_repeats, -1)).mean(axis=1)
    table = pd.DataFrame(
        [
            (name, round(row[0]), row[k])
            for k, name in enumerate(named, 1)
            for row in means
        ],
        columns=["test", "n_samples", "rate"],
    )
    return table.assign(
        standard_error=np.sqrt(table["rate"] * (1 - table["rate"]) / n_repeats),
        n_repeats=n_repeats,
    )


def _repeat(
    design: Any,
    tests: list[Any],
    graph: GraphLike,
    seed: int,
    task: tuple[Any, ...],
) -> tuple[int, list[float]]:
    n_samples, *key = task
    rng = stream(seed, REPEATS, *key)
    data_seed, test_seed = rng.integers(2**32, size=2).tolist()
    if callable(design):
        size = {} if n_samples is None else {"n_samples": n_samples}
        drawn = design(**size, random_state=data_seed)
        X, graph = drawn.data, drawn.graph if graph is None else graph
    else:
        columns, precision = design
        X = labelled(gaussian_rows(precision, n_samples or 0, rng), columns)
    # Among many data sets, some always draw a warning that is meant for one.
    with nested():
        return len(X), [_pvalue(test, X, graph, test_seed) for test in tests]


def _pvalue(test: Any, X: DataLike, graph: GraphLike, seed: int) -> float:
    if callable(test) and not hasattr(test, "get_params"):
        seeded = "random_state" in inspect.signature(test).parameters
        result = test(X.copy(), graph, **({"random_state": seed} if seeded else {}))
        return check_number(
            getattr(result, "pvalue", result), "A p-value", 0, 1, "both"
        )
    if not isinstance(steps(test)[-1], GoFTest):
        test = GoFTest(statistic=test, distribution="gaussian")
    test = clone(test)
    last = steps(test)[-1]
    last.set_params(
        random_state=seed, graph=graph if last.graph is None else last.graph
    )
    has_names = isinstance(test, Pipeline) and isinstance(X, pd.DataFrame)
    with config_context(transform_output="pandas" if has_names else None):
        test.fit(X)  # the graph may need the names
    return last.pvalue_
