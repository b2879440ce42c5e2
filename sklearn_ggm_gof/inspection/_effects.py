"""Tables of what acts on the columns: confounds, lagged values and latent factors."""

from typing import Any

import numpy as np
import pandas as pd

from .._inference.effects import Effects, impute_effects, terms_of
from .._inference.statuses import STATUSES, statuses
from .._input.confounds import Confound
from .._preparation.factors import pooled_loadings
from .._result.blocks import paragraph
from .._result.record import NetworkResult
from .._result.result import lack_of
from .._support.messages import listing, quote, shorten
from .._support.storage import resolved
from ._edges import group_columns

_COLUMNS = (
    "source lag target partial_correlation low high pvalue adjusted_pvalue status"
)


def effects_table(
    rows: NetworkResult, negligible: float, confidence: float
) -> tuple[pd.DataFrame, list[Any], list[str]] | str:
    """Return the table, its sources without a sign and notes, or why there is none."""
    if "effects" in rows.lacks:
        return lack_of("effects")
    labels, confounds = rows.sample.labels, rows.sample.confounds
    effects = resolved(rows.effects)
    if effects is None and rows.sample.groups and terms_of(rows.sample).n_terms:
        effects = impute_effects(rows.rows(), rows.evidence.graph)
    if effects is None:
        return pd.DataFrame(columns=_COLUMNS.split()), [], []
    n_lags = (effects.r.shape[1] - len(confounds)) // len(labels)
    sources = pd.Series([*(own[0] for own in confounds), *labels * n_lags])
    lags = np.r_[
        np.zeros(len(confounds), int), np.arange(1, n_lags + 1).repeat(len(labels))
    ]
    is_categorical = np.r_[[own[1] > 1 for own in confounds], lags[lags > 0] < 0]
    found = effects.pooled(is_categorical.astype(bool), confidence)
    adjusted, rank, order = statuses(found, rows.level, negligible, confidence)
    term, target = np.divmod(np.arange(len(rank)), len(labels))
    columns = (
        sources.iloc[term].array,
        lags[term],
        pd.Series(labels).iloc[target].array,
        *found[:4],
        adjusted,
        STATUSES[rank],
    )
    table = pd.DataFrame(
        dict(zip(_COLUMNS.split(), columns))
        | group_columns(rows.evidence, rows.level, found)
    )
    table = table.iloc[order].reset_index(drop=True)
    unsigned = [name for name, width, _ in confounds if width > 1]
    return table, unsigned, [_notes(table, confounds, effects)]


def _notes(
    table: pd.DataFrame, confounds: tuple[Confound, ...], effects: Effects
) -> str:
    shown = set(table.loc[table["status"] == "present", "source"])
    ones = [f"{quote(x)} is 1 for {one}" for x, _, one in confounds if one]
    unsigned = [x for x, width, _ in confounds if width > 1 and x in shown]
    slow = [own[0] for own, is_so in zip(confounds, effects.is_too_slow) if is_so]
    is_lost = table["partial_correlation"].isna().groupby(table["source"], sort=False)
    lost = [source for source, own in is_lost if own.all() and source not in slow]
    is_short = len(effects.is_rough) > len(confounds) and effects.is_rough[-1]
    return paragraph(
        ones and f"As a source, {shorten(ones)}.",
        unsigned
        and f"The effects of the categories of {listing(unsigned)} have no sign.",
        slow
        and f"The effects of {listing(slow)} are not tested, since series of this "
        "length cannot tell such slow changes from their own drift. The other results "
        "still allow for them.",
        lost
        and f"The effects of {listing(lost)} cannot be measured. Such a source is "
        "constant in each group, or follows from the others, as an age does from a "
        "year of birth. Drop what repeats another.",
        (is_short and len(effects.r) > 1)
        and "The series are short for their missing or tied values, so differences "
        "between them were taken for noise, and only the mean effects were tested.",
        (is_short and len(effects.r) <= 1)
        and "The series is short for its missing or tied values, so these effects may "
        "be too large and their p-values too small. Use fewer columns or lags.",
    )


def loadings_table(rows: NetworkResult) -> pd.DataFrame:
    steps, no_factors = rows.evidence.steps, np.empty((rows.sample.size, 0))
    values = pooled_loadings(steps) if steps.latent.n_factors else no_factors
    index = pd.Index(rows.sample.labels, name="node", tupleize_cols=False)
    names = [f"factor_{k + 1}" for k in range(values.shape[1])]
    return pd.DataFrame(values, index, names)
