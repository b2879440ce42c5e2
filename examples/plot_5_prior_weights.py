"""
Use what you know: prior weights
================================

If you know where missing edges are likely, weigh those pairs more. The test stays
exact for any weights that were chosen without the data. Good weights gain power,
and bad ones lose it.
"""

from functools import partial

import matplotlib.pyplot as plt
import numpy as np

from sklearn_ggm_gof import GoFTest
from sklearn_ggm_gof.simulation import make_band, rejection_rate
from sklearn_ggm_gof.statistics import FSum

# The truth joins nodes up to 6 apart, and the graph under test only the next ones.
design = partial(make_band, n_features=40, strength=0.1)
near = np.abs(np.subtract.outer(range(40), range(40))) <= 6
weights = {
    "near pairs weigh more": np.where(near, 0.8, 0.2),
    "no weights": None,
    "far pairs weigh more": np.where(near, 0.2, 0.8),
}
tests = {
    name: GoFTest(statistic=FSum(w), distribution="gaussian", n_copies=39)
    for name, w in weights.items()
}
rates = rejection_rate(
    design, tests, n_samples=[20, 40, 70, 110], n_repeats=80, random_state=0
)

fig, ax = plt.subplots(layout="constrained")
for (name, rows), marker in zip(rates.groupby("test", sort=False), "os^"):
    ax.errorbar(
        "n_samples", "rate", "standard_error", data=rows, marker=marker, label=name
    )
ax.set(xlabel="number of rows", ylabel="power at level 0.05", ylim=(0, 1.03))
legend = ax.legend()
