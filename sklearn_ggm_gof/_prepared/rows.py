"""What the rows may be, and the steps that this calls for."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .._input.covariance import Covariance
from .._input.data import Data
from .._input.groups import map_groups
from .._input.parameters import check_choice
from .._input.table import Table
from .._support.limits import require_dense
from .._support.messages import warn
from .._support.threads import one_blas_thread
from .._support.types import Mask
from ..exceptions import AssumptionWarning
from .latent import bounds_of_holes
from .scores import latent_scores, tied_columns
from .series import MAX_EMPTIED_SHARE, emptied_share, warn_if_sorted, whiten, with_gaps
from .tails import scale_rows

DISTRIBUTIONS = ("gaussian", "heavy-tailed", "copula")


@dataclass(frozen=True)
class RowModel:
    """What the user has said of the rows."""

    distribution: str = "gaussian"
    time_series: bool = False

    @classmethod
    def of(cls, estimator: Any) -> "RowModel":
        if not isinstance(estimator.time_series, bool | np.bool_):
            raise ValueError(
                f"time_series must be True or False, got {estimator.time_series!r}."
            )
        distribution = check_choice(
            estimator.distribution, "distribution", DISTRIBUTIONS
        )
        return cls(distribution, bool(estimator.time_series))

    @property
    def has_tails(self) -> bool:
        return self.distribution != "gaussian"

    @property
    def is_plain(self) -> bool:
        return not (self.has_tails or self.time_series)

    def __str__(self) -> str:
        """Give the parameters as the user would type them."""
        parts = [f'distribution="{self.distribution}"'] * self.has_tails
        return ", ".join(parts + ["time_series=True"] * self.time_series)


@one_blas_thread()
def prepare(data: Data, model: RowModel) -> Data:
    """Take all the steps that do not depend on the graph, in each group on its own."""
    if model.is_plain:
        return data
    if isinstance(data, Covariance):
        raise ValueError(
            f"{model} needs the rows, which fit_covariance does not have. Call fit, or "
            "leave the defaults."
        )
    require_dense(data.size, str(model))
    table, tied = data, np.zeros(data.size, dtype=bool)
    if model.distribution == "copula":
        tied = tied_columns(data)
    if model.time_series:
        if tied.any():
            raise ValueError(
                f"{data.subject(np.flatnonzero(tied))} tied too often for {model}: the "
                "latent values of a series cannot be drawn. Drop such columns, or thin "
                "the series until its rows are independent and leave time_series=False."
            )
        warn_if_sorted(data)
        if emptied_share(data) > MAX_EMPTIED_SHARE:
            warn(
                "The series seems to be band-passed or smoothed. The test then rejects "
                "true graphs far too often, whitened or not. Use the unfiltered "
                "series, and pass slow drifts as confounds.",
                AssumptionWarning,
            )
        table = with_gaps(data)
    table = map_groups(table, partial(_prepare_group, model, tied))
    if table.has_holes and table.bounds is None:
        table = replace(table, bounds=bounds_of_holes(table.values))
    return replace(table, origin=data, in_time=model.time_series)


def _prepare_group(model: RowModel, tied: Mask, table: Table) -> Table:
    # Scores come first, so that only the order of each column's values matters.
    if model.distribution == "copula":
        table = latent_scores(table, tied)
    if model.time_series:
        table = whiten(table)
    if model.has_tails and not tied.any():
        table = scale_rows(table)
    return table
