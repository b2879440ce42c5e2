"""The best estimate of all partial correlations: a cross-validated graphical lasso.

It needs only the correlations, and how many complete Gaussian rows they are worth.
Given its correlations, such a sample is uniform over the rows that have them. So the
folds can be drawn from the matrix, by :eq:`thinning`, also where it is that of latent
values.
"""

from collections.abc import Iterator

import numpy as np
from scipy import linalg, stats

from .._engine.cross_validation import Fold, PenaltySearch
from .._engine.kernels.regression import NEGLIGIBLE
from .._engine.lasso import fit_lasso
from .._engine.loop import SPLIT, stream
from .._preparation.imputation import FIXED_SEED
from .._support.threads import one_blas_thread
from .._support.types import Floats

_N_FOLDS = 5
# A score sums over the columns, so of so many, one fold is as steady as all of a few.
_MANY_COLUMNS = 100
# The grid's ratio, and the most steps. The parabola through three of them is close.
_STEP, _N_STEPS = 0.6, 16
# No penalty is tried above so many standard errors of a correlation, times √log p. From
# 2 on, the lasso would find no edge between independent columns.
_HIGHEST = 2.5
# The weights are right to this many digits.
_TOLERANCE = 1e-4


@one_blas_thread()
def regularized_precision(correlation: Floats, n_rows: float) -> Floats:
    size, n = len(correlation), max(round(n_rows), _N_FOLDS)
    weights = 1 - np.eye(size)
    top = min(np.abs(correlation * weights).max(), _HIGHEST * (np.log(size) / n) ** 0.5)
    search = PenaltySearch(list(_folds(correlation, n)), weights)
    search.descend(max(top, _TOLERANCE) * _STEP ** np.arange(_N_STEPS), patience=1)
    # The penalty falls with the root of the rows, of which a fold's fit saw fewer.
    alpha = search.vertex() * (1 - 1 / _N_FOLDS) ** 0.5
    start = search.folds[0].fit
    return fit_lasso(correlation, alpha * weights, start, _TOLERANCE).precision


def _folds(correlation: Floats, n: int) -> Iterator[Fold]:
    values, vectors = linalg.eigh(correlation)
    # With signs of their own, the order of the columns changes nothing.
    vectors *= np.where(np.sum(vectors**3, axis=0) < 0, -1, 1)
    root = (vectors * np.sqrt(values.clip(0)))[:, values > NEGLIGIBLE]
    rank, rng = root.shape[1], stream(FIXED_SEED, SPLIT)
    # Imputed values give more rank than they are worth rows.
    counts = np.diff(np.linspace(0, max(n, rank), _N_FOLDS + 1).round()).astype(int)
    parts = []
    for count in counts.tolist():
        if count > 10 * rank:
            parts.append(
                np.atleast_2d(stats.wishart.rvs(count, np.eye(rank), random_state=rng))
            )
        else:
            rows = rng.standard_normal((count, rank))
            parts.append(rows.T @ rows)
    whiten = linalg.solve_triangular(
        np.linalg.cholesky(sum(parts)), root.T, lower=True, trans="T"
    )
    for part, count in zip(parts[: 1 if len(root) >= _MANY_COLUMNS else None], counts):
        held_out, share = whiten.T @ part @ whiten, count / counts.sum()
        train = (correlation - held_out) / (1 - share)
        np.fill_diagonal(train, np.maximum(train.diagonal(), _TOLERANCE))
        yield Fold(train, held_out / share)
