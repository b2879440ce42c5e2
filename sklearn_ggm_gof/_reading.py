"""Read rows that are to be tested or learned on, and screen them on the way."""

from collections.abc import Callable, Collection, Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ._diagnostics.advice import Diagnosis
from ._diagnostics.column_roles import find_roles
from ._diagnostics.screening import screen
from ._engine.forms import Problem
from ._input.confounds import names_of_confounds
from ._input.covariance import read_covariance
from ._input.data import Data, read_rows
from ._input.duplicates import check_distinct_pairwise
from ._input.frames import check_names, is_polars, to_pandas
from ._input.graph import read_graph
from ._input.labels import read_nodes
from ._input.origin import Origin
from ._input.problem import check_residuals
from ._input.roles import Roles
from ._input.rows import Rows
from ._preparation.dates import dates_of
from ._support.fitting import is_nested
from ._support.messages import warn
from ._support.types import DataLike, GraphLike
from .exceptions import InputWarning


def read_screened(
    X: DataLike,
    y: Any = None,
    estimator: Any = None,
    allowed: Collection[str] = (),
    **options: Any,
) -> Rows:
    """Do as `read_rows`, and warn of what makes a test wrong, unless ``allowed``."""
    rows = read_rows(X, y, estimator, **options)
    if rows.table.has_missing:
        check_distinct_pairwise(rows.table)
    findings = () if is_nested.get() else screen(rows)
    findings = tuple(found for found in findings if found.check not in allowed)
    for advice in Diagnosis(findings).advice(rows):
        warn(advice.sentence, InputWarning)
    origin = Origin(
        findings=findings,
        codings=rows.table.kinds.codings,
        container=rows.table.container,
        confounds=rows.table.confound_terms,
        confound_names=names_of_confounds(options.get("confounds")),
    )
    return replace(rows, origin=origin)


def as_frame(X: DataLike) -> pd.DataFrame | None:
    """Return a table whose columns can be told apart, if X is one."""
    data = to_pandas(X)
    if isinstance(data, pd.DataFrame):
        check_names(data, "X")
        return data
    is_table = type(data) in (np.ndarray, np.memmap) and data.ndim == 2
    return pd.DataFrame(data, copy=False).infer_objects() if is_table else None


def read_as_loaded(
    X: DataLike,
    confounds: DataLike,
    groups: DataLike,
    is_series: bool,
    estimator: Any = None,
    needed: Collection[Hashable] = (),
    offered: Collection[Hashable] | None = None,
) -> Rows:
    """Do as `read_screened`, but first give each column its role, and say so."""
    roles = Roles(has_confounds=confounds is not None)
    if (frame := as_frame(X)) is not None and len(frame) > 1:
        roles = find_roles(frame, confounds, groups, needed, offered)
    if roles.left_out:
        done = "; ".join(roles.sentences())
        warn(f"Not all columns are nodes of the graph; {done}.", InputWarning)
    roles = replace(roles, is_series=is_series)
    return read_in_roles(X, None, estimator, roles, confounds, groups=groups)


def read_in_roles(
    X: DataLike,
    y: Any,
    estimator: Any,
    roles: Roles | None,
    confounds: DataLike,
    **options: Any,
) -> Rows:
    """Do as `read_screened`, with any roles that a first call gave the columns."""
    container, dates = "polars" if is_polars(X) else "", None
    if roles and roles.left_out and (frame := as_frame(X)) is not None:
        (X, confounds), dates = roles.split(frame, confounds), roles.dates_in(frame)
    rows = read_screened(
        X, y, estimator, confounds=confounds, allow_nan=True, **options
    )
    table = rows.table
    if dates is not None and dates_of(table.index) is None:
        table = replace(table, index=dates if table.kept is None else dates[table.kept])
    origin = replace(rows.origin, roles=roles, container=container or table.container)
    return replace(rows, table=table, origin=origin)


def read_problem(
    X: DataLike,
    graph: GraphLike,
    keep_rows: bool = False,
    check_width: Callable[[int], None] | None = None,
    allow_nan: bool = False,
    n_samples: int | None = None,
) -> tuple[Data, Problem]:
    """Read the two arguments of a function that tests or scores a fixed graph."""
    data: Data = (
        replace(read_screened(X, allow_nan=allow_nan), keep_rows=keep_rows)
        if n_samples is None
        else read_covariance(X, n_samples)
    )
    if check_width is not None:
        check_width(data.size)
    fixed, _, notes = read_graph(graph, data)
    for note in notes:
        warn(note, InputWarning)
    problem = Problem(data.scatters, fixed, read_nodes(None, data))
    check_residuals(problem, data)
    return data, problem
