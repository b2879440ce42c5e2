"""What the estimators that keep a result share."""

from collections.abc import Callable, Iterable
from typing import Any, ClassVar

from sklearn.utils.validation import check_is_fitted

from .._inference.global_test import Settings
from .._input import parameters
from .._input.estimator import Estimator
from .._input.finding import Finding
from .._input.schema import Schema
from .._support.types import RandomState
from .blocks import as_html, as_table, as_text, styled
from .result import lack_of


class Summarised(Estimator):
    """It has a summary, which a notebook shows above scikit-learn's diagram."""

    # The properties that take time, or may warn.
    _lazy: ClassVar[tuple[str, ...]] = ()
    # Gives the estimator's own lines of the summary, from its result.
    _own_lines: ClassVar[Callable[[Any], dict[str, str]]]
    _result: Any

    def __init__(
        self,
        *,
        n_copies: int | str,
        n_jobs: int | None,
        random_state: RandomState,
        verbose: bool,
    ) -> None:
        self.n_copies = n_copies
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def summary(self) -> str:
        """Describe the result.

        Returns
        -------
        str
            A few lines of plain text: what was found, what was assumed, whether that
            is exact, and any cautions.
        """
        return as_text(as_table(self._lines()))

    @property
    def _fitted(self) -> Any:
        check_is_fitted(self)
        if not hasattr(self, "_result"):
            raise ValueError(lack_of("last test"))
        return self._result

    def _lines(self) -> dict[str, str]:
        return self._fitted.lines(type(self)._own_lines(self._result))

    def _to_warn_of(self) -> tuple[Iterable[Finding], Schema]:
        return self._result.to_warn_of(), self._result.sample

    def _settings(self) -> Settings:
        """Check those of the parameters of a Monte Carlo test that it has."""
        given = {
            name: check(getattr(self, name), name)
            for name, check in parameters.OF_A_TEST.items()
            if hasattr(self, name)
        }
        seed = parameters.draw_seed(self.random_state)
        return Settings(**parameters.read_copies(self.n_copies), seed=seed, **given)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "n_features_in_")

    def __dir__(self) -> list[str]:
        # scikit-learn's diagram reads every fitted attribute that is listed here.
        listed = (name for name in object.__dir__(self) if name not in self._lazy)
        return [name for name in listed if name != "_fitted" and hasattr(self, name)]

    @property
    def _repr_html_(self) -> Callable[[], str]:
        diagram = super()._repr_html_
        if not hasattr(self, "_result"):
            return diagram
        return lambda: styled(as_html(as_table(self._lines()))) + diagram()

    def _repr_mimebundle_(self, **options: Any) -> dict[str, str]:
        bundle = super()._repr_mimebundle_(**options)
        if "text/html" in bundle:
            bundle["text/html"] = self._repr_html_()
        return bundle


class MonteCarloTest(Summarised):
    """It ranks a statistic among copies or permutations of the data."""

    def __init__(self, *, level: float, distribution: str, **of_copies: Any) -> None:
        super().__init__(**of_copies)
        self.level = level
        self.distribution = distribution

    @property
    def distribution_(self) -> str:
        return self._fitted.steps.distribution

    @property
    def results_(self) -> dict[str, Any]:
        return self._fitted.results()

    def _keep(self, result: Any) -> Any:
        self._result, outcome = result, result.outcome
        self.pvalue_, self.statistic_ = outcome.pvalue, outcome.statistic
        self.null_distribution_ = outcome.null_distribution
        return self
