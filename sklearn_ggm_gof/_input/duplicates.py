"""Refuse two columns that are one variable."""

import numpy as np
from scipy import stats

from .._engine.kernels.regression import NEGLIGIBLE
from .._support.types import Floats
from .groups import Group
from .labels import Columns


def _refuse(columns: Columns, i: int, j: int) -> None:
    raise ValueError(
        f"{columns.subject(sorted([i, j]))} one variable: they are perfectly "
        "correlated. Drop one from X and from the graph."
    )


def check_distinct(root: Floats, dof: int, columns: Columns) -> None:
    """Look among the rows of a unit root, in time close to linear in p."""
    if dof < 3:
        return  # with so few rows, columns are parallel by chance
    direction = np.random.default_rng(0).standard_normal(root.shape[1])
    shadows = np.abs(root @ direction) / np.linalg.norm(direction)
    order = np.argsort(shadows)
    for gap in range(1, len(order)):
        first, second = order[:-gap], order[gap:]
        close = shadows[second] - shadows[first] <= np.sqrt(NEGLIGIBLE)
        if not close.any():
            return
        for i, j in zip(first[close], second[close]):
            if 1 - (root[i] @ root[j]) ** 2 <= NEGLIGIBLE:
                _refuse(columns, i, j)


def check_distinct_pairwise(table: Group) -> None:
    """Compare each incomplete column with the others, on the rows that they share.

    About 500 rows pick the suspects, and all of them decide.
    """
    some = table.values[:: -(-len(table.values) // 500)]
    seen = 1.0 * ~np.isnan(some)
    x = np.nan_to_num((some - table.low) / table.spread)
    incomplete = np.flatnonzero(np.isnan(table.values).any(axis=0))
    # Blocks of columns keep the memory linear in their number.
    for own in np.array_split(incomplete, len(incomplete) // 256 + 1):
        a, in_a = x[:, own].T, seen[:, own].T
        n, sum_a, sum_b = in_a @ seen, a @ seen, in_a @ x
        scale = (n * (a**2 @ seen) - sum_a**2) * (n * (in_a @ x**2) - sum_b**2)
        suspects = (n * (a @ x) - sum_a * sum_b) ** 2 >= (1 - 1e-6) * scale
        suspects &= (n >= 4) & (scale > 0) & (own[:, None] != np.arange(table.size))
        for k, j in np.argwhere(suspects):
            pair = [own[k], j]
            values = (table.values[:, pair] - table.low[pair]) / table.spread[pair]
            shared = values[~np.isnan(values).any(axis=1)]
            # On a few rows, or where both are nearly constant, they agree by chance.
            n_telling = (
                len(shared) - np.unique(shared[:, 0], return_counts=True)[1].max()
            )
            if (
                (
                    n_telling >= 20
                    or len(shared) >= 0.8 * (~np.isnan(values)).sum(axis=0).max()
                )
                and 1 - np.corrcoef(shared.T)[0, 1] ** 2 <= NEGLIGIBLE
                # One huge row makes any two columns correlate, but not rank alike.
                and abs(stats.spearmanr(*shared.T).statistic) > 0.99
            ):
                _refuse(table, own[k], j)
