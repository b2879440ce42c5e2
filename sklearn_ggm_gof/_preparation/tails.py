"""Heavy tails: scale the rows toward one length, and take a sandwich variance.

The sandwich gives each term its variance, but only scaling stops a large row from
moving many terms together, which would look like a latent factor.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, special

from .._engine.forms import Scatter
from .._input.finding import TAIL_CHECKS, Finding
from .._input.groups import Group
from .._input.residuals import unit_columns
from .._input.sample import Sample
from .._input.steps import Basis, Description, Step, Steps
from .._support.types import Floats, Integers, Mask
from .band_pass import BandPass
from .copula import lost_to_ties
from .dag_errors import errors_of

# The centre takes so many rounds of reweighting, and it and the power are estimated on
# so many rows. Set by judgement (``benchmarks.constants``).
_N_ITERATIONS, _ESTIMATION_ROWS = 3, 2000
# The ε of :eq:`row-scaling`, which bounds the weight of a row at the centre, and the c
# of :eq:`scaling-power`. Set by judgement (``benchmarks.constants``).
_MIN_LENGTH, _POWER_BOUND = 0.01, 0.5
# The share of a column's variance that rounding may take. Seven-point ratings lose
# more. Set by judgement (``benchmarks.constants``).
_MAX_ROUNDING_LOSS = 0.03
# A filtered series that calls for this power gets a warning of its spikes, and no
# result changes. ``python -m benchmarks.mixed filtered_tails`` shows how often.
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
    # A DAG, if a row's length is that of its errors. A row of this marks its parents.
    parents: Mask | None = None

    def variance_basis(self, columns: Floats, steps: Steps) -> Basis:
        return Basis(columns, _VISIBLE_AFTER_FILTER if steps.find(BandPass) else 1.0)

    def describe(self) -> Description:
        return Description(
            distribution="possibly heavy-tailed",
            methods="For the pairs, outlying rows were downweighted. "
            * (self.power > 0)
            + "Sandwich (HC3) standard errors allow for heavy tails.",
        )


def scaled_by_errors(rows: Sample, parents: Mask) -> Sample:
    """Have any scaling of the rows keep the claims of a DAG.

    The Euclidean length keeps the zeros of a precision, but ties together the causes of
    a strong component. That of the errors is blind to their signs, and so ties none.
    """
    if rows.steps.find(HeavyTails) is None:
        return rows
    return rows.with_step(HeavyTails(parents=parents))


def scale_groups(rows: Sample, jointly: bool) -> Sample:
    """Scale the rows. Groups that are to be compared are treated ``jointly``."""
    if not jointly:
        return scale_rows(rows)
    # One power biases all groups alike, whatever their tails.
    each = (scale_rows(replace(rows, groups=(group,))) for group in rows.groups)
    fitted = (own.steps.find(HeavyTails) for own in each)
    return scale_rows(rows, max(step.power for step in fitted if step))


def scale_rows(rows: Sample, power: float | None = None) -> Sample:
    """Scale each group by :eq:`row-scaling`, unless it has to be imputed first.

    The ``power`` is by default each group's own.
    """
    if _waits_for_imputation(rows):
        return rows
    parents = (rows.steps.find(HeavyTails) or HeavyTails()).parents
    groups, powers = zip(*rows.each(lambda group: _scaled(group, power, parents)))
    mean = np.average(powers, weights=[len(group.values) for group in groups])
    if rows.steps.find(BandPass) is None:
        return rows.with_groups(groups).with_step(HeavyTails(float(mean), parents))
    # A filter spreads a spike over several rows. Scaling would hide their likeness.
    if mean > _SPIKY:
        rows = rows.noting(
            Finding(
                "assumption",
                text="The series is filtered, and has spikes that the filter has "
                "spread over several rows. The test can then reject about twice as "
                "often as its level. Use the unfiltered series, and pass slow drifts "
                "as confounds.",
            )
        )
    return rows


def scale_imputed(rows: Sample, incomplete: Sample, jointly: bool) -> Sample:
    """Do any scaling that had to wait for the imputation of the ``incomplete`` rows."""
    if not (incomplete.steps.find(HeavyTails) and _waits_for_imputation(incomplete)):
        return rows
    # What is behind ties has no heavy tails. Rounded values do, which matters where a
    # row is also a regressor of the next one.
    has_tails = not incomplete.steps.latent.n_tied or (
        incomplete.has_lags and lost_to_ties(incomplete).max() < _MAX_ROUNDING_LOSS
    )
    return scale_groups(rows, jointly) if has_tails else rows


def _waits_for_imputation(rows: Sample) -> bool:
    if rows.steps.is_imputed:
        return False
    # Scaling regresses the lagged values out, so missing ones could not be imputed.
    return rows.steps.latent.is_ordinal or (rows.has_lags and rows.lacks_values)


def before_scaling(scatters: Sequence[Scatter], steps: Steps) -> Sequence[Scatter]:
    """Return scatters with about the correlations that the unscaled rows had."""
    step = steps.find(HeavyTails)
    if step is None or step.power == 0 or step.parents is not None:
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


def _scaled(
    group: Group, power: float | None, parents: Mask | None = None
) -> tuple[Group, float]:
    """Shrink the long rows and stretch the short ones, around a robust centre.

    The length is Euclidean, in the columns or in a DAG's errors. One in a metric that
    was fitted to all pairs of the same rows would inflate every misfit.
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
        errors, n_errors = (
            (rows, counts)
            if parents is None
            else errors_of(group, rows, weights, parents)
        )
        weights, fitted_power = _weights(errors, n_errors, weights, some, power)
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
