"""Measure each claim on its own, and each arc's path coefficient."""

from dataclasses import dataclass

import networkx as nx
import numpy as np
from scipy import special

from .._engine.kernels.regression import NEGLIGIBLE
from .._engine.regressions import complete_columns, invert, orthonormal
from .._inference.evidence import Evidence
from .._inference.pairs import Pairs
from .._input.residuals import unit_columns
from .._input.variables import Variables
from .._support.types import Floats, Integers
from .arcs import Dag
from .claims import Claims, observed_parents
from .families import Families


@dataclass(frozen=True)
class Measured:
    """Arrays with an entry for each claim or arc, and NaN where that has no value."""

    sources: Integers
    targets: Integers
    estimates: Floats
    low: Floats
    high: Floats
    pvalues: Floats


def measure_claims(
    evidence: Evidence,
    families: Families | None,
    curved: Floats,
    claims: Claims,
    variables: Variables,
    level: float,
) -> Measured:
    """Give each claim its partial correlation, or with several levels its size.

    That is the root mean square of the partial canonical correlations. The F of
    Pillai's (1955) trace is that of least squares if a side has one column.
    """
    targets, sources = np.nonzero(claims.tested)
    pairs = evidence.of_nodes(variables.of_variables(targets))
    is_curved, (r, dof, inflation) = curved[1] > 0, curved
    own = pairs._replace(
        tested=r, restored=r, dof=dof, inflation=inflation, remaining=pairs.attenuation
    )
    pairs = Pairs._make(np.where(is_curved, *both) for both in zip(own, pairs))
    rows, columns = variables.firsts[targets], variables.firsts[sources]
    found = Pairs._make(part[:, rows, columns] for part in pairs).pooled(1 - level)
    values = np.array([found.correlations, found.low, found.high, found.pvalues])
    is_nominal = variables.widths > 1
    for k in np.flatnonzero(is_nominal[targets] | is_nominal[sources]):
        first, second = map(variables.of_variables, (targets[k], sources[k]))
        given = variables.of_variables(np.flatnonzero(claims.given[targets[k]]))
        values[:, k] = np.nan, np.nan, np.nan, 1.0
        assert families is not None
        rows, basis = families.regressors(first[0], given, first, second)
        a, b = (
            orthonormal(families.residuals(rows, basis, own)) for own in (first, second)
        )
        few, many = sorted([a.shape[1], b.shape[1]])
        if few and (left := len(rows) - basis.shape[1] - many) > 0:
            # Each pair of contrasts has its own inflation, as in the whole test.
            cells = np.ix_(first, second)
            squares = pairs.tested[0][cells] ** 2 + NEGLIGIBLE
            mean = squares.sum() / np.sum(squares / pairs.inflation[0][cells])
            share = min(float(np.sum((a.T @ b) ** 2)) / few, 1 - NEGLIGIBLE)
            f = share / (1 - share) * left / many / mean
            values[[0, 3], k] = share**0.5, special.fdtrc(few * many, few * left, f)
    return Measured(sources, targets, *values)


def measure_paths(
    evidence: Evidence,
    families: Families | None,
    dag: Dag,
    variables: Variables,
    level: float,
) -> Measured:
    """Regress each column on its parents, if no latent node confounds the two."""
    sources, targets = dag.arcs.T
    values, parents = np.full((4, len(sources)), np.nan), observed_parents(dag)
    (scatter,), graph, size = evidence.scatters, dag.graph, dag.columns.size
    ratios = evidence.inflation_of_terms()[0]
    for node in np.unique(targets[targets < size]).tolist():
        own = variables.of_variables(np.flatnonzero(parents[node]))
        family = np.append(own, variables.firsts[node])
        columns, dof = complete_columns(scatter, family)
        columns = unit_columns(columns.T)
        among = columns.T @ columns
        if variables.widths[node] > 1 or dof <= len(own):
            continue
        # These nodes' slopes take up something that runs through latent ones.
        hidden = nx.ancestors(graph.subgraph([node, *range(size, len(graph))]), node)
        confounded = {parent for latent in hidden for parent in graph.pred[latent]}
        regressors = {j for j in (*graph.pred[node], *confounded) if j < size}
        if any(nx.descendants(graph, latent) & regressors for latent in hidden):
            confounded = regressors
        for k in np.flatnonzero(
            (targets == node) & np.isin(sources, [*regressors - confounded])
        ):
            block = np.flatnonzero(variables.owners[own] == sources[k])
            # A trend has its variance in a few cosines, whose sandwich is noisy.
            ratio = max(ratios[family[-1], own[block]].mean(), 1)
            least = families.path_variances(family, block) if families else (1.0, 0.0)
            values[:, k] = _path(among, block, dof - len(own), ratio, least, level)
    return Measured(sources, targets, *values)


def _path(
    among: Floats,
    block: Integers,
    dof: int,
    inflation: float,
    least: tuple[float, float],
    level: float,
) -> tuple[float, float, float, float]:
    """Return a standardised slope of the last column, its limits and its p-value.

    Of several contrasts it is Heise's (1972) sheaf coefficient, the deviation of their
    joint effect, with Scheffé's limits. The ``least`` variances are those that the rows
    show, by `Families.path_variances`.
    """
    inverse, links, width = invert(among[:-1, :-1]), among[:-1, -1], len(block)
    slopes = inverse @ links
    left = max(1 - float(slopes @ links), NEGLIGIBLE)
    own, cells = slopes[block], np.ix_(block, block)
    if inverse[cells].max() > 0.01 / NEGLIGIBLE:  # other parents determine this one
        return (np.nan,) * 4
    f = (
        own
        @ np.linalg.solve(inverse[cells], own)
        * dof
        / (width * left * inflation * least[0])
    )
    slope = float(own[0] if width == 1 else np.sqrt(own @ among[cells] @ own))
    spread = np.linalg.eigvals(inverse[cells] @ among[cells]).real.max()
    # The deviations that standardise a slope vary too: :eq:`path-variance`.
    variance = (
        spread * left + slope**2 * (1 - 2 * left) - float(own @ links[block]) ** 2
    )
    critical = width * special.fdtri(width, dof, 1 - level)
    margin = np.sqrt(critical * max(variance, least[1]) * inflation / dof)
    low = slope - margin if width == 1 else max(slope - margin, 0.0)
    return slope, low, slope + margin, float(special.fdtrc(width, dof, f))
