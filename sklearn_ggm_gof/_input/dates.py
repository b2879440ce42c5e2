"""Read the dates of the rows, from their index or from a column."""

from collections.abc import Hashable

import pandas as pd

from .._support.messages import quote
from .column_types import FIRST_DAY, are_dates


def read_dates(
    frame: pd.DataFrame, dated: list[Hashable], is_series: bool
) -> pd.DatetimeIndex | None:
    """Return the finest dates of a frame's index, or of a series' dated columns."""
    levels = map(frame.index.get_level_values, range(frame.index.nlevels))
    candidates = list(filter(are_dates, levels))
    candidates += [pd.Index(frame[label]) for label in dated if is_series]
    if not candidates:
        return None
    labels = max(candidates, key=pd.Index.nunique)
    if isinstance(labels, pd.PeriodIndex):
        return labels.to_timestamp()
    if labels.dtype.kind in "fiu" and labels.min() < FIRST_DAY:
        # Evenly spaced times in any unit, of which only the order matters.
        labels = pd.to_timedelta(pd.Index(labels.to_series().rank()), unit="D")
    if isinstance(labels, pd.TimedeltaIndex):
        return pd.Timestamp(0) + labels
    # Unless the rows are a series, their dates only decide advice.
    options = {} if is_series else {"format": "ISO8601", "errors": "coerce"}
    if labels.dtype.kind in "fiu":
        options = {"format": "%Y%m%d"}
    elif labels.dtype.kind != "M":
        labels = labels.map(str, na_action="ignore").astype(object)
    try:
        return pd.to_datetime(labels, utc=True, **options)
    except ValueError as error:
        name = "the index" if labels.name is None else quote(labels.name)
        raise ValueError(
            f"The dates of {name} give the order of the series, but cannot be read: "
            f"{str(error).partition('. ')[0]}. Convert them with pandas.to_datetime, "
            "and give it their format, or dayfirst=True."
        ) from None
