"""
Choose the sparsest graph that the data does not reject
=======================================================

Cross-validation tunes the lasso for prediction, and so keeps many false edges.
:class:`~sklearn_ggm_gof.GraphicalLassoGoF` stops as soon as the graph is enough.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.covariance import GraphicalLassoCV
from sklearn.preprocessing import scale

from sklearn_ggm_gof import GraphicalLassoGoF
from sklearn_ggm_gof.inspection import SelectionPathDisplay
from sklearn_ggm_gof.simulation import make_band

design = make_band(200, 30, bandwidth=1, strength=0.4, random_state=0)
model = GraphicalLassoGoF(random_state=0).fit(design.data)
display = SelectionPathDisplay.from_estimator(model)

# %%
# The true graph is a chain.

precisions = {
    "truth": design.precision,
    "GraphicalLassoGoF": model.precision_,
    "GraphicalLassoCV": GraphicalLassoCV().fit(scale(design.data)).precision_,
}
fig, axes = plt.subplots(1, 3, figsize=(10, 3.6), layout="constrained")
for ax, (name, precision) in zip(axes, precisions.items()):
    ax.imshow(precision != 0, cmap="Blues")
    ax.set_title(f"{name}: {np.count_nonzero(np.triu(precision, 1))} edges")
