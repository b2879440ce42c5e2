"""Put a test of a DAG into words: its summary, and its warnings."""

from .._diagnostics.untested import name_pairs
from .._input.data import Data
from .._input.origin import Origin
from .._preparation.imputation import Imputation
from .._result import prose
from .._result.monte_carlo import pvalue_in_words
from .._support.messages import counted, joined, quote, shorten, warn
from ..exceptions import AssumptionWarning, InputWarning, UntestableWarning
from .record import DagRecord, count_pairs

MEANING = (
    "DAGs that claim the same independences (Markov equivalent ones) cannot be told "
    "apart, and a large p-value does not prove a cause"
)


def describe_rows(data: Data, origin: Origin, has_confounds: bool) -> str:
    steps = data.steps
    parts = [
        f"{data.scatter.n_rows} rows, assumed independent and "
        f"{prose.distribution_of(steps)}{prose.given(steps, has_confounds)}, with "
        "linear effects",
        *prose.dichotomies(origin),
    ]
    if origin.from_covariance:
        parts.append("the matrix is assumed to be Pearson's, of complete rows")
    imputed = steps.words("imputed")
    if origin.n_missing:
        parts.append(prose.missing_values(origin.n_missing))
        imputed.append("the missing values")
    if imputation := steps.find(Imputation):
        how_often = imputation.how_often()
        parts.append(f"{joined(imputed)} were imputed under the DAG{how_often}")
    return "; ".join(parts)


def lines(record: DagRecord) -> dict[str, str]:
    choice = record.origin.choice
    found = {
        "Verdict": _verdict(record),
        "p-value": _pvalue(record),
        "Claims": _claims(record),
        "Untested": " ".join(untested(record)),
        "Graph": _graph(record),
        "Rows": record.rows,
        "Chosen": f'distribution="{record.distribution}", as {choice}' * bool(choice),
        "Validity": _validity(record),
        "Meaning": MEANING,
    }
    return {name: text for name, text in found.items() if text}


def _verdict(record: DagRecord) -> str:
    level = f"at level {record.settings.level:g}"
    if not record.n_claims:
        return "nothing could be tested"
    if record.rejects:
        return f"the DAG is rejected {level}"
    return f"the DAG is not rejected {level}, which does not prove it"


def _pvalue(record: DagRecord) -> str:
    if not record.n_claims:
        return "1"
    text = pvalue_in_words(record.outcome, record.settings, None)
    if not record.has_settled:
        return f"{record.outcome.pvalue:.3g}. {prose.UNSETTLED}"
    return text + ". The imputations add a little to that error" * record.is_imputed


def _in_words(source: object, target: object, given: tuple[object, ...]) -> str:
    text = f"{quote(source)} and {quote(target)}"
    return f"{text} given {shorten(map(quote, given))}" if given else text


def _claims(record: DagRecord) -> str:
    pairs = counted(count_pairs(record.claims.tested), "pair")
    text = f"{counted(record.n_claims, 'independence')} tested, of {pairs}"
    if not record.rejects:
        return text
    table = record.claims_table
    worst = table.iloc[0]
    if not (n_failed := int(table["failed"].sum())):
        return f"{text}; none fails on its own"
    return (
        f"{text}; {n_failed} failed{', most of all' if n_failed > 1 else ':'} that of "
        f"{_in_words(worst['source'], worst['target'], worst['given'])} (partial "
        f"correlation {worst['partial_correlation']:.2f})"
    )


def _graph(record: DagRecord) -> str:
    dag = record.dag
    text = f"{dag.columns.size} columns, {counted(len(dag.arcs), 'arc')}"
    if dag.latent:
        text += f", {counted(len(dag.latent), 'latent node')}"
    if dag.unnamed:
        text += f"; not named, so without an arc: {dag.columns.quote(dag.unnamed)}"
    return text


def _validity(record: DagRecord) -> str:
    if record.distribution != "gaussian":
        return "approximate"
    return (
        "the test of each Gaussian column is exact; their combination is approximate, "
        "and holds its level in simulations"
    )


def _lost(record: DagRecord) -> str:
    return (
        f"The latent nodes leave {counted(record.n_lost, 'pair')} without an arc "
        "untested. What else they imply, as a factor model does, is not tested either."
    ) * bool(record.n_lost)


def _left_out(record: DagRecord) -> list[str]:
    sentences = []
    if (curved := record.left_out(record.claims.curved)).size:
        pairs = name_pairs(curved, record.dag.columns)
        sentences.append(
            f"The pairs {pairs} are not tested: they are categorical and share a "
            "measured cause, for which a linear test would reject too often. Check "
            "such a pair with a logistic regression."
        )
    if count := len(record.left_out(record.untestable)):
        sentences.append(
            f"The rows leave {counted(count, 'pair')} untested: too few have both "
            "columns and their parents, or the parents determine a binary column. Use "
            "more rows, or fewer columns."
        )
    return sentences


def untested(record: DagRecord) -> list[str]:
    sentences = [*filter(None, [_lost(record)]), *_left_out(record)]
    if not (sentences or record.n_claims):
        return ["The DAG is complete: every pair has an arc, so it claims nothing."]
    return sentences


def blamed_columns(record: DagRecord) -> list[int]:
    """Return the columns that the graph does not name, if they have failed a claim."""
    dag = record.dag
    if not (record.rejects and dag.unnamed):
        return []
    failed = record.claims_table.query("failed")
    ends = {*failed["source"], *failed["target"]}
    return [j for j in dag.unnamed if dag.columns.labels[j] in ends]


def unnamed_to_blame(record: DagRecord) -> str:
    if not (blamed := blamed_columns(record)):
        return ""
    return (
        f"{record.dag.columns.subject(blamed)} not in the DAG, and so claimed to be "
        "independent of all others, which fails. If the DAG is not about such a "
        "column, drop it from X."
    )


def warn_of(record: DagRecord) -> None:
    if not record.n_claims:
        text = " ".join(untested(record))
        warn(f"Nothing can be tested, and p = 1. {text}", UntestableWarning)
    elif sentences := _left_out(record):
        warn(" ".join(sentences), UntestableWarning)
    if text := unnamed_to_blame(record):
        warn(text, InputWarning)
    if record.rejects and (text := record.cautions.text):
        lead = "The test rejects, but the DAG may not be to blame."
        warn(f"{lead} {text}", AssumptionWarning)
