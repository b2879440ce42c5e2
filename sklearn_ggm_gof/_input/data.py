"""The data that an estimator is given: rows, or their covariance."""

from typing import Any, TypeAlias

from .._support.types import DataLike
from .covariance import Covariance
from .graph import refuse_graph_as_y
from .labels import Columns
from .observations import check_rows
from .rows import Rows
from .table import check_same_columns, read_table

# Both have ``scatters``, their pooled ``scatter``, an ``origin`` and ``steps``.
Data: TypeAlias = Rows | Covariance


def read_rows(
    X: DataLike,
    y: Any = None,
    estimator: Any = None,
    *,
    fitted: Columns | None = None,
    **options: Any,
) -> Rows:
    """Read observations. They must have the ``fitted`` columns, if those are given."""
    table = read_table(X, estimator, reset=fitted is None, **options)
    if fitted is not None:
        check_same_columns(fitted, table)
    refuse_graph_as_y(y, table, table.n_given)
    check_rows(table)
    return Rows.of(table)


def n_rows_of(data: Data) -> int:
    return len(data.places) if isinstance(data, Rows) else data.scatter.n_rows
