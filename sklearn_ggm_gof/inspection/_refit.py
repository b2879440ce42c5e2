"""Write the lines that run the user's test again, with some changes."""

from typing import Any

from sklearn import get_config
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline

from .._check_graph import RECOMMENDED, recommended_selection
from .._gof_test import GoFTest
from .._input.roles import NOT_OFFERED
from .._result.record import Record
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

    def __init__(self, test: Any, record: Record) -> None:
        self.record, self.name, self.prefix = record, "test", ""
        if hasattr(test, "best_estimator_"):
            self.name, test = "test.best_estimator_", test.best_estimator_
        self.path, self.is_pipeline = self.name, isinstance(test, Pipeline)
        self.prefix = prefix_of_last(test)
        while isinstance(test, Pipeline):
            self.path, test = f"{self.path}[-1]", test[-1]
        self.last = test

    @property
    def unfrozen(self) -> dict[str, Code]:
        """The change that lets the test fit a frozen learner itself, if it has one."""
        if not isinstance(getattr(self.last, "graph", None), FrozenEstimator):
            return {}
        code = f"clone({self.path}.graph.estimator)"
        return {"graph": Code.of(code, "from sklearn import clone")}

    def lines(self, changes: dict[str, Any], *before: str) -> tuple[str, ...]:
        imports = [x for own in changes.values() for x in getattr(own, "imports", ())]
        given = ["confounds"] if self.record.needs_confounds else []
        if len(self.record.problem.scatters) > 1:
            given.append("groups")
        if roles := self.record.kept.origin.roles:
            if "graph" in changes and (others := roles.among(NOT_OFFERED)):
                # A new learner would take them for nodes.
                is_polars = self.record.kept.origin.container == "polars"
                before = (
                    *before,
                    f"X = X.drop({'columns=' * (not is_polars)}{others!r})",
                )
            imports.append("from sklearn_ggm_gof import check_graph")
            call = self._first_call(changes, given)
        else:
            call = self._fit(changes, given)
        return (*sorted(imports), *before, call)

    def _fit(self, changes: dict[str, Any], given: list[str]) -> str:
        named = as_call({self.prefix + name: value for name, value in changes.items()})
        start = "" if self.name == "test" else "test = "
        start += f"{self.name}.set_params({named})" if named else self.name
        if self.record.from_covariance:
            return f"{start}.fit_covariance(covariance, n_samples)"
        prefix = "" if get_config()["enable_metadata_routing"] else self.prefix
        return f"{start}.fit(X{''.join(f', {prefix}{name}={name}' for name in given)})"

    def _first_call(self, changes: dict[str, Any], given: list[str]) -> str:
        """Repeat just what the user added to the recommended settings."""
        test = self.last
        usual = GoFTest().get_params() | RECOMMENDED
        usual["selection"] = recommended_selection(test.graph, test.statistic)
        own: dict[str, Any] = {name: Code(name) for name in given}
        for name, value in test.get_params(deep=False).items():
            if not isinstance(value, str | int | float | None):
                own[name] = Code(f"test.{name}")
            elif value != usual[name]:
                own[name] = value
        own |= changes
        graph = own.pop("graph", None)
        arguments = filter(None, [repr(graph), "X", as_call(own)])
        return f"test = check_graph({', '.join(arguments)})"
