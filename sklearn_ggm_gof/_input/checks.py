"""The one table of checks, and how their findings reach the user."""

import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, NamedTuple

from sklearn.exceptions import ConvergenceWarning

from .._support.fitting import is_nested
from .._support.messages import as_call, joined
from .._support.threads import one_blas_thread
from ..exceptions import (
    AssumptionWarning,
    InputWarning,
    SelectionWarning,
    UntestableWarning,
)
from . import no_answers, screening
from .finding import DOUBT, NOTE, PRESSING, Finding
from .labels import Columns
from .rare_values import rare_values
from .relations import repeated_rows
from .sample import Sample

# The heading of the findings that make a result unsafe.
CAUTION = "Caution"


class Check(NamedTuple):
    """How a check's findings are told.

    The ``sentence`` may name the finding's ``{columns}`` and ``{value}``. Without a
    ``category`` there is no warning. A check with a function to ``run`` screens every
    table as it is read. A ``symptom`` says what the rows are, and the ``heading`` is
    that of a mere note in a summary.
    """

    category: type[Warning] | None
    severity: int
    sentence: str = ""
    run: Callable[[Sample], Finding | None] | None = None
    symptom: str = ""
    heading: str = "Note"


CHECKS = {
    # The screening.
    "no-answer code": Check(
        InputWarning,
        PRESSING,
        "The value {value:g} stands apart in {columns}, like a code for no answer. If "
        "it is one, replace it by NaN.",
        no_answers.no_answer_code,
    ),
    "filled values": Check(
        InputWarning,
        PRESSING,
        "Many cells of {columns} hold just the mean or the median, as an imputer "
        "leaves them. Such imputation gives false findings. For a test, leave missing "
        "values as NaN.",
        no_answers.filled_values,
    ),
    "repeated rows": Check(
        InputWarning,
        PRESSING,
        "About {value:.0%} of the rows are repeated, which gives false findings. Use "
        "X.drop_duplicates(). Do not resample, repeat rows by their weights, or add "
        "rows that were computed from others. In place of stacked imputations, pass "
        "the one table with its missing values.",
        repeated_rows,
    ),
    "rare values": Check(
        InputWarning,
        PRESSING,
        "One of the two values of {columns} is so rare that it would seldom meet that "
        "of another such column. A single row can then make a false edge between them, "
        "and get a true graph rejected. Pass the named columns as confounds=, or drop "
        "them.",
        rare_values,
    ),
    "uneven holes": Check(
        InputWarning,
        DOUBT,
        "Whether {columns} has a value depends significantly on the other columns' "
        "values, which can get a true graph rejected. If the missing values lie below "
        'a detection limit, fill in that limit and use distribution="copula". '
        "Otherwise no call helps.",
        screening.uneven_holes,
    ),
    "computed confounds": Check(
        InputWarning,
        PRESSING,
        "A confound was computed from X, as a component, a mean or a total is. "
        "Removing it ties the columns together, and gets a true graph rejected. Leave "
        "such confounds out. If the estimator has n_factors, set that to their number.",
        screening.computed_confounds,
    ),
    "dependent groups": Check(
        InputWarning,
        PRESSING,
        "The groups are not independent: their matching rows correlate by {value:.2f}, "
        "as the same people's would. That can get a true graph rejected. If they are "
        "ten or more series over the same periods, time_series=True takes out each "
        "period's mean. Otherwise test one group at a time.",
        screening.dependent_groups,
    ),
    "rescaled covariance": Check(
        InputWarning,
        PRESSING,
        "X is square, and looks like a covariance or correlation matrix whose columns "
        "were rescaled. If so, it is no table of rows: leave out the scaler, and call "
        "GoFTest.fit_covariance(covariance, n_samples).",
        screening.rescaled_covariance,
    ),
    # What the reading finds. It fills in each {} itself.
    "roles": Check(
        InputWarning,
        NOTE,
        "Not all columns are nodes of the graph; {}.",
        heading="Columns",
    ),
    "enums": Check(
        InputWarning,
        NOTE,
        "The levels of a Polars Enum are taken as ordered: {}. If they have no "
        "order, as sites do, cast such a column to pl.Categorical.",
        heading="Columns",
    ),
    "no measurements": Check(
        InputWarning,
        PRESSING,
        "The graph has nodes that are no measurements, and can only mislead it: {}. "
        "Drop such columns, or read the file with index_col=0. If rows share a label, "
        'as those of a subject do, make it a confound with astype("category").',
    ),
    "determined nodes": Check(
        InputWarning,
        DOUBT,
        "The learner has columns that others determine: {}. That ties those others "
        "together, whatever their own graph is. Leave such columns out.",
    ),
    "crowded labels": Check(
        InputWarning,
        DOUBT,
        "Rows that share a label of {} may not be independent, which would make the "
        "p-values too small. If so, pass it as confounds=, as text or categories.",
    ),
    "incomplete rows": Check(
        InputWarning, NOTE, "Rows with missing values were dropped: {} of them."
    ),
    "levels": Check(None, NOTE, heading="Columns"),
    "labels": Check(InputWarning, DOUBT),
    "graph": Check(InputWarning, NOTE),
    # The rows against what was assumed of them. These take time, so they run only for
    # a summary or after a rejection. `advice.Assumptions` adds the call that helps.
    "column tails": Check(AssumptionWarning, DOUBT, symptom="heavy-tailed"),
    "joint tails": Check(AssumptionWarning, DOUBT, symptom="heavy-tailed"),
    "skewness": Check(AssumptionWarning, DOUBT, symptom="skewed"),
    "few values": Check(AssumptionWarning, DOUBT, symptom="discrete"),
    "autocorrelation": Check(AssumptionWarning, DOUBT, symptom="autocorrelated"),
    "emptied band": Check(AssumptionWarning, DOUBT, symptom="band-passed or smoothed"),
    "cross-lags": Check(
        AssumptionWarning, DOUBT, symptom="driven by lagged values of other columns"
    ),
    "singular covariance": Check(
        AssumptionWarning,
        PRESSING,
        "Leave out what was computed from other columns, most likely {columns}.",
        symptom="tied by a linear relation",
    ),
    "two values": Check(
        AssumptionWarning,
        NOTE,
        "The two values of {columns} are taken as they are, as those of sex or a "
        "treatment would be. If they cut a latent value, as a yes/no item among "
        "ratings does, that gives false edges: make it an ordered categorical.",
    ),
    "binary items": Check(
        AssumptionWarning,
        DOUBT,
        "Most columns are dichotomies, which are taken as they are. If they are items "
        'that cut latent traits, code them as 0 and 1, and use distribution="copula".',
    ),
    "floors with tails": Check(
        AssumptionWarning,
        DOUBT,
        "Most columns have a floor or a ceiling, and the rows have heavy tails. "
        "Together those look like a common cause, which can give false edges.",
    ),
    "tails or a cause": Check(
        UntestableWarning,
        PRESSING,
        "Some rows have the rarer values in many columns at once. Heavy tails do that, "
        "and so does a common cause that the graph lacks. The rows cannot tell which, "
        "so the p-value allows for both, and has little power. To test the whole graph "
        "given that cause, use n_factors=2.",
    ),
    "persistence": Check(
        AssumptionWarning,
        PRESSING,
        "The series is so persistent, like a random walk, that its ranks say little of "
        "its margins, and a copula gets a true graph rejected. Test its differences, "
        "after taking logarithms of any columns that grow by percentages.",
    ),
    "drift, cycle or jump": Check(AssumptionWarning, PRESSING),
    "refitted": Check(
        SelectionWarning,
        NOTE,
        "The estimator was already fitted, and refitting it has changed its graph. To "
        "test the graph that it had, wrap it in sklearn.frozen.FrozenEstimator.",
    ),
    "failed tuning": Check(
        None,
        NOTE,
        "The cross-validation of GraphicalLassoCV failed: its score is not finite "
        "just below the penalty {value:.2g}, so it stopped there. "
        "covariance.WeightedGraphicalLassoCV does the same job without that fault.",
    ),
    # Whatever else an analysis meets. Such a finding brings its own text.
    "input": Check(InputWarning, DOUBT),
    "assumption": Check(AssumptionWarning, DOUBT),
    "selection": Check(SelectionWarning, DOUBT),
    "untested": Check(UntestableWarning, NOTE, heading="Untested"),
    "unclaimed": Check(None, NOTE, heading="Untested"),
    "convergence": Check(ConvergenceWarning, DOUBT),
    "remark": Check(None, DOUBT),
}


