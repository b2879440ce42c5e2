"""
Detection boundaries on clique-star graphs
==========================================

Lin et al. (2025) show where misfit becomes detectable when q nodes are claimed to
be independent given a clique. Take the matrix of their correlations given the clique,
less its diagonal. The deviation D is its Frobenius norm for dense misfit, and its
largest entry for one pair. D must reach the order of :math:`\\sqrt{q/n}` in the first
case, and of :math:`\\sqrt{\\log \\, q / n}` in the second.
``src`` attains the first rate, ``mrc`` the second, and
``union`` both. In these units, the curves for two sizes rise in about one place.
"""

from functools import partial

import matplotlib.pyplot as plt
import numpy as np

from sklearn_ggm_gof import GoFTest
from sklearn_ggm_gof.simulation import make_clique_star, rejection_rate

colours = {"src": "#0072B2", "mrc": "#D55E00", "union": "black"}
tests = {
    name: GoFTest(statistic=name, distribution="gaussian", n_copies=19)
    for name in colours
}
multiples = np.array([0, 1, 1.5, 2, 2.5, 3])

fig, axes = plt.subplots(1, 2, figsize=(10, 4), sharey=True, layout="constrained")
for n, q, style in [(50, 20, "--"), (100, 40, "-")]:
    units = {"dense": np.sqrt(q / n), "sparse": np.sqrt(np.log(q) / n)}
    for ax, (pattern, unit) in zip(axes, units.items()):
        design = partial(make_clique_star, n, q + 3, clique_size=3, pattern=pattern)
        rates = [
            rejection_rate(
                partial(design, deviation=b * unit), tests, n_repeats=50, random_state=0
            )
            for b in multiples
        ]
        for k, (name, colour) in enumerate(colours.items()):
            power = [table["rate"][k] for table in rates]
            ax.plot(
                multiples, power, style, c=colour, label=f"{name}, n = {n}, q = {q}"
            )
axes[0].set(title="dense misfit", xlabel=r"$D \,/\, \sqrt{q/n}$", ylabel="power")
axes[1].set(title="one pair", xlabel=r"$D \,/\, \sqrt{\log q / n}$")
legend = axes[0].legend()
