"""Write the lines that run the user's test again, with some changes."""

from collections.abc import Hashable
from typing import Any

from sklearn import get_config
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline

from .._inference.learners import is_lasso
from .._inference.selection import can_condition
from .._input.schema import NOT_OFFERED
from .._support.messages import as_call
from .._support.wrappers import prefix_of_last


class Code(str):
    """A value that a call shows as it is, with the ``imports`` that it needs."""

    imports: tuple[str, ...] = ()

    @classmethod
    def of(cls, text: str, *imports: str) -> "Code":
        code = cls(text)
        code.imports = imports
        return code

    def __repr__(self) -> str:
        return str(self)


class Refit:
    """The user's ``test``, which may be a pipeline or a search around the ``last``."""

    def __init__(self, test: Any) -> None:
        self.name = "test"
        if hasattr(test, "best_estimator_"):
            self.name, test = "test.best_estimator_", test.best_estimator_
        self.path, self.prefix = self.name, prefix_of_last(test)
        while isinstance(test, Pipeline):
            self.path, test = f"{self.path}[-1]", test[-1]
        self.last, self.sample = test, test._result.sample

    @property
    def unfrozen(self) -> dict[str, Any]:
        """The changes that let the test fit a frozen learner itself, if it has one."""
        if not isinstance(graph := getattr(self.last, "graph", None), FrozenEstimator):
            return {}
        code = f"clone({self.path}.graph.estimator)"
        changes: Any = {"graph": Code.of(code, "from sklearn import clone")}
        # "auto" would split the rows for such a learner, once it is not frozen.
        is_split = can_condition(graph) and not is_lasso(graph)
        if is_split and self.last.selection_ == "conditional":
            changes["selection"] = "conditional"
        return changes

    def without(self, labels: list[Hashable]) -> tuple[str, ...]:
        """Return the lines that drop some columns, and keep the others' labels."""
        if self.sample.container == "polars":
            return (f"X = X.drop({labels!r})",)
        if self.sample.container == "pandas":
            return (f"X = X.drop(columns={labels!r})",)
        return "import pandas as pd", f"X = pd.DataFrame(X).drop(columns={labels!r})"

    def lines(self, changes: dict[str, Any], *before: str) -> tuple[str, ...]:
        imports = [x for own in changes.values() for x in getattr(own, "imports", ())]
        if "graph" in changes and (others := self.sample.among(NOT_OFFERED)):
            before += self.without(others)  # a new learner would take them for nodes
        named = as_call({self.prefix + name: value for name, value in changes.items()})
        call = "" if self.name == "test" else "test = "
        call += f"{self.name}.set_params({named})" if named else self.name
        given = ["confounds"] * self.sample.needs_confounds
        given += ["groups"] * (self.last.results_.get("n_groups", 1) > 1)
        prefix = "" if get_config()["enable_metadata_routing"] else self.prefix
        if self.sample.from_covariance:
            call += ".fit_covariance(covariance, n_samples)"
        else:
            call += f".fit(X{''.join(f', {prefix}{name}={name}' for name in given)})"
        return (*sorted(imports), *before, call)
