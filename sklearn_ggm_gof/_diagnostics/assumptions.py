"""Check the rows against what was assumed of them."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from .._engine.forms import is_long
from .._inference.evidence import Evidence
from .._input.checks import CHECKS, symptoms
from .._input.finding import N_WORST, PRESSING, TAIL_CHECKS, Finding
from .._input.relations import singular_covariance
from .._input.sample import Sample
from .._input.steps import Steps, cleared
from .._preparation import band_pass
from .._preparation.copula import tied_columns
from .._preparation.dates import by_dates, has_dates
from .._preparation.lags import spare_rows
from .._preparation.log_ratios import are_log_ratios
from .._preparation.pipeline import before_imputation, fit_steps, steps_for
from .._preparation.time_order import checks_after
from .._preparation.whitening import Whitening
from .._support.limits import MAX_DENSE_COLUMNS
from .._support.threads import one_blas_thread
from .advice import IN_TIME, Assumptions
from .departures import measure
from .floors import floors_with_tails
from .left_in_time import CHECK, left_in_time, persistence
from .residuals import given_dichotomies


@one_blas_thread()
def diagnose(
    excerpt: Sample,
    steps: Steps,
    *,
    in_time: bool | None = None,
    takes_factors: bool = True,
    more: Iterable[Finding | None] = (),
) -> Assumptions:
    """Flag what some unfitted steps do not allow for, in an excerpt of the rows.

    ``in_time`` says whether the rows are in time order, if that is known. ``more``
    findings come from all the rows.
    """
    # All but the exact test allow for any dependence that was not declared.
    is_allowed_for = not steps.is_serial and (
        steps.distribution != "gaussian"
        or bool(excerpt.choice and excerpt.size <= MAX_DENSE_COLUMNS)
    )
    is_dated = in_time is None and not is_allowed_for and has_dates(excerpt)
    is_series = bool(steps.is_serial or is_dated or in_time)
    if is_series:
        excerpt = by_dates(excerpt)[0]
    rows, items = given_dichotomies(excerpt), excerpt.table.dichotomies
    others = list(filter(None, more))
    # So many dichotomies may be the items of a test. Dummies are none.
    if 2 * len(items) > rows.size and rows.variables is None:
        others.append(Finding("binary items", len(items) / rows.size, True, items))
    elif items and 2 * tied_columns(rows).sum() >= rows.size - len(items):
        others.append(Finding("two values", len(items), True, items))
    if not (found := measure(rows)):
        return Assumptions(tuple(others), steps.model)

    is_autocorrelated = found["autocorrelation"].flagged
    if is_autocorrelated and not steps.is_serial:
        white = checks_after(Whitening(), rows, measure, 0.0)
        found |= white | {"autocorrelation": found["autocorrelation"]}
    tied = np.flatnonzero(tied_columns(rows, len(rows.table.values))).tolist()
    is_serial = is_autocorrelated or steps.is_serial
    stopband = band_pass.median_stopband_share(rows) if is_serial else 0.0
    structure = (
        singular_covariance(excerpt),
        Finding("few values", len(tied) / rows.size, bool(tied), tuple(tied[:N_WORST])),
        Finding("emptied band", stopband, stopband > band_pass.MAX_STOPBAND_SHARE),
    )
    found |= {finding.check: finding for finding in structure}
    if is_series:
        found[CHECK] = left_in_time(rows)
    if is_allowed_for or steps.have_dependent_rows:
        found = cleared(found, *IN_TIME)
    for step in steps:
        found = step.review(found, rows, measure)
    if any(f.flagged and f.check == "filled values" for f in rows.findings):
        found = cleared(found, *TAIL_CHECKS, "skewness", "few values")

    is_possible = {
        "lags": _has_room_for_lags(excerpt, steps.model.lags + 1),
        "band-pass": all(map(band_pass.can_cut, excerpt.groups)),
        "log-ratios": takes_factors and are_log_ratios(excerpt),
    }
    result = Assumptions(
        (*found.values(), *others),
        steps.model,
        remedies=tuple(kind for kind, possible in is_possible.items() if possible),
        is_in_time=is_series,
        n_in_group=int(np.median(excerpt.lengths)) if len(excerpt.groups) > 1 else 0,
        is_chosen=bool(excerpt.choice),
    )
    # Check for what a copula cannot take, where one is used or advised.
    if result.advised(rows.size).distribution == "copula":
        if is_series and is_autocorrelated:
            others.append(persistence(rows))
        if not steps.need_whole_graph:
            others.append(floors_with_tails(rows))
    return replace(result, findings=(*found.values(), *others))


def why_untestable(rows: Sample, excerpt: Sample, steps: Steps) -> Finding | None:
    """Say if no step would keep the level of a test on these rows."""
    is_wide = excerpt.choice and excerpt.size > MAX_DENSE_COLUMNS
    if is_wide and (what := symptoms(diagnose(excerpt, Steps()).findings)):
        return Finding(
            "untested",
            text=f"The rows are {what}, and nothing allows for that in over "
            f"{MAX_DENSE_COLUMNS} columns. So nothing is tested, and p = 1. Use fewer "
            'columns. If you can vouch for the rows, pass distribution="gaussian".',
        )
    is_ranked_series = steps.distribution == "copula" and steps.is_serial
    if is_ranked_series and persistence(by_dates(excerpt)[0]).flagged:
        return Finding(
            "untested",
            text=f"{CHECKS['persistence'].sentence} So nothing is tested, and p = 1.",
            severity=PRESSING,
        )
    if (
        steps.have_dependent_rows
        and band_pass.median_stopband_share(excerpt) > band_pass.MAX_STOPBAND_SHARE
        # ``python -m benchmarks.mixed filtered_tails`` has both sides.
        and not is_long(band_pass.rows_in_band(rows), rows.size)
    ):
        return Finding(
            "untested",
            text="The rows are band-passed or smoothed, and too few for so many "
            "columns, as one spike or a filter's edge would move all pairs. So nothing "
            "is tested, and p = 1. "
            + (
                "Test the unfiltered series, or fewer columns."
                if steps.is_serial
                else "Pass time_series=True."
            ),
            severity=PRESSING,
        )
    return None


def _has_room_for_lags(rows: Sample, lags: int) -> bool:
    return max(spare_rows(group, lags) for group in rows.groups) >= rows.size


def cross_lags(rows: Sample, tested: Evidence) -> Finding | None:
    """Flag a whitened series whose graph fits far better given the lagged values."""
    steps, graph = tested.steps, tested.graph
    is_whitened = steps.find(Whitening) and not steps.find(band_pass.BandPass)
    if not is_whitened or steps.need_whole_graph or not _has_room_for_lags(rows, 1):
        return None

    def excess(data: Evidence | Sample) -> float:
        """Return the non-edges' mean squared correlation, beyond that of noise."""
        pairs = Evidence(data.scatters, graph).of_nodes(np.arange(graph.size))
        counted = graph.non_edges() & (pairs.dof > 0)
        each = (pairs.tested**2 - 1 / (pairs.dof + 1))[counted]
        return float(each.sum() / max(each.size, 1))

    lagged = fit_steps(rows, steps_for(replace(steps.model, time_series=False, lags=1)))
    before, after = excess(tested), excess(before_imputation(lagged))
    # Lags are advised if they explain two thirds of the misfit.
    if not before > 3 * abs(after):
        return None
    return Finding("cross-lags", 1 - max(after, 0) / before)
