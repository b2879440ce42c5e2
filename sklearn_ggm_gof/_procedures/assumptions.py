"""Check the rows against what was assumed of them."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from .._input.advice import ALLOWED, Diagnosis
from .._input.row_facts import Finding, RowModel
from .._input.rows import Rows
from .._prepared.scores import tied_columns
from .._prepared.series import MAX_EMPTIED_SHARE, emptied_share, whiten
from .._support.threads import one_blas_thread
from .departures import measure
from .relations import MAX_REPEATS, find_relations, has_constant_sums, repeated_share

# What whitening leaves below this, the studentised terms allow for.
_MAX_LEFT_OVER = 0.6


@one_blas_thread()
def diagnose(
    excerpt: Rows,
    n_rows: int,
    model: RowModel,
    *,
    robust: bool = False,
    in_time: bool | None = None,
) -> Diagnosis:
    """Flag what ``model`` does not allow for, in an excerpt of so many rows.

    ``in_time`` says whether the rows are in time order, if that is known.
    """
    found = _departures(excerpt, model, model.time_series or in_time)
    if not found:
        return Diagnosis(excerpt.facts.findings, model)
    sums, tied = (
        has_constant_sums(excerpt),
        np.flatnonzero(tied_columns(excerpt, n_rows)),
    )
    is_series = model.time_series or found["autocorrelation"].flagged
    emptied = emptied_share(excerpt) if is_series else 0.0
    repeats = repeated_share(np.vstack([group.values for group in excerpt.groups]))
    findings = (
        *found.values(),
        Finding("singular covariance", float(sums), sums),
        Finding("repeated rows", repeats, repeats > MAX_REPEATS),
        Finding(
            "few values",
            tied.size / excerpt.size,
            tied.size > 0,
            tuple(tied[:3].tolist()),
        ),
        Finding("emptied band", emptied, emptied > MAX_EMPTIED_SHARE),
        *excerpt.facts.findings,
    )
    allowed = ALLOWED[model.distribution] or ALLOWED["heavy-tailed"] * robust
    return Diagnosis(
        tuple(
            f
            if f.flagged and f.check not in allowed
            else Finding(f.check, f.value, False)
            for f in findings
        ),
        model,
    )


def with_relations(
    diagnosis: Diagnosis, rows: Rows, *, ranks: bool = False
) -> Diagnosis:
    """Add what only all the rows show: their repeats, and any lack of ``ranks``."""
    repeats = repeated_share(rows.table.values)
    more = [Finding("repeated rows", repeats, True)] * (repeats > MAX_REPEATS)
    more += find_relations(rows, repeats) if ranks else []
    by_check = {finding.check: finding for finding in more} | diagnosis.flagged
    findings = tuple(by_check.get(f.check, f) for f in diagnosis.findings)
    return replace(diagnosis, findings=findings)


def _departures(
    rows: Rows, model: RowModel, in_time: bool | None
) -> dict[str, Finding]:
    found = measure(rows)
    if not found:
        return found
    order = "autocorrelation", "sorted rows"
    if in_time is not None and found[order[in_time]].flagged:
        wrong, right = order[in_time], order[not in_time]
        found[right] = replace(found[wrong], check=right)
        found[wrong] = replace(found[wrong], flagged=False)
    if model.time_series or found["autocorrelation"].flagged:
        # Autocorrelation hides tails, and can feign them.
        with suppress(ValueError):  # too few rows have their past
            white = measure(whiten(rows))
            for name in white.keys() & {"column tails", "joint tails"}:
                found[name] = white[name]
            if white and model.time_series:
                left = white["autocorrelation"]
                flagged = abs(left.value) > _MAX_LEFT_OVER
                found["autocorrelation"] = replace(left, flagged=flagged)
    return found
