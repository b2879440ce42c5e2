"""Check the rows, and word the advice for a test that has no series or factors."""

from dataclasses import replace

from .._diagnostics.advice import STRONG_AUTOCORRELATION, in_words
from .._diagnostics.assumptions import diagnose
from .._input.row_model import AUTO
from .._input.rows import Rows
from .._input.steps import Steps
from .record import Cautions

_SENTENCES = {
    "sorted rows": "Sorting alone does no harm. If a site or a batch shifts the "
    "values, make it a cause in the DAG, or pass it as confounds. If the rows are a "
    "time series, no setting makes this test valid.",
    "singular covariance": "Leave out any column that was computed from others.",
    "computed confounds": "A confound was computed from X, as a mean or a total is. "
    "That ties the columns together. Leave it out of confounds.",
}


def check_rows(excerpt: Rows, n_rows: int, steps: Steps) -> Cautions:
    found = diagnose(excerpt, n_rows, steps, in_time=False).without_factors()
    is_weak = {f.check for f in found.findings if abs(f.value) < STRONG_AUTOCORRELATION}
    # The dummies of a nominal column are no items of a test.
    ignored = {"binary items", "emptied band", "two values", *is_weak & {"sorted rows"}}
    advice = [
        replace(own, sentence=_SENTENCES.get(own.cause, own.sentence))
        for own in found.advice(excerpt)
        if own.cause not in ignored
    ]
    if not found.is_chosen:
        # Unlike "copula", it does not take a column of two numbers for a latent value.
        auto = {"distribution": AUTO}
        advice = [replace(own, parameters=own.parameters and auto) for own in advice]
    advised = (own.parameters.get("distribution", "") for own in advice)
    return Cautions(in_words(advice), next(filter(None, advised), ""))
