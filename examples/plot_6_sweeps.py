"""
How many sweeps?
================

A sweep redraws every column once. The test is exact for any number of them, but a copy
that still resembles the data shares some of its misfit, which costs power. We test
three graphs that lack edges, in 100 data sets a point, so the standard error is
about 0.05.
"""

from functools import partial

import matplotlib.pyplot as plt

from sklearn_ggm_gof import GoFTest
from sklearn_ggm_gof.covariance import WeightedGraphicalLasso
from sklearn_ggm_gof.simulation import make_band, rejection_rate

designs = {
    "a fixed chain": (None, partial(make_band, 40, 20)),
    "a fixed, dense band": (
        None,
        partial(make_band, 40, 20, bandwidth=9, null_bandwidth=6, strength=0.2),
    ),
    "a lasso's graph": (WeightedGraphicalLasso(0.25), partial(make_band, 50, 20)),
}
sweeps = [1, 2, 4, 8]

fig, ax = plt.subplots(figsize=(6, 4), layout="constrained")
for name, (graph, design) in designs.items():
    tests = {
        k: GoFTest(graph, distribution="gaussian", n_copies=39, n_sweeps=k)
        for k in sweeps
    }
    rates = rejection_rate(design, tests, n_repeats=100, random_state=0)
    ax.errorbar("test", "rate", "standard_error", data=rates, marker="o", label=name)
ax.set(xlabel="n_sweeps", ylabel="power", xscale="log", ylim=(0, 1))
ax.set_xticks(sweeps, sweeps)
ax.minorticks_off()
legend = ax.legend()

# %%
# On these designs, more sweeps change the power by less than the error, so the default
# is one. Try more where your own statistic reads single rows, which the copies forget
# more slowly than covariances. More also make the p-value
# :ref:`vary less between seeds <seeds>`.
