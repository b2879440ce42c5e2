"""What the checks of the rows found, and what to do about it."""

import math
from dataclasses import dataclass, field
from typing import Any

from .._support.limits import MAX_DENSE_COLUMNS
from .._support.messages import as_call
from .labels import Columns
from .row_facts import Finding, RowModel

# The checks whose cause each distribution allows for.
ALLOWED = {
    "gaussian": (),
    "heavy-tailed": ("column tails", "joint tails"),
    "copula": ("column tails", "joint tails", "skewness", "few values"),
}
_SYMPTOMS = {
    "column tails": "heavy-tailed",
    "joint tails": "heavy-tailed",
    "skewness": "skewed",
    "autocorrelation": "autocorrelated",
    "sorted rows": "sorted or in blocks",
    "singular covariance": "tied by a linear relation",
    "repeated rows": "repeated",
    "few values": "limited to few values",
    "emptied band": "band-passed or smoothed",
}
# The causes that no parameter mends.
SENTENCES = {
    "no-answer code": "The value {value:g} stands apart in {columns}, like a code for "
    "no answer. If it is one, replace it by NaN.",
    "uneven holes": "Whether {columns} has a value plainly depends on the other "
    "columns' values, which can get a true graph rejected. If the holes lie below a "
    'detection limit, fill them with that limit and use distribution="copula". '
    "Otherwise no call helps.",
    "computed confounds": "A confound was computed from X, as a component, a mean or a "
    "total is. Removing it ties the columns together, and gets a true graph rejected. "
    "Leave it out: no call allows for a cause that was not measured.",
    "dependent groups": "The groups are not independent: their matching rows correlate "
    "by {value:.2f}, as the same people's would. That can get a true graph rejected. "
    "Test one group at a time.",
    "sorted rows": "Do not whiten such rows: sorting alone does no harm. If a class, a "
    "batch or a drift shifts the values, pass it as confounds.",
    "repeated rows": "Use X.drop_duplicates(). Do not resample, or add rows that were "
    "computed from others.",
    "singular covariance": "Leave out what was computed from other columns, most "
    "likely {columns}.",
    "constant sums": "They have a constant sum, so no graph is true and no call helps. "
    "Use the values from before they were centred or closed.",
    "emptied band": "No call helps a filtered series. Use the unfiltered one, and pass "
    "slow drifts as confounds.",
}


@dataclass(frozen=True)
class Advice:
    """A flagged check, all the parameters to test with if they help, and the rest."""

    cause: str
    parameters: dict[str, Any]
    sentence: str = ""

    def __str__(self) -> str:
        return f"{self.sentence} {as_call(self.parameters)}".strip()


@dataclass(frozen=True)
class Diagnosis:
    """All checks of rows that were tested under a ``model``.

    ``companions`` are the other parameters that must change if the model does.
    """

    findings: tuple[Finding, ...] = ()
    model: RowModel = field(default_factory=RowModel)
    companions: dict[str, Any] = field(default_factory=dict)

    @property
    def flagged(self) -> dict[str, Finding]:
        return {finding.check: finding for finding in self.findings if finding.flagged}

    def advised(self, columns: Columns) -> RowModel:
        """Return the model that allows for as much as can be allowed for."""
        flagged, distribution = self.flagged.keys(), self.model.distribution
        if flagged & {"skewness", "few values"}:
            distribution = "copula"
        elif flagged & {"column tails", "joint tails"}:
            distribution = "heavy-tailed"
        if columns.size > MAX_DENSE_COLUMNS:
            return self.model
        if distribution == "copula" and self._has_ties:
            # The latent values of a series cannot be drawn.
            return self.model if self.model.time_series else RowModel(distribution)
        in_time = "autocorrelation" in flagged and "emptied band" not in flagged
        return RowModel(distribution, self.model.time_series or in_time)

    @property
    def _has_ties(self) -> bool:
        return any(f.check == "few values" and f.value > 0 for f in self.findings)

    def advice(self, columns: Columns) -> list[Advice]:
        advised = self.advised(columns)
        call = {} if advised == self.model else advised.parameters | self.companions
        return [self._advise(f, columns, advised, call) for f in self.flagged.values()]

    def _advise(
        self,
        finding: Finding,
        columns: Columns,
        advised: RowModel,
        call: dict[str, Any],
    ) -> Advice:
        cause = key = finding.check
        if cause == "singular covariance" and not finding.worst:
            key = "constant sums"
        elif cause == "autocorrelation" and "emptied band" in self.flagged:
            key = "emptied band"
        if key in SENTENCES:
            named = columns.quote(finding.worst)
            return Advice(
                cause, {}, SENTENCES[key].format(value=finding.value, columns=named)
            )
        if columns.size > MAX_DENSE_COLUMNS:
            text = f"No call helps in over {MAX_DENSE_COLUMNS} columns. Use fewer."
        elif cause != "autocorrelation":
            text = "No call helps a series with ties. Drop the columns with few values."
            text = "" if call else text
        elif self.model.time_series:
            text, call = "Take differences, or pass trends as confounds.", {}
        elif advised.time_series:
            text = "Use time_series only for rows in time order."
        else:
            # So many steps take an autoregression down to a correlation of 0.05.
            step = math.ceil(-3 / math.log(min(max(abs(finding.value), 0.1), 0.99)))
            text = f"No call whitens tied values, so thin the series to X[::{step}]."
        return Advice(cause, call, text)


def in_words(advice: list[Advice]) -> str:
    """Name the causes, and end in the call to make."""
    symptoms = dict.fromkeys(_SYMPTOMS[a.cause] for a in advice if a.cause in _SYMPTOMS)
    sentences = [a.sentence for a in advice if a.cause not in _SYMPTOMS]
    sentences += [f"The rows are plainly {', and '.join(symptoms)}."] * bool(symptoms)
    sentences += [a.sentence for a in advice if a.sentence]
    sentences += [
        f"Test again with {as_call(a.parameters)}." for a in advice if a.parameters
    ]
    return " ".join(dict.fromkeys(sentences))
