"""What every analysis keeps, and the words that all their summaries share."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from .._diagnostics.advice import Assumptions
from .._inference.global_test import Outcome, Settings
from .._input.checks import CAUTION, CHECKS, in_words, joined_by
from .._input.finding import Finding
from .._input.schema import Schema, with_reasons
from .._input.steps import Steps
from .._preparation.imputation import Imputation, SingleImputation
from .._support.messages import counted, joined, shorten
from .._support.storage import Deferred, resolved
from .monte_carlo import pvalue_in_words

UNSETTLED = (
    "The imputed values vary much between seeds, so the Monte Carlo error is unknown, "
    "and another random_state could change the verdict"
)


@dataclass(frozen=True, kw_only=True)
class Result:
    """How the data was read, the ``steps`` that it took, and what the checks found.

    What was ``noted`` came up in the analysis itself. A stored result ``lacks`` the
    parts that its release did not keep.
    """

    sample: Schema
    steps: Steps = field(default_factory=Steps)
    noted: tuple[Finding, ...] = ()
    checks: Assumptions | Deferred | None = None
    lacks: tuple[str, ...] = ()

    def own_findings(self) -> Iterable[Finding]:
        """Return those that are about the analysis, and not about the table."""
        return self.noted

    @property
    def doubt(self) -> str:
        """Say how the rows may have misled it. If not, their checks can wait."""
        return ""

    @property
    def assumptions(self) -> Assumptions | None:
        return resolved(self.checks)

    @property
    def advice(self) -> list[Finding]:
        return self.assumptions.advice(self.sample.size) if self.assumptions else []

    @cached_property
    def findings(self) -> list[Finding]:
        """All that a summary or a report tells."""
        found = (*self.sample.findings, *self.own_findings(), *self.advice)
        return in_words(found, self.sample)

    def to_warn_of(self) -> list[Finding]:
        found = [*self.sample.findings, *self.own_findings()]
        if self.doubt and self.advice:
            found += [Finding("assumption", text=self.doubt), *self.advice]
        return found

    def require(self, part: str) -> None:
        if part in self.lacks:
            raise ValueError(lack_of(part))

    def lines(self, own: dict[str, str]) -> dict[str, str]:
        """Complete the lines of a summary, with any choice and with the findings."""
        chosen = f'distribution="{self.steps.distribution}", as {self.sample.choice}'
        lines = own | {"Chosen": chosen * bool(self.sample.choice)}
        lines |= joined_by(
            lambda own: CAUTION if own.severity else CHECKS[own.check].heading,
            self.findings,
        )
        return {heading: text for heading, text in lines.items() if text}


@dataclass(frozen=True, kw_only=True)
class TestResult(Result):
    """That of a Monte Carlo test."""

    settings: Settings
    outcome: Outcome
    is_imputed: bool = False
    # Whether any imputations are many, and have mixed well enough to trust their mean.
    has_settled: bool = True

    @property
    def rejects(self) -> bool:
        return self.outcome.pvalue <= self.settings.level

    @property
    def is_exact(self) -> bool:
        return False

    def verdict(self, subject: str) -> str:
        level = f"at level {self.settings.level:g}"
        if self.rejects:
            return f"{subject} is rejected {level}"
        return f"{subject} is not rejected {level}, which does not prove it"

    def pvalue_in_words(self, copies: str = "copies") -> str:
        outcome = self.outcome
        if not self.has_settled:
            count = len(outcome.null_distribution)
            return f"{outcome.pvalue:.3g} from {count} {copies}. {UNSETTLED}"
        more = ". The imputations vary with random_state too, which adds an error"
        return pvalue_in_words(outcome, self.settings, copies) + more * self.is_imputed

    def results(self) -> dict[str, Any]:
        outcome = self.outcome
        return {
            "pvalue": float(outcome.pvalue),
            "rejected": bool(self.rejects),
            "level": self.settings.level,
            "exact": self.is_exact,
            "statistic": outcome.statistic,
            "components": dict(outcome.components),
            "n_copies": len(outcome.null_distribution),
            "n_features": self.sample.size,
            "n_missing": self.sample.n_missing,
            "distribution": self.steps.distribution,
        }


def lack_of(part: str) -> str:
    return (
        f"This result was stored by an earlier release, which did not keep its {part}. "
        "Fit it again."
    )


def assumed(
    sample: Schema,
    steps: Steps,
    dependence: str = "independent",
    rank: int = 0,
    kind: str = "Gaussian",
) -> str:
    """Say what was assumed of the rows, and what was imputed.

    The ``rank`` is that of the confounds, where it is known. The ``kind`` of
    distribution is that of rows which no step describes.
    """
    kinds = steps.words("dependence") or [dependence]
    kinds += steps.words("distribution")[:1] or [kind]
    confounds = f"confounds of rank {rank}" if rank else "the confounds"
    given = [confounds] * sample.has_confounds + steps.words("given")
    parts = [f"assumed {' and '.join(filter(None, kinds))}", *steps.words("note")]
    if given:
        parts[0] += f", given {joined(given)}"
    if sample.codings:
        parts.append(f"dichotomies are taken as they are: {shorten(sample.codings)}")
    if sample.from_covariance:
        parts.append("each matrix is assumed to be Pearson's, of complete rows")
    imputed = steps.words("imputed")
    if sample.n_missing:
        missing = counted(sample.n_missing, "missing value")
        parts.append(f"{missing}, assumed to be missing completely at random")
        imputed.append("the missing values")
    if imputation := steps.find(Imputation):
        what = joined(imputed or ["gaps"])
        how = (
            f"once, {imputation.reason}"
            if isinstance(imputation, SingleImputation)
            else f"and the mean of {imputation.n_imputations} imputations was tested"
        )
        parts.append(f"{what} were imputed, {how}")
    return "; ".join(parts)


def methods(sample: Schema, steps: Steps) -> list[str]:
    """Tell the readers of a paper how the table was read and prepared."""
    names = [str(name) for name, _, _ in sample.confounds]
    is_named = names and not any(name.startswith("confound ") for name in names)
    sentences = {
        "The rows were taken to be Gaussian.": not steps.words("distribution"),
        f"We left out {with_reasons(sample.set_aside)}.": sample.set_aside,
        "The package chose the distribution, by its default checks of ties, skewness "
        "and tails.": sample.choice,
        f"The confounds{f' ({joined(names)})' if is_named else ''} were regressed "
        "out.": sample.has_confounds,
        **dict.fromkeys(steps.words("methods"), True),
        f"Dichotomies entered as they are: {joined(sample.codings)}.": sample.codings,
    }
    return [sentence for sentence, applies in sentences.items() if applies]
