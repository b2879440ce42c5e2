"""
Is it the graph or the data? US state incomes
=============================================

Does the growth of a state's income depend on other states only through those that
it borders? The data is income per head in 48 states from 1929 to 2009, from the US
Bureau of Economic Analysis, as shipped with libpysal (``pip install libpysal``).
"""

import warnings
from importlib.metadata import distribution

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pandas as pd
from sklearn.pipeline import make_pipeline

from sklearn_ggm_gof import GoFTest
from sklearn_ggm_gof.exceptions import AssumptionWarning
from sklearn_ggm_gof.inspection import check_assumptions
from sklearn_ggm_gof.preprocessing import NormalScores, Prewhitener

folder = distribution("libpysal").locate_file("libpysal/examples/us_income")
income = (
    pd.read_csv(folder / "usjoin.csv", index_col="Name").drop(columns="STATE_FIPS").T
)
growth = np.log(income).diff().dropna()

# After the header, each state has a line of its own and a line of its neighbours.
lines = (folder / "states48.gal").read_text().splitlines()
borders = nx.Graph(
    (state, income.columns[int(k)])
    for state, neighbours in zip(income.columns, lines[2::2])
    for k in neighbours.split()
)

# %%
# The rows are far from independent Gaussian draws: good years follow good years,
# and the 1930s and 1940s swing much more than the rest.

check_assumptions(growth)

# %%
# So a rejection alone says little. We apply the remedies one after another, to all
# 48 states and to the six of New England.

remedies = {
    "none": ([], "f_sum"),
    "Prewhitener": ([Prewhitener()], "f_sum"),
    "Prewhitener, NormalScores": ([Prewhitener(), NormalScores()], "f_sum"),
    "robust": ([], "robust"),
    "Prewhitener, robust": ([Prewhitener()], "robust"),
}
new_england = [
    "Connecticut",
    "Maine",
    "Massachusetts",
    "New Hampshire",
    "Rhode Island",
    "Vermont",
]
regions = {"48 states": list(growth), "New England": new_england}
results = {}
warnings.simplefilter("ignore", AssumptionWarning)
for name, states in regions.items():
    graph = borders.subgraph(states)
    for remedy, (steps, statistic) in remedies.items():
        test = GoFTest(graph, statistic, n_copies=499, random_state=0)
        pipeline = make_pipeline(*steps, test)
        pipeline.set_output(transform="pandas").fit(growth[states])
        null = test.null_distribution_
        excess = (test.statistic_ - null.mean()) / null.std()
        results[name, remedy] = {"p-value": test.pvalue_, "excess": excess}
results = pd.DataFrame(results).T
results.round(3)

# %%

fig, axes = plt.subplots(1, 2, figsize=(10, 3.2), sharey=True, layout="constrained")
for ax, name in zip(axes, regions):
    table = results.loc[name][::-1]
    bars = ax.barh(table.index, table["excess"], color="#56B4E9")
    ax.bar_label(bars, [f"p = {p:.2g}" for p in table["p-value"]], padding=3)
    ax.set(title=name, xlabel="standard deviations above the copies")
    ax.margins(x=0.25)

# %%
# In New England the verdict turns. Once the test allows for the wild years, which all
# states share, it no longer rejects the borders. Prewhitening and normal scores do
# not mend that fault. That proves nothing about the borders, since ``robust`` also
# has less power. Across the country the borders are rejected under every remedy, so
# there the graph is the likelier culprit.
#
# Several tests are shown here to compare them. In an analysis, let the report choose
# one remedy before you see any p-value.
