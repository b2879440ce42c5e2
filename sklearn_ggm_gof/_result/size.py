"""The effect size of a finished test's misfit."""

import numpy as np

from .._diagnostics.untested import name_pairs
from .._inference.effect_size import Misfit
from .._support.messages import joined, warn
from .._support.threads import one_blas_thread
from ..exceptions import SelectionWarning, UntestableWarning
from .record import Record


@one_blas_thread()
def size_of(
    record: Record, confidence: float, explain: bool = True
) -> tuple[float, float, float, float]:
    """Return the estimate, its two limits, and the bound on the largest pair."""
    if record.selection.method == "none":
        raise ValueError(
            "The graph was learned on the rows that it was tested on, and the test "
            "ignored that, so its misfit would look too small. Pass the learner to "
            'GoFTest with selection="auto".'
        )
    if record.selection.has_learned_start:
        warn(
            "The graph that was mended had been learned on these rows, so the misfit "
            "looks too small. compare_graphs measures it on held-out rows.",
            SelectionWarning,
        )
    misfit = Misfit(record.problem, record.evidence)
    estimate, low, high = np.sqrt(
        misfit.squared_size(record.settings, confidence)
    ).tolist()
    largest = misfit.largest(confidence, record.is_reused)
    is_carried = record.problem.event is not None and record.steps.is_approximate
    is_carried |= record.selection.is_carried
    if is_carried and largest < 1:
        # Tight constraints leave the mean nearly unknown, but no mean exceeds the most.
        most = largest / np.sqrt(1 - largest**2)
        estimate, low, high = np.minimum([estimate, low, high], most).tolist()
    if (unmeasured := misfit.unmeasured()).size:
        warn(
            "Too few rows measure these pairs, so the misfit has no upper limit: "
            f"{name_pairs(unmeasured, record.columns)}. The estimate is of the others.",
            UntestableWarning,
        )
        high, largest = max(high, 1.0), 1.0
    elif reason := why_unlimited(record, low):
        if explain:
            warn(reason, UntestableWarning)
        high, largest = max(high, 1.0), 1.0
    return estimate, low, high, largest


def why_unlimited(record: Record, low: float) -> str:
    """Say so if a significant misfit may be larger than any interval would show."""
    causes = [step.absorbs_misfit for step in record.steps if step.absorbs_misfit]
    if not (causes and low > 0):
        return ""
    return (
        f"The {joined(causes)} absorb a part of the misfit, so the estimate is too "
        "low, and has no upper limit."
    )
