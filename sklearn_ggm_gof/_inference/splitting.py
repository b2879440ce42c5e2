"""Split the rows into a part to learn a graph on, and a part to test it on."""

import math
from dataclasses import replace

import numpy as np

from .._engine.loop import SPLIT, stream
from .._input.finding import Finding
from .._input.sample import Sample


def split_rows(rows: Sample, test_size: float, seed: int) -> tuple[Sample, Sample]:
    """Split each group at random, or a series into its earlier and its later part."""
    rng, learning, testing = stream(seed, SPLIT), [], []
    for group in rows.groups:
        order = np.arange(len(group.values))
        order = order[::-1] if rows.steps.is_serial else rng.permutation(order)
        count = math.ceil(round(test_size * len(order), 9))
        testing.append(group.take(np.sort(order[:count])))
        learning += [group.take(np.sort(order[count:]))] if count < len(order) else []
    n_learn, n_test = (sum(len(g.values) for g in part) for part in (learning, testing))
    if min(n_learn, n_test) < 2:
        raise ValueError(
            f"test_size={test_size} splits the {n_learn + n_test} rows into {n_learn} "
            f"to learn on and {n_test} to test on, and each part needs at least 2."
        )
    learned, tested = rows.with_groups(learning), rows.with_groups(testing)
    if not (empty := learned.empty).any():
        return learned, tested
    text = (
        f"{rows.subject(np.flatnonzero(empty))} constant or empty in the rows that the "
        "split learns on, so the learner cannot find its edges."
    )
    # Learners refuse a column that does not vary, so it gets noise.
    groups = (
        group.with_values(
            np.where(empty, rng.standard_normal(group.values.shape), group.values)
        )
        for group in learned.groups
    )
    return replace(learned, groups=tuple(groups)), tested.noting(
        Finding("untested", text=text)
    )
