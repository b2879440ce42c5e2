"""Check the rows against what was assumed of them, and say which call to make."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from .._input.groups import map_groups
from .._input.table import Table
from .._prepared.rows import RowModel
from .._prepared.scores import tied_columns
from .._prepared.series import MAX_EMPTIED_SHARE, emptied_share, whiten
from .._support.messages import warn
from .._support.threads import one_blas_thread
from ..exceptions import AssumptionWarning
from .departures import Departure, measure
from .relations import count_relations, has_constant_sums, repeated_share

_SYMPTOMS = {
    "column tails": "heavy-tailed",
    "joint tails": "heavy-tailed",
    "skewness": "skewed",
    "autocorrelation": "autocorrelated",
    "singular covariance": "tied by a linear relation",
    "repeated rows": "repeated",
    "few values": "limited to few values",
    "emptied band": "band-passed or smoothed",
}
_ALLOWED = {
    "gaussian": (),
    "heavy-tailed": ("column tails", "joint tails"),
    "copula": ("column tails", "joint tails", "skewness", "few values"),
}
_ONLY_IN_TIME = (
    "Use time_series only for rows in time order. Rows that are just sorted need "
    "nothing, and blocks of rows need groups."
)
# What whitening leaves below this, the studentised terms allow for.
_MAX_LEFT_OVER = 0.6
_FEW_NUMBERS = 30_000


@dataclass(frozen=True)
class Finding:
    """One check: its measure, its worst columns if it is flagged, and what to do."""

    check: str
    value: float
    flagged: bool
    worst: tuple[int, ...] = ()
    remedy: str = ""


@dataclass(frozen=True)
class Diagnosis:
    """All checks, and the parameters that they call for, if any others."""

    findings: tuple[Finding, ...] = ()
    advised: RowModel | None = None

    def advice(self) -> str:
        """Name what is flagged, and end in the call to make. Empty if all is well."""
        flagged = [finding for finding in self.findings if finding.flagged]
        if not flagged:
            return ""
        symptoms = dict.fromkeys(_SYMPTOMS[finding.check] for finding in flagged)
        call = str(self.advised)
        remedies = [f.remedy.removesuffix(call).strip() for f in flagged]
        sentences = [f"The rows are plainly {', and '.join(symptoms)}."]
        sentences += [text for text in dict.fromkeys(remedies) if text]
        sentences += [f"Test again with {call}."] if self.advised else []
        return " ".join(sentences)


def leading_rows(table: Table, n_numbers: int = _FEW_NUMBERS) -> Table:
    """Return a copy of as many rows as hold so many numbers, but of at least 500."""
    count = max(500, n_numbers // (table.size + len(table.group_labels)))
    return table.take(np.arange(min(count, len(table.values))))


@one_blas_thread()
def diagnose(
    table: Table, model: RowModel, *, thorough: bool = False, robust: bool = False
) -> Diagnosis:
    """Flag what ``model`` does not allow for, in the leading rows."""
    head = leading_rows(table, 5_000_000 if thorough else _FEW_NUMBERS)
    try:
        found = _departures(head, model)
    except ValueError:  # the leading rows hold no group that is large enough
        found = {}
    if not found:
        return Diagnosis()
    sums = has_constant_sums(head)
    repeats = repeated_share(table)
    tied = tied_columns(head)
    n_relations = max(int(sums), count_relations(table) if thorough else 0)
    emptied = (
        emptied_share(head)
        if model.time_series or found["autocorrelation"].flagged
        else 0.0
    )
    found |= {
        "singular covariance": Departure(n_relations, n_relations > 0),
        "repeated rows": Departure(repeats, repeats > 0.02),
        "few values": Departure(
            tied.mean(), bool(tied.any()), np.flatnonzero(tied)[:3]
        ),
        "emptied band": Departure(emptied, emptied > MAX_EMPTIED_SHARE),
    }
    allowed = _ALLOWED[model.distribution] or _ALLOWED["heavy-tailed"] * robust
    flagged = {name for name in found if found[name].flagged and name not in allowed}
    advised = _advised(model, flagged, bool(tied.any()))
    remedies = _remedies(model, advised, sums)
    findings = (
        Finding(name, float(value), True, tuple(worst.tolist()), remedies[name])
        if name in flagged
        else Finding(name, float(value), False)
        for name, (value, _, worst) in found.items()
    )
    return Diagnosis(tuple(findings), None if advised == model else advised)


def _departures(table: Table, model: RowModel) -> dict[str, Departure]:
    found = measure(table)
    if found and (model.time_series or found["autocorrelation"].flagged):
        # Autocorrelation hides tails, and can feign them.
        with suppress(ValueError):  # a column is constant in these rows
            white = measure(map_groups(table, whiten))
            for name in white.keys() & {"column tails", "joint tails"}:
                found[name] = white[name]
            if white and model.time_series:
                left = white["autocorrelation"]
                found["autocorrelation"] = left._replace(
                    flagged=abs(left.value) > _MAX_LEFT_OVER
                )
    return found


def _advised(model: RowModel, flagged: set[str], has_ties: bool) -> RowModel:
    distribution = model.distribution
    if flagged & {"skewness", "few values"}:
        distribution = "copula"
    elif flagged & {"column tails", "joint tails"}:
        distribution = "heavy-tailed"
    in_time = model.time_series or "autocorrelation" in flagged
    # The latent values of a series cannot be drawn.
    if in_time and has_ties and distribution == "copula":
        return model if model.time_series else RowModel(distribution)
    return RowModel(distribution, in_time)


def _remedies(model: RowModel, advised: RowModel, sums: bool) -> dict[str, str]:
    """Return each check's remedy. Those that are parameters give the whole call."""
    call = str(advised) if advised != model else "Drop the columns with few values."
    remedies = dict.fromkeys(_SYMPTOMS, call) | {
        "autocorrelation": f"{_ONLY_IN_TIME} {advised}",
        "singular covariance": "Drop one column of each relation.",
        "repeated rows": "Use X.drop_duplicates(), and do not resample.",
        "emptied band": "Use the unfiltered series, with slow drifts as confounds.",
    }
    if model.time_series:
        remedies["autocorrelation"] = "Take differences, or pass trends as confounds."
    elif not advised.time_series:
        remedies["autocorrelation"] = (
            "Rows that are just sorted need nothing, and blocks of rows need groups. "
            "Thin a series of tied values until its rows are independent."
        )
    if sums:
        remedies["singular covariance"] = (
            "They have a constant sum, so no graph is true. Use the values before they "
            "were centred or closed, or drop one column."
        )
    return remedies


def warn_of_assumptions(
    table: Table, model: RowModel, robust: bool, lead: str
) -> Diagnosis:
    """After a rejection, warn if the rows may be to blame, and return the checks."""
    diagnosis = diagnose(table, model, robust=robust)
    if advice := diagnosis.advice():
        warn(f"{lead} {advice}", AssumptionWarning)
    return diagnosis
