"""
Brain signals: which regions are linked?
========================================

nitime (``pip install nitime``) ships 250 fMRI scans of 28 regions, with three nuisance
signals. Successive scans are alike, so they hold less evidence than their number says.
"""

import warnings
from importlib.metadata import distribution

import matplotlib.pyplot as plt
import networkx as nx
import pandas as pd

from sklearn_ggm_gof import GoFTest
from sklearn_ggm_gof.exceptions import UntestableWarning
from sklearn_ggm_gof.inspection import (
    MisfitDisplay,
    check_assumptions,
    edge_tests,
    misfit_size,
)
from sklearn_ggm_gof.model_selection import StepwiseGraph

path = distribution("nitime").locate_file("nitime/data/fmri_timeseries.csv")
scans = pd.read_csv(path)
nuisance, regions = scans.iloc[:, :3], scans.iloc[:, 3:]
parameters = check_assumptions(regions, confounds=nuisance).attrs["parameters"]
parameters

# %%
# Is a sparse graph enough?
# -------------------------
# The search sees the first half of the scans, and its graph is tested on the second.

test = GoFTest(StepwiseGraph(), "omnibus", random_state=0, **parameters)
print(test.fit(regions, confounds=nuisance).summary())
misfit_size(test)

# %%
# No: much dependence is left out, or the two halves differ. So a sparse graph of these
# regions should not be read as the whole truth.
#
# Which links are real?
# ---------------------
# The complete graph assumes nothing, and its edges can still be tested. Taking the
# scans for independent would make many more of them look real.

complete = pd.DataFrame(1, regions.columns, regions.columns)
with warnings.catch_warnings():
    warnings.simplefilter("ignore", UntestableWarning)  # we know that it is complete
    naive = GoFTest(complete, n_copies=1).fit(regions, confounds=nuisance)
    test = GoFTest(complete, n_copies=1, **parameters).fit(regions, confounds=nuisance)
real = edge_tests(test).query("adjusted_pvalue <= 0.05")
n_naive = len(edge_tests(naive).query("adjusted_pvalue <= 0.05"))
print(f"{len(real)} links have support, where the naive test would claim {n_naive}.")
real.iloc[:8, :5].round(2)

# %%
# Many of the strongest join a region to its twin in the other hemisphere.

graph = nx.from_pandas_edgelist(real)
fig, ax = plt.subplots(figsize=(10, 8), layout="constrained")
display = MisfitDisplay(graph=graph, nodes=None, pairs=None, edges=real).plot(ax)
