"""Check the rows against what was assumed of them."""

from dataclasses import replace

import numpy as np

from .._engine.forms import Graph
from .._inference.evidence import Evidence
from .._input.data import Data
from .._input.origin import TAIL_CHECKS, Finding
from .._input.residuals import has_constant_sums
from .._input.rows import Rows
from .._input.steps import Findings, Steps, cleared
from .._preparation import band_pass
from .._preparation.copula import tied_columns
from .._preparation.dates import by_dates, has_dates
from .._preparation.lags import spare_rows
from .._preparation.log_ratios import are_log_ratios
from .._preparation.pipeline import prepare, steps_for
from .._preparation.time_order import checks_after, tails_among
from .._preparation.whitening import Whitening
from .._support.messages import only_warnings_of
from .._support.threads import one_blas_thread
from ..exceptions import SelectionWarning
from .advice import Diagnosis
from .departures import N_WORST, looks_like_series, measure
from .floors import floors_with_tails
from .left_in_time import CHECK, left_in_time, persistence
from .relations import MAX_REPEATS, computed_columns, find_relations, repeated_share
from .residuals import given_dichotomies

# This only decides advice. Lags are named if they explain two thirds of the misfit.
_CROSS_LAG_RATIO = 3


@one_blas_thread()
def diagnose(
    excerpt: Rows, n_rows: int, steps: Steps, in_time: bool | None = None
) -> Diagnosis:
    """Flag what some unfitted steps do not allow for, in an excerpt of so many rows.

    ``in_time`` says whether the rows are in time order, if that is known.
    """
    is_series = steps.is_serial or in_time
    if is_series is None and has_dates(excerpt):
        is_series = True
    if is_series:
        with only_warnings_of(SelectionWarning):
            excerpt = by_dates(excerpt)[0]
    rows = given_dichotomies(excerpt)
    if not (found := measure(rows)):
        return Diagnosis((*excerpt.origin.findings, *_items(excerpt)), steps.model)
    found = _given_order(found, is_series)
    is_autocorrelated = found["autocorrelation"].flagged
    if is_autocorrelated and not steps.is_serial:
        found |= tails_among(checks_after(Whitening(), rows, measure))
    found |= relations_in(excerpt)
    found |= _structure(rows, n_rows, is_autocorrelated or steps.is_serial)
    coefficient = found["autocorrelation"].value * is_autocorrelated
    if is_series:
        found[CHECK] = left_in_time(rows)
    for step in steps:
        found = step.review(found, rows, measure)
    if any(f.flagged and f.check == "filled values" for f in excerpt.origin.findings):
        found = cleared(found, *TAIL_CHECKS, "skewness", "few values")
    lengths = [len(group.values) for group in excerpt.groups]
    diagnosis = Diagnosis(
        (*found.values(), *excerpt.origin.findings, *_items(excerpt)),
        steps.model,
        remedies=_possible_remedies(excerpt, steps.model.lags + 1),
        is_in_time=bool(is_series),
        n_in_group=int(np.median(lengths)) if len(lengths) > 1 else 0,
        may_be_series=bool(
            is_series or (is_autocorrelated and looks_like_series(excerpt))
        ),
        is_chosen=bool(excerpt.origin.choice),
    )
    findings = diagnosis.findings
    if diagnosis.advised(excerpt).distribution == "copula":
        findings += _against_copula(rows, steps, coefficient * bool(is_series))
    return replace(
        diagnosis,
        findings=tuple(f if f.flagged else replace(f, worst=()) for f in findings),
    )


def _items(rows: Rows) -> tuple[Finding, ...]:
    """Flag a table whose dichotomies are so many that they may be items of a test."""
    if 2 * len(columns := rows.table.dichotomies) <= rows.size:
        return ()
    return (Finding("binary items", len(columns) / rows.size, True, columns),)


def _against_copula(
    rows: Rows, steps: Steps, coefficient: float
) -> tuple[Finding, ...]:
    """Check for what a copula cannot take, where one is used or advised."""
    found = [persistence(rows, coefficient)] if coefficient else []
    if binary := rows.table.kinds.two_valued:
        found.append(Finding("two values", len(binary), True, binary))
    if not steps.need_whole_graph:
        with only_warnings_of(SelectionWarning):
            found.append(floors_with_tails(rows))
    return tuple(found)


