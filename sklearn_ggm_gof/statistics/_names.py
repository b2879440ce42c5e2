"""From what a user passes as a statistic to an object that the test can run."""

from functools import partial
from typing import Any

from sklearn.base import clone

from ._base import BuiltIn, Statistic
from ._custom import Custom, log_likelihood
from ._likelihood import GLR
from ._partial import MRC, PRC, SRC, Union
from ._regression import FMax, FSum
from ._residual import ERC, ResidualSum, Robust

_CLASSES: list[type[BuiltIn]] = [
    FSum,
    FMax,
    SRC,
    MRC,
    PRC,
    ERC,
    GLR,
    Union,
    Robust,
    ResidualSum,
]
NAMES = {cls._name: cls for cls in _CLASSES}


def read_single_statistic(statistic: Any) -> Statistic:
    """Read any statistic but the name of the combined one."""
    if isinstance(statistic, type):
        raise ValueError(
            f"statistic is the class {statistic.__name__}. Pass an instance: "
            f"{statistic.__name__}()."
        )
    if isinstance(statistic, str) and statistic in NAMES:
        return NAMES[statistic]()
    if isinstance(statistic, Statistic):
        return clone(statistic)
    name = getattr(statistic, "__name__", type(statistic).__name__)
    if hasattr(statistic, "fit") and hasattr(statistic, "score"):
        return Custom(partial(log_likelihood, statistic), name)
    if callable(statistic):
        return Custom(statistic, name)
    raise ValueError(
        f"statistic must be one of {', '.join(map(repr, NAMES))}, 'omnibus', an object "
        "from sklearn_ggm_gof.statistics, a covariance estimator or a callable, got "
        f"{statistic!r}."
    )
