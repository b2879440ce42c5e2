"""Say in words what a fitted comparison keeps."""

from .._result.result import assumed
from .._support.messages import counted, quote, shorten
from .record import Comparison
from .scores import PARTS


def lines(record: Comparison) -> dict[str, str]:
    steps, level = record.steps, f"at level {record.settings.level:g}"
    counts = [f"{n} rows" for n in record.n_rows]
    for k, count in enumerate(record.n_subjects):
        counts[k] += f" of {counted(count, 'subject')}"
    samples = shorten(f"{quote(x)} ({n})" for x, n in zip(record.labels, counts))
    rows = assumed(record.sample, steps, dependence="")
    if steps.words("given"):
        rows += "; the lagged effects may differ, and were not compared"
    return {
        "Verdict": f"the networks differ {level}"
        if record.rejects
        else "nothing could be tested"
        if not record.has_verdict
        else f"no difference is found {level}, which does not prove the networks equal",
        "p-value": record.pvalue_in_words("permutations"),
        "Cause": cause(record) * record.rejects,
        "Samples": f"{samples}; {record.sample.size} columns",
        "Rows": rows
        + "; the mean of some imputations was compared" * record.is_imputed,
        "Columns": "",
        "Chosen": "",
        "Permuted": f"{units(record)}; exact if the samples do not differ at all, "
        "apart from each subject's means and scales, and otherwise approximate"
        if record.is_exact
        else f"{units(record)}; approximate, as each sample was standardised on its "
        "own",
    }


def cause(record: Comparison) -> str:
    name, pvalue = record.outcome.components[0]
    return f"the strongest evidence is that {PARTS[name][1]} (p = {pvalue:.3g})"


def units(record: Comparison) -> str:
    """Say what was permuted."""
    if record.n_subjects and record.n_paired:
        return f"the samples within each of {counted(record.n_paired, 'subject')}"
    if record.n_subjects:
        return "whole subjects"
    return (
        "blocks of rows"
        if record.steps.is_serial or record.steps.have_dependent_rows
        else "rows"
    )
