"""Write the lines that run the user's test again, with some changes."""

from collections.abc import Hashable
from typing import Any

from sklearn import get_config
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline

from .._inference.selection import can_condition
from .._input.schema import NOT_OFFERED
from .._support.messages import as_call

# Where the names that the lines may call come from.
_MODULES = {
    "clone": "sklearn",
    "make_column_transformer": "sklearn.compose",
    "SimpleImputer": "sklearn.impute",
    "make_pipeline": "sklearn.pipeline",
    "StandardScaler": "sklearn.preprocessing",
    "WeightedGraphicalLasso": "sklearn_ggm_gof.covariance",
    "misfit_size": "sklearn_ggm_gof.inspection",
}


class Code(str):
    """A value that a call shows without quotes."""

    __repr__ = str.__str__


class Refit:
    """The user's ``test``, which may be a pipeline or a search around the ``last``."""

    def __init__(self, test: Any) -> None:
        self.start: tuple[str, ...] = ()
        if hasattr(test, "best_estimator_"):
            self.start, test = ("test = test.best_estimator_",), test.best_estimator_
        self.path, self.prefix = "test", ""
        while isinstance(test, Pipeline):
            self.prefix += f"{test.steps[-1][0]}__"
            self.path, test = f"{self.path}[-1]", test[-1]
        self.last, self.sample = test, test._result.sample

    @property
    def unfrozen(self) -> dict[str, Any]:
        """The changes that let the test fit a frozen learner itself, if it has one."""
        if not isinstance(graph := getattr(self.last, "graph", None), FrozenEstimator):
            return {}
        selection = "conditional" if can_condition(graph) else "auto"
        return {"graph": Code(f"clone({self.path}.estimator_)"), "selection": selection}

    def without(self, labels: list[Hashable]) -> tuple[str, ...]:
        """Return the lines that drop some columns, and keep the others' labels."""
        drop = f"drop(columns={labels!r})"
        return {
            "pandas": (f"X = X.{drop}",),
            "polars": (f"X = X.drop({labels!r})",),
            "array": ("import pandas as pd", f"X = pd.DataFrame(X).{drop}"),
        }[self.sample.container]

    def lines(self, changes: dict[str, Any], *before: str) -> tuple[str, ...]:
        if "graph" in changes and (others := self.sample.among(NOT_OFFERED)):
            before += self.without(others)  # a new learner would take them for nodes
        return self.complete(*before, f"test{self.call(changes)}")

    def call(self, changes: dict[str, Any]) -> str:
        """Write the methods that change the test and fit it."""
        named = as_call({self.prefix + name: value for name, value in changes.items()})
        needs = {
            "confounds": self.sample.needs_confounds,
            "groups": getattr(self.last._result, "needs_groups", False),
        }
        prefix = "" if get_config()["enable_metadata_routing"] else self.prefix
        given = "".join(f", {prefix}{name}={name}" for name in needs if needs[name])
        fit = (
            "fit_covariance(covariance, n_samples)"
            if self.sample.from_covariance
            else f"fit(X{given})"
        )
        return f".set_params({named}).{fit}" if named else f".{fit}"

    def complete(self, *lines: str) -> tuple[str, ...]:
        """Put in front what some lines need."""
        used = (name for name in _MODULES if f"{name}(" in "".join(lines))
        return (*(f"from {_MODULES[x]} import {x}" for x in used), *self.start, *lines)