@one_blas_thread()
def screen(rows: Sample) -> list[Finding]:
    """Run the checks that every table gets."""
    found = (check.run(rows) for check in CHECKS.values() if check.run)
    return list(filter(None, found))


def word(finding: Finding, columns: Columns) -> Finding:
    """Fill in its text and its severity, which is pressing if a call mends it."""
    check, named = CHECKS[finding.check], columns.quote(finding.worst)
    text = finding.text or check.sentence.format(value=finding.value, columns=named)
    severity = check.severity if finding.severity is None else finding.severity
    return replace(
        finding, text=text, severity=PRESSING if finding.parameters else severity
    )


def symptoms(findings: Iterable[Finding]) -> str:
    """Say what the rows are, as far as an adjective can."""
    found = dict.fromkeys(CHECKS[f.check].symptom for f in findings if f.flagged)
    return joined(filter(None, found))


def in_words(findings: Iterable[Finding], columns: Columns) -> list[Finding]:
    """Word the flagged findings, each once. All symptoms share a sentence."""
    flagged = [word(finding, columns) for finding in findings if finding.flagged]
    told = [finding for finding in flagged if not CHECKS[finding.check].symptom]
    if ailments := [finding for finding in flagged if CHECKS[finding.check].symptom]:
        worst = dict.fromkeys(j for own in ailments if not own.text for j in own.worst)
        where = f", most of all in {columns.quote(list(worst)[:3])}" if worst else ""
        text = (
            f"The rows are {symptoms(ailments)}{where}. That can get a true graph "
            "rejected, and make false edges look significant."
        )
        severity = max(own.severity or NOTE for own in ailments)
        told += [Finding("assumption", text=text, severity=severity), *ailments]
    for call in (own.parameters for own in flagged if own.parameters):
        text = f"Test again with {as_call(call)}."
        told.append(
            Finding("assumption", text=text, severity=PRESSING, parameters=call)
        )
    return list({own.text: own for own in told if own.text}.values())


def joined_by(key: Callable[[Finding], Any], findings: Iterable[Finding]) -> dict:
    """Join the texts of the findings that share a key."""
    texts = defaultdict(list)
    for finding in findings:
        texts[key(finding)].append(finding.text)
    return {name: " ".join(own) for name, own in texts.items()}


def warn_of(findings: Iterable[Finding], columns: Columns, depth: int = 0) -> None:
    """Warn once in each category, at the caller of a public function.

    That is so many calls above the caller of this one. An estimator that the
    package fits itself tells only how it has read its graph.
    """
    heard = (own for own in findings if own.check == "graph" or not is_nested.get())
    told = joined_by(lambda own: CHECKS[own.check].category, in_words(heard, columns))
    for category, text in told.items():
        if category is not None:
            warnings.warn(text, category, stacklevel=3 + depth)
