"""Put a selection into words: its summary, and its warnings."""

import math

import numpy as np
from scipy import special

from .._diagnostics.relations import MAX_REPEATS
from .._gof_test import GoFTest
from .._support.messages import counted, shorten, warn
from .._support.storage import resolved
from ..exceptions import AssumptionWarning, UntestableWarning
from ._record import Record

# "Likely to be found" is the customary power, and the rows are too few if that takes
# more than Cohen's (1988) medium effect.
_POWER, _MEDIUM = 0.8, 0.3
# They are too few as well if a class has under so many, the customary least.
_SMALL_CLASS = 10
# A variance inflation factor of 10, the customary bound.
_MOSTLY_EXPLAINED = 0.1
# The terms of a score may have this autocorrelation, which adds a tenth to its
# variance, and so many standard errors.
_MAX_AUTOCORRELATION, _CRITICAL_SCORE = 0.05, 4
_MAX_NAMED = 10


def lines(record: Record, test: GoFTest | None) -> dict[str, str]:
    found = {
        "Selected": _selected(record),
        "Power": "" if record.selected.any() else _power(record),
        "Twins": _twins(record),
        "Untested": _untested(record),
        "Test": _method(record),
        "Graph": _graph(record, test),
        "Validity": _validity(record, test),
        "Caution": _dependent_rows(record),
    }
    return {name: text for name, text in found.items() if text}


def warn_of(record: Record, test: GoFTest | None) -> None:
    if text := _untested(record):
        warn(text, UntestableWarning)
    if not record.selected.any():
        if _has_too_few_rows(record):
            text = f"Nothing was selected. {_power(record)} {_twins(record)}"
            warn(text.strip(), UntestableWarning)
    elif text := _dependent_rows(record):
        warn(text, AssumptionWarning)
    # The search's own graph is rejected on most real tables, and nothing can be done.
    if record.selected.any() and record.has_users_graph and _is_rejected(test):
        warn(_graph(record, test), AssumptionWarning)


def _selected(record: Record) -> str:
    count, total = int(record.selected.sum()), len(record.selected)
    text = (
        f"{count or 'None'} of {counted(total, record.noun)}, at a false discovery "
        f"rate of {record.fdr:g}"
    )
    if not count:
        return f"{text}. That does not show that y depends on none."
    return (
        f"{text}: {shorten(record.quote(record.selected), _MAX_NAMED)}. Each is "
        "significant given all the others, which does not make it a cause."
    )


def _normal_score(record: Record) -> float:
    """Return the score that a lone discovery needs on average."""
    level = record.fdr / len(record.selected)
    return float(special.ndtri(_POWER) - special.ndtri(level / 2))


def _smallest_found(record: Record) -> float:
    """Return the partial correlation that the F test would find, by Fisher's z."""
    dof = float(np.median(record.tests.dof))
    return math.tanh(_normal_score(record) / math.sqrt(max(dof - 1, 1e-9)))


def _has_too_few_rows(record: Record) -> bool:
    is_rare = min(record.class_sizes, default=_SMALL_CLASS) < _SMALL_CLASS
    return is_rare or _smallest_found(record) > _MEDIUM


def _power(record: Record) -> str:
    smallest, n_rows = _smallest_found(record), record.n_tested_rows
    text = (
        f"With {n_rows} rows, a single feature is likely to be found from a partial "
        f"correlation with y of {min(smallest, 0.99):.2f} on."
    )
    if record.model:
        text += f" That is for the lasso, and {record.model} needs more."
    if smallest > _MEDIUM:
        spent = n_rows - float(np.median(record.tests.dof))
        needed = (_normal_score(record) / math.atanh(_MEDIUM)) ** 2 + 1 + spent
        return (
            f"The rows are too few for all but large effects. {text} To find "
            f"{_MEDIUM} takes about {math.ceil(needed)} rows."
        )
    if _has_too_few_rows(record):
        count = counted(min(record.class_sizes), "row")
        return f"The rows are too few: the smallest class of y has only {count}."
    if record.model:
        return text
    return (
        f"The rows are enough, unless the effects are small. {text} One that acts only "
        "through a curve or a product needs an estimator such as gradient boosting."
    )


