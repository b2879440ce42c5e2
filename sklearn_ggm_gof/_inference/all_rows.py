"""The evidence of all the rows, with as little of a graph and of chance as can be."""

import numpy as np

from .._engine.forms import Graph
from .._input.sample import Sample
from .._preparation.copula import lost_to_ties
from .._preparation.imputation import impute_to_publish
from .._preparation.studentisation import with_variances
from .._support.threads import one_blas_thread
from .evidence import Evidence

# The Monte Carlo error that a weight may have, in its standard errors. It adds
# half a percent to the variance.
ERROR_TO_PUBLISH = 0.07
# A published standard error is the mean over so many imputations, which takes two
# thirds off its noise.
_N_SANDWICHES = 8


@one_blas_thread()
def evidence_under(data: Sample, graph: Graph, max_error: float) -> Evidence:
    """A graph or a network to publish should not depend on the seed of a test."""
    if data.needs_imputation or data.has_missing:
        imputed = impute_to_publish(data, graph, max_error)
        count = _N_SANDWICHES if max_error <= ERROR_TO_PUBLISH else 1
        data = with_variances(imputed.mean, graph, imputed.draws(count))
    elif data.steps.is_approximate:
        data = with_variances(data, graph)
    return Evidence(data.scatters, graph, data.steps)


def is_long_enough(data: Sample, share: float = 1 / 2) -> bool:
    """Say whether to condition on all columns leaves a share of the information.

    A half, which takes two rows for each column, widens an interval by 41%.
    """
    if not data.groups:
        dof = np.array([scatter.dof for scatter in data.scatters], dtype=np.float64)
    else:
        counts = [np.isfinite(group.values).sum(axis=0) for group in data.groups]
        observed = np.array(counts) / np.c_[data.lengths]
        if data.steps.latent.n_tied:
            observed *= 1 - lost_to_ties(data)
        # A group that lacks a column has no pair given all the others.
        typical = np.median(observed, axis=1) * observed.all(axis=1)
        used = [1 + group.covariates.shape[1] for group in data.groups]
        dof = np.subtract(data.lengths, used) * typical**2
    return bool(np.maximum(dof - data.size, 0).sum() > share * dof.sum())
