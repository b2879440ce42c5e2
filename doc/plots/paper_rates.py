"""Plot our rejection rates against the published ones."""

import matplotlib.pyplot as plt
import pandas as pd

cells = pd.read_csv("../../benchmarks/results/paper_tables.csv")
fig, ax = plt.subplots(figsize=(6, 6), layout="constrained")
ax.axline((0, 0), slope=1, color="grey", lw=1)
for agrees, label, style in [
    (True, "within three standard errors", {"c": "#0072B2", "s": 12, "alpha": 0.5}),
    (False, "further apart", {"c": "#D55E00", "s": 40, "marker": "x"}),
]:
    part = cells[cells["agrees"] == agrees]
    label = f"{label}: {len(part)} cells ({len(part) / len(cells):.1%})"
    ax.scatter(part["rate"], part["our_rate"], label=label, **style)
ax.set(xlabel="published rate", ylabel="our rate", aspect="equal")
ax.legend(loc="lower right")
