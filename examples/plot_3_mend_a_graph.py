"""
Find the edges that a graph lacks
=================================

Twenty sensors stand on a grid, and we believe that each depends only on those next
to it. In this simulation two pairs of distant sensors are linked as well.
"""

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pandas as pd

from sklearn_ggm_gof import GoFTest
from sklearn_ggm_gof.inspection import (
    MisfitDisplay,
    NullDistributionDisplay,
    check_assumptions,
    mend,
    missing_edges,
    report,
)

grid = nx.grid_2d_graph(5, 4)
names = {(x, y): f"{'ABCDE'[x]}{y + 1}" for x, y in grid}
positions = {name: point for point, name in names.items()}
graph = nx.relabel_nodes(grid, names)

truth = nx.Graph([*graph.edges, ("A2", "C3"), ("D1", "E4")])
precision = np.eye(20) - 0.25 * nx.to_numpy_array(truth, nodelist=list(graph))
rng = np.random.default_rng(0)
rows = rng.multivariate_normal(
    np.zeros(20), np.linalg.inv(precision), 700, method="cholesky"
)
X, fresh = (pd.DataFrame(half, columns=list(graph)) for half in np.split(rows, 2))

# %%
# The graph is rejected
# ---------------------
# We do not know what kind of misfit to expect, so we use ``omnibus``.

test = GoFTest(graph, "omnibus", random_state=0).fit(X)
print(test.summary())

# %%
# The cause
# ---------
# Nothing is wrong with the rows, so the graph is to blame.

check_assumptions(X)

# %%

fig, (left, right) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
NullDistributionDisplay.from_estimator(test, ax=left)
display = MisfitDisplay.from_estimator(test, pos=positions, ax=right)

# %%

suspects = missing_edges(test, top=4)
suspects

# %%
# The mended graph
# ----------------
# A suspect may only stand in for another missing edge, as A2-C2 does here. So
# :ref:`the search <mend>` adds one pair at a time.

mended = mend(test)
mended.estimator_.added_, mended.pvalue_

# %%
# Confirmation
# ------------
# The graph was mended to suit these very rows, so that p-value is approximate. Fresh
# rows give an exact one. A large one does not prove the graph, but the report bounds
# its misfit.

report(GoFTest(mended.graph_, "omnibus", random_state=0).fit(fresh))
