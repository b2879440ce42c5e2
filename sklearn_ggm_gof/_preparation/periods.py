"""Take out what the series of a panel share in each period, as states share a year.

Such shocks are the same in all the groups, so more groups would not average them out.
"""

import numpy as np
import pandas as pd

from .._input.residuals import residual_rows
from .._input.sample import Sample
from .dates import has_dates

# With fewer groups, the mean would mix their own parameters into each other.
_MIN_GROUPS = 10
# The shocks matter if they add this share to the variance of a mean over the groups.
_MIN_EXCESS = 0.1


def without_periods(rows: Sample) -> Sample | None:
    """Subtract the mean standardised residual of each period, if that matters.

    Without dates, a period is a row's place in its group.
    """
    if (count := len(rows.groups)) < _MIN_GROUPS:
        return None
    periods = np.concatenate([np.arange(length) for length in rows.lengths])
    if rows.dates is not None and has_dates(rows):
        periods = rows.dates[rows.places]
    parts = [
        np.where(np.isnan(g.values), np.nan, residual_rows(g)) for g in rows.groups
    ]
    units = [pd.DataFrame(own).std(ddof=0).to_numpy() + 1e-300 for own in parts]
    table = pd.DataFrame(np.vstack([own / unit for own, unit in zip(parts, units)]))
    means = table.groupby(periods).transform("mean")
    # Independent groups would give each period's mean the variance 1 / G.
    chance = (1 / table.groupby(periods).transform("count")).where(table.notna())
    shared = (means**2 - chance).mean().clip(0)
    if not count * np.mean(shared) ** 2 > _MIN_EXCESS:
        return None
    shifts = np.split(means.to_numpy(), np.cumsum(rows.lengths)[:-1])
    return rows.with_groups(
        g.with_values(g.values - shift * unit * ~g.is_dichotomy)
        for g, shift, unit in zip(rows.groups, shifts, units)
    )
