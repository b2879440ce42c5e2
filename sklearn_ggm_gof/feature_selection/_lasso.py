"""The lassos of y on the features, whose penalty is set without looking at either.

Each takes unit columns, one column of the response, the penalty and a warm start. It
returns the coefficients, the linear predictor, and the mean of y that follows.
"""

from functools import cache

import numpy as np
from scipy import optimize, special
from sklearn import config_context
from sklearn.linear_model import enet_path

from .._support.types import Floats

# Both iterations stop at this relative change, or after so many steps.
_TOLERANCE, _MAX_STEPS = 1e-3, 30
# The least noise that the penalty is scaled to, as a share of y's spread, and the least
# variance of a class's indicator. Below them the solver would only chase round-off.
_MIN_NOISE, _MIN_VARIANCE = 0.01, 1e-5


@cache
def quantile_penalty(n_rows: int, n_features: int) -> float:
    """Return the penalty for noise of unit variance: Sun and Zhang (2013).

    It is L sqrt(2 / n), where L is the upper k / p quantile of the normal distribution,
    and k = L⁴ + 2 L².
    """
    quantile = optimize.brentq(
        lambda L: n_features * special.ndtr(-L) - L**4 - 2 * L**2, 0, 10
    )
    return float(quantile * np.sqrt(2 / n_rows))


def _solve(columns: Floats, target: Floats, penalty: float, start: Floats) -> Floats:
    """Minimise half the residual sum of squares, plus the penalty times the L1 norm."""
    # On a small table, checking the arguments would take longer than solving.
    with config_context(skip_parameter_validation=True):
        return enet_path(
            columns,
            target,
            l1_ratio=1.0,
            alphas=[penalty / len(target)],
            precompute=False,
            coef_init=start.copy(),
            check_input=False,
            max_iter=10_000,
            tol=_TOLERANCE,
        )[1][:, 0]


def scaled_lasso(
    columns: Floats, y: Floats, penalty: float, start: Floats
) -> tuple[Floats, Floats, Floats]:
    """Alternate the lasso and its noise level: Sun and Zhang (2012)."""
    coefficients, noise, fitted = start, np.inf, columns @ start
    least = _MIN_NOISE * float(np.linalg.norm(y))
    for _ in range(_MAX_STEPS):
        before, noise = noise, max(float(np.linalg.norm(y - fitted)), least)
        if abs(noise - before) < _TOLERANCE * noise:
            break
        coefficients = _solve(columns, y, penalty * noise, coefficients)
        fitted = columns @ coefficients
    return coefficients, fitted, fitted


def logistic_lasso(
    columns: Floats, y: Floats, penalty: float, start: Floats
) -> tuple[Floats, Floats, Floats]:
    """Reweight least squares: Friedman, Hastie and Tibshirani (2010).

    scikit-learn's solvers for this loss either cannot start warm, or are far slower.
    """
    penalty *= float(np.linalg.norm(y - y.mean()))

    def loss(coefficients: Floats, predictor: Floats) -> float:
        fit = np.logaddexp(0, predictor).sum() - y @ predictor
        return float(fit + penalty * np.abs(coefficients).sum())

    coefficients, predictor = start, columns @ start + special.logit(y.mean())
    value = loss(coefficients, predictor)
    for _ in range(_MAX_STEPS):
        mean = special.expit(predictor)
        weights = np.maximum(mean * (1 - mean), _MIN_VARIANCE)
        working, roots = predictor + (y - mean) / weights, np.sqrt(weights)
        centre, level = (weights @ own / weights.sum() for own in (columns, working))
        weighted = np.asfortranarray((columns - centre) * roots[:, None])
        new = _solve(weighted, (working - level) * roots, penalty, coefficients)
        step = new, columns @ new + (level - centre @ new)
        # Far from the optimum, Newton's step can overshoot.
        while not (after := loss(*step)) <= value * (1 + 1e-9):
            step = (step[0] + coefficients) / 2, (step[1] + predictor) / 2
        (coefficients, predictor), gain, value = step, value - after, after
        if gain < _TOLERANCE**2 * value:
            break
    return coefficients, predictor, special.expit(predictor)
