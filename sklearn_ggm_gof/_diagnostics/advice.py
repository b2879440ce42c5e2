"""From the checks of what was assumed of the rows, to the call that allows for them."""

from dataclasses import asdict, dataclass, field, replace
from typing import Any

from .._input.checks import CHECKS
from .._input.finding import PRESSING, TAIL_CHECKS, Finding
from .._input.row_model import AUTO, RowModel
from .._input.sample import PANEL
from .._support.limits import MAX_DENSE_COLUMNS

# So few rows in a group are the waves of a panel, and no series.
_FEW_WAVES = 10
IN_TIME = "autocorrelation", "emptied band"


@dataclass(frozen=True)
class Assumptions:
    """The checks of rows that were tested under a ``model``, and what else they allow.

    ``companions`` are the other parameters that must change if the model does.
    ``remedies`` names the steps that these rows and their estimator are fit for, of
    "lags", "band-pass" and "log-ratios".
    """

    findings: tuple[Finding, ...] = ()
    model: RowModel = field(default_factory=RowModel)
    companions: dict[str, Any] = field(default_factory=dict)
    remedies: tuple[str, ...] = ()
    # Whether the user or the index says that the rows are in time order.
    is_in_time: bool = False
    # The typical number of rows in a group, if there are groups.
    n_in_group: int = 0
    # Whether the distribution was chosen from the rows, as it would be again.
    is_chosen: bool = False

    @property
    def flagged(self) -> dict[str, Finding]:
        return {finding.check: finding for finding in self.findings if finding.flagged}

    @property
    def has_enough_rows(self) -> bool:
        return any(finding.check in TAIL_CHECKS for finding in self.findings)

    def advised(self, size: int) -> RowModel:
        """Return the model of so many columns that allows for the most."""
        if size > MAX_DENSE_COLUMNS:
            return self.model
        flagged, model = self.flagged.keys(), self.model
        if flagged & {"skewness", "few values"} and "persistence" not in flagged:
            model = replace(model, distribution="copula")
        elif flagged & set(TAIL_CHECKS):
            model = replace(model, distribution="heavy-tailed")
        if "singular covariance" in flagged and "log-ratios" in self.remedies:
            model = replace(model, n_factors=max(model.n_factors, 1))
        is_series = self.is_in_time or model.time_series or model.lags
        # Any distribution but the Gaussian counts dependent rows as fewer.
        counted = replace(model, time_series=False, lags=0)
        if model.distribution == "gaussian":
            counted = replace(counted, distribution=AUTO)
        if not is_series or 0 < self.n_in_group <= _FEW_WAVES:
            return counted if flagged & set(IN_TIME) and not is_series else model
        # Whitening cannot impute latent values, but lags can.
        has_ties = any(f.check == "few values" and f.value > 0 for f in self.findings)
        is_tied = model.distribution == "copula" and has_ties
        in_time = model.time_series or "autocorrelation" in flagged
        if "emptied band" in flagged:
            is_served = "band-pass" in self.remedies and not is_tied
            return replace(model, time_series=True, lags=0) if is_served else counted
        if in_time and (is_tied or model.lags or "cross-lags" in flagged):
            if "lags" in self.remedies:
                return replace(model, time_series=False, lags=model.lags + 1)
            return self.model if model.time_series else replace(model, time_series=True)
        return replace(model, time_series=in_time)

    def advice(self, size: int) -> list[Finding]:
        """Return the flagged findings, each with its way out."""
        advised, call = self.advised(size), {}
        if advised != self.model:
            # A parameter that goes back to its default must be named too.
            named = advised.parameters | self.model.parameters
            if self.is_chosen and advised.distribution == self.model.distribution:
                named.pop("distribution", None)
            call = {name: x for name, x in asdict(advised).items() if name in named}
            call |= self.companions
        found = []
        for finding in filter(lambda own: own.flagged, self.findings):
            if not finding.text:
                text, helps = self._way_out(finding, size, advised)
                finding = replace(finding, text=text, parameters=call if helps else {})
            if finding.check == "autocorrelation" and self.is_in_time:
                finding = replace(finding, severity=PRESSING)
            found.append(finding)
        return found

    def _way_out(
        self, finding: Finding, size: int, advised: RowModel
    ) -> tuple[str, bool]:
        """Return any sentence other than the check's, and whether the call helps."""
        cause, is_changed = finding.check, advised != self.model
        if cause == "singular covariance" and not finding.worst:
            if "log-ratios" in self.remedies:
                return "A factor can stand for their constant sum.", True
            return (
                "They have a constant sum, so no graph is true and no call helps. If "
                "they are proportions, take logarithms, subtract each row's mean, and "
                "use n_factors=1. Otherwise use the values from before they were "
                "centred or closed."
            ), False
        if CHECKS[cause].sentence:
            return "", False
        if cause in ("skewness", "few values") and "persistence" in self.flagged:
            return CHECKS["persistence"].sentence, False
        if cause in IN_TIME and 0 < self.n_in_group <= _FEW_WAVES:
            return PANEL, False
        if (
            cause in IN_TIME
            and is_changed
            and not (advised.time_series or advised.lags)
        ):
            return "Any other distribution counts such rows as fewer.", True
        if size > MAX_DENSE_COLUMNS:
            return (
                f"No call helps in over {MAX_DENSE_COLUMNS} columns. Use fewer.",
                False,
            )
        if advised.lags > self.model.lags and cause in (
            "autocorrelation",
            "cross-lags",
        ):
            return "With lags, the graph is that of what is new in each row.", True
        if cause != "autocorrelation":
            return (
                "No call helps this series with its ties. Use the rows as recorded, or "
                "drop the columns with few values."
            ) * (not is_changed), True
        if self.model.time_series or self.model.lags:
            return "Take differences, or pass trends as confounds.", False
        return "Use time_series only for rows in time order.", True
