"""A Gaussian copula: replace each column by its normal scores, :eq:`normal-scores`.

The scores estimate the latent values (Liu, Lafferty and Wasserman, 2009). Where their
errors would bias the graph, only their order is used, and the values are imputed.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import special

from .._input.confounds import confound_basis
from .._input.groups import Group
from .._input.residuals import (
    filled_rows,
    unit_columns,
    unit_residuals_of,
    with_dichotomies,
)
from .._input.sample import Sample
from .._input.steps import Description, Latent, Step
from .._support.messages import counted
from .._support.types import Floats, Mask

# The bias, in standard errors, up to which scores may stand for the latent values. It
# is set by ``python -m benchmarks.mixed rough_scores``, in the unit of _BIAS_UNIT.
_MAX_BIAS, _BIAS_UNIT = 0.4, 10
# The bias is estimated on so many rows, which gives correlations to 0.015.
_BIAS_ROWS = 5000
# The mean variance of n normal order statistics is 0.65 n^-0.85, within 10% from n = 10
# to 1000.
_ORDER_VARIANCE, _ORDER_EXPONENT = 0.65, -0.85
# Ties matter if they lose more variance than this over √n, which is a correlation's
# standard error. Set by judgement (``benchmarks.constants``).
_MAX_TIE_LOSS = 0.2
# With confounds: the iterations, the bins of the mixture's means, the points at which
# its quantiles are found, and the least residual deviation, as a share of the whole.
# Set by judgement (``benchmarks.constants``).
_N_ITERATIONS, _N_BINS, _N_POINTS, _MIN_NOISE = 10, 80, 60, 0.02
# A normal has under 3e-7 of its mass beyond so many deviations.
_NORMAL_RANGE = 5


@dataclass(frozen=True)
class Copula(Step):
    """Columns that are monotone functions of latent Gaussian ones."""

    kind = distribution = "copula"
    allowed_checks = ("skewness", "few values")

    # Whether the scores give only the order, and in how many columns because of ties.
    is_ordinal: bool = False
    n_tied: int = 0

    def fit(self, rows: Sample) -> Sample:
        n_tied = int(tied_columns(rows).sum())
        scored = rows.with_groups(rows.each(_scored))
        is_ordinal = n_tied > 0 or bias_of_scores(scored) > _MAX_BIAS
        return scored.with_step(Copula(is_ordinal, n_tied))

    @property
    def latent(self) -> Latent:
        return Latent(self.is_ordinal, self.n_tied)

    def describe(self) -> Description:
        behind = counted(self.n_tied, "tied column") if self.n_tied else "the ranks"
        return Description(
            distribution="from a Gaussian copula",
            imputed=f"the values behind {behind}" if self.is_ordinal else "",
            methods="The correlations are those of the latent variables of a Gaussian "
            "copula, and so use only the order of each variable's values.",
        )


def lost_to_ties(rows: Sample) -> Floats:
    """Return the variance that each column's ties take from it, :eq:`tie-loss`."""

    def within_levels(shares: Floats) -> float:
        densities = np.exp(-(special.ndtri(shares) ** 2) / 2) / np.sqrt(2 * np.pi)
        return float(1 - np.sum(np.diff(densities) ** 2 / np.diff(shares)))

    lost = np.zeros(rows.size)
    untied = cache(lambda count: within_levels(np.linspace(0, 1, count + 1)))
    for group in rows.groups:
        ordered = np.sort(group.values, axis=0).T
        has_ties = (ordered[:, 1:] == ordered[:, :-1]).any(axis=1)
        for j in np.flatnonzero(has_ties & ~group.is_dichotomy):
            seen = ordered[j, ~np.isnan(ordered[j])]
            starts = np.flatnonzero(np.r_[True, seen[1:] != seen[:-1], True])
            own = within_levels(starts / len(seen)) - untied(len(seen))
            lost[j] += own * len(group.values)
    return lost / len(rows.places)


