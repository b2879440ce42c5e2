"""Say in words what a fitted comparison keeps."""

from .._result import prose
from .._result.monte_carlo import pvalue_in_words
from .._support.messages import counted, quote, shorten
from .._support.storage import resolved
from .record import Comparison
from .scores import PARTS


def lines(record: Comparison) -> dict[str, str]:
    return {
        "Verdict": _verdict(record),
        "p-value": pvalue_in_words(
            record.outcome, record.settings, resolved(record.seed_error), "permutations"
        ),
        **({"Cause": cause(record)} if record.rejects else {}),
        "Samples": _samples(record),
        "Rows": _rows(record),
        **prose.choices(record.origin, record.steps),
        "Permuted": _permuted(record),
    }


def _verdict(record: Comparison) -> str:
    level = f"at level {record.settings.level:g}"
    if record.rejects:
        return f"the networks differ {level}"
    return f"no difference is found {level}, which does not prove the networks equal"


def cause(record: Comparison) -> str:
    name, pvalue = record.outcome.components[0]
    return f"the strongest evidence is that {PARTS[name][1]} (p = {pvalue:.3g})"


def _samples(record: Comparison) -> str:
    parts = [f"{n} rows" for n in record.n_rows]
    if record.n_subjects:
        parts = [
            f"{a} of {counted(n, 'subject')}" for a, n in zip(parts, record.n_subjects)
        ]
    parts = [f"{quote(label)} ({part})" for label, part in zip(record.labels, parts)]
    return f"{shorten(parts)}; {record.columns.size} columns"


def _rows(record: Comparison) -> str:
    steps = record.steps
    assumed = " and ".join([*steps.words("dependence"), prose.distribution_of(steps)])
    parts = [f"assumed {assumed}{prose.given(steps, record.has_confounds)}"]
    if record.from_covariance:
        parts.append("the matrices are assumed to be Pearson's, of complete rows")
    if steps.words("given"):
        parts.append("the lagged effects may differ, and were not compared")
    parts += [*steps.words("note"), *prose.dichotomies(record.origin)]
    if record.n_missing:
        parts.append(prose.missing_values(record.n_missing))
    if steps.have_latent_values or record.n_missing:
        parts.append("unobserved values were imputed, and their mean was compared")
    return "; ".join(parts)


def units(record: Comparison) -> str:
    """Say what was permuted."""
    if record.n_subjects and record.n_paired:
        return f"the samples within each of {counted(record.n_paired, 'subject')}"
    if record.n_subjects:
        return "whole subjects"
    return "blocks of rows" if record.steps.is_serial else "rows"


def _permuted(record: Comparison) -> str:
    text = units(record)
    if record.is_exact:
        return (
            f"{text}; exact if the samples do not differ at all, apart from each "
            "subject's means and scales, and otherwise approximate"
        )
    return f"{text}; approximate, as each sample was standardised on its own"
