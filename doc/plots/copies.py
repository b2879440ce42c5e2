"""What a copy keeps and what it breaks, and the data among many copies."""

import matplotlib.pyplot as plt
from sklearn.datasets import load_wine

from sklearn_ggm_gof import ExchangeableSampler, GoFTest
from sklearn_ggm_gof.inspection import NullDistributionDisplay

X = load_wine(as_frame=True).data[:59][
    ["flavanoids", "total_phenols", "color_intensity"]
]
graph = [("flavanoids", "total_phenols")]
sampler = ExchangeableSampler(graph, random_state=0).set_output(transform="pandas")
copy = sampler.fit_transform(X)

figure, axes = plt.subplots(1, 3, figsize=(9.5, 3.1), layout="constrained")
titles = {"total_phenols": "An edge is kept", "color_intensity": "A non-edge is broken"}
for ax, (name, title) in zip(axes, titles.items()):
    ax.scatter("flavanoids", name, data=X, s=14, c="#D55E00", label="data")
    ax.scatter(
        "flavanoids", name, data=copy, s=18, c="#56B4E9", marker="x", label="a copy"
    )
    ax.set(title=title, xlabel="flavanoids", ylabel=name)
axes[0].legend()
NullDistributionDisplay.from_estimator(
    GoFTest(graph, random_state=0).fit(X), ax=axes[2]
)
axes[2].set_title("The data stands out")
