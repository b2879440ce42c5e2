"""Make an estimator's fit succeed as a whole, or change nothing."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

Method = TypeVar("Method", bound=Callable[..., Any])


def all_or_nothing(fit: Method) -> Method:
    """Make a fit that fails leave the estimator as it was.

    scikit-learn's validation resets the columns before anything else can fail. Weights
    are refused here, since scikit-learn takes a parameter for them as a promise.
    """

    @wraps(fit)
    def guarded(self: Any, *arguments: Any, **options: Any) -> Any:
        if options.pop("sample_weight", None) is not None:
            raise ValueError(
                f"{type(self).__name__} does not serve sample_weight: weighted rows "
                "are not exchangeable with their copies. Do not repeat rows in its "
                "place. Pass what the weights were made from, such as the strata, as "
                "confounds."
            )
        before = vars(self).copy()
        try:
            return fit(self, *arguments, **options)
        except BaseException:
            self.__dict__ = before
            raise

    return cast(Method, guarded)
