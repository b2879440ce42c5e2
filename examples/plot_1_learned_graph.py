"""
Test a graph that a lasso learned
=================================

A lasso keeps the pairs that looked dependent, so the data fits its graph better
than it should. Here it misses some true edges. Among ordinary copies the data looks
typical, and the naive test passes. Splitting and conditioning remove its head start,
and both reject.
"""

import matplotlib.pyplot as plt
from sklearn.covariance import GraphicalLasso, GraphicalLassoCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_ggm_gof import GoFTest
from sklearn_ggm_gof.inspection import NullDistributionDisplay
from sklearn_ggm_gof.simulation import make_band

X = make_band(n_samples=200, strength=0.15, random_state=0).data
lasso = make_pipeline(StandardScaler(), GraphicalLasso(0.05))

fig, axes = plt.subplots(1, 3, figsize=(12, 3.5), layout="constrained")
for ax, selection in zip(axes, ["none", "split", "conditional"]):
    test = GoFTest(lasso, selection=selection, random_state=0).fit(X)
    NullDistributionDisplay.from_estimator(test, ax=ax)
    ax.set_title(f'selection="{selection}"')

# %%
# The same works for the penalty that cross-validation picks. In a notebook, a
# fitted test shows its result above the usual diagram.

GoFTest(make_pipeline(StandardScaler(), GraphicalLassoCV()), random_state=0).fit(X)
