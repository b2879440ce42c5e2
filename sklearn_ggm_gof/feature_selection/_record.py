"""What a fitted selector keeps, and what it says of that."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .._engine.pvalues import benjamini_hochberg
from .._input.finding import Finding
from .._input.labels import Columns
from .._preparation.dependence import too_few_rows
from .._preparation.design_effects import MIN_EFFECTIVE_ROWS
from .._result.blocks import paragraph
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

    @cached_property
    def adjusted(self) -> Floats:
        return benjamini_hochberg(self.tests.pvalues)

    @property
    def selected(self) -> Mask:
        return self.adjusted <= self.fdr

    @property
    def n_effective(self) -> Floats:
        """How many independent rows the tested ones are worth, for each group."""
        effects = self.tests.design_effects
        return self.n_tested_rows / (
            np.ones(len(self.adjusted)) if effects is None else effects
        )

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
                "n_effective": self.n_effective,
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

    def quote(self, chosen: Mask, most: int = 5) -> str:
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
        return shorten(names, most)

    @property
    def rejects_graph(self) -> bool:
        return bool(self.graph_results and self.graph_results["rejected"])

    def own_findings(self) -> Iterator[Finding]:
        yield from self.noted
        tests, is_any = self.tests, bool(self.selected.any())
        is_full = ~tests.is_testable & (tests.dof <= 0)
        is_thin = ~tests.is_testable & (
            self.n_effective < min(MIN_EFFECTIVE_ROWS, self.n_tested_rows)
        )
        is_determined = ~(tests.is_testable | is_full | is_thin)
        has_too_few, power = _power(self)
        untested = (
            is_full.any()
            and f"The rows are too few to test {self.quote(is_full)}, given the "
            "neighbours, so the p-value is 1. Use more rows, smaller groups, or a "
            "sparser graph.",
            is_determined.any()
            and f"Other columns determine {self.quote(is_determined)} in the tested "
            "rows, so the p-value is 1. Of a total with its parts, or a full set of "
            "dummies, drop one column, or give them all one label in feature_groups.",
            (has_too_few and not is_any)
            and paragraph("Nothing was selected.", power, _twins(self)),
        )
        yield from (Finding("untested", text=str(text)) for text in untested if text)
        if is_thin.any():
            yield too_few_rows(self.quote(is_thin))
        # The search's own graph is rejected on most real tables, and nothing mends it.
        if is_any and self.has_users_graph and self.rejects_graph:
            yield Finding(
                "assumption",
                text="The graph of the features is rejected, so a proxy may have been "
                "selected. Leave graph=None to have one found.",
            )


def lines(record: Record) -> dict[str, str]:
    count, n_classes = int(record.selected.sum()), len(record.class_sizes)
    selected = (
        f"{count or 'None'} of {counted(len(record.selected), record.noun)}, at a "
        f"false discovery rate of {record.fdr:g}"
    )
    has_too_few, power = _power(record)
    given = "the other features"
    if record.sample.has_confounds:
        given += " and the confounds"
    graph = "None was assumed: any feature may depend on any other."
    if test := record.graph_results:
        graph = paragraph(
            f"The graph of the features, with {counted(test['n_edges'], 'edge')}, is",
            f"rejected (p = {test['pvalue']:.2g}): it lacks edges, or the rows are not "
            "Gaussian. The selection then rests on the model of y. Where that misses "
            "part of a true feature's effect, a proxy can get too small a p-value."
            if test["rejected"]
            else f"not rejected (p = {test['pvalue']:.2g}). That does not prove it.",
        )
    return {
        "Selected": f"{selected}: {record.quote(record.selected, _MAX_NAMED)}. Each is "
        "significant given all the others, which does not make it a cause."
        if count
        else f"{selected}. That does not show that y depends on none.",
        # If nothing was selected from too few rows, a finding says both.
        "Power": "" if count or has_too_few else power,
        "Twins": _twins(record) if count or not has_too_few else "",
        "Test": paragraph(
            f"y has {n_classes} classes." if n_classes else "y is a measurement.",
            f"Each {record.noun} was redrawn given {given}, up to "
            f"{counted(record.n_copies, 'time')}, and {record.model} was tested on "
            f"{record.n_tested_rows} held-out rows of "
            f"{counted(record.n_splits, 'split')}."
            if record.model
            else f"Each {record.noun} has an F test on {record.n_tested_rows} rows, "
            f"given what {given} explain of it and of y, by a "
            f"{'logistic lasso' if n_classes else 'lasso'} with curves and products.",
        ),
        "Graph": graph,
        "Validity": _validity(record),
    }


def _power(record: Record) -> tuple[bool, str]:
    """Say whether the rows are too few, and what they could find."""
    # The score that a lone discovery needs on average, and the partial correlation that
    # gives it, by Fisher's z.
    score = special.ndtri(_POWER) - special.ndtri(record.fdr / len(record.selected) / 2)
    dof, n_rows = float(np.median(record.tests.dof)), record.n_tested_rows
    smallest = math.tanh(score / math.sqrt(max(dof - 1, 1e-9)))
    text = paragraph(
        f"With {n_rows} rows, a single feature is likely to be found from a partial "
        f"correlation with y of {min(smallest, 0.99):.2f} on.",
        record.model and f"That is for the lasso, and {record.model} needs more.",
    )
    if smallest > _MEDIUM:
        effect = n_rows / np.median(record.n_effective)
        needed = ((score / math.atanh(_MEDIUM)) ** 2 + 1 - dof) * effect + n_rows
        return True, (
            f"The rows are too few for all but large effects. {text} To find "
            f"{_MEDIUM} takes about {math.ceil(needed)} rows."
        )
    if min(record.class_sizes, default=_SMALL_CLASS) < _SMALL_CLASS:
        return True, (
            "The rows are too few: the smallest class of y has only "
            f"{counted(min(record.class_sizes), 'row')}."
        )
    if record.model:
        return False, text
    return False, (
        f"The rows are enough, unless the effects are small. {text} One that acts only "
        "through a curve or a product needs an estimator such as gradient boosting."
    )


def _twins(record: Record) -> str:
    is_explained = record.tests.unexplained < _MOSTLY_EXPLAINED
    hidden = record.quote(is_explained & record.tests.is_testable & ~record.selected)
    if not hidden:
        return ""
    return paragraph(
        f"The other features explain over {1 - _MOSTLY_EXPLAINED:.0%} of {hidden}, "
        "which can hide an effect.",
        "Only larger groups would show it."
        if record.groups.labels
        else 'feature_groups="auto" tests near twins together, and the dummies of one '
        "column need one label there.",
    )


def _validity(record: Record) -> str:
    symptoms, test = resolved(record.symptoms), record.graph_results
    is_learned = test is not None and test["selection"] != "fixed"
    count = np.median(record.n_effective)
    reasons = {
        "neighbouring rows are alike, and count as about "
        f"{count:,.0f} independent ones": record.tests.design_effects is not None,
        f"the features are {symptoms}": symptoms,
        "the graph is rejected": record.rejects_graph,
        "the graph was learned on these rows": is_learned and not record.rejects_graph,
        "the folds share their training rows": record.n_splits > 1,
    }
    if why := ", and ".join(reason for reason in reasons if reasons[reason]):
        return f"Approximate, since {why}."
    return paragraph(
        "Each p-value is exact or conservative for independent Gaussian rows"
        f"{' that follow the graph' if test else ''}, whatever y is.",
        record.model and f"That holds down to p = {1 / (record.n_copies + 1):.2g}.",
        record.sample.has_confounds and "The confounds' effects must be linear.",
    )
