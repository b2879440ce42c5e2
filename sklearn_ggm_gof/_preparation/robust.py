"""The variance step that goes with ``statistic="robust"``."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._engine.forms import Graph, Scatter
from .._engine.rows import columns_as_rows
from .._input.finding import TAIL_CHECKS
from .._input.row_model import RowModel
from .._input.sample import Sample
from .._input.steps import Basis, Description, Step, Steps
from .._support.threads import one_blas_thread
from .._support.types import Floats
from .sandwich import Sandwich
from .tails import HeavyTails, scale_rows


@dataclass(frozen=True)
class RobustVariance(Step):
    """Sandwich variances for the pairs of a test whose statistic has its own.

    That statistic treats the data and the copies alike, so the test stays exact.
    """

    kind = "robust"
    is_approximate = False
    allowed_checks = TAIL_CHECKS

    def pair_inflation(self, scatters: Sequence[Scatter], graph: Graph) -> Floats:
        each = map(columns_as_rows, scatters)
        return np.array([Sandwich(own, graph, [Basis(own)]).inflation for own in each])

    @one_blas_thread()
    def for_other_graphs(self, rows: Sample) -> Sample:
        """A search or a network has no such statistic, so it takes the tails' step."""
        steps = Steps(RowModel(HeavyTails.distribution), (HeavyTails(),))
        return scale_rows(replace(rows, steps=steps))

    def describe(self) -> Description:
        return Description(methods=HeavyTails().describe().methods)
