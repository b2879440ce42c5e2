"""Find heavy tails behind columns that have a floor or a ceiling.

A row of a large scale then looks high in all of them, as if by a common cause. A copula
gives each column its own margin, but cannot allow for that.
"""

import numpy as np
from scipy import special

from .._engine.factors import ridged
from .._engine.lasso import fit_on_graph
from .._inference.evidence import Evidence
from .._input.finding import Finding
from .._input.row_model import RowModel
from .._input.sample import Sample
from .._preparation.imputation import FIXED_SEED, Imputation, Imputed
from .._preparation.pipeline import fit_steps, steps_for
from .departures import measure


def floors_with_tails(rows: Sample) -> Finding:
    """Check the joint tails of the latent values, in the longest group."""
    group, floored = max(rows.groups, key=lambda own: len(own.values)), []
    for j, column in enumerate(group.values.T):
        counts = np.unique(column[~np.isnan(column)], return_counts=True)[1]
        # A floor holds a quarter of a column, and twice as much as any other value.
        if len(counts) >= 3 and max(counts[0], counts[-1]) >= max(
            0.25 * counts.sum(), 2 * np.sort(counts)[-2]
        ):
            floored.append(j)
    # Up to 30 columns are imputed without a graph, and each takes eight rows.
    some = floored[: min(30, len(group.values) // 8)]
    unflagged = Finding("floors with tails", 0.0, False)
    if 2 * len(floored) < np.sum(~group.empty) or len(some) < 3:
        return unflagged
    part = group.with_values(
        group.values[:, some],
        labels=tuple(some),
        label=None,
        dichotomies=(),
        lagged=None,
    )
    scored = fit_steps(Sample.of(part), steps_for(RowModel("copula")))
    imputed = Imputed(
        scored, np.zeros((part.size, part.size), bool), FIXED_SEED, np.inf
    )
    tails = measure(next(imputed.draws())).get("joint tails", unflagged)
    return Finding("floors with tails", tails.value, tails.flagged)


def may_be_tails(tested: Evidence) -> bool:
    """Say whether heavy tails behind floors or binary items could explain a misfit."""
    imputation, steps = tested.steps.find(Imputation), tested.steps
    if imputation is None or not steps.latent.n_tied or steps.need_whole_graph:
        return False
    rows = imputation.incomplete_rows(steps)
    return floors_with_tails(rows).flagged or _follows_thresholds(tested, rows)


def _follows_thresholds(tested: Evidence, rows: Sample) -> bool:
    """Say whether the misfit of binary items follows their thresholds.

    A row of a large scale has the rarer answer more often, as if by a factor whose
    loadings are the thresholds. Two values leave no other sign of that.
    """
    g, graph = int(np.argmax(rows.lengths)), tested.graph
    group, non_edges = rows.groups[g], graph.non_edges()
    low, high = ((group.values == end).sum(axis=0) for end in (group.low, group.high))
    is_item = (low + high == np.isfinite(group.values).sum(axis=0)) & (low > 0)
    if 2 * np.sum(is_item := is_item & ~group.is_dichotomy) < graph.size:
        return False
    thresholds = is_item * special.ndtri((low + 1) / (low + high + 2))
    correlation = ridged(tested.scatters[g].correlation)
    precision = fit_on_graph(correlation, non_edges, 1e-4).precision
    effects = precision @ thresholds / np.sqrt(precision.diagonal())
    pattern = np.outer(effects, effects)[non_edges]
    pairs = tested.of_nodes(np.arange(graph.size))
    z = (pairs.tested * np.sqrt(pairs.dof / pairs.inflation))[g][non_edges]
    # Each pair is here twice.
    score = z @ pattern / max(float(np.linalg.norm(pattern)), 1e-300) / np.sqrt(2)
    share = score**2 / max(np.sum(z**2 - 1) / 2, score**2, 1e-300)
    # The pattern must be significant, and explain a tenth of the misfit.
    return bool(score >= 2 and share >= 0.1)
