"""
What a checked graph is good for: testing features
==================================================

Does a response depend on a group of columns, given all the others? Redraw only that
group. If the columns' graph is right and the group adds nothing, the copies predict the
response just as well as the data. So any model's score gives an exact test. This is the
conditional randomisation test that Lin et al. (2025) point to.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.linear_model import LinearRegression
from sklearn.neighbors import KNeighborsRegressor

from sklearn_ggm_gof import GoFTest
from sklearn_ggm_gof.simulation import make_band


def pvalue(model, X, y, graph, columns, n_copies, seed):
    def score(copy):
        return model.fit(copy[::2], y[::2]).score(copy[1::2], y[1::2])

    test = GoFTest(graph, score, nodes=columns, n_copies=n_copies, ties="random")
    return test.set_params(random_state=seed).fit(X).pvalue_


def draw(seed):
    """Return six columns in a chain, and a response that depends on column 2 alone."""
    design = make_band(200, 6, bandwidth=1, strength=-0.48, random_state=seed)
    noise = np.random.default_rng(seed).standard_normal(200)
    X = design.data
    return X, X[:, 2] + np.abs(X[:, 2]) + noise, design.graph


# %%
# First check the graph. Then test two groups, with a model that knows no formula. Both
# groups are correlated with the response, but only the first adds anything.

X, y, graph = draw(0)
print(f"The graph: p = {GoFTest(graph, random_state=0).fit(X).pvalue_:.2f}")
for columns in [1, 2], [3, 4]:
    p = pvalue(KNeighborsRegressor(), X, y, graph, columns, 99, seed=0)
    print(f"Columns {columns}: p = {p:.2f}")

# %%
# Its size
# --------
# For the group that adds nothing, the p-values of 300 data sets lie on the diagonal,
# although this linear model is wrong.

pvalues = np.array(
    [pvalue(LinearRegression(), *draw(s), [3, 4], 19, s) for s in range(300)]
)
levels = np.arange(21) / 20
fig, ax = plt.subplots(figsize=(4.5, 4), layout="constrained")
ax.plot(levels, levels, c="grey", label="exact")
ax.plot(levels, [np.mean(pvalues <= level) for level in levels], "o", label="measured")
ax.set(xlabel="level", ylabel="share of false rejections")
ax.legend()
print(f"At level 0.05 it rejects {np.mean(pvalues <= 0.05):.1%} of the time.")
