"""The variance step that goes with ``statistic="robust"``."""

from dataclasses import dataclass, replace

from .._input.finding import TAIL_CHECKS
from .._input.row_model import RowModel
from .._input.sample import Sample
from .._input.steps import Description, Step, Steps
from .._support.threads import one_blas_thread
from .tails import HeavyTails, scale_rows


@dataclass(frozen=True)
class RobustVariance(Step):
    """Sandwich variances for the pairs of a test whose statistic has its own.

    That statistic treats the data and the copies alike, so the test stays exact.
    """

    kind = "robust"
    is_approximate = False
    allowed_checks = TAIL_CHECKS

    def describe(self) -> Description:
        return Description(methods=HeavyTails().describe().methods)


@one_blas_thread()
def for_other_graphs(rows: Sample) -> Sample:
    """Return the kept rows, ready for a graph other than the tested one."""
    if rows.steps.find(RobustVariance) is None:
        return rows
    # A search or a network has no such statistic, so it takes the tails' step.
    steps = Steps(RowModel(HeavyTails.distribution), (HeavyTails(),))
    return scale_rows(replace(rows, steps=steps))
