"""Read any table: type each column once, give it a role, and reduce it to numbers."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd
from sklearn.utils.validation import validate_data

from .._engine.forms import Problem
from .._support.fitting import is_nested
from .._support.messages import listing, quote
from .._support.threads import one_blas_thread
from .._support.types import DataLike, GraphLike
from .checks import CHECKS, screen
from .covariance import read_covariance
from .dates import read_dates
from .duplicates import check_distinct_pairwise
from .finding import Finding
from .graph import read_graph, refuse_graph_as_y
from .labels import find_slips
from .matrices import is_symmetric
from .problem import check_residuals
from .roles import Keep, Scope, assign_roles
from .sample import Sample
from .schema import CROWDED, DATES, NOMINAL, Schema, with_reasons
from .table import Table, by_column

_WHOSE = {"X": "Column {}", "confounds": "Confound {}", "groups": "groups", "y": "y"}
_NO_DEPENDENCE = (
    ", so there is no dependence to test. Drop such columns from X and from the graph."
)


def read_sample(
    X: DataLike, y: Any = None, estimator: Any = None, **options: Any
) -> Sample:
    """Read rows that are to be tested or learned on, and screen them.

    The options are those of `read_table`. ``y`` is ignored, unless it is a graph.
    """
    rows = read_table(X, estimator, **options)
    table = rows.table
    refuse_graph_as_y(y, rows, rows.n_given)
    rows.refuse(table.is_constant, "{subject} constant or empty" + _NO_DEPENDENCE)
    if len(table.values) == rows.size and is_symmetric(table.values):
        raise ValueError(
            "X is square and symmetric, so it does not look like rows of data. For a "
            "covariance or correlation matrix, call GoFTest.fit_covariance(covariance, "
            "n_samples), or give deviance_test n_samples. A graph or a precision "
            "matrix goes in the graph parameter."
        )
    if table.has_missing and not rows.takes_twins:
        check_distinct_pairwise(table)
    # A comparison forms its own groups, and screens those.
    if is_nested.get() or options.get("samples") is not None:
        return rows
    rows = rows.with_groups(rows.groups)
    rows.refuse(
        rows.empty, "{subject} constant or empty within each group" + _NO_DEPENDENCE
    )
    return rows.noting(*screen(rows))


def require_complete(rows: Sample) -> None:
    if rows.has_missing:
        raise ValueError(
            "X has missing values (NaN), which cannot be used here: "
            f"{by_column(np.isnan(rows.table.values), rows)}. GoFTest and "
            "GraphicalLassoGoF take them as they are. Imputing them, or using pairwise "
            "correlations, gives wrong p-values."
        )


def read_problem(
    X: DataLike,
    graph: GraphLike,
    keep_rows: bool = False,
    check_width: Callable[[int], None] | None = None,
    allow_nan: bool = False,
    n_samples: int | None = None,
) -> tuple[Sample, Problem]:
    """Read the two arguments of a function that tests or scores a fixed graph."""
    if n_samples is None:
        rows = read_sample(X, keep="numbers")
    else:
        rows = read_covariance(X, n_samples)
    if not allow_nan:
        require_complete(rows)
    if check_width is not None:
        check_width(rows.size)
    fixed, _, notes = read_graph(graph, rows)
    rows = replace(rows.noting(*notes), keep_rows=keep_rows)
    problem = Problem(rows.scatters, fixed, np.arange(rows.size))
    check_residuals(problem, rows)
    return rows, problem


@one_blas_thread()
def read_table(
    X: DataLike,
    estimator: Any = None,
    *,
    confounds: DataLike = None,
    groups: DataLike = None,
    samples: DataLike = None,
    fitted: Schema | None = None,
    scope: Scope | None = None,
    keep: Keep = "measurements",
    nominal: Literal["confounds", "dummies"] = "confounds",
    missing: Literal["keep", "drop"] = "keep",
    is_series: bool = False,
    min_rows: int = 2,
    min_columns: int = 2,
) -> Sample:
    """Read X, and record its nodes in the estimator, or read it as one was ``fitted``.

    ``keep`` says which columns are nodes whatever they hold. ``nominal`` and
    ``missing`` say what becomes of such columns and rows. Any ``samples`` cut the rows
    in the place of the groups.
    """
    beside = {"y": samples, "groups": groups, "confounds": confounds}
    min_shape = min_rows, 1 if fitted else min_columns
    table = Table(X, beside, min_shape, nominal == "dummies", missing == "drop")
    if fitted is None:
        keep = "everything" if is_nested.get() else keep
        rows, unfit = assign_roles(table, scope, keep)
        rows = rows.noting(*_findings(table, rows, unfit))
    else:
        if absent := [label for label in fitted.moved if label not in table.frame]:
            raise ValueError(
                f"X lacks {listing(absent)}, which the fit had. Pass a DataFrame with "
                "all the columns of the fit."
            )
        table.roles = fitted.left_out
        table.code(fitted.levels)
        rows = replace(table.sample(), offered=fitted.offered)
    if estimator is not None:
        nodes = list((rows.variables.columns if rows.variables else rows).labels)
        header = np.empty((1, len(nodes)))
        named = pd.DataFrame(header, columns=nodes) if table.columns.named else header
        validate_data(estimator, named, reset=fitted is None, skip_check_array=True)
    # scikit-learn does not compare labels that are not strings.
    if fitted and fitted.named and rows.named and fitted.labels != rows.labels:
        raise ValueError(
            "The feature names should match those that were passed during fit, and "
            f"be in the same order: {fitted.quote(range(fitted.size))}."
        )
    dates = read_dates(table.frame, rows.among(DATES), is_series)
    return rows if dates is None else replace(rows, dates=dates[rows.given_places])


def _findings(
    table: Table, rows: Sample, unfit: dict[str, dict[Hashable, str]]
) -> list[Finding]:
    """Say what was done with the columns, and which labels may be slips."""
    done = {
        "regressed out as confounds": {x: rows.left_out[x] for x in rows.moved},
        "set aside": rows.set_aside,
    }
    parts = "; ".join(f"{how}: {with_reasons(own)}" for how, own in done.items() if own)
    graded = [
        x for x, own in rows.levels.items() if len(own) > 2 and x not in rows.left_out
    ]
    details = {
        "roles": parts,
        **{check: with_reasons(own) for check, own in unfit.items()},
        "crowded labels": listing(rows.among(CROWDED)),
        "enums": listing(graded if rows.container == "polars" else ()),
        "incomplete rows": table.complete and rows.n_given - len(rows.table.values),
    }
    found = [
        Finding(name, text=CHECKS[name].sentence.format(detail))
        for name, detail in details.items()
        if detail
    ]
    for label in (label for label in rows.levels if label not in rows.left_out):
        found += find_slips(rows.levels[label], f"Column {quote(label)}")
    nominal = [label for label, why in table.roles.items() if why == NOMINAL]
    for name, given in (table.beside | {"X": table.frame[nominal]}).items():
        for label, column in given.items():
            if column.dtype.kind == "O":
                found += find_slips(column.unique(), _WHOSE[name].format(quote(label)))
    return found
