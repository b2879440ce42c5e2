"""
A Bayes factor as the statistic
===============================

Any function of the data can be the statistic. If you have a rival graph in mind, the
Bayes factor for it is a natural one, and the copies turn it into an exact p-value
whatever the prior. For decomposable graphs it has a closed form under the
hyper-inverse Wishart prior.
"""

from functools import partial

import numpy as np
from scipy.special import multigammaln

from sklearn_ggm_gof import GoFTest
from sklearn_ggm_gof.inspection import NullDistributionDisplay
from sklearn_ggm_gof.simulation import make_band, rejection_rate


def log_evidence(scatter, dof, width, delta=3):
    """Return the log marginal likelihood of a band graph, up to a constant."""

    def block_terms(size):
        blocks = [
            scatter[k : k + size, k : k + size] for k in range(len(scatter) - size + 1)
        ]
        prior, posterior = (delta + size - 1) / 2, (delta + dof + size - 1) / 2
        determinants = np.linalg.slogdet(np.eye(size) + blocks)[1]
        return (
            multigammaln(posterior, size)
            - multigammaln(prior, size)
            - posterior * determinants
        )

    # The cliques are the runs of width + 1 nodes, and the separators their overlaps.
    return block_terms(width + 1).sum() - block_terms(width)[1:-1].sum()


def log_bayes_factor(X):
    """Compare a band of width 2 with the chain."""
    scatter = len(X) * np.corrcoef(X.T)
    return log_evidence(scatter, len(X) - 1, 2) - log_evidence(scatter, len(X) - 1, 1)


make_design = partial(make_band, 50, 20, bandwidth=2, strength=0.2)
design = make_design(random_state=0)
test = GoFTest(design.graph, log_bayes_factor, random_state=0).fit(design.data)
display = NullDistributionDisplay.from_estimator(test)

# %%
# Because it looks in the right place, it has more power than ``f_sum`` here. It would
# have less against misfit that the rival graph does not cover.

tests = {
    "Bayes factor": GoFTest(statistic=log_bayes_factor, n_copies=39),
    "f_sum": GoFTest(n_copies=39),
}
rejection_rate(make_design, tests, n_repeats=100, random_state=0)