def _twins(record: Record) -> str:
    tests = record.tests
    hidden = tests.is_testable & (tests.unexplained < _MOSTLY_EXPLAINED)
    if not (hidden := hidden & ~record.selected).any():
        return ""
    way_out = (
        "Only larger groups would show it."
        if record.groups.labels
        else 'feature_groups="auto" tests near twins together, and the dummies of one '
        "column need one label there."
    )
    return (
        f"The other features explain over {1 - _MOSTLY_EXPLAINED:.0%} of "
        f"{shorten(record.quote(hidden))}, which can hide an effect. {way_out}"
    )


def _untested(record: Record) -> str:
    tests, sentences = record.tests, []
    full = ~tests.is_testable & (tests.dof <= 0)
    if full.any():
        sentences.append(
            f"The rows are too few to test {shorten(record.quote(full))}, given the "
            "neighbours, so the p-value is 1. Use more rows, smaller groups, or a "
            "sparser graph."
        )
    if (determined := ~tests.is_testable & ~full).any():
        sentences.append(
            f"Other columns determine {shorten(record.quote(determined))} in the "
            "tested rows, so the p-value is 1. Of a total with its parts, or a full "
            "set of dummies, drop one column, or give them all one label in "
            "feature_groups."
        )
    return " ".join(sentences)


def _method(record: Record) -> str:
    count = len(record.class_sizes)
    y = f"y has {count} classes." if count else "y is a measurement."
    given = f"the other features{' and the confounds' * record.has_confounds}"
    if record.model:
        return (
            f"{y} Each {record.noun} was redrawn given {given}, up to "
            f"{counted(record.n_copies, 'time')}, and {record.model} was tested on "
            f"{record.n_tested_rows} held-out rows of "
            f"{counted(record.n_splits, 'split')}."
        )
    return (
        f"{y} Each {record.noun} has an F test on {record.n_tested_rows} rows, given "
        f"what {given} explain of it and of y, by a {'logistic ' * bool(count)}lasso "
        "with curves and products."
    )


def _is_rejected(test: GoFTest | None) -> bool:
    return test is not None and test._record.rejects


def _graph(record: Record, test: GoFTest | None) -> str:
    if test is None:
        return "None was assumed: any feature may depend on any other."
    edges = counted(test.graph_.number_of_edges(), "edge")
    if not _is_rejected(test):
        return (
            f"The graph of the features, with {edges}, is not rejected "
            f"(p = {test.pvalue_:.2g}). That does not prove it."
        )
    advice = " Leave graph=None to have one found." if record.has_users_graph else ""
    return (
        f"The graph of the features, with {edges}, is rejected (p = {test.pvalue_:.2g})"
        ": it lacks edges, or the rows are not Gaussian. The selection then rests on "
        "the model of y. Where that misses part of a true feature's effect, a proxy "
        f"can get too small a p-value.{advice}"
    )


def _validity(record: Record, test: GoFTest | None) -> str:
    symptoms = resolved(record.symptoms)
    reasons = [f"the features are {symptoms}"] if symptoms else []
    if _is_rejected(test):
        reasons.append("the graph is rejected")
    elif test is not None and test.results_["selection"] != "fixed":
        reasons.append("the graph was learned on these rows")
    if record.n_splits > 1:
        reasons.append("the folds share their training rows")
    if reasons:
        return (
            f"Approximate, since {', and '.join(reasons)}. It needs independent rows."
        )
    rows = "independent Gaussian rows" + (" that follow the graph" if test else "")
    rows += ", with linear effects of the confounds" * record.has_confounds
    floor = f", down to {1 / (record.n_copies + 1):.2g}" if record.model else ""
    return f"Each p-value is exact or conservative for {rows}, whatever y is{floor}."


def _dependent_rows(record: Record) -> str:
    if record.repeated_share > MAX_REPEATS:
        return (
            f"{record.repeated_share:.0%} of the rows repeat another, which gets "
            "features selected that do not matter. Drop the repeats, and oversample "
            "only after the selection."
        )
    values = record.tests.autocorrelations
    if not (values := values[~np.isnan(values)]).size:
        return ""
    # The features share y's residual, so more than a few add little precision.
    error = 1 / math.sqrt(record.n_tested_rows * min(len(values), 4))
    if np.median(values) <= max(_MAX_AUTOCORRELATION, _CRITICAL_SCORE * error):
        return ""
    return (
        "The rows are not independent: successive ones are alike in both y and the "
        "features, which gets features selected that do not matter. Pass a site, a "
        "subject or a batch as confounds, as text or categories. Of a series, use the "
        "differences."
    )
