"""Find binary columns whose values their neighbours tell apart with hardly an error.

Under such *separation* a column's slopes have no usable estimate (Albert and Anderson,
1984), and the rows say nothing of its latent residual. A term that rests on that
residual is only the noise of the imputations.
"""

import numpy as np
from scipy import special

from ..._engine.forms import Graph
from ..._input.residuals import filled_rows
from ..._input.sample import Sample
from ..._support.types import Floats, Mask

# Fisher scoring takes about five steps where a fit exists. Where none does, each step
# divides the information by about e.
_MAX_STEPS = 25
# It has converged once a step changes the information by less than this share.
_TOLERANCE = 0.01


def separated_columns(rows: Sample, graph: Graph) -> Mask:
    """Mark the binary columns that have fewer rows' worth of information than slopes.

    Two neighbours whose table has an empty cell are such too: their latent correlation
    is estimated as 1 or -1. Groups share their fits, and are not judged.
    """
    found = np.zeros(rows.size, dtype=bool)
    if len(rows.groups) > 1 or not rows.steps.latent.n_tied:
        return found
    (group,) = rows.groups
    values, is_binary = group.values, group.has_two_values & ~group.is_dichotomy
    basis, filled = group.basis, filled_rows(group)
    for j in np.flatnonzero(is_binary).tolist():
        seen, near = ~np.isnan(values[:, j]), graph.neighbours(j)
        regressors = np.hstack([basis, filled[:, near[~group.empty[near]]]])[seen]
        information = _probit_information(values[seen, j] > group.low[j], regressors)
        found[j] = information < regressors.shape[1]
    binary = np.flatnonzero(is_binary)
    sides = [
        1.0 * (values[:, binary] == end[binary]) for end in (group.low, group.high)
    ]
    counts = np.array([a.T @ b for a in sides for b in sides])
    is_empty = (counts == 0).any(axis=0) & (counts.sum(axis=0) > len(values) / 2)
    found[binary] |= (is_empty & graph.to_mask()[np.ix_(binary, binary)]).any(axis=1)
    return found


def _probit_information(is_high: Mask, regressors: Floats) -> float:
    """Return the sum of the rows' Fisher weights at the maximum of the likelihood."""
    signs, fit = np.where(is_high, 1.0, -1.0), np.zeros(len(is_high))
    total = np.inf
    for _ in range(_MAX_STEPS):
        density = np.exp(-(fit**2) / 2) / np.sqrt(2 * np.pi)
        right, wrong = special.ndtr(signs * fit), special.ndtr(-signs * fit)
        weights, before = density**2 / (right * wrong), total
        total = float(weights.sum())
        if total < _TOLERANCE or abs(total - before) < _TOLERANCE * total:
            break
        weighted = regressors.T * weights
        target = weighted @ fit + regressors.T @ (signs * density / right)
        slopes = np.linalg.lstsq(weighted @ regressors, target, rcond=None)[0]
        # Further out, a row has no weight, and its chance would underflow.
        fit = np.clip(regressors @ slopes, -8, 8)
    return total


def nodes_resting_on(columns: Mask, graph: Graph) -> Mask:
    """Mark the nodes whose regressions have one of these columns, on either side."""
    return columns | (graph.to_sparse() @ columns)
