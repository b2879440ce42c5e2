"""The effect size of a finished test's misfit."""

import numpy as np

from .._diagnostics.untested import name_pairs
from .._engine.forms import is_long
from .._inference.effect_size import Misfit
from .._input.finding import Finding
from .._support.messages import joined
from .._support.threads import one_blas_thread
from .record import Record


@one_blas_thread()
def size_of(record: Record, confidence: float) -> tuple[list[float], list[Finding]]:
    """Return the estimate, its two limits and the bound on the largest pair.

    The findings follow. The last of them says why there is any lack of an upper limit.
    """
    if record.selection.method == "none":
        raise ValueError(
            "The graph was learned on the rows that it was tested on, and the test "
            "ignored that, so its misfit would look too small. Pass the learner to "
            'GoFTest with selection="auto".'
        )
    findings = []
    if record.selection.has_learned_start:
        text = (
            "The graph that was mended had been learned on these rows, so the misfit "
            "looks too small. compare_graphs measures it on held-out rows."
        )
        findings.append(Finding("selection", text=text))
    misfit = Misfit(record.problem, record.evidence)
    sizes = np.sqrt(misfit.squared_size(record.settings, confidence))
    largest = misfit.largest(confidence, record.is_reused)
    is_carried = record.problem.event is not None and record.steps.is_approximate
    if (is_carried or record.selection.is_carried) and largest < 1:
        # Tight constraints leave the mean nearly unknown, but no mean exceeds the most.
        sizes = np.minimum(sizes, largest / np.sqrt(1 - largest**2))
    estimate, low, high = sizes.tolist()
    causes = record.steps.words("absorbs_misfit")
    # What a filter takes is allowed for generously, and so many terms add that up.
    if record.steps.is_serial and (
        len(record.problem.scatters) > 1
        or not is_long(record.problem.scatters[0].dof, record.sample.size)
    ):
        causes = [*causes, "fits to the earlier rows"]
    if (unmeasured := misfit.unmeasured()).size:
        text = (
            "Too few rows measure these pairs, so the misfit has no upper limit: "
            f"{name_pairs(unmeasured, record.sample)}. The estimate is of the others."
        )
    elif causes:
        text = (
            f"The {joined(causes)} absorb a part of any misfit, so the estimate may "
            "be too low, and has no upper limit."
        )
    else:
        return [estimate, low, high, largest], findings
    findings.append(Finding("untested", text=text))
    return [estimate, low, max(high, 1.0), 1.0], findings
