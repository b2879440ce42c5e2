"""Plot each statistic's null p-values against the uniform law."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.stats import kstwo

pvalues = pd.read_csv("../../benchmarks/results/null_pvalues.csv")
count = len(pvalues)
# With 99 copies, the p-values are uniform on the multiples of 0.01.
uniform = np.ceil(100 * np.arange(1, count + 1) / count) / 100
band = kstwo.isf(0.05 / pvalues.shape[1], count)
fig, axes = plt.subplots(
    3, 4, figsize=(8, 6.4), sharex=True, sharey=True, layout="constrained"
)
for ax, name in zip(axes.flat, pvalues):
    ax.fill_between(uniform, uniform - band, uniform + band, color="0.85")
    ax.plot(uniform, np.sort(pvalues[name]), color="#0072B2")
    ax.set(title=name, xlim=(0, 1), ylim=(0, 1), xticks=[0, 0.5, 1], yticks=[0, 0.5, 1])
axes.flat[-1].set_axis_off()
fig.supxlabel("uniform quantile")
fig.supylabel("p-value")
