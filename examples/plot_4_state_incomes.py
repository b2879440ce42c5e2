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

from sklearn_ggm_gof import GoFTest
from sklearn_ggm_gof.exceptions import AssumptionWarning
from sklearn_ggm_gof.inspection import check_assumptions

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

check_assumptions(growth, time_series=True)

# %%
# So a rejection alone says little. We allow for each fault and then for both, in all
# 48 states and in the six of New England.

heavy, series = {"distribution": "heavy-tailed"}, {"time_series": True}
remedies = {
    "none": {},
    "time series": series,
    "heavy tails": heavy,
    "both": heavy | series,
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
    for remedy, parameters in remedies.items():
        test = GoFTest(graph, random_state=0, **parameters).fit(growth[states])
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
# Much of the apparent misfit was the rows' fault: with both allowed for, it falls to
# about a third. But the borders are still rejected, narrowly in New England and by far
# across the country. So the graph is the likelier culprit.
#
# Several tests are shown here to compare them. In an analysis, let the check choose
# the parameters before you see any p-value.
