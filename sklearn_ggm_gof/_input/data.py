"""The data that an estimator is given: rows, or their covariance."""

from typing import Any, TypeAlias

from .._engine.forms import Sample
from .._support.types import DataLike
from .covariance import Covariance
from .graph import refuse_graph_as_y
from .groups import blaming, groups_of
from .labels import Columns
from .observations import check_rows
from .sample import make_sample
from .table import Table, check_same_columns, read_table

Data: TypeAlias = Table | Covariance


def read_rows(
    X: DataLike,
    y: Any = None,
    estimator: Any = None,
    *,
    fitted: Columns | None = None,
    **options: Any,
) -> Table:
    """Read observations. They must have the ``fitted`` columns, if those are given."""
    table = read_table(X, estimator, reset=fitted is None, **options)
    if fitted is not None:
        check_same_columns(fitted, table)
    refuse_graph_as_y(y, table)
    check_rows(table)
    return table


def samples_of(data: Data, keep_rows: bool = False) -> tuple[Sample, ...]:
    """Return a sample for each group that is large enough."""
    if isinstance(data, Covariance):
        return (data.sample,)
    samples = []
    for group in groups_of(data):
        with blaming(group):
            samples.append(make_sample(group.table, keep_rows))
    return tuple(samples)
