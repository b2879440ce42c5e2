"""What makes a page's numbers unsafe. It is said before them."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from .._diagnostics.advice import STRONG_AUTOCORRELATION, Advice, Diagnosis, symptoms
from .._diagnostics.left_in_time import CHECK
from .._inference.network_graph import LEVEL
from .._input.labels import Columns
from .._input.origin import Origin
from .._input.roles import CROWDED, DATES, with_reasons
from .._learned.own_rows import OWN_STATISTIC
from .._result import prose
from .._result.all_rows import AllRows
from .._result.monte_carlo import SHAKY
from .._result.record import Record
from .._support.messages import listing

# No parameter mends these, but the user can, by changing the table or the confounds.
_OF_THE_TABLE = (
    CHECK,
    "computed confounds",
    "dependent groups",
    "filled values",
    "no-answer code",
    "nominal columns",
    "persistence",
    "rare values",
    "repeated rows",
    "singular covariance",
    "two values",
)
# To sort by one column seldom makes all so alike, but trends that never turn do.
_GENERAL = 0.5
# A partial correlation beyond this leaves its ends 2% of their variance.
_DETERMINED = 0.99
# The share of the rows below which a column is named as mostly missing.
_FEW_VALUES = 0.25
UNEXPLAINED = "those leave other dependence unexplained"
_MAY_BE_SORTED = (
    "Successive rows are alike. If the table is merely sorted, that does no harm. If "
    "its rows are times or places that depend on each other, the p-values are too "
    "small."
)


class Caution(NamedTuple):
    """It is ``pressing`` if it surely applies, or has to be settled before all else."""

    text: str
    pressing: bool = True
    # Whether it only says what to do about another one.
    is_remedy: bool = False


def of_rows(
    diagnosis: Diagnosis | None, columns: Columns, origin: Origin
) -> list[Caution]:
    """Word the flagged checks, without the call that would allow for them."""
    found = []
    if origin.roles and origin.roles.unfit:
        text = "The graph has nodes that are no measurements, and can only mislead it: "
        found.append(Caution(f"{text}{with_reasons(origin.roles.unfit)}."))
    if origin.roles and (crowded := origin.roles.among(CROWDED)):
        text = (
            f"Rows that share a label of {listing(crowded)} may not be independent, "
            "which would make the p-values too small. If so, pass that column as a "
            "categorical confound."
        )
        found.append(Caution(text, pressing=False))
    if diagnosis is None:
        return found
    advice = diagnosis.advice(columns)
    is_series = _is_series(diagnosis) or bool(
        origin.roles and origin.roles.among(DATES)
    )
    if is_unsure := not is_series and "autocorrelation" in diagnosis.flagged:
        advice = [a for a in advice if a.cause != "autocorrelation"]
    advice = [a for a in advice if a.cause != "sorted rows"]
    # Only the user can know that rows without dates are a series.
    sure = (*_OF_THE_TABLE, *["autocorrelation"] * diagnosis.is_in_time)
    pressing = [own for own in advice if own.parameters or own.cause in sure]
    if causes := symptoms(advice):
        text = f"The rows are {causes}{_worst(diagnosis, advice, columns)}. That can "
        text += "get a true graph rejected, and make false edges look significant."
        found.append(Caution(text, bool(symptoms(pressing))))
    for own in advice:
        if own.sentence and own.sentence not in (c.text for c in found):
            found.append(Caution(own.sentence, own in pressing, bool(symptoms([own]))))
    if likeness := diagnosis.flagged.get("sorted rows"):
        is_unsure = is_series or abs(likeness.value) >= _GENERAL
    if is_unsure:
        found.append(Caution(_MAY_BE_SORTED, pressing=False))
    return found


def _is_series(diagnosis: Diagnosis) -> bool:
    finding = diagnosis.flagged.get("autocorrelation")
    is_strong = finding is not None and abs(finding.value) >= STRONG_AUTOCORRELATION
    return diagnosis.is_in_time or (diagnosis.may_be_series and is_strong)


def _worst(diagnosis: Diagnosis, advice: list[Advice], columns: Columns) -> str:
    causes = (a.cause for a in advice if symptoms([a]) and not a.sentence)
    worst = dict.fromkeys(j for cause in causes for j in diagnosis.flagged[cause].worst)
    return f", most of all in {columns.quote(list(worst)[:3])}" if worst else ""


def of_test(record: Record) -> list[Caution]:
    """Return the reasons to doubt the verdict."""
    found = of_rows(record.diagnosis, record.columns, record.kept.origin)
    if not record.problem.testable.size:
        return found
    if record.may_test_features:
        found.append(Caution(OWN_STATISTIC))
    elif record.selection.method == "none" or record.selection.has_learned_start:
        text = "Edges were learned on these rows, and the test could not allow for "
        text += "that. So its p-value is too large, and only a rejection counts."
        found.append(Caution(text, pressing=not record.rejects))
    if record.beats_all_copies:
        found.append(Caution(prose.too_good(record)))
    if not record.has_settled:
        found.append(Caution(f"{prose.UNSETTLED}.", pressing=False))
    elif SHAKY in prose.lines(record)["p-value"]:
        text = f"{SHAKY}, as the imputations or the copies vary much between seeds."
        found.append(Caution(text, pressing=False))
    if 1 / (record.settings.n_copies + 1) > record.settings.level:
        text = f"With n_copies={record.settings.n_copies}, no graph can be rejected."
        found.append(Caution(text, pressing=False))
    caveats = (step.caveat(record.problem) for step in record.steps)
    return found + [Caution(text, pressing=False) for text in caveats if text]


def of_pairs(rows: AllRows, pairs: pd.DataFrame) -> list[str]:
    """Return the reasons to doubt the network, beyond those of the rows."""
    found = []
    why = "latent factors" if rows.evidence.steps.need_whole_graph else "so few rows"
    is_in_doubt = rows.footing.pvalue is not None and rows.footing.pvalue <= LEVEL
    if is_in_doubt and not (pairs["status"] == "present").any():
        found.append(
            f"With {why}, no pair can be shown, though {UNEXPLAINED}. So the columns "
            "have links that are too weak to be found one by one."
        )
    elif is_in_doubt:
        found.append(
            f"With {why}, each pair is taken given only the columns that are most "
            f"strongly linked to it, and {UNEXPLAINED}. So a "
            "present pair may stand in for weak edges or a hidden cause, and its "
            "partial correlation may be too large."
        )
    if rows.separated:
        found.append(
            f"{rows.columns.subject(rows.separated)} all but determined by other "
            "columns, which blurs the weights of those. Drop such columns."
        )
    is_tied = (pairs["partial_correlation"].abs() > _DETERMINED) & (
        pairs["status"] == "present"
    )
    if tied := list(dict.fromkeys(pairs.loc[is_tied, ["source", "target"]].stack())):
        found.append(
            f"The columns {listing(tied)} all but determine each other, as a ratio and "
            "its parts do. That hides or feigns their links to the others. Drop one "
            "of them."
        )
    if sparse := _mostly_missing(rows):
        found.append(
            f"{rows.columns.subject(sparse)} missing in most rows. Each pair is taken "
            "given such a column too, which leaves many undecided. Drop it, unless you "
            "need it."
        )
    return found + [rows.kept.shortfall] * bool(rows.kept.shortfall)


def _mostly_missing(rows: AllRows) -> list[int]:
    if not (groups := rows.kept.groups) or rows.rests_on_graph:
        return []
    counts = sum(np.isfinite(group.values).sum(axis=0) for group in groups)
    return np.flatnonzero(counts < _FEW_VALUES * rows.n_rows).tolist()


def checks_line(diagnosis: Diagnosis | None, has_cautions: bool) -> dict[str, str]:
    """Say what the checks of the rows came to, if no caution has."""
    if not (diagnosis and diagnosis.has_enough_rows):
        return {"Checks": "the rows were too few to check, or were not at hand"}
    if has_cautions:
        return {}
    if "sorted rows" in diagnosis.flagged:
        return {"Checks": _MAY_BE_SORTED[0].lower() + _MAY_BE_SORTED[1:-1]}
    return {"Checks": "the rows agree with what was assumed of them"}


def title(verdict: str, has_cautions: bool) -> str:
    if has_cautions and not verdict.startswith("nothing") and ", but" not in verdict:
        verdict = f"{verdict.partition(', which')[0]}, but the result may be unsafe"
    return verdict[0].upper() + verdict[1:]
