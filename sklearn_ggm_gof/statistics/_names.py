"""From what a user passes as a statistic to an object that the test can run."""

from functools import partial
from typing import Any

from sklearn.base import clone
from sklearn.covariance import EmpiricalCovariance, GraphicalLasso, ShrunkCovariance
from sklearn.preprocessing import StandardScaler

from .._support.wrappers import is_frozen, steps
from ._base import BuiltIn, Statistic
from ._covariance import Likelihood
from ._custom import Custom, log_likelihood
from ._likelihood import GLR
from ._partial import MRC, PRC, SRC, Union
from ._regression import FMax, FSum
from ._residual import ERC, ResidualSum, Robust

NAMES: dict[str, type[BuiltIn]] = {
    cls._name: cls
    for cls in (FSum, FMax, SRC, MRC, PRC, ERC, GLR, Union, Robust, ResidualSum)
}


def read_single_statistic(statistic: Any) -> Statistic:
    """Read any statistic but the name of the combined one."""
    if isinstance(statistic, type):
        raise ValueError(
            f"statistic is the class {statistic.__name__}. Pass an instance: "
            f"{statistic.__name__}()."
        )
    if isinstance(statistic, str) and statistic in NAMES:
        return NAMES[statistic]()
    name = getattr(statistic, "__name__", type(statistic).__name__)
    if isinstance(statistic, Statistic):
        if callable(statistic) and type(statistic).__call__ is not BuiltIn.__call__:
            # A subclass may name its arguments otherwise.
            subclass = clone(statistic)
            return Custom(lambda X, graph: subclass(X, graph), name)
        return clone(statistic)
    if hasattr(statistic, "fit") and hasattr(statistic, "score"):
        *scalers, last = steps(statistic)
        if hasattr(last, "statistic") and not hasattr(last, "mahalanobis"):
            raise ValueError(
                "statistic is a test, or a pipeline that ends in one. Fit that itself, "
                'or pass a statistic such as "f_sum".'
            )
        frozen = statistic if is_frozen(statistic) else None
        # Match by exact type, since a subclass may do anything to the rows.
        known = EmpiricalCovariance, GraphicalLasso, ShrunkCovariance
        sees_only_moments = set(map(type, scalers)) <= {StandardScaler} and (
            type(last) in known or "_sees_only_moments" in vars(type(last))
        )
        if frozen is None and sees_only_moments:
            return Likelihood(statistic)
        return Custom(partial(log_likelihood, statistic), name, frozen)
    if callable(statistic):
        owner = getattr(statistic, "__self__", None)  # as in fitted_lasso.score
        return Custom(statistic, name, owner if hasattr(owner, "covariance_") else None)
    raise ValueError(
        f"statistic must be one of {', '.join(map(repr, NAMES))}, 'omnibus', an object "
        "from sklearn_ggm_gof.statistics, a covariance estimator or a callable, got "
        f"{statistic!r}."
    )
