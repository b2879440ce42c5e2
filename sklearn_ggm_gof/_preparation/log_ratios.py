"""Centred log-ratios, whose constant sum one latent factor stands for.

Centring each row (Aitchison, 1986) removes one direction, and leaves the covariance
singular. With noise added in that direction, the rows are the uncentred logarithms plus
one factor that loads equally on all the columns.
"""

from dataclasses import dataclass

import numpy as np

from .._engine.loop import ROW_LEVELS, stream
from .._input.residuals import has_constant_sums
from .._input.sample import Sample
from .._input.steps import Findings, Measure, Step, cleared

# The noise's standard deviation, in those of the columns. It biases the precision by
# about 1 / (p times its square). Set by judgement (``benchmarks.constants``).
_NOISE_SCALE = 3


@dataclass(frozen=True)
class LogRatios(Step):
    """It is tried with any ``n_factors``, and joins the steps only if it applies."""

    kind = "log-ratios"

    def fit(self, rows: Sample) -> Sample:
        values = rows.table.values
        if not has_constant_sums(values):
            return rows
        if np.nanmin(values) >= 0:
            raise ValueError(
                "The rows have a constant sum and no negative value, as proportions "
                "do, and no factor allows for that. Take logarithms, and subtract each "
                "row's mean. If they are scores and not shares, only subtract that "
                "mean."
            )
        spread = np.sqrt(np.nanvar(values, axis=0, dtype=np.float64).mean())
        noise = stream(0, ROW_LEVELS).standard_normal((len(values), 1))
        levels = _NOISE_SCALE * spread * noise
        groups = (g.with_values(g.values + levels[g.places]) for g in rows.groups)
        return rows.with_groups(groups).with_step(self)

    def review(self, findings: Findings, rows: Sample, measure: Measure) -> Findings:
        return (
            cleared(findings, "singular covariance")
            if are_log_ratios(rows)
            else findings
        )


def are_log_ratios(rows: Sample) -> bool:
    values = np.vstack([group.values for group in rows.groups])
    return has_constant_sums(values) and bool(np.nanmin(values) < 0)
