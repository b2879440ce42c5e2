"""Test one imputation where the rows are too few for the mean of many."""

import numpy as np

from ..._engine.forms import Graph
from ..._input.finding import Finding
from ..._input.sample import Sample
from ..._support.types import Mask
from .separation import nodes_resting_on, separated_columns
from .tables import FIXED_SEED, Imputed

# The :eq:`group-bias` at which a true graph is rejected about 8% of the time.
# ``python -m benchmarks.imputation small_groups`` has cells on both sides of it.
_MAX_GROUP_BIAS = 2.0
# A series is short with fewer rows for each lagged value, and such series matter if
# they have this share of all rows. ``python -m benchmarks.imputation short_series`` has
# cells on both sides.
_ROWS_PER_LAGGED, _MAX_SHORT_SHARE = 4.5, 0.25

# Beyond this error the mean's variance is too uncertain to allow for, and one
# imputation is tested. ``python -m benchmarks.imputation dense_graphs`` has such cells.
_ERRATIC = 0.5


def group_bias(rows: Sample) -> float:
    """Return :eq:`group-bias`, which is 0 without groups or without ranks.

    The mean table's rows are taken as independent. Ranks tie them together, and in the
    same way in columns that are strongly correlated. One imputation has no such error.
    """
    if (count := len(rows.groups)) == 1 or not rows.steps.latent.is_ordinal:
        return 0.0
    others = np.abs(rows.scatter.correlation - np.eye(rows.size))
    shared = float(np.median(others.max(axis=0))) ** 2
    return rows.size * shared / max(1 - shared, 1e-6) * count**1.5 / len(rows.places)


def has_short_series(rows: Sample) -> bool:
    """Say whether many rows lie in series that are short for their imputed lags.

    The slopes then nearly fit the rows, and the mean table, which is taken given the
    mean lagged values, has terms that are up to half too large.
    """
    short = [
        len(group.values)
        for group in rows.groups
        if group.lagged is not None
        and len(group.values) < _ROWS_PER_LAGGED * group.lagged.shape[1]
    ]
    return sum(short) > _MAX_SHORT_SHARE * len(rows.places)


def impute_to_publish(rows: Sample, graph: Graph, max_error: float) -> Imputed:
    if has_short_series(rows) and not rows.steps.latent.n_factors:
        separated = separated_columns(rows, graph)
        return Imputed(
            rows, graph.non_edges(), FIXED_SEED, np.inf, once=True, separated=separated
        )
    return Imputed(rows, graph.non_edges(), FIXED_SEED, max_error)


def impute_for_test(rows: Sample, graph: Graph, claims: Mask, seed: int) -> Imputed:
    separated = separated_columns(rows, graph)
    is_small, is_short = group_bias(rows) > _MAX_GROUP_BIAS, has_short_series(rows)
    if (is_small or is_short) and not rows.steps.latent.n_factors:
        return Imputed(rows, claims, seed, np.inf, once=True, separated=separated)
    rows = rows.noting(
        Finding(
            "assumption",
            flagged=is_short,
            text="The series is short for so many imputed lagged values. With "
            "n_factors that can get a true graph rejected. Use fewer columns or lags.",
        ),
        Finding(
            "assumption",
            flagged=is_small,
            text="The groups are small, and their ranked columns are strongly "
            "correlated. With n_factors that can get a true graph rejected. If the "
            "groups differ only in their means, pass their labels as confounds in "
            "place of groups.",
        ),
    )
    # The terms that rest on a separated column need not settle.
    free = ~nodes_resting_on(separated, graph)
    tested = claims & free & free[:, None]
    imputed = Imputed(rows, claims, seed, tested=tested, separated=separated)
    observed = np.where(separated, 1.0, imputed.step.observed_information)
    is_noisy = not imputed.step.has_settled and claims[free].any()
    if imputed.variance > _ERRATIC**2 and not rows.steps.latent.n_factors:
        imputed = Imputed(rows, claims, seed, np.inf, once=True, separated=separated)
    if is_noisy:
        worst = np.flatnonzero(observed <= 1.5 * observed.min())
        if len(worst) == 1:
            cause = f"{rows.subject(worst)} all but determined by other columns"
            has_gaps = any(np.isnan(g.values[:, worst]).any() for g in rows.groups)
            way_out = "Drop it" if has_gaps else "Move it to confounds"
        else:
            cause = "The rows are too few for so many tied columns"
            cause += " and their lagged values" * rows.has_lags
            way_out = (
                "Use fewer columns, or more rows" + " in each group" * rows.is_grouped
            )
        imputed.mean = imputed.mean.noting(
            Finding(
                "assumption",
                text=f"{cause}, so the imputations do not settle. The p-value depends "
                f"on random_state, and the test can lack power. {way_out}.",
            )
        )
    return imputed