def tied_columns(rows: Sample, n_rows: int | None = None) -> Mask:
    """Mark the columns whose ties matter in so many rows, by default in these."""
    return lost_to_ties(rows) > _MAX_TIE_LOSS / np.sqrt(n_rows or len(rows.places))


def bias_of_scores(scored: Sample) -> float:
    """Estimate how far the scores' errors bias a graph, by :eq:`score-bias`.

    A score is the latent value plus a measurement error. That leaves a correlation
    between a node's neighbours of about the error's variance over that of the node's
    residual. That is taken given the closest column.
    """
    n_rows, size = len(scored.places), scored.size
    parts, unexplained, errors = [], np.zeros(size), lost_to_ties(scored)
    for group in scored.groups:
        count = len(group.values)
        errors += _ORDER_VARIANCE * count**_ORDER_EXPONENT * count / n_rows
        some = group.take(np.arange(0, count, -(-n_rows // _BIAS_ROWS)))
        residuals, scores = unit_residuals_of(some), np.nan_to_num(filled_rows(some))
        shares = (residuals * unit_columns(scores - scores.mean(axis=0))).sum(axis=0)
        unexplained += np.where(some.empty, 1, shares**2) * count / n_rows
        parts.append(residuals * np.sqrt(len(residuals)))
    columns = unit_columns(np.vstack(parts))
    squares = (columns.T @ columns) ** 2 * (1 - np.eye(size))
    # By chance alone, the largest of p squared correlations is about 2 log(p) / n.
    closest = np.maximum(squares.max(axis=0) - 2 * np.log(size) / len(columns), 0)
    errors *= ~scored.groups[0].is_dichotomy
    biases = errors * (1 / np.maximum(unexplained * (1 - closest), 1e-6) - 1)
    return float(np.sqrt(np.mean(biases**2) * n_rows * size / _BIAS_UNIT))


def _scored(group: Group) -> Group:
    """A dichotomy stays as it is, and shifts the others as a confound does."""
    scores = np.where(
        group.is_dichotomy, (group.values - group.low) / group.spread, np.nan
    )
    causes = with_dichotomies(group, group.dichotomies)
    for j in np.flatnonzero(~group.empty & ~group.is_dichotomy):
        seen = ~np.isnan(group.values[:, j])
        _, levels, counts = np.unique(
            group.values[seen, j], return_inverse=True, return_counts=True
        )
        shares = np.append(0, np.cumsum(counts)) / len(levels)
        own = special.ndtri((shares[:-1] + shares[1:]) / 2)[levels]
        if causes is not None:
            own = _mixture_scores(own, confound_basis(causes[seen], len(levels)))
        scores[seen, j] = own
    return group.with_values(scores)


def _mixture_scores(normal: Floats, basis: Floats) -> Floats:
    """Turn normal scores into the quantiles of a normal that the confounds shift.

    Such a column is a mixture of normals, which normal scores would distort.
    """
    n_rows, dof = len(basis), max(len(basis) - basis.shape[1], 1)
    # The outer bins hold a single row, since a confound may have long tails.
    lowest = special.ndtri(0.5 / n_rows)
    shares = special.ndtr(np.linspace(lowest, -lowest, _N_BINS))
    edges = np.union1d(np.rint(n_rows * shares), [0, n_rows]).astype(np.int64)
    scores, counts = normal, np.diff(edges)
    for _ in range(_N_ITERATIONS):
        fit = basis @ (basis.T @ scores)
        noise = np.linalg.norm(scores - fit) / np.sqrt(dof)
        noise = max(noise, _MIN_NOISE * scores.std())
        means = np.add.reduceat(np.sort(fit), edges[:-1]) / counts / noise
        ends = means[0] - _NORMAL_RANGE, means[-1] + _NORMAL_RANGE
        grid = np.union1d(means, np.linspace(*ends, _N_POINTS))
        below = special.ndtr(grid[:, None] - means) @ counts / n_rows
        # A slope everywhere keeps the order of the values.
        heights = special.ndtri(np.clip(below, 1e-15, 1 - 1e-15))
        scores = np.interp(normal, heights + 1e-9 * np.arange(len(grid)), grid)
    return scores
