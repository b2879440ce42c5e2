"""Write the lines that run the user's test again, with some changes."""

from collections.abc import Hashable
from typing import Any, NamedTuple

from sklearn import get_config
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline

from .._inference.learners import is_lasso
from .._inference.selection import can_condition
from .._input.schema import NOT_OFFERED
from .._support.messages import as_call


class Code(NamedTuple):
    """A value that a call shows as its ``text``, with the ``imports`` that it needs."""

    text: str
    imports: tuple[str, ...]

    def __repr__(self) -> str:
        return self.text


class Refit:
    """The user's ``test``, which may be a pipeline or a search around the ``last``."""

    def __init__(self, test: Any) -> None:
        self.name = "test"
        if hasattr(test, "best_estimator_"):
            self.name, test = "test.best_estimator_", test.best_estimator_
        self.path, self.prefix = self.name, ""
        while isinstance(test, Pipeline):
            self.prefix += f"{test.steps[-1][0]}__"
            self.path, test = f"{self.path}[-1]", test[-1]
        self.last, self.sample = test, test._result.sample

    @property
    def unfrozen(self) -> dict[str, Any]:
        """The changes that let the test fit a frozen learner itself, if it has one."""
        if not isinstance(graph := getattr(self.last, "graph", None), FrozenEstimator):
            return {}
        code = f"clone({self.path}.graph.estimator)"
        changes: Any = {"graph": Code(code, ("from sklearn import clone",))}
        # "auto" would split the rows for such a learner, once it is not frozen.
        is_split = can_condition(graph) and not is_lasso(graph)
        if is_split and self.last.selection_ == "conditional":
            changes["selection"] = "conditional"
        return changes

    def edit(self, in_pandas: str, *in_polars: str) -> tuple[str, ...]:
        """Return the lines that change X, from a pandas method or Polars' lines."""
        return {"pandas": (f"X = X.{in_pandas}",), "polars": in_polars}.get(
            self.sample.container,
            ("import pandas as pd", f"X = pd.DataFrame(X).{in_pandas}"),
        )

    def without(self, labels: list[Hashable]) -> tuple[str, ...]:
        """Return the lines that drop some columns, and keep the others' labels."""
        return self.edit(f"drop(columns={labels!r})", f"X = X.drop({labels!r})")

    def lines(self, changes: dict[str, Any], *before: str) -> tuple[str, ...]:
        imports = [x for own in changes.values() for x in getattr(own, "imports", ())]
        if "graph" in changes and (others := self.sample.among(NOT_OFFERED)):
            before += self.without(others)  # a new learner would take them for nodes
        named = as_call({self.prefix + name: value for name, value in changes.items()})
        target = "" if self.name == "test" else "test = "
        model = f"{self.name}.set_params({named})" if named else self.name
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
        return (*sorted(imports), *before, f"{target}{model}.{fit}")
