"""Tables of what acts on the columns: confounds, lagged values and hidden factors."""

import numpy as np
import pandas as pd

from .._inference.effects import impute_effects, need_imputations, terms_of
from .._inference.statuses import STATUSES, statuses
from .._input.rows import Rows
from .._result.all_rows import AllRows
from .._support.storage import resolved
from ._edges import group_columns

_COLUMNS = (
    "source lag target partial_correlation low high pvalue adjusted_pvalue status"
)


def effects_table(
    rows: AllRows, negligible: float, confidence: float
) -> pd.DataFrame | str:
    """Return the table, or else the reason why there is none."""
    kept, labels = rows.kept, rows.columns.labels
    confounds, effects = kept.origin.confounds, resolved(kept.effects)
    if rows.has_confounds and not confounds:
        return "This test was stored by an earlier release, which did not keep them."
    data = None if kept.shortfall else kept.data(rows.columns)
    if effects is None and isinstance(data, Rows) and terms_of(data).n_terms:
        if not need_imputations(data):
            return (
                "This test was stored by an earlier release, which did not keep them."
            )
        effects = impute_effects(data, rows.evidence.graph)
    if effects is None:
        return pd.DataFrame(columns=_COLUMNS.split())
    n_lags = (effects.r.shape[1] - len(confounds)) // len(labels)
    sources = pd.Series([*(name for name, _ in confounds), *labels * n_lags])
    lags = np.r_[
        np.zeros(len(confounds), int), np.arange(1, n_lags + 1).repeat(len(labels))
    ]
    is_categorical = np.r_[[width > 1 for _, width in confounds], lags[lags > 0] < 0]
    found = effects.pooled(is_categorical.astype(bool), confidence)
    adjusted, status = statuses(found, rows.level, negligible)
    term, target = np.divmod(np.arange(len(status)), len(labels))
    columns = (
        sources.iloc[term].array,
        lags[term],
        pd.Series(labels).iloc[target].array,
        *found[:4],
        adjusted,
        status.astype(object),
    )
    table = pd.DataFrame(dict(zip(_COLUMNS.split(), columns)))
    table = table.assign(**group_columns(rows.evidence, rows.level, found))
    rank = np.select([status == each for each in STATUSES], range(len(STATUSES)))
    order = np.lexsort((-np.abs(np.nan_to_num(found.correlations)), rank))
    return table.iloc[order].reset_index(drop=True)


def loadings_table(rows: AllRows) -> pd.DataFrame:
    steps = rows.evidence.steps
    each = [own for step in steps if (own := step.loadings_in(steps)) is not None]
    values = np.hstack([np.empty((rows.columns.size, 0)), *each])
    index = pd.Index(rows.columns.labels, name="node", tupleize_cols=False)
    names = [f"factor_{k + 1}" for k in range(values.shape[1])]
    return pd.DataFrame(values, index, names)