def _given_order(found: Findings, in_time: bool | None) -> Findings:
    """Blame the likeness of successive rows on time or on sorting, if that is known."""
    if in_time is None:
        return found
    checks = "sorted rows", "autocorrelation"
    wrong, right = checks if in_time else checks[::-1]
    if not found[wrong].flagged:
        return found
    moved = replace(found[wrong], check=right)
    return found | {right: moved, wrong: replace(found[wrong], flagged=False)}


def relations_in(excerpt: Rows) -> Findings:
    values = np.vstack([group.values for group in excerpt.groups])
    sums, repeats = has_constant_sums(values), repeated_share(values)
    singular = None if sums else computed_columns(values)
    findings = (
        singular or Finding("singular covariance", float(sums), sums),
        Finding("repeated rows", repeats, repeats > MAX_REPEATS),
    )
    return {finding.check: finding for finding in findings}


def _structure(excerpt: Rows, n_rows: int, is_series: bool) -> Findings:
    tied = np.flatnonzero(tied_columns(excerpt, n_rows)).tolist()
    stopband = band_pass.median_stopband_share(excerpt) if is_series else 0.0
    share = len(tied) / excerpt.size
    findings = (
        Finding("few values", share, share > 0, tuple(tied[:N_WORST])),
        Finding("emptied band", stopband, stopband > band_pass.MAX_STOPBAND_SHARE),
    )
    return {finding.check: finding for finding in findings}


def _possible_remedies(excerpt: Rows, lags: int) -> tuple[str, ...]:
    spare = max(spare_rows(group, lags) for group in excerpt.groups)
    is_possible = {
        "lags": spare >= excerpt.size,
        "band-pass": all(map(band_pass.can_cut, excerpt.groups)),
        "log-ratios": are_log_ratios(excerpt),
    }
    return tuple(kind for kind, possible in is_possible.items() if possible)


def with_cross_lags(diagnosis: Diagnosis, rows: Rows, tested: Evidence) -> Diagnosis:
    """Note it if a whitened series' graph fits far better given the lagged values."""
    steps = tested.steps
    if not steps.find(Whitening) or "lags" not in diagnosis.remedies:
        return diagnosis
    if steps.need_whole_graph or steps.find(band_pass.BandPass):
        return diagnosis
    with only_warnings_of(SelectionWarning):
        model = replace(steps.model, time_series=False, lags=1)
        lagged = prepare(rows, steps_for(model))
    before, after = (_excess(data, tested.graph) for data in (tested, lagged))
    if not before > _CROSS_LAG_RATIO * abs(after):
        return diagnosis
    finding = Finding("cross-lags", 1 - max(after, 0) / before, True)
    return replace(diagnosis, findings=(*diagnosis.findings, finding))


def _excess(data: Evidence | Data, graph: Graph) -> float:
    """Return the non-edges' mean squared correlation, beyond that of noise."""
    pairs = Evidence(data.scatters, graph).of_nodes(np.arange(graph.size))
    counted = graph.non_edges() & (pairs.dof > 0)
    excess = (pairs.tested**2 - 1 / (pairs.dof + 1))[counted]
    return float(excess.sum() / max(excess.size, 1))


def with_relations(
    diagnosis: Diagnosis, rows: Rows, steps: Steps, *, ranks: bool = False
) -> Diagnosis:
    """Add what only all the rows show: their repeats, and any lack of ``ranks``."""
    repeats, more = repeated_share(rows.table.values), []
    if repeats > MAX_REPEATS:
        more.append(Finding("repeated rows", repeats, True))
    if ranks:
        more += find_relations(rows, repeats)
    allowed = {check for step in steps for check in step.allowed_checks}
    by_check = {f.check: f for f in more if f.check not in allowed} | diagnosis.flagged
    findings = tuple(by_check.get(f.check, f) for f in diagnosis.findings)
    return replace(diagnosis, findings=findings)
