"""Judge by the BIC (Schwarz, 1978) whether a graph lacks factors rather than edges."""

import numpy as np

from .._engine.factors import fit_factors, n_loadings
from .._engine.forms import Problem
from .._engine.lasso import NoEstimateError, fit_on_graph
from .._inference.search import DEFAULT_FDR, gaussian_search
from .._support.threads import one_blas_thread

# These only decide advice, which names fewer factors than this, with so many rows each.
_MAX_FACTORS, _ROWS_PER_FACTOR = 10, 10


@one_blas_thread()
def n_missing_factors(problem: Problem, n_fitted: int) -> int:
    """Count the further factors that mend the graph better than more edges do."""
    scatter, graph = problem.scatter, problem.graph
    # They must leave most of the graph's claims to be tested.
    counts = range(1, min(_MAX_FACTORS, scatter.dof // _ROWS_PER_FACTOR + 1))
    most = sum(
        2 * n_loadings(graph.size, n_fitted + k) < graph.n_non_edges for k in counts
    )
    # A factor would become two columns that share over 90% of their variance, and take
    # their edge from the network.
    if not most or np.square(np.triu(scatter.correlation, 1)).max() > 0.9:
        return 0
    penalty = np.log(scatter.dof) / scatter.dof
    try:
        fit = fit_factors(
            scatter.root, scatter.dof, graph.non_edges(), most, graph.size * penalty
        )
        # A factor that stands for one edge would take that edge from the network.
        if not (count := fit.n_wide()) or count < np.sum(fit.strengths > 1):
            return 0
        mended = gaussian_search([scatter], graph, graph.to_mask(), DEFAULT_FDR)
        on_mended = fit_on_graph(scatter.correlation, mended.non_edges(), 1e-5)
    except NoEstimateError:
        return 0
    # An edge also costs its choice among all pairs.
    penalty += np.log(graph.n_non_edges) / scatter.dof
    score = -on_mended.log_determinant - (
        graph.size + penalty * (mended.n_edges - graph.n_edges)
    )
    return count if fit.score > score else 0
