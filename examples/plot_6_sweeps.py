"""
How many sweeps?
================

The test is exact for any number of sweeps. More of them make the copies less like
the data, which can add power. Here we watch how fast the chain forgets.
"""

import matplotlib.pyplot as plt
import numpy as np

from sklearn_ggm_gof import ExchangeableSampler
from sklearn_ggm_gof.simulation import make_band, make_dense_cycle

designs = {
    "weak chain": make_band(50, 40, bandwidth=1, strength=0.2, random_state=0),
    "strong chain": make_band(50, 40, bandwidth=1, strength=0.49, random_state=0),
    "ring with 20 neighbours a node": make_dense_cycle(50, 60, random_state=0),
}
sweeps = [1, 2, 3, 5, 10, 20]

fig, axes = plt.subplots(1, 2, figsize=(10, 4), sharey=True, layout="constrained")
for (name, design), marker in zip(designs.items(), "os^"):
    X = design.data - design.data.mean(axis=0)
    entries, misfit = [], []
    for n_sweeps in sweeps:
        sampler = ExchangeableSampler(design.graph, n_sweeps=n_sweeps).fit(X)
        # One copy from each of many hubs.
        copies = np.array(
            [sampler.set_params(random_state=s).transform(X) for s in range(30)]
        )
        entries.append(np.mean([np.vdot(X, copy) / np.vdot(X, X) for copy in copies]))
        # How much of the data's own departure from the typical copy is left?
        free = np.triu(~sampler.adjacency_.toarray(), 1)
        scatters = np.array([(Y.T @ Y)[free] for Y in [X, *copies]])
        if n_sweeps == sweeps[0]:
            far = sampler.set_params(n_sweeps=100).sample(X, 200)
            typical = np.mean([(Y.T @ Y)[free] for Y in far], axis=0)
        own, others = scatters[0] - typical, scatters[1:] - typical
        misfit.append(np.mean(others @ own) / (own @ own))
    axes[0].plot(sweeps, entries, marker=marker, label=name)
    axes[1].plot(sweeps, misfit, marker=marker)
for ax, title in zip(axes, ["entries of X", "covariances of non-edges"]):
    ax.set(title=title, xlabel="n_sweeps", xscale="log")
    ax.set_xticks(sweeps, sweeps)
axes[0].set_ylabel("share of the data left in a copy")
legend = axes[0].legend()

# %%
# The built-in statistics read covariances, which the chain forgets faster than the
# entries themselves. So one sweep is usually enough. Raise ``n_sweeps`` where the
# columns depend very strongly on their neighbours, or where your own statistic
# reads single rows.
