"""The picture in the report on three kinds of iris."""

import io

from matplotlib import pyplot
from sklearn.datasets import load_iris

from sklearn_ggm_gof import NetworkComparison
from sklearn_ggm_gof.inspection import report

iris = load_iris(as_frame=True)
test = NetworkComparison(distribution="copula", random_state=0)
test.fit(iris.data.iloc[:, :3], iris.target_names[iris.target])
ax = pyplot.figure(figsize=(12, 4.4)).add_axes((0, 0, 1, 1))
ax.imshow(pyplot.imread(io.BytesIO(report(test).picture)))
ax.set_axis_off()
