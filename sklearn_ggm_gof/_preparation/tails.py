"""Heavy tails: scale the rows toward one length, and take a sandwich variance.

The sandwich gives each term its variance, but only scaling stops a large row from
moving many terms together, which would look like a latent factor.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import optimize, special

from .._engine.forms import Scatter
from .._input.finding import TAIL_CHECKS
from .._input.groups import Group
from .._input.residuals import unit_columns
from .._input.sample import Sample
from .._input.steps import Basis, Description, Step, Steps
from .._support.types import Floats, Integers
from .band_pass import BandPass
from .copula import lost_to_ties

# The centre takes so many rounds of reweighting, and it and the power are estimated on
# so many rows. Set by judgement (``benchmarks.constants``).
_N_ITERATIONS, _ESTIMATION_ROWS = 3, 2000
# The ε of :eq:`row-scaling`, which bounds the weight of a row at the centre, and the c
# of :eq:`scaling-power`. Set by judgement (``benchmarks.constants``).
_MIN_LENGTH, _POWER_BOUND = 0.01, 0.5
# The share of a column's variance that rounding may take. Seven-point ratings lose
# more. Set by judgement (``benchmarks.constants``).
_MAX_ROUNDING_LOSS = 0.03
# A filtered series has spikes if it calls for this power. ``python -m benchmarks.mixed
# filtered_tails`` has cells on both sides.
_SPIKY = 0.2
# A filter spreads a spike over rows with weights w, whose squares show Σw⁴ of it. For a
# flat band that is ½ on average, as the text at :eq:`rescaled-excess` explains.
_VISIBLE_AFTER_FILTER = 0.5


@dataclass(frozen=True)
class HeavyTails(Step):
    """Rows of uneven length. The normal scores of a copula may be such, too."""

    kind = "heavy tails"
    distribution = "heavy-tailed"
    allowed_checks = TAIL_CHECKS

    # The groups' mean power of its length by which a row was divided.
    power: float = 0.0
    # Scaling keeps the zeros of a precision, but ties together the causes in a DAG.
    scales_rows: bool = True

    def variance_basis(self, columns: Floats, steps: Steps) -> Basis:
        return Basis(columns, _VISIBLE_AFTER_FILTER if steps.find(BandPass) else 1.0)

    def describe(self) -> Description:
        return Description(
            distribution="possibly heavy-tailed",
            methods="For the pairs, outlying rows were downweighted. "
            * (self.power > 0)
            + "Sandwich (HC3) standard errors allow for heavy tails.",
        )


def scale_rows(rows: Sample, jointly: bool = False) -> Sample:
    """Scale each group by :eq:`row-scaling`, unless it has to be imputed first.

    Groups that are to be compared are scaled ``jointly``.
    """
    # A filter spreads a spike over several rows. Scaling would hide their likeness.
    if _waits_for_imputation(rows) or rows.steps.find(BandPass):
        return rows
    groups, powers = zip(*rows.each(lambda group: _scaled(group, None)))
    if jointly:
        # One power biases all groups alike, whatever their tails.
        groups, powers = zip(*rows.each(partial(_scaled, power=max(powers))))
    mean = np.average(powers, weights=rows.lengths)
    return rows.with_groups(groups).with_step(HeavyTails(float(mean)))


def has_filtered_spikes(white: Sample) -> bool:
    """Say whether a filter has spread large spikes, which then move many terms."""
    powers = (_scaled(group, None)[1] for group in white.groups)
    # The power is one less a ratio of variances, and has the standard error of such.
    least = _SPIKY + np.sqrt(2 / white.n_rows)
    return bool(white.steps.find(BandPass) and np.mean([*powers]) > least)


def scale_imputed(rows: Sample, incomplete: Sample, jointly: bool) -> Sample:
    """Do any scaling that had to wait for the imputation of the ``incomplete`` rows."""
    step = incomplete.steps.find(HeavyTails)
    if not (step and step.scales_rows and _waits_for_imputation(incomplete)):
        return rows
    # What is behind ties has no heavy tails. Rounded values do, which matters where a
    # row is also a regressor of the next one.
    has_tails = not incomplete.steps.latent.n_tied or (
        incomplete.has_lags and lost_to_ties(incomplete).max() < _MAX_ROUNDING_LOSS
    )
    return scale_rows(rows, jointly) if has_tails else rows


def _waits_for_imputation(rows: Sample) -> bool:
    if rows.steps.is_imputed:
        return False
    # Scaling regresses the lagged values out, so missing ones could not be imputed.
    return rows.steps.latent.is_ordinal or (rows.has_lags and rows.lacks_values)


def before_scaling(scatters: Sequence[Scatter], steps: Steps) -> Sequence[Scatter]:
    """Return scatters with about the correlations that the unscaled rows had."""
    step = steps.find(HeavyTails)
    if step is None or step.power == 0:
        return scatters
    return [unscaled(scatter, step.power) for scatter in scatters]


def unscaled(scatter: Scatter, power: float) -> Scatter:
    """Invert :eq:`scaled-eigenvalues`, for about the correlations before scaling."""
    left, lengths, _ = np.linalg.svd(scatter.root, full_matrices=False)
    eigenvalues, size = lengths**2, len(left)
    shifts = 2 * power * eigenvalues / size

    # The constant keeps the trace.
    c = optimize.brentq(
        lambda c: np.sum(eigenvalues / (c - shifts)) - eigenvalues.sum(),
        shifts[0] * (1 + 1e-9),
        shifts[0] + 2,
    )
    root = left / np.sqrt(c - shifts) @ (left.T @ scatter.root)
    root = unit_columns(root.T).T * scatter.root.any(axis=1, keepdims=True)
    return replace(scatter, root=root)


def _scaled(group: Group, power: float | None) -> tuple[Group, float]:
    """Shrink the long rows and stretch the short ones, around a robust centre.

    The length is Euclidean. One in a metric that was fitted to all pairs of the same
    rows would inflate every misfit.
    """
    n_rows, size = group.values.shape
    observed = (
        ~np.isnan(group.values) if group.has_missing else np.ones((1, size), bool)
    )
    spread, some = group.spread, slice(None, None, -(-n_rows // _ESTIMATION_ROWS))
    centre, missing = np.nan_to_num(group.low), np.nonzero(~observed)
    seen = ~np.isnan(group.values[some]).all(axis=0)
    median = np.nanmedian if group.has_missing else np.median
    centre[seen] = median(group.values[some][:, seen], axis=0)
    rows = np.subtract(group.values, centre, dtype=np.float64)
    rows /= spread
    rows[missing] = 0.0

    counts = np.broadcast_to(np.maximum(observed.sum(axis=1), 1), n_rows)
    weights: Floats = np.ones(n_rows)

    # The median of many rows is centre enough.
    is_centred = group.confounds is None and n_rows >= _ESTIMATION_ROWS
    for rounds_left in range(0 if is_centred else _N_ITERATIONS, -1, -1):
        weights, fitted_power = _weights(rows, counts, weights, some, power)
        if rounds_left:
            weighted = group.basis.T * weights
            rows -= group.basis @ np.linalg.solve(
                weighted @ group.basis, weighted @ rows
            )
            rows *= observed
    rows *= weights[:, None]
    rows *= spread
    rows += centre
    rows[missing] = np.nan
    return group.with_values(rows), fitted_power


def _weights(
    rows: Floats, counts: Integers, weights: Floats, some: slice, power: float | None
) -> tuple[Floats, float]:
    """Return better weights, and their power, by default :eq:`scaling-power`."""
    n_rows, size = rows.shape
    head = rows[some] * weights[some, None]
    units = np.maximum(np.abs(head).mean(axis=0), 1e-100)
    squares = np.square(rows) @ units**-2 / counts
    squares = squares / max(np.median(squares[some]), 1e-300) + _MIN_LENGTH
    if power is not None:
        return squares ** (-power / 2), power
    # Gaussian rows differ in length too, and scaling that away only loses power. Their
    # squares are about chi-squared, with Satterthwaite's (1946) degrees of freedom.
    head /= np.maximum(np.linalg.norm(head, axis=0), 1e-150)
    gram = head @ head.T if len(head) < size else head.T @ head
    dof = size**2 / max(np.vdot(gram, gram) - size * (size - 1) / len(head), size)
    gaussian = special.polygamma(1, dof * counts.mean() / size / 2)
    excess = max(1 - gaussian / max(np.log(squares[some]).var(), 1e-12), 0.0)
    # A full scaling biases the graph a little, which long, narrow tables would notice.
    power = min(excess, _POWER_BOUND * (size**3 / n_rows) ** 0.5)
    return squares ** (-power / 2), float(power)
