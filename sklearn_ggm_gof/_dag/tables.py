"""Measure each claim on its own, and each arc's path coefficient."""

from dataclasses import dataclass

import networkx as nx
import numpy as np
from scipy import linalg, special

from .._engine.forms import Scatter
from .._engine.kernels.regression import NEGLIGIBLE
from .._engine.regressions import complete_columns, invert
from .._inference.evidence import Evidence
from .._inference.pairs import Pairs
from .._input.variables import Variables
from .._support.types import Floats, Integers
from .arcs import Dag
from .claims import Claims, observed_parents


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
    inflation: Floats,
    claims: Claims,
    variables: Variables,
    level: float,
) -> Measured:
    """Give each claim its partial correlation, or with several levels its size."""
    targets, sources = np.nonzero(claims.tested)
    pairs = evidence.of_nodes(variables.of_variables(targets))
    pairs = pairs._replace(inflation=inflation[None])
    rows, columns = variables.firsts[targets], variables.firsts[sources]
    found = Pairs._make(part[:, rows, columns] for part in pairs).pooled(1 - level)
    values = np.array([found.correlations, found.low, found.high, found.pvalues])
    is_nominal = variables.widths > 1
    for k in np.flatnonzero(is_nominal[targets] | is_nominal[sources]):
        first, second = map(variables.of_variables, (targets[k], sources[k]))
        given = variables.of_variables(np.flatnonzero(claims.given[targets[k]]))
        # Each pair of contrasts is divided by its own inflation, as in the whole test.
        cells = np.ix_(first, second)
        squares = pairs.tested[0][cells] ** 2 + NEGLIGIBLE
        mean = squares.sum() / np.sum(squares / inflation[cells])
        size, pvalue = _pillai(evidence.scatters[0], first, second, given, mean)
        values[:, k] = size, np.nan, np.nan, pvalue
    return Measured(sources, targets, *values)


def _pillai(
    scatter: Scatter,
    first: Integers,
    second: Integers,
    given: Integers,
    inflation: float,
) -> tuple[float, float]:
    """Return the root mean square of the partial canonical correlations, and its p.

    The F of Pillai's (1955) trace is that of least squares if a side has one column.
    """
    columns, dof = complete_columns(scatter, np.concatenate([given, first, second]))
    known, *sides = np.split(columns.T, np.cumsum([len(given), len(first)]), axis=1)
    if known.size:
        sides = [own - known @ np.linalg.lstsq(known, own, 1e-7)[0] for own in sides]
    if min(np.sum(own**2) for own in sides) < NEGLIGIBLE:
        return np.nan, 1.0
    a, b = (linalg.orth(own, rcond=np.sqrt(NEGLIGIBLE)) for own in sides)
    few, many = sorted([a.shape[1], b.shape[1]])
    if (left := dof - len(given) - many) <= 0:
        return np.nan, 1.0
    share = min(float(np.sum((a.T @ b) ** 2)) / few, 1 - NEGLIGIBLE)
    f = share / (1 - share) * left / many / inflation
    return share**0.5, float(special.fdtrc(few * many, few * left, f))


def measure_paths(
    evidence: Evidence, kurtoses: Floats, dag: Dag, variables: Variables, level: float
) -> Measured:
    """Regress each column on its parents, if no latent node confounds the two."""
    sources, targets = dag.arcs.T
    values, parents = np.full((4, len(sources)), np.nan), observed_parents(dag)
    (scatter,), size = evidence.scatters, dag.columns.size
    correlation = evidence.correlations()[0]
    ratios = evidence.inflation_of_terms()[0]
    for node in np.unique(targets[targets < size]).tolist():
        own = variables.of_variables(np.flatnonzero(parents[node]))
        family, confounded = (
            np.append(own, variables.firsts[node]),
            _confounded(dag, node),
        )
        among, dof = correlation[np.ix_(family, family)], scatter.dof
        if scatter.missing is not None:
            columns, dof = complete_columns(scatter, family)
            columns /= np.linalg.norm(columns, axis=1, keepdims=True) + 1e-300
            among = columns @ columns.T
        if variables.widths[node] > 1 or dof <= len(own):
            continue
        for k in np.flatnonzero((targets == node) & (sources < size)):
            if sources[k] not in confounded:
                block = np.flatnonzero(variables.owners[own] == sources[k])
                ratio = ratios[family[-1], own[block]].mean()
                values[:, k] = _path(
                    among, kurtoses[family], block, dof - len(own), ratio, level
                )
    return Measured(sources, targets, *values)


def _confounded(dag: Dag, node: int) -> set[int]:
    """Return the nodes whose slopes take up something that runs through latent ones."""
    size, graph = dag.columns.size, dag.graph
    hidden = nx.ancestors(graph.subgraph([node, *range(size, len(graph))]), node)
    indirect = {parent for own in hidden for parent in graph.pred[own]}
    regressors = {parent for parent in (*graph.pred[node], *indirect) if parent < size}
    if any(nx.descendants(graph, own) & regressors for own in hidden):
        return regressors
    return indirect


def _path(
    among: Floats,
    kurtoses: Floats,
    block: Integers,
    dof: int,
    inflation: float,
    level: float,
) -> tuple[float, float, float, float]:
    """Return a standardised slope of the last column, its limits and its p-value.

    Of several contrasts it is Heise's (1972) sheaf coefficient, the deviation of their
    joint effect, with Scheffé's limits.
    """
    inverse, links, width = invert(among[:-1, :-1]), among[:-1, -1], len(block)
    slopes = inverse @ links
    left = max(1 - float(slopes @ links), NEGLIGIBLE)
    own, cells = slopes[block], np.ix_(block, block)
    if inverse[cells].max() > 0.01 / NEGLIGIBLE:  # other parents determine this one
        return (np.nan,) * 4
    f = own @ np.linalg.solve(inverse[cells], own) * dof / (width * left * inflation)
    slope = float(own[0] if width == 1 else np.sqrt(own @ among[cells] @ own))
    spread = np.linalg.eigvals(inverse[cells] @ among[cells]).real.max()
    # The deviations that standardise a slope vary too: :eq:`path-variance`.
    variance = (
        spread * left + slope**2 * (1 - 2 * left) - float(own @ links[block]) ** 2
    )
    # That of a rare category varies more than a Gaussian one, by its excess kurtosis.
    shares = np.append(-(slopes**2), -1.0)
    shares[block] += 1 / width
    variance += slope**2 * float(kurtoses @ shares**2) / 4
    critical = width * special.fdtri(width, dof, 1 - level)
    margin = np.sqrt(critical * max(variance, 0) * inflation / dof)
    low = slope - margin if width == 1 else max(slope - margin, 0.0)
    return slope, low, slope + margin, float(special.fdtrc(width, dof, f))
