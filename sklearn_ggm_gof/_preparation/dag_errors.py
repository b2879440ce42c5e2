"""Turn rows into the errors of a DAG, by whose length heavy-tailed rows are scaled."""

import numpy as np

from .._engine.kernels.regression import NEGLIGIBLE
from .._engine.regressions import invert
from .._input.groups import Group
from .._support.missing import by_missing_count
from .._support.types import Floats, Integers, Mask


def errors_of(
    group: Group, rows: Floats, weights: Floats, parents: Mask
) -> tuple[Floats, Integers]:
    """Return the standardised errors of the measurements, and how many each row has.

    The ``rows`` are centred, with 0 for a missing value. That gets its conditional
    mean, so the errors' length is the Mahalanobis distance of what was observed.
    """
    is_missing, to_errors = np.isnan(group.values), np.eye(group.size)
    for node, row in enumerate(to_errors):
        own = np.flatnonzero(parents[node])
        family = np.append(own, node)
        complete = ~is_missing[:, family].any(axis=1)
        # With too few complete rows, the node is taken as if it had no parents.
        if complete.sum() <= len(family) + 1:
            own, family, complete = own[:0], family[-1:], ~is_missing[:, node]
        weighted = rows[np.ix_(complete, family)] * weights[complete, None]
        scatter = weighted.T @ weighted / max(len(weighted), 1)
        row[own] = -invert(scatter[:-1, :-1]) @ scatter[:-1, -1]
        row /= np.sqrt(max(row[family] @ scatter @ row[family], NEGLIGIBLE))
    if group.has_missing:
        rows, precision = rows.copy(), to_errors.T @ to_errors
        for some, lacking, pairs in by_missing_count(is_missing):
            pulls = np.take_along_axis(rows[some[:, 0]] @ precision, lacking, axis=1)
            means = -np.linalg.solve(precision[pairs], pulls[..., None])
            rows[some, lacking] = means[..., 0]
    measured = ~group.is_dichotomy | group.is_dichotomy.all()
    counts = np.sum(~is_missing[:, measured], axis=1)
    return rows @ to_errors[measured].T, np.maximum(counts, 1)
