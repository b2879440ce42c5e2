"""What the checks of the rows found, and what to do about it."""

import math
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from .._input.labels import Columns
from .._input.origin import TAIL_CHECKS, Finding
from .._input.row_model import RowModel
from .._input.rows import PANEL
from .._preparation.copula import TWO_VALUED
from .._support.limits import MAX_DENSE_COLUMNS
from .._support.messages import as_call, joined

# Thinning should leave an autocorrelation of e^-3 = 0.05. These bounds on the
# coefficient keep the step between 2 and 300 rows.
_LOG_THINNED, _COEFFICIENT_RANGE = -3, (0.1, 0.99)
# Below this autocorrelation, a pair's variance is at most 13% too small (Bartlett,
# 1935). Tables that are sorted by a name often have that much.
STRONG_AUTOCORRELATION = 0.25
# So few rows in a group are the waves of a panel, and no series.
_FEW_WAVES = 10
_IN_TIME = "autocorrelation", "emptied band"
_SYMPTOMS = {
    "column tails": "heavy-tailed",
    "joint tails": "heavy-tailed",
    "skewness": "skewed",
    "autocorrelation": "autocorrelated",
    "sorted rows": "sorted or in blocks",
    "singular covariance": "tied by a linear relation",
    "repeated rows": "repeated",
    "few values": "discrete",
    "emptied band": "band-passed or smoothed",
    "cross-lags": "driven by lagged values of other columns",
}
# The causes that no parameter mends.
SENTENCES = {
    "no-answer code": "The value {value:g} stands apart in {columns}, like a code for "
    "no answer. If it is one, replace it by NaN.",
    "filled values": "Many cells of {columns} hold just the mean or the median, as an "
    "imputer leaves them. Such imputation gets a true graph rejected. Leave missing "
    "values as NaN.",
    "nominal columns": "The categories of {columns} have no order, but their codes are "
    "taken as numbers. Pass such a column as confounds=, or make it an ordered "
    "categorical.",
    "rare values": "One of the two values of {columns} is so rare that it would seldom "
    "meet that of another such column. A single row can then make a false edge between "
    "them, and get a true graph rejected. Pass the named columns as confounds=, or "
    "drop them.",
    "two values": TWO_VALUED,
    "binary items": "Most columns are dichotomies, which are taken as they are. If "
    "they are items that cut latent traits, code them as 0 and 1, and use "
    'distribution="copula".',
    "floors with tails": "Most columns have a floor or a ceiling, and the rows have "
    "heavy tails. Together those look like a common cause, which can get a true graph "
    "rejected, and gives false edges.",
    "persistence": "The series is so persistent, like a random walk, that its ranks "
    "say little of its margins, and a copula gets a true graph rejected. Test its "
    "differences, after taking logarithms of any columns that grow by percentages.",
    "uneven holes": "Whether {columns} has a value depends significantly on the other "
    "columns' values, which can get a true graph rejected. If the missing values lie "
    'below a detection limit, fill in that limit and use distribution="copula". '
    "Otherwise no call helps.",
    "computed confounds": "A confound was computed from X, as a component, a mean or a "
    "total is. Removing it ties the columns together, and gets a true graph rejected. "
    "Leave such confounds out, and set n_factors to their number.",
    "dependent groups": "The groups are not independent: their matching rows correlate "
    "by {value:.2f}, as the same people's would. That can get a true graph rejected. "
    "Test one group at a time.",
    "sorted rows": "Sorting alone does no harm. If a class, a "
    "batch or a drift shifts the values, pass it as confounds.",
    "repeated rows": "Use X.drop_duplicates(). Do not resample, repeat rows by their "
    "weights, or add rows that were computed from others. In place of stacked "
    "imputations, pass the one table with its missing values.",
    "singular covariance": "Leave out what was computed from other columns, most "
    "likely {columns}.",
    "constant sums": "They have a constant sum, so no graph is true and no call helps. "
    "If they are proportions, take logarithms, subtract each row's mean, and use "
    "n_factors=1. Otherwise use the values from before they were centred or closed.",
    "emptied band": "No call helps a filtered series with missing values, ties or many "
    "gaps. Use the unfiltered one, and pass slow drifts as confounds.",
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
    ``remedies`` names the steps that these rows are fit for, of those that not all are:
    "lags", "band-pass" and "log-ratios".
    """

    findings: tuple[Finding, ...] = ()
    model: RowModel = field(default_factory=RowModel)
    companions: dict[str, Any] = field(default_factory=dict)
    remedies: tuple[str, ...] = ()
    can_have_factors: bool = True
    # Whether the user or the index says that the rows are in time order.
    is_in_time: bool = False
    # The typical number of rows in a group, if there are groups.
    n_in_group: int = 0
    # Whether they are in time order, or else look as if they were.
    may_be_series: bool = True
    # Whether the distribution was chosen from the rows, as it would be again.
    is_chosen: bool = False

    @property
    def flagged(self) -> dict[str, Finding]:
        return {finding.check: finding for finding in self.findings if finding.flagged}

    @property
    def has_enough_rows(self) -> bool:
        """Whether more than the screening could be done."""
        return any(finding.check in TAIL_CHECKS for finding in self.findings)

    def without_factors(self) -> "Diagnosis":
        """Return it for a use that cannot take ``n_factors``."""
        remedies = tuple(kind for kind in self.remedies if kind != "log-ratios")
        return replace(self, remedies=remedies, can_have_factors=False)

    def advised(self, columns: Columns) -> RowModel:
        """Return the model that allows for as much as can be allowed for."""
        flagged, distribution = self.flagged.keys(), self.model.distribution
        if flagged & {"skewness", "few values"} and "persistence" not in flagged:
            distribution = "copula"
        elif flagged & set(TAIL_CHECKS):
            distribution = "heavy-tailed"
        if columns.size > MAX_DENSE_COLUMNS:
            return self.model
        model = replace(self.model, distribution=distribution)
        is_closed = "singular covariance" in flagged and "log-ratios" in self.remedies
        if is_closed or ("floors with tails" in flagged and self.can_have_factors):
            model = replace(model, n_factors=max(model.n_factors, 1))
        is_series = self.is_in_time or model.time_series or model.lags
        if not is_series or 0 < self.n_in_group <= _FEW_WAVES:
            return model
        # Whitening cannot impute latent values, but lags can.
        is_tied = distribution == "copula" and self._has_ties
        in_time = model.time_series or "autocorrelation" in flagged
        if "emptied band" in flagged:
            is_served = "band-pass" in self.remedies and not is_tied
            return replace(model, time_series=True, lags=0) if is_served else self.model
        if in_time and (is_tied or model.lags or "cross-lags" in flagged):
            if "lags" in self.remedies:
                return replace(model, time_series=False, lags=model.lags + 1)
            return self.model if model.time_series else model
        return replace(model, time_series=in_time)

    @property
    def _has_ties(self) -> bool:
        return any(f.check == "few values" and f.value > 0 for f in self.findings)

    def advice(self, columns: Columns) -> list[Advice]:
        advised = self.advised(columns)
        # A parameter that goes back to its default must be named too.
        named = advised.parameters | self.model.parameters
        if self.is_chosen and advised.distribution == self.model.distribution:
            named.pop("distribution", None)
        call = {name: value for name, value in asdict(advised).items() if name in named}
        call = {} if advised == self.model else call | self.companions
        return [self._advise(f, columns, advised, call) for f in self.flagged.values()]

    def _advise(
        self,
        finding: Finding,
        columns: Columns,
        advised: RowModel,
        call: dict[str, Any],
    ) -> Advice:
        cause = key = finding.check
        if finding.advice:
            return Advice(cause, {}, finding.advice)
        if cause == "floors with tails" and self.can_have_factors:
            return Advice(cause, call, f"{SENTENCES[cause]} A factor stands for it.")
        if cause == "singular covariance" and not finding.worst:
            if "log-ratios" in self.remedies:
                return Advice(cause, call, "A factor can stand for their constant sum.")
            key = "constant sums"
        elif cause in _IN_TIME and 0 < self.n_in_group <= _FEW_WAVES:
            return Advice(cause, {}, PANEL)
        elif cause in _IN_TIME and (text := self._if_in_time(columns)):
            return Advice(cause, {}, text)
        elif cause in ("skewness", "few values") and "persistence" in self.flagged:
            return Advice(cause, {}, SENTENCES["persistence"])
        elif cause in _IN_TIME and "emptied band" in self.flagged:
            if call:
                return Advice(cause, call)
            key = "emptied band"
        if key in SENTENCES:
            named = columns.quote(finding.worst)
            return Advice(
                cause, {}, SENTENCES[key].format(value=finding.value, columns=named)
            )
        if columns.size > MAX_DENSE_COLUMNS:
            text = f"No call helps in over {MAX_DENSE_COLUMNS} columns. Use fewer."
        elif advised.lags > self.model.lags and cause in (
            "autocorrelation",
            "cross-lags",
        ):
            text = "With lags, the graph is that of what is new in each row."
        elif cause != "autocorrelation":
            text = "No call helps this series with its ties. Use the rows as recorded, "
            text = "" if call else f"{text}or drop the columns with few values."
        elif self.model.time_series or self.model.lags:
            text, call = "Take differences, or pass trends as confounds.", {}
        elif advised.time_series:
            text = "Use time_series only for rows in time order."
        elif self.n_in_group:
            text = f"The groups are too short for lags. {PANEL}"
        else:
            low, high = _COEFFICIENT_RANGE
            coefficient = min(max(abs(finding.value), low), high)
            step = math.ceil(_LOG_THINNED / math.log(coefficient))
            text = f"The rows are too few for lags, so thin the series to X[::{step}]."
        return Advice(cause, call, text)

    def _if_in_time(self, columns: Columns) -> str:
        """Word what a series would need, of rows that may be merely sorted."""
        now, then = (
            own.advised(columns) for own in (self, replace(self, is_in_time=True))
        )
        if now == then:
            return ""
        added = dict(then.parameters.items() - now.parameters.items())
        return (
            f"If the rows are in time order, add {as_call(added)}. If they are merely "
            "sorted, that would do harm: pass any class or place that shifts the "
            "values as confounds."
        )


def symptoms(advice: list[Advice]) -> str:
    """Say what the rows are, as far as an adjective can."""
    found = dict.fromkeys(_SYMPTOMS[a.cause] for a in advice if a.cause in _SYMPTOMS)
    return joined(found) if found else ""


def in_words(advice: list[Advice]) -> str:
    """Name the causes, and end in the call to make."""
    sentences = [a.sentence for a in advice if a.cause not in _SYMPTOMS]
    if found := symptoms(advice):
        sentences.append(f"The rows are {found}.")
    sentences += [a.sentence for a in advice if a.sentence]
    sentences += [
        f"Test again with {as_call(a.parameters)}." for a in advice if a.parameters
    ]
    return " ".join(dict.fromkeys(sentences))
