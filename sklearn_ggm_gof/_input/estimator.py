"""What all the estimators share."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import wraps
from typing import Any, ClassVar, TypeVar, cast

from sklearn.base import BaseEstimator
from sklearn.utils import Tags

from .._engine.forms import Graph
from .._support.storage import Storable
from .checks import warn_of
from .finding import Finding
from .graph import to_networkx
from .labels import Columns
from .schema import Schema
from .trace import Trace

Method = TypeVar("Method", bound=Callable[..., Any])


class Estimator(Storable, BaseEstimator):
    """It keeps how its table was read, with all that its fit has found."""

    _stored: ClassVar[dict[str, type]] = {"_columns": Schema}
    # Its tags. Where a row's result depends on other rows, scikit-learn's checks must
    # not shuffle them or take subsets.
    _takes_missing: ClassVar = True
    _needs_y: ClassVar = False
    _couples_rows: ClassVar = False
    _columns: Schema

    def _note(self, *findings: Finding) -> None:
        self._columns = replace(
            self._columns, findings=self._columns.findings + findings
        )

    def _keep_graph(self, graph: Graph, rows: Columns, trace: Trace | None) -> None:
        """A learned graph gets the ``trace`` of the rows that it was learned on."""
        self.graph_, self.adjacency_ = to_networkx(graph, rows), graph.to_sparse()
        if trace is not None:
            trace.mark(self.graph_, self.adjacency_)

    def _to_warn_of(self) -> tuple[Iterable[Finding], Schema]:
        return self._columns.findings, self._columns

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self._takes_missing
        tags.target_tags.required = self._needs_y
        tags.non_deterministic = self._couples_rows
        return tags


def fit_method(fit: Method) -> Method:
    """Make a fit warn of its findings, and leave the estimator as it was if it fails.

    scikit-learn's validation resets the columns before anything else can fail. Weights
    are refused here, since scikit-learn takes a parameter for them as a promise.
    """

    @wraps(fit)
    def guarded(self: Estimator, *arguments: Any, **options: Any) -> Any:
        if options.pop("sample_weight", None) is not None:
            raise ValueError(
                f"{type(self).__name__} does not serve sample_weight: weighted rows "
                "are not exchangeable with their copies. Do not repeat rows in its "
                "place. Pass what the weights were made from, such as the strata, as "
                "confounds."
            )
        before = vars(self).copy()
        try:
            fit(self, *arguments, **options)
            warn_of(*self._to_warn_of())
        except BaseException:
            self.__dict__ = before
            raise
        return self

    return cast(Method, guarded)
