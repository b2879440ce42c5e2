"""What a fitted selector keeps, and what it says of that."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .._engine.pvalues import benjamini_hochberg
from .._input.finding import Finding
from .._input.labels import Columns
from .._result.result import Result
from .._support.messages import counted, quote, shorten
from .._support.storage import resolved
from .._support.types import Floats, Mask
from ._groups import FeatureGroups
from ._run import Tests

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


@dataclass(frozen=True, kw_only=True)
class Record(Result):
    """The tests, and how they came about.

    ``model`` names the user's estimator, if there is one. ``symptoms`` says how the
    rows are not Gaussian, and is worked out when it is first read. ``graph_results``
    are those of any test of the graph.
    """

    features: Columns
    groups: FeatureGroups
    tests: Tests
    fdr: float
    n_tested_rows: int
    class_sizes: tuple[int, ...]
    model: str
    n_splits: int
    n_copies: int
    has_users_graph: bool
    graph_results: dict[str, Any] | None
    symptoms: Any

    def own_findings(self) -> tuple[Finding, ...]:
        return self.noted + _findings(self)

    @cached_property
    def adjusted(self) -> Floats:
        return benjamini_hochberg(self.tests.pvalues)

    @property
    def selected(self) -> Mask:
        return self.adjusted <= self.fdr

    @property
    def noun(self) -> str:
        return "group" if self.groups.labels else "feature"

    def table(self) -> pd.DataFrame:
        tested = self.features.at(np.flatnonzero(self.groups.codes >= 0))
        labels = list(self.groups.labels or tested)
        table = pd.DataFrame(
            {
                "partial_correlation": self.tests.partial_correlations,
                "score": self.tests.scores,
                "pvalue": self.tests.pvalues,
                "adjusted_pvalue": self.adjusted,
                "selected": self.selected,
                "unexplained": self.tests.unexplained,
            },
            index=pd.Index(labels, name=self.noun, tupleize_cols=False),
        )
        if self.groups.labels:
            table.insert(0, "features", [*map(self.features.at, self.groups.members)])
            return table
        index = pd.Index(self.features.labels, name=self.noun, tupleize_cols=False)
        untested = {"score": 0.0, "pvalue": 1.0, "adjusted_pvalue": 1.0}
        selected = self.groups.by_feature(self.selected, False)
        return table.reindex(index).fillna(untested).assign(selected=selected)

    def quote(self, chosen: Mask) -> list[str]:
        """Name some groups, the most significant first."""
        order = np.lexsort((-self.tests.scores, self.tests.pvalues))
        names = []
        for k, members in ((k, self.groups.members[k]) for k in order[chosen[order]]):
            name = self.features.quote(members[:1])
            if len(members) > 1 and self.groups.is_auto:
                name += f" with {counted(len(members) - 1, 'other')}"
            elif len(members) > 1:
                name = quote(self.groups.labels[k])
            names.append(name)
        return names


def lines(record: Record) -> dict[str, str]:
    # The findings say as much, where it is worth a warning.
    is_told = not record.selected.any() and _has_too_few_rows(record)
    return {
        "Selected": _selected(record),
        "Power": "" if record.selected.any() or is_told else _power(record),
        "Twins": "" if is_told else _twins(record),
        "Test": _method(record),
        "Graph": _graph(record),
        "Validity": _validity(record),
    }


def _findings(record: Record) -> tuple[Finding, ...]:
    found = [Finding("untested", text=text) for text in _untested(record)]
    is_any = bool(record.selected.any())
    if not is_any and _has_too_few_rows(record):
        text = f"Nothing was selected. {_power(record)} {_twins(record)}"
        found.append(Finding("untested", text=text.strip()))
    values = record.tests.autocorrelations[~np.isnan(record.tests.autocorrelations)]
    if values.size:
        # The features share y's residual, so more than a few add little precision.
        error = 1 / math.sqrt(record.n_tested_rows * min(len(values), 4))
        is_alike = np.median(values) > max(
            _MAX_AUTOCORRELATION, _CRITICAL_SCORE * error
        )
        text = (
            "The rows are not independent: successive ones are alike in both y and the "
            "features, which gets features selected that do not matter. Pass a site, a "
            "subject or a batch as confounds, as text or categories. Of a series, use "
            "the differences."
        )
        check = "assumption" if is_any else "remark"
        found.append(Finding(check, flagged=bool(is_alike), text=text))
    # The search's own graph is rejected on most real tables, and nothing can be done.
    if is_any and record.has_users_graph and _is_rejected(record):
        text = (
            "The graph of the features is rejected, so a proxy may have been selected. "
            "Leave graph=None to have one found."
        )
        found.append(Finding("assumption", text=text))
    return tuple(found)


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


def _untested(record: Record) -> list[str]:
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
    return sentences


def _method(record: Record) -> str:
    count = len(record.class_sizes)
    y = f"y has {count} classes." if count else "y is a measurement."
    given = f"the other features{' and the confounds' * record.sample.has_confounds}"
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


def _is_rejected(record: Record) -> bool:
    return bool(record.graph_results and record.graph_results["rejected"])


def _graph(record: Record) -> str:
    if (test := record.graph_results) is None:
        return "None was assumed: any feature may depend on any other."
    edges = counted(test["n_edges"], "edge")
    if not _is_rejected(record):
        return (
            f"The graph of the features, with {edges}, is not rejected "
            f"(p = {test['pvalue']:.2g}). That does not prove it."
        )
    return (
        f"The graph of the features, with {edges}, is rejected (p = {test['pvalue']:.2g})"
        ": it lacks edges, or the rows are not Gaussian. The selection then rests on "
        "the model of y. Where that misses part of a true feature's effect, a proxy "
        "can get too small a p-value."
    )


def _validity(record: Record) -> str:
    symptoms, test = resolved(record.symptoms), record.graph_results
    reasons = [f"the features are {symptoms}"] if symptoms else []
    if _is_rejected(record):
        reasons.append("the graph is rejected")
    elif test is not None and test["selection"] != "fixed":
        reasons.append("the graph was learned on these rows")
    if record.n_splits > 1:
        reasons.append("the folds share their training rows")
    if reasons:
        return (
            f"Approximate, since {', and '.join(reasons)}. It needs independent rows."
        )
    rows = "independent Gaussian rows" + (" that follow the graph" if test else "")
    rows += ", with linear effects of the confounds" * record.sample.has_confounds
    floor = f", down to {1 / (record.n_copies + 1):.2g}" if record.model else ""
    return f"Each p-value is exact or conservative for {rows}, whatever y is{floor}."
